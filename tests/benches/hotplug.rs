//! What a hotplug costs the monitor that is already lit: Headway, sway and weston in turn, on the
//! test driver in one guest, under the same client. All figures are the driver's.

use headway_tests::{
    bench::{is_wanted, rounds, summary},
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use std::{thread::sleep, time::Duration};

const COMPOSITORS: [(&str, &str); 3] = [
    ("Headway", "headway-demo --renderer pixman"),
    ("sway", "env WLR_RENDERER=pixman sway --config /dev/null"),
    (
        "weston",
        "weston --backend drm --renderer pixman --shell kiosk --idle-time 0",
    ),
];

/// The longest gap between the panel's flips in milliseconds, and the test commits, around `commands`.
fn measure(vm: &mut Vm, commands: &[&str]) -> (f64, f64) {
    let before = vm.report();
    vm.control_all(&["forget 0"]);
    // A gap counts only once a flip has begun it.
    sleep(Duration::from_millis(500));
    vm.control_all(commands);
    // Polling would take the emulated CPU from the compositor.
    sleep(Duration::from_secs(3));
    let after = vm.report();
    assert!(
        commands.is_empty() || after.ports[&1].mode.is_some(),
        "the monitor did not light"
    );
    vm.control_all(&[
        "port-knob 0 1 0 0 probe_ms",
        "port-knob 0 1 0 0 enable_ms",
        "unplug 0 1",
    ]);
    wait_until("the monitor is off", || {
        vm.report().ports[&1].mode.is_none()
    });
    sleep(Duration::from_secs(1));
    (
        after.ports[&0].longest_gap.as_secs_f64() * 1000.0,
        f64::from(after.tests - before.tests),
    )
}

fn main() {
    if !is_wanted("hotplug") {
        return;
    }
    with_vm(Machine::Bare, |vm| {
        vm.run("insmod /share/headway_test.ko");
        let plug = format!("plug 0 1 0 0 {}", vm.run("headway-guest edid").trim());
        println!(
            "| Compositor | Gap with no hotplug, ms | Gap with the slow port, ms | Test commits for a plain hotplug |\n|---|---|---|---|"
        );
        for (name, command) in COMPOSITORS {
            vm.run("headway-guest add-card; udevadm settle");
            vm.spawn(&format!("env -u WAYLAND_DISPLAY {command}"), "demo");
            wait_until("the panel is lit", || vm.report().ports[&0].mode.is_some());
            vm.spawn("WAYLAND_DISPLAY=wayland-1 weston-simple-shm", "client");
            wait_until("the client animates", || vm.report().ports[&0].flips > 200);

            let mut calm = Vec::new();
            let mut slow = Vec::new();
            let mut tests = Vec::new();
            for _ in 0..rounds() {
                calm.push(measure(vm, &[]).0);
                tests.push(measure(vm, &[&plug]).1);
                slow.push(
                    measure(
                        vm,
                        &[
                            "port-knob 0 1 400 0 probe_ms",
                            "port-knob 0 1 400 0 enable_ms",
                            &plug,
                        ],
                    )
                    .0,
                );
            }
            println!(
                "| {name} | {} | {} | {} |",
                summary(&calm, 0),
                summary(&slow, 0),
                summary(&tests, 0)
            );
            vm.run("pkill -x 'headway-demo|sway|weston'");
            vm.status_of("demo");
            vm.control_all(&["remove 0"]);
        }
    });
}
