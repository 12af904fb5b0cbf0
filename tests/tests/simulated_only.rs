//! What only the simulated card can stage: long random histories, and faults that no driver can cause.

use headway_backend::sim::{CardSpec, Monitor, PortFaults};
use headway_output_manager::{Change, Config, Gamma, Mode, Reason, Refusal, Settings, Transform};
use headway_tests::{
    rig::{Card, Rig, Sprite},
    scenarios::*,
};
use proptest::{prelude::*, test_runner::RngSeed};
use rustix::io::Errno;
use smithay::backend::allocator::Fourcc;
use std::time::Duration;

const PORTS: usize = 4;

#[derive(Clone, Debug)]
enum Step {
    Plug(usize, u32),
    Unplug(usize),
    Dock,
    Undock,
    FailLink(usize),
    SlowPort(usize, u64, u64),
    Fail(u8, u32, i32),
    LoseEvents(u32),
    SwitchVt,
    Enable(usize, bool),
    SetMode(usize, usize),
    Turn(usize),
}

fn step() -> impl Strategy<Value = Step> {
    let errno = prop::sample::select(vec![2, 5, 11, 12, 13, 16, 19, 22, 28]);
    prop_oneof![
        3 => (0..PORTS, 1..4u32).prop_map(|(port, serial)| Step::Plug(port, serial)),
        2 => (0..PORTS).prop_map(Step::Unplug),
        1 => Just(Step::Dock),
        1 => Just(Step::Undock),
        1 => (0..PORTS).prop_map(Step::FailLink),
        1 => (0..PORTS, 0..400u64, 0..400u64).prop_map(|(port, probe, enable)| Step::SlowPort(port, probe, enable)),
        3 => (0..5u8, 1..4u32, errno).prop_map(|(call, times, errno)| Step::Fail(call, times, errno)),
        1 => (1..3u32).prop_map(Step::LoseEvents),
        2 => Just(Step::SwitchVt),
        1 => (0..8usize, any::<bool>()).prop_map(|(head, on)| Step::Enable(head, on)),
        1 => (0..8usize, 0..3usize).prop_map(|(head, mode)| Step::SetMode(head, mode)),
        1 => (0..8usize).prop_map(Step::Turn),
    ]
}

/// Tiny, so that a history costs little.
fn small_modes() -> [Mode; 3] {
    [(320, 240, 60), (320, 240, 30), (160, 120, 30)]
        .map(|(width, height, hertz)| Mode::cvt(width, height, hertz * 1000).unwrap())
}

#[derive(Default)]
struct History {
    plugged: [bool; PORTS],
    docked: Vec<usize>,
    is_paused: bool,
    asked: usize,
    answered: std::rc::Rc<std::cell::Cell<usize>>,
}

impl History {
    fn play(&mut self, step: Step, rig: &mut Rig, card: &Card) {
        let monitor = |serial| Monitor::new("DEL", "Small", serial, &small_modes());
        match step {
            Step::Plug(port, serial) => {
                self.plugged[port] = true;
                card.plug(port, &monitor(serial));
            }
            Step::Unplug(port) => {
                self.plugged[port] = false;
                card.unplug(port);
            }
            Step::Dock => self.docked.push(card.add_hub_port(
                2,
                self.docked.len() as u32,
                HUB_ENCODERS,
                &monitor(0),
            )),
            Step::Undock => {
                for port in self.docked.drain(..) {
                    card.remove_hub_port(port);
                }
            }
            Step::FailLink(port) => card.fail_link(port),
            Step::SlowPort(port, probe, enable) => {
                card.set_port_faults(port, |faults: &mut PortFaults| {
                    faults.probe_time = millis(probe);
                    faults.enable_time = millis(enable);
                });
            }
            Step::Fail(call, times, errno) => card.set_faults(|faults| {
                let injection = match call {
                    0 => &mut faults.tests,
                    1 => &mut faults.commits,
                    2 => &mut faults.flips,
                    3 => &mut faults.allocations,
                    _ => &mut faults.reads,
                };
                *injection = fail(times, Errno::from_raw_os_error(errno));
            }),
            Step::LoseEvents(count) => card.set_faults(|faults| faults.lost_events = count),
            Step::SwitchVt => self.switch_vt(rig, card),
            Step::Enable(head, on) => self.ask(rig, head, |change| change.enabled = Some(on)),
            Step::SetMode(head, mode) => self.ask(rig, head, |change| {
                change.mode = exactly(small_modes()[mode])
            }),
            Step::Turn(head) => self.ask(rig, head, |change| {
                change.transform = Some(Transform::Flipped90)
            }),
        }
    }

    fn switch_vt(&mut self, rig: &mut Rig, card: &Card) {
        self.is_paused = !self.is_paused;
        if self.is_paused {
            rig.pause();
            card.show_foreign(&[(1, 0, small_modes()[1])], true);
        } else {
            rig.resume();
        }
    }

