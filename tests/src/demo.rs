//! `headway-demo` on the simulated card, as a process on this machine.

use crate::{client::Client, picture::Picture, process, wait_until};
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::OnceLock,
    time::Duration,
};
use tempfile::TempDir;

/// Enough for a build from nothing on a slow machine.
const BUILD_LIMIT: Duration = Duration::from_secs(3600);
/// How long the demo may take to end after SIGTERM.
const EXIT_LIMIT: Duration = Duration::from_secs(60);

/// The colour of the demo's empty desktop, give or take rounding.
pub fn is_background(pixel: u32) -> bool {
    pixel
        .to_be_bytes()
        .into_iter()
        .zip([0, 0x20, 0x40, 0x60])
        .all(|(value, wanted)| value.abs_diff(wanted) <= 1)
}

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A program of the workspace, freshly built in this process's profile.
pub fn program(name: &str) -> PathBuf {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(build_programs).join(name)
}

/// Returns the folder that they are in.
fn build_programs() -> PathBuf {
    let this_program = std::env::current_exe().unwrap();
    let folder = this_program.ancestors().nth(2).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace", "--bins"]);
    if folder.ends_with("release") {
        cargo.arg("--release");
    } else {
        cargo.args(["--examples", "--lib"]);
    }
    // Build scripts watch some of the variables that cargo sets for a test.
    for (name, _) in std::env::vars() {
        if name.starts_with("CARGO_PKG") || name.starts_with("CARGO_MANIFEST") {
            cargo.env_remove(name);
        }
    }
    let mut build = cargo.current_dir(workspace()).spawn().unwrap();
    let status = process::wait_or_kill(&mut build, BUILD_LIMIT).expect("the build timed out");
    assert!(status.success());
    folder.to_owned()
}

/// The demo's command, with nothing of the surrounding desktop in its environment.
pub fn command(runtime_dir: &Path) -> Command {
    let mut command = Command::new(program("headway-demo"));
    command
        .env("XDG_RUNTIME_DIR", runtime_dir)
        .stdin(Stdio::null());
    command
        .env("XDG_STATE_HOME", runtime_dir.join("state"))
        .env("XDG_CONFIG_HOME", runtime_dir.join("config"));
    command
        .env_remove("WAYLAND_DISPLAY")
        .env_remove("DISPLAY")
        .env_remove("RUST_LOG");
    command
}

pub struct Demo {
    pub process: Child,
    pub folder: TempDir,
    card: &'static str,
}

fn launch(folder: &Path, card: &str) -> Child {
    launch_with(command(folder), folder, card)
}

fn launch_with(mut command: Command, folder: &Path, card: &str) -> Child {
    let lit = folder.join("lit");
    let _ = fs::remove_file(&lit);
    command
        .current_dir(folder)
        .stderr(File::create(folder.join("log")).unwrap());
    // This client must not outlive a demo that is killed.
    let client = "touch lit && exec tail -f --pid=$PPID /dev/null";
    command.args(["--card", card, "--socket", "demo", "--", "sh", "-c", client]);
    let mut process = command.spawn().unwrap();
    wait_until("the outputs are lit", || {
        lit.exists() || process.try_wait().unwrap().is_some()
    });
    assert!(
        lit.exists(),
        "{}",
        fs::read_to_string(folder.join("log")).unwrap()
    );
    process
}

impl Demo {
    pub fn laptop() -> Demo {
        Demo::start(TempDir::new().unwrap(), "sim")
    }

    /// With no card, and so with no output at first.
    pub fn headless() -> Demo {
        Demo::start(TempDir::new().unwrap(), "none")
    }

