//! Keyboard focus, and raising the focused window.

use crate::{scene::Item, state::Demo};
use smithay::{
    desktop::Window,
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{IsAlive, Logical, Point, SERIAL_COUNTER},
};

impl Demo {
    /// The window that shortcuts act on.
    pub fn active_window(&self) -> Option<Window> {
        if let Some(focus) = self.input.keyboard.current_focus()
            && let Some(window) = self.window_of(&focus)
        {
            return Some(window);
        }
        self.top_window()
    }

    fn top_window(&self) -> Option<Window> {
        self.space
            .elements()
            .rfind(|window| window.alive())
            .cloned()
    }

    pub fn focus_window(&mut self, window: &Window) {
        self.raise_with_dialogs(window);
        for toplevel in self.space.elements().filter_map(Window::toplevel) {
            toplevel.send_pending_configure();
        }
        let surface = window
            .toplevel()
            .map(|toplevel| toplevel.wl_surface().clone());
        self.set_keyboard_focus(surface);
    }

    /// Raises and activates a window. Its dialogs stay above it.
    fn raise_with_dialogs(&mut self, window: &Window) {
        self.space.raise_element(window, true);
        let mut raised = vec![window.clone()];
        let windows: Vec<Window> = self.space.elements().cloned().collect();
        for other in windows {
            if other != *window
                && let Some(parent) = self.parent_of(&other)
                && raised.contains(&parent)
            {
                self.space.raise_element(&other, false);
                raised.push(other);
            }
        }
    }

    fn parent_of(&self, window: &Window) -> Option<Window> {
        let parent = window.toplevel()?.parent()?;
        self.window_of(&parent)
    }

    /// Focuses the top window, as when the focused surface has gone.
    pub fn refocus(&mut self) {
        match self.top_window() {
            Some(window) => self.focus_window(&window),
            None => self.set_keyboard_focus(None),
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
                self.set_keyboard_focus(Some(layer.wl_surface().clone()));
            }
            Some(Item::Lock(surface)) => self.set_keyboard_focus(Some(surface)),
            _ => {}
        }
    }

    /// Focuses a surface, unless the locker or an exclusive layer surface claims the keyboard.
    pub(super) fn set_keyboard_focus(&mut self, surface: Option<WlSurface>) {
        let focus = match &self.lock {
            Some(lock) => lock.choose_focus([surface, self.input.keyboard.current_focus()]),
            None => self.exclusive_layer().or(surface),
        };
        self.close_menus_unless(|root| focus.as_ref() == Some(root));
        let keyboard = self.input.keyboard.clone();
        keyboard.set_focus(self, focus, SERIAL_COUNTER.next_serial());
        self.redraw();
    }

    /// Whether the surface's client has the keyboard, the pointer or a finger.
    pub(super) fn client_has_focus(&self, surface: &WlSurface) -> bool {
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
