//! Pictures for captures: drawn into a dmabuf, or off the screen and read back without a wait.

use super::{Buffer, DrawError, ScanoutRenderer};
#[cfg(feature = "gles")]
use smithay::backend::renderer::{
    ExportMem, Frame, Renderer as _, Texture,
    gles::{Capability, GlesMapping, GlesRenderer, GlesTexture},
};
#[cfg(feature = "pixman")]
use smithay::{backend::renderer::pixman::PixmanRenderer, reexports::pixman::Image};
use smithay::{
    backend::{
        allocator::{Fourcc, dmabuf::Dmabuf},
        renderer::{Bind, Offscreen, sync::SyncPoint},
    },
    utils::{Physical, Rectangle, Size},
};

type Area = Rectangle<i32, Physical>;

pub(crate) const BYTES_PER_PIXEL: usize = 4;
#[cfg(all(feature = "gles", feature = "pixman"))]
const FOREIGN: &str = "the canvas is another renderer's";

/// An area of a picture, in memory that the CPU reads.
#[derive(Clone, Copy)]
pub(crate) struct Pixels<'a> {
    pub area: Area,
    /// From the area's top left corner.
    pub bytes: &'a [u8],
    pub stride: usize,
}

impl<'a> Pixels<'a> {
    /// The part that lies in `area`.
    pub fn within(self, area: Area) -> Option<Pixels<'a>> {
        let area = area.intersection(self.area)?;
        let corner = area.loc - self.area.loc;
        let start = corner.y as usize * self.stride + corner.x as usize * BYTES_PER_PIXEL;
        Some(Pixels {
            area,
            bytes: self.bytes.get(start..)?,
            stride: self.stride,
        })
    }

    #[cfg(feature = "gles")]
    fn packed(area: Area, bytes: &'a [u8]) -> Pixels<'a> {
        let stride = area.size.w as usize * BYTES_PER_PIXEL;
        Pixels {
            area,
            bytes,
            stride,
        }
    }

    #[cfg(feature = "pixman")]
    fn of(image: &'a Image<'static, 'static>) -> Pixels<'a> {
        let stride = image.stride();
        // SAFETY: the image has that many rows, and only a renderer that borrows it mutably writes them.
        let bytes =
            unsafe { std::slice::from_raw_parts(image.data().cast(), stride * image.height()) };
        Pixels {
            area: Area::from_size((image.width() as i32, image.height() as i32).into()),
            bytes,
            stride,
        }
    }
}

impl Buffer {
    /// Its picture, if the CPU has drawn it, and in this format.
    pub fn pixels(&self, format: Fourcc) -> Option<Pixels<'_>> {
        match &self.memory {
            _ if self.format != format => None,
            #[cfg(feature = "pixman")]
            super::buffer::Memory::Dumb(memory) => Some(Pixels::of(&memory.image)),
            #[cfg(feature = "gles")]
            _ => None,
        }
    }
}

/// A picture off the screen.
#[derive(Debug)]
pub(crate) enum Canvas {
    #[cfg(feature = "gles")]
    Texture(TextureCanvas),
    #[cfg(feature = "pixman")]
    Image(Image<'static, 'static>),
}

#[cfg(feature = "gles")]
#[derive(Debug)]
pub(crate) struct TextureCanvas {
    texture: GlesTexture,
    /// That of the pixels that are read.
    format: Fourcc,
    /// The areas that are being read, each into a pixel buffer if the driver has those.
    reads: Vec<(Area, Option<GlesMapping>)>,
}

/// What captures need from a renderer.
pub(crate) trait CaptureRenderer: ScanoutRenderer + Bind<Dmabuf> {
    fn create_canvas(
        &mut self,
        size: Size<i32, Physical>,
        format: Fourcc,
    ) -> Result<Canvas, DrawError>;

    fn bind_canvas<'a>(
        &mut self,
        canvas: &'a mut Canvas,
    ) -> Result<Self::Framebuffer<'a>, DrawError>;

    /// Starts to read areas back. Nothing may be drawn until [`end_reading`](Self::end_reading), which
    /// does not wait once the fence has signalled.
    fn begin_reading(&mut self, _: &mut Canvas, _: &[Area]) -> Result<SyncPoint, DrawError> {
        Ok(SyncPoint::signaled())
    }

    /// Hands out pixels that cover those areas.
    fn end_reading(
        &mut self,
        canvas: &mut Canvas,
        take: impl FnMut(Pixels<'_>),
    ) -> Result<(), DrawError>;
}

