//! Keys, and the shortcuts among them.

use crate::state::Demo;
use smithay::{
    backend::input::{InputBackend, KeyState, KeyboardKeyEvent},
    input::keyboard::{FilterResult, Keycode, Keysym, KeysymHandle, ModifiersState},
    reexports::wayland_protocols::xdg::shell::server::xdg_toplevel::State,
    utils::SERIAL_COUNTER,
};
use std::process::ExitCode;

enum Shortcut {
    OpenTerminal,
    CloseWindow,
    Toggle(State),
    NextWindow,
    SwitchVt(i32),
    Quit,
}

impl Shortcut {
    /// Quitting does not, since it would leave the shell that started the demo open.
    fn works_while_locked(&self) -> bool {
        matches!(self, Shortcut::SwitchVt(_))
    }
}

fn shortcut(held: &ModifiersState, key: &KeysymHandle<'_>) -> Option<Shortcut> {
    let first_vt = Keysym::XF86_Switch_VT_1.raw();
    let last_vt = Keysym::XF86_Switch_VT_12.raw();
    let symbol = key.modified_sym().raw();
    if (first_vt..=last_vt).contains(&symbol) {
        return Some(Shortcut::SwitchVt((symbol - first_vt + 1) as i32));
    }
    // The Latin symbol, so that the shortcuts work in every layout.
    match key.raw_latin_sym_or_raw_current_sym()? {
        Keysym::BackSpace if held.ctrl && held.alt => Some(Shortcut::Quit),
        _ if !held.logo => None,
        Keysym::e if held.shift => Some(Shortcut::Quit),
        Keysym::Return => Some(Shortcut::OpenTerminal),
        Keysym::q => Some(Shortcut::CloseWindow),
        Keysym::m => Some(Shortcut::Toggle(State::Maximized)),
        Keysym::f => Some(Shortcut::Toggle(State::Fullscreen)),
        Keysym::Tab => Some(Shortcut::NextWindow),
        _ => None,
    }
}

impl Demo {
    pub(super) fn key<B: InputBackend>(&mut self, event: &impl KeyboardKeyEvent<B>) {
        self.use_real_keyboards();
        self.key_changed(event.key_code(), event.state(), event.time_msec(), None);
    }

    /// `modifiers` are those of a virtual keyboard, which its keys do not change.
    pub(super) fn key_changed(
        &mut self,
        code: Keycode,
        state: KeyState,
        time: u32,
        modifiers: Option<ModifiersState>,
    ) {
        let keyboard = self.input.keyboard.clone();
        let (filtered, changes_modifiers) =
            keyboard.input_intercept(self, code, state, |demo, held, key| {
                demo.filter_key(code, state, held, &key)
            });
        if let Some(modifiers) = modifiers {
            self.set_modifiers(modifiers);
        }
        match filtered {
            FilterResult::Forward => {
                let serial = SERIAL_COUNTER.next_serial();
                keyboard.input_forward(self, code, state, serial, time, changes_modifiers);
            }
            FilterResult::Intercept(Some(shortcut)) => self.run_shortcut(shortcut),
            FilterResult::Intercept(None) => {}
        }
    }

    /// Keeps both the press and the release of a shortcut from clients. Only the press runs it.
    fn filter_key(
        &mut self,
        code: Keycode,
        state: KeyState,
        held: &ModifiersState,
        key: &KeysymHandle<'_>,
    ) -> FilterResult<Option<Shortcut>> {
        let was_swallowed = self.input.swallowed.contains(&code);
        self.input.swallowed.retain(|other| *other != code);

        if state == KeyState::Pressed
            && let Some(shortcut) = shortcut(held, key)
            && (self.lock.is_none() || shortcut.works_while_locked())
        {
            self.input.swallowed.push(code);
            return FilterResult::Intercept(Some(shortcut));
        }
        if state == KeyState::Released && was_swallowed {
            return FilterResult::Intercept(None);
        }
        FilterResult::Forward
    }

    fn run_shortcut(&mut self, shortcut: Shortcut) {
        match shortcut {
            Shortcut::OpenTerminal => self.children.open_terminal(),
            Shortcut::Quit => self.end(Ok(ExitCode::SUCCESS)),
            Shortcut::SwitchVt(vt) => {
                if let Err(error) = self.backend.switch_vt(vt) {
                    tracing::warn!("{error}");
                }
            }
            Shortcut::CloseWindow => {
                if let Some(window) = self.active_window()
                    && let Some(toplevel) = window.toplevel()
                {
                    toplevel.send_close();
                }
            }
            Shortcut::Toggle(state) => {
                if let Some(window) = self.active_window() {
                    self.toggle_state(&window, state);
                }
            }
            Shortcut::NextWindow => {
                if let Some(active) = self.active_window() {
                    let bottom = self.space.elements().next().cloned();
                    self.focus_window(&bottom.unwrap_or(active));
                }
            }
        }
    }
}
