//! The key `icc`, as a user gives it to `headwayctl` and in the configuration file.

use crate::configuration::save;
use headway_tests::{demo::Demo, icc::Profile, wait_until};
use serde_json::json;
use std::fs;

fn with_a_profile_in(folder: &str) -> (Demo, String) {
    let demo = Demo::on(crate::TWO_MONITORS);
    let folder = demo.folder.path().canonicalize().unwrap().join(folder);
    fs::create_dir_all(&folder).unwrap();
    let path = folder.join("My Panel.ICM");
    fs::write(&path, Profile::wide().calibrated().bytes()).unwrap();
    (demo, path.display().to_string())
}

#[test]
fn a_relative_path_is_the_users_and_is_remembered() {
    let (mut demo, path) = with_a_profile_in("Colour");
    demo.run("cd Colour && headwayctl set eDP-1 'ICC=./My Panel.ICM'")
        .unwrap();
    let expected = json!({"path": path, "name": "Made-up 1", "calibration": "gamma table"});
    assert_eq!(demo.info("eDP-1")["icc"], expected);
    demo.restart(|_| {});
    assert_eq!(demo.info("eDP-1")["icc"], expected);
    assert!(demo.run("headwayctl info eDP-1").unwrap().contains(&path));
    demo.run("headwayctl set eDP-1 icc=none").unwrap();
    assert!(demo.info("eDP-1")["icc"].is_null());

    demo.run("HOME=$PWD/Colour headwayctl set eDP-1 'icc=~/My Panel.ICM'")
        .unwrap();
    demo.restart(|_| fs::remove_file(&path).unwrap());
    assert_eq!(demo.info("eDP-1")["enabled"], true);
    assert!(
        demo.run("headwayctl why eDP-1")
            .unwrap()
            .contains("No such file")
    );
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_nothing_is_stored() {
    let (mut demo, path) = with_a_profile_in("Colour");
    demo.run(&format!("headwayctl set eDP-1 'icc={path}'"))
        .unwrap();
    demo.run("mkfifo pipe; truncate -s 1T huge; head -c 200 Colour/* >short; ln -s loop loop")
        .unwrap();
    for (file, cause) in [
        ("absent", "No such file"),
        ("Colour", "a directory"),
        ("pipe", "a pipe"),
        ("/dev/zero", "a device"),
        ("huge", "larger than 32 MiB"),
        ("short", "ends after 200"),
        ("loop", "symbolic links"),
        ("card.toml", "no ICC profile"),
    ] {
        let script = format!("headwayctl set eDP-1 scale=3 icc={file}; test $? = 1");
        let error = demo.run(&script).unwrap();
        assert!(error.contains(file) && error.contains(cause), "{error}");
    }
    demo.restart(|_| {});
    assert_eq!(demo.info("eDP-1")["icc"]["path"], path);
    assert_ne!(demo.info("eDP-1")["scale"], 3.0);
}

#[test]
fn a_path_in_the_configuration_starts_beside_it() {
    let (demo, path) = with_a_profile_in("config/headway");
    let check = || {
        demo.run("headwayctl check config/headway/outputs.toml")
            .unwrap()
    };
    save(&demo, "[output.eDP-1]\nicc = 'My Panel.ICM'\n");
    wait_until("it is applied", || {
        demo.info("eDP-1")["icc"]["path"] == path
    });
    assert!(!check().contains("icc: "));

    save(&demo, "[output.eDP-1]\nicc = '~/No Panel.ICM'\nscale = 3\n");
    wait_until("the rest applies", || demo.info("eDP-1")["scale"] == 3.0);
    let missing = std::env::home_dir().unwrap().join("No Panel.ICM");
    let cause = format!("{}: No such file", missing.display());
    wait_until("it is logged", || demo.log().contains(&cause));
    assert!(check().contains(&cause));
    assert_eq!(demo.info("eDP-1")["icc"]["name"], "Made-up 1");
}
