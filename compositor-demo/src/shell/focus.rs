//! Who has the keyboard.

use crate::{scene::Item, state::Demo};
use smithay::{
    desktop::Window,
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{IsAlive, Logical, Point, SERIAL_COUNTER},
};

impl Demo {
    pub fn top_window(&self) -> Option<Window> {
        self.space.elements().rfind(|window| window.alive()).cloned()
    }

    pub fn focus_window(&mut self, window: &Window) {
        self.space.raise_element(window, true);
        for toplevel in self.space.elements().filter_map(Window::toplevel) {
            toplevel.send_pending_configure();
        }
        self.give_keyboard(window.toplevel().map(|toplevel| toplevel.wl_surface().clone()));
    }

    /// Hands the keyboard on after its holder has gone.
    pub fn refocus(&mut self) {
        match self.top_window() {
            Some(window) => self.focus_window(&window),
            None => self.give_keyboard(None),
        }
        self.refresh_pointer();
    }

    /// Focuses what was clicked or touched.
    pub fn focus_at(&mut self, point: Point<f64, Logical>) {
        match self.hit(point).map(|hit| hit.item) {
            Some(Item::Window(window)) => self.focus_window(&window),
            Some(Item::Layer(layer)) if layer.can_receive_keyboard_focus() => {
                self.give_keyboard(Some(layer.wl_surface().clone()));
            }
            _ => {}
        }
    }

    fn give_keyboard(&mut self, surface: Option<WlSurface>) {
        let focus = self.exclusive_layer().or(surface);
        self.input.keyboard.clone().set_focus(self, focus, SERIAL_COUNTER.next_serial());
        self.redraw();
    }

    /// Whether the surface's client has the keyboard, the pointer or a finger.
    pub(super) fn has_attention(&self, surface: &WlSurface) -> bool {
        let touched = self.input.touch.grab_start_data().and_then(|start| Some(start.focus?.0));
        let holders = [self.input.keyboard.current_focus(), self.input.pointer.current_focus(), touched];
        holders.into_iter().flatten().any(|holder| holder.id().same_client_as(&surface.id()))
    }
}
