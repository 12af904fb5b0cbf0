//! Fits one output's picture onto another monitor.

use super::View;
use smithay::{
    backend::renderer::element::{
        Element,
        utils::{CropRenderElement, Relocate, RelocateRenderElement, RescaleRenderElement},
    },
    output::Output,
    utils::{Physical, Rectangle, Size, Transform},
};

/// The monitor of a mirror.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Screen {
    pub size: Size<i32, Physical>,
    pub transform: Transform,
}

type Fitted<E> = RelocateRenderElement<CropRenderElement<RescaleRenderElement<E>>>;

impl Screen {
    pub fn view(self, source: View) -> View {
        View {
            size: self.size,
            transform: self.transform,
            ..source
        }
    }

    /// The source's elements, as large as they fit with their shape kept, and in the middle.
    pub fn fit<E: Element>(self, source: &Output, elements: Vec<E>) -> Vec<Fitted<E>> {
        let Some(mode) = source.current_mode() else {
            return Vec::new();
        };
        let (picture, room) = (
            source
                .current_transform()
                .transform_size(mode.size)
                .to_f64(),
            self.transform.transform_size(self.size),
        );
        let factor = (f64::from(room.w) / picture.w).min(f64::from(room.h) / picture.h);
        let shown: Size<i32, Physical> = picture.upscale(factor).to_i32_round();
        let (scale, corner) = (
            source.current_scale().fractional_scale(),
            ((room.w - shown.w) / 2, (room.h - shown.h) / 2),
        );
        let fit = |element: E| {
            let scaled = RescaleRenderElement::from_element(element, (0, 0).into(), factor);
            let cropped =
                CropRenderElement::from_element(scaled, scale, Rectangle::from_size(shown))?;
            Some(RelocateRenderElement::from_element(
                cropped,
                corner,
                Relocate::Relative,
            ))
        };
        elements.into_iter().filter_map(fit).collect()
    }
}
