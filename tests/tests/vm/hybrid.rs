//! Two cards, as in a hybrid laptop: which renders, the paths between them, sleep, and resets.

use crate::{RED, open_foot, with_driver, with_driver_beside};
use headway_tests::{
    egl_shim::EglShim,
    rig::driver::{hex, parse_report},
    scenarios::monitor,
    vm::{Machine, Vm},
    wait_until,
};
use serde_json::Value;
use std::collections::BTreeSet;

const BEHIND_THE_SHIM: &str = "LD_LIBRARY_PATH=/share/egl HEADWAY_EGL_FAULTS=/share/egl";
const PLAIN: u8 = 0;
const WITH_A_RENDER_NODE: u8 = 2;

/// A card of the test driver with one DVI port, and a monitor on it.
fn add_dongle(vm: &mut Vm, slot: u8, kind: u8) {
    vm.control_all(&[
        &format!("card {slot} 1 1 {kind}"),
        &format!("encoder {slot} 1 0"),
        &format!("port {slot} 2 1"),
        &format!("plug {slot} 0 0 0 {}", hex(&monitor(9))),
        &format!("register {slot}"),
    ]);
    vm.run("udevadm settle");
}

fn port_of(vm: &mut Vm, slot: u8) -> headway_backend::sim::PortReport {
    let report = vm.run(&format!("cat /sys/kernel/debug/headway/report{slot}"));
    let mut report = parse_report(&serde_json::from_str(&report).unwrap());
    report.ports.remove(&0).unwrap()
}

fn json(vm: &mut Vm, command: &str) -> Value {
    serde_json::from_str(&vm.run(&format!("headwayctl {command} --json"))).unwrap()
}

fn path(vm: &mut Vm) -> Value {
    json(vm, "stats")["DVI-I-1"]["path"].clone()
}

/// The middle of weston-simple-egl's triangle changes its colour as it turns.
#[track_caller]
fn expect_a_moving_picture(vm: &mut Vm, mut colour: impl FnMut(&mut Vm) -> u32) {
    let mut seen = BTreeSet::new();
    wait_until("the triangle turns", || {
        let pixel = colour(vm);
        if pixel.to_be_bytes()[1..].iter().all(|channel| *channel > 0) {
            seen.insert(pixel);
        }
        seen.len() >= 3
    });
}

fn expect_it_on_virgl(vm: &mut Vm) {
    expect_a_moving_picture(vm, |vm| vm.screendump().at(640, 400));
}

#[test]
fn the_panels_card_renders_and_not_the_boot_vga_card_unless_that_is_chosen() {
    with_driver_beside(Machine::BootVga, |vm| {
        assert_eq!(vm.run("cat /sys/class/drm/card0/device/boot_vga"), "1\n");
        for (prepare, option, card, why) in [
            ("true", "", "card0", "it is the boot display"),
            (
                "headway-guest add-card; udevadm settle",
                "",
                "card1",
                "it has the built-in panel",
            ),
            (
                "true",
                "--render-card /dev/dri/card0",
                "card0",
                "it was chosen",
            ),
        ] {
            vm.run(prepare);
            vm.start_demo(&format!("headway-demo --renderer gles {option}"));
            let info = vm.run("headwayctl info");
            assert!(
                info.contains(&format!("gles on /dev/dri/{card}: {why}")),
                "{info}"
            );
            let stats = json(vm, "stats");
            assert_eq!(
                stats["VGA-1"]["path"] == "local" || stats["Virtual-1"]["path"] == "local",
                card == "card0",
                "{stats}"
            );
            vm.run("pkill -x headway-demo");
            assert_eq!(vm.status_of("demo"), 0);
        }
    });
}

#[test]
fn a_second_gpu_is_held_only_while_it_shows_something() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle");
        add_dongle(vm, 1, WITH_A_RENDER_NODE);
        vm.control_all(&["unplug 1 0", "knob 1 1 0 0 refuses_imports"]);
        vm.start_demo("headway-demo --renderer gles --render-card /dev/dri/card0");
        // Each EGL display of llvmpipe has threads of its own.
        let held = |vm: &mut Vm| {
            vm.run("cd /proc/$(pgrep -x headway-demo); ls -l fd | grep -c -e dri/card1 -e dri/render; cat task/*/comm | grep -c llvmpipe")
        };
        let unused = held(vm);

        vm.control(&format!("plug 1 0 0 0 {}", hex(&monitor(9))));
        wait_until("its GPU copies", || path(vm) == "gpu-copy");
        assert_ne!(held(vm), unused);
        vm.control("unplug 1 0");
        wait_until("it is let go", || held(vm) == unused);

        let probes = port_of(vm, 1).probes;
        crate::switch_vt(vm, 2);
        crate::switch_vt(vm, 1);
        wait_until("the panel is back", || {
            json(vm, "stats")["eDP-1"]["frames"].as_u64() > Some(0)
        });
        assert_eq!(port_of(vm, 1).probes, probes);
    });
}

