//! Monitors that come and go.

use super::*;
use headway_output_manager::{Position, Reason, Scale, Subpixel, Transform};

pub fn monitors_light_side_by_side_in_one_commit(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!((card.report().tests, card.report().commits), (1, 1));
    assert_eq!(rig.changes(), ["+eDP-1", "+HDMI-A-1"]);

    let output = rig.compositor().outputs[1].clone();
    let physical = output.physical_properties();
    assert_eq!(
        (&*physical.make, &*physical.model),
        ("Dell Inc.", "Test Monitor")
    );
    assert_eq!((physical.size.w, physical.size.h), (270, 200));
    assert_eq!(
        (output.current_location().x, output.modes().len()),
        (1024, 4)
    );
    assert_eq!(output.preferred_mode(), output.current_mode());
    assert_eq!(output.current_mode().unwrap().refresh, 59_920);
    assert_eq!(rig.head("HDMI-A-1").subpixel, Subpixel::HorizontalRgb);
}

pub fn a_plug_probes_one_port_and_blanks_no_other(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 1));
    rig.animate();
    let before = card.report();
    card.plug(2, &monitor(3));
    rig.expect(&card, &[(0, best()), (2, best())]);
    let after = card.report();
    assert_eq!(
        (after.tests - before.tests, after.commits - before.commits),
        (1, 1)
    );

    card.unplug(2);
    rig.expect(&card, &[(0, best())]);
    rig.expect_flips(&card, 0);
    for port in [0, 1, 3] {
        let before = &before.ports[&port];
        let now = card.port(port);
        assert_eq!((now.probes, now.enables), (before.probes, before.enables));
    }
    assert_eq!(rig.changes(), ["+eDP-1", "+DP-1", "-DP-1"]);
}

pub fn a_burst_of_events_is_merged(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 1));
    let before = card.report();
    // While the first probe lasts, even a slow udev delivers the rest.
    card.set_port_faults(1, |faults| faults.probe_time = millis(700));
    for _ in 0..10 {
        card.unplug(1);
        card.plug(1, &monitor(2));
    }
    rig.expect(&card, &all_at(best(), 2));
    rig.stay_quiet_for(millis(1000));
    assert!(
        card.port(1).probes - before.ports[&1].probes <= 3,
        "{:?}",
        card.port(1)
    );
    assert_eq!(card.report().commits, before.commits + 1);
}

pub fn having_no_monitor_is_normal(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 0));
    assert_eq!((rig.heads().len(), card.report().commits), (0, 0));
    for _ in 0..2 {
        card.plug(1, &monitor(2));
        rig.expect(&card, &[(1, best())]);
        card.unplug(1);
        rig.expect(&card, &[]);
        rig.settle();
        rig.until("no framebuffer is left", |_| {
            card.report().framebuffers == 0
        });
    }
}

pub fn a_disabled_panel_can_take_over_from_the_last_output(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.apply("eDP-1", |change| change.enabled = Some(false))
        .unwrap();
    card.unplug(1);
    rig.expect(&card, &[(0, best())]);
    card.plug(1, &monitor(2));
    rig.expect(&card, &[(1, best())]);
    rig.expect_reason("eDP-1", |reason| *reason == Reason::Disabled);
}

pub fn a_swap_with_no_disconnect_is_noticed(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    let first = rig.head("HDMI-A-1");
    let enables = card.port(1).enables;
    rig.changes();
    card.plug(1, &monitor(77));
    rig.until("the head is another", |rig| {
        rig.head("HDMI-A-1").id != first.id
    });
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(rig.changes(), ["-HDMI-A-1", "+HDMI-A-1"]);
    assert_eq!(
        card.port(1).enables,
        enables + 1,
        "the link is set up for the new monitor"
    );

    // The same identity and size, but other modes.
    card.plug(1, &Monitor::new("DEL", "Test Monitor", 77, &modes()[1..]));
    rig.expect(&card, &[(0, best()), (1, modes()[1])]);
    assert_eq!(rig.head("HDMI-A-1").modes.len(), 3);
}

pub fn a_port_of_unknown_status_lights_only_alone(rig: &mut Rig) {
    let card = rig.add_card(
        &CardSpec::new(2, &[0b11; 2])
            .port("VGA", 0b01, None)
            .port("HDMI-A", 0b10, None),
    );
    card.set_port_faults(0, |faults| faults.cannot_detect = true);
    rig.start();
    let guessed = rig.head("VGA-1").lit.expect("it is lit").mode;
    rig.expect(&card, &[(0, guessed)]);

    card.plug(1, &monitor(2));
    rig.expect(&card, &[(1, best())]);
    rig.expect_reason("VGA-1", |reason| *reason == Reason::StatusUnknown);
    card.unplug(1);
    rig.expect(&card, &[(0, guessed)]);

    card.plug(1, &monitor(2));
    rig.expect(&card, &[(1, best())]);
    rig.apply("VGA-1", |change| change.enabled = Some(true))
        .unwrap();
    rig.expect(&card, &[(0, guessed), (1, best())]);
}

