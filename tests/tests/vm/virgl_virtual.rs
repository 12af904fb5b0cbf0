//! Virtual outputs on a GPU: beside its card, and on its render node alone.

use crate::switch_vt;
use headway_tests::{
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use serde_json::Value;

fn report(vm: &mut Vm) -> Value {
    serde_json::from_str(&vm.run("headwayctl info --json")).unwrap()
}

/// Waits for ten more frames, none of which may be copied.
fn expect_frames(vm: &mut Vm) {
    let before = vm.info("tv")["stats"]["frames"].as_u64().unwrap();
    wait_until("frames are shown", || {
        vm.info("tv")["stats"]["frames"].as_u64() > Some(before + 10)
    });
    let stats = &vm.info("tv")["stats"];
    assert_eq!(stats["renderer"], "gles");
    assert_eq!(stats["copies"], 0);
}

#[test]
fn a_virtual_output_is_drawn_by_the_gpu_with_a_card_or_with_none() {
    with_vm(Machine::Virgl, |vm| {
        vm.start_demo("headway-demo");
        let card = report(vm)["render_card"].clone();
        vm.run("headwayctl virtual add tv 320x240@30");
        assert_eq!(report(vm)["render_card"], card);
        assert_eq!(vm.kernel_state().only().owner, "headway-demo");

        // The only output that is left gets the window, and goes on without the seat.
        vm.run("headwayctl set Virtual-1 enabled=off");
        vm.spawn("weston-simple-egl -f -o", "client");
        expect_frames(vm);
        switch_vt(vm, 2);
        expect_frames(vm);
        switch_vt(vm, 1);
        vm.run("pkill -x headway-demo");
        vm.status_of("demo");
        vm.status_of("client");

        vm.start_demo("LIBSEAT_BACKEND=none headway-demo --card none");
        assert_eq!(report(vm)["render_card"], "/dev/dri/renderD128");
        vm.run("headwayctl virtual add tv 320x240@30");
        vm.spawn("WAYLAND_DEBUG=1 weston-simple-egl -f -o", "client");
        expect_frames(vm);
        assert!(vm.file("client").contains("zwp_linux_buffer_params_v1"));
        let picture = vm.grim("-o tv");
        assert_eq!(picture.at(5, 5), 0);
        assert_ne!(picture.at(160, 120), 0);
    });
}
