//! wdisplays, unmodified, worked with the keyboard.

use crate::still_picture;
use headway_tests::{
    demo::is_background,
    vm::{Machine, with_vm},
    wait_until,
};

#[test]
fn wdisplays_changes_the_mode() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo --renderer pixman");
        vm.spawn("NO_AT_BRIDGE=1 GSETTINGS_BACKEND=memory wdisplays", "wdisplays");
        vm.see("the window is there", |picture| {
            picture.area_where(|_, pixel| !is_background(pixel)).filter(|area| area.2 > 400 && area.3 > 300)
        });
        still_picture(vm).save_png(std::path::Path::new("/tmp/wd1.png"));
        vm.qmp.press("alt+z");
        vm.qmp.type_text("800");
        vm.qmp.press("tab");
        vm.qmp.type_text("600");
        vm.qmp.press("tab");
        still_picture(vm).save_png(std::path::Path::new("/tmp/wd2.png"));
        vm.qmp.press("alt+a");
        wait_until("the kernel has the mode", || vm.kernel_state().only().size == (800, 600));
        assert_eq!(vm.file("wdisplays.status"), "", "{}", vm.file("wdisplays"));
    });
}
