//! The configuration file (`watcher`), the file of stored layouts (`store`) and ICC profiles (`icc`).
//!
//! Once the event loop runs, only threads read and write them. This folder uses only `base`.

mod icc;
mod store;
mod watcher;

use crate::base::{Error, Work};
use headway_output_manager::{
    Config, ConfigError,
    internal::{Policy, StoredLayouts},
};
pub(crate) use icc::{IccRead, IccReader};
use rustix::fs::OFlags;
use smithay::reexports::calloop::channel::Sender;
use std::{
    fs::File,
    io::{self, Read},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};
pub use watcher::read_config;

/// How many symbolic links are followed. It is the kernel's limit too.
const MAX_LINKS: usize = 40;

/// What the threads send to the event loop.
#[derive(Debug)]
pub(crate) enum FileEvent {
    /// The configuration file has changed, or has a mistake.
    Config(Result<Config, ConfigError>),
    /// The file of stored layouts could not be used.
    StoreFailed(Error),
    /// An [`IccRead`] is over.
    IccRead { _work: Work },
}

#[derive(Debug)]
pub(crate) struct Files {
    config: Option<PathBuf>,
    store: Option<store::Store>,
    icc: IccReader,
    _watcher: Option<watcher::Watcher>,
}

/// Which files to use.
pub(crate) struct FileOptions {
    /// The file of stored layouts.
    pub layouts: Option<PathBuf>,
    /// Whether a monitor's layout is forgotten when it is unplugged.
    pub forgets: bool,
    pub config: Option<PathBuf>,
}

impl Files {
    /// Reads both files. What is wrong with them goes to `events`, and stops nothing.
    pub fn open(
        options: FileOptions,
        events: &Sender<FileEvent>,
    ) -> Result<(Files, Policy), Error> {
        let store = options
            .layouts
            .map(|path| store::Store::new(path, events.clone()));
        let mut policy = if options.forgets {
            Policy::forgetting()
        } else {
            Policy::remembering(store.as_ref().map(store::Store::load).unwrap_or_default())
        };
        let mut watcher = None;
        if let Some(path) = &options.config {
            let (started, first) = watcher::Watcher::start(path, events.clone())
                .map_err(Error::system("start a thread"))?;
            watcher = Some(started);
            match first {
                Ok(config) => policy.set_config(config),
                Err(error) => {
                    let _ = events.send(FileEvent::Config(Err(error)));
                }
            }
        }
        let files = Files {
            config: options.config,
            icc: IccReader::new(events.clone()),
            store,
            _watcher: watcher,
        };
        Ok((files, policy))
    }

    pub fn config(&self) -> Option<&Path> {
        self.config.as_deref()
    }

    pub fn icc_reader(&self) -> &IccReader {
        &self.icc
    }

    pub fn remember(&mut self, layouts: StoredLayouts, work: Work) {
        if let Some(store) = &mut self.store
            && !layouts.is_empty()
        {
            store.save(&layouts, work);
        }
    }
}

/// Where relative paths start when no file gives them a folder.
pub(crate) fn working_directory() -> PathBuf {
    std::env::current_dir().unwrap_or_default()
}

/// Reads at most `limit` bytes and one more, which shows that the file is too long. A pipe with no
/// writer reads as empty.
pub(crate) fn read_bounded(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let file = File::options()
        .read(true)
        .custom_flags(OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    let mut bytes = Vec::new();
    file.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
