//! Frames: their pace, and flips that go wrong.

use super::{cards::dongle, *};
use crate::rig::Card;
use headway_backend::sim::{PortFaults, Stamps};
use headway_output_manager::Reason;

pub fn an_idle_desktop_flips_nothing(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.expect_first_flips();
    let before = card.report();
    for _ in 0..10 {
        let output = rig.compositor().outputs[0].clone();
        rig.compositor().backend.schedule_redraw(&output);
        rig.run(millis(50));
    }
    assert_eq!(card.report(), before);
}

/// Checks that frames come, no faster than the refresh rate, with times that never go back.
fn expect_a_steady_pace(rig: &mut Rig, card: &Card) {
    rig.expect_flips(card, 0);
    let start = rig.now();
    let flips = card.port(0).flips;
    rig.run(millis(1000));
    // One flip at each end of the interval is not counted.
    rig.until("two flips have come", |_| card.port(0).flips >= flips + 2);
    let rate = f64::from(card.port(0).flips - flips - 2) / (rig.now() - start).as_secs_f64();
    assert!(
        rate <= 60.0 && (rate >= 57.0 || !rig.is_simulated()),
        "{rate} frames a second"
    );

    let times: Vec<Duration> = rig
        .compositor()
        .frames
        .iter()
        .map(|(_, time)| *time)
        .collect();
    assert!(
        times.is_sorted() && times[times.len() - 1] - times[0] < Duration::from_secs(600),
        "{times:?}"
    );
}

pub fn a_driver_with_no_vblank_is_paced(rig: &mut Rig) {
    let mut spec = card(1, 1);
    spec.has_vblank = false;
    let card = rig.start_with(&spec);
    rig.animate();
    expect_a_steady_pace(rig, &card);
}

pub fn bad_stamps_and_stray_events_are_harmless(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.animate();
    for stamps in [Stamps::Zero, Stamps::Future, Stamps::Repeated, Stamps::True] {
        card.set_faults(|faults| {
            faults.stamps = stamps;
            faults.stray_events = true;
        });
        expect_a_steady_pace(rig, &card);
    }
    assert_eq!((faults_seen(rig, |_| true), card.report().commits), (0, 1));
}

pub fn a_lost_flip_event_is_recovered_from(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.animate();
    rig.changes();
    // One loss is mended with fresh buffers. A second in a row turns the CRTC off and on.
    for (lost, in_all, enables) in [(1, 1, 1), (2, 3, 2)] {
        card.set_faults(|faults| faults.lost_events = lost);
        rig.until("it is reported", |rig| {
            faults_seen(rig, |symptom| *symptom == FaultKind::FlipLost) == in_all
        });
        rig.expect_flips(&card, 0);
        assert_eq!(card.port(0).enables, enables);
        // Good frames for over a second, so that the faults do not add up.
        rig.run(millis(1500));
        rig.expect_flips(&card, 0);
    }
    assert_eq!(rig.changes(), [""; 0]);
}

pub fn a_stalled_compositor_blames_no_card(rig: &mut Rig) {
    let cards = [rig.add_card(&card(1, 1)), rig.add_card(&dongle())];
    rig.start();
    rig.settle();
    let counts = |count: fn(&Card) -> u32| cards.each_ref().map(count);
    let commits = counts(|card| card.report().commits);
    let flips = counts(|card| card.port(0).flips);
    rig.animate();
    rig.until("both cards have flipped", |_| {
        let now = counts(|card| card.port(0).flips);
        now.iter().zip(flips).all(|(now, before)| *now > before)
    });
    // Both events wait to be read, and whichever comes first finds the other overdue.
    rig.stall(millis(1500));
    for card in &cards {
        rig.expect_flips(card, 0);
    }
    assert_eq!(
        (
            faults_seen(rig, |_| true),
            counts(|card| card.report().commits)
        ),
        (0, commits)
    );
}

