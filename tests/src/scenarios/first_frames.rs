//! The commit that lights a monitor shows the compositor's picture.

use super::*;
use crate::rig::{COLOUR, Card};

#[track_caller]
fn expect_lit_with_the_picture(rig: &mut Rig, card: &Card, port: usize, enables: u32) {
    rig.until("the port has flipped since it was powered up", |_| {
        let port = card.port(port);
        port.enables == enables && port.flips > 0 && port.mode.is_some()
    });
    rig.settle();
    assert_eq!(card.port(port).first_corner, COLOUR);
}

pub fn a_monitor_lights_with_the_desktop_whatever_lights_it(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    expect_lit_with_the_picture(rig, &card, 0, 1);
    card.plug(1, &monitor(2));
    expect_lit_with_the_picture(rig, &card, 1, 1);
    assert_eq!(rig.changes(), ["+eDP-1", "+HDMI-A-1"]);

    let steps: [&[&str]; 4] = [
        &["mode=800x600"],
        &["enabled=off", "enabled=on"],
        &["power=off", "power=on"],
        &["enabled=off", "enabled=on mirror=eDP-1"],
    ];
    for (enables, requests) in (2..).zip(steps) {
        for request in requests {
            rig.set("HDMI-A-1", request).unwrap();
        }
        expect_lit_with_the_picture(rig, &card, 1, enables);
    }
}

pub fn a_new_output_outlasts_a_failed_commit_but_not_a_refused_request(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    rig.changes();
    card.set_faults(|faults| faults.commits = fail(2, Errno::IO));
    card.plug(1, &monitor(2));
    expect_lit_with_the_picture(rig, &card, 1, 1);
    assert_eq!(rig.changes(), ["+HDMI-A-1"]);

    rig.set("HDMI-A-1", "enabled=off").unwrap();
    card.set_faults(|faults| faults.commits = fail(1, Errno::IO));
    assert!(rig.set("HDMI-A-1", "enabled=on").is_err());
    assert_eq!(rig.compositor().outputs.len(), 1);
    rig.until("it is off again", |rig| {
        rig.head("HDMI-A-1").reason == Some(headway_output_manager::Reason::Disabled)
    });
}
