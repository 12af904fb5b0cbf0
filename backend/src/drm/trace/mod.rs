//! Makes atomic commits visible: all of them in the log, and the notable ones in a dump.
//!
//! [`TracedCard`] wraps the kernel's card and the simulated one alike. It learns names from the
//! calls that pass through it, and makes no ioctl of its own. While the log is off, a flip that
//! succeeds takes no lock here, and allocates and formats nothing.

mod blobs;
mod history;
mod names;

use super::{
    AtomicRequest, BufferLayout, Card, Commit, FlipEvent, Properties, RawConnector, RawDumb,
    Resources, Result, Vblank,
};
use crate::base::{Clock, Failure};
use blobs::Blobs;
use drm_ffi as ffi;
use headway_output_manager::{
    ConnectorId,
    internal::{Encoder, EncoderId, ProbeKind, printable},
    report::CommitRecord,
};
use history::{Category, History};
use names::Names;
use rustix::io::Errno;
use std::{
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};
use tracing::Level;

/// `RUST_LOG=headway::atomic=trace` shows only the commits.
const TARGET: &str = "headway::atomic";

const FLAG_NAMES: [(u32, &str); 5] = [
    (ffi::DRM_MODE_ATOMIC_TEST_ONLY, "TEST_ONLY"),
    (ffi::DRM_MODE_ATOMIC_ALLOW_MODESET, "ALLOW_MODESET"),
    (ffi::DRM_MODE_ATOMIC_NONBLOCK, "NONBLOCK"),
    (ffi::DRM_MODE_PAGE_FLIP_EVENT, "PAGE_FLIP_EVENT"),
    (ffi::DRM_MODE_PAGE_FLIP_ASYNC, "PAGE_FLIP_ASYNC"),
];

/// A card whose commits are logged and remembered. No lock of it is held during an ioctl.
#[derive(Debug)]
pub(crate) struct TracedCard {
    card: Arc<dyn Card>,
    path: String,
    clock: Arc<dyn Clock>,
    names: Mutex<Names>,
    blobs: Blobs,
    history: Mutex<History>,
}

impl TracedCard {
    pub fn new(card: Arc<dyn Card>, path: &Path, clock: Arc<dyn Clock>) -> TracedCard {
        TracedCard {
            card,
            path: printable(&path.to_string_lossy()),
            clock,
            names: Mutex::default(),
            blobs: Blobs::new(),
            history: Mutex::default(),
        }
    }