#[test]
fn each_path_between_cards_gives_way_to_the_next() {
    with_driver(|vm| {
        add_dongle(vm, 1, PLAIN);
        // Only with a render node can it draw into another card's memory.
        add_dongle(vm, 0, WITH_A_RENDER_NODE);
        vm.start_demo("headway-demo --renderer gles");
        vm.run("headwayctl set DVI-I-1 mode=640x480 mirror=DVI-I-2");
        vm.spawn("headway-guest animate shm", "client");
        for (fault, next) in [
            ("knob 1 0 0 0 flips.times", "import"),
            ("knob 1 1 0 0 flips.times", "export"),
            ("knob 1 1 0 0 lost_events", "cpu-copy"),
        ] {
            vm.control_all(&["knob 1 5 0 0 flips.errno", fault]);
            wait_until(&format!("the path is {next}"), || path(vm) == next);
            let flips = port_of(vm, 1).flips;
            wait_until("the client shows", || {
                let port = port_of(vm, 1);
                port.flips > flips + 2 && port.corner == 0xff00ff
            });
        }
    });
}

#[test]
fn virgl_draws_a_gl_client_for_a_card_with_only_dumb_buffers() {
    with_driver_beside(Machine::Virgl, |vm| {
        let shim = EglShim::build_in(&vm.share.join("egl"));
        add_dongle(vm, 0, PLAIN);
        vm.start_demo(&format!("{BEHIND_THE_SHIM} headway-demo"));
        vm.run("headwayctl set DVI-I-1 mode=640x480 mirror=Virtual-1");
        vm.spawn("weston-simple-egl -f -o", "client");
        let expect_it_on_both = |vm: &mut Vm| {
            expect_it_on_virgl(vm);
            expect_a_moving_picture(vm, |vm| port_of(vm, 0).centre);
        };
        // virgl keeps its pictures on the host, so only the last path carries them.
        expect_it_on_both(vm);
        assert_eq!(path(vm), "read-back");

        shim.set("failed-read", true);
        vm.wait_for_text("demo", "a frame could not be drawn");
        expect_it_on_both(vm);

        shim.set("explicit-targets", true);
        vm.run("headwayctl set DVI-I-1 mode=800x600");
        expect_it_on_both(vm);
        vm.run("pkill -f '^weston-simple-egl'");
    });
}

#[test]
fn virgl_clients_outlive_a_reset_and_a_wedged_gpu() {
    with_driver_beside(Machine::Virgl, |vm| {
        let shim = EglShim::build_in(&vm.share.join("egl"));
        vm.start_demo(&format!("{BEHIND_THE_SHIM} headway-demo"));
        open_foot(vm, "sh -c 'cat >/share/typed'");
        vm.see("the terminal is there", |picture| picture.area_of(RED));
        vm.spawn("weston-simple-egl -o", "client");
        let expect_both = |vm: &mut Vm| {
            let mut seen = Vec::new();
            vm.see("the triangle turns beside the terminal", |picture| {
                let green = picture.area_where(|_, pixel| pixel & 0xc0_c0_c0 == 0x00_c0_00);
                if picture.count(RED) > 0 && green.is_some() && !seen.contains(&green) {
                    seen.push(green);
                }
                (seen.len() >= 3).then_some(())
            });
        };
        expect_both(vm);
        shim.reset_the_gpu();
        vm.wait_for_text("demo", "starting a new renderer");
        expect_both(vm);
        assert_eq!(json(vm, "info")["renderer"], "gles");
        assert!(
            !vm.file("demo").contains("bad rendering"),
            "{}",
            vm.file("demo")
        );

        let offers_implicit_buffers = |vm: &mut Vm| {
            let offer = vm.run("wayland-info -i zwp_linux_dmabuf_v1");
            assert!(offer.contains("XR24"), "{offer}");
            offer.contains("0x00ffffffffffffff")
        };
        assert!(offers_implicit_buffers(vm));

        // The kernel puts a prefix on the keys of a synthetic uevent, which this rule takes off.
        vm.run(
            r#"mkdir -p /run/udev/rules.d
            echo 'ENV{SYNTH_ARG_WEDGED}=="?*", ENV{WEDGED}="$env{SYNTH_ARG_WEDGED}"' >/run/udev/rules.d/90-wedged.rules
            udevadm control --reload
            echo "change $(cat /proc/sys/kernel/random/uuid) WEDGED=rebind" >/sys/class/drm/card0/uevent"#,
        );
        wait_until("pixman draws", || json(vm, "info")["renderer"] == "pixman");
        assert!(vm.run("headwayctl why Virtual-1").contains("has hung"));
        assert!(!offers_implicit_buffers(vm));
        wait_until("the card shows a dumb buffer", || {
            json(vm, "stats")["Virtual-1"]["frames"].as_u64() > Some(0)
        });
        vm.see("the terminal is still there", |picture| {
            picture.area_of(RED)
        });
        assert_eq!(
            (vm.file("client.status"), vm.file("foot.status")),
            Default::default()
        );
        vm.run("pkill -f '^weston-simple-egl'; pkill -x foot");
    });
}
