//! Keeps from Smithay 0.7 the requests on which it would panic, loop for ever, overflow the stack
//! or disconnect an innocent client, and raises the errors that it lets pass.

use crate::{shell::has_buffer, state::Demo};
use smithay::{
    reexports::{
        wayland_protocols::xdg::shell::server::{
            xdg_popup::XdgPopup,
            xdg_positioner::XdgPositioner,
            xdg_surface::XdgSurface,
            xdg_toplevel::XdgToplevel,
            xdg_wm_base::{self, XdgWmBase},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, Resource,
            backend::ClientId,
            delegate_dispatch, delegate_global_dispatch,
            protocol::{
                wl_buffer::WlBuffer,
                wl_callback::WlCallback,
                wl_compositor::WlCompositor,
                wl_region::WlRegion,
                wl_shm::{self, WlShm},
                wl_shm_pool::{self, WlShmPool},
                wl_subcompositor::{self, WlSubcompositor},
                wl_subsurface::{self, WlSubsurface},
                wl_surface::WlSurface,
            },
        },
    },
    wayland::{
        compositor::{
            BufferAssignment, CompositorState, RegionUserData, SubsurfaceUserData,
            SurfaceAttributes, SurfaceUserData, add_pre_commit_hook, get_children, get_parent,
            get_role, with_states,
        },
        shell::{
            wlr_layer::{LAYER_SURFACE_ROLE, LayerSurfaceCachedState},
            xdg::{
                PopupSurface, XDG_POPUP_ROLE, XDG_TOPLEVEL_ROLE, XdgPopupSurfaceData,
                XdgPositionerUserData, XdgShellState, XdgShellSurfaceUserData, XdgSurfaceUserData,
                XdgWmBaseUserData,
            },
        },
        shm::{ShmBufferUserData, ShmPoolUserData, ShmState},
    },
};
use std::iter::successors;

/// Trees of subsurfaces and of popups are walked by recursion.
const MAX_DEPTH: usize = 64;

/// Like `delegate_dispatch!`, but a request for which `$fault` gives an error goes no further.
macro_rules! guarded_dispatch {
    ($interface:ty: $data:ty => $server:ty, $fault:expr) => {
        impl Dispatch<$interface, $data> for Demo {
            fn request(
                demo: &mut Demo,
                client: &Client,
                resource: &$interface,
                request: <$interface as Resource>::Request,
                data: &$data,
                display: &DisplayHandle,
                init: &mut DataInit<'_, Demo>,
            ) {
                match $fault(&request, data) {
                    Some((code, message)) => resource.post_error(code, message),
                    None => {
                        <$server>::request(demo, client, resource, request, data, display, init)
                    }
                }
            }

            fn destroyed(demo: &mut Demo, client: ClientId, resource: &$interface, data: &$data) {
                <$server as Dispatch<$interface, $data, Demo>>::destroyed(
                    demo, client, resource, data,
                );
            }
        }
    };
}

fn empty_pool(
    request: &wl_shm_pool::Request,
    _: &ShmPoolUserData,
) -> Option<(wl_shm::Error, &'static str)> {
    matches!(request, wl_shm_pool::Request::Resize { size: ..=0 })
        .then_some((wl_shm::Error::InvalidFd, "a pool cannot be empty"))
}

fn placed_by_itself(
    request: &wl_subsurface::Request,
    data: &SubsurfaceUserData,
) -> Option<(wl_subsurface::Error, &'static str)> {
    use wl_subsurface::Request::{PlaceAbove, PlaceBelow};
    matches!(request, PlaceAbove { sibling } | PlaceBelow { sibling } if sibling == data.surface())
        .then_some((
            wl_subsurface::Error::BadSurface,
            "a surface is not its own sibling",
        ))
}

fn tangled_tree(
    request: &wl_subcompositor::Request,
    (): &(),
) -> Option<(wl_subcompositor::Error, &'static str)> {
    fn height(surface: &WlSurface) -> usize {
        1 + get_children(surface).iter().map(height).max().unwrap_or(0)
    }
    let wl_subcompositor::Request::GetSubsurface {
        surface, parent, ..
    } = request
    else {
        return None;
    };
    let ancestors: Vec<WlSurface> = successors(Some(parent.clone()), get_parent).collect();
    (ancestors.contains(surface) || ancestors.len() + height(surface) > MAX_DEPTH).then_some((
        wl_subcompositor::Error::BadParent,
        "subsurfaces nest in a circle, or too deeply",
    ))
}

