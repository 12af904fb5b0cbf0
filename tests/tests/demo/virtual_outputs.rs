//! Virtual outputs, through `headwayctl`, the configuration file and stock clients.

use crate::{TWO_MONITORS, configuration::save, examples};
use headway_tests::{
    client::player::Player,
    demo::{Demo, command, is_background, outputs_and_modes, program},
    picture::Picture,
    process, wait_until,
};
use serde_json::{Value, json};
use std::fs;

fn report(demo: &Demo) -> Value {
    serde_json::from_str(&demo.run("headwayctl info --json").unwrap()).unwrap()
}

/// The name and the mode of each virtual output that is lit.
fn lit(demo: &Demo) -> Vec<String> {
    let mut lit = Vec::new();
    for output in report(demo)["outputs"].as_array().unwrap() {
        if output["virtual"] == true
            && let Some(mode) = output["mode"]["name"].as_str()
        {
            lit.push(format!("{} {mode}", output["name"].as_str().unwrap()));
        }
    }
    lit
}

#[test]
fn with_no_card_an_output_is_added_shows_a_window_and_is_removed() {
    let demo = Demo::headless();
    assert_eq!(report(&demo)["outputs"], json!([]));
    demo.run("headwayctl virtual add stream 333x222@50")
        .unwrap();
    assert_eq!(lit(&demo), ["stream 333x222@50.00"]);
    assert_eq!(report(&demo)["cards"], json!([]));

    let mut client = demo.connect();
    let _window = client.window((50, 40), 0xff0000);
    let picture = demo.grim("-o stream");
    assert_eq!(picture.size(), (333, 222));
    assert_eq!(picture.count(0xff0000), 50 * 40);
    assert!(is_background(picture.at(332, 221)));

    demo.run("wlr-randr --output stream --custom-mode 401x303@24.5Hz")
        .unwrap();
    assert_eq!(lit(&demo), ["stream 401x303@24.50"]);
    let why = demo.run("headwayctl why stream").unwrap();
    assert!(why.contains("and nothing holds it back"), "{why}");
    let graph = demo.run("headwayctl graph -").unwrap();
    assert!(graph.contains("virtual, 401x303 at 0,0"), "{graph}");

    demo.run("headwayctl virtual remove STREAM").unwrap();
    assert_eq!(demo.run("wlr-randr").unwrap(), "");
    assert!(client.is_served());
    assert!(!demo.log().contains("WARN"), "{}", demo.log());
}

#[test]
fn a_client_gets_every_frame_shown() {
    let demo = Demo::headless();
    demo.run("headwayctl virtual add fast 200x200@240").unwrap();
    Player::new(demo.connect()).expect_all_of_sixty_frames();
}

#[test]
fn settings_are_remembered_but_a_new_mode_wins() {
    let mut demo = Demo::headless();
    let state = |demo: &Demo| {
        let output = demo.info("a");
        json!([output["mode"]["name"], output["position"], output["scale"]])
    };
    demo.run("headwayctl virtual add a 320x240").unwrap();
    demo.run("headwayctl set a mode=400x300@30 position=50,60 scale=2")
        .unwrap();

    demo.restart(|_| {});
    demo.run("headwayctl virtual add a 320x240").unwrap();
    assert_eq!(state(&demo), json!(["400x300@30.00", [50, 60], 2.0]));
    demo.run("headwayctl virtual remove a && headwayctl virtual add a 640x480")
        .unwrap();
    assert_eq!(state(&demo), json!(["640x480@60.00", [50, 60], 2.0]));
}

#[test]
fn bad_names_and_sizes_and_one_output_too_many_are_refused() {
    let demo = Demo::laptop();
    demo.run("for n in $(seq 16); do headwayctl virtual add v$n 64x64 || exit; done")
        .unwrap();
    let too_large = "a virtual output is from 1x1 to 8192x8192";
    for (command, status, text) in [
        ("virtual add more 64x64", 1, "limit of 16 virtual outputs"),
        ("virtual add V1 64x64", 1, "the name v1 is taken"),
        ("virtual add dp-1 64x64", 1, "the name DP-1 is taken"),
        ("virtual add 'a\x1b[2J' 64x64", 1, "cannot name an output"),
        ("virtual add '' 64x64", 1, "cannot name an output"),
        ("virtual add a 8193x64", 1, too_large),
        ("virtual add a 64x70000", 1, too_large),
        ("virtual add a preferred", 1, "needs a size"),
        ("virtual add a wide", 2, "for example: 1920x1080@60"),
        ("set v1 mode=64x8193", 1, too_large),
        ("virtual remove eDP-1", 1, "no virtual output \"eDP-1\""),
        ("sim unplug v1", 1, "has no cable"),
        ("selftest - --output v1", 1, "no hardware to test"),
    ] {
        let answer = demo
            .run(&format!("headwayctl {command} 2>&1; echo $?"))
            .unwrap();
        assert!(answer.contains(text), "{command}: {answer}");
        assert!(answer.ends_with(&format!("\n{status}\n")), "{answer}");
        assert!(!answer.contains('\x1b'), "{answer}");
    }
    assert_eq!(lit(&demo).len(), 16);
    demo.run("headwayctl sim plug DP-1").unwrap();
    assert_eq!(demo.info("DP-1")["enabled"], true);
}

