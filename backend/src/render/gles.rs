//! GLES, drawing into GBM buffers that go to the plane as they are.

use super::{Buffer, BufferKind, DrawError, ScanoutRenderer, buffer};
use crate::{
    base::Failure,
    drm::{BufferLayout, Card, Framebuffer, Plane},
    session::{OpenCard, render_nodes},
};
use headway_output_manager::{NoBuffer, OwnFailure};
use smithay::{
    backend::{
        allocator::{
            Format, Fourcc, Modifier,
            dmabuf::{AsDmabuf, Dmabuf},
            gbm::{GbmBuffer, GbmBufferFlags, GbmDevice},
        },
        drm::{DrmNode, NodeType},
        egl::{
            EGLContext, EGLDevice, EGLDisplay, context::ContextPriority, ffi::egl,
            native::EGLSurfacelessDisplay,
        },
        renderer::{
            Bind, ImportDma, Offscreen,
            gles::{GlesFrame, GlesRenderer, GlesTarget, GlesTexture, ffi},
        },
    },
    reexports::drm::buffer::PlanarBuffer,
    utils::{Physical, Rectangle},
};
use std::{
    ffi::CStr,
    os::fd::{AsFd, OwnedFd},
    sync::Arc,
};

pub(super) const FORMAT: Fourcc = Fourcc::Xrgb8888;

type StartError = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Allocator = GbmDevice<Arc<OwnedFd>>;

#[derive(Debug)]
pub(crate) struct Gles {
    pub renderer: GlesRenderer,
    /// `None` for a simulated card, whose pictures are drawn into textures and read back.
    pub gbm: Option<Allocator>,
    is_software: bool,
}

#[derive(Debug)]
pub(crate) struct Memory {
    pub(super) dmabuf: Dmabuf,
    _buffer: GbmBuffer,
    /// Keeps the card's descriptor open until the buffer's handles are closed.
    gbm: Allocator,
    is_drawn_by_the_cpu: bool,
}

impl Gles {
    pub fn start(card: &OpenCard, takes_software: bool) -> Result<Gles, StartError> {
        // Loading Mesa only to learn that there is no GPU costs 100 MB and much of the startup time.
        if !takes_software && render_nodes().is_empty() {
            return Err("the machine has no GPU".into());
        }
        if !takes_software && card.gpu.is_none() {
            return Err("a simulated card has no GPU".into());
        }
        let gles = Gles::new(card.gpu.clone())?;
        if gles.is_software && !takes_software {
            return Err("it has only a software renderer".into());
        }
        Ok(gles)
    }

    fn new(card: Option<Arc<OwnedFd>>) -> Result<Gles, StartError> {
        // Smithay panics if the library is missing.
        // SAFETY: loading EGL runs nothing that Smithay would not run next.
        let _egl = unsafe { libloading::Library::new("libEGL.so.1") }?;
        let gbm = card.map(GbmDevice::new).transpose();
        let gbm = gbm.map_err(|error| format!("GBM has no driver for it: {error}"))?;
        let display = match &gbm {
            // SAFETY: the display is made from our own GBM device, so nobody else terminates it.
            Some(gbm) => unsafe { EGLDisplay::new(gbm.clone()) }?,
            // SAFETY: a process has one such display, and Smithay counts its users.
            None => unsafe { EGLDisplay::new(EGLSurfacelessDisplay) }?,
        };
        // A frame must not queue behind a busy client. Drivers grant this to the DRM master, or not at all.
        let context = EGLContext::new_with_priority(&display, ContextPriority::High)
            .or_else(|_| EGLContext::new(&display))?;
        // SAFETY: the context is new, and current on no other thread.
        let mut renderer = unsafe { GlesRenderer::new(context) }?;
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
        Ok(Gles {
            renderer,
            gbm,
            is_software,
        })
    }

