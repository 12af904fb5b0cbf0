//! Windows, popups, layer surfaces and the lock screen.

mod drag;
mod focus;
mod layer_map;
mod layers;
mod lock;
mod menus;
mod placement;
mod xdg;

pub use drag::{Drag, Grip};
pub use layer_map::{LayerMap, layer_map};
pub use lock::Lock;
pub use menus::Menus;
pub use placement::is_fullscreen;

use crate::state::Demo;
use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    desktop::{PopupKind, Window},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Rectangle},
    wayland::{
        compositor::{get_children, get_parent, is_sync_subsurface},
        shell::xdg::ToplevelState,
    },
};
use std::cell::RefCell;

/// What the shell's layout depends on. Each window keeps that of its last commit.
#[derive(PartialEq)]
struct Outline {
    bbox: Rectangle<i32, Logical>,
    geometry: Rectangle<i32, Logical>,
    state: ToplevelState,
}

/// The root of a tree of subsurfaces.
pub fn root_of(surface: &WlSurface) -> WlSurface {
    let mut root = surface.clone();
    while let Some(parent) = get_parent(&root) {
        root = parent;
    }
    root
}

pub fn has_buffer(surface: &WlSurface) -> bool {
    with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false)
}

impl Demo {
    /// The window, mapped or not, whose main surface this is.
    pub fn window_of(&self, surface: &WlSurface) -> Option<Window> {
        for window in self.space.elements().rev().chain(&self.unmapped) {
            if let Some(toplevel) = window.toplevel()
                && toplevel.wl_surface() == surface
            {
                return Some(window.clone());
            }
        }
        None
    }

    pub fn surface_committed(&mut self, surface: &WlSurface) {
        // Most commits bring only new pixels, and need none of the shell's work.
        if let Some(window) = self.window_of(surface)
            && self.has_only_new_pixels(&window)
        {
            self.redraw_window(&window);
            return;
        }
        self.redraw();
        self.popups.commit(surface);
        if let Some(PopupKind::Xdg(popup)) = self.popups.find_popup(surface)
            && !popup.is_initial_configure_sent()
        {
            self.keep_on_screen(&popup);
            let _ = popup.send_configure();
            xdg::place_if_too_early(&popup);
        }
        if is_sync_subsurface(surface) {
            return;
        }
        match self.window_of(&root_of(surface)) {
            Some(window) => self.window_committed(&window),
            None => self.layer_committed(surface),
        }
    }

    /// Records a window's outline after a commit, and returns whether only its contents changed.
    fn has_only_new_pixels(&self, window: &Window) -> bool {
        let Some(toplevel) = window.toplevel() else {
            return false;
        };
        window.on_commit();
        let outline = Outline {
            bbox: window.bbox(),
            geometry: window.geometry(),
            state: toplevel.current_state(),
        };
        let last: &RefCell<Option<Outline>> = window.user_data().get_or_insert(RefCell::default);
        let is_unchanged = last.borrow().as_ref() == Some(&outline);
        last.replace(Some(outline));
        is_unchanged && !window.bbox().is_empty() && get_children(toplevel.wl_surface()).is_empty()
    }

    fn window_committed(&mut self, window: &Window) {
        let Some(toplevel) = window.toplevel() else {
            return;
        };
        window.on_commit();
        let was_mapped = !self.unmapped.contains(window);
        let is_mapped = has_buffer(toplevel.wl_surface());
        if was_mapped && is_mapped {
            self.keep_origin(window);
            self.keep_anchor(window);
            placement::release_size(window);
        } else if is_mapped {
            self.map_window(window);
        } else if was_mapped {
            self.unmap_window(window);
        } else if !toplevel.is_initial_configure_sent() {
            self.offer_size(window);
            toplevel.send_configure();
        }
    }

    fn map_window(&mut self, window: &Window) {
        self.unmapped.retain(|other| other != window);
        self.place_new(window);
        self.keep_origin(window);
        self.focus_window(window);
        self.refresh_pointer();
    }

    fn unmap_window(&mut self, window: &Window) {
        self.space.unmap_elem(window);
        self.unmapped.push(window.clone());
        if let Some(toplevel) = window.toplevel() {
            toplevel.reset_initial_configure_sent();
        }
        self.refocus();
    }
}
