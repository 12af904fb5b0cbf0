//! The whole compositor's state.

use crate::{
    Fatal,
    children::Children,
    cursor::Cursor,
    globals::Globals,
    input::{Idle, Input},
    scene::Background,
    shell::{Drag, Lock, Menus, layer_map},
};
use headway_backend::Backend;
use smithay::{
    desktop::{PopupManager, Space, Window},
    reexports::{calloop::LoopHandle, wayland_server::DisplayHandle},
};
use std::process::ExitCode;

pub struct Demo {
    pub display: DisplayHandle,
    pub globals: Globals,
    pub input: Input,
    pub idle: Idle,
    pub cursor: Cursor,
    pub space: Space<Window>,
    /// Windows that have no buffer yet.
    pub unmapped: Vec<Window>,
    pub popups: PopupManager,
    pub menus: Option<Menus>,
    pub drag: Option<Drag>,
    /// Set while the session is locked.
    pub lock: Option<Lock>,
    pub background: Background,
    pub children: Children,
    /// Set when more than the contents of windows has changed, so `after_dispatch` has work to do.
    needs_refresh: bool,
    pub backend: Backend<Demo>,
    /// Set when the demo is to end.
    pub outcome: Option<Result<ExitCode, Fatal>>,
}

impl Demo {
    pub fn new(
        mut backend: Backend<Demo>,
        display: DisplayHandle,
        event_loop: LoopHandle<'static, Demo>,
        children: Children,
    ) -> Result<Demo, Fatal> {
        backend.serve_buffers();
        let mut globals = Globals::new(&display, backend.shm_formats());
        let seat = globals.seat.new_wl_seat(&display, backend.seat_name());
        let input = Input::new(seat, &display, backend.access())?;
        let idle = Idle::new(&display, event_loop);
        Ok(Demo {
            display,
            globals,
            input,
            idle,
            cursor: Cursor::new(),
            space: Space::default(),
            unmapped: Vec::new(),
            popups: PopupManager::default(),
            menus: None,
            drag: None,
            lock: None,
            background: Background::new(),
            children,
            needs_refresh: true,
            backend,
            outcome: None,
        })
    }

    /// Asks the main loop to stop. The first outcome counts.
    pub fn end(&mut self, outcome: Result<ExitCode, Fatal>) {
        if self.outcome.is_none() {
            self.outcome = Some(outcome);
        }
    }

    /// Schedules a redraw of every output. The backend flips only those whose picture has changed.
    pub fn redraw(&mut self) {
        self.needs_refresh = true;
        for output in self.space.outputs() {
            self.backend.schedule_redraw(output);
        }
    }

    /// Schedules a redraw of a window's outputs, when only its contents have changed.
    pub fn redraw_window(&mut self, window: &Window) {
        for output in &self.space.outputs_for_element(window) {
            self.backend.schedule_redraw(output);
        }
    }

    /// Runs after each turn of the event loop.
    pub fn after_dispatch(&mut self) {
        self.prune_lock();
        if self.needs_refresh {
            self.needs_refresh = false;
            self.space.refresh();
            for output in self.space.outputs() {
                layer_map(output).send_enter(output);
            }
            self.popups.cleanup();
            self.update_pointer_focus();
        }
        self.close_ended_menus();
        self.update_idle_inhibition();
        // A client that does not read is disconnected when its buffer is full.
        let _ = self.display.flush_clients();
    }
}
