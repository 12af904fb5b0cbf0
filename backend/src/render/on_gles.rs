//! Lets an element that only GLES can draw pass as one for any renderer.

use super::{Renderer, wrapper::forward_element};
use crate::base::smithay_revision::{ElementCall, drawing_methods};
use smithay::backend::renderer::{
    element::{RenderElement, UnderlyingStorage},
    gles::GlesRenderer,
};

/// An element that only GLES can draw, such as one with a shader, as a
/// [`BackendHandler::Element`](crate::BackendHandler::Element). pixman leaves it out, so a compositor
/// that depends on it asks for [`RendererKind::Gles`](crate::RendererKind::Gles).
#[derive(Clone, Debug)]
pub struct OnGles<E>(pub E);

forward_element!(OnGles);

impl<E: RenderElement<GlesRenderer>> OnGles<E> {
    fn call<R: Renderer>(
        &self,
        frame: &mut R::Frame<'_, '_>,
        call: ElementCall<'_>,
    ) -> Result<(), R::Error> {
        // As with every element, a failure costs only the element.
        if let Some(frame) = R::as_gles_frame(frame)
            && let Err(error) = call.make::<GlesRenderer>(&self.0, frame)
        {
            tracing::debug!("cannot draw an element: {error}");
        }
        Ok(())
    }
}

impl<R: Renderer, E: RenderElement<GlesRenderer>> RenderElement<R> for OnGles<E> {
    drawing_methods!(R, Self::call::<R>);

    fn underlying_storage(&self, renderer: &mut R) -> Option<UnderlyingStorage<'_>> {
        self.0.underlying_storage(renderer.as_gles()?)
    }
}
