//! Screen sharing on a GPU, with stock clients.

use crate::{RED, open_foot, open_terminal, with_driver_beside};
use headway_tests::{
    demo::{is_background, workspace},
    picture::Picture,
    process,
    vm::{Machine, Vm, with_vm},
};
use std::process::Command;

const START: &str = "headway-demo --card /dev/dri/card0 --renderer gles";
const WITH_THE_SHIM: &str = "LD_PRELOAD=/share/shim.so";

fn build_the_shim(vm: &Vm) {
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-Wall", "-Werror", "-o"]);
    compiler.arg(vm.share.join("shim.so"));
    compiler.arg(workspace().join("tests/encoder-shim/shim.c"));
    assert!(process::output(&mut compiler).status.success());
}

/// In a client's `WAYLAND_DEBUG` log, how many frames came, provided that each went into a dmabuf.
fn frames_in_dmabufs(log: &str) -> usize {
    let mut dmabufs = Vec::new();
    let mut frames = 0;
    for line in log.lines() {
        let buffer = line.split("wl_buffer").nth(1).map(|rest| {
            let digits = rest.chars().skip(1).take_while(char::is_ascii_digit);
            digits.collect::<String>()
        });
        if line.contains("zwp_linux_buffer_params_v1") {
            dmabufs.extend(buffer);
        } else if line.contains("_frame_v1") && line.contains(".ready(") {
            frames += 1;
        } else if line.contains("_frame_v1")
            && let Some(buffer) = buffer
        {
            assert!(dmabufs.contains(&buffer), "this is no dmabuf: {line}");
        }
    }
    frames
}

fn expect_dmabuf_frames(vm: &Vm, log: &str, count: usize) {
    headway_tests::wait_until("frames come", || {
        let has_ended = !vm.file(&format!("{log}.status")).is_empty();
        assert!(!has_ended, "{}", vm.file(log));
        frames_in_dmabufs(&vm.file(log)) >= count
    });
}

#[test]
fn dmabufs_get_their_damage_and_a_busy_one_holds_up_only_its_client() {
    with_driver_beside(Machine::Virgl, |vm| {
        build_the_shim(vm);
        vm.run(&format!("{WITH_THE_SHIM} headway-guest screencast"));
        vm.run("echo remove 0 >/sys/kernel/debug/headway/control; headway-guest add-card; udevadm settle");
        vm.start_demo(START);
        println!(
            "{}",
            vm.run(&format!("{WITH_THE_SHIM} headway-guest capture"))
        );
    });
}

#[test]
fn wf_recorder_records_through_dmabufs() {
    with_vm(Machine::Virgl, |vm| {
        build_the_shim(vm);
        vm.start_demo(START);
        // A filter with this name makes it map each dmabuf for the encoder.
        vm.spawn(
            &format!(
                "WAYLAND_DEBUG=client {WITH_THE_SHIM} \
             wf-recorder -y -c ffvhuff_vaapi -F null@hwupload -x bgra -f /tmp/video.mkv"
            ),
            "recorder",
        );
        expect_dmabuf_frames(vm, "recorder", 1);
        let terminal = open_terminal(vm, "sh -c 'while sleep 0.5; do printf .; done'");
        let so_far = frames_in_dmabufs(&vm.file("recorder"));
        expect_dmabuf_frames(vm, "recorder", so_far + 6);
        vm.run("pkill -INT -x wf-recorder");
        assert_eq!(vm.status_of("recorder"), 0);

        vm.run(
            "ffmpeg -v error -y -i /tmp/video.mkv -fps_mode passthrough -update 1 /share/last.ppm",
        );
        let recorded = Picture::from_ppm(&vm.share.join("last.ppm"));
        recorded.save_png(&vm.share.join("recorded.png"));
        assert_eq!(recorded.area_of(RED), Some(terminal));
        // Only the rows of text have changed since.
        let below = (0, terminal.1 + 100, recorded.width, 400);
        assert_eq!(recorded.crop(below), vm.grim("").crop(below));
    });
}

#[test]
fn wl_mirror_shows_a_virtual_output() {
    with_vm(Machine::Virgl, |vm| {
        vm.start_demo(START);
        vm.run("headwayctl virtual add stage 640x400");
        vm.spawn("wl-mirror --fullscreen-output Virtual-1 stage", "mirror");
        for colour in [0xc08000, 0x008040] {
            vm.spawn(&format!("swaybg -o stage -c '#{colour:06x}'"), "swaybg");
            vm.see("the monitor shows the virtual output", |picture| {
                (picture.at(5, 5) == colour && picture.at(1270, 790) == colour).then_some(())
            });
            vm.run("pkill -x swaybg");
        }
        vm.run("pkill -x wl-mirror");
    });
}

#[test]
fn a_vnc_viewer_sees_a_virtual_output_and_types_into_it() {
    const LINE: &str = "Hello, VNC!";
    with_vm(Machine::Virgl, |vm| {
        vm.start_demo(START);
        vm.run("headwayctl virtual add remote 640x480; rm -f /tmp/vnc");
        vm.spawn(
            "wayvnc -L debug --output remote --unix-socket /tmp/vnc",
            "wayvnc",
        );
        let viewer = format!("headway-guest vnc /tmp/vnc '{LINE}' /share/vnc.png");
        vm.spawn(&viewer, "viewer");
        vm.wait_for_text("viewer", "the cursor is here");
        // A window opens on the output that has the pointer.
        let answer = r#"sh -c 'head -n 1 >/share/line; printf "\033[48;2;0;192;0m  "; exec cat'"#;
        open_foot(vm, answer);
        assert_eq!(
            vm.status_of("viewer"),
            0,
            "{}",
            vm.file("viewer") + &vm.file("wayvnc")
        );
        assert_eq!(vm.file("line"), format!("{LINE}\n"));

        let seen = Picture::from_png(&vm.share.join("vnc.png"));
        assert!(is_background(seen.at(639, 479)));
        assert_eq!(seen.area_of(RED), vm.grim("-o remote").area_of(RED));
        assert_eq!(vm.grim("-o Virtual-1").count(RED), 0);
        vm.run("pkill -x wayvnc");
    });
}
