//! Frame callbacks: with each frame for a surface that shows, and once a second for one that does not.

use crate::device::Devices;
use smithay::{
    desktop::utils::{surface_primary_scanout_output, with_surfaces_surface_tree},
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    wayland::compositor::{SurfaceAttributes, SurfaceData},
};
use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

/// How long a surface that nobody can see has to wait. It is less than the slow tick's second, so
/// that no tick is skipped.
pub(crate) const HIDDEN_WAIT: Duration = Duration::from_millis(900);

#[derive(Default)]
struct LastCallback(Mutex<Option<Duration>>);

/// For a frame of `output`.
pub(crate) fn send_frame_callbacks(output: &Output, roots: &[WlSurface], time: Duration) {
    for root in roots {
        with_surfaces_surface_tree(root, |surface, data| {
            let main_output = surface_primary_scanout_output(surface, data);
            if main_output.as_ref() == Some(output) || is_overdue(data, time) {
                send(data, time);
            }
        });
    }
}

/// For the surfaces that no frame will serve. Returns whether any of them is animating.
pub(crate) fn send_overdue_callbacks(
    roots: &[WlSurface],
    time: Duration,
    devices: &Devices,
) -> bool {
    let mut is_any_animating = false;
    for root in roots {
        with_surfaces_surface_tree(root, |surface, data| {
            let main_output = surface_primary_scanout_output(surface, data);
            if main_output.is_some_and(|output| devices.is_drawing(&output)) {
                return;
            }
            is_any_animating |= waits_for_a_callback(data);
            if is_overdue(data, time) {
                send(data, time);
            }
        });
    }
    is_any_animating
}

fn waits_for_a_callback(data: &SurfaceData) -> bool {
    let mut attributes = data.cached_state.get::<SurfaceAttributes>();
    !attributes.current().frame_callbacks.is_empty()
}

fn is_overdue(data: &SurfaceData, time: Duration) -> bool {
    last_callback(data).is_none_or(|last| time >= last + HIDDEN_WAIT)
}

fn send(data: &SurfaceData, time: Duration) {
    let mut attributes = data.cached_state.get::<SurfaceAttributes>();
    for callback in attributes.current().frame_callbacks.drain(..) {
        // The protocol's milliseconds wrap around.
        callback.done(time.as_millis() as u32);
        *last_callback(data) = Some(time);
    }
}

fn last_callback(data: &SurfaceData) -> MutexGuard<'_, Option<Duration>> {
    let last = data
        .data_map
        .get_or_insert_threadsafe(LastCallback::default);
    last.0.lock().unwrap_or_else(PoisonError::into_inner)
}
