//! Where windows are. Each belongs to an output and moves with it.

use super::layer_map;
use crate::state::Demo;
use smithay::{
    desktop::Window,
    output::{Output, WeakOutput},
    reexports::wayland_protocols::xdg::shell::server::xdg_toplevel::State,
    utils::{Logical, Point, Rectangle, Size},
    wayland::{
        compositor::with_states,
        shell::xdg::{SurfaceCachedState, ToplevelSurface},
    },
};
use std::cell::RefCell;

/// How far a new window is shifted from one that it would hide.
const CASCADE: i32 = 32;

#[derive(Default)]
struct Placement {
    home: WeakOutput,
    /// From the output's corner, while the window floats. `None` centres it.
    offset: Option<Point<i32, Logical>>,
    /// The size to return to after being maximized or fullscreen.
    floating_size: Option<Size<i32, Logical>>,
    /// Where its geometry began in its surface at the last commit.
    inset: Option<Point<i32, Logical>>,
}

fn placement(window: &Window) -> &RefCell<Placement> {
    window.user_data().get_or_insert(RefCell::default)
}

fn has_state(window: &Window, wanted: State) -> bool {
    window
        .toplevel()
        .is_some_and(|toplevel| toplevel.with_pending_state(|state| state.states.contains(wanted)))
}

pub fn is_fullscreen(window: &Window) -> bool {
    window
        .toplevel()
        .is_some_and(|toplevel| toplevel.current_state().states.contains(State::Fullscreen))
}

pub(super) fn is_floating(window: &Window) -> bool {
    !has_state(window, State::Fullscreen) && !has_state(window, State::Maximized)
}

/// Once a floating window has taken the size that it was given, the choice is its own again.
pub(super) fn release_size(window: &Window) {
    let Some(toplevel) = window
        .toplevel()
        .filter(|_| is_floating(window) && !has_state(window, State::Resizing))
    else {
        return;
    };
    let current = toplevel.current_state();
    toplevel.with_pending_state(|state| {
        state
            .size
            .take_if(|size| current.size == Some(*size) && current.states == state.states)
    });
}

impl Demo {
    /// The output under the pointer, or else the first.
    pub fn current_output(&self) -> Option<Output> {
        let under_pointer = self
            .space
            .output_under(self.input.pointer.current_location())
            .next();
        under_pointer.or(self.space.outputs().next()).cloned()
    }

    /// A window whose output has gone belongs to the current one.
    pub(super) fn home_of(&self, window: &Window) -> Option<Output> {
        let home = placement(window).borrow().home.upgrade();
        home.filter(|home| self.space.output_geometry(home).is_some())
            .or_else(|| self.current_output())
    }

    /// The window's output, and the part of it that the window may fill.
    fn room_for(&self, window: &Window) -> Option<(Output, Rectangle<i32, Logical>)> {
        let output = self.home_of(window)?;
        let mut room = self.space.output_geometry(&output)?;
        if !has_state(window, State::Fullscreen) {
            let free = layer_map(&output).room;
            room = Rectangle::new(room.loc + free.loc, free.size)
                .intersection(room)
                .unwrap_or(room);
        }
        Some((output, room))
    }

    /// Puts the room that a window has into its next configure.
    pub(super) fn offer_size(&self, window: &Window) {
        let size = self.room_for(window).map(|(_, room)| room.size);
        let (Some(toplevel), is_floating) = (window.toplevel(), is_floating(window)) else {
            return;
        };
        toplevel.with_pending_state(|state| {
            state.bounds = size;
            if !is_floating {
                state.size = size;
            }
        });
    }

    pub(super) fn place_new(&mut self, window: &Window) {
        self.fit(window);
        let windows = self.space.elements().len();
        for _ in 0..windows {
            let Some(corner) = self
                .space
                .element_location(window)
                .filter(|_| is_floating(window))
            else {
                return;
            };
            if self
                .space
                .elements()
                .all(|other| other == window || self.space.element_location(other) != Some(corner))
            {
                return;
            }
            self.move_window(window, corner + Point::from((CASCADE, CASCADE)));
        }
    }

