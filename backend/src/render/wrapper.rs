//! What elements that wrap another have in common.

/// Implements `Element` for `$wrapper<E>`, by asking the `E` in its one field.
macro_rules! forward_element {
    ($wrapper:ident) => {
        const _: () = {
            use smithay::{
                backend::renderer::{
                    element::{Element, Id, Kind},
                    utils::{CommitCounter, DamageSet, OpaqueRegions},
                },
                utils::{Buffer, Physical, Rectangle, Scale, Transform},
            };

            impl<E: Element> Element for $wrapper<E> {
                $crate::render::wrapper::forward_methods! {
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
                $crate::base::smithay_revision::forward_newer_methods!(0);
            }
        };
    };
}

macro_rules! forward_methods {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        $(fn $name(&self, $($argument: $type),*) -> $result {
            self.0.$name($($argument),*)
        })*
    };
}

pub(super) use {forward_element, forward_methods};
