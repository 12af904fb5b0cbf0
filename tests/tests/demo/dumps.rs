//! `headwayctl dump`, and its replay.

use headway_backend::sim::CardSpec;
use headway_tests::{
    demo::{Demo, outputs_and_modes},
    reports::{Format, docked_laptop},
    scenarios::{monitor, tile},
    wait_until,
};
use serde_json::Value;

const VERSION_1: &str = include_str!("dump-v1.json");

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<CardSpec>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    CardSpec::from_file(file.path()).map_err(|error| error.to_string())
}

#[test]
fn a_dump_has_no_serial_number_and_replays_tiles_too() {
    let demo = Demo::laptop();
    for (port, monitor) in [
        ("DP-1", tile(0)),
        ("DP-2", tile(1)),
        ("HDMI-A-1", monitor(0x7654_3210)),
    ] {
        std::fs::write(demo.folder.path().join("edid"), monitor.edid).unwrap();
        demo.run(&format!("headwayctl sim plug {port} --edid edid"))
            .unwrap();
    }
    wait_until("the tiles are lit, and the new monitor is known", || {
        demo.info("DP-1")["mode"]["width"] == 1280
            && demo.info("HDMI-A-1")["model"] == "Test Monitor"
    });
    let why = demo.info("HDMI-A-1")["why"].to_string();
    assert_eq!(why.matches(", DP-1").count(), 1, "{why}");
    let masked = demo.run("headwayctl dump").unwrap();
    let whole = demo.run("headwayctl dump --keep-serials").unwrap();
    for secret in ["76543210", "10325476", demo.folder.path().to_str().unwrap()] {
        assert!(
            whole.contains(secret) && !masked.contains(secret),
            "{secret}"
        );
    }
    assert!(masked.contains("\"event\": \"disconnected\""));

    let replay = Demo::on(&masked);
    let real = outputs_and_modes(&demo.run("headwayctl info --json").unwrap());
    let replayed = outputs_and_modes(&replay.run("headwayctl info --json").unwrap());
    assert_eq!(replayed, real);
    assert_eq!(
        [
            &replay.info("DP-1")["mode"]["width"],
            &replay.info("DP-1")["model"]
        ],
        [&Value::from(1280), &"Tiled".into()]
    );
}

#[test]
fn a_dump_of_version_1_reads_the_same_however_it_was_pasted() {
    let clean = read(VERSION_1).unwrap();
    let port = &clean[0].ports[0];
    assert_eq!(
        (
            clean[0].crtcs,
            port.kind.name(),
            port.monitor.as_ref().unwrap().modes[0].size()
        ),
        (1, "eDP", (800, 600))
    );
    let log = "$ headwayctl dump\n{\"level\": \"info\"}\n{12:00} \u{1b}[1mstarting\n```json\n";
    let pasted = format!("\u{feff}{log}{VERSION_1}```\nThanks!").replace('\n', "\r\n");
    let wide: Vec<u8> = pasted.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        pasted.into_bytes(),
        wide,
        [b"caf\xe9\n", VERSION_1.as_bytes()].concat(),
    ] {
        assert_eq!(read(bytes).unwrap(), clean);
    }
}

#[test]
fn a_dump_that_is_cut_newer_or_past_a_limit_is_refused() {
    for length in (1..VERSION_1.trim_end().len()).step_by(7) {
        assert!(
            read(&VERSION_1[..length])
                .unwrap_err()
                .contains("cut short"),
            "{length}"
        );
    }
    for (text, expected) in [
        (
            VERSION_1.replace("\"headway_dump\": 1", "\"headway_dump\": 2"),
            "format version 2",
        ),
        (
            VERSION_1.replace("\"modelines\": [", "\"modelines\": [\"odd\", "),
            "is no modeline",
        ),
        (VERSION_1.replace("\"cards\"", "\"other\""), "1 to 16 cards"),
        (
            VERSION_1.to_owned() + &" ".repeat(16 << 20),
            "larger than 16 MiB",
        ),
        ("{\"a\":".repeat(100_000), "128 levels"),
        ("{\"outputs\": []}".into(), "neither"),
        (
            "{\"/dev/dri/card0\": {\"connectors\": 7}}".into(),
            "not what drm_info -j writes",
        ),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_pasted_report_replays_and_the_log_and_info_say_what_it_lacks() {
    let tree = Format::DrmInfoTree.write(&[docked_laptop()]);
    let demo = Demo::on(&format!("```\n$ drm_info\n{tree}```\n"));
    assert_eq!(demo.info("DP-2")["mode"]["width"], 1024);
    assert!(
        demo.log()
            .contains("sim0: the report lacks the EDID of eDP-1")
    );
    let info = demo.run("headwayctl info").unwrap();
    assert!(
        info.contains("sim0: the report lacks the EDID of eDP-1"),
        "{info}"
    );
}

#[test]
fn a_monitor_that_is_plugged_in_again_is_the_same_one() {
    let demo = Demo::laptop();
    std::fs::write(demo.folder.path().join("edid"), monitor(7).edid).unwrap();
    demo.run("headwayctl sim plug DP-1 --edid edid").unwrap();
    for port in ["eDP-1", "DP-1"] {
        let monitor = || ["edid_hex", "modes", "enabled"].map(|key| demo.info(port)[key].clone());
        let before = monitor();
        for verbs in ["unplug plug", "plug", "unplug unplug plug"] {
            demo.run(&format!(
                "set -e; for verb in {verbs}; do headwayctl sim $verb {port}; done"
            ))
            .unwrap();
            wait_until("the monitor is back", || monitor() == before);
        }
    }
}
