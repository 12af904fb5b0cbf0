//! `force`: overrules the kernel's detection, through sysfs and debugfs.

use crate::{
    cli::Force,
    compositor::Compositor,
    debugfs::{self, Debugfs},
    edid,
    failure::{Failure, Outcome},
    names,
};
use headway_output_manager::report::Report;
use rustix::io::Errno;
use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

/// Sysfs knows the connectors too, so a stuck compositor is not worth a long wait.
const TIMEOUT: Duration = Duration::from_secs(5);
/// Written to `edid_override`, this removes the override. The kernel accepts no newline after it.
const RESET: &[u8] = b"reset";

pub fn run(name: &str, state: Force, edid: Option<&Path>) -> Outcome {
    let edid = edid.map(edid::read).transpose()?;
    if !rustix::process::geteuid().is_root() {
        return Err(Failure::new(
            "only root can force a connector; run this with sudo",
        ));
    }
    let report =
        Compositor::connect_within(TIMEOUT).and_then(|mut compositor| compositor.describe());
    let kernel = Kernel {
        sysfs: "/sys/class/drm".into(),
        debugfs: Debugfs::system(),
    };
    let connector = kernel.find(name, &report.unwrap_or_default())?;
    kernel.force(&connector, state, edid.as_deref())
}

struct Kernel {
    sysfs: PathBuf,
    debugfs: Debugfs,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Connector {
    card: u32,
    name: String,
}

impl Connector {
    fn from_folder(folder: &str) -> Option<Connector> {
        let (card, name) = folder.strip_prefix("card")?.split_once('-')?;
        Some(Connector {
            card: card.parse().ok()?,
            name: name.into(),
        })
    }

    /// Whether this is its name, with or without `cardN-`.
    fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name) || self.folder().eq_ignore_ascii_case(name)
    }

    fn folder(&self) -> String {
        format!("card{}-{}", self.card, self.name)
    }
}

impl Kernel {
    fn connectors(&self) -> Vec<Connector> {
        let Ok(entries) = fs::read_dir(&self.sysfs) else {
            return Vec::new();
        };
        let mut all: Vec<_> = entries
            .flatten()
            .filter_map(|entry| Connector::from_folder(entry.file_name().to_str()?))
            .collect();
        all.sort();
        all
    }

    /// Only what sysfs lists is returned, so that no name from elsewhere becomes a path.
    fn find(&self, name: &str, report: &Report) -> Outcome<Connector> {
        let mut wanted = name.trim().to_owned();
        // The compositor's name for an output can differ from the kernel's.
        if let Ok(output) = names::find(report, name) {
            if debugfs::is_simulated(&output.card) {
                let name = &output.name;
                return Err(Failure::new(format!(
                    "{name} is on a simulated card; use: headwayctl sim plug|unplug {name}"
                )));
            }
            if let Some(minor) = debugfs::minor(&output.card) {
                wanted = format!("card{minor}-{}", output.connector);
            }
        }
        let all = self.connectors();
        let found: Vec<&Connector> = all.iter().filter(|one| one.is_named(&wanted)).collect();
        match found[..] {
            [] => Err(names::unknown(
                name,
                all.iter().map(|one| one.name.as_str()).collect(),
            )),
            [one] => Ok(one.clone()),
            _ => {
                let folders: Vec<String> = found.iter().map(|one| one.folder()).collect();
                Err(Failure::new(format!(
                    "{name} is ambiguous, as several cards have one; name {}",
                    folders.join(" or ")
                )))
            }
        }
    }

    fn force(&self, connector: &Connector, state: Force, edid: Option<&[u8]>) -> Outcome {
        let status = self.sysfs.join(connector.folder()).join("status");
        let uevent = self.sysfs.join(format!("card{}/uevent", connector.card));
        let debug = self.debugfs.card(connector.card).join(&connector.name);
        let edid_override = debug.join("edid_override");
        // Check both before writing anything, so that a read-only sysfs leaves no change half made.
        for path in [&status, &uevent] {
            OpenOptions::new()
                .write(true)
                .open(path)
                .map_err(|error| sysfs_failure(path, &error))?;
        }
        let old_edid = fs::read(&edid_override).ok();
        let old_state = fs::read_to_string(debug.join("force")).ok();

        let new_edid = match edid {
            None if state == Force::Detect && old_edid.is_some() => Some(RESET),
            edid => edid,
        };
        if let Some(bytes) = new_edid {
            write(&edid_override, bytes)
                .map_err(|error| debugfs_failure(&edid_override, &error))?;
        }
        let outcome = set_status(&status, &uevent, state);
        if outcome.is_err() {
            // Roll back. The first failure is the one to report, whether or not these succeed.
            if new_edid.is_some() {
                let old = old_edid.as_deref().filter(|old| !old.is_empty());
                let _ = write(&edid_override, old.unwrap_or(RESET));
            }
            if let Some(old) = old_state {
                let _ = write(&status, to_sysfs(from_debugfs(&old)).as_bytes());
            }
        }
        outcome
    }
}

fn set_status(status: &Path, uevent: &Path, state: Force) -> Outcome {
    write(status, to_sysfs(state).as_bytes()).map_err(|error| sysfs_failure(status, &error))?;
    // The kernel does not probe if the force stays the same, and many drivers send no uevent when
    // it does probe. This uevent makes the compositor probe in either case.
    write(uevent, b"change").map_err(|error| sysfs_failure(uevent, &error))
}

