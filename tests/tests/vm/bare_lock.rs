//! swayidle and swaylock, unmodified, against the test driver's own report.

use crate::{RED, open_foot, with_laptop};
use headway_tests::{demo::is_background, scenarios::monitor, vm::Vm, wait_until};

const BLUE: u32 = 0x0000c0;
const SWAYLOCK: &str = "swaylock --daemonize --no-unlock-indicator --color 0000c0";

#[track_caller]
fn expect_centre(vm: &mut Vm, port: usize, wanted: impl Fn(u32) -> bool) {
    wait_until(&format!("port {port} has the wanted colour"), || {
        wanted(vm.report().ports[&port].centre)
    });
}

#[test]
fn swayidle_locks_and_only_the_password_unlocks() {
    with_laptop(|vm| {
        // Any password but this one is wrong, and the guest's own accounts play no part.
        vm.run(
            "printf '#!/bin/sh\\n[ \"$(tr -d \"\\\\0\")\" = sesame ]\\n' >/tmp/check-password
             chmod +x /tmp/check-password
             echo 'auth required pam_exec.so expose_authtok /tmp/check-password
                   auth required pam_permit.so' >/etc/pam.d/swaylock
             rm -f /share/line /share/locked /share/resumed",
        );
        open_foot(vm, "sh -c 'head -n 1 >/share/line'");
        expect_centre(vm, 0, |colour| colour == RED);

        // swaylock forks when it is told that the session is locked.
        let on_idle = format!("{SWAYLOCK} && echo yes >/share/locked");
        vm.spawn(
            &format!("swayidle -w timeout 1 '{on_idle}' resume 'echo yes >/share/resumed'"),
            "swayidle",
        );
        vm.wait_for_text("locked", "yes");
        assert!([0, BLUE].contains(&vm.report().ports[&0].centre));
        expect_centre(vm, 0, |colour| colour == BLUE);
        vm.qmp.press("ctrl+alt+backspace");
        vm.wait_for_text("resumed", "yes");
        vm.run("pkill -x swayidle");

        vm.plug(1, &monitor(2));
        expect_centre(vm, 1, |colour| colour == BLUE);
        assert_eq!(vm.report().ports[&1].first_corner, 0);

        let is_abandoned = |colour| matches!(colour, 0x7f0000 | 0x800000);
        vm.run("pkill -KILL -x swaylock");
        expect_centre(vm, 0, is_abandoned);
        vm.qmp.type_text("lost\n");
        vm.plug(2, &monitor(3));
        expect_centre(vm, 2, is_abandoned);
        assert!(is_abandoned(vm.report().ports[&2].first_corner));

        vm.run(&format!("{SWAYLOCK} >/share/swaylock 2>&1"));
        expect_centre(vm, 0, |colour| colour == BLUE);
        vm.qmp.type_text("sesame\n");
        expect_centre(vm, 0, |colour| colour == RED);
        expect_centre(vm, 1, is_background);
        vm.qmp.type_text("mine\n");
        vm.wait_for_text("line", "\n");
        assert_eq!(vm.file("line"), "mine\n");
    });
}
