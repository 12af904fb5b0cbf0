//! GLES, drawing into GBM buffers that go to the plane as they are.

use super::{BACKGROUND, Buffer, DrawError, Paint, Tiling};
use crate::card::BufferLayout;
use rustix::io::Errno;
use smithay::{
    backend::{
        allocator::{
            Format, Fourcc, Modifier,
            dmabuf::{AsDmabuf, Dmabuf},
            gbm::{GbmBuffer, GbmBufferFlags, GbmDevice},
        },
        egl::{EGLContext, EGLDisplay},
        renderer::{
            Bind, Frame, Renderer, Texture,
            gles::{GlesRenderer, ffi},
        },
    },
    reexports::drm::buffer::PlanarBuffer,
    utils::{Rectangle, Transform},
};
use std::{
    ffi::CStr,
    os::fd::{AsFd, OwnedFd},
    sync::Arc,
};

const FORMAT: Fourcc = Fourcc::Xrgb8888;

#[derive(Debug)]
pub(crate) struct Gles {
    pub renderer: GlesRenderer,
    gbm: GbmDevice<Arc<OwnedFd>>,
    pub is_software: bool,
}

#[derive(Debug)]
pub(super) struct Memory {
    dmabuf: Dmabuf,
    _buffer: GbmBuffer,
    /// The buffer's handles are closed through the card's descriptor.
    gbm: GbmDevice<Arc<OwnedFd>>,
    is_drawn_by_the_cpu: bool,
}

impl Gles {
    pub fn new(card: Arc<OwnedFd>) -> Result<Gles, DrawError> {
        // Smithay panics if the library is missing.
        // SAFETY: loading EGL runs nothing that Smithay would not run next.
        let _egl = unsafe { libloading::Library::new("libEGL.so.1") }?;
        let gbm = GbmDevice::new(card).map_err(|error| format!("GBM has no driver for it: {error}"))?;
        // SAFETY: the display is made from our own GBM device, so nobody else terminates it.
        let display = unsafe { EGLDisplay::new(gbm.clone()) }?;
        // SAFETY: the context is new, and current on no other thread.
        let mut renderer = unsafe { GlesRenderer::new(EGLContext::new(&display)?) }?;
        let is_software = renderer.with_context(|gl| {
            // SAFETY: the context is current, and the answer is null or a string that it owns.
            let name = unsafe {
                gl.GetString(ffi::RENDERER)
                    .as_ref()
                    .map(|name| CStr::from_ptr(std::ptr::from_ref(name).cast()))
            };
            name.is_some_and(|name| {
                ["llvmpipe", "softpipe"].iter().any(|known| name.to_string_lossy().contains(known))
            })
        })?;
        Ok(Gles { renderer, gbm, is_software })
    }

    pub(super) fn can_draw_into(&self, modifier: Modifier) -> bool {
        self.renderer.egl_context().dmabuf_render_formats().contains(&Format { code: FORMAT, modifier })
    }

    pub(super) fn allocate(
        &mut self,
        size: (u16, u16),
        tiling: Tiling,
        scanned_out: &[Modifier],
    ) -> Result<(Memory, BufferLayout), Errno> {
        let (width, height) = (size.0.into(), size.1.into());
        let usage = GbmBufferFlags::SCANOUT | GbmBufferFlags::RENDERING;
        let object = match tiling {
            Tiling::Negotiated => {
                let shared = scanned_out.iter().copied().filter(|&modifier| self.can_draw_into(modifier));
                shared.clone().next().ok_or(Errno::INVAL)?;
                self.gbm.create_buffer_object_with_modifiers2(width, height, FORMAT, shared, usage)
            }
            Tiling::Implicit => self.gbm.create_buffer_object(width, height, FORMAT, usage),
            Tiling::Linear => {
                self.gbm.create_buffer_object(width, height, FORMAT, usage | GbmBufferFlags::LINEAR)
            }
        };
        // GBM leaves errno unset as often as not, and every failure means "try something cheaper".
        let buffer = GbmBuffer::from_bo(object.map_err(|_| Errno::NOMEM)?, tiling != Tiling::Negotiated);
        let layout = BufferLayout {
            size,
            format: FORMAT,
            modifier: PlanarBuffer::modifier(&buffer),
            handles: buffer.handles().map(|handle| handle.map_or(0, u32::from)),
            pitches: buffer.pitches(),
            offsets: buffer.offsets(),
        };
        let dmabuf = buffer.export().map_err(|_| Errno::INVAL)?;
        Ok((
            Memory { dmabuf, _buffer: buffer, gbm: self.gbm.clone(), is_drawn_by_the_cpu: self.is_software },
            layout,
        ))
    }

    pub(super) fn blank(&mut self, buffer: &mut Buffer) -> Result<(), DrawError> {
        let mut target = self.renderer.bind_buffer(buffer)?;
        let size = (target.size().w, target.size().h).into();
        let mut frame = self.renderer.render(&mut target, size, Transform::Normal)?;
        frame.clear(BACKGROUND, &[Rectangle::from_size(size)])?;
        Ok(frame.finish()?.wait()?)
    }
}

impl Paint for GlesRenderer {
    fn bind_buffer<'a>(&mut self, buffer: &'a mut Buffer) -> Result<Self::Framebuffer<'a>, DrawError> {
        match &mut buffer.memory {
            super::Memory::Gbm(memory) => {
                // llvmpipe maps the buffer for each frame, and crashes if its card has been pulled out.
                if memory.is_drawn_by_the_cpu {
                    drm_ffi::get_capability(memory.gbm.as_fd(), drm_ffi::DRM_CAP_DUMB_BUFFER.into())?;
                }
                Ok(self.bind(&mut memory.dmabuf)?)
            }
            super::Memory::Dumb(_) => Err("GLES cannot draw into a dumb buffer".into()),
        }
    }

    #[cfg(feature = "protocols")]
    fn capture<E: super::RenderElement<Self>>(
        &mut self,
        output: &super::Output,
        elements: &[E],
    ) -> Result<Vec<u8>, DrawError> {
        super::capture_in::<smithay::backend::renderer::gles::GlesTexture, _, _>(
            self,
            Fourcc::Abgr8888,
            output,
            elements,
        )
    }
}
