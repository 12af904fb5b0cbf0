//! The examples for embedders.

use headway_tests::{
    demo::{Demo, program},
    process, wait_until,
};
use std::{os::unix::net::UnixStream, path::PathBuf, process::Command};

#[test]
fn the_protocols_alone_answer_wlr_randr() {
    let folder = tempfile::tempdir().unwrap();
    let mut server = Command::new(program("examples/own_backend"))
        .env("XDG_RUNTIME_DIR", folder.path())
        .spawn()
        .unwrap();
    wait_until("it listens", || {
        UnixStream::connect(folder.path().join("remote")).is_ok()
    });
    let randr = |arguments: &str| {
        let mut command = Command::new("wlr-randr");
        command
            .args(arguments.split_whitespace())
            .env("XDG_RUNTIME_DIR", folder.path())
            .env("WAYLAND_DISPLAY", "remote");
        let output = process::output(&mut command);
        output
            .status
            .success()
            .then(|| String::from_utf8(output.stdout).unwrap())
    };
    let answers = [
        "--output Remote-1 --custom-mode 1600x900 --scale 2",
        "--output Remote-1 --off",
        "",
    ]
    .map(randr);
    server.kill().unwrap();
    process::wait(&mut server);
    let [Some(_), None, Some(listing)] = &answers else {
        panic!("{answers:?}")
    };
    assert!(
        listing.contains("1600x900") && listing.contains("Scale: 2"),
        "{listing}"
    );
}

/// `scripts/test` runs this a second time, with a build that uses libwayland-server.
#[test]
fn the_columns_example_has_a_shader_a_layout_and_an_animation_of_its_own() {
    let other_build = std::env::var_os("HEADWAY_COLUMNS").map(PathBuf::from);
    let mut command = Command::new(
        other_build
            .clone()
            .unwrap_or_else(|| program("examples/columns")),
    );
    command.arg("--sim");
    let mut columns = Demo::of_another_compositor(command);
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", columns.process.id())).unwrap();
    assert!(other_build.is_none() || maps.contains("libwayland-server"));

    let position = |name: &str| columns.info(name)["position"].to_string();
    columns.run("headwayctl set eDP-1 scale=1").unwrap();
    wait_until("the monitors are stacked", || {
        position("HDMI-A-1") == "[0,1200]"
    });
    columns
        .run("wlr-randr --output eDP-1 --mode 1280x800")
        .unwrap();
    wait_until("the lower one has moved up", || {
        position("HDMI-A-1") == "[0,800]"
    });

    let backdrop = columns.grim("-o eDP-1");
    assert_eq!(backdrop.at(0, 400) & 0xf0_f0_f0, 0x00_20_70);
    assert_eq!(backdrop.at(1279, 400) & 0xf0_f0_f0, 0x70_20_00);

    // The window commits once, so every later frame is the compositor's doing.
    let mut client = columns.connect();
    let _window = client.window((100, 100), 0x00_ff_00);
    wait_until("the window has slid into place", || {
        let picture = columns.grim("-o eDP-1");
        picture.at(24, 24) == 0x00_ff_00 && picture.at(124, 24) != 0x00_ff_00
    });
    assert!(columns.is_alive());
    assert_eq!(columns.log(), "");
}
