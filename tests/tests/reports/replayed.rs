//! What a replay keeps of a card, and what it says that it lacks.

use crate::{lacks, read, read_one, run};
use headway_backend::sim::CardSpec;
use headway_output_manager::{Dump, report::Report};
use headway_tests::reports::{Format, TILED, docked_laptop};
use serde_json::{Value, json};

fn dump(report: &Report) -> String {
    serde_json::to_string(&Dump::new(report.clone(), "6.12.0")).unwrap()
}

fn edited_json(edit: impl FnOnce(&mut Value)) -> CardSpec {
    let text = Format::Drmdb.write(&[docked_laptop()]);
    let mut card: Value = serde_json::from_str(&text).unwrap();
    edit(&mut card);
    read_one(&card.to_string())
}

#[test]
fn every_format_brings_back_routes_planes_properties_and_mst_paths() {
    let card = docked_laptop();
    let mut reports = Format::ALL
        .map(|format| format.write(std::slice::from_ref(&card)))
        .to_vec();
    reports.push(dump(&run(&card)));
    for text in reports {
        let report = run(&read_one(&text));
        let routes: Vec<_> = report
            .outputs
            .iter()
            .map(|it| (&*it.port, it.encoder, it.crtc))
            .collect();
        let expected = [
            ("sim0/eDP-1", Some(400), Some(301)),
            ("sim0/HDMI-A-1", Some(401), Some(300)),
            ("sim0/DP-1", None, None),
            ("sim0/DP-1/1-8", Some(403), Some(302)),
        ];
        assert_eq!(routes, expected, "{text}");

        let panel = &report.outputs[0];
        let settings: Vec<_> = panel
            .settings
            .iter()
            .map(|(key, it)| format!("{key}={} of {}", it.value, it.takes))
            .collect();
        assert_eq!(
            settings,
            [
                "max-bpc=10 of 6 to 16",
                "rgb-range=limited of auto, full, limited",
                "underscan=off of off, on, auto"
            ]
        );
        assert_eq!(panel.gamma_size, 33);

        let replayed = &report.cards[0];
        assert_eq!(replayed.driver, "i915");
        assert_eq!(replayed.encoders[1].possible_clones, [402]);
        let planes: Vec<_> = replayed
            .planes
            .iter()
            .map(|it| (&*it.kind, it.possible_crtcs.len(), it.formats.join(",")))
            .collect();
        assert_eq!(
            planes[2..],
            [
                ("primary", 1, "XR24,C8  ".into()),
                ("overlay", 3, "NV12,AR24".into()),
                ("cursor", 2, "AR24".into())
            ]
        );
        assert_eq!(
            replayed.planes[3].modifiers[&format!("{TILED:#x}")],
            ["NV12"]
        );
        assert_eq!(
            replayed.planes[3].properties["alpha"].takes.range,
            Some((0, 0xffff))
        );
    }
}

#[test]
fn a_dump_of_a_replay_is_the_dump_again() {
    let first = run(&docked_laptop());
    let second = run(&read_one(&dump(&first)));
    assert_eq!(second.cards[0].planes, first.cards[0].planes);
    assert_eq!(
        second.cards[0].crtc_properties,
        first.cards[0].crtc_properties
    );
    assert_eq!(second.cards[0].report_lacks, Vec::<String>::new());
    for (second, first) in second.outputs.iter().zip(&first.outputs) {
        assert_eq!(second.raw, first.raw);
    }
}

#[test]
fn each_format_says_what_it_lacks_and_keeps_the_edid_if_it_has_one() {
    for (format, expected) in [
        (Format::DrmInfoJson, &["the numbers"][..]),
        (Format::Drmdb, &["vertical sync", "the numbers"]),
        (
            Format::DrmInfoTree,
            &[
                "timings",
                "the numbers",
                "the EDID of eDP-1, HDMI-A-1, DP-2",
            ],
        ),
        (Format::Modetest, &["capabilities", "aspect ratios"]),
    ] {
        let report = run(&read_one(&format.write(&[docked_laptop()])));
        let said = &report.cards[0].report_lacks;
        assert_eq!(said.len(), expected.len(), "{said:?}");
        assert!(
            said.iter()
                .zip(expected)
                .all(|(lack, words)| lack.contains(words)),
            "{said:?}"
        );
        let model = report.outputs[0].model.as_deref();
        assert_eq!(
            model,
            (format != Format::DrmInfoTree).then_some("Test Monitor")
        );
    }
}

#[test]
fn standard_timings_come_back_whole_from_every_format() {
    let card = docked_laptop();
    let modes = |card: &CardSpec| {
        let mut modes = card.ports[1].monitor.clone().unwrap().modes;
        modes.sort();
        modes
    };
    for format in Format::ALL {
        let replayed = read_one(&format.write(std::slice::from_ref(&card)));
        assert_eq!(modes(&replayed), modes(&card), "{format:?}");
    }
}

