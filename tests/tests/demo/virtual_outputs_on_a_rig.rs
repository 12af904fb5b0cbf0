//! Virtual outputs through the API, beside simulated cards and on their clock.

use headway_backend::{Backend, Event};
use headway_output_manager::{Config, Reason, Refusal, VirtualOutput};
use headway_tests::{
    rig::{Compositor, Rig},
    scenarios::{card, millis, monitor},
};
use std::time::Duration;

fn backend(rig: &mut Rig) -> &mut Backend<Compositor> {
    &mut rig.compositor().backend
}

fn add(rig: &mut Rig, name: &str) {
    let output = VirtualOutput::parse(name, "160x120@50").unwrap();
    backend(rig).add_virtual_output(output).unwrap();
    assert!(rig.head(name).is_virtual);
    rig.settle();
}

fn is_lit(rig: &mut Rig, name: &str) -> bool {
    rig.settle();
    rig.head(name).lit.is_some()
}

/// How many frames an output shows in a second of animation.
fn frames_in_a_second(rig: &mut Rig, name: &str) -> usize {
    rig.animate();
    rig.run(millis(500));
    rig.compositor().frames.clear();
    rig.run(Duration::from_secs(1));
    let frames = rig.compositor().frames.iter();
    frames.filter(|(output, _)| output == name).count()
}

#[test]
fn it_comes_and_goes_with_no_modeset_of_the_card() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    let commits = card.report().commits;
    rig.changes();

    add(&mut rig, "tv");
    backend(&mut rig).remove_virtual_output("tv").unwrap();
    rig.settle();
    assert_eq!(rig.changes(), ["+tv", "-tv"]);
    assert_eq!(card.report().commits, commits);
    rig.finish();
}

#[test]
fn it_draws_at_its_rate_and_only_on_damage() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 0));
    add(&mut rig, "tv");
    let flips = |rig: &mut Rig| {
        let output = backend(rig).report().outputs.pop().unwrap();
        output.stats.unwrap().frames
    };
    let before = flips(&mut rig);
    rig.edit(|_| {});
    rig.run(Duration::from_secs(10));
    assert_eq!(flips(&mut rig), before);
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 50);
}

#[test]
fn it_works_while_another_session_has_the_seat() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    rig.pause();
    add(&mut rig, "tv");
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 50);
    rig.set("tv", "mode=200x100@20").unwrap();
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 20);
    assert_eq!(rig.set("eDP-1", "mode=800x600"), Err(Refusal::Paused));

    rig.resume();
    rig.pause();
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 20);
    rig.resume();
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 20);
    assert!(frames_in_a_second(&mut rig, "eDP-1") >= 59);
}

#[test]
fn it_is_no_reason_to_turn_the_panel_off() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    add(&mut rig, "tv");
    backend(&mut rig).set_lid_closed(true);
    assert!(is_lit(&mut rig, "eDP-1"));
    card.plug(1, &monitor(2));
    rig.expect_reason("eDP-1", |reason| *reason == Reason::LidClosed);
}

#[test]
fn a_layout_is_not_restored_with_only_a_virtual_output_lit() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    add(&mut rig, "tv");
    rig.set("eDP-1", "enabled=off").unwrap();
    card.unplug(1);
    rig.until("the panel is lit", |rig| is_lit(rig, "eDP-1"));
}

#[test]
fn a_profile_need_not_list_it() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    let file = b"[profile.alone.output.eDP-1]\nscale = 2";
    backend(&mut rig).set_config(Config::parse(file, "file").unwrap());
    add(&mut rig, "tv");
    assert_eq!(backend(&mut rig).report().profile.unwrap(), "alone");
}

#[test]
fn it_mirrors_a_monitor_and_outlasts_the_last_card() {
    let mut rig = Rig::simulated();
    let first = rig.start_with(&card(1, 1));
    add(&mut rig, "tv");
    rig.set("tv", "mirror=eDP-1").unwrap();
    let panel = rig.head("eDP-1").id;
    assert_eq!(rig.head("tv").lit.unwrap().mirror, Some(panel));

    rig.remove_card(&first);
    assert_eq!(frames_in_a_second(&mut rig, "tv"), 50);
    rig.add_card(&card(1, 1));
    assert!(is_lit(&mut rig, "eDP-1"));
}

#[test]
fn a_connector_that_comes_later_gets_another_name() {
    let mut rig = Rig::simulated();
    let first = rig.start_with(&card(1, 1));
    rig.remove_card(&first);
    rig.settle();
    add(&mut rig, "edp-1");
    rig.add_card(&card(1, 1));
    assert!(is_lit(&mut rig, "eDP-1-2"));
}

#[test]
fn adding_and_removing_in_quick_succession_is_no_fault() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    rig.animate();
    for round in 0..60_u64 {
        let name = format!("v{}", round % 3);
        if backend(&mut rig).remove_virtual_output(&name).is_err() || round % 4 == 0 {
            let output = VirtualOutput::parse(&name, &format!("{}x64", 64 + round)).unwrap();
            backend(&mut rig).add_virtual_output(output).unwrap();
        }
        rig.run(millis(round % 7));
    }
    for name in ["v0", "v1", "v2"] {
        let _ = backend(&mut rig).remove_virtual_output(name);
    }
    rig.settle();
    let is_a_fault = |event: &Event| {
        matches!(
            event,
            Event::OutputFault { .. } | Event::CardFault { .. } | Event::BackendFault { .. }
        )
    };
    assert_eq!(rig.saw(is_a_fault), 0, "{}", rig.describe());
    rig.finish();
}
