//! The examples for embedders.

use headway_tests::{demo::program, wait_until};
use std::process::Command;

#[test]
fn the_protocols_alone_answer_wlr_randr() {
    let folder = tempfile::tempdir().unwrap();
    let mut server = Command::new(program("examples/own_backend"))
        .env("XDG_RUNTIME_DIR", folder.path())
        .spawn()
        .unwrap();
    wait_until("it listens", || folder.path().join("remote").exists());
    let randr = |arguments: &str| {
        let output = Command::new("wlr-randr")
            .args(arguments.split_whitespace())
            .env("XDG_RUNTIME_DIR", folder.path())
            .env("WAYLAND_DISPLAY", "remote")
            .output()
            .unwrap();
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
    server.kill().and_then(|()| server.wait()).unwrap();
    let [Some(_), None, Some(listing)] = &answers else {
        panic!("{answers:?}")
    };
    assert!(
        listing.contains("1600x900") && listing.contains("Scale: 2"),
        "{listing}"
    );
}
