//! Popup grabs: menus hold the keyboard and the pointer until the focus moves elsewhere.

use crate::state::Demo;
use smithay::{
    desktop::{
        PopupGrab, PopupKeyboardGrab, PopupKind, PopupPointerGrab, PopupUngrabStrategy,
        find_popup_root_surface,
    },
    input::pointer::Focus,
    reexports::wayland_server::{Resource, protocol::wl_surface::WlSurface},
    utils::{SERIAL_COUNTER, Serial},
    wayland::shell::xdg::PopupSurface,
};

/// The open menus, and the window or layer surface that they belong to.
pub struct Menus {
    root: WlSurface,
    grab: PopupGrab<Demo>,
}

impl Demo {
    pub(super) fn grab_for_menu(&mut self, popup: PopupSurface, serial: Serial) {
        let kind = PopupKind::from(popup.clone());
        let Ok(root) = find_popup_root_surface(&kind) else {
            popup.send_popup_done();
            return;
        };
        // Only the client that the user is working with may take the keyboard and the pointer.
        if self.lock.is_some() || !self.client_has_focus(&root) {
            popup.send_popup_done();
            return;
        }
        self.close_menus_unless(|other| *other == root);
        let Ok(grab) = self
            .popups
            .grab_popup(root.clone(), kind, &self.input.seat, serial)
        else {
            popup.send_popup_done();
            return;
        };
        let keyboard = self.input.keyboard.clone();
        let pointer = self.input.pointer.clone();
        // The pointer first, because ending a parent menu's pointer grab ends the keyboard's too.
        pointer.set_grab(self, PopupPointerGrab::new(&grab), serial, Focus::Keep);
        keyboard.set_grab(self, PopupKeyboardGrab::new(&grab), serial);
        keyboard.set_focus(self, grab.current_grab(), serial);
        self.menus = Some(Menus { root, grab });
    }

    /// Releases the keyboard and the pointer if the menus' grab has ended.
    pub fn close_ended_menus(&mut self) {
        self.close_menus_unless(|_| true);
    }

    /// Closes the menus, unless they are still open and `may_stay` accepts their root.
    pub(super) fn close_menus_unless(&mut self, may_stay: impl FnOnce(&WlSurface) -> bool) {
        let must_close = |menus: &mut Menus| menus.grab.has_ended() || !may_stay(&menus.root);
        let Some(Menus { root, mut grab }) = self.menus.take_if(must_close) else {
            return;
        };
        grab.ungrab(PopupUngrabStrategy::All);
        let keyboard = self.input.keyboard.clone();
        let pointer = self.input.pointer.clone();
        let serial = SERIAL_COUNTER.next_serial();
        if pointer.with_grab(|_, grab| grab.is::<PopupPointerGrab<Demo>>()) == Some(true) {
            pointer.unset_grab(self, serial, self.input.time);
        }
        if keyboard.is_grabbed() {
            keyboard.unset_grab(self);
            keyboard.set_focus(self, root.is_alive().then_some(root), serial);
        }
        self.refresh_pointer();
    }
}
