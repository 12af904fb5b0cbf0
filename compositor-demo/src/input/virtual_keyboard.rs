//! zwp-virtual-keyboard, as wayvnc and wtype use it.
//!
//! Smithay 0.7's own server maps a client's file unchecked, and sends keys straight to the focused
//! surface, past shortcuts, grabs and idle tracking. Here they go through the seat's keyboard, which
//! takes on the keymap of whichever keyboard was used last.

use crate::state::Demo;
use headway_backend::{Access, Privilege};
use smithay::{
    backend::input::KeyState,
    input::keyboard::{KeyboardTarget, Keycode, Layout, ModifiersState, XkbConfig, xkb},
    reexports::{
        wayland_protocols_misc::zwp_virtual_keyboard_v1::server::{
            zwp_virtual_keyboard_manager_v1::{self as manager, ZwpVirtualKeyboardManagerV1},
            zwp_virtual_keyboard_v1::{Error, Request, ZwpVirtualKeyboardV1},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource,
            backend::{ClientId, ObjectId},
            protocol::wl_keyboard::KeymapFormat,
        },
    },
    utils::{Clock, Monotonic, SERIAL_COUNTER},
};
use std::{collections::HashMap, fs::File, os::unix::fs::FileExt};

/// Ten times a keymap with four layouts.
const MAX_KEYMAP_BYTES: u32 = 1 << 20;
/// The held keys must fit into one `wl_keyboard.enter`.
const MAX_HELD_KEYS: usize = 64;
/// XKB's key codes are this much above the kernel's.
const XKB_OFFSET: u32 = 8;

struct VirtualKeyboard {
    keymap: String,
    /// Follows the client's `modifiers` alone. Its keys change none.
    state: xkb::State,
}

/// The virtual keyboard whose keymap the seat has.
struct InUse {
    keyboard: ObjectId,
    held: Vec<Keycode>,
}

pub struct VirtualKeyboards {
    /// Those that have a keymap.
    keyboards: HashMap<ObjectId, VirtualKeyboard>,
    in_use: Option<InUse>,
    /// What the real keyboards get back, with their keymap.
    real_modifiers: Option<ModifiersState>,
}

impl VirtualKeyboards {
    pub fn new(display: &DisplayHandle, access: Access) -> VirtualKeyboards {
        display.create_global::<Demo, ZwpVirtualKeyboardManagerV1, _>(1, access);
        VirtualKeyboards {
            keyboards: HashMap::new(),
            in_use: None,
            real_modifiers: None,
        }
    }
}

impl VirtualKeyboard {
    fn load(format: u32, file: &File, size: u32) -> Result<VirtualKeyboard, String> {
        if format != KeymapFormat::XkbV1 as u32 {
            return Err("the keymap's format must be xkb_v1".into());
        }
        if size > MAX_KEYMAP_BYTES {
            return Err(format!("the keymap has over {MAX_KEYMAP_BYTES} bytes"));
        }
        // Unlike a mapping, this survives a file that is short, and fails at once on a pipe.
        let mut bytes = vec![0; size as usize];
        file.read_exact_at(&mut bytes, 0)
            .map_err(|error| format!("cannot read the keymap: {error}"))?;
        let length = bytes.iter().position(|byte| *byte == 0);
        bytes.truncate(length.unwrap_or(bytes.len()));
        let keymap = String::from_utf8(bytes).map_err(|_| "the keymap is not UTF-8")?;
        let compiled = xkb::Keymap::new_from_string(
            &xkb::Context::new(xkb::CONTEXT_NO_FLAGS),
            keymap.clone(),
            xkb::KEYMAP_FORMAT_TEXT_V1,
            xkb::KEYMAP_COMPILE_NO_FLAGS,
        );
        let state = xkb::State::new(&compiled.ok_or("the keymap does not compile")?);
        Ok(VirtualKeyboard { keymap, state })
    }

    fn modifiers(&self) -> ModifiersState {
        let mut modifiers = ModifiersState::default();
        modifiers.update_with(&self.state);
        modifiers
    }
}

impl Demo {
    /// Gives the seat its own keymap back, for a key of a real keyboard.
    pub(super) fn use_real_keyboards(&mut self) {
        self.release_virtual_keys();
        let Some(before) = self.input.virtual_keyboards.real_modifiers.take() else {
            return;
        };
        let keyboard = self.input.keyboard.clone();
        if let Err(error) = keyboard.set_xkb_config(self, XkbConfig::default()) {
            tracing::warn!("cannot load the keymap again: {error}");
        }
        let mut modifiers = keyboard.modifier_state();
        modifiers.caps_lock = before.caps_lock;
        modifiers.num_lock = before.num_lock;
        modifiers.serialized.layout_effective = before.serialized.layout_effective;
        self.set_modifiers(modifiers);
        self.send_modifiers();
    }

    /// Gives the seat a virtual keyboard's keymap and modifiers. Returns whether it has a keymap.
    fn use_virtual_keyboard(&mut self, id: &ObjectId) -> bool {
        if self.is_in_use(id) {
            return true;
        }
        let Some(next) = self.input.virtual_keyboards.keyboards.get(id) else {
            return false;
        };
        let keymap = next.keymap.clone();
        let modifiers = next.modifiers();
        self.release_virtual_keys();
        let keyboard = self.input.keyboard.clone();
        let real_modifiers = &mut self.input.virtual_keyboards.real_modifiers;
        real_modifiers.get_or_insert(keyboard.modifier_state());
        if keyboard.set_keymap_from_string(self, keymap).is_err() {
            return false;
        }
        self.input.virtual_keyboards.in_use = Some(InUse {
            keyboard: id.clone(),
            held: Vec::new(),
        });
        self.set_modifiers(modifiers);
        self.send_modifiers();
        true
    }

