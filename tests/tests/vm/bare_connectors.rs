//! The demo and `headwayctl` with what only a kernel has: leases, forcing, bridges, switches and touch.

use crate::{add_input_device, switch_vt, tap, with_driver, with_laptop};
use headway_backend::sim::Monitor;
use headway_tests::{
    demo::is_background,
    eventually, real_edid,
    scenarios::{headset, monitor},
    vm::Vm,
    wait_until,
};
use serde_json::json;

const PANEL: (usize, (u16, u16)) = (0, (1024, 768));

#[test]
fn a_real_5k_monitor_is_one_output() {
    let Some(cables) =
        real_edid("dell-up2715k-dp1-tile1.bin").zip(real_edid("dell-up2715k-dp2-tile0.bin"))
    else {
        return;
    };
    with_laptop(|vm| {
        vm.plug(2, &Monitor::from_edid(&cables.0));
        vm.plug(3, &Monitor::from_edid(&cables.1));
        vm.expect_sizes(&[PANEL, (2, (2560, 2880)), (3, (2560, 2880))]);
        wait_until("clients are told", || {
            vm.run("wlr-randr").contains("5120x2880 px")
        });
        let ports = vm.report().ports;
        assert_eq!((ports[&3].source, ports[&2].source), ((0, 0), (2560, 0)));
        wait_until("there are two outputs", || {
            vm.run("wayland-info").matches("'wl_output'").count() == 2
        });
    });
}

#[test]
fn a_lease_lights_a_headset_and_ends_in_every_way() {
    with_laptop(|vm| {
        let lease = |vm: &mut Vm| {
            vm.spawn("headway-guest lease", "lease");
            vm.expect_sizes(&[PANEL, (2, (800, 600))]);
            wait_until("the lessee's picture shows", || {
                vm.report().ports[&2].corner == 0xff_ffff
            });
        };
        vm.plug(2, &headset());
        lease(vm);
        assert!(!vm.run("wlr-randr").contains("Headset"));
        wait_until("it says why", || {
            vm.run("headwayctl why DP-1")
                .contains("is leased to a client")
        });
        // The desktop changes around the lease.
        vm.plug(1, &monitor(2));
        vm.expect_sizes(&[PANEL, (1, (1024, 768)), (2, (800, 600))]);
        vm.control("unplug 0 1");

        vm.run("pkill -9 -x headway-guest");
        vm.status_of("lease");
        vm.expect_sizes(&[PANEL]);

        lease(vm);
        vm.control("unplug 0 2");
        assert_eq!(vm.status_of("lease"), 0, "{}", vm.file("lease"));
        wait_until("its CRTC is free", || vm.report().bound_crtcs == 1);

        vm.plug(2, &headset());
        lease(vm);
        switch_vt(vm, 2);
        assert_eq!(vm.status_of("lease"), 0, "{}", vm.file("lease"));
        switch_vt(vm, 1);
        vm.expect_sizes(&[PANEL]);
        lease(vm);
    });
}

#[test]
fn why_names_a_lease_that_holds_the_only_crtc() {
    with_driver(|vm| {
        vm.control_all(&[
            "card 0 1 1 0",
            "encoder 0 1 0",
            "encoder 0 1 0",
            "port 0 10 1",
            "port 0 10 2",
            "register 0",
        ]);
        vm.plug(0, &headset());
        vm.run("udevadm settle");
        vm.start_demo("headway-demo --renderer pixman");
        vm.spawn("headway-guest lease", "lease");
        vm.expect_sizes(&[(0, (800, 600))]);
        vm.plug(1, &monitor(2));
        wait_until("it says why", || {
            vm.run("headwayctl why DP-2")
                .contains("end the program that has leased")
        });
        vm.run("pkill -x headway-guest");
        vm.expect_sizes(&[(1, (1024, 768))]);
    });
}

