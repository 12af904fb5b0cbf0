//! Atomic commits in the trace and in a dump.

use crate::TWO_MONITORS;
use headway_output_manager::{Dump, report::CommitRecord};
use headway_tests::{
    demo::{self, Demo, outputs_and_modes},
    rig::Rig,
    scenarios::{card, fail, millis, monitor},
};
use rustix::io::Errno;
use serde_json::Value;
use std::{
    fs,
    io::{Read, Write},
    os::unix::net::UnixStream,
    path::Path,
};
use tempfile::TempDir;

/// Runs the demo in `folder` until `script` ends, and returns its log.
fn log_of(folder: &Path, filter: &str, script: &str) -> String {
    fs::write(folder.join("card.toml"), TWO_MONITORS).unwrap();
    let output = demo::command(folder)
        .current_dir(folder)
        .env("RUST_LOG", filter)
        .env("CTL", demo::program("headwayctl"))
        .args(["--card", "sim:card.toml", "--", "sh", "-ec", script])
        .output()
        .unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    log
}

#[track_caller]
fn expect_line(log: &str, words: &[&str]) {
    let has_all = |line: &str| words.iter().all(|word| line.contains(word));
    assert!(log.lines().any(has_all), "no line has {words:?}:\n{log}");
}

fn commits(rig: &mut Rig) -> Vec<CommitRecord> {
    rig.compositor().backend.report().cards.remove(0).commits
}

fn count(commits: &[CommitRecord], flag: &str, result: &str) -> usize {
    let matches = |commit: &&CommitRecord| commit.flags[0] == flag && commit.result == result;
    commits.iter().filter(matches).count()
}

#[test]
fn a_trace_shows_tests_modesets_and_flips() {
    let script = "$CTL set eDP-1 mode=640x480 rgb-range=full
                  $CTL set eDP-1 transform=180
                  $CTL set DP-1 enabled=off";
    for filter in ["trace", "headway=trace", "headway::atomic=trace"] {
        let folder = TempDir::new().unwrap();
        let log = log_of(folder.path(), filter, script);
        let modeset = "sim0: atomic commit ALLOW_MODESET|NONBLOCK|PAGE_FLIP_EVENT -> ok";
        expect_line(&log, &["TEST_ONLY|ALLOW_MODESET -> ok", "MODE_ID=blob"]);
        expect_line(
            &log,
            &[
                modeset,
                "CRTC ",
                "ACTIVE=1",
                "(800x600@",
                "(eDP-1) CRTC_ID=",
                "(primary) ",
                "SRC_W=800,",
            ],
        );
        expect_line(&log, &[modeset, "(640x480@", "Broadcast RGB=\"Full\""]);
        expect_line(&log, &["commit NONBLOCK|PAGE_FLIP_EVENT -> ok", "FB_ID="]);
        expect_line(&log, &["ACTIVE=0", "MODE_ID=0", "(DP-1) CRTC_ID=0"]);
    }
}

#[test]
fn with_no_trace_only_the_dump_has_the_commits() {
    let demo = Demo::on(TWO_MONITORS);
    demo.run("headwayctl set eDP-1 mode=640x480").unwrap();
    assert!(!demo.log().contains("atomic"), "{}", demo.log());
    let info = demo.run("headwayctl info --json").unwrap();
    assert!(!info.contains("commits"), "{info}");

    let dump: Value = serde_json::from_str(&demo.run("headwayctl dump").unwrap()).unwrap();
    let commits = dump["report"]["cards"][0]["commits"].as_array().unwrap();
    let [first, second] = &commits[..] else {
        panic!("{commits:#?}");
    };
    assert!(first["objects"].to_string().contains("(800x600@"));
    assert!(!second["objects"].to_string().contains("(800x600@"));
    assert!(first["age"].as_f64() > second["age"].as_f64());
    assert_eq!(second["flags"][0], "ALLOW_MODESET");
    assert_eq!(second["result"], "ok");
    assert_eq!(second["errno"], Value::Null);
}

