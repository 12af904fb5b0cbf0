//! What particular drivers and monitors do, by their source, staged on the simulated card.

use headway_backend::{
    Remember,
    sim::{CardSpec, Monitor, PlaneSpec, PlaneType},
};
use headway_output_manager::{Gamma, Mode, Scale, Timing};
use headway_tests::{
    rig::{Rig, Sprite},
    scenarios::{
        planes::{COMPOSED, OWN, SCREEN},
        *,
    },
};
use smithay::backend::allocator::Fourcc;

#[test]
fn a_panel_in_self_refresh_sleeps_and_turns_off() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    card.set_faults(|faults| faults.self_refreshes = true);
    for (words, is_lit) in [
        ("power=off", false),
        ("power=on", true),
        ("enabled=off", false),
    ] {
        rig.set("eDP-1", words).unwrap();
        assert_eq!(card.port(0).mode.is_some(), is_lit, "{words}");
    }
    rig.finish();
}

#[test]
fn a_flip_that_waits_for_another_monitors_modeset_is_not_lost() {
    for enable_time in (990..1060).step_by(5).chain([2500]) {
        let mut rig = Rig::simulated();
        let card = rig.start_with(&card(2, 1));
        card.set_faults(|faults| faults.holds_flips = true);
        card.set_port_faults(1, |faults| faults.enable_time = millis(enable_time));
        rig.animate();
        card.plug(1, &monitor(2));
        rig.expect(&card, &all_at(best(), 2));
        rig.expect_flips(&card, 0);
        assert!(card.port(0).longest_gap + best().period() >= millis(enable_time));
        assert_eq!(faults_seen(&mut rig, |_| true), 0, "{enable_time}");
        rig.finish();
    }
}

#[test]
fn a_panel_with_no_timings_lights_and_is_remembered() {
    let axis = |active| Timing {
        active,
        sync_start: active,
        sync_end: active,
        total: active,
    };
    let mode = Mode {
        clock_khz: 1,
        horizontal: axis(320),
        vertical: axis(240),
        hskew: 0,
        vscan: 0,
        flags: 0,
    };
    let mut rig = Rig::simulated();
    let mut panel = Monitor::default();
    let folder = tempfile::tempdir().unwrap();
    panel.modes = vec![mode];
    rig.options.remember = Remember::InFile(folder.path().join("layouts.toml"));
    let card = rig.add_card(&CardSpec::new(1, &[1]).port("SPI", 1, Some(panel)));
    // As slow as e-paper.
    card.set_port_faults(0, |faults| faults.enable_time = millis(5000));
    rig.start();
    assert_eq!(faults_seen(&mut rig, |_| true), 0);
    rig.set("SPI-1", "mode=320x240 scale=2").unwrap();
    rig.restart();
    rig.expect(&card, &[(0, mode)]);
    assert_eq!(rig.head("SPI-1").lit.unwrap().logical_size(), (160, 120));
    rig.animate();
    rig.run(millis(1000));
    assert!((59..=61).contains(&rig.compositor().frames.len()));
    rig.finish();
}

#[test]
fn a_gamma_table_of_ice_lakes_size_is_taken() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&CardSpec::new(4, &[0b1000]).port("eDP", 1, Some(monitor(1))));
    assert_eq!(rig.head("eDP-1").gamma_size, 262_145);
    let output = rig.compositor().outputs[0].clone();
    rig.compositor()
        .backend
        .set_gamma(&output, Gamma::new([[0; 3], [9, 8, 7]]));
    rig.until("it is in place", |_| card.port(0).gamma == Some([9, 8, 7]));
    rig.finish();
}

#[test]
fn hdr_gets_ten_bits_after_a_master_that_left_eight() {
    let mut rig = Rig::simulated();
    let mut spec = CardSpec::new(1, &[1]).port("DP", 1, Some(hdr_monitor(1)));
    spec.ports[0].properties.insert("max bpc".into(), 8);
    let card = rig.start_with(&spec);
    for (words, depth) in [("hdr=on", 10), ("hdr=off", 8), ("hdr=on max-bpc=8", 8)] {
        rig.set("DP-1", words).unwrap();
        assert_eq!(card.port(0).max_bpc, depth, "{words}");
    }
    rig.finish();
}

