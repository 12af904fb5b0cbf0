//! `headwayctl selftest`, and the trial that holds its changes.

use crate::TWO_MONITORS;
use headway_backend::sim::Monitor;
use headway_tests::{
    client::Client,
    demo::{Demo, outputs_and_modes, program},
    process,
    rig::Rig,
    scenarios::{best, card, modes},
    wait_until,
};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    fs,
    io::{Read, Write},
    os::unix::net::UnixListener,
    path::Path,
    process::{Child, Command, Stdio},
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

const LAYOUTS: &str = "state/headway/layouts.toml";

fn selftest(socket: &Path, arguments: &str) -> Command {
    let mut command = Command::new(program("headwayctl"));
    command.arg("selftest").args(arguments.split_whitespace());
    command.env("WAYLAND_DISPLAY", socket);
    command.current_dir(socket.parent().unwrap());
    command
}

/// The verdict and its text.
fn finding(report: &Value, output: &str, check: &str) -> String {
    let mut findings = report["selftest"].as_array().unwrap().iter();
    let found = findings.find(|it| it["output"] == output && it["check"] == check);
    let [verdict, text] = ["verdict", "text"].map(|key| found.unwrap()[key].as_str().unwrap());
    format!("{verdict}: {text}")
}

#[track_caller]
fn expect_findings(report: &Value, output: &str, expected: &[(&str, &str)]) {
    for (check, start) in expected {
        let found = finding(report, output, check);
        assert!(found.starts_with(start), "{output} {check}: {found}");
    }
}

fn layout(demo: &Demo) -> Vec<Value> {
    let keys = ["enabled", "power", "mode", "position", "scale", "mirror"];
    let outputs = ["eDP-1", "DP-1"].map(|name| demo.info(name));
    let of = |output: &Value| keys.map(|key| output[key].clone());
    outputs.iter().flat_map(of).collect()
}

#[test]
fn it_tries_each_output_stores_nothing_and_its_report_replays() {
    let mut demo = Demo::on(TWO_MONITORS);
    let folder = demo.folder.path().to_owned();
    let monitor = Monitor::new("DEL", "Private", 0x7654_3210, &modes()[3..]);
    fs::write(folder.join("edid"), monitor.edid).unwrap();
    demo.run("headwayctl sim plug DP-1 --edid edid").unwrap();
    wait_until("it is known", || demo.info("DP-1")["model"] == "Private");
    demo.run("headwayctl set eDP-1 scale=1.5 transform=90 DP-1 mirror=eDP-1")
        .unwrap();
    wait_until("that is stored", || folder.join(LAYOUTS).exists());
    let stored = fs::read(folder.join(LAYOUTS)).unwrap();
    let before = layout(&demo);

    let run = process::output(&mut selftest(&folder.join("demo"), ""));
    let printed = String::from_utf8(run.stdout).unwrap();
    let text = fs::read_to_string(folder.join("headway-selftest.json")).unwrap();
    let report: Value = serde_json::from_str(&text).unwrap();
    for output in ["eDP-1", "DP-1"] {
        let expected = [
            ("path", "skipped: none is needed"),
            ("scanout", "skipped: a simulated card has no dmabufs"),
            ("overlay", "skipped"),
            ("cursor", "skipped"),
            ("power", "pass"),
            ("modes", "pass: showed 640x480"),
            ("restore", "pass"),
        ];
        expect_findings(&report, output, &expected);
        // Its verdict depends on how busy this machine is.
        assert!(finding(&report, output, "pacing").contains("frames a second at"));
    }
    assert_eq!(run.status.success(), printed.contains(" 0 failed"));
    assert!(printed.contains("[16/16] restore  pass"), "{printed}");
    assert!(!text.contains("76543210") && !text.contains("10325476"));
    assert_eq!(layout(&demo), before);

    let replay = Demo::on(&text);
    let modes_of = |demo: &Demo| ["eDP-1", "DP-1"].map(|name| demo.info(name)["modes"].clone());
    assert_eq!(modes_of(&replay), modes_of(&demo));
    demo.restart(|_| assert_eq!(fs::read(folder.join(LAYOUTS)).unwrap(), stored));
}

/// The panel has so many modes that a test of them all is easily caught in one.
fn demo_with_many_modes() -> Demo {
    let small: Vec<String> = (30..80).map(|n| format!("\"{}x240@60\"", n * 8)).collect();
    Demo::on(&TWO_MONITORS.replacen("\"640x480@60\"", &small.join(", "), 1))
}

fn start_and_wait_for_another_mode(demo: &Demo) -> Child {
    let socket = demo.folder.path().join("demo");
    let mut command = selftest(&socket, "--output eDP-1 --all-modes");
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let child = command.spawn().unwrap();
    wait_until("another mode is on trial", || {
        demo.info("eDP-1")["mode"]["height"] == 240
    });
    child
}

#[test]
fn one_that_is_interrupted_or_killed_leaves_the_outputs_as_they_were() {
    let mut demo = demo_with_many_modes();
    demo.run("headwayctl set eDP-1 power=off").unwrap();
    let before = layout(&demo);
    // It catches no signal. A test that runs in the background inherits an ignored SIGINT.
    for signal in [Signal::TERM, Signal::KILL] {
        let mut child = start_and_wait_for_another_mode(&demo);
        let refusal = demo.run("headwayctl selftest").unwrap_err();
        assert!(refusal.contains("has settings on trial"), "{refusal}");
        kill_process(Pid::from_child(&child), signal).unwrap();
        process::wait(&mut child);
        wait_until("all is as it was", || layout(&demo) == before);
    }
    demo.restart(|folder| {
        assert!(!folder.join(LAYOUTS).exists() && !folder.join("headway-selftest.json").exists());
    });
}

