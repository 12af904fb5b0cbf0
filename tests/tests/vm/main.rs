//! Tests on a real kernel in QEMU. They run in the order of their names, which keeps boots few.

mod bare_bad_input;
mod bare_scenarios;
mod bare_slow_port;
mod bare_vkms;
mod bochs;
mod virtio_desktop;
mod virtio_outputs;
mod virtio_session;

use headway_tests::{
    picture::{Area, Picture},
    vm::{Machine, Vm, with_vm},
};

const RED: u32 = 0xc00000;

/// Runs a test in a guest whose only cards are those that the test makes with the test driver.
fn with_driver(test: impl FnOnce(&mut Vm)) {
    with_vm(Machine::Bare, |vm| {
        vm.run("[ -d /sys/module/headway_test ] || insmod /share/headway_test.ko");
        test(vm);
        vm.run("for slot in 0 1 2 3; do echo remove $slot >/sys/kernel/debug/headway/control; done");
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
    let mut last = (vm.screendump(), std::time::Instant::now());
    vm.see("the screen holds still", |picture| {
        if *picture != last.0 {
            last = (picture.clone(), std::time::Instant::now());
        }
        (last.1.elapsed().as_millis() > 1500).then(|| picture.clone())
    })
}