#[test]
fn a_mode_that_a_tv_takes_only_in_4_2_0_must_be_asked_for() {
    // Video codes 95 and 97 are 4K at 30 and 60 Hz. The second is in the block for 4:2:0.
    let tv = extended(&monitor(1), &[2, 3, 9, 0, 0x41, 95, 0xe2, 14, 97]);
    let mut rig = Rig::simulated();
    let card = rig.start_with(&CardSpec::new(1, &[1]).port("HDMI-A", 1, Some(tv)));
    for (words, clock_khz) in [("mode=3840x2160", 297_000), ("mode=3840x2160@60", 594_000)] {
        rig.set("HDMI-A-1", words).unwrap();
        assert_eq!(card.port(0).mode, Some((3840, 2160, clock_khz)), "{words}");
    }
    rig.finish();
}

#[test]
fn a_monitor_with_a_damaged_edid_lights() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 0));
    let [mut cut, mut corrupt] = [1, 2].map(monitor);
    cut.edid.truncate(40);
    corrupt.edid[127] ^= 0xff;
    card.plug(0, &cut);
    card.plug(1, &corrupt);
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(rig.head("HDMI-A-1").model(), "Test Monitor");
    rig.finish();
}

#[test]
fn a_window_whose_size_is_its_serial_number_stays_one_monitor() {
    let window = |mode: Mode| {
        let (width, height) = mode.size();
        let serial = u32::from(height) << 16 | u32::from(width);
        let mut window = Monitor::new("VBX", "VBOX monitor", serial, &[mode]);
        window.size_mm = (0, 0);
        window
    };
    let large = window(best());
    let small = window(modes()[2]);
    let mut rig = Rig::simulated();
    let card = rig.start_with(&CardSpec::new(1, &[1]).port("VGA", 1, Some(large)));
    rig.set("VGA-1", "scale=2").unwrap();
    rig.changes();
    card.plug(0, &small);
    rig.expect(&card, &[(0, modes()[2])]);
    assert_eq!(
        (rig.changes(), Scale::new(2.0)),
        (
            vec!["~VGA-1".into()],
            rig.head("VGA-1").lit.map(|lit| lit.scale)
        )
    );
    rig.finish();
}

#[test]
fn an_inherited_picture_that_only_a_modeset_replaces_is_no_fault() {
    let mut rig = Rig::simulated();
    let card = rig.add_card(&card(1, 1));
    card.show_foreign(&[(0, 0, best())], false);
    card.set_faults(|faults| faults.flips = fail(1, rustix::io::Errno::INVAL));
    rig.start();
    rig.expect(&card, &[(0, best())]);
    // One commit takes the picture over, and one replaces it.
    assert_eq!(
        (faults_seen(&mut rig, |_| true), card.report().commits),
        (0, 2)
    );
    rig.finish();
}

#[test]
fn an_idle_output_is_sent_again_after_a_modeset_on_another() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    let before = card.port(0);
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    rig.settle();
    let after = card.port(0);
    assert_eq!(
        (after.flips, after.damage, after.enables),
        (before.flips + 1, None, before.enables)
    );
    rig.finish();
}

/// Intel's planes take compressed buffers, but not all of them in an async flip.
#[test]
fn only_a_format_in_the_async_list_is_offered_to_tear() {
    for (listed, torn_flips) in [(Fourcc::Xrgb8888, 1), (Fourcc::Argb8888, 0)] {
        let mut primary = PlaneSpec::new(PlaneType::Primary, 1);
        primary.async_modifiers = Some([(0, vec![listed as u32])].into());
        let mut spec = card(1, 1);
        spec.planes = vec![primary];
        let mut rig = Rig::simulated();
        let card = rig.start_with(&spec);
        let client = rig.lender();
        let buffers = OWN.map(|colour| client.buffer(&card, SCREEN, colour, Fourcc::Xrgb8888));
        let game = Sprite::new((0, 0), SCREEN, COMPOSED);
        let id = game.id.clone();
        rig.show(|sprites| sprites.push(game));
        rig.show(|sprites| sprites[0].attach(&buffers[0]));

        // A refused flip would join the modeset in this list.
        let commits = |rig: &mut Rig| rig.compositor().backend.report().cards[0].commits.len();
        let before = commits(&mut rig);
        rig.compositor().backend.set_tearing(id, true);
        rig.show(|sprites| sprites[0].attach(&buffers[1]));
        assert_eq!(card.port(0).corner, OWN[1]);
        assert_eq!(card.port(0).torn_flips, torn_flips);
        assert_eq!(commits(&mut rig), before);
    }
}
