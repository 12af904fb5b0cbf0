//! The minimal example, an ordinary user, and replays, on the test driver.

use crate::{with_driver, with_laptop};
use headway_tests::{
    demo::program,
    rig::driver::hex,
    scenarios::{HUB_ENCODERS, hdr_monitor, headset, monitor},
    wait_until,
};

const BEST: (u16, u16) = (1024, 768);

#[test]
fn the_minimal_example_shows_a_client_follows_hotplug_and_answers_wlr_randr() {
    with_driver(|vm| {
        std::fs::copy(program("examples/minimal"), vm.share.join("minimal")).unwrap();
        vm.run("headway-guest add-card; udevadm settle; rm -f /run/user/0/wayland-*");
        vm.spawn("env -u WAYLAND_DISPLAY /share/minimal", "demo");
        vm.spawn(
            "WAYLAND_DISPLAY=wayland-1 headway-guest animate shm",
            "client",
        );
        let shows_the_client = |vm: &mut headway_tests::vm::Vm, port: usize| {
            let before = vm.report().ports[&port].flips;
            wait_until("the client animates", || {
                let port = vm.report().ports.remove(&port).unwrap();
                port.centre == 0xff00ff && port.flips.abs_diff(before) > 3
            });
        };
        shows_the_client(vm, 0);

        vm.plug(1, &monitor(2));
        vm.control(&format!("hub 0 2 1 {HUB_ENCODERS} {}", hex(&monitor(3))));
        vm.expect_sizes(&[(0, BEST), (1, BEST), (4, BEST)]);
        vm.control_all(&["unhub 0 4", "unplug 0 0"]);
        vm.expect_sizes(&[(1, BEST)]);
        shows_the_client(vm, 1);

        // A configuration is cancelled if the heads change under it.
        wait_until("clients see one head", || {
            vm.run("WAYLAND_DISPLAY=wayland-1 wlr-randr")
                .matches("Enabled:")
                .count()
                == 1
        });
        let randr = "WAYLAND_DISPLAY=wayland-1 wlr-randr --output HDMI-A-1";
        vm.run(&format!(
            "{randr} --mode 800x600 --transform 180; {randr} --dryrun --mode 640x480"
        ));
        vm.expect_sizes(&[(1, (800, 600))]);
        shows_the_client(vm, 1);
        vm.run(&format!("{randr} --off"));
        vm.expect_sizes(&[]);
        vm.plug(0, &monitor(1));
        shows_the_client(vm, 0);

        vm.qmp.press("ctrl+alt+backspace");
        assert_eq!(vm.status_of("demo"), 0);
    });
}

#[test]
fn an_ordinary_user_runs_the_demo_through_seatd() {
    with_driver(|vm| {
        vm.run(
            "headway-guest add-card; udevadm settle; chgrp video /run/seatd.sock; chmod 770 /run/seatd.sock
                install -d -m 700 -o 1000 /tmp/user; install $(which headway-demo headwayctl) /tmp/user",
        );
        let user = "env -i HOME=/tmp/user XDG_RUNTIME_DIR=/tmp/user PATH=/tmp/user:/usr/bin setpriv --reuid 1000 --regid 1000 --groups video";
        vm.spawn(
            &format!(
                "{user} headway-demo -- sh -c 'headwayctl set eDP-1 mode=800x600; exec sleep 1000'"
            ),
            "demo",
        );
        vm.expect_sizes(&[(0, (800, 600))]);
        vm.qmp.press("ctrl+alt+f2");
        wait_until("the VT has changed", || {
            vm.run("cat /sys/class/tty/tty0/active") == "tty2\n"
        });
        vm.plug(1, &monitor(2));
        vm.run("timeout 90 busybox chvt 1");
        vm.expect_sizes(&[(0, (800, 600)), (1, BEST)]);
        vm.qmp.press("ctrl+alt+backspace");
        assert_eq!(vm.status_of("demo"), 0);
        vm.run("test -s /tmp/user/.local/state/headway/layouts.toml; rm -r /tmp/user; chgrp root /run/seatd.sock");
    });
}

#[test]
fn the_test_drivers_card_replays() {
    with_laptop(|vm| {
        vm.control_all(&[
            "set 0 0 3 0 panel orientation",
            "set 0 1 1 0 vrr_capable",
            &format!("hub 0 3 1 {HUB_ENCODERS} {}", hex(&monitor(3))),
        ]);
        vm.plug(1, &hdr_monitor(2));
        vm.plug(2, &headset());
        vm.expect_sizes(&[(0, BEST), (1, BEST), (4, BEST)]);
        wait_until("all are known", || {
            vm.info("DP-1")["non_desktop"] == true
                && vm.run("wlr-randr").matches("Enabled: yes").count() == 3
        });
        vm.expect_replays();
    });
}

#[test]
fn an_embedder_gets_libinput_and_gbm_and_can_ignore_a_card() {
    with_driver(|vm| drop(vm.run("headway-guest embedders-options")));
}

#[test]
fn queued_and_timed_frames_each_get_a_flip_of_their_own() {
    with_laptop(|vm| {
        for (check, frames) in [("fifo", 60), ("timed", 84), ("no-damage", 10)] {
            let before = vm.report().ports[&0].flips;
            vm.run(&format!("headway-guest {check}"));
            assert!(vm.report().ports[&0].flips >= before + frames, "{check}");
        }
    });
}