fn used_surface(
    request: &xdg_wm_base::Request,
    _: &XdgWmBaseUserData,
) -> Option<(xdg_wm_base::Error, &'static str)> {
    let xdg_wm_base::Request::GetXdgSurface { surface, .. } = request else {
        return None;
    };
    let is_attached = with_states(surface, |states| {
        matches!(
            states
                .cached_state
                .get::<SurfaceAttributes>()
                .pending()
                .buffer,
            Some(BufferAssignment::NewBuffer(_))
        )
    });
    match get_role(surface) {
        Some(XDG_TOPLEVEL_ROLE | XDG_POPUP_ROLE) => None,
        Some(_) => Some((xdg_wm_base::Error::Role, "the surface has another role")),
        None => (is_attached || has_buffer(surface)).then_some((
            xdg_wm_base::Error::InvalidSurfaceState,
            "the surface has a buffer already",
        )),
    }
}

/// Disconnects the client of a popup that is its own ancestor, or has too many.
pub fn has_sound_ancestry(popup: &PopupSurface) -> bool {
    let parent = |surface: &WlSurface| {
        with_states(surface, |states| {
            states
                .data_map
                .get::<XdgPopupSurfaceData>()?
                .lock()
                .ok()?
                .parent
                .clone()
        })
    };
    if successors(popup.get_parent_surface(), parent)
        .nth(MAX_DEPTH)
        .is_none()
    {
        return true;
    }
    with_states(popup.wl_surface(), |states| {
        states
            .data_map
            .get::<XdgPopupSurfaceData>()?
            .lock()
            .ok()?
            .parent
            .take()
    });
    popup.xdg_popup().post_error(
        xdg_wm_base::Error::InvalidPopupParent,
        "popups nest in a circle, or too deeply",
    );
    false
}

/// Smithay goes on checking a layer surface's size after its role object has gone, and would
/// disconnect a client that commits the bare surface.
pub fn allow_commits_after_a_layer(surface: &WlSurface) {
    add_pre_commit_hook::<Demo, _>(surface, |demo, _, surface| {
        if get_role(surface) == Some(LAYER_SURFACE_ROLE)
            && demo
                .globals
                .layer_shell
                .layer_surfaces()
                .all(|layer| layer.wl_surface() != surface)
        {
            set_pending_layer_size(surface, 1);
        }
    });
}

pub fn set_pending_layer_size(surface: &WlSurface, length: i32) {
    with_states(surface, |states| {
        states
            .cached_state
            .get::<LayerSurfaceCachedState>()
            .pending()
            .size = (length, length).into()
    });
}

// In place of `delegate_shm!` and `delegate_compositor!`.
delegate_global_dispatch!(Demo: [WlShm: ()] => ShmState);
delegate_dispatch!(Demo: [WlShm: ()] => ShmState);
delegate_dispatch!(Demo: [WlBuffer: ShmBufferUserData] => ShmState);
guarded_dispatch!(WlShmPool: ShmPoolUserData => ShmState, empty_pool);

delegate_global_dispatch!(Demo: [WlCompositor: ()] => CompositorState);
delegate_global_dispatch!(Demo: [WlSubcompositor: ()] => CompositorState);
delegate_dispatch!(Demo: [WlCompositor: ()] => CompositorState);
delegate_dispatch!(Demo: [WlSurface: SurfaceUserData] => CompositorState);
delegate_dispatch!(Demo: [WlRegion: RegionUserData] => CompositorState);
delegate_dispatch!(Demo: [WlCallback: ()] => CompositorState);
guarded_dispatch!(WlSubcompositor: () => CompositorState, tangled_tree);
guarded_dispatch!(WlSubsurface: SubsurfaceUserData => CompositorState, placed_by_itself);

// In place of `delegate_xdg_shell!`.
delegate_global_dispatch!(Demo: [XdgWmBase: ()] => XdgShellState);
delegate_dispatch!(Demo: [XdgPositioner: XdgPositionerUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgPopup: XdgShellSurfaceUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgSurface: XdgSurfaceUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgToplevel: XdgShellSurfaceUserData] => XdgShellState);
guarded_dispatch!(XdgWmBase: XdgWmBaseUserData => XdgShellState, used_surface);