    /// Whether the driver has granted the context a high priority.
    pub fn has_high_priority(&self) -> bool {
        let context = self.renderer.egl_context();
        let display = context.display();
        if !display
            .extensions()
            .iter()
            .any(|name| name == "EGL_IMG_context_priority")
        {
            return false;
        }
        let mut priority = 0;
        // SAFETY: the display and the context are alive, and the answer is one integer.
        unsafe {
            egl::QueryContext(
                **display.get_display_handle(),
                context.get_context_handle(),
                egl::CONTEXT_PRIORITY_LEVEL_IMG as i32,
                &mut priority,
            )
        };
        priority == egl::CONTEXT_PRIORITY_HIGH_IMG as i32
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
            let gbm = self.gbm.as_ref()?;
            let buffer = dmabuf.import_to(gbm, GbmBufferFlags::empty()).ok()?;
            for handle in buffer.handles().into_iter().flatten() {
                drm_ffi::mode::dumbbuffer::map(gbm.as_fd(), handle.into(), 0, 0).ok()?;
            }
        }
        self.renderer.import_dmabuf(dmabuf, None).ok()
    }

    pub(super) fn can_draw_into(&self, modifier: Modifier) -> bool {
        self.renderer
            .egl_context()
            .dmabuf_render_formats()
            .contains(&Format {
                code: FORMAT,
                modifier,
            })
    }

    /// With no plane, the buffer is for another card.
    pub(super) fn allocate(
        &mut self,
        size: (u16, u16),
        kind: BufferKind,
        plane: Option<&Plane>,
    ) -> Result<(Memory, BufferLayout), OwnFailure> {
        let failed = |why| OwnFailure::no_buffer(size, why);
        let gbm = self.gbm.as_ref().ok_or(failed(NoBuffer::GbmRefused))?;
        let buffer = self.create_buffer(gbm, size, kind, plane).map_err(failed)?;
        let layout = layout_of(&buffer, FORMAT, PlanarBuffer::modifier(&buffer)).map_err(failed)?;
        let dmabuf = buffer.export().map_err(|_| failed(NoBuffer::NotExported))?;
        let memory = Memory {
            dmabuf,
            _buffer: buffer,
            gbm: gbm.clone(),
            is_drawn_by_the_cpu: self.is_software,
        };
        Ok((memory, layout))
    }

    /// Memory that only the renderer has to read.
    pub(super) fn allocate_for_read_back(
        &mut self,
        size: (u16, u16),
    ) -> Result<buffer::Memory, OwnFailure> {
        if self.gbm.is_some() {
            let (memory, _) = self.allocate(size, BufferKind::ReadBack, None)?;
            return Ok(buffer::Memory::Gbm(memory));
        }
        let texture_size = (i32::from(size.0), i32::from(size.1)).into();
        match self.renderer.create_buffer(Fourcc::Abgr8888, texture_size) {
            Ok(texture) => Ok(buffer::Memory::Texture(texture)),
            Err(_) => Err(OwnFailure::no_buffer(size, NoBuffer::EglRefused)),
        }
    }

    fn create_buffer(
        &self,
        gbm: &Allocator,
        size: (u16, u16),
        kind: BufferKind,
        plane: Option<&Plane>,
    ) -> Result<GbmBuffer, NoBuffer> {
        let width = size.0.into();
        let height = size.1.into();
        let mut usage = GbmBufferFlags::RENDERING;
        usage.set(GbmBufferFlags::SCANOUT, plane.is_some());
        let object = match kind {
            BufferKind::Negotiated => {
                let plane = plane.ok_or(NoBuffer::NoSharedModifier)?;
                let shared = plane
                    .modifiers()
                    .filter(|&modifier| self.can_draw_into(modifier));
                if shared.clone().next().is_none() {
                    return Err(NoBuffer::NoSharedModifier);
                }
                gbm.create_buffer_object_with_modifiers2(width, height, FORMAT, shared, usage)
            }
            BufferKind::Implicit | BufferKind::ReadBack => {
                gbm.create_buffer_object(width, height, FORMAT, usage)
            }
            _ => gbm.create_buffer_object(width, height, FORMAT, usage | GbmBufferFlags::LINEAR),
        };
        // GBM often leaves errno unset, so its error says nothing.
        let object = object.map_err(|_| NoBuffer::GbmRefused)?;
        if kind == BufferKind::Linear
            && !matches!(object.modifier(), Modifier::Linear | Modifier::Invalid)
        {
            return Err(NoBuffer::NotLinear);
        }
        Ok(GbmBuffer::from_bo(object, kind != BufferKind::Negotiated))
    }
}

