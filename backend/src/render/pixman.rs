//! pixman, drawing straight into mapped dumb buffers.

use super::{Buffer, BufferKind, DrawError, Raster, ScanoutRenderer, buffer};
use crate::{
    base::Failure,
    drm::{BufferLayout, Card, DumbBuffer, Framebuffer},
};
use headway_output_manager::{NoBuffer, OwnFailure};
use smithay::{
    backend::{
        allocator::{
            Buffer as _, Modifier,
            dmabuf::{Dmabuf, DmabufMappingMode},
        },
        renderer::{Bind, pixman::PixmanRenderer},
    },
    reexports::pixman::{FormatCode, Image},
};
use std::sync::Arc;

#[derive(Debug)]
pub(super) struct Memory {
    // Declared first, so that it is dropped before the mapping that it points into.
    pub image: Image<'static, 'static>,
    _dumb: DumbBuffer,
}

pub(super) fn allocate(
    card: &Arc<dyn Card>,
    Raster { size, format }: Raster,
    kind: BufferKind,
    spare: Option<DumbBuffer>,
) -> Result<Buffer, Failure> {
    let dumb = match spare.filter(|spare| spare.size == size) {
        Some(spare) => spare,
        None => DumbBuffer::new(card, size)?,
    };
    let refused = || OwnFailure::no_buffer(size, NoBuffer::PixmanRefused);
    let code = FormatCode::try_from(format).map_err(|_| refused())?;
    let pitch = dumb.raw.pitch;
    let pixels = dumb.raw.mapping.pixels();
    // SAFETY: the mapping holds `size.1` rows of `pitch` bytes, and `Memory` keeps it alive.
    let image = unsafe {
        Image::from_raw_mut(
            code,
            size.0.into(),
            size.1.into(),
            pixels,
            pitch as usize,
            false,
        )
    };
    let layout = BufferLayout {
        modifier: (kind == BufferKind::Negotiated).then_some(Modifier::Linear),
        ..BufferLayout::of_dumb(&dumb.raw, size, format)
    };
    let memory = Memory {
        image: image.map_err(|_| refused())?,
        _dumb: dumb,
    };
    Ok(Buffer::new(
        Framebuffer::new(card, &layout)?,
        kind,
        format,
        buffer::Memory::Dumb(memory),
    ))
}

impl super::sealed::Sealed for PixmanRenderer {}
impl super::Renderer for PixmanRenderer {}

impl ScanoutRenderer for PixmanRenderer {
    fn bind_buffer<'a>(
        &mut self,
        buffer: &'a mut Buffer,
    ) -> Result<Self::Framebuffer<'a>, DrawError> {
        match &mut buffer.memory {
            buffer::Memory::Dumb(memory) => Ok(self.bind(&mut memory.image)?),
            #[cfg(feature = "gles")]
            _ => Err("pixman cannot draw into the memory of a GPU".into()),
        }
    }
}

/// Whether a linear buffer can be mapped whole, in rows that pixman takes. Importing it would tell
/// the same, but waits for its fence, which a client can keep from ever signalling.
pub(super) fn can_map(dmabuf: &Dmabuf) -> bool {
    let (1, Some(stride)) = (dmabuf.num_planes(), dmabuf.strides().next()) else {
        return false;
    };
    let Ok(mapping) = dmabuf.map_plane(0, DmabufMappingMode::READ) else {
        return false;
    };
    let length = u64::from(stride) * u64::from(dmabuf.height());
    stride.is_multiple_of(4) && mapping.length() as u64 >= length
}
