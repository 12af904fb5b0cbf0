//! Tests on a real kernel in QEMU. They run in the order of their names, which keeps boots few.

mod bare_bad_input;
mod bare_clients;
mod bare_connectors;
mod bare_embedding;
mod bare_frames;
mod bare_gpu;
mod bare_lock;
mod bare_monitors;
mod bare_mpv;
mod bare_scenarios;
mod bare_selftest;
mod bare_slow_port;
mod bare_tracing;
mod bare_vkms;
mod bochs;
mod hybrid;
mod screen_sharing;
mod virgl;
mod virgl_virtual;
mod virtio_desktop;
mod virtio_outputs;
mod virtio_session;
mod virtio_wdisplays;

use headway_tests::{
    picture::{Area, Picture},
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use std::time::Instant;

const RED: u32 = 0xc00000;

/// Runs a test in a guest whose only cards are those that the test makes with the test driver.
fn with_driver(test: impl FnOnce(&mut Vm)) {
    with_driver_beside(Machine::Bare, test);
}

/// Runs a test in a guest that has the test driver beside its own card.
fn with_driver_beside(machine: Machine, test: impl FnOnce(&mut Vm)) {
    with_vm(machine, |vm| {
        vm.run("[ -d /sys/module/headway_test ] || insmod /share/headway_test.ko");
        test(vm);
        vm.run(
            "for slot in 0 1 2 3; do echo remove $slot >/sys/kernel/debug/headway/control; done",
        );
    });
}

/// Starts foot with a red background, running `command`.
fn open_foot(vm: &mut Vm, command: &str) {
    let options = "-o colors.background=c00000 -o csd.color=ffe0e0e0 -o csd.button-color=ff000000 -o mouse.hide-when-typing=no -w 400x300";
    vm.spawn(&format!("foot {options} {command}"), "foot");
}

/// Starts foot, and returns where its background is on QEMU's display.
fn open_terminal(vm: &mut Vm, command: &str) -> Area {
    open_foot(vm, command);
    vm.see("the terminal is there", |picture| picture.area_of(RED))
}

/// Waits until the screen holds still, and returns it.
fn still_picture(vm: &mut Vm) -> Picture {
    let mut last = vm.screendump();
    let mut since = Instant::now();
    vm.see("the screen holds still", |picture| {
        if *picture != last {
            last = picture.clone();
            since = Instant::now();
        }
        (since.elapsed().as_millis() > 1500).then(|| picture.clone())
    })
}

/// Runs a test with the demo on a card of the test driver: a lit panel, then `HDMI-A-1`, `DP-1` and `DP-2`.
fn with_laptop(test: impl FnOnce(&mut Vm)) {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle");
        vm.start_demo("headway-demo --renderer pixman");
        test(vm);
    });
}

/// Gives the running demo an input device, from its description for evemu. Returns its node.
fn add_input_device(vm: &mut Vm, description: &str) -> String {
    std::fs::write(vm.share.join("device"), description).unwrap();
    vm.spawn("stdbuf -oL evemu-device /share/device", "evemu");
    vm.wait_for_text("evemu", "/dev/input/event");
    vm.run("udevadm settle");
    let node = vm
        .file("evemu")
        .rsplit(' ')
        .next()
        .unwrap()
        .trim()
        .to_owned();
    // What is sent before the demo has opened the device is lost.
    vm.run(&format!(
        "await 'ls -l /proc/$(pgrep -nx headway-demo)/fd | grep -q {node}$'"
    ));
    node
}

/// Switches to a VT, and waits until the demo on VT 1 has paused or resumed.
fn switch_vt(vm: &mut Vm, number: u8) {
    vm.run(&format!("timeout 90 busybox chvt {number}"));
    wait_until("the demo has followed the VT", || {
        let report: serde_json::Value =
            serde_json::from_str(&vm.run("headwayctl info --json")).unwrap();
        report["paused"] == (number != 1)
    });
}

fn tap(vm: &mut Vm, touchscreen: &str, (x, y): (usize, usize)) {
    vm.run(&format!(
        "send() {{ evemu-event {touchscreen} --type EV_$1 --code $2 --value $3 $4; }}
         send ABS ABS_MT_TRACKING_ID 1; send ABS ABS_MT_POSITION_X {x}; send ABS ABS_MT_POSITION_Y {y}
         send KEY BTN_TOUCH 1 --sync; send ABS ABS_MT_TRACKING_ID -1; send KEY BTN_TOUCH 0 --sync"
    ));
}
