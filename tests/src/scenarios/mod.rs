//! Scenarios, each written once and run on the simulated card and on the test driver.
//!
//! They take their verdicts from the card's own report. [`Rig::finish`] adds the checks that all share.

pub mod cards;
pub mod color;
pub mod connectors;
pub mod fallback;
pub mod first_frames;
pub mod flips;
pub mod hotplug;
pub mod lock;
pub mod memory;
pub mod mst;
pub mod plane_faults;
pub mod planes;
pub mod power;
pub mod recovery;
pub mod requests;
pub mod routing;
pub mod session;
pub mod sharing;

use crate::rig::Rig;
use headway_backend::{
    Event,
    sim::{CardSpec, Injection, Monitor},
};
use headway_output_manager::{FaultKind, Mode, ModeRequest};
use rustix::io::Errno;
use std::time::Duration;

/// Calls `$each!(module name)` for every scenario.
#[macro_export]
macro_rules! for_each_scenario {
    ($each:ident) => {
        $crate::for_each_scenario! { $each
            cards:
                a_card_comes_and_goes_and_the_others_carry_on,
                the_last_card_goes_and_returns,
                a_card_goes_in_the_middle_of_a_probe_or_a_modeset,
                the_firmwares_card_yields_to_a_real_one;
            color:
                white_is_594_in_ten_bits_under_hdr_and_plain_white_after_it,
                a_calibration_follows_a_gamma_client_and_outlives_a_refused_table;
            connectors:
                each_property_is_set_by_name_and_outlives_everything,
                a_value_that_is_not_offered_or_is_refused_changes_nothing,
                vrr_on_demand_overrides_the_setting_and_leaves_it_alone,
                what_the_kernel_changes_by_itself_is_followed,
                orientation_and_hints_give_the_defaults;
            fallback:
                a_bridge_lowers_the_rate_then_the_size,
                a_third_output_fits_with_cheaper_buffers_for_all,
                a_budget_takes_depth_then_rate_then_size_then_an_output,
                chroma_goes_before_the_rate_unless_a_format_is_chosen,
                a_chosen_mode_is_met_or_refused_and_never_bent,
                a_fallback_never_overwrites_a_wish;
            first_frames:
                a_monitor_lights_with_the_desktop_whatever_lights_it,
                a_new_output_outlasts_a_failed_commit_but_not_a_refused_request;
            flips:
                an_idle_desktop_flips_nothing,
                a_driver_with_no_vblank_is_paced,
                bad_stamps_and_stray_events_are_harmless,
                a_lost_flip_event_is_recovered_from,
                a_stalled_compositor_blames_no_card,
                a_busy_crtc_is_tried_again,
                a_passing_flip_fault_costs_no_mode_for_good,
                flips_that_always_fail_end_with_a_reason,
                a_slow_port_stalls_no_other,
                a_swap_on_a_slow_port_stalls_no_other,
                a_modeset_that_draws_in_every_crtc_goes_through;
            hotplug:
                monitors_light_side_by_side_in_one_commit,
                a_plug_probes_one_port_and_blanks_no_other,
                a_burst_of_events_is_merged,
                having_no_monitor_is_normal,
                a_disabled_panel_can_take_over_from_the_last_output,
                a_swap_with_no_disconnect_is_noticed,
                a_port_of_unknown_status_lights_only_alone,
                modes_that_come_late_light_the_monitor_once,
                modes_that_never_come_end_the_probing,
                an_unreadable_connector_is_skipped_and_tried_again,
                an_unplugged_monitor_gives_up_its_crtc,
                a_monitor_returns_as_it_was_left,
                odd_monitors_and_ports_cost_only_themselves;
            lock:
                a_lock_waits_for_mirrors_tiles_and_failed_flips,
                a_lock_waits_for_a_monitor_that_is_lighting_and_for_the_seat;
            memory:
                each_set_returns_as_it_was_on_any_port_and_after_a_restart,
                the_file_and_the_lid_choose_a_profile;
            mst:
                twins_behind_a_dock_keep_their_settings,
                a_dark_hub_port_vanishes_without_a_disconnect,
                a_hundred_dock_cycles_leak_nothing;
            plane_faults:
                an_overlay_that_loses_flips_is_dropped_for_good,
                a_clients_buffer_and_a_cursor_that_lose_flips_are_dropped_in_turn,
                a_plane_with_which_flips_fail_is_dropped,
                a_plane_with_which_the_crtc_stays_busy_is_dropped,
                a_refused_overlay_is_named_and_costs_no_repair,
                each_use_of_a_plane_has_a_switch,
                the_quirk_of_evdi_is_no_cursor_plane,
                the_quirk_of_nvidia_is_no_overlay,
                the_cursor_plane_takes_the_first_hinted_size_that_fits,
                a_cursor_plane_that_is_slow_under_vrr_gives_way_to_composition,
                flips_that_wait_in_their_ioctl_never_hold_the_event_loop;
            planes:
                a_fullscreen_buffer_is_scanned_out_until_something_covers_it,
                a_fullscreen_buffer_that_is_a_pixel_too_large_is_scanned_out,
                a_buffer_in_an_hdr_outputs_own_colours_is_scanned_out,
                a_cursor_and_a_video_have_planes_and_cost_no_rendering,
                a_buffer_that_no_plane_takes_is_composed_in_the_same_frame,
                an_overlay_gives_way_to_a_monitor,
                damage_clips_and_the_cursor_follow_every_transform;
            power:
                a_sleeper_that_drops_off_its_cable_stays_asleep,
                gamma_outlives_a_mode_a_sleep_and_another_master,
                gamma_follows_its_output_and_a_refusal_costs_no_mode;
            recovery:
                a_bad_link_is_trained_again,
                a_weak_link_gets_a_mode_that_it_carries,
                a_dead_link_is_given_up_until_the_next_plug,
                a_commit_that_fails_after_its_test_is_retried,
                a_port_that_fails_its_commits_costs_only_itself,
                any_call_may_fail_with_any_error,
                a_driver_that_refuses_all_tests_keeps_its_lit_monitors,
                a_monitor_that_keeps_coming_and_going_settles;
            requests:
                position_scale_and_transform_need_no_commit,
                several_outputs_change_in_one_commit,
                one_refused_head_leaves_all_as_they_were,
                an_unlisted_rate_gets_timings_of_its_own,
                nonsense_and_stale_requests_are_refused;
            routing:
                a_lit_monitor_moves_to_make_room,
                a_lit_monitor_gives_up_a_shared_encoder,
                nothing_moves_without_need,
                an_extra_monitor_waits_for_the_first_free_crtc;
            session:
                the_wanted_mode_is_taken_over_with_no_modeset,
                what_an_earlier_master_left_is_cleared,
                everything_returns_after_a_vt_switch,
                a_waiting_monitor_gains_nothing_from_a_vt_switch,
                monitors_that_changed_while_paused_are_found,
                requests_are_answered_while_paused,
                a_request_at_the_moment_of_resume_is_met,
                a_connector_that_is_unreadable_on_resume_costs_only_itself,
                a_failed_resume_is_retried,
                a_resume_that_keeps_failing_is_reported,
                a_busy_card_is_waited_for_but_not_for_ever,
                a_card_that_another_master_holds_at_the_resume_is_won_back;
            sharing:
                tiles_make_one_output_in_either_order,
                a_mirror_shares_a_crtc_where_it_can_and_is_scaled_where_not,
                a_headset_stays_off_the_desktop;
        }
    };
    ($each:ident $($module:ident: $($name:ident),+;)+) => {
        $($($each!($module $name);)+)+
    };
}

