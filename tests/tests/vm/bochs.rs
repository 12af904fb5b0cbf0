//! A stock driver with only dumb buffers, unbound and bound under a running desktop.

use crate::{open_terminal, still_picture};
use headway_tests::{
    vm::{Machine, with_vm},
    wait_until,
};

#[test]
fn windows_outlive_their_card() {
    with_vm(Machine::Bochs, |vm| {
        vm.start_demo("headway-demo");
        open_terminal(vm, "sleep 1000");
        let before = still_picture(vm);
        let device = vm.run("basename $(realpath /sys/class/drm/card0/device)");
        let driver = vm.run("realpath /sys/class/drm/card0/device/driver");
        let device = device.trim();
        let driver = driver.trim();

        vm.run(&format!("echo {device} >{driver}/unbind"));
        wait_until("the output has gone", || vm.run("wlr-randr").is_empty());
        wait_until("the card is closed", || {
            !vm.run("ls -l /proc/$(pgrep -x headway-demo)/fd")
                .contains("/dev/dri")
        });
        vm.run(&format!("echo {device} >{driver}/bind"));
        vm.see("the desktop is back", |picture| {
            (*picture == before).then_some(())
        });
    });
}