#[test]
fn storms_push_out_no_modeset_and_no_failed_commit() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.commits = fail(1, Errno::IO));
    let _ = rig.set("eDP-1", "mode=800x600");
    rig.run(millis(2000));
    card.set_faults(|faults| faults.flips = fail(1, Errno::NOSPC));
    rig.animate();
    rig.run(millis(2000));
    let modesets = count(&commits(&mut rig), "ALLOW_MODESET", "ok");
    assert!(modesets > 0);

    for _ in 0..30 {
        card.set_faults(|faults| faults.flips = fail(2, Errno::BUSY));
        rig.run(millis(200));
    }
    card.set_faults(|faults| faults.tests = fail(u32::MAX, Errno::INVAL));
    for _ in 0..30 {
        rig.set("eDP-1", "mode=640x480").unwrap_err();
    }

    let commits = commits(&mut rig);
    assert_eq!(count(&commits, "ALLOW_MODESET", "ok"), modesets);
    assert_eq!(count(&commits, "ALLOW_MODESET", "EIO"), 1);
    assert_eq!(count(&commits, "NONBLOCK", "ENOSPC"), 1);
    assert_eq!(count(&commits, "NONBLOCK", "EBUSY"), 2);
    assert_eq!(count(&commits, "TEST_ONLY", "EINVAL"), 4);
    assert!(commits.is_sorted_by(|older, newer| older.age >= newer.age));
    assert!(commits[0].age >= 10.0);
    rig.finish();
}

#[test]
fn a_dump_replays_with_its_commits_and_without() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    card.set_faults(|faults| faults.tests = fail(1, Errno::INVAL));
    let _ = rig.set("eDP-1", "mode=800x600");
    let mut dump = Dump::new(rig.compositor().backend.report(), "");
    dump.mask_serials();
    rig.finish();

    let mut dump = serde_json::to_value(dump).unwrap();
    let with = dump.to_string();
    assert!(with.contains("\"errno\":22"), "{with}");
    let card = dump["report"]["cards"][0].as_object_mut().unwrap();
    card.remove("commits").unwrap();

    let replay = |dump: &str| {
        let info = Demo::on(dump).run("headwayctl info --json").unwrap();
        outputs_and_modes(&info)
    };
    assert_eq!(replay(&with), replay(&dump.to_string()));
    assert_eq!(replay(include_str!("dump-v1.json"))[0][0], "eDP-1");
}

#[test]
fn a_monitors_name_and_a_clients_words_break_no_line_of_a_trace() {
    let mut edid = monitor(1).edid;
    let tag = edid
        .windows(5)
        .position(|bytes| bytes == b"\0\0\0\xfc\0")
        .unwrap();
    edid[tag + 5..tag + 18].copy_from_slice(b"a\r\x1b\x0b\x85forged\n ");
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("edid"), edid).unwrap();

    let script = "$CTL sim unplug DP-1
                  $CTL sim plug DP-1 --edid edid
                  ! $CTL set DP-1 'mirror=a\nforged' 2>/dev/null";
    let log = log_of(folder.path(), "trace", script);
    for line in log.split_terminator('\n') {
        let level = line.split_whitespace().next().unwrap_or_default();
        let levels = ["TRACE", "DEBUG", "INFO", "WARN", "ERROR"];
        assert!(levels.contains(&level), "{line:?}");
        assert!(!line.contains(char::is_control), "{line:?}");
    }
}

#[test]
fn a_protocol_error_that_quotes_a_client_is_one_line() {
    let demo = Demo::on(TWO_MONITORS);
    let mut message = Vec::new();
    // `wl_display.get_registry`, then `wl_registry.bind` with an interface of twelve bytes.
    for word in [1_u32, (12 << 16) | 1, 2, 2, 36 << 16, 1, 12] {
        message.extend(word.to_ne_bytes());
    }
    message.extend(b"abcd\nforged\0");
    for word in [1_u32, 3] {
        message.extend(word.to_ne_bytes());
    }
    let mut socket = UnixStream::connect(demo.folder.path().join("demo")).unwrap();
    socket.write_all(&message).unwrap();
    let _ = socket.read_to_end(&mut Vec::new());

    headway_tests::wait_until("the error is logged", || demo.log().contains("forged"));
    expect_line(&demo.log(), &["broke the protocol", "abcd\\nforged"]);
    assert!(!demo.log().contains("\nforged"), "{}", demo.log());
}
