//! Fits one output's picture onto another monitor.

use super::View;
use smithay::{
    backend::renderer::element::{
        Element,
        utils::{CropRenderElement, Relocate, RelocateRenderElement, RescaleRenderElement},
    },
    output::Output,
    utils::{Physical, Rectangle, Scale, Size, Transform},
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
        let Some(stretch) = self.stretch(source) else {
            return Vec::new();
        };
        self.place(source, elements, stretch.x.min(stretch.y).into())
    }

    /// The source's elements, stretched over the whole screen.
    pub fn fill<E: Element>(self, source: &Output, elements: Vec<E>) -> Vec<Fitted<E>> {
        let Some(stretch) = self.stretch(source) else {
            return Vec::new();
        };
        self.place(source, elements, stretch)
    }

    fn upright_size(self) -> Size<i32, Physical> {
        self.transform.transform_size(self.size)
    }

    /// How many times wider and taller the screen is than the source.
    fn stretch(self, source: &Output) -> Option<Scale<f64>> {
        let picture = View::of(source)?.area().size;
        Some(self.upright_size().to_f64() / picture.to_f64())
    }

    fn place<E: Element>(
        self,
        source: &Output,
        elements: Vec<E>,
        factor: Scale<f64>,
    ) -> Vec<Fitted<E>> {
        let Some(view) = View::of(source) else {
            return Vec::new();
        };
        let room = self.upright_size();
        let shown: Size<i32, Physical> = view.area().size.to_f64().upscale(factor).to_i32_round();
        let corner = ((room.w - shown.w) / 2, (room.h - shown.h) / 2);
        let mut placed = Vec::with_capacity(elements.len());
        for element in elements {
            let scaled = RescaleRenderElement::from_element(element, (0, 0).into(), factor);
            let bounds = Rectangle::from_size(shown);
            if let Some(cropped) = CropRenderElement::from_element(scaled, view.scale, bounds) {
                placed.push(RelocateRenderElement::from_element(
                    cropped,
                    corner,
                    Relocate::Relative,
                ));
            }
        }
        placed
    }
}
