//! The configuration file, as people save it and get it wrong.

use crate::examples;
use headway_tests::{
    demo::{Demo, command, workspace},
    process, wait_until,
};
use serde_json::json;
use std::fs;

/// Saves as editors do, by way of another file.
pub fn save(demo: &Demo, bytes: impl AsRef<[u8]>) {
    let folder = demo.folder.path().join("config/headway");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("new"), bytes).unwrap();
    fs::rename(folder.join("new"), folder.join("outputs.toml")).unwrap();
}

fn check(demo: &Demo, bytes: impl AsRef<[u8]>) -> Result<String, String> {
    fs::write(demo.folder.path().join("checked.toml"), bytes).unwrap();
    demo.run("headwayctl check checked.toml")
}

#[test]
fn the_file_is_followed_and_a_mistake_keeps_the_layout() {
    let demo = Demo::laptop();
    save(&demo, "[output.HDMI-A-1]\nmode = '1280x720'\nscale = 2\n");
    wait_until("it is applied", || {
        demo.info("HDMI-A-1")["logical_size"] == json!([640, 360])
    });

    save(&demo, "[output.HDMI-A-1]\nmode = '1024x768'\nscael = 2\n");
    let mistake = "outputs.toml:3: there is no key \"scael\"; did you mean \"scale\"?";
    wait_until("it is refused", || demo.log().contains(mistake));
    assert!(demo.run("headwayctl info").unwrap().contains(mistake));
    assert_eq!(demo.info("HDMI-A-1")["logical_size"], json!([640, 360]));

    fs::remove_dir_all(demo.folder.path().join("config")).unwrap();
    wait_until("the defaults are back", || {
        demo.info("HDMI-A-1")["logical_size"] == json!([1920, 1080])
    });
}

#[test]
fn a_linked_folder_is_followed_while_its_target_comes_and_goes() {
    let demo = Demo::laptop();
    demo.run("mkdir -p config dotfiles && ln -s ../dotfiles/headway config/headway")
        .unwrap();
    for scale in [2.0, 3.0] {
        demo.run(&format!("sleep 0.3; mkdir dotfiles/headway; printf '[output.eDP-1]\\nscale = {scale}' >dotfiles/headway/outputs.toml")).unwrap();
        wait_until("it is applied", || demo.info("eDP-1")["scale"] == scale);
        demo.run("rm -r dotfiles/headway").unwrap();
        wait_until("the default is back", || demo.info("eDP-1")["scale"] == 1.0);
    }
}

#[test]
fn a_request_beats_the_file_which_beats_the_memory() {
    let mut demo = Demo::laptop();
    let state = |demo: &Demo| json!([demo.info("eDP-1")["scale"], demo.info("eDP-1")["transform"]]);
    save(&demo, "[output.eDP-1]\nscale = 2\n");
    wait_until("it is applied", || state(&demo) == json!([2.0, "normal"]));
    demo.run("wlr-randr --output eDP-1 --scale 3 --transform 180")
        .unwrap();
    assert_eq!(state(&demo), json!([3.0, "180"]));
    demo.restart(|_| {});
    assert_eq!(state(&demo), json!([2.0, "180"]));
    save(&demo, "");
    wait_until("the memory shows through", || {
        state(&demo) == json!([3.0, "180"])
    });
}

#[test]
fn it_reads_the_same_however_it_was_saved_or_spelled() {
    let demo = Demo::laptop();
    let clean = "[output.DP-1]\nmode = '1920x1080@60'\nenabled = 'on'\n";
    let typed = "\u{feff}[Output.DP-1]\r\nMode = '1920X1080 @ 60Hz'\r\nENABLED = true\r\n";
    let wide =
        |bytes: fn(u16) -> [u8; 2]| typed.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let normal = check(&demo, clean).unwrap();
    for bytes in [
        typed.into(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        normal.clone().into(),
    ] {
        assert_eq!(check(&demo, bytes).unwrap(), normal);
    }
}

#[test]
fn a_named_file_that_is_wrong_stops_the_start_with_one_line() {
    let folder = tempfile::tempdir().unwrap();
    for (text, cause) in [
        (None, "No such file"),
        (
            Some("[output.DP-1]\n\nmode = 1920x1080".to_owned()),
            "x.toml:3: ",
        ),
        (Some("[output.DP-1]\nmode = '99999x1'".into()), "16384"),
        (
            Some("[output.DP-1]\nscale\0= 2".into()),
            "x.toml:2: it is neither UTF-8 nor UTF-16",
        ),
        (Some("#".repeat(2 << 20)), "larger than 1 MiB"),
        (Some(format!("lid = {}", "[".repeat(100_000))), "x.toml:1: "),
    ] {
        if let Some(text) = text {
            fs::write(folder.path().join("x.toml"), text).unwrap();
        }
        let mut demo = command(folder.path());
        demo.current_dir(&folder);
        demo.args(["--card", "sim", "--config", "x.toml", "--", "true"]);
        let output = process::output(&mut demo);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1)
                && message.lines().count() == 1
                && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn the_examples_are_right_and_do_what_they_say() {
    let demo = Demo::laptop();
    check(
        &demo,
        fs::read(workspace().join("docs/outputs.toml")).unwrap(),
    )
    .unwrap();
    save(&demo, examples("configuration.md", "toml").concat());
    wait_until("the profile applies", || {
        demo.info("eDP-1")["position"] == json!([0, 720])
    });
    wait_until("its scale and its mode apply", || {
        demo.info("eDP-1")["scale"] == 1.5 && demo.info("HDMI-A-1")["mode"]["width"] == 1280
    });
    for script in examples("configuration.md", "sh") {
        demo.run(&format!("set -e\n{script}")).unwrap();
    }

    let page = fs::read_to_string(workspace().join("docs/configuration.md")).unwrap();
    for key in headway_output_manager::Key::ALL {
        assert!(page.contains(&format!("`{key}`")), "{key}");
    }
}
