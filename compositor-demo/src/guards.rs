//! Checks on clients' requests, made before Smithay sees them.
//!
//! On some requests Smithay 0.7 would panic, loop for ever, overflow the stack or disconnect an
//! innocent client. On others it raises no protocol error where one is due.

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

/// How deeply subsurfaces and popups may nest. Smithay walks their trees by recursion.
const MAX_DEPTH: usize = 64;

/// A protocol error's code and message.
type Violation<Code> = (Code, &'static str);

/// Like `delegate_dispatch!`, but a request that fails `$check` gets a protocol error instead.
macro_rules! guarded_dispatch {
    ($interface:ty: $data:ty => $server:ty, $check:expr) => {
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
                match $check(&request, data) {
                    Err((code, message)) => resource.post_error(code, message),
                    Ok(()) => {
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

fn check_shm_pool(
    request: &wl_shm_pool::Request,
    _: &ShmPoolUserData,
) -> Result<(), Violation<wl_shm::Error>> {
    if let wl_shm_pool::Request::Resize { size } = request
        && *size <= 0
    {
        return Err((wl_shm::Error::InvalidFd, "a pool cannot be empty"));
    }
    Ok(())
}

fn check_subsurface(
    request: &wl_subsurface::Request,
    data: &SubsurfaceUserData,
) -> Result<(), Violation<wl_subsurface::Error>> {
    use wl_subsurface::Request::{PlaceAbove, PlaceBelow};
    if let PlaceAbove { sibling } | PlaceBelow { sibling } = request
        && sibling == data.surface()
    {
        return Err((
            wl_subsurface::Error::BadSurface,
            "a surface is not its own sibling",
        ));
    }
    Ok(())
}

fn check_subcompositor(
    request: &wl_subcompositor::Request,
    _: &(),
) -> Result<(), Violation<wl_subcompositor::Error>> {
    let wl_subcompositor::Request::GetSubsurface {
        surface, parent, ..
    } = request
    else {
        return Ok(());
    };
    let ancestors: Vec<WlSurface> = successors(Some(parent.clone()), get_parent).collect();
    if ancestors.contains(surface) || ancestors.len() + tree_height(surface) > MAX_DEPTH {
        return Err((
            wl_subcompositor::Error::BadParent,
            "subsurfaces nest in a circle, or too deeply",
        ));
    }
    Ok(())
}

fn tree_height(surface: &WlSurface) -> usize {
    let children = get_children(surface);
    1 + children.iter().map(tree_height).max().unwrap_or(0)
}

fn check_wm_base(
    request: &xdg_wm_base::Request,
    _: &XdgWmBaseUserData,
) -> Result<(), Violation<xdg_wm_base::Error>> {
    let xdg_wm_base::Request::GetXdgSurface { surface, .. } = request else {
        return Ok(());
    };
    match get_role(surface) {
        Some(XDG_TOPLEVEL_ROLE | XDG_POPUP_ROLE) => Ok(()),
        Some(_) => Err((xdg_wm_base::Error::Role, "the surface has another role")),
        None if has_pending_buffer(surface) || has_buffer(surface) => Err((
            xdg_wm_base::Error::InvalidSurfaceState,
            "the surface has a buffer already",
        )),
        None => Ok(()),
    }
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

/// Returns false, and disconnects the client, if a popup is its own ancestor or has too many.
pub fn check_popup_ancestry(popup: &PopupSurface) -> bool {
    let mut ancestors = successors(popup.get_parent_surface(), popup_parent);
    if ancestors.nth(MAX_DEPTH).is_none() {
        return true;
    }
    // Break the circle, so that no later walk up the tree loops.
    with_states(popup.wl_surface(), |states| {
        if let Some(data) = states.data_map.get::<XdgPopupSurfaceData>()
            && let Ok(mut data) = data.lock()
        {
            data.parent = None;
        }
    });
    popup.xdg_popup().post_error(
        xdg_wm_base::Error::InvalidPopupParent,
        "popups nest in a circle, or too deeply",
    );
    false
}

fn popup_parent(surface: &WlSurface) -> Option<WlSurface> {
    with_states(surface, |states| {
        let data = states.data_map.get::<XdgPopupSurfaceData>()?;
        data.lock().ok()?.parent.clone()
    })
}

/// Smithay goes on checking a layer surface's size after its role object has gone, and would
/// disconnect a client that commits the bare surface. This gives it a size that passes.
pub fn allow_commits_after_layer_destroyed(surface: &WlSurface) {
    add_pre_commit_hook::<Demo, _>(surface, |demo, _, surface| {
        if get_role(surface) != Some(LAYER_SURFACE_ROLE) {
            return;
        }
        let mut layers = demo.globals.layer_shell.layer_surfaces();
        let has_role_object = layers.any(|layer| layer.wl_surface() == surface);
        if !has_role_object {
            set_pending_layer_size(surface, 1);
        }
    });
}

/// Sets both the width and the height to `length`.
pub fn set_pending_layer_size(surface: &WlSurface, length: i32) {
    with_states(surface, |states| {
        let mut state = states.cached_state.get::<LayerSurfaceCachedState>();
        state.pending().size = (length, length).into();
    });
}

// In place of `delegate_shm!` and `delegate_compositor!`.
delegate_global_dispatch!(Demo: [WlShm: ()] => ShmState);
delegate_dispatch!(Demo: [WlShm: ()] => ShmState);
delegate_dispatch!(Demo: [WlBuffer: ShmBufferUserData] => ShmState);
guarded_dispatch!(WlShmPool: ShmPoolUserData => ShmState, check_shm_pool);

delegate_global_dispatch!(Demo: [WlCompositor: ()] => CompositorState);
delegate_global_dispatch!(Demo: [WlSubcompositor: ()] => CompositorState);
delegate_dispatch!(Demo: [WlCompositor: ()] => CompositorState);
delegate_dispatch!(Demo: [WlSurface: SurfaceUserData] => CompositorState);
delegate_dispatch!(Demo: [WlRegion: RegionUserData] => CompositorState);
delegate_dispatch!(Demo: [WlCallback: ()] => CompositorState);
guarded_dispatch!(WlSubcompositor: () => CompositorState, check_subcompositor);
guarded_dispatch!(WlSubsurface: SubsurfaceUserData => CompositorState, check_subsurface);

// In place of `delegate_xdg_shell!`.
delegate_global_dispatch!(Demo: [XdgWmBase: ()] => XdgShellState);
delegate_dispatch!(Demo: [XdgPositioner: XdgPositionerUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgPopup: XdgShellSurfaceUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgSurface: XdgSurfaceUserData] => XdgShellState);
delegate_dispatch!(Demo: [XdgToplevel: XdgShellSurfaceUserData] => XdgShellState);
guarded_dispatch!(XdgWmBase: XdgWmBaseUserData => XdgShellState, check_wm_base);
