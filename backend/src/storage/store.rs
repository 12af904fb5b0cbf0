//! Keeps the file of remembered layouts. Several compositors may share it.

use super::{FileNews, MAX_LINKS, read_bounded};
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
    iter::successors,
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError, mpsc},
    thread::{self, JoinHandle},
};

/// Dropping it waits for what is still to be written.
#[derive(Debug)]
pub(super) struct Store {
    file: Arc<LayoutFile>,
    writer: Option<(mpsc::SyncSender<Work>, JoinHandle<()>)>,
}

#[derive(Debug)]
struct LayoutFile {
    path: PathBuf,
    /// What a failed write leaves here goes with the next one.
    unsaved: Mutex<StoredLayouts>,
    news: Mutex<Sender<FileNews>>,
}

impl Store {
    pub fn new(path: PathBuf, news: Sender<FileNews>) -> Store {
        // A link stays a link, also while its target is missing.
        let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
        let path = successors(std::path::absolute(&path).ok(), follow)
            .take(MAX_LINKS)
            .last()
            .unwrap_or(path);
        Store {
            file: Arc::new(LayoutFile {
                path,
                unsaved: Mutex::default(),
                news: Mutex::new(news),
            }),
            writer: None,
        }
    }

    pub fn load(&self) -> StoredLayouts {
        let complain = |source| {
            self.file.tell(Error::MemoryUnread {
                path: self.file.path.clone(),
                source,
            })
        };
        self.file.read().map_err(complain).unwrap_or_default()
    }

    pub fn save(&mut self, layouts: &StoredLayouts, work: Work) {
        self.file
            .unsaved
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .absorb(layouts);
        if self.writer.is_none() {
            let ((wake, wakes), file) = (mpsc::sync_channel::<Work>(1), self.file.clone());
            let write = move || {
                wakes
                    .into_iter()
                    .chain([None])
                    .for_each(|_work| file.flush())
            };
            let spawned = thread::Builder::new()
                .name("headway-memory".into())
                .spawn(write);
            self.writer = spawned
                .map(|thread| (wake, thread))
                .map_err(|source| self.file.cannot_write(source))
                .ok();
        }
        // If the queue is full, a write is due anyway.
        self.writer
            .as_ref()
            .inspect(|(wake, _)| drop(wake.try_send(work)));
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Some((wake, thread)) = self.writer.take() {
            drop(wake);
            let _ = thread.join();
        }
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl LayoutFile {
    fn tell(&self, error: Error) {
        let _ = self
            .news
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .send(FileNews::Memory(error));
    }

    fn cannot_write(&self, source: io::Error) {
        self.tell(Error::MemoryUnwritten {
            path: self.path.clone(),
            source,
        });
    }

    /// A file that cannot be understood is set aside. If that fails, so does this.
    fn read(&self) -> io::Result<StoredLayouts> {
        let why = match read_bounded(&self.path, MAX_MEMORY_BYTES)
            .map(|bytes| StoredLayouts::from_file(&bytes))
        {
            Ok(Ok(memory)) => return Ok(memory),
            Ok(Err(why)) => why,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(StoredLayouts::default());
            }
            Err(error) => return Err(error),
        };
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
        self.tell(Error::MemorySetAside {
            path: self.path.clone(),
            aside,
            source: why,
        });
        Ok(StoredLayouts::default())
    }

    fn flush(&self) {
        let unsaved = || self.unsaved.lock().unwrap_or_else(PoisonError::into_inner);
        let mut layouts = std::mem::take(&mut *unsaved());
        if !layouts.is_empty()
            && let Err(source) = self.write(&layouts)
        {
            self.cannot_write(source);
            let mut since = unsaved();
            layouts.absorb(&since);
            *since = layouts;
        }
    }

    /// The old file stays whole until the new one is on the disk.
    fn write(&self, layouts: &StoredLayouts) -> io::Result<()> {
        let folder = self.path.parent().ok_or(ErrorKind::InvalidFilename)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)?;
        let folder = File::open(folder)?;
        // Where the file system has no locks, only another compositor's latest change is at risk.
        let _ = flock(&folder, FlockOperation::LockExclusive);
        let mut memory = self.read()?;
        memory.absorb(layouts);

        let draft = with_suffix(&self.path, ".new");
        let _ = fs::remove_file(&draft);
        let mut file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&draft)?;
        let written = file
            .write_all(memory.to_file().as_bytes())
            .and_then(|()| file.sync_all());
        written
            .and_then(|()| fs::rename(&draft, &self.path))
            .inspect_err(|_| drop(fs::remove_file(&draft)))?;
        folder.sync_all()
    }
}
