//! Settings that people really use, from the file, `headwayctl` and wlr-randr.

use crate::TWO_MONITORS;
use headway_backend::sim::Monitor;
use headway_output_manager::Mode;
use headway_tests::{demo::Demo, scenarios::extended, wait_until};
use serde_json::{Value, json};
use std::fs;

fn restart_with(demo: &mut Demo, config: &str) {
    demo.restart(|folder| {
        let _ = fs::remove_dir_all(folder.join("state"));
        fs::create_dir_all(folder.join("config/headway")).unwrap();
        fs::write(folder.join("config/headway/outputs.toml"), config).unwrap();
    });
}

#[test]
fn a_scale_is_exact_wherever_it_comes_from() {
    let mut demo = Demo::on(&TWO_MONITORS.replace("800x600", "1440x720"));
    for (scale, width, height) in [
        ("1.2", 1200, 600),
        ("1.6", 900, 450),
        ("1.8", 800, 400),
        ("1.333333", 1080, 540),
    ] {
        let check = |demo: &Demo| {
            assert_eq!(demo.info("eDP-1")["logical_size"], json!([width, height]));
            assert_eq!(demo.info("DP-1")["position"], json!([width, 0]));
        };
        restart_with(&mut demo, &format!("[output.eDP-1]\nscale = {scale}"));
        check(&demo);
        for command in [
            "headwayctl set eDP-1 scale=",
            "wlr-randr --output eDP-1 --scale ",
        ] {
            demo.run(&format!("{command}1 && {command}{scale}"))
                .unwrap();
            check(&demo);
        }
    }
}

#[test]
fn wlr_randr_leaves_the_layout_that_headwayctl_leaves() {
    let demo = Demo::on(TWO_MONITORS);
    for (arguments, x) in [
        ("--scale 2", 400),
        ("--transform 90", 300),
        ("--mode 640x480", 240),
        ("--off", 0),
    ] {
        demo.run(&format!("wlr-randr --output eDP-1 {arguments}"))
            .unwrap();
        assert_eq!(demo.info("DP-1")["position"], json!([x, 0]), "{arguments}");
        assert!(!demo.run("headwayctl why").unwrap().contains("position="));
    }
    // Whoever moves one output expects the other to stay.
    demo.run("headwayctl set eDP-1 enabled=on").unwrap();
    demo.run("wlr-randr --output eDP-1 --pos 0,480").unwrap();
    assert_eq!(demo.info("DP-1")["position"], json!([240, 0]));
}

#[test]
fn a_catch_all_mirror_spares_its_source_and_a_request_ends_it() {
    let mut demo = Demo::on(TWO_MONITORS);
    for command in [
        "headwayctl set DP-1 mirror=none",
        "wlr-randr --output DP-1 --pos 800,0",
    ] {
        restart_with(&mut demo, "[output.'*']\nmirror = 'eDP-1'");
        assert_eq!(demo.info("DP-1")["mirror"], "eDP-1");
        let why = demo.run("headwayctl why eDP-1").unwrap();
        assert!(
            why.contains("cannot mirror itself") && !why.contains("refused"),
            "{why}"
        );

        demo.run(command).unwrap();
        assert_eq!(demo.info("DP-1")["mirror"], Value::Null, "{command}");
        let why = demo.run("headwayctl why DP-1").unwrap();
        assert!(why.contains("mirror=none, from a request"), "{why}");
    }
}

#[test]
fn why_and_info_name_the_sections_and_a_dump_hides_them() {
    let mut demo = Demo::laptop();
    let config = "[output.'HDW Sim Panel Unknown']\nscale = 2\n[output.'Acme Screen 4711']";
    restart_with(&mut demo, config);
    for arguments in ["why", "why eDP-1", "info", "info eDP-1"] {
        let text = demo.run(&format!("headwayctl {arguments}")).unwrap();
        assert!(
            text.contains(" [output.\"HDW Sim Panel Unknown\"]\n"),
            "{text}"
        );
        assert!(
            text.contains("[output.\"Acme Screen 4711\"] matches no monitor"),
            "{text}"
        );
    }
    assert_eq!(demo.info("HDMI-A-1")["why"]["sections"], json!([]));
    assert!(!demo.run("headwayctl dump").unwrap().contains("Acme"));
}

#[test]
fn a_receiver_gets_a_progressive_mode_and_a_warning_beyond_its_range() {
    let demo = Demo::laptop();
    // 1080i is its one detailed timing. A CTA block lists 1080p, and then the range.
    let mut cta = vec![2, 3, 6, 0, 0x41, 16];
    cta.extend([0, 0, 0, 0xfd, 0, 24, 60, 15, 70, 15, 1]);
    let mut field = Mode::from_vic(5).unwrap();
    field.vertical.active = 540;
    field.vertical.sync_start = 542;
    field.vertical.sync_end = 547;
    field.vertical.total = 562;
    let mut receiver = Monitor::new("YMH", "Receiver", 1, &[field]);
    // The timing's bit for interlacing, and the checksum.
    receiver.edid[71] ^= 0x80;
    receiver.edid[127] ^= 0x80;
    fs::write(
        demo.folder.path().join("edid"),
        extended(&receiver, &cta).edid,
    )
    .unwrap();
    demo.run("headwayctl sim plug DP-1 --edid edid").unwrap();
    assert_eq!(demo.info("DP-1")["mode"]["name"], "1920x1080@60.00 16:9");
    demo.run("headwayctl set DP-1 mode=preferred").unwrap();
    assert_eq!(demo.info("DP-1")["mode"]["name"], "1920x1080i@60.00");

    let range = "beyond the monitor's range (24-60 Hz, 15-70 kHz, up to 150 MHz)";
    for arguments in [
        "set DP-1 mode=800x600@100 --test",
        "set DP-1 mode=800x600@100",
        "why DP-1",
    ] {
        let text = demo.run(&format!("headwayctl {arguments}")).unwrap();
        assert!(text.contains(range), "{text}");
    }
    wait_until("the log has it", || demo.log().contains(range));
}