#[test]
fn a_forced_connector_is_followed_and_its_bridges_are_shown() {
    with_laptop(|vm| {
        std::fs::write(
            vm.share.join("edid"),
            Monitor::new("DEL", "Forced", 5, &headset().modes).edid,
        )
        .unwrap();
        vm.run("headwayctl force hdmi-a-1 on --edid /share/edid");
        vm.expect_sizes(&[PANEL, (1, (800, 600))]);
        wait_until("it has the EDID", || {
            vm.info("HDMI-A-1")["model"] == "Forced"
        });

        vm.run("headwayctl graph /share/graph.svg");
        let bridges = vm.run("headwayctl info --json");
        let bridges =
            serde_json::from_str::<serde_json::Value>(&bridges).unwrap()["cards"][0]["encoders"][0]
                ["bridges"]
                .clone();
        assert_eq!(bridges.as_array().unwrap().len(), 2, "{bridges}");
        assert!(
            vm.file("graph.svg")
                .contains(bridges[1].as_str().unwrap().split(' ').next().unwrap())
        );

        vm.run("headwayctl force eDP-1 off");
        vm.expect_sizes(&[(1, (800, 600))]);
        vm.run("headwayctl force eDP-1 detect; headwayctl force HDMI-A-1 detect");
        vm.expect_sizes(&[PANEL]);
    });
}

#[test]
fn a_closed_lid_turns_the_panel_off_beside_another_monitor() {
    with_laptop(|vm| {
        let lid = add_input_device(vm, include_str!("lid.evemu"));
        let close = |vm: &mut Vm, value: u8| {
            vm.run(&format!(
                "evemu-event {lid} --type EV_SW --code SW_LID --value {value} --sync"
            ))
        };
        vm.plug(1, &monitor(2));
        close(vm, 1);
        vm.expect_sizes(&[(1, (1024, 768))]);
        wait_until("it says why", || {
            vm.run("headwayctl why eDP-1").contains("lid")
        });
        // The lid sends no event after this start, so the demo has to read its state.
        vm.run("pkill -x headway-demo");
        vm.status_of("demo");
        vm.start_demo("headway-demo");
        vm.expect_sizes(&[(1, (1024, 768))]);
        // A VT switch is no move of the lid, and so does not undo a request.
        vm.run("headwayctl set eDP-1 enabled=on");
        switch_vt(vm, 2);
        switch_vt(vm, 1);
        wait_until("the session is back", || {
            vm.run("headwayctl dump").contains("resumed")
        });
        vm.run("headwayctl set HDMI-A-1 mode=800x600; headwayctl set HDMI-A-1 mode=default");
        vm.expect_sizes(&[PANEL, (1, (1024, 768))]);
        close(vm, 0);
        close(vm, 1);
        vm.expect_sizes(&[(1, (1024, 768))]);
        switch_vt(vm, 2);
        close(vm, 0);
        switch_vt(vm, 1);
        vm.expect_sizes(&[PANEL, (1, (1024, 768))]);
        wait_until("clients are told", || vm.info("eDP-1")["enabled"] == true);
        vm.run("pkill evemu-device");
    });
}

#[test]
fn touch_turns_with_a_panel_that_is_mounted_sideways() {
    const MARK: u32 = 0x123456;
    with_laptop(|vm| {
        let touchscreen = add_input_device(vm, include_str!("touchscreen.evemu"));
        vm.control("set 0 0 2 0 panel orientation");
        wait_until("clients see the transform", || {
            vm.run("wlr-randr").contains("Transform: 90")
        });
        assert_eq!(vm.info("eDP-1")["logical_size"], json!([768, 1024]));
        vm.spawn("stdbuf -oL wev", "wev");
        let (mut upright, (x, y, ..)) = eventually("wev is there", || {
            let picture = vm.grim("");
            picture
                .area_where(|_, pixel| !is_background(pixel))
                .map(|area| (picture, area))
        });
        upright.pixels[(y + 50) * 768 + x + 100] = MARK;
        let (x, y, ..) = upright.transformed(1).area_of(MARK).unwrap();
        // A touch names a pixel's corner, which the turn moves.
        tap(vm, &touchscreen, (x, y + 1));
        vm.wait_for_text("wev", "x, y: 100.000000, 50.000000");
        vm.run("pkill evemu-device");
    });
}
