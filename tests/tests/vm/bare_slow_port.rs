//! Input and clients are served while a port keeps the card's worker waiting.

use crate::{open_foot, with_driver};
use headway_tests::{vm::Vm, wait_until};
use serde_json::Value;

const CONTROL: &str = "/sys/kernel/debug/headway/control";

fn report(vm: &mut Vm) -> Value {
    serde_json::from_str(&vm.run("cat /sys/kernel/debug/headway/report0")).unwrap()
}

#[test]
fn keys_and_clients_are_served_during_a_probe_and_a_power_up() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle; rm -f /share/lines");
        vm.start_demo("headway-demo --renderer pixman");
        open_foot(vm, "sh -c 'touch /share/lines; cat >/share/lines'");
        wait_until("foot has drawn", || {
            vm.share.join("lines").exists() && vm.grim("").count(crate::RED) > 0
        });

        // Each stage lasts until its knob is turned back.
        let hold =
            |knob: &str, time: u32| format!("echo port-knob 0 1 {time} 0 {knob} >{CONTROL}\n");
        vm.run(&(hold("probe_ms", 200_000) + &hold("enable_ms", 200_000)));
        vm.run(&format!(
            "echo plug 0 1 0 0 $(headway-guest edid) >{CONTROL}"
        ));
        for (knob, enables, word) in [("probe_ms", 0, "probing\n"), ("enable_ms", 1, "enabling\n")]
        {
            let is_held =
                |report: &Value| report["slow"] == 1 && report["ports"][1]["enables"] == enables;
            wait_until("the port is at work", || is_held(&report(vm)));
            let before = report(vm);
            vm.qmp.type_text(word);
            vm.wait_for_text("lines", word);
            assert!(vm.run("wlr-randr").contains("eDP-1"));
            wait_until("the panel has flipped", || {
                report(vm)["ports"][0]["flips"] != before["ports"][0]["flips"]
            });
            assert!(is_held(&report(vm)));
            vm.run(&hold(knob, 0));
        }
        wait_until("the monitor is lit", || {
            report(vm)["ports"][1]["flips"] != 0
        });
        assert_eq!(report(vm)["ports"][0]["enables"], 1);
    });
}
