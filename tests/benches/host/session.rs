//! One compositor with one output at 1920x1080 and 60 Hz, run from the guest's files.

use headway_tests::{
    client::Client,
    demo::{program, workspace},
    process, wait_until,
};
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};
use tempfile::TempDir;

const SOCKET: &str = "wayland-1";
const HEADWAY: &str = "[virtual.bench]\nmode = '1920x1080@60'\n";
const SIMULATED: &str = "crtcs = 1\n[[port]]\ntype = 'DP'\nmodes = ['1920x1080@60']\n";
/// Floating windows, no bar and a plain background, as in the demo.
const SWAY: &str = "xwayland disable\nswaybg_command -\ndefault_floating_border none\n\
                    for_window [shell=\".*\"] floating enable\noutput * mode 1920x1080@60Hz\n";
const WESTON: &str = "[core]\nidle-time=0\n[shell]\npanel-position=none\nbackground-color=0xff204060\n\
                      startup-animation=none\nclose-animation=none\n[input-method]\npath=\n";
/// It encodes nothing and writes nothing, which leaves the CPU to the compositor.
const RECORDER: &str =
    "WAYLAND_DEBUG=1 exec wf-recorder -y -c rawvideo -x bgr0 -m null -f /dev/null";

#[derive(PartialEq)]
pub enum Compositor {
    /// This build of the demo, on a virtual output.
    Headway(PathBuf),
    /// The same on a simulated card, which every release has.
    Simulated(PathBuf),
    Sway,
    Weston,
}

#[derive(Clone, Copy)]
pub enum Renderer {
    Pixman,
    Gles,
}

impl Compositor {
    /// Writes its files into `share`, and returns its command.
    fn prepare(&self, renderer: Renderer, share: &Path) -> String {
        let (ours, westons) = match renderer {
            Renderer::Pixman => ("pixman", "pixman"),
            Renderer::Gles => ("gles", "gl"),
        };
        if let Compositor::Headway(demo) | Compositor::Simulated(demo) = self {
            fs::copy(demo, share.join("headway-demo")).unwrap();
        }
        let demo = format!("exec /share/headway-demo --renderer {ours}");
        let (file, command) = match self {
            Compositor::Headway(_) => (HEADWAY, format!("{demo} --card none --config /share/file")),
            Compositor::Simulated(_) => (SIMULATED, format!("{demo} --card sim:/share/file")),
            Compositor::Sway => (
                SWAY,
                "WLR_BACKENDS=headless WLR_RENDERER=pixman exec sway -c /share/file".into(),
            ),
            Compositor::Weston => (
                WESTON,
                format!(
                    "exec weston -c /share/file -S {SOCKET} --backend headless \
                     --renderer {westons} --width 1920 --height 1080"
                ),
            ),
        };
        fs::write(share.join("file"), file).unwrap();
        command
    }
}

/// Of all of a process's threads.
pub struct Usage {
    pub cpu: Duration,
    pub wakeups: u64,
}

impl Usage {
    pub fn since(&self, before: &Usage) -> Usage {
        Usage {
            cpu: self.cpu - before.cpu,
            wakeups: self.wakeups - before.wakeups,
        }
    }
}

pub struct Session {
    compositor: Child,
    recorder: Option<Child>,
    share: TempDir,
    /// Apart from the share, where each write would wake the demo's watch on its configuration.
    logs: TempDir,
}

/// A line of shell among the guest's files, with nothing of the surrounding desktop.
fn in_the_guests_root(share: &Path, line: &str) -> Command {
    let mut command = Command::new(workspace().join("tests/vm/on-the-host"));
    command.arg(share).stdin(Stdio::null());
    command.args(["env", "-i", "HOME=/share", "XDG_RUNTIME_DIR=/share"]);
    command.args(["PATH=/usr/bin", "sh", "-c", line]);
    command
}

fn spawn(share: &Path, line: &str, log: &Path) -> Child {
    let log = File::create(log).unwrap();
    let mut command = in_the_guests_root(share, line);
    command.stdout(log.try_clone().unwrap()).stderr(log);
    command.spawn().unwrap()
}

/// The first call builds and unpacks the guest, which can take minutes.
pub fn versions() -> String {
    let share = TempDir::new().unwrap();
    let line = "sway --version; weston --version; wf-recorder --version";
    let mut command = in_the_guests_root(share.path(), line);
    let output = command.stderr(Stdio::inherit()).output().unwrap();
    assert!(output.status.success(), "tests/vm/on-the-host failed");
    let text = String::from_utf8_lossy(&output.stdout);
    text.lines().collect::<Vec<_>>().join(", ")
}

impl Session {
    pub fn start(compositor: &Compositor, renderer: Renderer) -> Session {
        let share = TempDir::new().unwrap();
        let logs = TempDir::new().unwrap();
        let line = compositor.prepare(renderer, share.path());
        let mut session = Session {
            compositor: spawn(share.path(), &line, &logs.path().join("compositor")),
            recorder: None,
            share,
            logs,
        };
        wait_until("it has an output", || {
            let has_ended = session.compositor.try_wait().unwrap().is_some();
            assert!(!has_ended, "{line}\n{}", session.log("compositor"));
            session.has_an_output()
        });
        session
    }

    fn has_an_output(&self) -> bool {
        if !self.share.path().join(SOCKET).exists() {
            return false;
        }
        let globals = self.connect().globals;
        globals.iter().any(|(_, name, _)| name == "wl_output")
    }

    fn log(&self, name: &str) -> String {
        fs::read_to_string(self.logs.path().join(name)).unwrap_or_default()
    }

    pub fn connect(&self) -> Client {
        Client::connect(&self.share.path().join(SOCKET))
    }

    pub fn usage(&self) -> Usage {
        let mut usage = Usage {
            cpu: Duration::ZERO,
            wakeups: 0,
        };
        for thread in fs::read_dir(format!("/proc/{}/task", self.compositor.id())).unwrap() {
            let text = fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap();
            let numbers: Vec<u64> = text.split_whitespace().flat_map(str::parse).collect();
            usage.cpu += Duration::from_nanos(numbers[0]);
            usage.wakeups += numbers[2];
        }
        usage
    }

    /// Starts wf-recorder, and waits until it asks for a frame.
    pub fn record(&mut self) {
        let line = format!("WAYLAND_DISPLAY={SOCKET} {RECORDER}");
        let log = self.logs.path().join("recorder");
        self.recorder = Some(spawn(self.share.path(), &line, &log));
        wait_until("wf-recorder asks for a frame", || {
            assert!(self.is_recording(), "{}", self.log("recorder"));
            self.log("recorder").contains(".copy_with_damage(")
        });
    }

    pub fn is_recording(&mut self) -> bool {
        let recorder = self.recorder.as_mut();
        recorder.is_some_and(|recorder| recorder.try_wait().unwrap().is_none())
    }

    pub fn recorded_frames(&self) -> usize {
        self.log("recorder").matches(".ready(").count()
    }

    /// Gives Headway's output other primaries than its clients have.
    pub fn convert_colors(&self) {
        let mut command = Command::new(program("headwayctl"));
        command.args(["set", "DP-1", "colorspace=BT2020_RGB"]);
        command.env("WAYLAND_DISPLAY", self.share.path().join(SOCKET));
        let output = process::output(&mut command);
        assert!(output.status.success(), "{output:?}");
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        for child in self.recorder.iter_mut().chain([&mut self.compositor]) {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
