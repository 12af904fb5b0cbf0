//! Converts each element from its own colours to those of the picture.
//!
//! An element is not asked to convert itself, since it may be a solid colour or bring its own shader. It
//! draws into a scratch buffer as it would anywhere, and a second pass converts that onto the picture.

mod colors;
#[cfg(feature = "gles")]
mod gles;
#[cfg(feature = "gles")]
mod gles_stages;
mod painting;
#[cfg(feature = "pixman")]
mod pixman;
mod steps;

pub(crate) use colors::{Colors, ElementColors};

use super::{DrawError, Renderer};
use headway_output_manager::internal::Conversion;
use smithay::{
    backend::renderer::sync::SyncPoint,
    utils::{Physical, Rectangle, Size},
};

type Area = Rectangle<i32, Physical>;

/// The buffers that one picture's elements are converted from. Each is made when it is first needed.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    #[cfg(feature = "gles")]
    gles: gles::Textures,
    #[cfg(feature = "pixman")]
    pixman: pixman::Images,
}

/// Which scratch buffer an element is drawn into. A matrix turns a small error in one channel into a
/// large one in a darker channel, so the element's codes have to come out of it as they went in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    Eight,
    /// Floats, which stand for codes of 10 bits.
    Ten,
    Float,
}

/// One conversion from a scratch buffer onto the picture. The areas are in buffer coordinates.
pub(crate) struct Pass<'a> {
    size: Size<i32, Physical>,
    depth: Depth,
    conversion: &'a Conversion,
    /// Where nothing lies behind, so that the picture's pixels are replaced.
    opaque: Vec<Area>,
    translucent: Vec<Area>,
}

/// A renderer's part in a conversion.
pub(crate) trait ConvertingRenderer: Renderer {
    fn bind_scratch<'a>(
        &mut self,
        scratch: &'a mut Scratch,
        size: Size<i32, Physical>,
        depth: Depth,
    ) -> Result<Self::Framebuffer<'a>, DrawError>;

    fn convert(
        &mut self,
        scratch: &mut Scratch,
        target: &mut Self::Framebuffer<'_>,
        pass: &Pass<'_>,
    ) -> Result<SyncPoint, DrawError>;
}
