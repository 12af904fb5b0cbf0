//! What GPU drivers do, staged in the test driver: implicit modifiers, slow fences, sequence 0.

use crate::with_driver;
use headway_tests::{vm::Vm, wait_until};
use serde_json::Value;

fn start(vm: &mut Vm, renderer: &str) {
    vm.run("headway-guest add-card; udevadm settle");
    vm.start_demo(&format!("headway-demo --renderer {renderer}"));
}

fn stats(vm: &mut Vm) -> Value {
    let all: Value = serde_json::from_str(&vm.run("headwayctl stats --json")).unwrap();
    all["eDP-1"].clone()
}

#[test]
fn an_implicit_buffer_has_a_plane_only_on_the_card_that_allocated_it() {
    with_driver(|vm| {
        // With a render node, the first card can read the second's buffers.
        let edid = vm.run("headway-guest edid");
        vm.control_all(&["card 0 1 1 2", "encoder 0 1 0", "port 0 14 1"]);
        vm.control_all(&[&format!("plug 0 0 0 0 {}", edid.trim()), "register 0"]);
        vm.control_all(&["card 1 1 1 0", "encoder 1 1 0", "register 1"]);
        vm.run("udevadm settle");
        vm.start_demo("headway-demo --renderer gles --card /dev/dri/card0");
        vm.run("headway-guest implicit");
    });
}

#[test]
fn an_implicit_fence_that_never_signals_costs_only_its_client() {
    with_driver(|vm| {
        start(vm, "pixman");
        vm.run("headway-guest stuck-fence");
        assert!(!vm.file("demo").contains("WARN"), "{}", vm.file("demo"));
    });
}

/// Waits for half a second of frames in which the driver counts no vblank without a flip.
fn expect_the_full_rate(vm: &mut Vm) {
    wait_until("every vblank has a flip", || {
        vm.control("forget 0");
        let before = vm.report().ports[&0].flips;
        std::thread::sleep(std::time::Duration::from_millis(800));
        let port = &vm.report().ports[&0];
        port.flips >= before + 5 && port.skipped_vblanks == 0
    });
}

#[test]
fn a_fence_of_more_than_a_refresh_gets_a_third_buffer_while_it_lasts() {
    with_driver(|vm| {
        start(vm, "gles");
        // A refresh of 100 ms leaves the emulated CPU out of it.
        vm.run("headwayctl set eDP-1 mode=640x480@10");
        vm.spawn("weston-simple-shm", "client");
        expect_the_full_rate(vm);
        wait_until("two buffers do", || vm.report().framebuffers == 2);

        vm.control("knob 0 120 0 0 render_ms");
        wait_until("there is a third", || vm.report().framebuffers == 3);
        expect_the_full_rate(vm);
        assert!(stats(vm)["gpu_ms"].as_f64() > Some(60.0), "{}", stats(vm));

        vm.control("knob 0 0 0 0 render_ms");
        wait_until("two do again", || vm.report().framebuffers == 2);
    });
}

#[test]
fn a_flip_event_with_sequence_0_is_presented_as_a_vblank() {
    const VSYNC: &str = "[sce_]";
    with_driver(|vm| {
        start(vm, "pixman");
        vm.control("knob 0 1 0 0 zero_sequence");
        vm.run("headwayctl set eDP-1 mode=640x480@20");
        vm.spawn("stdbuf -oL weston-presentation-shm -f", "client");
        wait_until("the client is told of twenty vblanks", || {
            vm.file("client").matches(VSYNC).count() >= 20
        });
        let client = vm.file("client");
        let mut vblanks = client.lines().filter(|line| line.contains(VSYNC));
        assert!(vblanks.next().unwrap().ends_with("seq 0"), "{client}");
    });
}
