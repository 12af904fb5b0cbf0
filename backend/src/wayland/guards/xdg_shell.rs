//! xdg-shell: roles, and trees of popups.

use super::{MAX_DEPTH, Refusal, Verdict, role_objects};
use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    reexports::{
        wayland_protocols::xdg::shell::server::{
            xdg_surface::{self, XdgSurface},
            xdg_wm_base::{self, XdgWmBase},
        },
        wayland_server::{DataInit, DisplayHandle, Resource, protocol::wl_surface::WlSurface},
    },
    wayland::{
        compositor::{BufferAssignment, SurfaceAttributes, get_role, with_states},
        shell::xdg::{XDG_POPUP_ROLE, XDG_TOPLEVEL_ROLE, XdgPopupSurfaceData},
    },
};
use std::iter::successors;

/// Smithay makes an `xdg_surface` of any surface, whatever its role or contents.
pub(super) fn check_wm_base<D: 'static>(
    _: &XdgWmBase,
    request: xdg_wm_base::Request,
    init: &mut DataInit<'_, D>,
) -> Verdict<XdgWmBase> {
    let xdg_wm_base::Request::GetXdgSurface { id, surface } = request else {
        return Ok(request);
    };
    let role = get_role(&surface);
    if !matches!(role, None | Some(XDG_TOPLEVEL_ROLE | XDG_POPUP_ROLE)) {
        return Err(Refusal::error(
            xdg_wm_base::Error::Role,
            "the surface has another role",
        ));
    }
    if role.is_none() && (has_pending_buffer(&surface) || has_buffer(&surface)) {
        return Err(Refusal::error(
            xdg_wm_base::Error::InvalidSurfaceState,
            "the surface has a buffer already",
        ));
    }
    let id = role_objects::record(&surface, id, init);
    Ok(xdg_wm_base::Request::GetXdgSurface { id, surface })
}

fn has_pending_buffer(surface: &WlSurface) -> bool {
    with_states(surface, |states| {
        let mut attributes = states.cached_state.get::<SurfaceAttributes>();
        matches!(
            attributes.pending().buffer,
            Some(BufferAssignment::NewBuffer(_))
        )
    })
}

fn has_buffer(surface: &WlSurface) -> bool {
    with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false)
}

/// Smithay loops for ever on a popup that is its own ancestor, as soon as `new_popup` tracks it.
pub(super) fn check_xdg_surface(
    xdg_surface: &XdgSurface,
    request: xdg_surface::Request,
) -> Verdict<XdgSurface> {
    let xdg_surface::Request::GetPopup {
        parent: Some(parent),
        ..
    } = &request
    else {
        return Ok(request);
    };
    let (Some(popup), Some(parent)) = (wl_surface_of(xdg_surface), wl_surface_of(parent)) else {
        return Err(Refusal::error(
            xdg_surface::Error::NotConstructed,
            "the wl_surface of the popup or of its parent has been destroyed",
        ));
    };
    for (depth, ancestor) in successors(Some(parent), popup_parent).enumerate() {
        if ancestor == popup || depth == MAX_DEPTH {
            return Err(Refusal::error(
                xdg_surface::Error::NotConstructed,
                "popups nest in a circle, or too deeply",
            ));
        }
    }
    Ok(request)
}

/// Searches the client's surfaces. `None` if the one behind `xdg_surface` has been destroyed.
fn wl_surface_of(xdg_surface: &XdgSurface) -> Option<WlSurface> {
    let handle = xdg_surface.handle().upgrade()?;
    let mut objects = Vec::new();
    handle
        .with_all_objects_for(xdg_surface.client()?.id(), |object| objects.push(object))
        .ok()?;
    let display = DisplayHandle::from(handle);
    for object in objects {
        if let Ok(surface) = WlSurface::from_id(&display, object)
            && role_objects::belongs_to(xdg_surface, &surface)
        {
            return Some(surface);
        }
    }
    None
}

fn popup_parent(surface: &WlSurface) -> Option<WlSurface> {
    with_states(surface, |states| {
        let data = states.data_map.get::<XdgPopupSurfaceData>()?;
        data.lock().ok()?.parent.clone()
    })
}
