//! Starting, failing to start, and ending.

use headway_tests::{
    demo::{self, Demo},
    process,
};
use rustix::process::Signal;
use std::process::Command;

fn run(prepare: impl FnOnce(&mut Command) -> &mut Command) -> (Option<i32>, String) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = demo::command(folder.path());
    let output = process::output(prepare(command.current_dir(folder.path())));
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[track_caller]
fn expect_one_line((status, output): (Option<i32>, String), words: &[&str]) {
    assert_eq!((status, output.lines().count()), (Some(1), 1), "{output}");
    assert!(words.iter().all(|word| output.contains(word)), "{output}");
}

#[test]
fn the_status_is_the_commands() {
    let status =
        |script: &str| run(|demo| demo.args(["--card", "sim", "--", "sh", "-c", script])).0;
    assert_eq!(status("test -S $XDG_RUNTIME_DIR/$WAYLAND_DISPLAY"), Some(0));
    assert_eq!(status("exit 7"), Some(7));
    assert_eq!(status("kill -TERM $$"), Some(143));

    let (status, output) = run(|demo| demo.args(["--card", "sim", "--", "no-such-program"]));
    assert!(
        status == Some(1) && output.contains("cannot run no-such-program"),
        "{output}"
    );
    assert_eq!(run(|demo| demo.args(["--renderer", "vulkan"])).0, Some(2));
}

#[test]
fn inside_a_desktop_that_has_gone_it_simulates_and_says_how_to_look() {
    // That is also the name which the demo takes for its own socket.
    let (status, output) = run(|demo| {
        demo.env("WAYLAND_DISPLAY", "wayland-1")
            .args(["--", "true"])
    });
    assert!(
        status == Some(0)
            && output.contains("cannot open windows on a desktop (WAYLAND_DISPLAY=wayland-1: ")
            && output.contains("so the card is simulated")
            && output.contains(" grim "),
        "{output}"
    );
}

#[test]
fn signals_end_it_cleanly() {
    for signal in [Signal::INT, Signal::TERM] {
        let mut demo = Demo::laptop();
        demo.signal(signal);
        assert_eq!(process::wait(&mut demo.process).code(), Some(0));
        assert!(!demo.folder.path().join("demo").exists());
    }
}

#[test]
fn a_bad_start_is_one_line_with_the_cause_and_the_cure() {
    expect_one_line(
        run(|demo| demo.env_remove("XDG_RUNTIME_DIR")),
        &["XDG_RUNTIME_DIR is not set", "set it to"],
    );
    expect_one_line(
        run(|demo| demo.env("XDG_RUNTIME_DIR", "/no/such/folder")),
        &["/no/such/folder", "set it to"],
    );
    expect_one_line(
        run(|demo| demo.args(["--card", "/dev/null"])),
        &["/dev/null is not a display card", "/dev/dri/card0"],
    );
    expect_one_line(
        run(|demo| demo.args(["--card", "/no/such/card"])),
        &["/no/such/card", "No such file"],
    );
    expect_one_line(
        run(|demo| {
            demo.env("__EGL_VENDOR_LIBRARY_FILENAMES", "/no/such/driver.json")
                .args(["--card", "sim", "--renderer", "GLES"])
        }),
        &["no GLES", "pixman"],
    );
    expect_one_line(
        run(|demo| demo.args(["--card", "sim:missing.toml"])),
        &["missing.toml", "No such file"],
    );
    expect_one_line(
        run(|demo| demo.args(["--card", "sim:/dev/zero"])),
        &["larger than 16 MiB"],
    );

    expect_one_line(
        run(|demo| demo.args(["--card", "sim", "--windows"])),
        &["cannot open windows", "neither WAYLAND_DISPLAY nor DISPLAY"],
    );
    assert_eq!(
        run(|demo| demo.args(["--card", "seat", "--windows"])).0,
        Some(2)
    );

    let first = Demo::laptop();
    let second = run(|demo| {
        demo.env("XDG_RUNTIME_DIR", first.folder.path())
            .args(["--card", "sim", "--socket", "demo"])
    });
    expect_one_line(second, &["the socket demo is in use", "--socket"]);
    assert!(first.connect().is_served());
}

#[test]
fn it_runs_with_no_monitor() {
    let demo = Demo::on("crtcs = 1\n[[port]]\ntype = \"DP\"\n");
    let mut client = demo.connect();
    client.window((100, 100), 0xff0000);
    assert_eq!(demo.run("wlr-randr"), Ok(String::new()));
}
