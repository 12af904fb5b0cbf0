//! Keeps the file of remembered layouts. Several compositors may share it.

use super::{FileEvent, MAX_LINKS, read_bounded};
use crate::base::{Error, Work};
use headway_output_manager::{
    UnreadableMemory,
    internal::{MAX_MEMORY_BYTES, StoredLayouts},
};
use rustix::fs::{FlockOperation, flock};
use smithay::reexports::calloop::channel::Sender;
use std::{
    fs::{self, DirBuilder, File},
    io::{self, ErrorKind, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
    thread::{self, JoinHandle},
};

/// Dropping it waits for what is still to be written.
#[derive(Debug)]
pub(super) struct Store {
    file: Arc<LayoutFile>,
    /// Started by the first save.
    writer: Option<Writer>,
}

#[derive(Debug)]
struct Writer {
    wake: mpsc::SyncSender<Work>,
    thread: JoinHandle<()>,
}

#[derive(Debug)]
struct LayoutFile {
    path: PathBuf,
    /// The layouts for the next write. A failed write puts its own back.
    unsaved: Mutex<StoredLayouts>,
    events: Mutex<Sender<FileEvent>>,
}

impl Store {
    pub fn new(path: PathBuf, events: Sender<FileEvent>) -> Store {
        Store {
            file: Arc::new(LayoutFile {
                path: follow_links(path),
                unsaved: Mutex::default(),
                events: Mutex::new(events),
            }),
            writer: None,
        }
    }

    pub fn load(&self) -> StoredLayouts {
        match self.file.read() {
            Ok(layouts) => layouts,
            Err(source) => {
                self.file.report(Error::MemoryUnread {
                    path: self.file.path.clone(),
                    source,
                });
                StoredLayouts::default()
            }
        }
    }

    pub fn save(&mut self, layouts: &StoredLayouts, work: Work) {
        self.file.unsaved().absorb(layouts);
        if self.writer.is_none() {
            match Writer::spawn(self.file.clone()) {
                Ok(writer) => self.writer = Some(writer),
                Err(source) => self.file.report_unwritten(source),
            }
        }
        if let Some(writer) = &self.writer {
            // If the queue is full, a write is due anyway.
            let _ = writer.wake.try_send(work);
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Some(Writer { wake, thread }) = self.writer.take() {
            drop(wake);
            let _ = thread.join();
        }
    }
}

impl Writer {
    fn spawn(file: Arc<LayoutFile>) -> io::Result<Writer> {
        let (wake, wakes) = mpsc::sync_channel::<Work>(1);
        let thread = thread::Builder::new()
            .name("headway-memory".into())
            .spawn(move || {
                for _work in wakes {
                    file.flush();
                }
                // A last try for what a failed write has left.
                file.flush();
            })?;
        Ok(Writer { wake, thread })
    }
}

/// The end of a chain of symbolic links, which need not exist. A save replaces that and not a link.
fn follow_links(path: PathBuf) -> PathBuf {
    let Ok(mut path) = std::path::absolute(&path) else {
        return path;
    };
    for _ in 1..MAX_LINKS {
        let Ok(target) = path.read_link() else {
            break;
        };
        let Some(folder) = path.parent() else {
            break;
        };
        path = folder.join(target);
    }
    path
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl LayoutFile {
    fn unsaved(&self) -> MutexGuard<'_, StoredLayouts> {
        self.unsaved.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn report(&self, error: Error) {
        let events = self.events.lock().unwrap_or_else(PoisonError::into_inner);
        let _ = events.send(FileEvent::StoreFailed(error));
    }

    fn report_unwritten(&self, source: io::Error) {
        self.report(Error::MemoryUnwritten {
            path: self.path.clone(),
            source,
        });
    }

    /// A file that cannot be understood is renamed, and reads as empty. A failed rename is an error.
    fn read(&self) -> io::Result<StoredLayouts> {
        let bytes = match read_bounded(&self.path, MAX_MEMORY_BYTES) {
            Ok(bytes) => bytes,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(StoredLayouts::default());
            }
            Err(error) => return Err(error),
        };
        match StoredLayouts::from_file(&bytes) {
            Ok(layouts) => Ok(layouts),
            Err(why) => {
                self.set_aside(why)?;
                Ok(StoredLayouts::default())
            }
        }
    }

    fn set_aside(&self, why: UnreadableMemory) -> io::Result<()> {
        if !self.path.metadata()?.is_file() {
            return Err(io::Error::other("it is no ordinary file"));
        }
        let kind = if matches!(why, UnreadableMemory::Newer(_)) {
            "newer"
        } else {
            "damaged"
        };
        let mut names =
            (1..10_000).map(|count| with_suffix(&self.path, &format!(".{kind}-{count}")));
        let aside = names
            .find(|name| name.symlink_metadata().is_err())
            .ok_or(ErrorKind::AlreadyExists)?;
        fs::rename(&self.path, &aside)?;
        self.report(Error::MemorySetAside {
            path: self.path.clone(),
            aside,
            source: why,
        });
        Ok(())
    }

    fn flush(&self) {
        let mut layouts = std::mem::take(&mut *self.unsaved());
        if layouts.is_empty() {
            return;
        }
        if let Err(source) = self.write(&layouts) {
            self.report_unwritten(source);
            // What was saved during the write is newer, so it goes on top.
            let mut unsaved = self.unsaved();
            layouts.absorb(&unsaved);
            *unsaved = layouts;
        }
    }

    /// Merges the layouts into the file, which another compositor may have changed.
    fn write(&self, layouts: &StoredLayouts) -> io::Result<()> {
        let folder = self.path.parent().ok_or(ErrorKind::InvalidFilename)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)?;
        let folder = File::open(folder)?;
        // Where the file system has no locks, only another compositor's latest change is at risk.
        let _ = flock(&folder, FlockOperation::LockExclusive);
        let mut merged = self.read()?;
        merged.absorb(layouts);
        self.replace(merged.to_file().as_bytes())?;
        folder.sync_all()
    }

    /// The old file stays whole until the new one is on the disk.
    fn replace(&self, contents: &[u8]) -> io::Result<()> {
        let temporary = with_suffix(&self.path, ".new");
        let _ = fs::remove_file(&temporary);
        let mut file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&temporary)?;
        let result = file
            .write_all(contents)
            .and_then(|()| file.sync_all())
            .and_then(|()| fs::rename(&temporary, &self.path));
        if result.is_err() {
            let _ = fs::remove_file(&temporary);
        }
        result
    }
}
