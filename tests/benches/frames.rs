//! The frame path: Headway, sway and weston in turn in one guest, under the same clients. Frames,
//! ioctls and times to a frame are the kernel's count, and so are CPU time and memory.
//!
//! `HEADWAY_BENCH_PARTS` picks among the parts, such as `shm,virgl`.

use headway_tests::{
    bench::{Better, Table, is_wanted, rounds},
    rig::driver::hex,
    scenarios::monitor,
    vm::{Machine, Vm, with_vm},
    wait_until,
};
use serde_json::Value;
use std::{thread::sleep, time::Duration};

struct Compositor {
    name: &'static str,
    process: &'static str,
    with_pixman: &'static str,
    with_gles: &'static str,
}

const COMPOSITORS: [Compositor; 4] = [
    Compositor {
        name: "Headway",
        process: "headway-demo",
        with_pixman: "headway-demo --renderer pixman",
        with_gles: "headway-demo --renderer gles",
    },
    Compositor {
        name: "sway",
        process: "sway",
        with_pixman: "WLR_RENDERER=pixman sway -c /share/sway",
        with_gles: "WLR_RENDERER=gles2 WLR_RENDERER_ALLOW_SOFTWARE=1 sway -c /share/sway",
    },
    Compositor {
        name: "sway, tuned",
        process: "sway",
        with_pixman: "WLR_RENDERER=pixman sway -c /share/sway-tuned",
        with_gles: "WLR_RENDERER=gles2 WLR_RENDERER_ALLOW_SOFTWARE=1 sway -c /share/sway-tuned",
    },
    Compositor {
        name: "weston",
        process: "weston",
        with_pixman: "weston -c /share/weston.ini --renderer pixman",
        with_gles: "weston -c /share/weston.ini --renderer gl",
    },
];
/// Floating windows and no bar, as in the demo.
const SWAY: &str =
    "xwayland disable\ndefault_floating_border none\nfor_window [shell=\".*\"] floating enable\n";
/// Starts each frame 6 ms before its vblank.
const SWAY_TUNING: &str = "output * max_render_time 6\n";
const WESTON: &str = "[core]\nbackend=drm\nidle-time=0\n[shell]\npanel-position=none\nbackground-color=0xff204060\nstartup-animation=none\nclose-animation=none\n[input-method]\npath=\n";
const WINDOW: Duration = Duration::from_secs(5);
const WINDOW_FOR_SKIPS: Duration = Duration::from_secs(40);
const WARM_UP: Duration = Duration::from_secs(2);
const REPORT: &str = "/sys/kernel/debug/headway/report0";

/// One compositor's turn.
struct Session<'a> {
    vm: &'a mut Vm,
    table: &'a mut Table,
    compositor: &'a Compositor,
}

/// What a compositor has done, or did in [`WINDOW`].
struct Usage {
    frames: f64,
    seconds: f64,
    cpu_ms: f64,
    atomics: f64,
    wakeups: f64,
}

impl Usage {
    /// Reads `/proc/uptime`, the threads' `schedstat` and the card's counters, in paragraphs.
    fn parse(text: &str, has_test_driver: bool) -> Usage {
        let [uptime, threads, counters] = text.splitn(3, "\n\n").collect::<Vec<_>>()[..] else {
            panic!("{text}");
        };
        let number = |line: &str, column: usize| -> f64 {
            line.split_whitespace()
                .nth(column)
                .unwrap()
                .parse()
                .unwrap()
        };
        let sum = |column: usize| -> f64 { threads.lines().map(|line| number(line, column)).sum() };
        let mut usage = Usage {
            frames: 0.0,
            seconds: number(uptime, 0),
            cpu_ms: sum(0) / 1e6,
            atomics: 0.0,
            wakeups: sum(2),
        };
        if has_test_driver {
            let report: Value = serde_json::from_str(counters).unwrap();
            for port in report["ports"].as_array().unwrap() {
                usage.frames += port["flips"].as_f64().unwrap();
            }
            usage.atomics = report["atomics"].as_f64().unwrap();
        } else {
            usage.frames = number(counters, 1);
        }
        usage
    }

    fn since(&self, before: &Usage) -> Usage {
        Usage {
            frames: self.frames - before.frames,
            seconds: self.seconds - before.seconds,
            cpu_ms: self.cpu_ms - before.cpu_ms,
            atomics: self.atomics - before.atomics,
            wakeups: self.wakeups - before.wakeups,
        }
    }

    fn cpu_per_frame(&self) -> f64 {
        self.cpu_ms / self.frames
    }

    fn rate(&self) -> f64 {
        self.frames / self.seconds
    }
}