    /// Does not wait for the answer, so that the next steps race with it.
    fn ask(&mut self, rig: &mut Rig, head: usize, edit: impl FnOnce(&mut Settings)) {
        let heads = rig.heads();
        let Some(head) = heads.get(head % heads.len().max(1)) else {
            return;
        };
        let change = Change::with(head.id, edit);
        let answered = self.answered.clone();
        self.asked += 1;
        rig.compositor()
            .backend
            .apply(vec![change], move |_, _| answered.set(answered.get() + 1));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(150, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_history_settles_with_as_many_lit_as_can_be(
        crtcs in 1..4u32,
        quirks: [bool; 4],
        steps in prop::collection::vec((step(), prop_oneof![0..60u64, 0..600u64]), 1..30),
    ) {
        let mut rig = Rig::simulated();
        let card = rig.start_with(&card(crtcs, 0));
        card.set_faults(|faults| {
            faults.jams_on_unplug = quirks[0];
            faults.modesets_all = quirks[1];
            faults.hides_destroyed = quirks[2];
            faults.stray_events = quirks[3];
        });
        rig.animate();
        let mut history = History::default();
        for (step, pause) in steps {
            history.play(step, &mut rig, &card);
            rig.run(millis(pause));
        }
        if history.is_paused {
            history.switch_vt(&mut rig, &card);
        }
        rig.stay_quiet_for(millis(3000));

        let heads = rig.heads();
        prop_assert_eq!(heads.len(), history.plugged.iter().filter(|plugged| **plugged).count() + history.docked.len());
        let wanted = heads.iter().filter(|head| head.reason != Some(Reason::Disabled)).count();
        prop_assert_eq!(heads.iter().filter(|head| head.lit.is_some()).count(), wanted.min(crtcs as usize), "{}", rig.describe());
        prop_assert!(rig.tells_the_truth(), "{}", rig.describe());
        prop_assert_eq!((history.answered.get(), card.report().leftovers), (history.asked, 0));
        for (port, _) in card.report().ports.iter().filter(|(_, port)| port.mode.is_some()) {
            rig.expect_flips(&card, *port);
        }
        rig.finish();
    }
}

#[test]
fn a_lit_connector_that_leaves_the_list_gives_up_its_crtc() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 0));
    card.set_faults(|faults| faults.hides_destroyed = true);
    for _ in 0..3 {
        let port = card.add_hub_port(2, 1, HUB_ENCODERS, &monitor(1));
        rig.expect(&card, &[(port, best())]);
        card.remove_hub_port(port);
    }
    rig.expect(&card, &[]);
    rig.finish();
}

/// On a kernel this prints "flip_done timed out", which the tests there do not allow.
#[test]
fn a_crtc_that_hangs_in_the_kernel_stalls_no_other() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    card.set_faults(|faults| {
        faults.lost_events = 1;
        faults.hang_time = millis(10_000);
    });
    card.forget_gaps();
    rig.animate();
    rig.expect_flips(&card, 0);
    assert_eq!(faults_seen(&mut rig, |_| true), 1);
    assert_eq!(card.port(1).longest_gap, best().period());
    rig.finish();
}

#[test]
fn a_read_that_fails_at_any_point_is_made_again() {
    for errno in [Errno::NOENT, Errno::NOMEM] {
        for times in 1..6 {
            let mut rig = Rig::simulated();
            let card = rig.add_card(&card(2, 2));
            card.set_faults(|faults| faults.reads = fail(times, errno));
            rig.start();
            rig.expect(&card, &all_at(best(), 2));
            rig.finish();
        }
    }
}

#[test]
fn two_cards_with_the_same_connector_get_different_names() {
    let mut rig = Rig::simulated();
    let spec = CardSpec::new(1, &[1]).port("DP", 1, Some(monitor(1)));
    rig.start_with(&spec);
    let second = rig.add_card(&spec);
    rig.expect(&second, &[(0, best())]);
    assert_eq!(rig.changes(), ["+DP-1", "+DP-1-2"]);
    rig.finish();
}

#[test]
fn an_encoder_with_an_empty_mask_costs_one_monitor() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(
        &CardSpec::new(1, &[0, 1])
            .port("DP", 0b01, Some(monitor(1)))
            .port("DP", 0b10, Some(monitor(2))),
    );
    rig.expect(&card, &[(1, best())]);
    assert_eq!(rig.head("DP-1").reason, Some(Reason::NoRoute));
    rig.finish();
}