    /// On the cards in this description or dump.
    pub fn on(card: &str) -> Demo {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("card.toml"), card).unwrap();
        Demo::start(folder, "sim:card.toml")
    }

    /// The same in windows, on the desktop that this variable names.
    pub fn nested(card: &str, (variable, desktop): (&str, String)) -> Demo {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("card.toml"), card).unwrap();
        let mut command = command(folder.path());
        command.arg("--windows").env(variable, desktop);
        let card = "sim:card.toml";
        Demo {
            process: launch_with(command, folder.path(), card),
            folder,
            card,
        }
    }

    /// The variable that leads a program to this demo.
    pub fn display(&self) -> (&'static str, String) {
        let socket = self.folder.path().join("demo");
        ("WAYLAND_DISPLAY", socket.display().to_string())
    }

    /// Another compositor, which listens on `wayland-1`.
    pub fn of_another_compositor(mut command: Command) -> Demo {
        let folder = TempDir::new().unwrap();
        std::os::unix::fs::symlink("wayland-1", folder.path().join("demo")).unwrap();
        command
            .env("XDG_RUNTIME_DIR", folder.path())
            .stderr(File::create(folder.path().join("log")).unwrap());
        let demo = Demo {
            process: command.spawn().unwrap(),
            folder,
            card: "sim",
        };
        wait_until("an output is lit", || {
            demo.run("wlr-randr")
                .is_ok_and(|listing| listing.contains("Enabled: yes"))
        });
        demo
    }

    fn start(folder: TempDir, card: &'static str) -> Demo {
        Demo {
            process: launch(folder.path(), card),
            folder,
            card,
        }
    }

    /// Ends the demo, lets `meanwhile` change its folder, and starts it again.
    pub fn restart(&mut self, meanwhile: impl FnOnce(&Path)) {
        self.signal(rustix::process::Signal::TERM);
        process::wait(&mut self.process);
        meanwhile(self.folder.path());
        self.process = launch(self.folder.path(), self.card);
    }

    /// What `headwayctl info` says of one output.
    pub fn info(&self, output: &str) -> serde_json::Value {
        let report: serde_json::Value =
            serde_json::from_str(&self.run("headwayctl info --json").unwrap()).unwrap();
        report["outputs"]
            .as_array()
            .unwrap()
            .iter()
            .find(|other| other["name"] == output)
            .unwrap()
            .clone()
    }

    pub fn is_alive(&mut self) -> bool {
        self.process.try_wait().unwrap().is_none()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn connect(&self) -> Client {
        Client::connect(&self.folder.path().join("demo"))
    }

    /// Runs a shell command as a client, and returns its output if it succeeds.
    pub fn run(&self, script: &str) -> Result<String, String> {
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(self.folder.path());
        shell.env("XDG_CONFIG_HOME", self.folder.path().join("config"));
        shell.env(
            "PATH",
            format!(
                "{}:{}",
                program("").display(),
                std::env::var("PATH").unwrap()
            ),
        );
        shell.env("XDG_RUNTIME_DIR", self.folder.path());
        shell.env("WAYLAND_DISPLAY", "demo");
        let output = process::output(&mut shell);
        assert_ne!(
            output.status.code(),
            Some(127),
            "a program is missing; scripts/test installs it: {script}"
        );
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        if output.status.success() {
            Ok(text)
        } else {
            Err(text)
        }
    }

    pub fn grim(&self, arguments: &str) -> Picture {
        self.run(&format!("grim -t ppm {arguments} grim.ppm"))
            .unwrap();
        Picture::from_ppm(&self.folder.path().join("grim.ppm"))
    }

    pub fn signal(&self, signal: rustix::process::Signal) {
        let _ =
            rustix::process::kill_process(rustix::process::Pid::from_child(&self.process), signal);
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        if self.is_alive() {
            self.signal(rustix::process::Signal::TERM);
        }
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            let end = &lines[lines.len().saturating_sub(12)..];
            eprintln!("the end of the demo's log:\n{}", end.join("\n"));
            let _ = self.process.kill();
        }
        let status = process::wait_or_kill(&mut self.process, EXIT_LIMIT);
        assert!(
            status.is_some() || std::thread::panicking(),
            "the demo did not end"
        );
    }
}

/// Of each output in `headwayctl info --json`, what a replay has to bring back.
pub fn outputs_and_modes(report: &str) -> Vec<serde_json::Value> {
    let report: serde_json::Value = serde_json::from_str(report).unwrap();
    let keys = [
        "name",
        "status",
        "enabled",
        "mode",
        "modes",
        "transform",
        "physical_size",
        "non_desktop",
        "vrr_capable",
    ];
    report["outputs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|output| keys.map(|key| output[key].clone()).into())
        .collect()
}
