//! Keeps one element's failure from failing the frame.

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
}

impl<R: Renderer, E: RenderElement<R>> RenderElement<R> for Tolerant<E> {
    fn draw(
        &self,
        frame: &mut R::Frame<'_, '_>,
        source: Rectangle<f64, Buffer>,
        target: Rectangle<i32, Physical>,
        damage: &[Rectangle<i32, Physical>],
        opaque: &[Rectangle<i32, Physical>],
    ) -> Result<(), R::Error> {
        if let Err(error) = self.0.draw(frame, source, target, damage, opaque) {
            tracing::debug!("cannot draw an element: {error}");
        }
        Ok(())
    }

    fn underlying_storage(&self, renderer: &mut R) -> Option<UnderlyingStorage<'_>> {
        self.0.underlying_storage(renderer)
    }
}
