//! The file of remembered layouts.

use headway_tests::{demo::Demo, wait_until};
use rustix::process::Signal;
use serde_json::json;
use std::{fs, path::Path};

const FILE: &str = "state/headway/layouts.toml";
const VERSION_1: &str = include_str!("layouts-v1.toml");

fn started_from(contents: &[u8]) -> Demo {
    let mut demo = Demo::laptop();
    demo.restart(|folder| {
        fs::create_dir_all(folder.join(FILE).parent().unwrap()).unwrap();
        fs::write(folder.join(FILE), contents).unwrap();
    });
    demo
}

#[track_caller]
fn expect_the_stored_layout(demo: &Demo) {
    let panel = demo.info("eDP-1");
    let monitor = demo.info("HDMI-A-1");
    assert_eq!(
        json!([
            panel["position"],
            panel["scale"],
            monitor["logical_size"],
            monitor["transform"],
            monitor["settings"]["rgb-range"]["value"]
        ]),
        json!([[0, 720], 1.5, [1280, 720], "180", "full"])
    );
}

#[test]
fn a_file_of_version_1_opens_whole() {
    expect_the_stored_layout(&started_from(VERSION_1.as_bytes()));
}

#[test]
fn a_damaged_or_newer_file_is_set_aside() {
    let newer = VERSION_1.replace("version = 1", "version = 2");
    for (contents, suffix) in [
        (&VERSION_1.as_bytes()[..200], "damaged"),
        (&[0xff, 0, 7], "damaged"),
        (newer.as_bytes(), "newer"),
    ] {
        let mut demo = started_from(contents);
        demo.run("headwayctl set eDP-1 scale=2").unwrap();
        let message = format!("is kept as {}", demo.folder.path().display());
        wait_until("the log says where it is", || demo.log().contains(&message));
        demo.restart(|folder| {
            assert_eq!(
                fs::read(folder.join(format!("{FILE}.{suffix}-1"))).unwrap(),
                contents
            )
        });
        assert_eq!(demo.info("eDP-1")["scale"], 2.0);
    }
}

#[test]
fn a_write_that_fails_or_is_killed_loses_no_earlier_layout() {
    let mut demo = started_from(VERSION_1.as_bytes());
    let draft = |folder: &Path| folder.join(format!("{FILE}.new"));
    fs::create_dir_all(draft(demo.folder.path()).join("in the way")).unwrap();
    demo.run("headwayctl set eDP-1 scale=2").unwrap();
    wait_until("the failure is reported", || {
        demo.log().contains("cannot write the remembered layouts")
    });
    demo.restart(|folder| {
        fs::remove_dir_all(draft(folder)).unwrap();
        fs::write(draft(folder), &VERSION_1[..100]).unwrap();
    });
    expect_the_stored_layout(&demo);

    for round in 0..10 {
        demo.run(&format!(
            "headwayctl set eDP-1 content-type={}",
            ["game", "photo"][round % 2]
        ))
        .unwrap();
        demo.signal(Signal::KILL);
        demo.restart(|_| {});
        expect_the_stored_layout(&demo);
    }
}

#[test]
fn a_link_stays_a_link_though_its_target_is_missing() {
    let mut demo = Demo::laptop();
    demo.restart(|folder| {
        fs::create_dir_all(folder.join(FILE).parent().unwrap()).unwrap();
        std::os::unix::fs::symlink("../../kept.toml", folder.join(FILE)).unwrap();
    });
    demo.run("headwayctl set eDP-1 scale=2").unwrap();
    demo.restart(|folder| {
        assert!(folder.join(FILE).is_symlink() && folder.join("kept.toml").is_file())
    });
    assert_eq!(demo.info("eDP-1")["scale"], 2.0);
}
