//! Keys, and the shortcuts among them.

use crate::state::Demo;
use smithay::{
    backend::{
        input::{KeyState, KeyboardKeyEvent},
        libinput::LibinputInputBackend,
    },
    input::keyboard::{FilterResult, Keysym, KeysymHandle, ModifiersState},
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

fn shortcut(held: &ModifiersState, key: &KeysymHandle<'_>) -> Option<Shortcut> {
    let (first_vt, last_vt) = (
        Keysym::XF86_Switch_VT_1.raw(),
        Keysym::XF86_Switch_VT_12.raw(),
    );
    if (first_vt..=last_vt).contains(&key.modified_sym().raw()) {
        return Some(Shortcut::SwitchVt(
            (key.modified_sym().raw() - first_vt + 1) as i32,
        ));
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
    pub(super) fn key(&mut self, event: &impl KeyboardKeyEvent<LibinputInputBackend>) {
        let (code, state, serial) = (
            event.key_code(),
            event.state(),
            SERIAL_COUNTER.next_serial(),
        );
        let found = self.input.keyboard.clone().input(
            self,
            code,
            state,
            serial,
            event.time_msec(),
            |demo, held, key| {
                let was_swallowed = demo
                    .input
                    .swallowed
                    .extract_if(.., |other| *other == code)
                    .count()
                    > 0;
                match shortcut(held, &key).filter(|_| state == KeyState::Pressed) {
                    Some(shortcut) => {
                        demo.input.swallowed.push(code);
                        FilterResult::Intercept(Some(shortcut))
                    }
                    None if was_swallowed && state == KeyState::Released => {
                        FilterResult::Intercept(None)
                    }
                    None => FilterResult::Forward,
                }
            },
        );
        if let Some(shortcut) = found.flatten() {
            self.act(shortcut);
        }
    }

    fn act(&mut self, shortcut: Shortcut) {
        match (shortcut, self.active_window()) {
            (Shortcut::OpenTerminal, _) => self.children.open_terminal(),
            (Shortcut::Quit, _) => self.end(Ok(ExitCode::SUCCESS)),
            (Shortcut::SwitchVt(vt), _) => {
                let _ = self
                    .backend
                    .switch_vt(vt)
                    .inspect_err(|error| tracing::warn!("{error}"));
            }
            (Shortcut::CloseWindow, Some(window)) => window
                .toplevel()
                .into_iter()
                .for_each(|toplevel| toplevel.send_close()),
            (Shortcut::Toggle(state), Some(window)) => self.toggle_state(&window, state),
            (Shortcut::NextWindow, Some(top)) => {
                let bottom = self.space.elements().next().cloned();
                self.focus_window(&bottom.unwrap_or(top));
            }
            (_, None) => {}
        }
    }
}
