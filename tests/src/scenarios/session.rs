//! Other masters: before we start, and while we are on another VT.

use super::*;
use crate::rig::{Card, foreign::ForeignMaster};
use headway_backend::Error;
use headway_output_manager::{Reason, Refusal};

pub fn the_wanted_mode_is_taken_over_with_no_modeset(rig: &mut Rig) {
    let card = rig.add_card(&card(3, 2));
    card.show_foreign(&[(0, 2, best()), (1, 0, modes()[2])], false);
    rig.start();
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!((card.port(0).crtc, card.port(0).enables), (Some(2), 1));
    assert_eq!((card.port(1).crtc, card.port(1).enables), (Some(0), 2));
}

pub fn what_an_earlier_master_left_is_cleared(rig: &mut Rig) {
    let card = rig.add_card(&card(3, 2));
    card.show_foreign(&[(0, 1, best()), (1, 2, best())], true);
    card.unplug(1);
    assert!(card.report().leftovers > 0);
    rig.start();
    rig.expect(&card, &[(0, best())]);
    assert_eq!((card.report().leftovers, card.port(0).enables), (0, 1));
}

pub fn everything_returns_after_a_vt_switch(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 3));
    rig.apply("HDMI-A-1", |change| change.mode = exactly(modes()[2]))
        .unwrap();
    rig.apply("DP-1", |change| change.enabled = Some(false))
        .unwrap();
    rig.animate();
    rig.changes();
    let state = |rig: &mut Rig| {
        rig.heads()
            .into_iter()
            .map(|head| (head.id, head.lit, head.reason))
            .collect::<Vec<_>>()
    };
    let heads = state(rig);
    for foreign in [
        &[(0, 1, modes()[3]), (1, 0, best()), (2, 2, best())][..],
        &[(0, 2, best())],
        &[],
    ] {
        rig.pause();
        card.show_foreign(foreign, true);
        rig.run(millis(100));
        rig.resume();
        rig.expect(&card, &[(0, best()), (1, modes()[2])]);
        rig.expect_flips(&card, 0);
        assert_eq!(card.report().leftovers, 0);
    }
    assert_eq!((state(rig), rig.changes()), (heads, vec![]));
    assert_eq!(faults_seen(rig, |_| true), 0);
}

pub fn a_waiting_monitor_gains_nothing_from_a_vt_switch(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 0));
    card.plug(3, &monitor(4));
    rig.expect(&card, &[(3, best())]);
    card.plug(0, &monitor(1));
    assert_eq!(rig.head("eDP-1").lit, None);
    rig.pause();
    card.show_foreign(&[(0, 0, best())], false);
    rig.resume();
    rig.expect(&card, &[(3, best())]);
}

pub fn monitors_that_changed_while_paused_are_found(rig: &mut Rig) {
    let card = rig.start_with(&card(4, 3));
    rig.changes();
    rig.pause();
    for port in 1..4 {
        card.set_port_faults(port, |faults| faults.is_silent = true);
    }
    card.plug(1, &monitor(77));
    card.unplug(2);
    card.plug(3, &monitor(4));
    rig.resume();
    rig.expect(&card, &[(0, best()), (1, best()), (3, best())]);
    assert_eq!(rig.changes(), ["-HDMI-A-1", "-DP-1", "+HDMI-A-1", "+DP-2"]);
    assert_eq!(card.port(0).enables, 1);
}

pub fn requests_are_answered_while_paused(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.pause();
    assert_eq!(
        rig.apply("eDP-1", |change| change.mode = exactly(modes()[2])),
        Err(Refusal::Paused)
    );
    assert_eq!(
        rig.apply("eDP-1", |change| change.scale = Some(2.0)),
        Ok(())
    );
    rig.resume();
    rig.expect(&card, &[(0, best())]);
}

