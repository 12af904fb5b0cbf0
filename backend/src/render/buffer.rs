//! A buffer that a renderer draws into and a plane scans out.

use super::{Damage, DrawError, Rendering};
use crate::drm::Framebuffer;
use smithay::{
    backend::{allocator::Fourcc, renderer::sync::SyncPoint},
    utils::{Physical, Rectangle},
};
use std::sync::Arc;

/// The size and the format of a buffer. Each pixel has four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Raster {
    pub size: (u16, u16),
    pub format: Fourcc,
}

/// Where a buffer lives and how it is laid out. When one kind fails, the next is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "gles"), allow(dead_code))]
pub(crate) enum BufferKind {
    /// The best modifier that the renderer and the plane share. Compression can cost bandwidth.
    Negotiated,
    /// Whatever the driver uses for scanout when it is not told.
    Implicit,
    Linear,
    /// Linear, on the GPU that renders, and scanned out by another card as it is.
    Imported,
    /// A dumb buffer of the other card, into which the GPU draws. A display controller with no IOMMU
    /// takes no other memory.
    Exported,
    /// Linear, on the GPU that renders, and copied by the other card's GPU.
    GpuCopy,
    /// Linear, on the GPU that renders, and copied into a dumb buffer by a thread.
    CpuCopy,
    /// In any layout, and read back into a dumb buffer. For a GPU that cannot draw into linear ones.
    ReadBack,
    /// In any layout, for a virtual output. It never leaves the GPU that renders.
    Offscreen,
}

impl BufferKind {
    pub fn is_copied(self) -> bool {
        matches!(
            self,
            BufferKind::GpuCopy | BufferKind::CpuCopy | BufferKind::ReadBack
        )
    }

    /// The name of the way to the screen, for statistics.
    pub fn path(self) -> &'static str {
        match self {
            BufferKind::Negotiated | BufferKind::Implicit | BufferKind::Linear => "local",
            BufferKind::Offscreen => "local",
            BufferKind::Imported => "import",
            BufferKind::Exported => "export",
            BufferKind::GpuCopy => "gpu-copy",
            BufferKind::CpuCopy => "cpu-copy",
            BufferKind::ReadBack => "read-back",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Buffer {
    // Declared first, so that it is dropped before its memory.
    pub framebuffer: Arc<Framebuffer>,
    pub kind: BufferKind,
    pub format: Fourcc,
    /// What has changed since it was last drawn.
    pub damage: Damage,
    /// Signals when its last drawing is done.
    ready: SyncPoint,
    pub(super) memory: Memory,
    #[cfg(feature = "gles")]
    pub transfer: Option<super::transfer::Transfer>,
}

#[derive(Debug)]
pub(super) enum Memory {
    #[cfg(feature = "gles")]
    Gbm(super::gles::Memory),
    #[cfg(feature = "gles")]
    Texture(smithay::backend::renderer::gles::GlesTexture),
    #[cfg(feature = "pixman")]
    Dumb(super::pixman::Memory),
}

impl Buffer {
    pub(super) fn new(
        framebuffer: Framebuffer,
        kind: BufferKind,
        format: Fourcc,
        memory: Memory,
    ) -> Buffer {
        Buffer {
            framebuffer: Arc::new(framebuffer),
            kind,
            format,
            damage: Damage::everything(),
            ready: SyncPoint::signaled(),
            memory,
            #[cfg(feature = "gles")]
            transfer: None,
        }
    }

    /// The bits for each colour.
    pub fn bits(&self) -> u8 {
        if self.format == Fourcc::Xrgb8888 {
            8
        } else {
            10
        }
    }

    /// Whether the GPU is done with it.
    pub fn is_drawn(&self) -> bool {
        self.ready.is_reached()
    }

    /// The unfinished work of its last drawing, which the commit that shows it must wait for.
    pub fn take_rendering(&mut self) -> Rendering {
        #[cfg(feature = "gles")]
        let copy = self
            .transfer
            .as_mut()
            .and_then(|transfer| transfer.take_cpu_copy());
        #[cfg(not(feature = "gles"))]
        let copy = None;
        let dmabuf = match &self.memory {
            #[cfg(feature = "gles")]
            Memory::Gbm(memory) => memory.dmabuf.handles().next(),
            _ => None,
        };
        Rendering::new(self.ready.clone(), dmabuf, copy)
    }

    /// Notes a drawing, and starts its copy to another card. `_damage` is in buffer coordinates.
    pub(super) fn drawn(
        &mut self,
        ready: SyncPoint,
        _damage: Vec<Rectangle<i32, Physical>>,
    ) -> Result<(), DrawError> {
        self.ready = ready;
        #[cfg(feature = "gles")]
        if let Some(transfer) = &mut self.transfer {
            self.ready = transfer.start_copy(&self.ready, _damage)?;
        }
        self.damage = Damage::default();
        Ok(())
    }
}
