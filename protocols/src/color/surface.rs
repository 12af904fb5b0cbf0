//! What a surface has been given by the two protocols, and what happens when a commit applies it.

use super::{ColorHandler, objects::*, pixel_format};
use crate::quota::Ticket;
use headway_output_manager::SurfaceColor;
use smithay::{
    reexports::wayland_server::{DisplayHandle, Resource, Weak},
    wayland::compositor::{
        Cacheable, SurfaceData, add_destruction_hook, add_post_commit_hook, with_states,
    },
};
use std::sync::{Mutex, MutexGuard, PoisonError};
use wayland_protocols::wp::color_representation::v1::server::wp_color_representation_surface_v1::Error;

/// The double-buffered state.
#[derive(Clone, Debug, Default)]
pub(super) struct Tags {
    pub color: SurfaceColor,
    pub has_a_chroma_location: bool,
    /// A description counts against its client for as long as a surface holds it.
    pub ticket: Option<Ticket>,
}

impl Cacheable for Tags {
    fn commit(&mut self, _: &DisplayHandle) -> Tags {
        self.clone()
    }

    fn merge_into(self, into: &mut Tags, _: &DisplayHandle) {
        *into = self;
    }
}

/// The objects that extend a surface. It may have one of each.
#[derive(Debug, Default)]
pub(super) struct Extensions {
    pub has_color_management: bool,
    pub representation: Option<Weak<WpColorRepresentationSurfaceV1>>,
}

#[derive(Debug, Default)]
struct SurfaceState {
    extensions: Extensions,
    /// The last value that was passed to [`ColorHandler::set_surface_color`].
    reported: SurfaceColor,
}

/// The user data of the objects that set a surface's colour.
#[derive(Debug)]
pub struct ColoredSurface(Weak<WlSurface>);

impl ColoredSurface {
    pub(super) fn new<D: ColorHandler>(surface: &WlSurface) -> ColoredSurface {
        let is_new = with_states(surface, |states| {
            let data = &states.data_map;
            data.insert_if_missing_threadsafe(Mutex::<SurfaceState>::default)
        });
        if is_new {
            add_post_commit_hook::<D, _>(surface, |state, _, surface| {
                report(state, surface, committed_color(surface));
            });
            add_destruction_hook::<D, _>(surface, |state, surface| {
                report(state, surface, SurfaceColor::default());
            });
        }
        ColoredSurface(surface.downgrade())
    }

    /// `None` if it has been destroyed.
    pub(super) fn surface(&self) -> Option<WlSurface> {
        self.0.upgrade().ok()
    }
}

fn state_of(states: &SurfaceData) -> MutexGuard<'_, SurfaceState> {
    let data = &states.data_map;
    let state = data.get_or_insert_threadsafe(Mutex::<SurfaceState>::default);
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn with_extensions<T>(
    surface: &WlSurface,
    change: impl FnOnce(&mut Extensions) -> T,
) -> T {
    with_states(surface, |states| change(&mut state_of(states).extensions))
}

pub(super) fn change_pending(surface: &WlSurface, change: impl FnOnce(&mut Tags)) {
    with_states(surface, |states| {
        change(states.cached_state.get::<Tags>().pending());
    });
}

/// A representation that does not fit the buffer is an error, and is left out.
fn committed_color(surface: &WlSurface) -> SurfaceColor {
    let mut tags = with_states(surface, |states| {
        states.cached_state.get::<Tags>().current().clone()
    });
    if let Err(reason) = pixel_format::check(surface, &tags) {
        tags.color.representation = None;
        let resource = with_extensions(surface, |extensions| extensions.representation.clone());
        if let Some(Ok(resource)) = resource.map(|resource| resource.upgrade()) {
            resource.post_error(Error::PixelFormat, reason);
        }
    }
    tags.color
}

/// Tells the compositor if the surface's colour has changed.
fn report<D: ColorHandler>(state: &mut D, surface: &WlSurface, color: SurfaceColor) {
    let previous = with_states(surface, |states| {
        std::mem::replace(&mut state_of(states).reported, color.clone())
    });
    if previous != color {
        state.set_surface_color(surface, color);
    }
}