fn to_sysfs(state: Force) -> &'static str {
    match state {
        Force::On => "on",
        Force::OnDigital => "on-digital",
        Force::Off => "off",
        Force::Detect => "detect",
    }
}

fn from_debugfs(word: &str) -> Force {
    match word.trim() {
        "on" => Force::On,
        "digital" => Force::OnDigital,
        "off" => Force::Off,
        _ => Force::Detect,
    }
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    OpenOptions::new()
        .write(true)
        .truncate(true)
        .open(path)?
        .write_all(bytes)
}

fn sysfs_failure(path: &Path, error: &io::Error) -> Failure {
    let advice = match Errno::from_io_error(error) {
        Some(Errno::ROFS | Errno::ACCESS | Errno::PERM) => {
            "run this as root, outside any container"
        }
        _ => "check that the connector is still there, and see the kernel's log",
    };
    Failure::new(format!(
        "cannot write {}: {error}; {advice}",
        path.display()
    ))
}

fn debugfs_failure(path: &Path, error: &io::Error) -> Failure {
    let path = path.display();
    Failure::new(match Errno::from_io_error(error) {
        Some(Errno::INVAL) => {
            "the kernel refused the EDID, as it does for a bad checksum or length; look at it with: headwayctl edid FILE".into()
        }
        Some(Errno::NOENT) => {
            format!("there is no {path}, so debugfs is not mounted; run: mount -t debugfs none /sys/kernel/debug")
        }
        Some(Errno::PERM) => {
            "the kernel is locked down, as under Secure Boot, which closes debugfs; boot with drm.edid_firmware= instead".into()
        }
        _ => format!("cannot write {path}: {error}; run this as root, outside any container"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use tempfile::TempDir;

    const STATUS: &str = "drm/card3-DP-1/status";
    const UEVENT: &str = "drm/card3/uevent";
    const OVERRIDE: &str = "dri/3/DP-1/edid_override";

    fn kernel(files: &[&str]) -> (TempDir, Kernel, Connector) {
        let root = tempfile::tempdir().unwrap();
        for file in files.iter().map(|file| root.path().join(file)) {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "old").unwrap();
        }
        let kernel = Kernel {
            sysfs: root.path().join("drm"),
            debugfs: Debugfs(root.path().join("dri")),
        };
        (
            root,
            kernel,
            Connector {
                card: 3,
                name: "DP-1".into(),
            },
        )
    }

    fn contents<const N: usize>(root: &TempDir, files: [&str; N]) -> [String; N] {
        files.map(|file| fs::read_to_string(root.path().join(file)).unwrap())
    }

    #[test]
    fn a_shared_name_needs_its_card_or_the_compositor() {
        let (_root, kernel, connector) = kernel(&[STATUS, UEVENT, "drm/card0-DP-1/status"]);
        let error = format!("{:?}", kernel.find("dp-1", &Report::default()));
        assert!(error.contains("card0-DP-1 or card3-DP-1"), "{error}");
        assert_eq!(
            kernel.find("CARD3-dp-1", &Report::default()).unwrap(),
            connector
        );
        // The minor of /dev/null is 3.
        let report = r#"{"outputs": [{"name": "DP-5", "card": "/dev/null", "connector": "DP-1"}]}"#;
        assert_eq!(
            kernel
                .find("dp-5", &serde_json::from_str(report).unwrap())
                .unwrap(),
            connector
        );
    }

    #[test]
    fn detect_takes_back_a_force_and_its_edid() {
        let (root, kernel, connector) = kernel(&[STATUS, UEVENT, OVERRIDE]);
        kernel
            .force(&connector, Force::OnDigital, Some(b"edid"))
            .unwrap();
        assert_eq!(
            contents(&root, [STATUS, UEVENT, OVERRIDE]),
            ["on-digital", "change", "edid"]
        );
        kernel.force(&connector, Force::Detect, None).unwrap();
        assert_eq!(contents(&root, [STATUS, OVERRIDE]), ["detect", "reset"]);
    }

    #[test]
    fn only_an_edid_needs_debugfs() {
        let (root, kernel, connector) = kernel(&[STATUS, UEVENT]);
        let error = format!("{:?}", kernel.force(&connector, Force::On, Some(b"edid")));
        assert!(error.contains("not mounted"), "{error}");
        assert_eq!(contents(&root, [STATUS, UEVENT]), ["old", "old"]);
        kernel.force(&connector, Force::Detect, None).unwrap();
    }

    #[test]
    fn a_late_failure_puts_back_what_was_there() {
        let (root, kernel, connector) = kernel(&[STATUS, UEVENT, OVERRIDE]);
        fs::write(root.path().join("dri/3/DP-1/force"), "off\n").unwrap();
        fs::remove_file(root.path().join(UEVENT)).unwrap();
        std::os::unix::fs::symlink("/dev/full", root.path().join(UEVENT)).unwrap();
        kernel
            .force(&connector, Force::On, Some(b"edid"))
            .unwrap_err();
        assert_eq!(contents(&root, [STATUS, OVERRIDE]), ["off", "old"]);
    }
}
