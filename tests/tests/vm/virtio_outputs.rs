//! wlr-randr and grim, unmodified, against the kernel's state and QEMU's screendump.

use crate::{RED, open_terminal, still_picture};
use headway_tests::{
    TRANSFORMS,
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use serde_json::{Value, json};

fn listed(vm: &mut Vm) -> Value {
    serde_json::from_str(&vm.run("wlr-randr --json")).unwrap()
}

#[test]
fn wlr_randr_lists_and_changes_what_the_kernel_shows() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo");
        vm.expect_replays();
        let output = listed(vm)[0].clone();
        assert_eq!(
            [&output["name"], &output["make"], &output["model"]],
            ["Virtual-1", "Red Hat, Inc.", "QEMU Monitor"]
        );
        assert!(output["physical_size"]["width"].as_u64() > Some(100));
        let size = |mode: &Value| format!("{}x{}", mode["width"], mode["height"]);
        let modes = output["modes"].as_array().unwrap();
        let kernels = vm.run("cat /sys/class/drm/card0-Virtual-1/modes");
        assert_eq!(
            modes.iter().map(size).collect::<Vec<_>>(),
            kernels.lines().collect::<Vec<_>>()
        );
        assert_eq!([&modes[0]["preferred"], &modes[0]["current"]], [true, true]);
        assert_eq!(vm.kernel_state().only().size, (1024, 768));

        vm.run("wlr-randr --dryrun --output Virtual-1 --mode 800x600");
        assert_eq!(vm.kernel_state().only().size, (1024, 768));
        vm.run("wlr-randr --output Virtual-1 --mode 800x600 --pos 100,50 --scale 2 --transform 90");
        assert_eq!(vm.kernel_state().only().size, (800, 600));
        vm.see("QEMU has the new mode", |picture| {
            (picture.size() == (800, 600)).then_some(())
        });
        let output = listed(vm)[0].clone();
        assert_eq!(
            json!([output["position"], output["scale"], output["transform"]]),
            json!([{"x": 100, "y": 50}, 2.0, "90"])
        );
        let info = vm.run("wayland-info");
        assert!(
            info.contains("logical_x: 100, logical_y: 50")
                && info.contains("logical_width: 300, logical_height: 400"),
            "{info}"
        );

        vm.run("wlr-randr --output Virtual-1 --custom-mode 1000x700@50");
        let shown = vm.kernel_state().only().clone();
        assert_eq!((shown.size, shown.hertz), ((1000, 700), 50));

        // virtio-gpu takes no framebuffer this wide, and only the kernel knows.
        for option in ["--dryrun", ""] {
            assert_ne!(
                vm.try_run(&format!(
                    "wlr-randr {option} --output Virtual-1 --custom-mode 9000x200 --scale 1"
                ))
                .0,
                0
            );
        }
        assert_eq!(
            (vm.kernel_state().only().size, &listed(vm)[0]["scale"]),
            ((1000, 700), &json!(2.0))
        );

        vm.run("wlr-randr --output Virtual-1 --off");
        assert!(vm.kernel_state().0.is_empty());
        vm.run("wlr-randr --output Virtual-1 --on");
        assert_eq!(vm.kernel_state().0.len(), 1);
    });
}

fn grim_matches_the_screendump(renderer: &str, cases: &[(u32, f64)]) {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo(&format!("headway-demo --renderer {renderer}"));
        // Each scale divides this size, or grim would resample.
        vm.run("wlr-randr --output Virtual-1 --custom-mode 1200x900");
        open_terminal(vm, "sh -c 'echo Flip me; sleep 1000'");
        for &(transform, scale) in cases {
            let name = TRANSFORMS[transform as usize];
            vm.run(&format!(
                "wlr-randr --output Virtual-1 --transform {name} --scale {scale}"
            ));
            wait_until(
                &format!("grim and QEMU agree at {name} and {scale}"),
                || {
                    let screen = still_picture(vm);
                    let upright = vm.grim("");
                    // foot's title bar is above its text, and its width follows the scale.
                    let is_upright = |(x, y, width, _): (usize, usize, usize, usize)| {
                        upright.at(x + 8, y - 4) >> 8 & 0xff > 0x80
                            && (width as f64 / scale - 400.0).abs() < 40.0
                    };
                    upright.area_of(RED).is_some_and(is_upright)
                        && upright.transformed(transform) == screen
                },
            );
        }
    });
}

#[test]
fn grim_matches_the_screendump_with_pixman() {
    grim_matches_the_screendump(
        "pixman",
        &[
            (0, 1.0),
            (1, 1.0),
            (2, 2.0),
            (3, 1.0),
            (4, 1.0),
            (5, 1.0),
            (6, 1.0),
            (7, 1.0),
            (1, 1.5),
        ],
    );
}

#[test]
fn grim_matches_the_screendump_with_gles() {
    grim_matches_the_screendump("gles", &[(0, 1.0), (2, 2.0), (5, 1.0), (3, 1.25)]);
}

#[test]
fn a_connector_forced_off_goes_and_comes_back() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo");
        open_terminal(vm, "sleep 1000");
        let before = still_picture(vm);
        // This driver sends no uevent of its own.
        let force = |status: &str| {
            format!(
                "echo {status} >/sys/class/drm/card0-Virtual-1/status; echo change >/sys/class/drm/card0/uevent"
            )
        };
        // Forcing it off also drops the EDID, which this driver does not read again.
        vm.is_spent = true;
        vm.run(&force("off"));
        wait_until("the CRTC is off", || vm.kernel_state().0.is_empty());
        wait_until("the head has gone", || listed(vm) == json!([]));
        wait_until("the output has gone", || {
            !vm.run("wayland-info").contains("'wl_output'")
        });

        vm.run(&force("detect"));
        vm.see("the window is back", |picture| {
            (*picture == before).then_some(())
        });
        wait_until("clients are told", || listed(vm)[0]["enabled"] == true);
    });
}