/// Small modes, because the guest's CPU is emulated. Each costs less than the one before.
pub fn modes() -> [Mode; 4] {
    [
        (1024, 768, 60),
        (1024, 768, 40),
        (800, 600, 60),
        (640, 480, 60),
    ]
    .map(|(width, height, hertz)| Mode::cvt(width, height, hertz * 1000).unwrap())
}

pub fn best() -> Mode {
    modes()[0]
}

pub fn monitor(serial: u32) -> Monitor {
    Monitor::new("DEL", "Test Monitor", serial, &modes())
}

/// A monitor with one more extension block, given without its padding and its checksum.
pub fn extended(monitor: &Monitor, extension: &[u8]) -> Monitor {
    let mut edid = monitor.edid.clone();
    edid[126] += 1;
    edid[127] = edid[127].wrapping_sub(1);
    edid.extend(extension);
    edid.resize(monitor.edid.len() + 127, 0);
    edid.push(checksum(extension));
    Monitor::from_edid(&edid)
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte))
}

/// Its CTA block lists BT.2020, and HDR with PQ.
pub fn hdr_monitor(serial: u32) -> Monitor {
    extended(
        &monitor(serial),
        &[2, 3, 15, 0, 0xe3, 5, 0xc0, 0, 0xe6, 6, 0x05, 1, 96, 80, 20],
    )
}

