//! Windows, popups and layer surfaces.

mod drag;
mod focus;
mod layer_map;
mod layers;
mod menus;
mod placement;
mod xdg;

pub use drag::{Drag, Grip};
pub use layer_map::layer_map;
pub use menus::Menus;
pub use placement::is_fullscreen;

use crate::state::Demo;
use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    desktop::{PopupKind, Window},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    wayland::compositor::{get_children, get_parent, is_sync_subsurface},
};
use std::cell::RefCell;

pub fn has_buffer(surface: &WlSurface) -> bool {
    with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false)
}

impl Demo {
    pub fn window_of(&self, surface: &WlSurface) -> Option<Window> {
        let mut windows = self.space.elements().rev().chain(&self.unmapped);
        windows
            .find(|window| {
                window
                    .toplevel()
                    .is_some_and(|toplevel| toplevel.wl_surface() == surface)
            })
            .cloned()
    }

    pub fn surface_committed(&mut self, surface: &WlSurface) {
        match self.window_of(surface) {
            Some(window) if self.has_only_new_pixels(&window) => {
                return self.redraw_window(&window);
            }
            _ => self.redraw(),
        }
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
        let root = std::iter::successors(Some(surface.clone()), get_parent).last();
        match root.and_then(|root| self.window_of(&root)) {
            Some(window) => self.window_committed(&window),
            None => self.layer_committed(surface),
        }
    }

    /// Most commits are of this kind, and need none of the shell's work.
    fn has_only_new_pixels(&self, window: &Window) -> bool {
        let Some(toplevel) = window.toplevel() else {
            return false;
        };
        window.on_commit();
        let outline = Some((window.bbox(), window.geometry(), toplevel.current_state()));
        window
            .user_data()
            .get_or_insert(RefCell::default)
            .replace(outline.clone())
            == outline
            && !window.bbox().is_empty()
            && get_children(toplevel.wl_surface()).is_empty()
    }

    fn window_committed(&mut self, window: &Window) {
        let Some(toplevel) = window.toplevel() else {
            return;
        };
        window.on_commit();
        match (
            self.unmapped.contains(window),
            has_buffer(toplevel.wl_surface()),
        ) {
            (true, false) if !toplevel.is_initial_configure_sent() => {
                self.offer_size(window);
                toplevel.send_configure();
            }
            (true, false) => {}
            (true, true) => {
                self.unmapped.retain(|other| other != window);
                self.place_new(window);
                self.keep_origin(window);
                self.focus_window(window);
                self.refresh_pointer();
            }
            (false, false) => {
                self.space.unmap_elem(window);
                self.unmapped.push(window.clone());
                toplevel.reset_initial_configure_sent();
                self.refocus();
            }
            (false, true) => {
                self.keep_origin(window);
                self.keep_anchor(window);
                placement::release_size(window);
            }
        }
    }
}
