//! A guest with a real kernel, driven from outside.

mod machine;
mod qmp;
mod replays;
mod state;

pub use machine::Machine;
pub use state::{KernelOutput, KernelState};

use crate::{
    demo::{program, workspace},
    eventually,
    picture::Picture,
    process,
    rig::driver,
    wait_until,
};
use headway_backend::sim::{CardReport, Monitor};
use qmp::Qmp;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    os::unix::net::{UnixListener, UnixStream},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

const BOOT_ATTEMPTS: u32 = 5;
/// For the guest's image, which is downloaded and built once.
const BUILD_TIME: Duration = Duration::from_secs(3600);

pub struct Vm {
    machine: Machine,
    qemu: Child,
    agent: BufReader<UnixStream>,
    pub qmp: Qmp,
    /// The guest's `/share`.
    pub share: PathBuf,
    /// Set by a test that changes the guest for good.
    pub is_spent: bool,
    last_seen: Option<Picture>,
}

fn script_output(name: &str) -> PathBuf {
    let stdout = tempfile::NamedTempFile::new().unwrap();
    let mut script = Command::new(workspace().join("tests/vm").join(name));
    script.stdout(stdout.reopen().unwrap());
    let status = process::wait_or_kill(&mut script.spawn().unwrap(), BUILD_TIME);
    assert!(
        status.is_some_and(|status| status.success()),
        "tests/vm/{name} failed"
    );
    fs::read_to_string(stdout.path()).unwrap().trim().into()
}

/// Runs a test in a guest of its own. A boot is slow, so the guest is kept for the next test unless
/// this one fails.
pub fn with_vm(machine: Machine, test: impl FnOnce(&mut Vm)) {
    static IDLE: Mutex<Vec<Vm>> = Mutex::new(Vec::new());
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = {
        let mut idle = idle();
        idle.retain(|vm| vm.machine == machine);
        idle.pop()
    };
    let mut vm = kept.unwrap_or_else(|| Vm::boot(machine));
    test(&mut vm);
    vm.run("pkill -x headway-demo || true; await '! pgrep -x -r R,S,D headway-demo'; rm -rf ~/.local/state ~/.config");
    let complaints =
        vm.run("dmesg -c | grep -E -A30 'WARNING:|BUG:|Oops|\\*ERROR\\*|refcount_t' || true");
    assert_eq!(complaints, "", "the kernel complained");
    idle().extend(Some(vm).filter(|vm| !vm.is_spent));
}

impl Vm {
    fn boot(machine: Machine) -> Vm {
        static BOOTS: AtomicU32 = AtomicU32::new(0);
        let share = program("guests")
            .join(format!("{machine:?}-{}", BOOTS.fetch_add(1, Ordering::Relaxed)).to_lowercase());
        let _ = fs::remove_dir_all(&share);
        fs::create_dir_all(share.join("bin")).unwrap();
        fs::copy(workspace().join("tests/vm/guest-agent"), share.join("main")).unwrap();
        for name in ["headway-demo", "headway-guest", "headwayctl"] {
            fs::hard_link(program(name), share.join("bin").join(name)).unwrap();
        }
        script_output("build-image");
        if matches!(machine, Machine::Bare | Machine::BootVga | Machine::Virgl) {
            fs::copy(script_output("build-driver"), share.join("headway_test.ko")).unwrap();
        }
        for _ in 0..BOOT_ATTEMPTS {
            if let Some(vm) = Vm::try_boot(machine, &share) {
                return vm;
            }
            // Under QEMU 7.2, about one boot in fifty dies while the kernel patches its code.
            let console = fs::read_to_string(share.join("console")).unwrap_or_default();
            assert!(
                console.contains("Oops: int3"),
                "the guest did not boot:\n{console}"
            );
        }
        panic!("the guest died in each of {BOOT_ATTEMPTS} boots");
    }