    /// Moves a floating window. It then belongs to the output under its middle.
    pub fn move_window(&mut self, window: &Window, corner: Point<i32, Logical>) {
        let middle = corner.to_f64() + window.geometry().size.to_f64().downscale(2.0);
        let home = self
            .space
            .output_under(middle)
            .next()
            .cloned()
            .or_else(|| self.home_of(window));
        if let Some(home) = home {
            let mut placement = placement(window).borrow_mut();
            (placement.offset, placement.home) =
                (Some(corner - home.current_location()), home.downgrade());
        }
        self.space.map_element(window.clone(), corner, false);
        self.redraw();
    }

    /// A window with no geometry of its own grows around its subsurfaces, and must not jump for that.
    pub(super) fn keep_origin(&mut self, window: &Window) {
        let (inset, corner) = (window.geometry().loc, self.space.element_location(window));
        let before = placement(window)
            .borrow_mut()
            .inset
            .replace(inset)
            .filter(|before| *before != inset);
        let has_geometry = window.toplevel().is_some_and(|toplevel| {
            with_states(toplevel.wl_surface(), |states| {
                states
                    .cached_state
                    .get::<SurfaceCachedState>()
                    .current()
                    .geometry
                    .is_some()
            })
        });
        if let Some((before, corner)) = before
            .zip(corner)
            .filter(|_| !has_geometry && is_floating(window))
        {
            self.move_window(window, corner + inset - before);
        }
    }

    /// Puts a window where its state and its output say, with its top left corner in view.
    fn fit(&mut self, window: &Window) {
        let Some((output, room)) = self.room_for(window) else {
            let corner = self.space.element_location(window).unwrap_or_default();
            return self.space.map_element(window.clone(), corner, false);
        };
        let mut corner = room.loc;
        let is_floating = is_floating(window);
        let mut placement = placement(window).borrow_mut();
        if is_floating {
            let size = placement
                .floating_size
                .take()
                .unwrap_or(window.geometry().size);
            let spare = Point::from((
                room.size.w.saturating_sub(size.w).max(0),
                room.size.h.saturating_sub(size.h).max(0),
            ));
            let wanted = placement.offset.map_or(spare.downscale(2), |offset| {
                output.current_location() + offset - room.loc
            });
            corner += Point::from((wanted.x.clamp(0, spare.x), wanted.y.clamp(0, spare.y)));
            placement.offset = Some(corner - output.current_location());
        }
        placement.home = output.downgrade();
        drop(placement);
        self.space.map_element(window.clone(), corner, false);
        self.offer_size(window);
        window
            .toplevel()
            .and_then(ToplevelSurface::send_pending_configure);
    }

    /// Follows a change of the outputs or of the room that panels leave.
    pub fn rearrange(&mut self) {
        for output in self.space.outputs() {
            self.arrange_layers(output);
        }
        for window in self.space.elements().cloned().collect::<Vec<Window>>() {
            self.fit(&window);
        }
        self.refresh_pointer();
    }

    /// Turns maximized or fullscreen on or off.
    pub(super) fn set_state(
        &mut self,
        toplevel: &ToplevelSurface,
        wanted: State,
        on: bool,
        output: Option<Output>,
    ) {
        let Some(window) = self.window_of(toplevel.wl_surface()) else {
            return;
        };
        let (was_floating, is_mapped) = (is_floating(&window), !self.unmapped.contains(&window));
        toplevel.with_pending_state(|state| {
            if on {
                state.states.set(wanted)
            } else {
                state.states.unset(wanted)
            }
        });

        let mut placement = placement(&window).borrow_mut();
        match (was_floating, is_floating(&window)) {
            (true, false) => placement.floating_size = is_mapped.then(|| window.geometry().size),
            (false, true) => {
                toplevel.with_pending_state(|state| state.size = placement.floating_size)
            }
            _ => {}
        }
        if let Some(output) = output {
            placement.home = output.downgrade();
        }
        drop(placement);
        if is_mapped {
            self.fit(&window);
            self.focus_window(&window);
        }
        // The request must be answered even if it changed nothing.
        if toplevel.is_initial_configure_sent() {
            self.offer_size(&window);
            toplevel.send_configure();
        }
    }

    pub fn toggle_state(&mut self, window: &Window, state: State) {
        if let Some(toplevel) = window.toplevel() {
            self.set_state(toplevel, state, !has_state(window, state), None);
        }
    }
}
