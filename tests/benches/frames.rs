//! The frame path: Headway, sway and weston in turn, on the test driver in one guest, under the same
//! clients. Frames, ioctls and times to a frame are the driver's count; CPU and memory are the kernel's.

use headway_tests::{
    bench::{median, rounds, summary},
    scenarios::monitor,
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use serde_json::Value;
use std::{collections::BTreeMap, thread::sleep, time::Duration};

/// Each with its process, and its commands for pixman and for GLES.
const COMPOSITORS: [(&str, [&str; 2]); 3] = [
    (
        "headway-demo",
        ["headway-demo", "headway-demo --renderer gles"],
    ),
    (
        "sway",
        [
            "env WLR_RENDERER=pixman sway -c /share/sway",
            "env WLR_RENDERER=gles2 WLR_RENDERER_ALLOW_SOFTWARE=1 sway -c /share/sway",
        ],
    ),
    (
        "weston",
        [
            "weston -c /share/weston.ini --renderer pixman",
            "weston -c /share/weston.ini --renderer gl",
        ],
    ),
];
/// Floating windows and no bar, as in the demo.
const SWAY: &str =
    "xwayland disable\ndefault_floating_border none\nfor_window [shell=\".*\"] floating enable\n";
const WESTON: &str = "[core]\nbackend=drm\nidle-time=0\n[shell]\npanel-position=none\nbackground-color=0xff204060\nstartup-animation=none\nclose-animation=none\n[input-method]\npath=\n";
const WINDOW: Duration = Duration::from_secs(5);
const WARM_UP: Duration = Duration::from_secs(2);

/// For each figure, in the order of their first measurement, each compositor's values.
#[derive(Default)]
struct Table(Vec<(String, BTreeMap<&'static str, Vec<f64>>)>);

struct Session<'a> {
    vm: &'a mut Vm,
    table: &'a mut Table,
    process: &'static str,
}

/// What a compositor did in [`WINDOW`].
struct Usage {
    frames: f64,
    seconds: f64,
    cpu_ms: f64,
    atomics: f64,
    wakeups: f64,
}

impl Session<'_> {
    fn note(&mut self, figure: &str, value: f64) {
        let rows = &mut self.table.0;
        let row = rows
            .iter()
            .position(|(known, _)| known == figure)
            .unwrap_or(rows.len());
        rows.extend((row == rows.len()).then(|| (figure.to_owned(), BTreeMap::new())));
        rows[row].1.entry(self.process).or_default().push(value);
        eprintln!("{}: {figure}: {value:.2}", self.process);
    }

    fn raw_report(&mut self) -> Value {
        serde_json::from_str(&self.vm.run("cat /sys/kernel/debug/headway/report0")).unwrap()
    }

    /// Milliseconds from the driver's last `forget` to the last change in the middle of a port.
    fn time_to_a_frame(&mut self, port: usize) -> f64 {
        self.raw_report()["ports"][port]["changed_ns"]
            .as_f64()
            .unwrap()
            / 1e6
    }

    /// Starts it with a client that fills the screen.
    fn start(&mut self, command: &str, buffers: &str) {
        self.vm
            .run("rm -f /run/user/0/wayland-*; headway-guest add-card; udevadm settle");
        self.spawn_client(&format!("headway-guest animate {buffers}"));
        self.vm.spawn(
            &format!(
                "echo forget 0 >/sys/kernel/debug/headway/control; env -u WAYLAND_DISPLAY {command}"
            ),
            "demo",
        );
        // Polling would take the emulated CPU from the compositor.
        sleep(WARM_UP * 2);
        wait_until("the client shows", || {
            self.vm.report().ports[&0].centre == 0xff00ff
        });
    }

    fn spawn_client(&mut self, command: &str) {
        self.vm.spawn(
            &format!("WAYLAND_DISPLAY=wayland-1 {command} >/tmp/client"),
            "client",
        );
    }

    fn stop(&mut self) {
        self.vm
            .run(&format!("pkill -x '{}|headway-guest'", self.process));
        self.vm.status_of("demo");
        self.vm.control("remove 0");
    }

    fn measure(&mut self) -> Usage {
        sleep(WARM_UP);
        let text = self.vm.run(&format!(
            "cd /proc/$(pgrep -x {})/task
             look() {{ cat /proc/uptime /sys/kernel/debug/headway/report0 */schedstat; echo next; }}
             wc -l </tmp/client >/tmp/skip; look; sleep {}; look",
            self.process,
            WINDOW.as_secs()
        ));
        let [before, after] = [0, 1].map(|index| {
            let look = text.split("next\n").nth(index).unwrap();
            let ((uptime, _), (json, threads)) = (
                look.split_once(' ').unwrap(),
                look[look.find('{').unwrap()..].rsplit_once('}').unwrap(),
            );
            let report: Value = serde_json::from_str(&format!("{json}}}")).unwrap();
            let column = |index: usize| -> f64 {
                threads
                    .lines()
                    .filter_map(|line| line.split(' ').nth(index)?.parse::<f64>().ok())
                    .sum()
            };
            let frames = report["ports"]
                .as_array()
                .unwrap()
                .iter()
                .map(|port| port["flips"].as_f64().unwrap())
                .sum();
            [
                frames,
                uptime.parse().unwrap(),
                column(0) / 1e6,
                report["atomics"].as_f64().unwrap(),
                column(2),
            ]
        });
        let [frames, seconds, cpu_ms, atomics, wakeups] =
            std::array::from_fn(|index| after[index] - before[index]);
        Usage {
            frames,
            seconds,
            cpu_ms,
            atomics,
            wakeups,
        }
    }

    /// `weston-presentation-shm -f`, and its mean time from a commit to the screen.
    fn measure_shm(&mut self) -> (Usage, f64) {
        self.spawn_client("stdbuf -oL weston-presentation-shm -f");
        let usage = self.measure();
        let lines = self
            .vm
            .run("pkill -f '^weston-presentation-shm'; tail -n +$(cat /tmp/skip) /tmp/client");
        let latency = |line: &str| {
            line.split_once("c2p")?
                .1
                .split_once("ms")?
                .0
                .trim()
                .parse()
                .ok()
        };
        let latencies: Vec<f64> = lines.lines().filter_map(latency).collect();
        (
            usage,
            latencies.iter().sum::<f64>() / latencies.len() as f64,
        )
    }

    fn with_pixman(&mut self, command: &str) {
        self.start(command, "shm");
        let start = self.time_to_a_frame(0);
        self.vm.run("pkill -x headway-guest");
        let (usage, latency) = self.measure_shm();
        let memory = self.vm.run(&format!(
            "awk '/^VmRSS/ {{ print $2 }}' /proc/$(pgrep -x {})/status",
            self.process
        ));
        self.note("Commit to present, ms", latency);
        self.note("CPU per frame, ms", usage.cpu_ms / usage.frames);
        self.note("Frames a second", usage.frames / usage.seconds);
        self.note(
            "Resident memory, MiB",
            memory.trim().parse::<f64>().unwrap() / 1024.0,
        );
        let idle = self.measure();
        self.note("Wakeups, idle for 5 s", idle.wakeups);
        self.note("Start to a client's first frame, ms", start);

        let plug = |port: usize| {
            format!(
                "plug 0 {port} 0 0 {}",
                headway_tests::rig::driver::hex(&monitor(port as u32 + 1))
            )
        };
        self.vm.control_all(&["forget 0", &plug(1)]);
        sleep(WARM_UP);
        let plugged = self.time_to_a_frame(1);
        self.note("Plug to first frame, ms", plugged);
        self.vm.control_all(&[&plug(2), &plug(3)]);
        wait_until("all are lit", || self.vm.report().bound_crtcs == 4);
        let (usage, _) = self.measure_shm();
        self.note(
            "CPU per frame with 4 outputs, ms",
            usage.cpu_ms / usage.frames,
        );
        self.vm
            .control_all(&["unplug 0 1", "unplug 0 2", "unplug 0 3"]);

        for (more, total) in [(10, 10), (90, 100)] {
            self.vm.spawn(
                &format!("WAYLAND_DISPLAY=wayland-1 headway-guest windows {more}"),
                "windows",
            );
            self.vm.wait_for_text("windows", "open");
            let (usage, _) = self.measure_shm();
            self.note(
                &format!("CPU per frame with {total} windows, ms"),
                usage.cpu_ms / usage.frames,
            );
        }
        self.stop();
    }

    fn with_gles(&mut self, command: &str) {
        self.start(command, "dmabuf");
        let usage = self.measure();
        self.note(
            "Fullscreen dmabuf, GLES: CPU per frame, ms",
            usage.cpu_ms / usage.frames,
        );
        self.note(
            "Fullscreen dmabuf, GLES: atomic ioctls per frame",
            usage.atomics / usage.frames,
        );
        self.note(
            "Fullscreen dmabuf, GLES: frames a second",
            usage.frames / usage.seconds,
        );
        self.stop();
    }
}

fn main() {
    let mut table = Table::default();
    with_vm(Machine::Bare, |vm| {
        std::fs::write(vm.share.join("sway"), SWAY).unwrap();
        std::fs::write(vm.share.join("weston.ini"), WESTON).unwrap();
        // The peers run from the guest's own disk too. With a pointer, they would draw a cursor.
        vm.run("insmod /share/headway_test.ko; cp /opt/* /usr/bin; rmmod virtio_input");
        for (process, [pixman, gles]) in (0..rounds()).flat_map(|_| COMPOSITORS) {
            let mut session = Session {
                vm,
                table: &mut table,
                process,
            };
            session.with_pixman(pixman);
            session.with_gles(gles);
        }
    });
    println!(
        "| Figure | Headway | sway | weston | Ratio to the better peer |\n|---|---|---|---|---|"
    );
    for (figure, values) in table.0 {
        let [own, sway, weston] = COMPOSITORS.map(|(process, _)| &values[process]);
        let better = if figure.ends_with("a second") {
            f64::max
        } else {
            f64::min
        }(median(sway), median(weston));
        let ratio = if better > 0.0 {
            format!("{:.2}", median(own) / better)
        } else {
            "-".into()
        };
        let decimals = if median(own) < 10.0 {
            2
        } else {
            usize::from(median(own) < 100.0)
        };
        println!(
            "| {figure} | {} | {ratio} |",
            [own, sway, weston]
                .map(|values| summary(values, decimals))
                .join(" | ")
        );
    }
}
