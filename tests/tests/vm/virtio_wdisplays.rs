//! wdisplays, unmodified, worked with the pointer and the keyboard.

use headway_tests::{
    vm::{Machine, with_vm},
    wait_until,
};

/// The background of a GTK window.
const FORM: u32 = 0xf6f5f4;

#[test]
fn wdisplays_changes_the_mode() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo --renderer pixman");
        vm.spawn(
            "NO_AT_BRIDGE=1 GSETTINGS_BACKEND=memory wdisplays",
            "wdisplays",
        );
        vm.see("the window is there", |picture| {
            (picture.count(FORM) > 100_000).then_some(())
        });
        // The field for the width.
        vm.qmp.point_at(490, 470);
        vm.qmp.click("left");
        vm.qmp.press("ctrl+a");
        vm.qmp.type_text("800");
        vm.qmp.press("tab");
        vm.qmp.type_text("600");
        vm.qmp.press("tab");
        vm.see("it offers to apply", |picture| {
            let header = picture.crop((235, 146, 554, 46));
            header.area_where(|_, pixel| pixel & 0xff > 0xd0 && pixel >> 16 < 0x50)
        });
        vm.qmp.press("alt+a");
        wait_until("the kernel has the mode", || {
            vm.kernel_state().only().size == (800, 600)
        });
        assert_eq!(vm.file("wdisplays.status"), "", "{}", vm.file("wdisplays"));
    });
}