    fn is_in_use(&self, id: &ObjectId) -> bool {
        let in_use = self.input.virtual_keyboards.in_use.as_ref();
        in_use.is_some_and(|in_use| in_use.keyboard == *id)
    }

    fn release_virtual_keys(&mut self) {
        let Some(in_use) = self.input.virtual_keyboards.in_use.take() else {
            return;
        };
        let time = Clock::<Monotonic>::new().now().as_millis();
        for code in in_use.held {
            self.key_changed(code, KeyState::Released, time, None);
        }
    }

    fn virtual_key(&mut self, id: &ObjectId, code: Keycode, state: KeyState, time: u32) {
        let is_down = self.input.keyboard.pressed_keys().contains(&code);
        let keyboards = &mut self.input.virtual_keyboards;
        let Some(InUse { held, .. }) = &mut keyboards.in_use else {
            return;
        };
        match state {
            KeyState::Pressed if !is_down && held.len() < MAX_HELD_KEYS => held.push(code),
            KeyState::Released if held.contains(&code) => held.retain(|other| *other != code),
            _ => return,
        }
        let modifiers = keyboards.keyboards.get(id).map(VirtualKeyboard::modifiers);
        self.key_changed(code, state, time, modifiers);
    }

    /// Sets the modifiers and the layout, whatever keys are down.
    pub(super) fn set_modifiers(&mut self, modifiers: ModifiersState) {
        let keyboard = self.input.keyboard.clone();
        if keyboard.modifier_state() == modifiers {
            return;
        }
        keyboard.set_modifier_state(modifiers);
        // That call loses the layout.
        let layout = Layout(modifiers.serialized.layout_effective);
        keyboard.with_xkb_state(self, |mut xkb| xkb.set_layout(layout));
    }

    fn send_modifiers(&mut self) {
        let keyboard = self.input.keyboard.clone();
        if let Some(focus) = keyboard.current_focus() {
            let seat = self.input.seat.clone();
            let serial = SERIAL_COUNTER.next_serial();
            focus.modifiers(&seat, self, keyboard.modifier_state(), serial);
        }
    }
}

impl GlobalDispatch<ZwpVirtualKeyboardManagerV1, Access> for Demo {
    fn bind(
        _: &mut Demo,
        _: &DisplayHandle,
        _: &Client,
        resource: New<ZwpVirtualKeyboardManagerV1>,
        _: &Access,
        init: &mut DataInit<'_, Demo>,
    ) {
        init.init(resource, ());
    }

    fn can_view(client: Client, access: &Access) -> bool {
        access.allows(&client, Privilege::Capture)
    }
}

impl Dispatch<ZwpVirtualKeyboardManagerV1, ()> for Demo {
    fn request(
        _: &mut Demo,
        _: &Client,
        _: &ZwpVirtualKeyboardManagerV1,
        request: manager::Request,
        _: &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, Demo>,
    ) {
        if let manager::Request::CreateVirtualKeyboard { id, .. } = request {
            init.init(id, ());
        }
    }
}

impl Dispatch<ZwpVirtualKeyboardV1, ()> for Demo {
    fn request(
        demo: &mut Demo,
        _: &Client,
        resource: &ZwpVirtualKeyboardV1,
        request: Request,
        _: &(),
        _: &DisplayHandle,
        _: &mut DataInit<'_, Demo>,
    ) {
        let id = resource.id();
        match request {
            Request::Keymap { format, fd, size } => {
                if demo.is_in_use(&id) {
                    demo.release_virtual_keys();
                }
                match VirtualKeyboard::load(format, &fd.into(), size) {
                    Ok(keyboard) => {
                        demo.input.virtual_keyboards.keyboards.insert(id, keyboard);
                    }
                    Err(cause) => resource.post_error(Error::NoKeymap, cause),
                }
            }
            Request::Key { .. } | Request::Modifiers { .. } if !demo.use_virtual_keyboard(&id) => {
                resource.post_error(Error::NoKeymap, "send a keymap first");
            }
            Request::Key { time, key, state } => {
                demo.note_activity();
                let state = match state {
                    0 => KeyState::Released,
                    _ => KeyState::Pressed,
                };
                if let Some(code) = key.checked_add(XKB_OFFSET) {
                    demo.virtual_key(&id, code.into(), state, time);
                }
            }
            Request::Modifiers {
                mods_depressed,
                mods_latched,
                mods_locked,
                group,
            } => {
                if let Some(keyboard) = demo.input.virtual_keyboards.keyboards.get_mut(&id) {
                    let state = &mut keyboard.state;
                    state.update_mask(mods_depressed, mods_latched, mods_locked, 0, 0, group);
                    let modifiers = keyboard.modifiers();
                    demo.set_modifiers(modifiers);
                    demo.send_modifiers();
                }
            }
            _ => {}
        }
    }

    fn destroyed(demo: &mut Demo, _: ClientId, resource: &ZwpVirtualKeyboardV1, _: &()) {
        let keyboards = &mut demo.input.virtual_keyboards;
        keyboards.keyboards.remove(&resource.id());
        if keyboards.in_use.is_none() || demo.is_in_use(&resource.id()) {
            demo.use_real_keyboards();
        }
    }
}