#[test]
fn a_compositor_that_dies_in_one_has_stored_only_what_the_user_set() {
    let mut demo = demo_with_many_modes();
    let folder = demo.folder.path().to_owned();
    let modes_before = outputs_and_modes(&demo.run("headwayctl info --json").unwrap());
    let mut child = start_and_wait_for_another_mode(&demo);
    // This stores where every head is.
    demo.run("headwayctl set eDP-1 position=0,10").unwrap();
    wait_until("that is stored", || folder.join(LAYOUTS).exists());
    demo.signal(Signal::KILL);
    assert_eq!(process::wait(&mut child).code(), Some(1));
    let report = fs::read(folder.join("headway-selftest.json")).unwrap();
    let expected = [
        ("power", "pass"),
        ("modes", "fail: the compositor closed the connection"),
        ("restore", "skipped: the test ended early"),
    ];
    expect_findings(
        &serde_json::from_slice(&report).unwrap(),
        "eDP-1",
        &expected,
    );

    demo.restart(|_| {});
    let modes_after = outputs_and_modes(&demo.run("headwayctl info --json").unwrap());
    assert_eq!(modes_after, modes_before);
    let positions = ["eDP-1", "DP-1"].map(|name| demo.info(name)["position"].to_string());
    assert_eq!(positions, ["[0,10]", "[800,0]"]);
}

#[test]
fn a_mode_that_does_not_work_fails_and_what_cannot_be_tried_is_skipped() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(3, 3));
    let slow = modes()[3];
    rig.set("HDMI-A-1", "mode=640x480").unwrap();
    rig.set("DP-1", "mode=640x480").unwrap();
    let limit = Some(slow.clock_khz);
    card.set_port_faults(1, |faults| faults.accepted_khz = limit);
    card.set_port_faults(2, |faults| faults.committed_khz = limit);
    // Building it must not count against the time for which the rig serves.
    program("headwayctl");
    let run = rig.serve(
        |_, _| {},
        |_| {},
        |socket| process::output(&mut selftest(socket, "-")),
    );
    assert_eq!(run.status.code(), Some(1));
    let report: Value = serde_json::from_slice(&run.stdout).unwrap();
    // This compositor has no windows.
    let expected = [
        (
            "pacing",
            "skipped: the compositor does not offer xdg_wm_base",
        ),
        ("power", "skipped: it slept and woke, but no frames"),
        ("modes", "skipped: set "),
    ];
    expect_findings(&report, "eDP-1", &expected);
    for output in ["HDMI-A-1", "DP-1"] {
        expect_findings(&report, output, &[("modes", "fail"), ("restore", "pass")]);
    }
    rig.expect(&card, &[(0, best()), (1, slow), (2, slow)]);
    rig.finish();
}

#[test]
fn the_faults_of_a_mode_on_trial_end_with_the_trial() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    program("headwayctl");
    let child = Mutex::new(None::<Child>);
    let is_killed = AtomicBool::new(false);
    let break_the_link_and_kill = |rig: &mut Rig| {
        let is_on_trial = rig.head("eDP-1").lit.is_some_and(|lit| lit.mode != best());
        if is_on_trial && let Some(mut child) = child.lock().unwrap().take() {
            // No client is served meanwhile, so the trial stays as it is.
            card.set_port_faults(0, |faults| faults.trained_khz = Some(1));
            card.fail_link(0);
            rig.until("it is given up", |rig| rig.head("eDP-1").lit.is_none());
            card.set_port_faults(0, |faults| faults.trained_khz = None);
            child.kill().unwrap();
            process::wait(&mut child);
            is_killed.store(true, Relaxed);
        }
    };
    rig.serve(
        |_, _| {},
        break_the_link_and_kill,
        |socket| {
            let mut command = selftest(socket, "");
            *child.lock().unwrap() = Some(command.stdout(Stdio::null()).spawn().unwrap());
            wait_until("it is killed", || is_killed.load(Relaxed));
            assert!(Client::connect(socket).is_served());
        },
    );
    rig.expect(&card, &[(0, best())]);
    rig.finish();
}

#[test]
fn a_mistake_is_named_before_anything_is_tried() {
    let demo = Demo::laptop();
    for (arguments, words) in [
        ("--output HDMI-1", "did you mean \"HDMI-A-1\"?"),
        ("--output DP-1", "no monitor is plugged into DP-1"),
        ("nowhere/report.json", "cannot write nowhere/report.json"),
        (".", "cannot write ."),
    ] {
        let text = demo
            .run(&format!("headwayctl selftest {arguments}"))
            .unwrap_err();
        assert!(text.contains(words) && text.lines().count() == 1, "{text}");
    }
}

#[test]
fn a_compositor_with_no_trials_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("old");
    let listener = UnixListener::bind(&socket).unwrap();
    let compositor = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let words =
            |words: &[u32]| -> Vec<u8> { words.iter().flat_map(|it| it.to_ne_bytes()).collect() };
        // After get_registry and sync: the global in version 1, and the callback's event.
        stream.read_exact(&mut [0; 24]).unwrap();
        let events = [
            words(&[2, 40 << 16, 1, 19]),
            b"headway_control_v1\0\0".to_vec(),
            words(&[1, 3, 12 << 16, 0]),
        ];
        stream.write_all(&events.concat()).unwrap();
        let _ = stream.read_to_end(&mut Vec::new());
    });
    let run = process::output(&mut selftest(&socket, ""));
    let text = String::from_utf8(run.stderr).unwrap();
    assert!(text.contains("too old"), "{text}");
    assert_eq!(run.status.code(), Some(1));
    compositor.join().unwrap();
}
