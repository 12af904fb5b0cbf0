//! Popups that hold the keyboard and the pointer until the user turns elsewhere.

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
        // Only the client that the user is working with may take the keyboard and the pointer.
        let Some(root) = find_popup_root_surface(&kind)
            .ok()
            .filter(|root| self.has_attention(root))
        else {
            return popup.send_popup_done();
        };
        self.close_menus_unless(|other| *other == root);
        let Ok(grab) = self
            .popups
            .grab_popup(root.clone(), kind, &self.input.seat, serial)
        else {
            return popup.send_popup_done();
        };
        // The pointer first, because ending a parent menu's pointer grab ends the keyboard's too.
        let (keyboard, pointer) = (self.input.keyboard.clone(), self.input.pointer.clone());
        pointer.set_grab(self, PopupPointerGrab::new(&grab), serial, Focus::Keep);
        keyboard.set_grab(self, PopupKeyboardGrab::new(&grab), serial);
        keyboard.set_focus(self, grab.current_grab(), serial);
        self.menus = Some(Menus { root, grab });
    }

    /// Closes the menus, unless they are still open and `may_stay` accepts their root.
    pub fn close_menus_unless(&mut self, may_stay: impl FnOnce(&WlSurface) -> bool) {
        let Some(Menus { root, mut grab }) = self
            .menus
            .take_if(|menus| menus.grab.has_ended() || !may_stay(&menus.root))
        else {
            return;
        };
        grab.ungrab(PopupUngrabStrategy::All);
        let (keyboard, pointer, serial) = (
            self.input.keyboard.clone(),
            self.input.pointer.clone(),
            SERIAL_COUNTER.next_serial(),
        );
        if pointer.with_grab(|_, grab| grab.is::<PopupPointerGrab<Demo>>()) == Some(true) {
            pointer.unset_grab(self, serial, self.input.time);
        }
        if keyboard.is_grabbed() {
            keyboard.unset_grab(self);
            keyboard.set_focus(self, Some(root).filter(Resource::is_alive), serial);
        }
        self.refresh_pointer();
    }
}
