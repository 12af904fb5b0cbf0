//! Reads the configuration file again whenever it changes, however an editor goes about that.

use super::{FileNews, MAX_LINKS, read_bounded};
use headway_output_manager::{Config, ConfigError, internal::MAX_CONFIG_BYTES};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::inotify::{self, CreateFlags, WatchFlags},
    io::retry_on_intr,
};
use smithay::reexports::calloop::channel::Sender;
use std::{
    ffi::OsString,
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
    Config::parse(
        &bytes.map_err(|error| ConfigError::unreadable(&name, &error))?,
        &name,
    )
}

/// No file is no configuration.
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
    pub fn start(path: &Path, news: Sender<FileNews>) -> io::Result<(Watcher, Contents)> {
        let ((ended, alive), path) = (io::pipe()?, path.to_owned());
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
                    if contents != std::mem::replace(&mut last, contents.clone()) {
                        let _ = news.send(FileNews::Config(contents));
                    }
                }
            })?;
        Ok((Watcher { _alive: alive }, first))
    }
}

/// The same path, with one step of it replaced by that link's target.
fn past_the_link(path: &Path, step: &Path) -> Option<PathBuf> {
    let target = step.parent()?.join(step.read_link().ok()?);
    Some(
        target
            .components()
            .chain(path.strip_prefix(step).ok()?.components())
            .collect(),
    )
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
        let mut paths: Vec<PathBuf> = std::path::absolute(path).into_iter().collect();
        for _ in 0..MAX_LINKS {
            let Some(path) = paths.pop() else { break };
            // The file, each link above it, and the first folder that is missing.
            let may_change = |step: &&Path| *step == path || step.is_symlink() || !step.exists();
            for step in path.ancestors().filter(may_change) {
                watch.add(step);
                paths.extend(past_the_link(&path, step));
            }
        }
        watch
    }

    fn add(&mut self, step: &Path) {
        let changes = WatchFlags::CLOSE_WRITE
            | WatchFlags::MODIFY
            | WatchFlags::ATTRIB
            | WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE;
        let Some(((folder, name), inotify)) = step
            .parent()
            .zip(step.file_name())
            .zip(self.inotify.as_ref())
        else {
            return;
        };
        match inotify::add_watch(
            inotify,
            folder,
            changes | WatchFlags::DELETE_SELF | WatchFlags::MOVE_SELF,
        ) {
            Ok(_) => self.names.push(name.to_owned()),
            Err(rustix::io::Errno::NOSPC) => self.inotify = None,
            Err(_) => {}
        }
    }

    /// Returns `false` once the watcher is dropped.
    fn wait_for_a_change(&self, ended: &PipeReader) -> bool {
        let mut timeout = self.inotify.is_none().then_some(&POLLING);
        loop {
            let mut files = vec![PollFd::new(ended, PollFlags::IN)];
            files.extend(
                self.inotify
                    .iter()
                    .map(|inotify| PollFd::new(inotify, PollFlags::IN)),
            );
            match retry_on_intr(|| poll(&mut files, timeout)) {
                Ok(0) => return true,
                Ok(_) if !files[0].revents().is_empty() => return false,
                Ok(_) if self.has_news() => timeout = Some(&QUIET),
                // Others' files in the same folder must not put the reading off for ever.
                Ok(_) if timeout.is_some() => {
                    thread::sleep(QUIET.try_into().unwrap_or_default());
                    if !self.has_news() {
                        return true;
                    }
                }
                Ok(_) => {}
                Err(_) => return false,
            }
        }
    }

    fn has_news(&self) -> bool {
        let Some(inotify) = &self.inotify else {
            return false;
        };
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let (mut events, mut has_news) = (inotify::Reader::new(inotify, &mut buffer), false);
        while let Ok(event) = events.next() {
            has_news |= event.file_name().is_none_or(|name| {
                self.names
                    .iter()
                    .any(|known| known.as_bytes() == name.to_bytes())
            });
        }
        has_news
    }
}
