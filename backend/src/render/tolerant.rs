//! Keeps one element's failure from failing the frame.

use super::wrapper::forward_element;
use crate::base::smithay_revision::{ElementCall, drawing_methods};
use smithay::backend::renderer::{
    Renderer,
    element::{RenderElement, UnderlyingStorage},
};

/// An element that is left out if it cannot be drawn. A client can cause that, with a truncated pool
/// or an extreme viewport, and must not make the monitor look faulty.
#[derive(Debug)]
pub(crate) struct Tolerant<E>(pub E);

forward_element!(Tolerant);

impl<E> Tolerant<E> {
    fn call<R: Renderer>(
        &self,
        frame: &mut R::Frame<'_, '_>,
        call: ElementCall<'_>,
    ) -> Result<(), R::Error>
    where
        E: RenderElement<R>,
    {
        if let Err(error) = call.make(&self.0, frame) {
            tracing::debug!("cannot draw an element: {error}");
        }
        Ok(())
    }
}

impl<R: Renderer, E: RenderElement<R>> RenderElement<R> for Tolerant<E> {
    drawing_methods!(R, Self::call::<R>);

    fn underlying_storage(&self, renderer: &mut R) -> Option<UnderlyingStorage<'_>> {
        self.0.underlying_storage(renderer)
    }
}
