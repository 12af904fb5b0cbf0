//! The two renderers, their buffers, and the frames of one output.

mod gles;
mod mirror;
mod software;
mod surface;
mod tolerant;

pub(crate) use mirror::Screen;
pub(crate) use surface::{Drawn, Surface};
pub(crate) use tolerant::Tolerant;

use crate::{
    Error, RendererKind,
    card::{Card, Framebuffer},
    host::OpenCard,
    kms::{Hardware, Plane},
};
use smithay::{
    backend::{
        allocator::Modifier,
        renderer::{
            self, Color32F, ImportAll, ImportMem, damage::OutputDamageTracker, element::RenderElement,
            sync::SyncPoint,
        },
    },
    output::Output,
};
use std::{path::Path, sync::Arc};

/// What a compositor can rely on in every renderer of the backend.
pub trait Renderer:
    renderer::Renderer<TextureId: Clone + Send + 'static> + ImportAll + ImportMem + 'static
{
}

impl<R: renderer::Renderer<TextureId: Clone + Send + 'static> + ImportAll + ImportMem + 'static> Renderer
    for R
{
}

pub(crate) const BACKGROUND: Color32F = Color32F::BLACK;

/// A failure to allocate or draw, for the log.
pub(crate) type DrawError = Box<dyn std::error::Error>;

/// How a buffer is laid out in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tiling {
    /// The best modifier that the renderer and the plane share. Compression can cost bandwidth.
    Negotiated,
    /// Whatever the driver uses for scanout when it is not told.
    Implicit,
    Linear,
}

/// A buffer that a renderer draws into and a plane scans out.
#[derive(Debug)]
pub(crate) struct Buffer {
    // Declared first, so that it goes before its memory does.
    pub framebuffer: Framebuffer,
    memory: Memory,
    /// The number of the frame that it holds.
    frame: Option<usize>,
}

#[derive(Debug)]
enum Memory {
    Gbm(gles::Memory),
    Dumb(software::Memory),
}

/// What the backend needs from a renderer.
pub(crate) trait Paint: Renderer + Sized {
    fn bind_buffer<'a>(&mut self, buffer: &'a mut Buffer) -> Result<Self::Framebuffer<'a>, DrawError>;

    /// Draws a whole picture off the screen, and reads it back as XRGB8888.
    #[cfg(feature = "protocols")]
    fn capture<E: RenderElement<Self>>(
        &mut self,
        output: &Output,
        elements: &[E],
    ) -> Result<Vec<u8>, DrawError>;

    /// Draws a whole picture into a buffer that is not yet on screen.
    fn fill<E: RenderElement<Self>>(
        &mut self,
        buffer: &mut Buffer,
        output: &Output,
        elements: &[E],
    ) -> Result<(), DrawError> {
        let mut target = self.bind_buffer(buffer)?;
        Ok(draw_whole(self, &mut target, output, elements)?.wait()?)
    }
}

fn draw_whole<R: Renderer, E: RenderElement<R>>(
    renderer: &mut R,
    target: &mut R::Framebuffer<'_>,
    output: &Output,
    elements: &[E],
) -> Result<SyncPoint, DrawError> {
    let mut tracker = OutputDamageTracker::from_output(output);
    Ok(tracker.render_output(renderer, target, 0, elements, BACKGROUND)?.sync)
}

#[cfg(feature = "protocols")]
fn capture_in<T, R: Renderer + renderer::Offscreen<T> + renderer::ExportMem, E: RenderElement<R>>(
    renderer: &mut R,
    format: smithay::backend::allocator::Fourcc,
    output: &Output,
    elements: &[E],
) -> Result<Vec<u8>, DrawError> {
    use smithay::{backend::allocator::Fourcc, utils::Rectangle};
    let size = output.current_mode().ok_or("the output has no mode")?.size;
    let whole = Rectangle::from_size((size.w, size.h).into());
    let mut picture = renderer.create_buffer(format, whole.size)?;
    let mut target = renderer.bind(&mut picture)?;
    draw_whole(renderer, &mut target, output, elements)?.wait()?;
    let mapping = renderer.copy_framebuffer(&target, whole, Fourcc::Xrgb8888)?;
    Ok(renderer.map_texture(&mapping)?.to_vec())
}