/// Its CTA block lists YCbCr 4:4:4 and 4:2:2, and 4:2:0 for 640x480.
pub fn ycbcr_monitor(serial: u32) -> Monitor {
    extended(&monitor(serial), &[2, 3, 8, 0x30, 0x41, 1, 0xe1, 15])
}

pub fn tile_mode() -> Mode {
    Mode::cvt(640, 720, 60_000).unwrap()
}

/// One cable of a monitor with two tiles side by side. The left one also has a mode of its own.
pub fn tile(column: u8) -> Monitor {
    let modes = [tile_mode(), modes()[3]];
    let (width, height) = tile_mode().size();
    let mut section = vec![0x13, 25, 0, 0, 0x12, 0, 22, 0x82, 0x10, column << 4, 0];
    section.extend((width - 1).to_le_bytes());
    section.extend((height - 1).to_le_bytes());
    section.extend([0, 0, 0, 0, 0, b'D', b'E', b'L', 1, 0, 7, 0, 0, 0]);
    section.push(checksum(&section));
    section.insert(0, 0x70);
    extended(
        &Monitor::new("DEL", "Tiled", 7, &modes[..2 - usize::from(column)]),
        &section,
    )
}

/// The kernel knows this vendor and product as a headset.
pub fn headset() -> Monitor {
    Monitor::from_edid(&Monitor::new("OVR", "Headset", 1, &modes()[2..3]).edid)
}

/// `eDP-1`, `HDMI-A-1`, `DP-1` and `DP-2`, each with an encoder of its own, with monitors on the
/// first `plugged`. More encoders are for MST connectors.
pub fn card(crtcs: u32, plugged: usize) -> CardSpec {
    let mut encoders = vec![u32::MAX; 4];
    for crtc in 0..crtcs.min(3) {
        encoders.push(1 << crtc);
    }
    let mut spec = CardSpec::new(crtcs, &encoders);
    for (index, kind) in ["eDP", "HDMI-A", "DP", "DP"].into_iter().enumerate() {
        let monitor = (index < plugged).then(|| monitor(index as u32 + 1));
        spec = spec.port(kind, 1 << index, monitor);
    }
    spec
}

/// As in real MST drivers, there is one encoder for each CRTC, and every MST connector can use them all.
pub const HUB_ENCODERS: u32 = 0b111_0000;

pub fn all_at(mode: Mode, ports: usize) -> Vec<(usize, Mode)> {
    (0..ports).map(|port| (port, mode)).collect()
}

pub fn exactly(mode: Mode) -> Option<ModeRequest> {
    Some(ModeRequest::Exact(mode))
}

pub fn fail(times: u32, errno: Errno) -> Injection {
    Injection::new(times, errno.raw_os_error())
}

pub fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub fn faults_seen(rig: &mut Rig, wanted: impl Fn(&FaultKind) -> bool) -> usize {
    rig.saw(|event| matches!(event, Event::OutputFault { symptom, .. } if wanted(symptom)))
}
