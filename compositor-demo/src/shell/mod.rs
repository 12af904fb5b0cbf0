//! Windows, popups and layer surfaces.

mod drag;
mod focus;
mod layers;
mod menus;
mod placement;
mod xdg;

pub use drag::{Drag, Grip};
pub use menus::Menus;
pub use placement::is_fullscreen;

use crate::state::Demo;
use smithay::{
    backend::renderer::utils::with_renderer_surface_state,
    desktop::{PopupKind, Window},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    wayland::compositor::{get_parent, is_sync_subsurface},
};

fn has_buffer(surface: &WlSurface) -> bool {
    with_renderer_surface_state(surface, |state| state.buffer().is_some()).unwrap_or(false)
}

impl Demo {
    pub fn window_of(&self, surface: &WlSurface) -> Option<Window> {
        let mut windows = self.space.elements().chain(&self.unmapped);
        windows
            .find(|window| window.toplevel().is_some_and(|toplevel| toplevel.wl_surface() == surface))
            .cloned()
    }

    pub fn surface_committed(&mut self, surface: &WlSurface) {
        self.popups.commit(surface);
        if let Some(PopupKind::Xdg(popup)) = self.popups.find_popup(surface)
            && !popup.is_initial_configure_sent()
        {
            self.keep_on_screen(&popup);
            let _ = popup.send_configure();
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

    fn window_committed(&mut self, window: &Window) {
        let Some(toplevel) = window.toplevel() else { return };
        window.on_commit();
        match (self.unmapped.contains(window), has_buffer(toplevel.wl_surface())) {
            (true, false) if !toplevel.is_initial_configure_sent() => {
                self.offer_size(window);
                toplevel.send_configure();
            }
            (true, false) => {}
            (true, true) => {
                self.unmapped.retain(|other| other != window);
                self.place_new(window);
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
                self.keep_anchor(window);
                placement::release_size(window);
            }
        }
    }
}
