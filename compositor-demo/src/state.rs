//! The whole compositor's state.

use crate::{
    Fatal,
    children::Children,
    cursor::Cursor,
    globals::Globals,
    input::Input,
    shell::{Drag, Menus, layer_map},
};
use headway_backend::Backend;
use smithay::{
    backend::renderer::element::Id,
    desktop::{PopupManager, Space, Window},
    reexports::wayland_server::DisplayHandle,
};
use std::process::ExitCode;

pub struct Demo {
    pub display: DisplayHandle,
    pub globals: Globals,
    pub input: Input,
    pub cursor: Cursor,
    pub space: Space<Window>,
    /// Windows that have no buffer yet.
    pub unmapped: Vec<Window>,
    pub popups: PopupManager,
    pub menus: Option<Menus>,
    pub drag: Option<Drag>,
    pub background: Id,
    pub children: Children,
    /// Whether nothing but the contents of windows has changed since the last clean-up.
    is_tidy: bool,
    pub backend: Backend<Demo>,
    /// Set when the demo is to end.
    pub outcome: Option<Result<ExitCode, Fatal>>,
}

impl Demo {
    pub fn new(
        mut backend: Backend<Demo>,
        display: DisplayHandle,
        children: Children,
    ) -> Result<Demo, Fatal> {
        backend.serve_buffers();
        let mut globals = Globals::new(&display);
        let input = Input::new(globals.seat.new_wl_seat(&display, backend.seat_name()))?;
        Ok(Demo {
            display,
            globals,
            input,
            cursor: Cursor::new(),
            space: Space::default(),
            unmapped: Vec::new(),
            popups: PopupManager::default(),
            menus: None,
            drag: None,
            background: Id::new(),
            children,
            is_tidy: false,
            backend,
            outcome: None,
        })
    }

    pub fn end(&mut self, outcome: Result<ExitCode, Fatal>) {
        self.outcome.get_or_insert(outcome);
    }

    /// The backend works out which outputs really changed.
    pub fn redraw(&mut self) {
        self.is_tidy = false;
        self.space
            .outputs()
            .for_each(|output| self.backend.schedule_redraw(output));
    }

    /// For a window that has only new pixels.
    pub fn redraw_window(&mut self, window: &Window) {
        self.space
            .outputs_for_element(window)
            .iter()
            .for_each(|output| self.backend.schedule_redraw(output));
    }

    pub fn after_dispatch(&mut self) {
        if !std::mem::replace(&mut self.is_tidy, true) {
            self.space.refresh();
            self.space
                .outputs()
                .for_each(|output| layer_map(output).enter(output));
            self.popups.cleanup();
            self.follow_what_is_under_the_pointer();
        }
        self.close_menus_unless(|_| true);
        // A client that does not read is disconnected when its buffer is full.
        let _ = self.display.flush_clients();
    }
}