#[test]
fn the_file_adds_changes_and_removes_outputs() {
    let mut demo = Demo::on(TWO_MONITORS);
    save(
        &demo,
        "[virtual.a]\nmode = '320x240'\n[virtual.DP-1]\nmode = '64x64'\n[output.a]\nscale = 2\n",
    );
    demo.restart(|_| {});
    assert_eq!(lit(&demo), ["a 320x240@60.00"]);
    assert_eq!(demo.info("a")["scale"], 2.0);
    let info = demo.run("headwayctl info").unwrap();
    assert!(info.contains("left out: the name DP-1 is taken"), "{info}");

    demo.run("headwayctl virtual add asked 100x100").unwrap();
    save(&demo, "[virtual.a]\nmode = '400x300@30'\n");
    wait_until("it has the new mode", || {
        lit(&demo) == ["a 400x300@30.00", "asked 100x100@60.00"]
    });
    assert_eq!(report(&demo)["virtual_errors"], json!([]));
    save(&demo, "");
    wait_until("it has gone", || lit(&demo) == ["asked 100x100@60.00"]);
}

#[test]
fn check_prints_virtual_outputs_and_names_each_mistake() {
    let demo = Demo::headless();
    let check = |text: &str| {
        fs::write(demo.folder.path().join("a.toml"), text).unwrap();
        demo.run("headwayctl check a.toml")
    };
    let normal = "lid = \"panel-off\"\n\n[virtual.\"tv\"]\nmode = \"800x600@30\"\n";
    assert_eq!(
        check("[Virtual.tv]\nMode = '800X600 30 Hz'").unwrap(),
        normal
    );
    assert_eq!(check(normal).unwrap(), normal);

    let section = |index: usize| format!("[virtual.v{index}]\nmode = '64x64'\n");
    let seventeen: String = (0..17).map(section).collect();
    for (text, mistake) in [
        ("[virtual.a]\n", ":1: a: a virtual output needs a size"),
        ("[virtual.a]\nmode = '9000x9'", ":2: a cannot have the mode"),
        ("[virtual.'a b']\nmode = '9x9'", ":1: \"a b\" cannot name"),
        ("[virtual.a]\nscale = 2", ":2: scale belongs in the section"),
        (
            "[virtual.a]\nmode = '9x9'\n[virtual.A]\nmode = '9x9'",
            ":3: the name a is taken",
        ),
        (&seventeen, ":33: v16 would exceed the limit of 16"),
    ] {
        let answer = check(text).unwrap_err();
        assert!(answer.contains(mistake), "{answer}");
    }
}

#[test]
fn a_dump_replays_its_virtual_outputs() {
    for demo in [Demo::on(TWO_MONITORS), Demo::headless()] {
        demo.run("headwayctl virtual add tv 333x222@50").unwrap();
        let replay = Demo::on(&demo.run("headwayctl dump").unwrap());
        let outputs = |demo: &Demo| outputs_and_modes(&report(demo).to_string());
        assert_eq!(outputs(&replay), outputs(&demo));
        assert_eq!(lit(&replay), ["tv 333x222@50.00"]);
    }
}

#[test]
fn gles_draws_a_virtual_output_with_no_read_back() {
    let folder = tempfile::TempDir::new().unwrap();
    let client = "headwayctl virtual add a 64x64 && headwayctl capture a a.png \
                  && headwayctl stats --json >stats";
    let client = client.replace("headwayctl", program("headwayctl").to_str().unwrap());
    for card in ["none", "sim"] {
        let mut demo = command(folder.path());
        demo.current_dir(folder.path());
        demo.args([
            "--card",
            card,
            "--renderer",
            "gles",
            "--",
            "sh",
            "-c",
            &client,
        ]);
        let output = process::output(&mut demo);
        assert!(output.status.success(), "{output:?}");

        let stats = fs::read_to_string(folder.path().join("stats")).unwrap();
        let stats = &serde_json::from_str::<Value>(&stats).unwrap()["a"];
        assert_eq!(stats["renderer"], "gles");
        assert_eq!(stats["path"], "local");
        let picture = Picture::from_png(&folder.path().join("a.png"));
        assert!(is_background(picture.at(63, 63)));
    }
}

#[test]
fn the_examples_in_the_docs_work() {
    let demo = Demo::headless();
    for script in examples("virtual-outputs.md", "sh") {
        demo.run(&format!("set -e\n{script}")).unwrap();
    }
    let file = examples("virtual-outputs.md", "toml").concat();
    save(&demo, file + "[output.'virtual/*']\ntransform = 90\n");
    wait_until("it is lit", || lit(&demo) == ["stream 1366x768@30.00"]);
    assert_eq!(demo.info("stream")["logical_size"], json!([384, 683]));
}