fn layout_of(
    buffer: &GbmBuffer,
    format: Fourcc,
    modifier: Option<Modifier>,
) -> Result<BufferLayout, NoBuffer> {
    let (width, height) = PlanarBuffer::size(buffer);
    let width = u16::try_from(width).map_err(|_| NoBuffer::TooLarge)?;
    let height = u16::try_from(height).map_err(|_| NoBuffer::TooLarge)?;
    let handles = buffer.handles().map(|handle| handle.map_or(0, u32::from));
    Ok(BufferLayout {
        size: (width, height),
        format,
        modifier,
        handles,
        pitches: buffer.pitches(),
        offsets: buffer.offsets(),
    })
}

pub(super) fn import(
    gbm: &Allocator,
    card: &Arc<dyn Card>,
    dmabuf: &Dmabuf,
    format: Fourcc,
    modifier: Option<Modifier>,
) -> Result<Framebuffer, Failure> {
    let buffer = dmabuf
        .import_to(gbm, GbmBufferFlags::SCANOUT)
        .map_err(|_| OwnFailure::NoImport(NoBuffer::GbmRefused))?;
    let mut layout = layout_of(&buffer, format, modifier).map_err(OwnFailure::NoImport)?;
    // Not every driver of GBM gives these back as they were.
    for (pitch, stride) in layout.pitches.iter_mut().zip(dmabuf.strides()) {
        *pitch = stride;
    }
    for (slot, offset) in layout.offsets.iter_mut().zip(dmabuf.offsets()) {
        *slot = offset;
    }
    Ok(Framebuffer::new(card, &layout)?)
}

impl Memory {
    pub(super) fn bind<'a>(
        &'a mut self,
        renderer: &mut GlesRenderer,
    ) -> Result<GlesTarget<'a>, DrawError> {
        // llvmpipe maps the buffer for each frame, and crashes if its card has been pulled out.
        if self.is_drawn_by_the_cpu {
            drm_ffi::get_capability(self.gbm.as_fd(), drm_ffi::DRM_CAP_DUMB_BUFFER.into())?;
        }
        Ok(renderer.bind(&mut self.dmabuf)?)
    }
}

pub(super) fn bind<'a>(
    renderer: &mut GlesRenderer,
    memory: &'a mut buffer::Memory,
) -> Result<GlesTarget<'a>, DrawError> {
    match memory {
        buffer::Memory::Gbm(memory) => memory.bind(renderer),
        buffer::Memory::Texture(texture) => Ok(renderer.bind(texture)?),
        #[cfg(feature = "pixman")]
        buffer::Memory::Dumb(_) => Err("GLES cannot draw into a dumb buffer".into()),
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
            Some(transfer) => transfer.read_back(self, &mut buffer.memory, damage),
            None => Ok(()),
        }
    }

    fn bind_buffer<'a>(
        &mut self,
        buffer: &'a mut Buffer,
    ) -> Result<Self::Framebuffer<'a>, DrawError> {
        bind(self, &mut buffer.memory)
    }

    #[cfg(feature = "protocols")]
    fn capture<E: super::RenderElement<Self>>(
        &mut self,
        view: super::View,
        elements: &[E],
    ) -> Result<Vec<u8>, DrawError> {
        super::capture_in::<GlesTexture, _, _>(self, Fourcc::Abgr8888, view, elements)
    }
}
