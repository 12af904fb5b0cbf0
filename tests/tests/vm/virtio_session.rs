//! The console before, beside and after the demo.

use crate::{RED, open_terminal, still_picture};
use headway_tests::{
    vm::{Machine, Vm, with_vm},
    wait_until,
};

/// Checks that what is typed on the current VT is read there and drawn.
pub fn expect_a_working_console(vm: &mut Vm) {
    wait_until("the console has the card", || {
        vm.kernel_state()
            .0
            .values()
            .any(|output| output.owner == "[fbcon]")
    });
    vm.run("printf '\\033[2J\\033[H' >/dev/tty0; rm -f /share/console-line");
    vm.see("the console is blank", |picture| {
        picture.pixels.iter().all(|pixel| *pixel == 0).then_some(())
    });
    vm.spawn("dd if=/dev/tty0 count=1 status=none", "console-line");
    wait_until("the console reads", || {
        vm.try_run("ls -l /proc/$(pgrep -x dd)/fd | grep tty0").0 == 0
    });
    vm.qmp.type_text("hello\n");
    vm.wait_for_text("console-line", "hello");
    vm.see("the console has drawn the text", |picture| {
        picture
            .area_where(|_, pixel| pixel != 0)
            .filter(|area| area.2 > 30)
    });
}

#[test]
fn a_vt_switch_restores_the_picture_and_the_keyboard() {
    for renderer in ["pixman", "gles"] {
        with_vm(Machine::Virtio, |vm| {
            vm.start_demo(&format!("headway-demo --renderer {renderer}"));
            vm.run("wlr-randr --output Virtual-1 --mode 800x600; rm -f /share/line");
            open_terminal(vm, "sh -c 'head -n 1 >/share/line'");
            let before = still_picture(vm);

            vm.qmp.press("ctrl+alt+f2");
            expect_a_working_console(vm);
            // Another master sets a mode of its own.
            vm.run("sleep 2 | modetest -M virtio_gpu -s Virtual-1:640x480");
            vm.qmp.press("ctrl+alt+f1");
            vm.see("the picture is back", |picture| {
                (*picture == before).then_some(())
            });
            assert_eq!(vm.kernel_state().only().size, (800, 600));

            vm.qmp.type_text("back\n");
            vm.wait_for_text("line", "back\n");
            vm.see("the terminal has closed", |picture| {
                (picture.count(RED) == 0).then_some(())
            });
        });
    }
}

#[test]
fn signals_hand_the_console_back() {
    for (signal, renderer) in [("INT", "pixman"), ("TERM", "gles")] {
        with_vm(Machine::Virtio, |vm| {
            vm.start_demo(&format!("headway-demo --renderer {renderer}"));
            vm.run(&format!(
                "wlr-randr --output Virtual-1 --mode 800x600; pkill -{signal} -x headway-demo"
            ));
            assert_eq!(vm.status_of("demo"), 0);
            assert_eq!(vm.run("ls /run/user/0"), "", "the socket is removed");
            expect_a_working_console(vm);
        });
    }
}

#[test]
fn a_failed_start_leaves_a_working_console() {
    with_vm(Machine::Virtio, |vm| {
        let script = "unshare -m sh -c 'mount --bind /dev/null $(realpath /usr/lib/*/libEGL.so.1)
                      env -u WAYLAND_DISPLAY headway-demo --renderer gles'";
        crate::bare_bad_input::expect_one_line(
            vm.try_run(script),
            &["no GLES on /dev/dri/card0", "pixman"],
        );
        expect_a_working_console(vm);
    });
}

#[test]
fn losing_the_seat_ends_the_demo_with_a_reason() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo");
        vm.run("pkill -x seatd");
        assert_eq!(vm.status_of("demo"), 1);
        assert!(
            vm.file("demo")
                .lines()
                .last()
                .unwrap()
                .starts_with("headway-demo: lost the seat"),
            "{}",
            vm.file("demo")
        );
        vm.run(
            "await '[ ! -e /run/seatd.sock ]'; seatd >/run/seatd.log 2>&1 &
                await '[ -S /run/seatd.sock ]'",
        );
        expect_a_working_console(vm);
    });
}