pub fn modes_that_come_late_light_the_monitor_once(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    for (port, name, sends_event) in [(1, "HDMI-A-1", true), (2, "DP-1", false)] {
        card.set_port_faults(port, |faults| faults.listed_khz = Some(1));
        card.plug(port, &monitor(2));
        assert_eq!(rig.head(name).reason, Some(Reason::NoModes));
        rig.run(millis(500));
        card.set_port_faults(port, |faults| faults.listed_khz = None);
        if sends_event {
            card.uevent(Some(port));
        }
        rig.expect(&card, &[(0, best()), (port, best())]);
        rig.settle();
        assert_eq!(card.port(port).enables, 1);
        card.unplug(port);
    }
    rig.expect(&card, &[(0, best())]);
}

pub fn modes_that_never_come_end_the_probing(rig: &mut Rig) {
    let card = rig.add_card(&card(2, 2));
    card.set_port_faults(1, |faults| faults.listed_khz = Some(1));
    rig.start();
    rig.until("the last probe is made", |_| card.port(1).probes >= 6);
    rig.stay_quiet_for(millis(2500));
    assert_eq!((card.port(1).probes, card.port(0).probes), (6, 1));
    assert_eq!(rig.head("HDMI-A-1").reason, Some(Reason::NoModes));
}

pub fn an_unreadable_connector_is_skipped_and_tried_again(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 1));
    rig.animate();
    for port in [0, 1] {
        card.set_port_faults(port, |faults| faults.is_unreadable = true);
    }
    card.plug(1, &monitor(2));
    card.plug(2, &monitor(3));
    card.uevent(None);
    rig.expect(&card, &[(0, best()), (2, best())]);
    rig.expect_flips(&card, 0);

    for port in [0, 1] {
        card.set_port_faults(port, |faults| faults.is_unreadable = false);
    }
    rig.expect(&card, &all_at(best(), 3));
    assert_eq!(card.port(0).enables, 1);
}

pub fn an_unplugged_monitor_gives_up_its_crtc(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 2));
    card.set_faults(|faults| faults.jams_on_unplug = true);
    card.unplug(1);
    card.plug(3, &monitor(4));
    rig.expect(&card, &[(0, best()), (3, best())]);
}

pub fn a_monitor_returns_as_it_was_left(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 3));
    let settings = |change: &mut headway_output_manager::Settings| {
        change.mode = exactly(modes()[2]);
        change.scale = Some(2.0);
        change.transform = Some(Transform::Flipped90);
    };
    rig.apply("HDMI-A-1", settings).unwrap();
    let before = rig.head("HDMI-A-1");
    assert_eq!(
        before.lit.map(|lit| (lit.position, Some(lit.scale))),
        Some((Position { x: 1024, y: 0 }, Scale::new(2.0)))
    );

    card.unplug(1);
    rig.expect(&card, &[(0, best()), (2, best())]);
    rig.run(millis(2000));
    card.plug(1, &monitor(2));
    rig.expect(&card, &[(0, best()), (1, modes()[2]), (2, best())]);
    let after = rig.head("HDMI-A-1");
    assert_eq!((after.monitor, after.lit), (before.monitor, before.lit));
}

pub fn odd_monitors_and_ports_cost_only_themselves(rig: &mut Rig) {
    let mut headset = Monitor::new("OVR", "Rift DK1", 1, &modes());
    headset.non_desktop = true;
    let spec = CardSpec::new(4, &[0b1111; 3])
        .port("DP", 0b001, Some(monitor(1)))
        .port("DP", 0b010, Some(Monitor::default()))
        .port("DP", 0b100, Some(headset))
        .port("DP", 0, Some(monitor(4)));
    let card = rig.add_card(&spec);
    card.set_port_faults(0, |faults| faults.lists_nonsense = true);
    rig.start();

    let nameless = rig.head("DP-2");
    assert_eq!(nameless.description(), "Unknown - Unknown - DP-2");
    rig.expect(&card, &[(0, best()), (1, nameless.modes[0])]);
    assert_eq!(rig.head("DP-1").modes.len(), 4);
    assert_eq!(rig.head("DP-3").reason, Some(Reason::NonDesktop));
    assert_eq!(rig.head("DP-4").reason, Some(Reason::NoRoute));
}
