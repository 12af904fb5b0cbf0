//! Reads the configuration file again whenever it is written, replaced or relinked.

use super::{FileEvent, MAX_LINKS, read_bounded, working_directory};
use headway_output_manager::{Config, ConfigError, internal::MAX_CONFIG_BYTES};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::inotify::{self, CreateFlags, WatchFlags},
    io::retry_on_intr,
};
use smithay::reexports::calloop::channel::Sender;
use std::{
    env::home_dir,
    ffi::{CStr, OsString},
    io::{self, ErrorKind, PipeReader, PipeWriter},
    mem::MaybeUninit,
    os::{fd::OwnedFd, unix::ffi::OsStrExt},
    path::{Path, PathBuf},
    thread,
};

/// A file is read once it has been left alone for this long, so that no save is seen half done.
const QUIET: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 100_000_000,
};
/// Without inotify, the file is looked at this often.
const POLLING: Timespec = Timespec {
    tv_sec: 2,
    tv_nsec: 0,
};

type Contents = Result<Config, ConfigError>;

/// Reads a configuration file.
///
/// # Errors
/// If it cannot be read, or holds a mistake.
pub fn read_config(path: &Path) -> Result<Config, ConfigError> {
    parse(path, read_bounded(path, MAX_CONFIG_BYTES))
}

fn parse(path: &Path, bytes: io::Result<Vec<u8>>) -> Contents {
    let name = path.display().to_string();
    let bytes = bytes.map_err(|error| ConfigError::unreadable(&name, &error))?;
    let mut config = Config::parse(&bytes, &name)?;
    let path = working_directory().join(path);
    config.anchor_paths(path.parent().unwrap_or(&path), home_dir().as_deref());
    Ok(config)
}

/// A missing file counts as an empty configuration.
fn read_if_there(path: &Path) -> Contents {
    match read_bounded(path, MAX_CONFIG_BYTES) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Config::default()),
        bytes => parse(path, bytes),
    }
}

/// Dropping it ends the thread.
#[derive(Debug)]
pub(super) struct Watcher {
    _alive: PipeWriter,
}

impl Watcher {
    /// Also returns what the file holds now.
    pub fn start(path: &Path, events: Sender<FileEvent>) -> io::Result<(Watcher, Contents)> {
        let (ended, alive) = io::pipe()?;
        let path = path.to_owned();
        let mut watch = Watch::new(&path);
        let first = read_if_there(&path);
        let mut last = first.clone();
        thread::Builder::new()
            .name("headway-config".into())
            .spawn(move || {
                while watch.wait_for_a_change(&ended) {
                    // Folders and links may have come or gone.
                    watch = Watch::new(&path);
                    let contents = read_if_there(&path);
                    if contents != last {
                        last = contents.clone();
                        let _ = events.send(FileEvent::Config(contents));
                    }
                }
            })?;
        Ok((Watcher { _alive: alive }, first))
    }
}

/// `path` with `link`, which is it or one of its ancestors, replaced by the link's target.
fn resolve_link(path: &Path, link: &Path) -> Option<PathBuf> {
    let target = link.parent()?.join(link.read_link().ok()?);
    let rest = path.strip_prefix(link).ok()?;
    Some(target.components().chain(rest.components()).collect())
}

/// Watches each name on the way to the file that could be replaced.
struct Watch {
    inotify: Option<OwnedFd>,
    names: Vec<OsString>,
}

impl Watch {
    fn new(path: &Path) -> Watch {
        let mut watch = Watch {
            inotify: inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok(),
            names: Vec::new(),
        };
        let mut paths = Vec::new();
        if let Ok(path) = std::path::absolute(path) {
            paths.push(path);
        }
        for _ in 0..MAX_LINKS {
            let Some(path) = paths.pop() else { break };
            for step in path.ancestors() {
                // The file, each link above it, and the first folder that is missing.
                if step == path || step.is_symlink() || !step.exists() {
                    watch.add(step);
                    if let Some(resolved) = resolve_link(&path, step) {
                        paths.push(resolved);
                    }
                }
            }
        }
        watch
    }

    /// Watches the folder that holds `step`, for events that name it.
    fn add(&mut self, step: &Path) {
        let Some(inotify) = &self.inotify else {
            return;
        };
        let (Some(folder), Some(name)) = (step.parent(), step.file_name()) else {
            return;
        };
        let changes = WatchFlags::CLOSE_WRITE
            | WatchFlags::MODIFY
            | WatchFlags::ATTRIB
            | WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE
            | WatchFlags::DELETE_SELF
            | WatchFlags::MOVE_SELF;
        match inotify::add_watch(inotify, folder, changes) {
            Ok(_) => self.names.push(name.to_owned()),
            // The user has run out of watches, so fall back to polling.
            Err(rustix::io::Errno::NOSPC) => self.inotify = None,
            Err(_) => {}
        }
    }

    /// Returns `false` once the watcher is dropped.
    fn wait_for_a_change(&self, ended: &PipeReader) -> bool {
        let mut timeout = self.inotify.is_none().then_some(&POLLING);
        loop {
            let mut files = vec![PollFd::new(ended, PollFlags::IN)];
            if let Some(inotify) = &self.inotify {
                files.push(PollFd::new(inotify, PollFlags::IN));
            }
            match retry_on_intr(|| poll(&mut files, timeout)) {
                Ok(0) => return true,
                Ok(_) => {}
                Err(_) => return false,
            }
            if !files[0].revents().is_empty() {
                return false;
            }
            if self.drain_events() {
                timeout = Some(&QUIET);
            } else if timeout.is_some() {
                // Events for other files in the folder must not restart the wait for ever.
                thread::sleep(QUIET.try_into().unwrap_or_default());
                if !self.drain_events() {
                    return true;
                }
            }
        }
    }

    /// Reads all pending events. Returns whether one may concern the file.
    fn drain_events(&self) -> bool {
        let Some(inotify) = &self.inotify else {
            return false;
        };
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut events = inotify::Reader::new(inotify, &mut buffer);
        let mut is_concerned = false;
        while let Ok(event) = events.next() {
            // An event with no name is about a watched folder itself, or an overflow.
            if event.file_name().is_none_or(|name| self.watches(name)) {
                is_concerned = true;
            }
        }
        is_concerned
    }

    fn watches(&self, name: &CStr) -> bool {
        let name = name.to_bytes();
        self.names.iter().any(|known| known.as_bytes() == name)
    }
}
