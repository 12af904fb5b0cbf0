//! Frames on a driver with a real vblank, judged by its checksums and its commits.

use headway_tests::{
    picture::Picture,
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use std::collections::HashSet;

/// How many different checksums the next 30 frames have.
fn pictures(vm: &mut Vm) -> usize {
    let lines = vm.run(
        "cd /sys/kernel/debug/dri/0/crtc-0/crc; echo auto >control; timeout 90 dd if=data bs=64 count=30 status=none >/tmp/crc; tr -d '\\0' </tmp/crc",
    );

    lines
        .lines()
        .map(|line| line.split(' ').nth(1).unwrap().to_owned())
        .collect::<HashSet<_>>()
        .len()
}

/// The commits that the kernel logs in three seconds, and how often the demo's threads wake.
fn activity(vm: &mut Vm) -> (u32, u32) {
    let numbers = vm.run(
        "wakeups() { cat /proc/$(pgrep -x headway-demo)/task/*/status | awk '/^voluntary_ctxt/ { n += $2 } END { print n }'; }
         commits() { dmesg | grep -c 'committing' || true; }
         before=$(wakeups); logged=$(commits)
         echo 0x10 >/sys/module/drm/parameters/debug; sleep 3; echo 0 >/sys/module/drm/parameters/debug
         echo $(($(commits) - logged)) $(($(wakeups) - before))",
    );
    let (commits, wakeups) = numbers.trim().split_once(' ').unwrap();
    (commits.parse().unwrap(), wakeups.parse().unwrap())
}

fn frames_follow_the_client(renderer: &str) {
    with_vm(Machine::Bare, |vm| {
        vm.run("modprobe vkms; udevadm settle");
        vm.start_demo(&format!("headway-demo --renderer {renderer}"));
        vm.run("wlr-randr --output Virtual-1 --mode 640x480");
        assert!(!vm.run("wlr-randr").contains("Writeback"));
        wait_until("the desktop is idle", || activity(vm) == (0, 0));
        assert_eq!(pictures(vm), 1);

        vm.spawn("stdbuf -oL weston-presentation-shm -f", "presentation");
        wait_until("frames are presented", || {
            vm.file("presentation").lines().count() > 10
        });
        wait_until("the checksums change", || pictures(vm) > 2);
        wait_until("the kernel logs commits", || activity(vm).0 > 5);
        // The flags of vsync, the hardware's clock and the hardware's completion.
        assert!(
            vm.file("presentation").contains("[sce_]"),
            "{}",
            vm.file("presentation")
        );

        vm.run("pkill -f '^weston-presentation-shm'");
        vm.status_of("presentation");
        wait_until("the desktop is idle again", || activity(vm) == (0, 0));
        assert_eq!(pictures(vm), 1);
        vm.run("pkill -x headway-demo");
        assert_eq!(vm.status_of("demo"), 0);
        vm.run("rmmod vkms");
    });
}

#[test]
fn frames_follow_the_client_with_pixman() {
    frames_follow_the_client("pixman");
}

#[test]
fn frames_follow_the_client_with_gles() {
    frames_follow_the_client("gles");
}

#[test]
fn a_writeback_of_all_planes_matches_a_screencopy() {
    with_vm(Machine::Bare, |vm| {
        vm.run("modprobe vkms enable_overlay=1; udevadm settle");
        vm.start_demo("headway-demo --renderer pixman");
        vm.expect_replays();
        vm.run("wlr-randr --output Virtual-1 --mode 640x480");
        crate::open_foot(vm, "sh -c 'echo Written back; sleep 1000'");
        wait_until("the terminal is there", || {
            vm.grim("").count(crate::RED) > 10_000
        });
        vm.spawn("headway-guest dmabuf", "dmabuf");
        // The overlay needs a buffer that is turned as the output is.
        for (transform, planes) in [("normal", "3\n"), ("90", "2\n"), ("flipped-270", "2\n")] {
            vm.run(&format!(
                "wlr-randr --output Virtual-1 --transform {transform}"
            ));
            wait_until("the planes are in use", || {
                vm.qmp.point_at(100, 100);
                vm.qmp.point_at(520, 400);
                vm.run("grep -c 'allocated by' /sys/kernel/debug/dri/0/state || true") == planes
            });
            wait_until("the card's picture is the compositor's", || {
                vm.run("headwayctl capture Virtual-1 /share/card.png --writeback");
                let written = Picture::from_png(&vm.share.join("card.png"));
                let composed = vm.grim("-c");
                // The two round the cursor's translucent rim differently.
                let is_near = |(a, b): (&u32, &u32)| {
                    a.to_be_bytes()
                        .into_iter()
                        .zip(b.to_be_bytes())
                        .all(|(a, b)| a.abs_diff(b) <= 1)
                };
                written.count(0xff00ff) > 10_000
                    && written.pixels.iter().zip(&composed.pixels).all(is_near)
            });
        }
        vm.run("pkill -x headway-demo");
        assert_eq!(vm.status_of("demo"), 0);
        vm.run("rmmod vkms");
    });
}

/// Both are compared with one reference. Only this kernel's vkms has YCbCr and a colour pipeline.
mod backports {
    use super::*;

    fn with_vkms(test: impl FnOnce(&mut Vm)) {
        with_vm(Machine::BareBackports, |vm| {
            vm.run("modprobe vkms enable_plane_pipeline=1; udevadm settle");
            test(vm);
            vm.run("rmmod vkms");
        });
    }

    #[test]
    fn colour_bars_are_right_on_a_plane() {
        with_vkms(|vm| print!("{}", vm.run("headway-guest bars-on-a-plane")));
    }

    #[test]
    fn colour_bars_are_right_when_composed() {
        with_vkms(|vm| {
            for (renderer, has_ycbcr) in [("pixman", false), ("gles", true)] {
                vm.start_demo(&format!("headway-demo --renderer {renderer}"));
                let formats = vm.run("wayland-info -i zwp_linux_dmabuf_v1");
                let is_offered = |format: &str| formats.contains(format);
                assert!(is_offered("XR24") && !is_offered("NV12"), "{formats}");
                assert!(!is_offered("'YUYV'; 0x00ffffffffffffff"), "{formats}");
                assert_eq!(is_offered("YUYV"), has_ycbcr, "{formats}");
                if has_ycbcr {
                    print!("{}", vm.run("headway-guest bars-composed"));
                }
                vm.run("pkill -x headway-demo");
                assert_eq!(vm.status_of("demo"), 0);
            }
        });
    }
}
