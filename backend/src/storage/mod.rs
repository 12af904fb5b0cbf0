//! The configuration file and the file of remembered layouts. Once the event loop runs, only
//! threads touch them.

mod store;
mod watcher;

use crate::base::{Error, Work};
use headway_output_manager::{
    Config, ConfigError,
    internal::{Policy, StoredLayouts},
};
use rustix::fs::OFlags;
use smithay::reexports::calloop::channel::Sender;
use std::{
    fs::File,
    io::{self, Read},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};
pub use watcher::read_config;

/// As the kernel's limit.
const MAX_LINKS: usize = 40;

#[derive(Debug)]
pub(crate) enum FileNews {
    Config(Result<Config, ConfigError>),
    Memory(Error),
}

#[derive(Debug)]
pub(crate) struct Files {
    pub config: Option<PathBuf>,
    /// Why the file's latest version is not in use.
    pub config_error: Option<ConfigError>,
    store: Option<store::Store>,
    _watcher: Option<watcher::Watcher>,
}

/// Which files to use.
pub(crate) struct FileOptions {
    /// That of the remembered layouts.
    pub layouts: Option<PathBuf>,
    /// Whether a monitor's layout is forgotten when it is unplugged.
    pub forgets: bool,
    pub config: Option<PathBuf>,
}

impl Files {
    /// Reads both files. What is wrong with them goes to `news`, and stops nothing.
    pub fn open(options: FileOptions, news: &Sender<FileNews>) -> Result<(Files, Policy), Error> {
        let store = options
            .layouts
            .map(|path| store::Store::new(path, news.clone()));
        let mut policy = if options.forgets {
            Policy::forgetting()
        } else {
            Policy::remembering(store.as_ref().map(store::Store::load).unwrap_or_default())
        };
        let mut watcher = None;
        if let Some(path) = &options.config {
            let (started, first) = watcher::Watcher::start(path, news.clone())
                .map_err(Error::system("start a thread"))?;
            watcher = Some(started);
            match first {
                Ok(config) => policy.set_config(config),
                error => drop(news.send(FileNews::Config(error))),
            }
        }
        Ok((
            Files {
                config: options.config.clone(),
                config_error: None,
                store,
                _watcher: watcher,
            },
            policy,
        ))
    }

    pub fn remember(&mut self, layouts: StoredLayouts, work: Work) {
        if let Some(store) = self.store.as_mut().filter(|_| !layouts.is_empty()) {
            store.save(&layouts, work);
        }
    }
}

/// At most `limit` bytes and one more. A pipe with no writer reads as empty.
pub(crate) fn read_bounded(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = File::options()
        .read(true)
        .custom_flags(OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    file.take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map(|_| bytes)
}