    fn try_boot(machine: Machine, share: &Path) -> Option<Vm> {
        let sockets = tempfile::tempdir().unwrap();
        let [monitor, agent] = ["qmp", "agent"].map(|name| sockets.path().join(name));
        let listeners = [&monitor, &agent].map(|path| UnixListener::bind(path).unwrap());
        let mut qemu = Command::new(workspace().join("tests/vm/boot"))
            .args(machine.boot_options())
            .arg(share)
            .args(machine.qemu_arguments())
            .args(["-qmp", &format!("unix:{}", monitor.display())])
            .args([
                "-chardev",
                &format!("socket,id=agent,path={}", agent.display()),
            ])
            .args([
                "-device",
                "virtio-serial-pci",
                "-device",
                "virtserialport,chardev=agent",
            ])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(fs::File::create(share.join("qemu.log")).unwrap())
            .spawn()
            .unwrap();
        let [monitor, agent] = listeners.map(|listener| {
            listener.set_nonblocking(true).unwrap();
            let (stream, _) = eventually("QEMU connects", || {
                assert!(
                    qemu.try_wait().unwrap().is_none(),
                    "{}",
                    fs::read_to_string(share.join("qemu.log")).unwrap()
                );
                listener.accept().ok()
            });
            stream
                .set_read_timeout(Some(Duration::from_secs(300)))
                .unwrap();
            stream
        });
        let mut vm = Vm {
            machine,
            qemu,
            agent: BufReader::new(agent),
            qmp: Qmp::new(monitor),
            share: share.to_owned(),
            is_spent: false,
            last_seen: None,
        };
        vm.answer().map(|_| vm)
    }

    pub fn machine(&self) -> Machine {
        self.machine
    }

    fn answer(&mut self) -> Option<String> {
        let mut line = String::new();
        self.agent
            .read_line(&mut line)
            .ok()
            .filter(|length| *length > 0)
            .map(|_| line.trim().to_owned())
    }

    /// Runs a shell script that stops at its first failure. Returns its status and its output.
    #[track_caller]
    pub fn try_run(&mut self, script: &str) -> (i32, String) {
        fs::write(
            self.share.join("job"),
            format!("export WAYLAND_DISPLAY=demo\n{script}\n"),
        )
        .unwrap();
        writeln!(self.agent.get_mut()).unwrap();
        let status = self.answer().unwrap_or_else(|| {
            panic!(
                "the guest died or hung in: {script}\n{}",
                self.file("console")
            )
        });
        (status.parse().unwrap(), self.file("output"))
    }

    #[track_caller]
    pub fn run(&mut self, script: &str) -> String {
        let (status, output) = self.try_run(script);
        assert_eq!(status, 0, "{script}\n{output}");
        output
    }

    /// Starts a command in the background. Its output goes to the file `log` of the share.
    pub fn spawn(&mut self, command: &str, log: &str) {
        self.run(&format!("rm -f /share/{log}.status; ({command} && s=0 || s=$?; echo $s >/share/{log}.status) >/share/{log} 2>&1 &"));
    }

    /// Waits for the end of a command from [`spawn`](Self::spawn).
    #[track_caller]
    pub fn status_of(&self, log: &str) -> i32 {
        eventually(&format!("{log} has ended"), || {
            self.file(&format!("{log}.status")).trim().parse().ok()
        })
    }