pub fn a_busy_crtc_is_tried_again(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.flips = fail(5, Errno::BUSY));
    rig.animate();
    rig.expect_flips(&card, 0);
    assert_eq!((faults_seen(rig, |_| true), card.report().commits), (0, 1));

    card.set_faults(|faults| faults.flips = fail(u32::MAX, Errno::BUSY));
    rig.until("it is reported", |rig| {
        faults_seen(rig, |symptom| matches!(symptom, FaultKind::FlipFailed(_))) > 0
    });
    card.set_faults(|faults| faults.flips = Injection::default());
    rig.expect_flips(&card, 0);
}

pub fn a_passing_flip_fault_costs_no_mode_for_good(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.flips = fail(5, Errno::INVAL));
    rig.animate();
    rig.until("the faults are over", |rig| faults_seen(rig, |_| true) == 5);
    rig.expect(&card, &[(0, best())]);
    rig.until("the head has no reason", |rig| {
        rig.head("eDP-1").reason.is_none()
    });
}

pub fn flips_that_always_fail_end_with_a_reason(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.flips = fail(u32::MAX, Errno::INVAL));
    rig.animate();
    rig.expect(&card, &[]);
    rig.expect_reason("eDP-1", |reason| {
        matches!(reason, Reason::Faulty(FaultKind::FlipFailed(_)))
    });
    assert_eq!(faults_seen(rig, |_| true), 8);

    card.set_faults(|faults| faults.flips = Injection::default());
    rig.apply("eDP-1", |change| change.enabled = Some(true))
        .unwrap();
    rig.expect(&card, &[(0, best())]);
    rig.expect_flips(&card, 0);
}

/// Plugs in a monitor whose port takes `probe` to probe and `enable` to power up, beside one that animates.
pub fn plug_a_slow_port(rig: &mut Rig, card: &Card, probe: Duration, enable: Duration) {
    card.set_port_faults(1, |faults| {
        faults.probe_time = probe;
        faults.enable_time = enable;
    });
    rig.animate();
    rig.expect_flips(card, 0);
    card.forget_gaps();
    card.plug(1, &monitor(2));
    rig.expect(card, &all_at(best(), 2));
    rig.expect_flips(card, 0);
}

/// Plugs `monitor` into port 1, and waits for three flips while that port is slow. `stage` picks
/// which of its times is long.
fn expect_flips_while_slow(
    rig: &mut Rig,
    card: &Card,
    monitor: &Monitor,
    stage: fn(&mut PortFaults) -> &mut Duration,
) {
    // A busy machine may need any time for three flips, so the driver stays slow until it is told.
    let time = if rig.is_simulated() {
        millis(400)
    } else {
        millis(200_000)
    };
    card.set_port_faults(1, |faults| *stage(faults) = time);
    let before = card.report().flips_while_slow;
    card.plug(1, monitor);
    rig.until("another port flips meanwhile", |_| {
        card.report().flips_while_slow >= before + 3
    });
    card.set_port_faults(1, |faults| *stage(faults) = Duration::ZERO);
}

fn probing(faults: &mut PortFaults) -> &mut Duration {
    &mut faults.probe_time
}

fn enabling(faults: &mut PortFaults) -> &mut Duration {
    &mut faults.enable_time
}

pub fn a_slow_port_stalls_no_other(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    rig.animate();
    for stage in [probing, enabling] {
        rig.expect_flips(&card, 0);
        card.forget_gaps();
        expect_flips_while_slow(rig, &card, &monitor(2), stage);
        rig.expect(&card, &all_at(best(), 2));
        rig.expect_flips(&card, 0);
        assert!(card.port(0).longest_gap <= best().period() || !rig.is_simulated());
        card.unplug(1);
        rig.expect(&card, &[(0, best())]);
    }
}

pub fn a_swap_on_a_slow_port_stalls_no_other(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.animate();
    expect_flips_while_slow(rig, &card, &monitor(77), enabling);
    rig.until("the port is powered up again", |_| {
        card.port(1).enables == 2
    });
    rig.expect_flips(&card, 1);
}

pub fn a_modeset_that_draws_in_every_crtc_goes_through(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.modesets_all = true);
    plug_a_slow_port(rig, &card, Duration::ZERO, millis(1500));
    assert_eq!(
        (
            faults_seen(rig, |_| true),
            card.port(0).enables,
            card.report().commits
        ),
        (0, 1, 2)
    );
}