impl Session<'_> {
    fn note(&mut self, figure: &str, value: f64) {
        self.table
            .note(figure, Better::Lower, self.compositor.name, value);
    }

    fn note_rate(&mut self, figure: &str, usage: &Usage) {
        self.table
            .note(figure, Better::Higher, self.compositor.name, usage.rate());
    }

    /// Milliseconds from the driver's last `forget` to the last change in the middle of a port.
    fn time_to_a_frame(&mut self, port: usize) -> f64 {
        let report: Value = serde_json::from_str(&self.vm.run(&format!("cat {REPORT}"))).unwrap();
        report["ports"][port]["changed_ns"].as_f64().unwrap() / 1e6
    }

    /// Starts it on the test driver, with a client that fills the screen.
    fn start(&mut self, command: &str, buffers: &str) {
        self.vm
            .run("rm -f /run/user/0/wayland-*; headway-guest add-card; udevadm settle");
        self.spawn_client(&format!("headway-guest animate {buffers}"));
        let forget = "echo forget 0 >/sys/kernel/debug/headway/control";
        self.vm.spawn(
            &format!("{forget}; env -u WAYLAND_DISPLAY {command}"),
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
        let process = self.compositor.process;
        self.vm.run(&format!("pkill -x '{process}|headway-guest'"));
        self.vm.status_of("demo");
        // Headway would start its next turn in the mode that this one left.
        self.vm.run("rm -rf ~/.local/state");
        if self.has_test_driver() {
            self.vm.control("remove 0");
        }
    }

    fn has_test_driver(&self) -> bool {
        self.vm.machine() == Machine::Bare
    }

    fn measure(&mut self) -> Usage {
        let has_test_driver = self.has_test_driver();
        let counters = if has_test_driver {
            REPORT
        } else {
            "/sys/kernel/tracing/kprobe_profile"
        };
        sleep(WARM_UP);
        let text = self.vm.run(&format!(
            "cd /proc/$(pgrep -x {})/task; echo >/tmp/gap
             look() {{ cat /proc/uptime /tmp/gap */schedstat /tmp/gap {counters}; }}
             wc -l </tmp/client >/tmp/skip; look; sleep {}; echo next; look",
            self.compositor.process,
            WINDOW.as_secs()
        ));
        let (before, after) = text.split_once("next\n").unwrap();
        Usage::parse(after, has_test_driver).since(&Usage::parse(before, has_test_driver))
    }

    /// `weston-presentation-shm -f`, and its mean time from a commit to the screen.
    fn measure_shm(&mut self) -> (Usage, f64) {
        self.spawn_client("stdbuf -oL weston-presentation-shm -f");
        let usage = self.measure();
        let lines = self
            .vm
            .run("pkill -f '^weston-presentation-shm'; tail -n +$(cat /tmp/skip) /tmp/client");
        let latencies: Vec<f64> = lines.lines().filter_map(commit_to_present).collect();
        let mean = latencies.iter().sum::<f64>() / latencies.len() as f64;
        (usage, mean)
    }

    fn shm(&mut self) {
        self.start(self.compositor.with_pixman, "shm");
        let start = self.time_to_a_frame(0);
        self.vm.run("pkill -x headway-guest");
        let (usage, latency) = self.measure_shm();
        let kibibytes = self.vm.run(&format!(
            "awk '/^VmRSS/ {{ print $2 }}' /proc/$(pgrep -x {})/status",
            self.compositor.process
        ));
        self.note(
            "Shared memory, pixman: CPU per frame, ms",
            usage.cpu_per_frame(),
        );
        self.note_rate("The same: frames a second", &usage);
        self.note("Commit to present, ms", latency);
        let memory = kibibytes.trim().parse::<f64>().unwrap() / 1024.0;
        self.note("Resident memory, MiB", memory);
        let idle = self.measure();
        self.note("Wakeups, idle for 5 s", idle.wakeups);
        self.note("Start to a client's first frame, ms", start);

        for _ in 0..3 {
            self.vm.control_all(&["forget 0", &plug(1)]);
            sleep(Duration::from_secs(1));
            let plugged = self.time_to_a_frame(1);
            self.note("Plug to first frame, ms", plugged);
            self.vm.control("unplug 0 1");
            sleep(Duration::from_secs(1));
        }
        self.stop();
    }

    fn crowded(&mut self) {
        self.start(self.compositor.with_pixman, "shm");
        self.vm.run("pkill -x headway-guest");
        self.vm.control_all(&[&plug(1), &plug(2), &plug(3)]);
        wait_until("all are lit", || self.vm.report().bound_crtcs == 4);
        let (usage, _) = self.measure_shm();
        self.note("CPU per frame with 4 outputs, ms", usage.cpu_per_frame());
        self.vm
            .control_all(&["unplug 0 1", "unplug 0 2", "unplug 0 3"]);

        for (more, total) in [(10, 10), (90, 100)] {
            let command = format!("WAYLAND_DISPLAY=wayland-1 headway-guest windows {more}");
            self.vm.spawn(&command, "windows");
            self.vm.wait_for_text("windows", "open");
            let (usage, _) = self.measure_shm();
            let figure = format!("CPU per frame with {total} windows, ms");
            self.note(&figure, usage.cpu_per_frame());
        }
        self.stop();
    }

    fn dmabuf(&mut self) {
        self.start(self.compositor.with_gles, "dmabuf");
        let usage = self.measure();
        self.note(
            "Fullscreen dmabuf client: CPU per frame, ms",
            usage.cpu_per_frame(),
        );
        self.note(
            "That client: atomic ioctls per frame",
            usage.atomics / usage.frames,
        );
        self.note_rate("That client: frames a second", &usage);
        self.stop();
    }

    fn skips(&mut self) {
        for (lead_us, figure) in [
            (0, "Skipped vblanks in 40 s"),
            (5000, "The same, when a flip must come 5 ms early"),
        ] {
            self.start(self.compositor.with_pixman, "shm");
            self.vm.run("pkill -x headway-guest");
            self.spawn_client("weston-presentation-shm -f");
            self.vm
                .control(&format!("knob 0 {lead_us} 0 0 flip_lead_us"));
            sleep(WARM_UP);
            let report = self.vm.run(&format!(
                "echo forget 0 >/sys/kernel/debug/headway/control; sleep {}; cat {REPORT}",
                WINDOW_FOR_SKIPS.as_secs()
            ));
            let report: Value = serde_json::from_str(&report).unwrap();
            self.note(
                figure,
                report["ports"][0]["skipped_vblanks"].as_f64().unwrap(),
            );
            self.stop();
        }
    }

    fn virgl(&mut self) {
        let command = self.compositor.with_gles;
        self.vm.run("rm -f /run/user/0/wayland-*");
        self.vm
            .spawn(&format!("env -u WAYLAND_DISPLAY {command}"), "demo");
        self.vm.run("await '[ -S /run/user/0/wayland-1 ]'");
        sleep(WARM_UP);
        self.spawn_client("stdbuf -oL weston-simple-egl -f -o");
        // It prints its rate after five seconds of frames.
        self.vm.run("sleep 6; await 'grep -q fps /tmp/client'");
        let usage = self.measure();
        self.note_rate("Fullscreen GL client on virgl: frames a second", &usage);
        self.note("The same: CPU per frame, ms", usage.cpu_per_frame());

        // The card has no vblank, and sway does not keep to the mode's rate. weston has no protocol for this.
        if self.compositor.process != "weston" {
            self.vm.run(
                "WAYLAND_DISPLAY=wayland-1 wlr-randr --output Virtual-1 --custom-mode 1280x800@240Hz",
            );
        }
        let usage = self.measure();
        self.note_rate("The same in a 240 Hz mode: frames a second", &usage);
        self.note("In that mode: CPU per frame, ms", usage.cpu_per_frame());
        self.vm.run("pkill -f '^weston-simple-egl'");
        self.stop();
    }
}

