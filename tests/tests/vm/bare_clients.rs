//! kanshi, wlopm and wlsunset, unmodified, against the test driver's own report.

use crate::with_laptop;
use headway_tests::{
    rig::driver::hex,
    scenarios::{HUB_ENCODERS, monitor},
    wait_until,
};
use serde_json::json;

const KANSHI: &str = r#"
profile alone {
    output eDP-1 enable mode 800x600 position 0,0
}
profile docked {
    output eDP-1 disable
    output "Dell Inc. Test Monitor 0x00000002" mode 640x480 position 0,0
    output "Dell Inc. Test Monitor 0x00000003" mode 800x600 position 640,0 transform 90
}
"#;

#[test]
fn kanshi_follows_a_dock_again_and_again() {
    with_laptop(|vm| {
        std::fs::write(vm.share.join("kanshi.conf"), KANSHI).unwrap();
        vm.spawn("kanshi -c /share/kanshi.conf", "kanshi");
        for cycle in 0..4 {
            vm.expect_sizes(&[(0, (800, 600))]);
            let ports = [4 + 2 * cycle, 5 + 2 * cycle];
            for serial in [2, 3] {
                vm.control(&format!(
                    "hub 0 2 {serial} {HUB_ENCODERS} {}",
                    hex(&monitor(serial))
                ));
            }
            vm.expect_sizes(&[(ports[0], (640, 480)), (ports[1], (800, 600))]);
            let name = vm.report().ports[&ports[1]].name.clone();
            wait_until("it has its place", || {
                vm.info(&name)["position"] == json!([640, 0])
            });
            for port in &ports {
                vm.control(&format!("unhub 0 {port}"));
            }
            // Memory alone would bring the same layouts back, so give kanshi something to correct.
            vm.expect_sizes(&[(0, (800, 600))]);
            vm.run("headwayctl set eDP-1 mode=640x480");
            vm.plug(1, &monitor(9));
            wait_until("the third monitor is lit", || {
                vm.report().ports[&1].mode.is_some()
            });
            vm.control("unplug 0 1");
        }
        vm.expect_sizes(&[(0, (800, 600))]);
        assert_eq!(vm.file("kanshi.status"), "", "{}", vm.file("kanshi"));
    });
}

#[test]
fn wlopm_puts_monitors_to_sleep_and_wakes_them() {
    with_laptop(|vm| {
        vm.plug(1, &monitor(2));
        vm.expect_sizes(&[(0, (1024, 768)), (1, (1024, 768))]);
        wait_until("both are outputs", || {
            vm.run("wlopm") == "eDP-1 on\nHDMI-A-1 on\n"
                || vm.run("wlopm") == "HDMI-A-1 on\neDP-1 on\n"
        });
        vm.run("wlopm --off HDMI-A-1");
        vm.expect_sizes(&[(0, (1024, 768))]);
        assert_eq!(vm.report().bound_crtcs, 2);
        wait_until("wlopm is told", || vm.run("wlopm").contains("HDMI-A-1 off"));
        vm.run("wlopm --toggle '*'");
        vm.expect_sizes(&[(1, (1024, 768))]);
        vm.run("wlopm --on '*'");
        vm.expect_sizes(&[(0, (1024, 768)), (1, (1024, 768))]);
    });
}

#[test]
fn wlsunset_warms_every_monitor_until_it_ends() {
    with_laptop(|vm| {
        let is_warm = |white: Option<[u16; 3]>| {
            white.is_some_and(|[red, green, blue]| red > green && green > blue)
        };
        vm.spawn("wlsunset -t 3000 -T 3001 -S 06:00 -s 18:00", "wlsunset");
        wait_until("the panel is warm", || is_warm(vm.report().ports[&0].gamma));
        vm.run("wlr-randr --output eDP-1 --mode 800x600");
        assert!(is_warm(vm.report().ports[&0].gamma));
        vm.plug(1, &monitor(2));
        wait_until("the new monitor is warm", || {
            is_warm(vm.report().ports[&1].gamma)
        });
        vm.run("pkill -9 -x wlsunset");
        wait_until("the tables are gone", || {
            vm.report().ports.values().all(|port| port.gamma.is_none())
        });
    });
}
