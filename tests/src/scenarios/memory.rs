//! Remembered layouts, the configuration and the lid.

use super::*;
use headway_backend::Remember;
use headway_output_manager::{Config, Reason};

/// Waits until an output has this position and scale.
#[track_caller]
fn expect_place(rig: &mut Rig, name: &str, place: (i32, i32, f64)) {
    rig.until(&format!("{name} is at {place:?}"), |rig| {
        let lit = rig.head(name).lit.unwrap();
        (lit.position.x, lit.position.y, lit.scale.factor()) == place
    });
}

pub fn each_set_returns_as_it_was_on_any_port_and_after_a_restart(rig: &mut Rig) {
    let folder = tempfile::tempdir().unwrap();
    rig.options.remember = Remember::InFile(folder.path().join("layouts.toml"));
    let card = rig.start_with(&card(3, 1));
    rig.set("eDP-1", "scale=2").unwrap();
    card.plug(1, &monitor(2));
    rig.set("HDMI-A-1", "mode=800x600 position=0,0").unwrap();
    rig.set("eDP-1", "scale=1 position=0,600").unwrap();

    card.unplug(1);
    rig.expect(&card, &[(0, best())]);
    expect_place(rig, "eDP-1", (0, 0, 2.0));
    rig.changes();
    card.plug(3, &monitor(2));
    rig.expect(&card, &[(0, best()), (3, modes()[2])]);
    assert_eq!(
        (rig.changes(), card.port(3).enables),
        (vec!["~eDP-1".into(), "+DP-2".into()], 1)
    );

    let commits = card.report().commits;
    rig.restart();
    rig.expect(&card, &[(0, best()), (3, modes()[2])]);
    expect_place(rig, "eDP-1", (0, 600, 1.0));
    expect_place(rig, "DP-2", (0, 0, 1.0));
    assert!(card.report().commits <= commits + 1);

    rig.options.remember = Remember::Never;
    rig.restart();
    rig.expect(&card, &[(0, best()), (3, best())]);
}

pub fn the_file_and_the_lid_choose_a_profile(rig: &mut Rig) {
    let text = r#"
        [output."Dell*"]
        mode = "800x600"
        [profile.desk.output.eDP-1]
        position = "0,600"
        [profile.desk.output."*0x00000002"]
        position = "0,0"
        mode = "640x480"
    "#;
    let card = rig.start_with(&card(2, 1));
    rig.compositor()
        .backend
        .set_config(Config::parse(text.as_bytes(), "test").unwrap());
    rig.expect(&card, &[(0, modes()[2])]);
    card.plug(2, &monitor(2));
    rig.expect(&card, &[(0, modes()[2]), (2, modes()[3])]);
    expect_place(rig, "eDP-1", (0, 600, 1.0));
    assert_eq!(
        rig.saw(|event| matches!(event, Event::ProfileChanged(Some(name)) if name == "desk")),
        1
    );

    rig.set("DP-1", "mode=1024x768@60").unwrap();
    rig.compositor().backend.set_lid_closed(true);
    rig.until("the panel is off", |_| card.port(0).mode.is_none());
    rig.until("it says why", |rig| {
        rig.head("eDP-1").reason == Some(Reason::LidClosed)
    });
    card.unplug(2);
    rig.expect(&card, &[(0, modes()[2])]);
    rig.compositor().backend.set_lid_closed(false);
    card.plug(2, &monitor(2));
    rig.expect(&card, &[(0, modes()[2]), (2, best())]);
}
