//! What a hotplug costs the monitor that is already lit: Headway, sway and weston in turn, on the
//! test driver in one guest, under the same client. All figures are the driver's.

use headway_backend::sim::CardReport;
use headway_tests::{
    rig::driver::parse_report,
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use std::{thread::sleep, time::Duration};

const ROUNDS: usize = 5;
const COMPOSITORS: [(&str, &str); 3] = [
    ("Headway", "headway-demo --renderer pixman"),
    ("sway", "env WLR_RENDERER=pixman sway --config /dev/null"),
    ("weston", "weston --backend drm --renderer pixman --shell kiosk --idle-time 0"),
];

fn control(vm: &mut Vm, commands: &[&str]) {
    vm.run(
        &commands
            .iter()
            .map(|command| format!("echo {command} >/sys/kernel/debug/headway/control\n"))
            .collect::<String>(),
    );
}

fn report(vm: &mut Vm) -> CardReport {
    parse_report(&serde_json::from_str(&vm.run("cat /sys/kernel/debug/headway/report0")).unwrap())
}

/// The longest gap between the panel's flips in milliseconds, and the test commits, around `commands`.
fn measure(vm: &mut Vm, commands: &[&str]) -> (f64, f64) {
    let before = report(vm);
    control(vm, &["forget 0"]);
    // A gap counts only once a flip has begun it.
    sleep(Duration::from_millis(500));
    control(vm, commands);
    // Polling would take the emulated CPU from the compositor.
    sleep(Duration::from_secs(3));
    let after = report(vm);
    assert!(commands.is_empty() || after.ports[&1].mode.is_some(), "the monitor did not light");
    control(vm, &["port-knob 0 1 0 0 probe_ms", "port-knob 0 1 0 0 enable_ms", "unplug 0 1"]);
    wait_until("the monitor is off", || report(vm).ports[&1].mode.is_none());
    sleep(Duration::from_secs(1));
    (after.ports[&0].longest_gap.as_secs_f64() * 1000.0, f64::from(after.tests - before.tests))
}

fn summary(mut values: Vec<f64>) -> String {
    values.sort_by(f64::total_cmp);
    format!("{:.0} ({:.0} to {:.0})", values[values.len() / 2], values[0], values[values.len() - 1])
}

fn main() {
    with_vm(Machine::Bare, |vm| {
        vm.run("insmod /share/headway_test.ko");
        let plug = format!("plug 0 1 0 0 {}", vm.run("headway-guest edid").trim());
        println!(
            "| Compositor | Gap with no hotplug, ms | Gap with the slow port, ms | Test commits for a plain hotplug |\n|---|---|---|---|"
        );
        for (name, command) in COMPOSITORS {
            vm.run("headway-guest add-card; udevadm settle");
            vm.spawn(&format!("env -u WAYLAND_DISPLAY {command}"), "demo");
            wait_until("the panel is lit", || report(vm).ports[&0].mode.is_some());
            vm.spawn("WAYLAND_DISPLAY=wayland-1 weston-simple-shm", "client");
            wait_until("the client animates", || report(vm).ports[&0].flips > 200);

            let (mut calm, mut slow, mut tests) = (Vec::new(), Vec::new(), Vec::new());
            for _ in 0..ROUNDS {
                calm.push(measure(vm, &[]).0);
                tests.push(measure(vm, &[&plug]).1);
                slow.push(
                    measure(vm, &["port-knob 0 1 400 0 probe_ms", "port-knob 0 1 400 0 enable_ms", &plug]).0,
                );
            }
            println!("| {name} | {} | {} | {} |", summary(calm), summary(slow), summary(tests));
            vm.run("pkill -x 'headway-demo|sway|weston'");
            vm.status_of("demo");
            control(vm, &["remove 0"]);
        }
    });
}