    /// A file of the share; empty if it is not there.
    pub fn file(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.share.join(name)).unwrap_or_default()).into_owned()
    }

    #[track_caller]
    pub fn wait_for_text(&self, file: &str, text: &str) {
        wait_until(&format!("{file} holds {text:?}"), || {
            self.file(file).contains(text)
        });
    }

    /// Starts the demo and waits until its outputs are lit. `command` ends with `headway-demo` and its options.
    #[track_caller]
    pub fn start_demo(&mut self, command: &str) {
        let _ = fs::remove_file(self.share.join("lit"));
        let client = "sh -c 'echo lit >/share/lit; exec sleep 1000'";
        self.spawn(
            &format!("env -u WAYLAND_DISPLAY {command} --socket demo -- {client}"),
            "demo",
        );
        wait_until("the demo is up", || {
            !(self.file("lit") + &self.file("demo.status")).is_empty()
        });
        assert_eq!(self.file("demo.status"), "", "the demo ended");
    }

    /// The picture as QEMU's display has it.
    pub fn screendump(&mut self) -> Picture {
        if self.machine.has_virgl() {
            return self.picture_on_xvfb();
        }
        let path = self.share.join("screendump.ppm");
        self.qmp
            .execute("screendump", serde_json::json!({ "filename": path }));
        Picture::from_ppm(&path)
    }

    /// QEMU cannot dump a GL surface, so this reads its window from the X server.
    fn picture_on_xvfb(&self) -> Picture {
        let mut xdotool = Command::new("xdotool");
        xdotool.args(["search", "--name", "QEMU", "windowmove", "%@", "0", "0"]);
        xdotool.env("DISPLAY", format!(":{}", self.file("display").trim()));
        let moved = process::output(&mut xdotool).status;
        assert!(moved.success(), "QEMU has no window");
        Picture::from_xwd(&self.share.join("Xvfb_screen0"))
    }

    /// Waits for a screendump from which `look` gets something.
    #[track_caller]
    pub fn see<T>(&mut self, what: &str, mut look: impl FnMut(&Picture) -> Option<T>) -> T {
        eventually(what, || {
            let picture = self.screendump();
            let seen = look(&picture);
            self.last_seen = Some(picture);
            seen
        })
    }

    pub fn grim(&mut self, arguments: &str) -> Picture {
        self.run(&format!("grim -t ppm {arguments} /share/grim.ppm"));
        Picture::from_ppm(&self.share.join("grim.ppm"))
    }

    /// Gives the guest a software Vulkan driver. Returns the variables with which a program finds it.
    pub fn add_vulkan(&mut self) -> &'static str {
        let driver = script_output("fetch-vulkan");
        for name in ["libvulkan_lvp.so", "lvp_icd.json"] {
            fs::copy(driver.join(name), self.share.join(name)).unwrap();
        }
        self.run(
            "mkdir -p /tmp/vulkan; cp /share/libvulkan_lvp.so /share/lvp_icd.json /tmp/vulkan",
        );
        "LD_LIBRARY_PATH=/tmp/vulkan VK_DRIVER_FILES=/tmp/vulkan/lvp_icd.json"
    }

    /// Sends the test driver a command.
    #[track_caller]
    pub fn control(&mut self, command: &str) {
        self.control_all(&[command]);
    }

    #[track_caller]
    pub fn control_all(&mut self, commands: &[&str]) {
        let line =
            |command: &&str| format!("echo '{command}' >/sys/kernel/debug/headway/control\n");
        self.run(&commands.iter().map(line).collect::<String>());
    }

    /// Plugs a monitor into a port of the test driver's first card.
    pub fn plug(&mut self, port: usize, monitor: &Monitor) {
        self.control(&format!("plug 0 {port} 0 0 {}", driver::hex(monitor)));
    }

    /// That card's own account of itself.
    pub fn report(&mut self) -> CardReport {
        driver::parse_report(
            &serde_json::from_str(&self.run("cat /sys/kernel/debug/headway/report0")).unwrap(),
        )
    }

    /// Waits until exactly these of its ports are lit, at these sizes.
    #[track_caller]
    pub fn expect_sizes(&mut self, wanted: &[(usize, (u16, u16))]) {
        wait_until(&format!("the card shows {wanted:?}"), || {
            let lit = self
                .report()
                .ports
                .into_iter()
                .filter_map(|(index, port)| Some((index, port.mode?)));
            lit.map(|(index, (width, height, _))| (index, (width, height)))
                .eq(wanted.iter().copied())
        });
    }

    /// What `headwayctl info` says of one output.
    pub fn info(&mut self, output: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("headwayctl info {output} --json"))).unwrap()
    }

    /// The atomic state of the only card, from debugfs.
    pub fn kernel_state(&mut self) -> KernelState {
        KernelState::parse(&self.run("cat /sys/kernel/debug/dri/[0-9]/state"))
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "the demo's log:\n{}\nthe console:\n{}",
                self.file("demo"),
                self.file("console")
            );
            if let Some(picture) = &self.last_seen {
                let thread = std::thread::current();
                let name = thread.name().unwrap_or("test").replace(':', "_");
                let path = self.share.with_file_name(name + ".png");
                picture.save_png(&path);
                eprintln!("the last screendump is in {}", path.display());
            }
        }
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}