#[test]
fn the_card_holds_the_pixels_that_were_drawn() {
    let mut rig = Rig::simulated();
    let Card::Sim(card) = rig.start_with(&card(1, 1)) else {
        unreachable!()
    };
    let picture = card.picture(0).unwrap();
    let green = picture
        .pixels
        .chunks(4)
        .filter(|pixel| pixel[..3] == headway_tests::rig::COLOUR.to_le_bytes()[..3])
        .count();
    assert_eq!((picture.size, green), ((1024, 768), 16 * 16));
    rig.finish();
}

#[test]
fn naming_an_output_that_has_gone_is_refused_or_does_nothing() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    let output = rig.compositor().outputs[1].clone();
    let change = rig.change("HDMI-A-1", |settings| settings.scale = Some(2.0));
    card.unplug(1);
    rig.expect(&card, &[(0, best())]);
    rig.settle();
    let before = card.report();

    let backend = &mut rig.compositor().backend;
    backend.schedule_redraw(&output);
    backend.set_power(&output, false);
    backend.set_gamma(&output, Gamma::new([[0; 3], [9; 3]]));
    backend.surfaces_drawn(&output, &[], &Default::default());
    assert!(
        backend.head_of(&output).is_none()
            && backend.scanout_feedback(&output).is_none()
            && backend.switch_vt(-1).is_err()
    );
    backend.write_back(change.head, |compositor, result| {
        compositor.changes.push(format!("{result:?}"))
    });
    assert_eq!(
        [true, false].map(|is_test| rig.request(std::slice::from_ref(&change), is_test)),
        [Err(Refusal::Stale), Err(Refusal::Stale)]
    );
    rig.settle();
    assert_eq!(
        (rig.changes().pop().unwrap(), card.report()),
        ("Err(Stale)".into(), before)
    );
    rig.finish();
}

#[test]
fn a_configuration_can_be_built_without_toml() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    let mut settings = Settings::default();
    settings.mode = exactly(modes()[2]);
    let backend = &mut rig.compositor().backend;
    backend.set_config(
        Config::default()
            .with_output("hdmi-*", settings)
            .ignoring_the_lid(),
    );
    backend.set_lid_closed(true);
    rig.expect(&card, &[(0, best()), (1, modes()[2])]);
    let head = rig.head("HDMI-A-1").id;
    assert_eq!(
        rig.compositor().backend.output_of(head).unwrap().name(),
        "HDMI-A-1"
    );
    rig.finish();
}

#[test]
fn the_simulation_survives_odd_use() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    card.set_port_faults(1, |faults| {
        faults.probe_time = Duration::MAX;
        faults.enable_time = Duration::MAX;
    });
    card.set_faults(|faults| faults.busy_opens = card.report().bound_crtcs - 1);
    card.plug(1, &monitor(2));
    for _ in 0..3 {
        rig.run(Duration::MAX / 2);
    }
    rig.expect(&card, &all_at(best(), 2));
    rig.finish();
}

#[test]
fn the_scanout_blends_the_planes_and_applies_the_gamma_table() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    let Card::Sim(simulated) = &card else {
        unreachable!();
    };
    let pixel = |x: usize, y: usize| {
        let image = simulated.scanout(0)?;
        let bytes = image.pixels[(y * usize::from(image.size.0) + x) * 4..].first_chunk()?;
        Some(u32::from_le_bytes(*bytes) & 0xff_ffff)
    };
    let client = rig.lender();
    // Red, half transparent.
    let video = client.buffer(&card, (320, 200), 0x8080_0000, Fourcc::Argb8888);
    rig.show(|sprites| {
        sprites.push(Sprite::cursor((-10, 290)));
        sprites.push(Sprite::new((0, 300), (320, 200), 0));
        sprites.push(Sprite::new((0, 0), (1024, 400), 0x0000ff));
    });
    for _ in 0..3 {
        rig.show(|sprites| sprites[1].attach(&video));
    }
    let port = card.port(0);
    assert_eq!(
        (port.cursor, port.overlay),
        (Some((-10, 290)), Some((0, 300)))
    );
    assert_eq!(pixel(13, 313), Some(0xffffff));
    assert_eq!(pixel(14, 299), Some(0x0000ff));
    assert_eq!(pixel(319, 499), Some(0x800000));

    let deep = client.buffer(&card, (320, 200), 0x3ff << 10, Fourcc::Xrgb2101010);
    for _ in 0..3 {
        rig.show(|sprites| sprites[1].attach(&deep));
    }
    assert_eq!(pixel(319, 499), Some(0x00ff00));

    let output = rig.output("eDP-1");
    let gamma = Gamma::new([[0x1111, 0x2222, 0x3333]; 2]);
    rig.compositor().backend.set_gamma(&output, gamma);
    rig.until("the table applies", |_| pixel(0, 0) == Some(0x112233));
    rig.compositor().backend.set_power(&output, false);
    rig.until("the monitor sleeps", |_| pixel(0, 0).is_none());
}
