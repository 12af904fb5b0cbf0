//! GLES, drawing into GBM buffers that go to the plane as they are.

mod context;
mod driver;
mod memory;
mod readable;
mod ten_bits;
mod workarounds;

pub(crate) use memory::Memory;
pub(super) use memory::{Layout, bind, import};
pub(super) use ten_bits::read_pixels_as;
pub(super) use workarounds::{Workarounds, read_pixels};

use super::{Buffer, DrawError, ScanoutRenderer};
use crate::session::render_nodes;
use context::Context;
use driver::Driver;
use smithay::{
    backend::{
        allocator::{
            dmabuf::Dmabuf,
            gbm::{GbmBufferFlags, GbmDevice},
        },
        drm::{DrmNode, NodeType},
        egl::EGLDevice,
        renderer::{
            ImportDma,
            gles::{GlesFrame, GlesRenderer, GlesTexture, ffi},
        },
    },
    reexports::drm::buffer::PlanarBuffer,
    utils::{Physical, Rectangle},
};
use std::{
    ffi::CStr,
    os::fd::{AsFd, OwnedFd},
    rc::Rc,
    sync::Arc,
};

type StartError = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Allocator = GbmDevice<Arc<OwnedFd>>;

#[derive(Debug)]
pub(crate) struct Gles {
    pub renderer: GlesRenderer,
    /// After the renderer, which draws in it.
    context: Context,
    driver: Rc<Driver>,
    is_software: bool,
}

impl Gles {
    /// `card` is `None` for a simulated one.
    pub fn start(card: Option<Arc<OwnedFd>>, takes_software: bool) -> Result<Gles, StartError> {
        // Loading Mesa only to learn that there is no GPU costs 100 MB and much of the startup time.
        if !takes_software && render_nodes().is_empty() {
            return Err("the machine has no GPU".into());
        }
        if !takes_software && card.is_none() {
            return Err("a simulated card has no GPU".into());
        }
        let gles = Gles::new(card)?;
        if gles.is_software && !takes_software {
            return Err("it has only a software renderer".into());
        }
        Ok(gles)
    }

    fn new(card: Option<Arc<OwnedFd>>) -> Result<Gles, StartError> {
        let driver = Driver::of(card)?;
        let (context, for_smithay) = Context::new(driver.display.clone())?;
        // SAFETY: the context is new, and current on no other thread.
        let mut renderer = unsafe { GlesRenderer::new(for_smithay) }?;
        let is_software = renderer.with_context(|gl| {
            // SAFETY: the context is current.
            let name = unsafe { gl.GetString(ffi::RENDERER) };
            if name.is_null() {
                return false;
            }
            // SAFETY: it is a C string that the context owns.
            let name = unsafe { CStr::from_ptr(name.cast()) }.to_string_lossy();
            name.contains("llvmpipe") || name.contains("softpipe")
        })?;
        Workarounds::prepare(&mut renderer);
        Ok(Gles {
            renderer,
            context,
            driver,
            is_software,
        })
    }

    /// Whether a GPU reset has made the context useless.
    pub fn is_lost(&mut self) -> bool {
        self.context.is_lost(self.renderer.egl_context())
    }

    /// `None` for a simulated card, whose pictures are drawn into textures and read back.
    pub fn gbm(&self) -> Option<&Allocator> {
        self.driver.gbm.as_ref()
    }

    pub fn is_software(&self) -> bool {
        self.is_software
    }

    pub fn has_high_priority(&self) -> bool {
        context::has_high_priority(self.renderer.egl_context())
    }

    /// The render node of the GPU. On most ARM boards that is another device than the card, and
    /// older Mesa does not name it.
    pub fn render_node(&self) -> Option<DrmNode> {
        if self.is_software {
            return None;
        }
        let display = self.renderer.egl_context().display();
        if let Ok(device) = EGLDevice::device_for_display(display)
            && let Ok(Some(node)) = device.try_get_render_node()
            && node.ty() == NodeType::Render
        {
            return Some(node);
        }
        match render_nodes()[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    pub fn import(&mut self, dmabuf: &Dmabuf) -> Option<GlesTexture> {
        // llvmpipe imports another device's buffer, and crashes later if the card cannot map it.
        if self.is_software {
            let gbm = self.gbm()?;
            let buffer = dmabuf.import_to(gbm, GbmBufferFlags::empty()).ok()?;
            for handle in buffer.handles().into_iter().flatten() {
                drm_ffi::mode::dumbbuffer::map(gbm.as_fd(), handle.into(), 0, 0).ok()?;
            }
        }
        self.renderer.import_dmabuf(dmabuf, None).ok()
    }
}

impl super::sealed::Sealed for GlesRenderer {}

impl super::Renderer for GlesRenderer {
    fn as_gles(&mut self) -> Option<&mut GlesRenderer> {
        Some(self)
    }

    fn as_gles_frame<'a, 'frame, 'buffer>(
        frame: &'a mut Self::Frame<'frame, 'buffer>,
    ) -> Option<&'a mut GlesFrame<'frame, 'buffer>> {
        Some(frame)
    }
}

impl ScanoutRenderer for GlesRenderer {
    fn read_back(
        &mut self,
        buffer: &mut Buffer,
        damage: &[Rectangle<i32, Physical>],
    ) -> Result<(), DrawError> {
        match &mut buffer.transfer {
            Some(transfer) => transfer.read_back(self, &mut buffer.memory, buffer.format, damage),
            None => Ok(()),
        }
    }

    fn bind_buffer<'a>(
        &mut self,
        buffer: &'a mut Buffer,
    ) -> Result<Self::Framebuffer<'a>, DrawError> {
        bind(self, &mut buffer.memory)
    }
}
