//! The two renderers, their buffers, and drawing what has changed.

mod buffer;
mod compose;
#[cfg(feature = "gles")]
mod gles;
mod mirror;
mod painter;
#[cfg(feature = "pixman")]
mod software;
mod tolerant;
#[cfg(feature = "gles")]
mod transfer;

pub(crate) use buffer::{Buffer, BufferKind};
pub(crate) use compose::{Damage, View};
pub(crate) use mirror::Screen;
pub(crate) use painter::{Importer, Painter, Workshop, with_renderer};
pub(crate) use tolerant::Tolerant;

use smithay::backend::renderer::{self, Color32F, ImportAll, ImportMem, element::RenderElement};

#[cfg(not(any(feature = "gles", feature = "pixman")))]
compile_error!("headway-backend needs a renderer: turn on the feature gles or pixman");

/// What a compositor can rely on in every renderer of the backend.
pub trait Renderer:
    renderer::Renderer<TextureId: Clone + Send + 'static> + ImportAll + ImportMem + 'static
{
}

impl<R: renderer::Renderer<TextureId: Clone + Send + 'static> + ImportAll + ImportMem + 'static> Renderer
    for R
{
}

const BACKGROUND: Color32F = Color32F::BLACK;

/// A failure to allocate or draw, for the log.
pub(crate) type DrawError = Box<dyn std::error::Error>;

/// What the backend needs from a renderer.
pub(crate) trait Paint: Renderer + Sized {
    fn bind_buffer<'a>(&mut self, buffer: &'a mut Buffer) -> Result<Self::Framebuffer<'a>, DrawError>;

    /// Draws a whole picture off the screen, and reads it back as XRGB8888.
    #[cfg(feature = "protocols")]
    fn capture<E: RenderElement<Self>>(&mut self, view: View, elements: &[E]) -> Result<Vec<u8>, DrawError>;

    /// Draws what a buffer lacks.
    fn update<'e, E: RenderElement<Self> + 'e>(
        &mut self,
        buffer: &mut Buffer,
        view: View,
        elements: impl IntoIterator<Item = &'e E>,
    ) -> Result<(), DrawError> {
        let damage = buffer.lacks.within(view.area());
        if !damage.is_empty() {
            let mut target = self.bind_buffer(buffer)?;
            let ready = view.paint(self, &mut target, damage.clone(), elements)?;
            drop(target);
            buffer.drawn(ready, damage.into_iter().map(|area| view.to_buffer(area)))?;
        }
        Ok(())
    }
}

#[cfg(feature = "protocols")]
fn capture_in<T, R: Renderer + renderer::Offscreen<T> + renderer::ExportMem, E: RenderElement<R>>(
    renderer: &mut R,
    format: smithay::backend::allocator::Fourcc,
    view: View,
    elements: &[E],
) -> Result<Vec<u8>, DrawError> {
    use smithay::{backend::allocator::Fourcc, utils::Rectangle};
    let whole = Rectangle::from_size((view.size.w, view.size.h).into());
    let mut picture = renderer.create_buffer(format, whole.size)?;
    let mut target = renderer.bind(&mut picture)?;
    view.paint(renderer, &mut target, vec![view.area()], elements)?.wait()?;
    let mapping = renderer.copy_framebuffer(&target, whole, Fourcc::Xrgb8888)?;
    Ok(renderer.map_texture(&mapping)?.to_vec())
}
