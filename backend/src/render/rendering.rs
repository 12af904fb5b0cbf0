//! What has yet to happen before a drawn buffer holds its picture.

use super::cpu_copy::CpuCopy;
use crate::drm::SyncFile;
use smithay::backend::renderer::sync::SyncPoint;
use std::{
    os::fd::{AsFd, BorrowedFd},
    sync::Arc,
};

#[derive(Debug)]
enum Gpu {
    /// The renderer is done. The buffer's implicit fence, which the kernel waits for, may not be.
    Done(Option<Arc<SyncFile>>),
    Drawing(SyncPoint, Option<Arc<SyncFile>>),
}

/// The GPU's work on a buffer, and perhaps a copy to another card. It can be finished on any thread.
#[derive(Debug)]
pub(crate) struct Rendering {
    gpu: Gpu,
    copy: Option<CpuCopy>,
}

impl Rendering {
    pub fn new(ready: SyncPoint, dmabuf: Option<BorrowedFd<'_>>, copy: Option<CpuCopy>) -> Self {
        // A software renderer finishes as its fence is exported.
        let fence = ready.export();
        let gpu = if ready.is_reached() {
            Gpu::Done(dmabuf.and_then(SyncFile::of_writers).map(Arc::new))
        } else {
            Gpu::Drawing(ready, fence.map(|fence| Arc::new(fence.into())))
        };
        Rendering { gpu, copy }
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.gpu, Gpu::Done(_)) && self.copy.is_none()
    }

    /// For `IN_FENCE_FD`, if waiting for it is all that is left.
    pub fn in_fence(&self) -> Option<BorrowedFd<'_>> {
        match (&self.gpu, &self.copy) {
            (Gpu::Drawing(_, Some(fence)), None) => Some(fence.as_fd()),
            _ => None,
        }
    }

    /// A fence whose signal time says when the GPU was done.
    pub fn gpu_fence(&self) -> Option<Arc<SyncFile>> {
        match &self.gpu {
            Gpu::Done(fence) | Gpu::Drawing(_, fence) => fence.clone(),
        }
    }

    /// Waits for the GPU, and makes the copy.
    pub fn finish(self) {
        if let Gpu::Drawing(ready, _) = &self.gpu {
            // If the wait fails, the buffer's implicit fence still holds the flip back.
            let _ = ready.wait();
        }
        if let Some(copy) = self.copy {
            copy.run();
        }
    }
}
