//! Headway's own failures reach the user as its own, and a worker's panic costs only a retry.

use headway_backend::{Event, sim::Faults};
use headway_output_manager::{OwnFailure, Reason, Refusal};
use headway_tests::{rig::Rig, scenarios::*};

fn panics_seen(rig: &mut Rig) -> usize {
    rig.saw(|event| {
        matches!(event, Event::WorkerPanicked { message, .. } if message == "a simulated?panic")
    })
}

fn assert_nothing_else_is_blamed(rig: &mut Rig) {
    let blamed =
        rig.saw(|event| matches!(event, Event::CardFault { .. } | Event::OutputFault { .. }));
    assert_eq!(blamed, 0, "{}", rig.describe());
}

/// What `why` says stands in an output's way.
fn obstacles(rig: &mut Rig, name: &str) -> String {
    let outputs = rig.compositor().backend.report().outputs;
    let output = outputs.iter().find(|output| output.name == name).unwrap();
    output.why.refused.join("\n")
}

fn a_hotplug_survives_two_panics(inject: fn(&mut Faults)) {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    rig.animate();
    card.set_faults(inject);
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    rig.expect_flips(&card, 0);
    rig.expect_flips(&card, 1);

    assert_eq!(panics_seen(&mut rig), 2);
    let retries = rig.saw(|event| {
        matches!(
            event,
            Event::BackendFault {
                failure: OwnFailure::WorkerPanicked,
                retrying: true,
                ..
            }
        )
    });
    assert_eq!(retries, 2);
    assert_nothing_else_is_blamed(&mut rig);
    assert_eq!(card.port(0).enables, 1);
    rig.finish();
}

#[test]
fn a_probe_that_panics_is_retried() {
    a_hotplug_survives_two_panics(|faults| faults.panicking_probes = 2);
}

#[test]
fn a_plan_that_panics_is_retried() {
    a_hotplug_survives_two_panics(|faults| faults.panicking_tests = 2);
}

#[test]
fn a_commit_that_panics_is_retried() {
    a_hotplug_survives_two_panics(|faults| faults.panicking_commits = 2);
}

#[test]
fn a_request_that_panics_is_refused_and_the_next_works() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.panicking_tests = 1);
    let refusal = rig.set("eDP-1", "mode=800x600").unwrap_err();
    assert_eq!(refusal, Refusal::BackendFailed(OwnFailure::WorkerPanicked));
    assert_eq!(
        refusal.to_string(),
        "Headway's worker thread for the card panicked; try again"
    );
    assert_eq!(panics_seen(&mut rig), 1);
    rig.set("eDP-1", "mode=800x600").unwrap();
    rig.finish();
}

#[test]
fn endless_panics_give_the_card_up_until_the_next_resume() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.panicking_tests = u32::MAX);
    card.plug(1, &monitor(2));
    rig.run(millis(20_000));
    assert_eq!(panics_seen(&mut rig), 9);
    assert_eq!(
        rig.head("HDMI-A-1").reason,
        Some(Reason::BackendFailed(OwnFailure::WorkerPanicked))
    );
    assert_eq!(
        obstacles(&mut rig, "HDMI-A-1"),
        "Headway's worker thread for the card panicked, time after time"
    );
    assert_nothing_else_is_blamed(&mut rig);

    card.set_faults(|faults| faults.panicking_tests = 0);
    rig.pause();
    rig.resume();
    rig.expect(&card, &all_at(best(), 2));
    rig.finish();
}

#[test]
fn a_connector_that_cannot_be_read_is_not_a_refusal_by_the_kernel() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    card.set_port_faults(1, |faults| faults.is_unreadable = true);
    let refusal = rig.set("HDMI-A-1", "mode=800x600").unwrap_err();
    assert!(
        matches!(
            refusal,
            Refusal::BackendFailed(OwnFailure::MissingConnector(_))
        ),
        "{refusal}"
    );
    card.set_port_faults(1, |faults| faults.is_unreadable = false);
    rig.finish();
}
