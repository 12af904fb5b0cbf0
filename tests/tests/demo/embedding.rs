//! The examples for embedders.

use headway_tests::{demo::program, process, wait_until};
use std::{os::unix::net::UnixStream, process::Command};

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