pub fn a_request_at_the_moment_of_resume_is_met(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.pause();
    rig.resume();
    rig.apply("eDP-1", |change| change.mode = exactly(modes()[2]))
        .unwrap();
    rig.expect(&card, &[(0, modes()[2])]);
}

pub fn a_connector_that_is_unreadable_on_resume_costs_only_itself(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.pause();
    card.set_port_faults(0, |faults| faults.is_unreadable = true);
    rig.resume();
    rig.expect(&card, &[(1, best())]);
    card.set_port_faults(0, |faults| faults.is_unreadable = false);
    card.uevent(None);
    rig.expect(&card, &all_at(best(), 2));
}

pub fn a_failed_resume_is_retried(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.animate();
    rig.changes();
    for (errno, in_the_test) in [
        (Errno::INVAL, false),
        (Errno::BUSY, false),
        (Errno::INVAL, true),
        (Errno::BUSY, true),
    ] {
        rig.pause();
        card.show_foreign(&[], false);
        card.set_faults(|faults| {
            if in_the_test {
                faults.tests = fail(3, errno);
            } else {
                faults.commits = fail(3, errno);
            }
        });
        rig.resume();
        rig.expect(&card, &all_at(best(), 2));
        rig.expect_flips(&card, 1);
    }
    assert!(rig.saw(|event| matches!(event, Event::CardFault { retrying: true, .. })) > 0);
    assert!(
        rig.changes().iter().all(|change| change.starts_with('~')),
        "no output was lost"
    );
}

pub fn a_resume_that_keeps_failing_is_reported(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.pause();
    card.show_foreign(&[], false);
    card.set_faults(|faults| faults.tests = fail(u32::MAX, Errno::ACCESS));
    rig.resume();
    rig.until("it gives up", |rig| {
        rig.saw(|event| {
            matches!(
                event,
                Event::CardFault {
                    retrying: false,
                    ..
                }
            )
        }) == 1
    });
    rig.expect(&card, &[]);
    rig.expect_reason("eDP-1", |reason| matches!(reason, Reason::CardFailed(_)));
    assert_eq!(rig.saw(|event| matches!(event, Event::CardFault { .. })), 9);

    card.set_faults(|faults| faults.tests = Injection::default());
    card.uevent(None);
    rig.expect(&card, &all_at(best(), 2));
}

/// Makes a card busy: the driver's until the result is dropped, and a simulated one for about `time`.
fn occupy(card: &Card, time: Duration) -> Option<ForeignMaster> {
    let Card::Driver(card) = card else {
        // The attempts are 50 ms apart, then twice that each time.
        card.set_faults(|faults| faults.busy_opens = (time.as_millis() as u32 / 50).ilog2() + 1);
        return None;
    };
    Some(ForeignMaster::take(&card.node()))
}

pub fn a_busy_card_is_waited_for_but_not_for_ever(rig: &mut Rig) {
    let card = rig.add_card(&card(1, 1));
    let greeter = occupy(&card, millis(6000));
    let error = rig.try_start().unwrap_err();
    assert!(matches!(error, Error::Busy { .. }), "{error}");
    drop(greeter);

    if let Some(greeter) = occupy(&card, millis(1000)) {
        std::thread::spawn(move || {
            std::thread::sleep(millis(1000));
            drop(greeter);
        });
    }
    rig.start();
    rig.expect(&card, &[(0, best())]);
}

pub fn a_card_that_another_master_holds_at_the_resume_is_won_back(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.pause();
    let squatter = occupy(&card, millis(20_000));
    rig.resume();
    rig.until("the cause is reported", |rig| {
        rig.saw(|event| matches!(event, Event::CardUnusable(Error::Busy { .. }))) == 1
    });
    rig.until("its head has gone", |rig| rig.heads().is_empty());
    rig.run(millis(4000));
    assert!(rig.heads().is_empty());
    drop(squatter);
    rig.expect(&card, &[(0, best())]);
    rig.animate();
    rig.expect_flips(&card, 0);
}
