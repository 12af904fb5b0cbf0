//! The state of connectors.

use super::*;
use headway_output_manager::{Position, Protection, Reason, Refusal, Transform};

type Row = (&'static str, &'static str, u64);

/// For each port, a setting, its property and the kernel's number for the value.
const ROWS: [&[Row]; 3] = [
    &[
        ("privacy-screen=on", "privacy-screen sw-state", 1),
        ("scaling=aspect", "scaling mode", 3),
    ],
    &[
        ("max-bpc=10", "max bpc", 10),
        ("colorspace=bt2020_ycc", "Colorspace", 10),
        ("color-format=rgb", "color format", 1),
        ("rgb-range=limited", "Broadcast RGB", 2),
        ("aspect=16:9", "aspect ratio", 2),
        ("content-type=game", "content type", 4),
        ("content-protection=desired", "Content Protection", 1),
        ("hdcp-type=1", "HDCP Content Type", 1),
    ],
    &[
        ("tv-norm=pal", "TV mode", 3),
        ("subconnector=svideo", "select subconnector", 6),
        ("margin-left=1", "left margin", 1),
        ("margin-right=2", "right margin", 2),
        ("margin-top=3", "top margin", 3),
        ("margin-bottom=4", "bottom margin", 4),
        ("brightness=5", "brightness", 5),
        ("contrast=6", "contrast", 6),
        ("flicker-reduction=7", "flicker reduction", 7),
        ("overscan=8", "overscan", 8),
        ("saturation=9", "saturation", 9),
        ("hue=10", "hue", 10),
    ],
];
const NAMES: [&str; 3] = ["eDP-1", "HDMI-A-1", "Composite-1"];

fn three_kinds() -> CardSpec {
    CardSpec::new(3, &[0b111; 3])
        .port("eDP", 1, Some(monitor(1)))
        .port("HDMI-A", 2, Some(hdr_monitor(2)))
        .port("Composite", 4, Some(monitor(3)))
}

pub fn each_property_is_set_by_name_and_outlives_everything(rig: &mut Rig) {
    let card = rig.start_with(&three_kinds());
    card.set_property(1, "vrr_capable", 1);
    rig.until("adaptive sync is offered", |rig| {
        rig.head("HDMI-A-1").properties.is_vrr_capable()
    });
    for (name, rows) in NAMES.into_iter().zip(ROWS) {
        rig.set(
            name,
            &rows.iter().map(|row| row.0).collect::<Vec<_>>().join(" "),
        )
        .unwrap();
    }
    rig.set("HDMI-A-1", "hdr=on vrr=on").unwrap();
    let check = |when: &str| {
        for (port, rows) in ROWS.into_iter().enumerate() {
            let properties = card.properties(port);
            for (_, name, value) in rows {
                assert_eq!(properties[*name], *value, "{name} {when}");
            }
            assert_eq!(
                (properties["HDR_OUTPUT_METADATA"] != 0, card.port(port).vrr),
                (port == 1, port == 1),
                "{when}"
            );
        }
    };
    check("at first");

    // Another monitor on the same port gets none of these settings.
    card.plug(1, &monitor(9));
    rig.until("the other monitor is lit", |rig| {
        rig.head("HDMI-A-1").edid[..] == monitor(9).edid
    });
    rig.expect(&card, &all_at(best(), 3));
    let properties = card.properties(1);
    assert_eq!(
        [
            "Broadcast RGB",
            "Colorspace",
            "HDR_OUTPUT_METADATA",
            "max bpc"
        ]
        .map(|name| properties[name]),
        [0, 0, 0, 12]
    );
    card.plug(1, &hdr_monitor(2));
    rig.until("the first is back", |rig| {
        rig.head("HDMI-A-1").edid[..] == hdr_monitor(2).edid
    });
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    rig.pause();
    card.show_foreign(&[(1, 0, best())], true);
    rig.resume();
    rig.expect(&card, &[(0, best()), (1, modes()[2]), (2, best())]);
    check("after a swap, a mode and another master");

    rig.set("Composite-1", "hue=default").unwrap();
    assert_eq!(
        ["hue", "saturation"].map(|name| card.properties(2)[name]),
        [50, 9]
    );
}

pub fn a_value_that_is_not_offered_or_is_refused_changes_nothing(rig: &mut Rig) {
    let card = rig.start_with(&three_kinds());
    card.set_port_faults(1, |faults| faults.refuses_colour = true);
    let heads = rig.heads();
    let commits = card.report().commits;
    for (name, words, expected) in [
        ("HDMI-A-1", "scale=2 max-bpc=16", "it takes 8 to 12"),
        (
            "HDMI-A-1",
            "tv-norm=PAL",
            "its connector has no such setting",
        ),
        ("HDMI-A-1", "vrr=on", "only off"),
        ("HDMI-A-1", "hdr=hlg", "EDID lists no such HDR"),
        (
            "Composite-1",
            "hue=1 tv-norm=Mono",
            "it takes NTSC, NTSC-443, NTSC-J, PAL, PAL-M, PAL-N, SECAM",
        ),
    ] {
        let refusal = rig.set(name, words).unwrap_err().to_string();
        assert!(refusal.contains(expected), "{refusal}");
    }
    let refusal = rig.set("HDMI-A-1", "rgb-range=full hdr=on");
    assert!(
        matches!(
            refusal,
            Err(Refusal::CannotLight {
                reason: Reason::SettingsRefused(_),
                ..
            })
        ),
        "{refusal:?}"
    );
    assert_eq!((rig.heads(), card.report().commits), (heads, commits));

    // A remembered setting that the kernel has come to refuse costs no monitor.
    card.set_port_faults(1, |faults| faults.refuses_colour = false);
    rig.set("HDMI-A-1", "hdr=on").unwrap();
    card.unplug(1);
    rig.expect(&card, &[(0, best()), (2, best())]);
    card.set_port_faults(1, |faults| faults.refuses_colour = true);
    card.plug(1, &hdr_monitor(2));
    rig.expect(&card, &all_at(best(), 3));
    assert!(matches!(
        rig.head("HDMI-A-1").reason,
        Some(Reason::SettingsRefused(_))
    ));
}

