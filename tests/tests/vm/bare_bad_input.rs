//! Each way in which the demo cannot have a real card, or its disk.

use crate::with_driver;
use headway_tests::{vm::Vm, wait_until};

/// The demo failed with one line, which holds these words.
#[track_caller]
pub fn expect_one_line((status, output): (i32, String), words: &[&str]) {
    assert_eq!((status, output.lines().count()), (1, 1), "{output}");
    assert!(words.iter().all(|word| output.contains(word)), "{output}");
}

fn demo(vm: &mut Vm, prefix: &str, options: &str) -> (i32, String) {
    vm.try_run(&format!(
        "unset WAYLAND_DISPLAY; {prefix} headway-demo {options} -- true"
    ))
}

#[test]
fn no_seat_and_no_permission() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle; mkdir -p -m 777 /tmp/nobody; cp /opt/headway-demo /tmp/nobody");
        expect_one_line(demo(vm, "SEATD_SOCK=/nowhere", ""), &["no seat", "seatd"]);

        let nobody = "XDG_RUNTIME_DIR=/tmp/nobody PATH=/tmp/nobody:/usr/bin setpriv --reuid 65534 --regid 65534 --clear-groups";
        expect_one_line(demo(vm, nobody, ""), &["no seat", "group"]);
        let no_seat_manager = format!("LIBSEAT_BACKEND=noop {nobody}");
        expect_one_line(
            demo(vm, &no_seat_manager, ""),
            &["no permission to open /dev/dri/card0", "group video"],
        );
        assert_eq!(demo(vm, "", "--card /dev/dri/card0 --renderer pixman").0, 0);
    });
}

#[test]
fn a_busy_card_and_a_busy_seat() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle");
        // The first to open a card becomes its master.
        let busy =
            vm.try_run("unset WAYLAND_DISPLAY; exec 5<>/dev/dri/card0; headway-demo -- true 5>&-");
        expect_one_line(busy, &["/dev/dri/card0 is busy", "stop that program"]);

        vm.start_demo("headway-demo --renderer pixman");
        let (status, output) = demo(vm, "", "");
        expect_one_line((status, output), &["seat"]);
        let (status, output) = vm.try_run("headway-demo -- true");
        assert!(
            status == 0 && output.contains("the card is simulated, and each monitor is a window"),
            "{output}"
        );
        vm.run("wlr-randr | grep eDP-1; pkill -x headway-demo");
    });
}

#[test]
fn a_driver_without_atomic_kms() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; echo legacy 0 >/sys/kernel/debug/headway/control; udevadm settle");
        expect_one_line(
            demo(vm, "", ""),
            &[
                "/dev/dri/card0 (headway_test) has no atomic KMS",
                "another card",
            ],
        );
    });
}

#[test]
fn a_node_that_is_no_card() {
    with_driver(|vm| {
        vm.run("modprobe vgem; udevadm settle");
        expect_one_line(
            demo(vm, "", "--card /dev/dri/renderD128"),
            &["not a display card (it is a render node)"],
        );
        expect_one_line(
            demo(vm, "", "--card /dev/dri/card0"),
            &["not a display card (it only renders)"],
        );
        // With nothing that can drive a monitor, `auto` simulates.
        let (status, output) = demo(vm, "", "");
        assert!(
            status == 0 && output.contains("no graphics card, so the card is simulated"),
            "{output}"
        );
        vm.run("rmmod vgem");
    });
}

#[test]
fn a_full_disk_loses_no_layout() {
    with_driver(|vm| {
        vm.run("headway-guest add-card; udevadm settle; mkdir -p /tmp/small; mount -t tmpfs -o size=16k tmpfs /tmp/small");
        vm.start_demo("XDG_STATE_HOME=/tmp/small headway-demo --renderer pixman");
        vm.run("headwayctl set eDP-1 mode=800x600; await 'grep -qs 800 /tmp/small/headway/layouts.toml'");
        let stored =
            vm.run("cat /dev/zero >/tmp/small/filler 2>/dev/null || cat /tmp/small/headway/*");
        vm.run("headwayctl set eDP-1 mode=640x480");
        vm.wait_for_text("demo", "No space left on device");
        assert_eq!(
            vm.run("ls /tmp/small/headway; cat /tmp/small/headway/*"),
            format!("layouts.toml\n{stored}")
        );

        // What could not be written goes with the next write.
        vm.run("rm /tmp/small/filler; pkill -x headway-demo");
        vm.status_of("demo");
        vm.start_demo("XDG_STATE_HOME=/tmp/small headway-demo --renderer pixman");
        vm.expect_sizes(&[(0, (640, 480))]);
        vm.run("umount -l /tmp/small");
    });
}

#[test]
fn a_login_session_never_simulates_and_follows_its_card_between_seats() {
    with_driver(|vm| {
        expect_one_line(
            demo(vm, "", "--card seat"),
            &["the seat has no graphics card"],
        );
        vm.run("headway-guest add-card; udevadm settle");
        vm.start_demo("DISPLAY=:0 headway-demo --card seat --renderer pixman");
        vm.expect_sizes(&[(0, (1024, 768))]);
        // As `loginctl attach` does.
        for (seat, outputs) in [("seat1", 0), ("seat0", 1)] {
            vm.run(&format!(
                "mkdir -p /run/udev/rules.d; echo 'SUBSYSTEM==\"drm\", ENV{{ID_SEAT}}=\"{seat}\"' >/run/udev/rules.d/72-seat.rules
                 udevadm control --reload; udevadm trigger --settle /dev/dri/card0"
            ));
            wait_until("the card has moved", || {
                vm.run("wlr-randr").matches("Enabled: yes").count() == outputs
            });
        }
        vm.run("rm /run/udev/rules.d/72-seat.rules; udevadm control --reload");
    });
}
