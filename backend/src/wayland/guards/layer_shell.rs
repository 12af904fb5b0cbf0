//! wlr-layer-shell.
//!
//! Smithay goes on checking a layer surface's size after its role object has gone, and would
//! disconnect a client that commits the bare surface. Such a surface gets a size that passes.

use super::{Verdict, role_objects};
use smithay::{
    reexports::{
        wayland_protocols_wlr::layer_shell::v1::server::{
            zwlr_layer_shell_v1::{self, ZwlrLayerShellV1},
            zwlr_layer_surface_v1::ZwlrLayerSurfaceV1,
        },
        wayland_server::{
            DataInit,
            protocol::wl_surface::{self, WlSurface},
        },
    },
    wayland::{compositor::with_states, shell::wlr_layer::LayerSurfaceCachedState},
};

pub(super) fn watch_surface(
    surface: &WlSurface,
    request: wl_surface::Request,
) -> Verdict<WlSurface> {
    if matches!(request, wl_surface::Request::Commit) && has_lost_role_object(surface) {
        set_pending_size(surface, 1);
    }
    Ok(request)
}

pub(super) fn watch_shell<D: 'static>(
    _: &ZwlrLayerShellV1,
    request: zwlr_layer_shell_v1::Request,
    init: &mut DataInit<'_, D>,
) -> Verdict<ZwlrLayerShellV1> {
    let zwlr_layer_shell_v1::Request::GetLayerSurface {
        id,
        surface,
        output,
        layer,
        namespace,
    } = request
    else {
        return Ok(request);
    };
    // A surface that is used again must not start with the size that it was given meanwhile.
    if has_lost_role_object(&surface) {
        set_pending_size(&surface, 0);
    }
    Ok(zwlr_layer_shell_v1::Request::GetLayerSurface {
        id: role_objects::record(&surface, id, init),
        surface,
        output,
        layer,
        namespace,
    })
}

fn has_lost_role_object(surface: &WlSurface) -> bool {
    role_objects::are_all_destroyed::<ZwlrLayerSurfaceV1>(surface)
}

/// Sets both the width and the height to `length`.
fn set_pending_size(surface: &WlSurface, length: i32) {
    with_states(surface, |states| {
        let mut state = states.cached_state.get::<LayerSurfaceCachedState>();
        state.pending().size = (length, length).into();
    });
}
