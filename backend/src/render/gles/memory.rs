//! The memory that GLES draws into.

use super::{Allocator, Driver, Gles};
use crate::{
    base::Failure,
    drm::{BufferLayout, Card, Framebuffer, Plane},
    render::{DrawError, Raster, buffer},
};
use headway_output_manager::{NoBuffer, OwnFailure};
use smithay::{
    backend::{
        allocator::{
            Format, Fourcc, Modifier,
            dmabuf::{AsDmabuf, Dmabuf},
            format::FormatSet,
            gbm::{GbmBuffer, GbmBufferFlags},
        },
        renderer::{
            Bind, Offscreen,
            gles::{Capability, GlesRenderer, GlesTarget},
        },
    },
    reexports::drm::buffer::PlanarBuffer,
};
use std::{os::fd::AsFd, rc::Rc, sync::Arc};

/// How a buffer's layout is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    /// The best modifier that the renderer has, and the plane if there is one.
    Negotiated,
    Implicit,
    LinearByModifier,
    /// For drivers that know no modifiers.
    LinearByFlag,
}

#[derive(Debug)]
pub(crate) struct Memory {
    pub dmabuf: Dmabuf,
    /// `None` if the memory is another card's.
    _buffer: Option<GbmBuffer>,
    /// Keeps the card's descriptor open until the buffer's handles are closed.
    gbm: Allocator,
    /// Its fences and images belong to the driver.
    _driver: Rc<Driver>,
    is_drawn_by_the_cpu: bool,
}

impl Gles {
    pub fn can_draw_into(&self, format: Format) -> bool {
        self.render_formats().contains(&format)
    }

    /// Whether it can draw in a 10-bit format, in any layout.
    pub fn can_draw_deep(&self, code: Fourcc) -> bool {
        if self.gbm().is_none() {
            return self.renderer.capabilities().contains(&Capability::_10Bit);
        }
        self.render_formats()
            .iter()
            .any(|format| format.code == code)
    }

    fn render_formats(&self) -> &FormatSet {
        self.renderer.egl_context().dmabuf_render_formats()
    }

    /// A software renderer gains nothing from a dmabuf, and crashes on some.
    pub fn drawable_among(&self, formats: &FormatSet) -> FormatSet {
        let drawable = self.render_formats().intersection(formats);
        drawable.filter(|_| !self.is_software).copied().collect()
    }

    /// Takes the first of the layouts that can be allocated and drawn into. With no plane, the buffer
    /// is for another card.
    pub fn allocate(
        &mut self,
        raster: Raster,
        layouts: &[Layout],
        plane: Option<&Plane>,
    ) -> Result<(Memory, BufferLayout), OwnFailure> {
        let mut cause = NoBuffer::GbmRefused;
        for layout in layouts {
            match self.allocate_as(raster, *layout, plane) {
                Ok(allocated) => return Ok(allocated),
                Err(why) => cause = why,
            }
        }
        Err(OwnFailure::no_buffer(raster.size, cause))
    }

    fn allocate_as(
        &mut self,
        raster: Raster,
        layout: Layout,
        plane: Option<&Plane>,
    ) -> Result<(Memory, BufferLayout), NoBuffer> {
        let buffer = self.create_buffer(raster, layout, plane)?;
        let for_kms = layout_of(&buffer, raster.format, PlanarBuffer::modifier(&buffer))?;
        let dmabuf = buffer.export().map_err(|_| NoBuffer::NotExported)?;
        Ok((self.memory_of(dmabuf, Some(buffer))?, for_kms))
    }

    /// For drawing into memory that another card has allocated.
    pub fn borrow_memory(&mut self, dmabuf: Dmabuf) -> Result<Memory, NoBuffer> {
        self.import(&dmabuf).ok_or(NoBuffer::NotDrawnInto)?;
        self.memory_of(dmabuf, None)
    }