fn plug(port: usize) -> String {
    format!("plug 0 {port} 0 0 {}", hex(&monitor(port as u32 + 1)))
}

fn commit_to_present(line: &str) -> Option<f64> {
    let (_, rest) = line.split_once("c2p")?;
    let (milliseconds, _) = rest.split_once("ms")?;
    milliseconds.trim().parse().ok()
}

type Part = (&'static str, fn(&mut Session<'_>));

fn run_parts(machine: Machine, prepare: &str, parts: &[Part], table: &mut Table) {
    let mut parts = parts.to_vec();
    parts.retain(|(name, _)| is_wanted(name));
    if parts.is_empty() {
        return;
    }
    with_vm(machine, |vm| {
        std::fs::write(vm.share.join("sway"), SWAY).unwrap();
        std::fs::write(vm.share.join("sway-tuned"), [SWAY, SWAY_TUNING].concat()).unwrap();
        std::fs::write(vm.share.join("weston.ini"), WESTON).unwrap();
        // The peers run from the guest's own disk too. With a pointer, they would draw a cursor.
        vm.run("cp /opt/* /usr/bin; rmmod virtio_input");
        vm.run(prepare);
        for (_, part) in parts {
            for _ in 0..rounds() {
                for compositor in &COMPOSITORS {
                    part(&mut Session {
                        vm,
                        table,
                        compositor,
                    });
                }
            }
        }
    });
}

fn main() {
    let mut table = Table::new(&COMPOSITORS.map(|compositor| compositor.name));
    // virtio-gpu counts no flips, so a kprobe counts the pictures that it sends to the host.
    let count_flips = "mount -t tracefs none /sys/kernel/tracing; cd /sys/kernel/tracing
         echo 'p:flip virtio_gpu_cmd_resource_flush' >kprobe_events
         echo 1 >events/kprobes/flip/enable";
    run_parts(
        Machine::Virgl,
        count_flips,
        &[("virgl", |session| session.virgl())],
        &mut table,
    );
    run_parts(
        Machine::Bare,
        "insmod /share/headway_test.ko",
        &[
            ("dmabuf", |session| session.dmabuf()),
            ("shm", |session| session.shm()),
            ("skips", |session| session.skips()),
            ("crowded", |session| session.crowded()),
        ],
        &mut table,
    );
    table.print();
}
