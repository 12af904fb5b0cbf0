//! `headwayctl` against the demo.

use crate::examples;
use headway_backend::sim::Monitor;
use headway_tests::{demo::Demo, scenarios::modes, wait_until};
use serde_json::{Value, json};
use std::fs;

#[test]
fn the_examples_in_the_docs_run() {
    let demo = Demo::laptop();
    for script in examples("headwayctl.md", "sh") {
        demo.run(&format!("set -e\n{script}")).unwrap();
    }
    assert_eq!(demo.info("eDP-1")["position"], json!([0, 720]));
    demo.run("test -s screen.png && test -s outputs.svg && bash -n headwayctl.bash")
        .unwrap();
}

#[test]
fn a_mistake_or_a_refusal_is_one_line_and_changes_nothing() {
    let demo = Demo::laptop();
    let state = || {
        demo.run("headwayctl info eDP-1 && headwayctl info HDMI-A-1")
            .unwrap()
    };
    let before = state();
    for (arguments, status, words) in [
        ("set eDP-1 scael=2", 2, "did you mean \"scale\"?"),
        ("set eDP-1 scale=99", 2, "0.25 to 16"),
        ("set HDMI-1 scale=2", 1, "did you mean \"HDMI-A-1\"?"),
        ("set eDP-1 scale=2 HDMI-A-1 max-bpc=16", 1, "8 to 12"),
        ("set DP-1 scale=2", 1, "no monitor is plugged into DP-1"),
        (
            "capture eDP-1 x.png --writeback",
            1,
            "no writeback connector",
        ),
        ("edid log", 1, "EDID"),
    ] {
        let text = demo
            .run(&format!("exec 2>&1; headwayctl {arguments}; echo $?"))
            .unwrap();
        let [line, code] = text.lines().collect::<Vec<_>>()[..] else {
            panic!("{text}")
        };
        assert!(line.contains(words) && code == status.to_string(), "{text}");
    }
    demo.run("headwayctl set eDP-1 scale=2 mode=1280x800 --test")
        .unwrap();
    assert_eq!(state(), before);
}

#[test]
fn watch_tells_of_a_monitors_life() {
    let demo = Demo::laptop();
    demo.run("headwayctl watch --json >news 2>&1 &").unwrap();
    let news = || fs::read_to_string(demo.folder.path().join("news")).unwrap_or_default();
    wait_until("it listens", || {
        demo.run("headwayctl set eDP-1 scale=2; headwayctl set eDP-1 scale=1")
            .is_ok()
            && !news().is_empty()
    });
    demo.run("headwayctl sim plug DP-1; headwayctl set DP-1 rgb-range=full; headwayctl set DP-1 enabled=off; headwayctl sim unplug DP-1").unwrap();
    wait_until("it has gone", || {
        news().contains("disconnected") && news().ends_with('\n')
    });
    let lines: Vec<Value> = news()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let events: Vec<&Value> = lines
        .iter()
        .filter(|line| line["output"] == "DP-1")
        .map(|line| &line["event"])
        .collect();
    assert_eq!(
        events,
        ["connected", "lit", "changed", "dark", "disconnected"]
    );
}

#[test]
fn text_from_a_monitor_stays_text() {
    let mut demo = Demo::laptop();
    let monitor = Monitor::new("DEL", "<a>\"'&\\\u{1b}[2J]", 7, &modes());
    fs::write(demo.folder.path().join("odd.bin"), monitor.edid).unwrap();
    demo.run("headwayctl sim plug DP-1 --edid odd.bin && headwayctl set DP-1 scale=2")
        .unwrap();
    for arguments in [
        "info",
        "info DP-1",
        "why DP-1",
        "edid odd.bin",
        "edid odd.bin --json",
        "graph -",
    ] {
        let text = demo.run(&format!("headwayctl {arguments}")).unwrap();
        assert!(
            !text.contains(|letter: char| letter.is_control() && letter != '\n'),
            "{text:?}"
        );
    }
    assert!(
        demo.info("DP-1")["model"]
            .as_str()
            .unwrap()
            .starts_with("<a>\"'&\\")
    );
    let graph = demo.run("headwayctl graph -").unwrap();
    assert!(graph.contains("&lt;a&gt;") && !graph.contains("<a>"));

    demo.restart(|_| {});
    demo.run("headwayctl sim plug DP-2 --edid odd.bin").unwrap();
    wait_until("its scale is remembered", || {
        demo.info("DP-2")["scale"] == 2.0
    });
}