pub fn what_the_kernel_changes_by_itself_is_followed(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.set("HDMI-A-1", "content-protection=desired").unwrap();
    rig.set("eDP-1", "privacy-screen=on").unwrap();
    let screen = |rig: &mut Rig| {
        rig.head("eDP-1")
            .properties
            .privacy_screen()
            .map(|screen| (screen.is_on, screen.is_locked))
    };
    rig.until("the screen is on", |rig| screen(rig) == Some((true, false)));
    let before = card.report();
    let events = rig.saw(|event| matches!(event, Event::HeadsChanged));

    card.set_property(1, "Content Protection", 2);
    rig.until("the link is protected", |rig| {
        rig.head("HDMI-A-1").properties.protection() == Some(Protection::Enabled)
    });
    // The plan that follows this probe sees the hotkey before its uevent is read.
    card.set_port_faults(2, |faults| faults.probe_time = millis(400));
    card.uevent(Some(2));
    rig.run(millis(200));
    card.set_property(0, "privacy-screen hw-state", 0);
    rig.until("the hotkey is followed", |rig| {
        screen(rig) == Some((false, false))
    });
    card.set_property(0, "privacy-screen hw-state", 3);
    rig.until("the lock is seen", |rig| screen(rig) == Some((true, true)));
    rig.settle();
    assert!(rig.saw(|event| matches!(event, Event::HeadsChanged)) >= events + 3);
    assert_eq!(
        (card.report().commits, card.port(1).probes),
        (before.commits, before.ports[&1].probes)
    );

    // `Enabled` is never written back.
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    rig.set("HDMI-A-1", "content-protection=off").unwrap();
    assert_eq!(card.properties(1)["Content Protection"], 0);
}

pub fn orientation_and_hints_give_the_defaults(rig: &mut Rig) {
    let card = rig.start_with(
        &CardSpec::new(2, &[0b11; 2])
            .port("eDP", 1, Some(monitor(1)))
            .port("Virtual", 2, Some(monitor(2))),
    );
    for (value, transform) in [
        (1, Transform::Rotate180),
        (2, Transform::Rotate90),
        (0, Transform::Normal),
        (3, Transform::Rotate270),
    ] {
        card.set_property(0, "panel orientation", value);
        rig.until("the picture is upright", |rig| {
            rig.head("eDP-1").lit.unwrap().transform == transform
        });
        rig.until("it is drawn so", |_| {
            (card.port(0).corner == crate::rig::COLOUR) == (value == 0)
        });
    }
    rig.set("eDP-1", "transform=normal").unwrap();
    assert_eq!(rig.head("eDP-1").lit.unwrap().transform, Transform::Normal);

    let enables = card.port(1).enables;
    card.set_property(1, "suggested Y", 900);
    rig.until("the hint is followed", |rig| {
        rig.head("Virtual-1").lit.unwrap().position == Position { x: 0, y: 900 }
    });
    rig.until("a modeset tells the host", |_| {
        card.port(1).enables == enables + 1
    });
}

pub fn vrr_on_demand_overrides_the_setting_and_leaves_it_alone(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let output = rig.output("eDP-1");
    let demand = |rig: &mut Rig, is_on: Option<bool>| {
        let mut handle = rig.compositor().backend.output(&output).unwrap();
        handle.set_vrr(is_on)
    };
    let error = demand(rig, Some(true)).unwrap_err().to_string();
    assert!(
        error.starts_with("eDP-1 has no variable refresh"),
        "{error}"
    );

    card.set_property(0, "vrr_capable", 1);
    rig.until("it is capable", |rig| {
        rig.head("eDP-1").properties.is_vrr_capable()
    });
    rig.animate();
    for (setting, is_on, outcome) in [
        ("off", Some(true), true),
        ("off", None, false),
        ("on", Some(false), false),
        ("on", None, true),
    ] {
        rig.set("eDP-1", &format!("vrr={setting}")).unwrap();
        demand(rig, is_on).unwrap();
        rig.until("the card follows", |rig| {
            card.port(0).vrr == outcome && rig.head("eDP-1").lit.unwrap().vrr == outcome
        });
        assert_eq!(rig.head("eDP-1").wish.settings.vrr, Some(setting == "on"));
    }
    assert_eq!((card.port(0).enables, rig.changes().len()), (1, 1));
}