    fn memory_of(&mut self, dmabuf: Dmabuf, buffer: Option<GbmBuffer>) -> Result<Memory, NoBuffer> {
        let mut memory = Memory {
            dmabuf,
            _buffer: buffer,
            gbm: self.gbm().cloned().ok_or(NoBuffer::GbmRefused)?,
            _driver: self.driver.clone(),
            is_drawn_by_the_cpu: self.is_software,
        };
        // NVIDIA's GBM and KMS take layouts into which its EGL does not draw.
        if memory.bind(&mut self.renderer).is_err() {
            return Err(NoBuffer::NotDrawnInto);
        }
        Ok(memory)
    }

    /// Memory that only the renderer has to read.
    pub(in crate::render) fn allocate_for_read_back(
        &mut self,
        raster: Raster,
    ) -> Result<buffer::Memory, OwnFailure> {
        if let Ok((memory, _)) =
            self.allocate(raster, &[Layout::Negotiated, Layout::Implicit], None)
        {
            return Ok(buffer::Memory::Gbm(memory));
        }
        let texture_size = (i32::from(raster.size.0), i32::from(raster.size.1)).into();
        let format = match raster.format {
            Fourcc::Xrgb8888 => Fourcc::Abgr8888,
            _ => Fourcc::Abgr2101010,
        };
        match Offscreen::create_buffer(&mut self.renderer, format, texture_size) {
            Ok(texture) => Ok(buffer::Memory::Texture(texture)),
            Err(_) => Err(OwnFailure::no_buffer(raster.size, NoBuffer::NotDrawnInto)),
        }
    }

    pub(super) fn create_buffer(
        &self,
        raster: Raster,
        layout: Layout,
        plane: Option<&Plane>,
    ) -> Result<GbmBuffer, NoBuffer> {
        let gbm = self.gbm().ok_or(NoBuffer::GbmRefused)?;
        let width = raster.size.0.into();
        let height = raster.size.1.into();
        let mut usage = GbmBufferFlags::RENDERING;
        usage.set(GbmBufferFlags::SCANOUT, plane.is_some());
        usage.set(GbmBufferFlags::LINEAR, layout == Layout::LinearByFlag);

        let is_explicit = matches!(layout, Layout::Negotiated | Layout::LinearByModifier);
        let object = if is_explicit {
            let modifiers = self.modifiers_for(raster.format, layout, plane);
            if modifiers.is_empty() {
                return Err(NoBuffer::NoSharedModifier);
            }
            gbm.create_buffer_object_with_modifiers2(
                width,
                height,
                raster.format,
                modifiers.into_iter(),
                usage,
            )
        } else {
            gbm.create_buffer_object(width, height, raster.format, usage)
        };
        // GBM often leaves errno unset, so its error says nothing.
        let object = object.map_err(|_| NoBuffer::GbmRefused)?;
        let is_tiled = !matches!(object.modifier(), Modifier::Linear | Modifier::Invalid);
        if layout == Layout::LinearByFlag && is_tiled {
            return Err(NoBuffer::NotLinear);
        }
        Ok(GbmBuffer::from_bo(object, !is_explicit))
    }

    fn modifiers_for(&self, code: Fourcc, layout: Layout, plane: Option<&Plane>) -> Vec<Modifier> {
        let mut modifiers: Vec<Modifier> = match plane {
            _ if layout == Layout::LinearByModifier => vec![Modifier::Linear],
            Some(plane) => plane.modifiers(code).collect(),
            None => {
                let formats = self
                    .render_formats()
                    .iter()
                    .filter(|format| format.code == code);
                formats.map(|format| format.modifier).collect()
            }
        };
        modifiers.retain(|&modifier| {
            modifier != Modifier::Invalid && self.can_draw_into(Format { code, modifier })
        });
        modifiers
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

pub(crate) fn import(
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
    pub fn bind<'a>(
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

pub(in crate::render) fn bind<'a>(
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