#[test]
fn a_monitor_starts_on_the_crtc_that_it_had() {
    let crtc_of_the_dock = |id: u32| {
        let card = edited_json(|card| {
            card["connectors"][1]["status"] = 2.into();
            card["connectors"][3]["properties"]["CRTC_ID"] = json!({ "raw_value": id });
        });
        run(&card).outputs[3].crtc
    };
    assert_eq!([300, 302].map(crtc_of_the_dock), [Some(300), Some(302)]);
    // Its encoder cannot use this one.
    assert_ne!(crtc_of_the_dock(301), Some(301));
}

#[test]
fn a_connector_that_cannot_detect_keeps_its_modes() {
    let card = edited_json(|card| card["connectors"][0]["status"] = 3.into());
    let output = run(&card).outputs.remove(0);
    assert_eq!((&*output.status, output.modes.len()), ("unknown", 4));
}

#[test]
fn what_an_abridged_report_leaves_out_is_made_up_and_named() {
    for (pointer, words) in [
        ("/planes", "the planes"),
        ("/planes/0/formats", "formats"),
        ("/planes/0/properties/IN_FORMATS/data", "modifiers"),
        ("/crtcs", "the CRTCs; their number is taken to be 3"),
        ("/crtcs/0/properties", "CRTCs' properties"),
        ("/encoders", "the encoders"),
        ("/driver", "the driver's name"),
        ("/connectors/0/modes", "the modes of eDP-1"),
        ("/connectors/0/properties", "the properties of eDP-1"),
        ("/connectors/3/properties/PATH/data", "the MST path of DP-2"),
    ] {
        let card = edited_json(|card| *card.pointer_mut(pointer).unwrap() = Value::Null);
        assert!(lacks(&card, words), "{pointer}: {:?}", card.report_lacks);
        let lit = run(&card).outputs.iter().filter(|it| it.enabled).count();
        assert_eq!(lit, 3, "{pointer}");
    }
}

#[test]
fn modetest_replays_with_only_some_of_its_tables() {
    let whole = Format::Modetest.write(&[docked_laptop()]);
    let start = |heading: &str| whole.find(heading).unwrap();
    let connectors = &whole[start("Connectors:")..start("\nCRTCs:")];
    let card = read_one(&format!(
        "$ modetest -c\n{connectors}\n2 of them stay dark."
    ));
    assert!(lacks(&card, "the encoders") && lacks(&card, "the CRTCs"));
    assert_eq!(run(&card).outputs.iter().filter(|it| it.enabled).count(), 3);

    let opened = &whole[..start("Encoders:")];
    let planes = &whole[start("CRTCs:")..start("Frame buffers:")];
    let card = read_one(&format!(
        "{opened}{connectors}$ modetest -p\n{opened}{planes}"
    ));
    assert_eq!((card.crtcs, card.planes.len(), card.ports.len()), (3, 5, 4));
}

#[test]
fn older_and_newer_versions_of_the_tools_are_read() {
    let sizes = |text: &str| {
        let modes = read_one(text).ports.remove(0).monitor.unwrap().modes;
        modes
            .iter()
            .map(|mode| (mode.size(), (mode.refresh_mhz() + 500) / 1000))
            .collect::<Vec<_>>()
    };
    for mode in [
        "#0 800x600 60.32 800 840 968 1056 600 601 605 628 40000",
        "800x600 60 800 840 968 1056 600 601 605 628 40000",
        "800x600 60 800 840 968 1056 600 601 605 628",
    ] {
        let table = "Connectors:\nid encoder\n7 0 connected HDMI-A 0x0 1 6\nmodes:";
        assert_eq!(
            sizes(&format!("{table}\n{mode} flags: ; type: driver")),
            [((800, 600), 60)]
        );
    }
    let tree = Format::DrmInfoTree.write(&[docked_laptop()]);
    for (from, to) in [
        ("x768@", "×768@"),
        ("Node:", "Device:"),
        ("] = ", "] - "),
        (": connected", ": Connected"),
        ("├───Modes", "├───Something: new\n│   │   ├───Modes"),
    ] {
        assert_eq!(sizes(&tree.replace(from, to)), sizes(&tree), "{to}");
    }
}

#[test]
fn cards_are_told_apart_and_a_repeated_one_counts_once() {
    let mut second = docked_laptop();
    for connector in &mut second.ports {
        connector.index = connector
            .index
            .map(|index| index + if connector.kind.name() == "DP" { 2 } else { 1 });
    }
    let cards = [docked_laptop(), second];
    for format in Format::ALL {
        let replayed = read(format.write(&cards)).unwrap();
        let numbers: Vec<_> = replayed[1]
            .ports
            .iter()
            .map(|it| it.index.unwrap())
            .collect();
        assert_eq!(
            (replayed.len(), numbers),
            (2, vec![2, 2, 3, 4]),
            "{format:?}"
        );
    }
    for format in [Format::DrmInfoTree, Format::Modetest] {
        let card = read_one(&format.write(&cards[..1]).repeat(2));
        assert!(lacks(&card, "the first is taken"));
    }
}
