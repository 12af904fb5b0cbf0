//! Links and commits that fail.

use super::*;
use headway_output_manager::Reason;

fn is_a_bad_link(reason: &Reason) -> bool {
    *reason == Reason::Faulty(FaultKind::BadLink)
}

pub fn a_bad_link_is_trained_again(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.changes();
    card.fail_link(1);
    rig.until("the link is good again", |_| {
        card.port(1).enables == 2 && !card.port(1).link_is_bad
    });
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(
        (
            faults_seen(rig, |symptom| *symptom == FaultKind::BadLink),
            rig.changes()
        ),
        (1, vec![])
    );

    card.set_port_faults(1, |faults| faults.listed_khz = Some(modes()[2].clock_khz));
    card.fail_link(1);
    rig.expect(&card, &[(0, best()), (1, modes()[2])]);
    assert_eq!((card.port(1).link_is_bad, card.port(0).enables), (false, 1));
}

pub fn a_weak_link_gets_a_mode_that_it_carries(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    card.set_port_faults(1, |faults| faults.trained_khz = Some(modes()[2].clock_khz));
    card.plug(1, &monitor(2));
    rig.expect(&card, &[(0, best()), (1, modes()[2])]);
    rig.until("the link is good", |_| !card.port(1).link_is_bad);
    rig.expect_reason("HDMI-A-1", is_a_bad_link);
    rig.settle();
    assert_eq!(
        (card.port(1).link_is_bad, rig.head("HDMI-A-1").reason),
        (false, Some(Reason::Faulty(FaultKind::BadLink)))
    );
}

pub fn a_dead_link_is_given_up_until_the_next_plug(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    card.set_port_faults(1, |faults| faults.trained_khz = Some(1));
    card.plug(1, &monitor(2));
    rig.until("it is given up", |rig| rig.head("HDMI-A-1").lit.is_none());
    rig.expect_reason("HDMI-A-1", is_a_bad_link);
    rig.expect(&card, &[(0, best())]);
    rig.settle();
    assert_eq!(
        (card.port(1).enables, rig.head("HDMI-A-1").reason),
        (8, Some(Reason::Faulty(FaultKind::BadLink)))
    );

    card.set_port_faults(1, |faults| faults.trained_khz = None);
    card.unplug(1);
    rig.until("it has gone", |rig| rig.heads().len() == 1);
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert!(!card.port(1).link_is_bad);
}

pub fn a_commit_that_fails_after_its_test_is_retried(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    // Five failures lower the mode, which must not last.
    for failures in [1, 5] {
        card.set_faults(|faults| faults.commits = fail(failures, Errno::INVAL));
        card.plug(1, &monitor(2));
        rig.expect(&card, &all_at(best(), 2));
        card.set_faults(|faults| faults.commits = fail(2, Errno::IO));
        card.unplug(1);
        rig.expect(&card, &[(0, best())]);
    }
    assert_eq!(
        faults_seen(rig, |symptom| matches!(symptom, FaultKind::CommitFailed(_))),
        6
    );
    assert_eq!(card.port(0).enables, 1);
}

pub fn a_port_that_fails_its_commits_costs_only_itself(rig: &mut Rig) {
    let card = rig.add_card(&card(4, 4));
    card.set_port_faults(0, |faults| faults.committed_khz = Some(1));
    card.set_port_faults(2, |faults| {
        faults.committed_khz = Some(modes()[1].clock_khz)
    });
    rig.start();
    rig.expect(&card, &[(1, best()), (2, modes()[1]), (3, best())]);
    rig.expect_reason("eDP-1", |reason| {
        matches!(reason, Reason::Faulty(FaultKind::CommitFailed(_)))
    });
    rig.stay_quiet_for(millis(2500));
    rig.expect(&card, &[(1, best()), (2, modes()[1]), (3, best())]);
    assert!((1..4).all(|port| card.port(port).enables == 1));
}

pub fn any_call_may_fail_with_any_error(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    rig.animate();
    let errors = [
        Errno::NOENT,
        Errno::IO,
        Errno::AGAIN,
        Errno::NOMEM,
        Errno::ACCESS,
        Errno::NODEV,
        Errno::INVAL,
        Errno::INTR,
    ];
    for errno in errors.into_iter().chain([Errno::from_raw_os_error(524)]) {
        let two = fail(2, errno);
        card.set_faults(|faults| {
            faults.tests = two;
            faults.commits = two;
            faults.flips = two;
            faults.allocations = two;
        });
        card.plug(1, &monitor(2));
        rig.expect(&card, &all_at(best(), 2));
        for port in 0..2 {
            rig.expect_flips(&card, port);
        }
        // Good frames for a second, so that the faults do not add up.
        rig.run(millis(1100));
        rig.expect_flips(&card, 0);
        card.unplug(1);
        rig.expect(&card, &[(0, best())]);
    }
}

pub fn a_driver_that_refuses_all_tests_keeps_its_lit_monitors(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 2));
    rig.animate();
    card.set_faults(|faults| faults.tests = fail(u32::MAX, Errno::IO));
    card.plug(2, &monitor(3));
    assert!(matches!(
        rig.head("DP-1").reason,
        Some(Reason::Refused { .. })
    ));
    rig.stay_quiet_for(millis(2500));
    rig.expect(&card, &all_at(best(), 2));
    rig.expect_flips(&card, 1);
    assert_eq!(card.report().commits, 1);
    assert!(rig.saw(|event| matches!(event, Event::CardFault { .. })) <= 12);
    card.set_faults(|faults| faults.tests = Injection::default());
}

pub fn a_monitor_that_keeps_coming_and_going_settles(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    card.set_port_faults(1, |faults| faults.enable_time = millis(40));
    for pause in (0..30).map(|round| millis(round * 7)) {
        card.plug(1, &monitor(2));
        rig.run(pause);
        card.unplug(1);
        rig.run(pause / 3);
    }
    card.plug(1, &monitor(2));
    rig.settle();
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(card.port(0).enables, 1);
}
