//! Keeps one element's failure from failing the frame.

use crate::base::smithay_revision::{ElementCall, drawing_methods, forward_newer_methods};
use smithay::{
    backend::renderer::{
        Renderer,
        element::{Element, Id, Kind, RenderElement, UnderlyingStorage},
        utils::{CommitCounter, DamageSet, OpaqueRegions},
    },
    utils::{Buffer, Physical, Rectangle, Scale, Transform},
};

/// An element that is left out if it cannot be drawn. A client can cause that, with a truncated pool
/// or an extreme viewport, and must not make the monitor look faulty.
#[derive(Debug)]
pub(crate) struct Tolerant<E>(pub E);

macro_rules! forward {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        $(fn $name(&self, $($argument: $type),*) -> $result {
            self.0.$name($($argument),*)
        })*
    };
}

impl<E: Element> Element for Tolerant<E> {
    forward! {
        fn id() -> &Id;
        fn current_commit() -> CommitCounter;
        fn src() -> Rectangle<f64, Buffer>;
        fn transform() -> Transform;
        fn geometry(scale: Scale<f64>) -> Rectangle<i32, Physical>;
        fn damage_since(scale: Scale<f64>, commit: Option<CommitCounter>) -> DamageSet<i32, Physical>;
        fn opaque_regions(scale: Scale<f64>) -> OpaqueRegions<i32, Physical>;
        fn alpha() -> f32;
        fn kind() -> Kind;
    }
    forward_newer_methods!(0);
}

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
