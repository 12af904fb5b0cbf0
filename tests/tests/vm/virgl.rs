//! A guest like a user's machine: a GPU driver, logind, and an unprivileged user on a TTY.

use crate::{RED, open_terminal, still_picture};
use headway_tests::{
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use serde_json::Value;

const AS_THE_USER: &str = "setpriv --reuid user --regid user --clear-groups env HOME=/home/user XDG_RUNTIME_DIR=/run/user/1000";

/// Logs the user in on VT 8, where no getty runs, and starts the demo there.
fn log_in(vm: &mut Vm) {
    vm.run("busybox chvt 8");
    vm.spawn(
        "systemd-run --wait --quiet --uid=user -p PAMName=login -p TTYPath=/dev/tty8 -p StandardInput=tty \
         -p StandardError=truncate:/share/log -E XDG_VTNR=8 -E XDG_SEAT=seat0 \
         -E RUST_LOG=headway=info,smithay::backend::drm=warn /opt/headway-demo --socket demo",
        "demo",
    );
    wait_until("the demo has the card", || {
        assert_eq!(vm.file("demo.status"), "", "{}", vm.file("log"));
        let outputs = vm.kernel_state().0;
        outputs
            .values()
            .any(|output| output.owner == "headway-demo")
    });
    vm.run("ln -sf /run/user/1000/demo /run/user/0/demo");
    assert_eq!(vm.run("ps -o user= -C headway-demo").trim(), "user");
    assert!(vm.run("loginctl seat-status seat0").contains("*"));
}

fn stats(vm: &mut Vm) -> Value {
    let all: Value = serde_json::from_str(&vm.run("headwayctl stats --json")).unwrap();
    all["Virtual-1"].clone()
}

/// Traces the demo for some flips. Returns how often it handed the GPU work meanwhile.
fn gpu_submissions(vm: &mut Vm) -> usize {
    let trace = vm.run(
        "strace -qq -f -e trace=ioctl -o /tmp/trace -p $(pgrep -x headway-demo) &
         await '[ \"$(grep -sc MODE_ATOMIC /tmp/trace)\" -ge 30 ] 2>/dev/null'
         kill $!; wait $! || true; cat /tmp/trace; rm /tmp/trace",
    );
    trace.matches("VIRTGPU_EXECBUFFER").count()
}

/// Waits until the monitor has shown the client's triangle in three positions.
fn expect_a_moving_picture(vm: &mut Vm) {
    let mut seen = Vec::new();
    vm.see("the triangle turns", |picture| {
        let [_, red, green, blue] = picture.at(640, 400).to_be_bytes();
        let is_the_client = picture.at(5, 5) == 0 && red > 0 && green > 0 && blue > 0;
        let triangle = picture.area_where(|_, pixel| pixel != 0);
        if is_the_client && !seen.contains(&triangle) {
            seen.push(triangle);
        }
        (seen.len() >= 3).then_some(())
    });
}

fn a_gl_clients_own_buffers_are_on_the_plane(machine: Machine) {
    with_vm(machine, |vm| {
        log_in(vm);
        vm.spawn(&format!("{AS_THE_USER} weston-simple-egl -f -o"), "client");
        expect_a_moving_picture(vm);
        wait_until("it has the plane", || {
            stats(vm)["direct"].as_u64() > Some(10)
        });
        assert_eq!(gpu_submissions(vm), 0);
        expect_a_moving_picture(vm);

        // The same trace does show composition.
        vm.run("headwayctl set Virtual-1 direct-scanout=off");
        assert!(gpu_submissions(vm) >= 15);
        expect_a_moving_picture(vm);
        let composed = stats(vm);
        assert!(composed["gpu_ms"].as_f64() > Some(0.0), "{composed}");
        assert!(composed["planes_off"]["direct-scanout"].is_string());

        vm.run("headwayctl set Virtual-1 direct-scanout=default; pkill -f '^weston-simple-egl'");
        assert!(!vm.file("log").contains("WARN"), "{}", vm.file("log"));
    });
}

fn a_vt_switch_goes_through_logind(machine: Machine) {
    with_vm(machine, |vm| {
        log_in(vm);
        // The stock kernel has no names for clients.
        let clients = vm.run("cat /sys/kernel/debug/dri/0/clients");
        let is_named = clients.split_whitespace().any(|word| word == "headway");
        assert_eq!(is_named, machine == Machine::Backports, "{clients}");
        open_terminal(vm, "sh -c 'head -n 1 >/share/line'");
        let before = still_picture(vm);
        // The guest has no polkit, without which logind lets only root switch.
        vm.qmp.press("ctrl+alt+f9");
        vm.wait_for_text("log", "polkit must run");
        vm.run("busybox chvt 9");
        wait_until("the console has the card", || {
            vm.kernel_state().only().owner == "[fbcon]"
        });
        vm.run("busybox chvt 8");
        vm.see("the picture is back", |picture| {
            (*picture == before).then_some(())
        });
        vm.qmp.type_text("back\n");
        vm.wait_for_text("line", "back\n");
        vm.see("the terminal has closed", |picture| {
            (picture.count(RED) == 0).then_some(())
        });
    });
}

mod backports {
    use super::Machine::Backports;

    #[test]
    fn a_gl_clients_own_buffers_are_on_the_plane() {
        super::a_gl_clients_own_buffers_are_on_the_plane(Backports);
    }

    #[test]
    fn a_vt_switch_goes_through_logind() {
        super::a_vt_switch_goes_through_logind(Backports);
    }
}

mod stable {
    use super::Machine::Logind;

    #[test]
    fn a_gl_clients_own_buffers_are_on_the_plane() {
        super::a_gl_clients_own_buffers_are_on_the_plane(Logind);
    }

    #[test]
    fn a_vt_switch_goes_through_logind() {
        super::a_vt_switch_goes_through_logind(Logind);
    }
}
