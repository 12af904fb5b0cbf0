//! Trees of subsurfaces.

use super::{MAX_DEPTH, Refusal, Verdict};
use smithay::{
    reexports::wayland_server::{
        Resource,
        protocol::{
            wl_subcompositor::{self, WlSubcompositor},
            wl_subsurface::{self, WlSubsurface},
            wl_surface::WlSurface,
        },
    },
    wayland::compositor::{SubsurfaceUserData, get_children, get_parent},
};
use std::iter::successors;

/// Smithay panics when a subsurface is placed above or below itself.
pub(super) fn check_subsurface(
    subsurface: &WlSubsurface,
    request: wl_subsurface::Request,
) -> Verdict<WlSubsurface> {
    use wl_subsurface::Request::{PlaceAbove, PlaceBelow};
    if let PlaceAbove { sibling } | PlaceBelow { sibling } = &request
        && let Some(data) = subsurface.data::<SubsurfaceUserData>()
        && sibling == data.surface()
    {
        return Err(Refusal::error(
            wl_subsurface::Error::BadSurface,
            "a surface is not its own sibling",
        ));
    }
    Ok(request)
}

/// Keeps each tree a tree, and low enough to be walked by recursion.
pub(super) fn check_subcompositor(
    _: &WlSubcompositor,
    request: wl_subcompositor::Request,
) -> Verdict<WlSubcompositor> {
    let wl_subcompositor::Request::GetSubsurface {
        surface, parent, ..
    } = &request
    else {
        return Ok(request);
    };
    let ancestors: Vec<WlSurface> = successors(Some(parent.clone()), get_parent).collect();
    if ancestors.contains(surface) || ancestors.len() + tree_height(surface) > MAX_DEPTH {
        return Err(Refusal::error(
            wl_subcompositor::Error::BadParent,
            "subsurfaces nest in a circle, or too deeply",
        ));
    }
    Ok(request)
}

fn tree_height(surface: &WlSurface) -> usize {
    let children = get_children(surface);
    1 + children.iter().map(tree_height).max().unwrap_or(0)
}