/// A card's renderer, and the source of its buffers.
#[derive(Debug)]
pub(crate) enum Painter {
    Gles(Box<gles::Gles>),
    Pixman(renderer::pixman::PixmanRenderer),
}

/// Evaluates `$body` with whichever renderer the painter has.
macro_rules! with_renderer {
    ($painter:expr, |$renderer:ident| $body:expr) => {
        match $painter {
            $crate::render::Painter::Gles(gles) => {
                let $renderer = &mut gles.renderer;
                $body
            }
            $crate::render::Painter::Pixman($renderer) => $body,
        }
    };
}
pub(crate) use with_renderer;

impl Painter {
    pub fn new(kind: RendererKind, card: &OpenCard, path: &Path) -> Result<Painter, Error> {
        if kind != RendererKind::Pixman {
            let gles = card.gpu.clone().ok_or("a simulated card has no GPU".into()).and_then(gles::Gles::new);
            match gles {
                Ok(gles) if kind == RendererKind::Gles || !gles.is_software => {
                    return Ok(Painter::Gles(Box::new(gles)));
                }
                Ok(_) => {}
                Err(why) if kind == RendererKind::Gles => {
                    return Err(Error::NoGles { path: path.into(), why: why.to_string() });
                }
                Err(why) => tracing::debug!("no GLES on {}: {why}", path.display()),
            }
        }
        let renderer = renderer::pixman::PixmanRenderer::new().map_err(std::io::Error::other);
        renderer.map(Painter::Pixman).map_err(Error::system("start pixman"))
    }

    pub fn kind(&self) -> RendererKind {
        match self {
            Painter::Gles(_) => RendererKind::Gles,
            Painter::Pixman(_) => RendererKind::Pixman,
        }
    }

    /// The kinds of buffer that are worth trying, best first. [`BufferSpec::kind`](crate::kms::BufferSpec::kind) indexes this.
    pub fn tilings(&self, hardware: &Hardware) -> &'static [Tiling] {
        let is_drawable = |modifier: &&Modifier| match self {
            Painter::Gles(gles) => gles.can_draw_into(**modifier),
            Painter::Pixman(_) => **modifier == Modifier::Linear,
        };
        let mut shared =
            hardware.primaries.values().flat_map(|plane| &plane.modifiers).filter(is_drawable).peekable();
        if shared.peek().is_none() {
            &[Tiling::Implicit]
        } else if shared.all(|modifier| *modifier == Modifier::Linear) {
            &[Tiling::Negotiated, Tiling::Implicit]
        } else {
            &[Tiling::Negotiated, Tiling::Implicit, Tiling::Linear]
        }
    }

    /// What a new buffer holds is undefined until [`blank`](Self::blank) or a frame.
    pub fn allocate(
        &mut self,
        card: &Arc<dyn Card>,
        plane: &Plane,
        size: (u16, u16),
        tiling: Tiling,
    ) -> rustix::io::Result<Buffer> {
        let (memory, layout) = match self {
            Painter::Gles(gles) => gles
                .allocate(size, tiling, &plane.modifiers)
                .map(|(memory, layout)| (Memory::Gbm(memory), layout)),
            Painter::Pixman(_) => {
                software::allocate(card, size, tiling).map(|(memory, layout)| (Memory::Dumb(memory), layout))
            }
        }?;
        Ok(Buffer { framebuffer: Framebuffer::new(card, &layout)?, memory, frame: None })
    }

    /// Makes a new buffer black. Dumb buffers start that way.
    pub fn blank(&mut self, buffer: &mut Buffer) -> Result<(), DrawError> {
        match self {
            Painter::Gles(gles) => gles.blank(buffer),
            Painter::Pixman(_) => Ok(()),
        }
    }
}
