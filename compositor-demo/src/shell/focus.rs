//! Who has the keyboard.

use crate::{scene::Item, state::Demo};
use smithay::{
    desktop::Window,
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{IsAlive, Logical, Point, SERIAL_COUNTER},
};

impl Demo {
    /// The window that shortcuts act on.
    pub fn active_window(&self) -> Option<Window> {
        self.input
            .keyboard
            .current_focus()
            .and_then(|focus| self.window_of(&focus))
            .or_else(|| self.top_window())
    }

    fn top_window(&self) -> Option<Window> {
        self.space
            .elements()
            .rfind(|window| window.alive())
            .cloned()
    }

    pub fn focus_window(&mut self, window: &Window) {
        self.space.raise_element(window, true);
        // Dialogs stay above their parents.
        let mut raised = vec![window.clone()];
        for other in self.space.elements().cloned().collect::<Vec<Window>>() {
            let parent = other
                .toplevel()
                .and_then(|toplevel| self.window_of(&toplevel.parent()?));
            if other != *window && parent.is_some_and(|parent| raised.contains(&parent)) {
                self.space.raise_element(&other, false);
                raised.push(other);
            }
        }
        for toplevel in self.space.elements().filter_map(Window::toplevel) {
            toplevel.send_pending_configure();
        }
        self.give_keyboard(
            window
                .toplevel()
                .map(|toplevel| toplevel.wl_surface().clone()),
        );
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
        let hit = self.hit(point);
        self.close_menus_unless(|root| {
            hit.as_ref()
                .is_some_and(|hit| hit.surface.id().same_client_as(&root.id()))
        });
        match hit.map(|hit| hit.item) {
            Some(Item::Window(window)) => self.focus_window(&window),
            Some(Item::Layer(layer)) if layer.can_receive_keyboard_focus() => {
                self.give_keyboard(Some(layer.wl_surface().clone()));
            }
            _ => {}
        }
    }

    pub(super) fn give_keyboard(&mut self, surface: Option<WlSurface>) {
        let focus = self.exclusive_layer().or(surface);
        self.close_menus_unless(|root| focus.as_ref() == Some(root));
        self.input
            .keyboard
            .clone()
            .set_focus(self, focus, SERIAL_COUNTER.next_serial());
        self.redraw();
    }

    /// Whether the surface's client has the keyboard, the pointer or a finger.
    pub(super) fn has_attention(&self, surface: &WlSurface) -> bool {
        let touched = self
            .input
            .touch
            .grab_start_data()
            .and_then(|start| Some(start.focus?.0));
        let holders = [
            self.input.keyboard.current_focus(),
            self.input.pointer.current_focus(),
            touched,
        ];
        holders
            .into_iter()
            .flatten()
            .any(|holder| holder.id().same_client_as(&surface.id()))
    }
}