    /// Logs a commit that the kernel has answered, and keeps it if it is a modeset or has failed.
    fn record(&self, request: &AtomicRequest, commit: Commit, error: Option<Errno>) {
        let is_logged = tracing::enabled!(target: TARGET, Level::TRACE);
        let category = Category::of(commit, error, || lock(&self.names).is_modeset(request));
        if !is_logged && category.is_none() {
            return;
        }

        let mut record = CommitRecord::default();
        record.flags = flag_names(commit);
        record.objects = lock(&self.names).describe(request, &self.blobs);
        record.errno = error.map(Errno::raw_os_error);
        record.result = error.map_or("ok".into(), errno_name);
        tracing::trace!(
            target: TARGET,
            "{}: atomic commit {} -> {}: {}",
            self.path,
            record.flags.join("|"),
            record.result,
            record.objects.join("; ")
        );
        if let Some(category) = category {
            let now = self.clock.now();
            lock(&self.history).push(category, now, record);
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn flag_names(commit: Commit) -> Vec<String> {
    let mut names = Vec::new();
    for (flag, name) in FLAG_NAMES {
        if commit.flags() & flag != 0 {
            names.push(name.to_owned());
        }
    }
    names
}

/// The name by which the kernel's sources know the error.
fn errno_name(errno: Errno) -> String {
    let name = match errno {
        Errno::ACCESS => "EACCES",
        Errno::AGAIN => "EAGAIN",
        Errno::BADF => "EBADF",
        Errno::BUSY => "EBUSY",
        Errno::FAULT => "EFAULT",
        Errno::INVAL => "EINVAL",
        Errno::IO => "EIO",
        Errno::NODEV => "ENODEV",
        Errno::NOENT => "ENOENT",
        Errno::NOMEM => "ENOMEM",
        Errno::NOSPC => "ENOSPC",
        Errno::OPNOTSUPP => "EOPNOTSUPP",
        Errno::PERM => "EPERM",
        Errno::RANGE => "ERANGE",
        Errno::TIMEDOUT => "ETIMEDOUT",
        Errno::TOOBIG => "E2BIG",
        _ => return errno.to_string(),
    };
    name.to_owned()
}

impl AsFd for TracedCard {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.card.as_fd()
    }
}

// A method that is left to its default would never reach the wrapped card.
#[deny(clippy::missing_trait_methods)]
impl Card for TracedCard {
    fn resources(&self) -> Result<Resources, Failure> {
        let resources = self.card.resources()?;
        lock(&self.names).learn_resources(&resources);
        Ok(resources)
    }

    fn connector(&self, id: ConnectorId, probe: ProbeKind) -> Result<RawConnector, Failure> {
        let connector = self.card.connector(id, probe)?;
        lock(&self.names).learn_connector(id, &connector);
        Ok(connector)
    }

    fn properties(&self, object: u32) -> Result<Properties> {
        let properties = self.card.properties(object)?;
        lock(&self.names).learn_properties(object, &properties);
        Ok(properties)
    }

    fn create_blob(&self, data: &[u8]) -> Result<u32> {
        let blob = self.card.create_blob(data)?;
        self.blobs.insert(blob, data);
        Ok(blob)
    }

    fn destroy_blob(&self, blob: u32) {
        // First, since the kernel can give the id to another thread as soon as it is free.
        self.blobs.remove(blob);
        self.card.destroy_blob(blob);
    }

    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()> {
        let result = self.card.commit(request, commit);
        self.record(request, commit, result.err());
        result
    }

    fn commit_with_fence(
        &self,
        request: &AtomicRequest,
        property: (u32, u32),
    ) -> Result<Option<OwnedFd>> {
        let result = self.card.commit_with_fence(request, property);
        // The card adds this property itself. Its value is an address, which is never shown.
        let mut sent = request.clone();
        sent.values.insert(property, 0);
        let error = result.as_ref().err().copied();
        self.record(&sent, Commit::BlockingModeset, error);
        result
    }

    fn recent_commits(&self) -> Vec<CommitRecord> {
        let now = self.clock.now();
        lock(&self.history).records(now)
    }

    // The rest is only passed on.

    fn encoder(&self, encoder: EncoderId) -> Result<Encoder> {
        self.card.encoder(encoder)
    }

    fn plane(&self, plane: u32) -> Result<(u32, Vec<u32>)> {
        self.card.plane(plane)
    }

    fn is_master(&self) -> bool {
        self.card.is_master()
    }

    fn capability(&self, capability: u32) -> u64 {
        self.card.capability(capability)
    }

    fn can_tear(&self) -> bool {
        self.card.can_tear()
    }

    fn blob(&self, blob: u32) -> Result<Vec<u8>, Failure> {
        self.card.blob(blob)
    }

    fn create_dumb(&self, size: (u16, u16)) -> Result<RawDumb> {
        self.card.create_dumb(size)
    }

    fn import(&self, dmabuf: BorrowedFd<'_>) -> Result<u32> {
        self.card.import(dmabuf)
    }

    fn close_handle(&self, handle: u32) {
        self.card.close_handle(handle);
    }

    fn has_allocated(&self, dmabuf: BorrowedFd<'_>) -> bool {
        self.card.has_allocated(dmabuf)
    }

    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32> {
        self.card.add_framebuffer(layout)
    }

    fn close_framebuffer(&self, framebuffer: u32) {
        self.card.close_framebuffer(framebuffer);
    }

    fn remove_framebuffer(&self, framebuffer: u32) {
        self.card.remove_framebuffer(framebuffer);
    }

    fn read_events(&self) -> Result<Vec<FlipEvent>> {
        self.card.read_events()
    }

    fn last_vblank(&self, crtc_index: u32) -> Result<Vblank> {
        self.card.last_vblank(crtc_index)
    }

    #[cfg(feature = "protocols")]
    fn create_lease(&self, objects: &[u32]) -> Result<(u32, OwnedFd)> {
        self.card.create_lease(objects)
    }

    fn revoke_lease(&self, lessee: u32) -> Result<()> {
        self.card.revoke_lease(lessee)
    }

    fn lessees(&self) -> Result<Vec<u32>> {
        self.card.lessees()
    }
}
