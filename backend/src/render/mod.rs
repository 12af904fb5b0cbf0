//! The GLES and pixman renderers, the buffers that they draw into, and copies to other cards.
//!
//! Uses `session`, `drm` and `base`.

mod buffer;
mod canvas;
mod card_renderer;
mod clear_color;
mod color;
mod compose;
mod cpu_copy;
mod effects;
#[cfg(feature = "gles")]
mod gles;
mod mirror;
#[cfg(feature = "gles")]
mod on_gles;
#[cfg(feature = "gles")]
mod paths;
#[cfg(feature = "pixman")]
mod pixman;
mod rendering;
mod tolerant;
#[cfg(feature = "gles")]
mod transfer;
mod wrapper;

pub(crate) use buffer::{Buffer, BufferKind, Raster};
pub(crate) use canvas::{BYTES_PER_PIXEL, Canvas, CaptureRenderer, Pixels};
pub(crate) use card_renderer::{AnyRenderer, CardRenderer, Importer, RendererId, with_renderer};
pub(crate) use clear_color::set_clear_color;
pub(crate) use color::{Colors, ConvertingRenderer, ElementColors};
pub(crate) use compose::{Damage, View};
pub(crate) use effects::EffectCaches;
pub(crate) use mirror::Screen;
#[cfg(feature = "gles")]
pub use on_gles::OnGles;
pub(crate) use rendering::Rendering;
pub(crate) use tolerant::Tolerant;

#[cfg(feature = "gles")]
use smithay::backend::renderer::gles::{GlesFrame, GlesRenderer};
use smithay::{
    backend::renderer::{self, ExportMem, ImportAll, ImportDma, ImportMem, element::RenderElement},
    utils::{Physical, Rectangle},
};

#[cfg(not(any(feature = "gles", feature = "pixman")))]
compile_error!("headway-backend needs a renderer: turn on the feature gles or pixman");

/// What a compositor can rely on in every renderer of the backend. Only those implement it.
pub trait Renderer:
    renderer::Renderer<TextureId: Clone + Send + 'static>
    + ImportAll
    + ImportMem
    + ImportDma
    + ExportMem
    + sealed::Sealed
    + 'static
{
    /// The GLES renderer, if this is it, for shaders and textures of the compositor's own.
    #[cfg(feature = "gles")]
    fn as_gles(&mut self) -> Option<&mut GlesRenderer> {
        None
    }

    /// The same for a frame, in an element's `draw`.
    #[cfg(feature = "gles")]
    fn as_gles_frame<'a, 'frame, 'buffer>(
        _frame: &'a mut Self::Frame<'frame, 'buffer>,
    ) -> Option<&'a mut GlesFrame<'frame, 'buffer>> {
        None
    }
}

#[cfg(feature = "gles")]
use gles::Workarounds;

/// pixman needs none.
#[cfg(not(feature = "gles"))]
struct Workarounds;

#[cfg(not(feature = "gles"))]
impl Workarounds {
    fn of(_: &mut impl Renderer) -> Workarounds {
        Workarounds
    }

    fn max_rectangles(&self) -> Option<usize> {
        None
    }

    fn set_up<R: Renderer>(&self, _: &mut R::Frame<'_, '_>) {}
}

mod sealed {
    pub trait Sealed {}
}

/// A failure to allocate or draw, for the log.
pub(crate) type DrawError = Box<dyn std::error::Error>;

/// What the backend needs from a renderer.
pub(crate) trait ScanoutRenderer: ConvertingRenderer + Sized {
    fn bind_buffer<'a>(
        &mut self,
        buffer: &'a mut Buffer,
    ) -> Result<Self::Framebuffer<'a>, DrawError>;

    /// Copies what was just drawn to another card, if only the renderer can read it.
    fn read_back(
        &mut self,
        _: &mut Buffer,
        _: &[Rectangle<i32, Physical>],
    ) -> Result<(), DrawError> {
        Ok(())
    }

    /// Redraws a buffer's damage, for a picture that is drawn only once.
    fn update<'e, E: RenderElement<Self> + 'e>(
        &mut self,
        buffer: &mut Buffer,
        view: &View,
        elements: impl IntoIterator<Item = &'e E>,
    ) -> Result<(), DrawError> {
        let elements: Vec<&E> = elements.into_iter().collect();
        self.update_with_effects(buffer, view, &elements, &mut EffectCaches::default())
    }

    /// Redraws a buffer's damage.
    fn update_with_effects<E: RenderElement<Self>>(
        &mut self,
        buffer: &mut Buffer,
        view: &View,
        elements: &[&E],
        effects: &mut EffectCaches,
    ) -> Result<(), DrawError> {
        let damage = buffer.damage.within(view.area());
        if !damage.is_empty() {
            let mut target = self.bind_buffer(buffer)?;
            let ready = view.paint(self, &mut target, damage.clone(), elements, effects)?;
            drop(target);
            let damage = view.all_to_buffer(damage);
            self.read_back(buffer, &damage)?;
            buffer.drawn(ready, damage)?;
        }
        Ok(())
    }
}

/// An area of a buffer as XRGB8888, by Smithay's means.
#[cfg(feature = "gles")]
fn export_pixels<R: Renderer>(
    renderer: &mut R,
    source: &mut R::Framebuffer<'_>,
    Rectangle { loc, size }: Rectangle<i32, Physical>,
) -> Result<Vec<u8>, DrawError> {
    let area = Rectangle::new((loc.x, loc.y).into(), (size.w, size.h).into());
    let format = smithay::backend::allocator::Fourcc::Xrgb8888;
    let mapping = renderer.copy_framebuffer(source, area, format)?;
    Ok(renderer.map_texture(&mapping)?.to_vec())
}