#[cfg(feature = "pixman")]
impl Canvas {
    fn image(&mut self) -> Result<&mut Image<'static, 'static>, DrawError> {
        match self {
            Canvas::Image(image) => Ok(image),
            #[cfg(feature = "gles")]
            Canvas::Texture(_) => Err(FOREIGN.into()),
        }
    }
}

/// pixman cannot draw straight into a client's shared memory: Smithay guards one pool at a time
/// against truncation, and the elements are in pools too.
#[cfg(feature = "pixman")]
impl CaptureRenderer for PixmanRenderer {
    fn create_canvas(
        &mut self,
        size: Size<i32, Physical>,
        format: Fourcc,
    ) -> Result<Canvas, DrawError> {
        let image = self.create_buffer(format, (size.w, size.h).into())?;
        Ok(Canvas::Image(image))
    }

    fn bind_canvas<'a>(
        &mut self,
        canvas: &'a mut Canvas,
    ) -> Result<Self::Framebuffer<'a>, DrawError> {
        Ok(self.bind(canvas.image()?)?)
    }

    fn end_reading(
        &mut self,
        canvas: &mut Canvas,
        mut take: impl FnMut(Pixels<'_>),
    ) -> Result<(), DrawError> {
        take(Pixels::of(canvas.image()?));
        Ok(())
    }
}

#[cfg(feature = "gles")]
impl Canvas {
    fn texture(&mut self) -> Result<&mut TextureCanvas, DrawError> {
        match self {
            Canvas::Texture(texture) => Ok(texture),
            #[cfg(feature = "pixman")]
            Canvas::Image(_) => Err(FOREIGN.into()),
        }
    }
}

#[cfg(feature = "gles")]
impl CaptureRenderer for GlesRenderer {
    fn create_canvas(
        &mut self,
        size: Size<i32, Physical>,
        format: Fourcc,
    ) -> Result<Canvas, DrawError> {
        let storage = match format {
            Fourcc::Xbgr2101010 => Fourcc::Abgr2101010,
            _ => Fourcc::Abgr8888,
        };
        Ok(Canvas::Texture(TextureCanvas {
            texture: self.create_buffer(storage, (size.w, size.h).into())?,
            format,
            reads: Vec::new(),
        }))
    }

    fn bind_canvas<'a>(
        &mut self,
        canvas: &'a mut Canvas,
    ) -> Result<Self::Framebuffer<'a>, DrawError> {
        Ok(self.bind(&mut canvas.texture()?.texture)?)
    }

    fn begin_reading(
        &mut self,
        canvas: &mut Canvas,
        areas: &[Area],
    ) -> Result<SyncPoint, DrawError> {
        let canvas = canvas.texture()?;
        // Both came with GLES 3.
        let has_pixel_buffers = self.capabilities().contains(&Capability::Blit);
        let size = canvas.texture.size();
        let mut source = self.bind(&mut canvas.texture)?;
        for area in areas {
            let mut mapping = None;
            if has_pixel_buffers {
                let Area { loc, size } = *area;
                let area = Rectangle::new((loc.x, loc.y).into(), (size.w, size.h).into());
                mapping = Some(self.copy_framebuffer(&source, area, canvas.format)?);
            }
            canvas.reads.push((*area, mapping));
        }
        // An empty frame ends with a fence after all that was asked so far.
        let frame = self.render(&mut source, (size.w, size.h).into(), Default::default())?;
        Ok(frame.finish()?)
    }

    fn end_reading(
        &mut self,
        canvas: &mut Canvas,
        mut take: impl FnMut(Pixels<'_>),
    ) -> Result<(), DrawError> {
        let canvas = canvas.texture()?;
        for (area, mapping) in std::mem::take(&mut canvas.reads) {
            if let Some(mapping) = mapping {
                take(Pixels::packed(area, self.map_texture(&mapping)?));
            } else {
                let mut source = self.bind(&mut canvas.texture)?;
                let bytes = super::gles::read_pixels(self, &mut source, area)?;
                take(Pixels::packed(area, &bytes));
            }
        }
        // That frees the pixel buffers, which would otherwise last until the next frame.
        Ok(self.cleanup_texture_cache()?)
    }
}
