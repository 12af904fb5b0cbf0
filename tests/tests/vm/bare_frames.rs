//! Scanout, explicit sync, tearing and several GPUs, on the test driver.

use crate::with_driver;
use headway_tests::{
    demo::is_background,
    rig::driver::{hex, parse_report},
    scenarios::monitor,
    vm::Vm,
    wait_until,
};
use serde_json::Value;

fn stats(vm: &mut Vm) -> Value {
    serde_json::from_str(&vm.run("headwayctl stats --json")).unwrap()
}

/// The card shows an output's first picture before Headway has stats for it.
#[track_caller]
fn expect_path(vm: &mut Vm, name: &str, path: &str) {
    wait_until(&format!("the path of {name} is {path}"), || {
        stats(vm)[name]["path"] == path
    });
}

fn a_clients_own_buffer_is_on_the_plane(renderer: &str) {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle");
        vm.start_demo(&format!("headway-demo --renderer {renderer}"));
        vm.run("headway-guest scanout");
        wait_until("direct scanout is counted", || {
            stats(vm)["eDP-1"]["direct"].as_u64() > Some(5)
        });
        assert!(!vm.file("demo").contains("flip"), "{}", vm.file("demo"));
    });
}

#[test]
fn a_clients_own_buffer_is_on_the_plane_with_pixman() {
    a_clients_own_buffer_is_on_the_plane("pixman");
}

#[test]
fn a_clients_own_buffer_is_on_the_plane_with_gles() {
    a_clients_own_buffer_is_on_the_plane("gles");
}

#[test]
fn one_gpu_renders_for_other_cards_by_import_or_by_a_copy() {
    // The slot, whether the card has a render node, whether it refuses imports, and the path.
    const CARDS: [(u8, bool, bool, &str); 3] = [
        (1, false, false, "import"),
        (2, true, true, "gpu-copy"),
        (3, false, true, "cpu-copy"),
    ];
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle");
        vm.start_demo("headway-demo --renderer gles");
        let port = |vm: &mut Vm, slot: u8| {
            let report = vm.run(&format!("cat /sys/kernel/debug/headway/report{slot}"));
            parse_report(&serde_json::from_str(&report).unwrap())
                .ports
                .remove(&0)
                .unwrap()
        };
        for (slot, renders, refuses, path) in CARDS {
            let kind = u8::from(renders) * 2;
            let refuses = u8::from(refuses);
            let edid = hex(&monitor(slot.into()));
            vm.control(&format!("card {slot} 1 1 {kind}"));
            for command in [
                format!("encoder {slot} 1 0"),
                format!("port {slot} 2 1"),
                format!("plug {slot} 0 0 0 {edid}"),
                format!("knob {slot} {refuses} 0 0 refuses_imports"),
                format!("register {slot}"),
            ] {
                vm.control(&command);
            }
            wait_until("the desktop shows", || is_background(port(vm, slot).centre));
            let name = port(vm, slot).name;
            expect_path(vm, &name, path);
            vm.run(&format!(
                "headwayctl set {name} position=0,0 eDP-1 position=0,0"
            ));
        }
        let all_show_the_window = |vm: &mut Vm| {
            wait_until("the window shows on all", || {
                (1..=3).all(|slot| port(vm, slot).centre == 0xff00ff)
            })
        };
        vm.spawn("headway-guest dmabuf", "dmabuf");
        all_show_the_window(vm);
        for (slot, .., path) in CARDS {
            let name = port(vm, slot).name;
            wait_until("a frame is counted", || {
                stats(vm)[&name]["latency_ms"].as_f64() > Some(0.0)
            });
            let own = &stats(vm)[&name];
            assert_eq!(own["copies"].as_u64() > Some(0), path != "import", "{own}");
        }

        // With no buffer to draw into, nor one for a thread to copy into, the renderer reads its own back.
        let name = port(vm, 3).name;
        vm.run(&format!("headwayctl set {name} enabled=off"));
        vm.control_all(&[
            "knob 3 12 0 0 allocations.errno",
            "knob 3 2 0 0 allocations.times",
        ]);
        vm.run(&format!("headwayctl set {name} enabled=on"));
        all_show_the_window(vm);
        expect_path(vm, &name, "read-back");

        // The GPU that renders is pulled out.
        vm.run("pkill -x headway-guest");
        vm.control("remove 0");
        wait_until("the one with a render node has taken over", || {
            stats(vm)[&port(vm, 2).name]["path"] == "local"
        });
        vm.spawn("headway-guest animate shm", "animate");
        wait_until("every card flips on", || {
            (1..=3).all(|slot| port(vm, slot).corner == 0xff00ff)
        });
    });
}
