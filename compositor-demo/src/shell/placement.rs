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
    output: WeakOutput,
    /// From the output's corner, while the window floats. `None` centres it.
    offset: Option<Point<i32, Logical>>,
    /// The size to return to after being maximized or fullscreen.
    floating_size: Option<Size<i32, Logical>>,
    /// Where its geometry began in its surface at the last commit.
    inset: Option<Point<i32, Logical>>,
}

impl Placement {
    /// Chooses and records a floating window's corner, so that it lies in `area` as far as it fits.
    fn place_floating(
        &mut self,
        window: &Window,
        output: &Output,
        area: Rectangle<i32, Logical>,
    ) -> Point<i32, Logical> {
        let size = self.floating_size.take().unwrap_or(window.geometry().size);
        let spare_x = area.size.w.saturating_sub(size.w).max(0);
        let spare_y = area.size.h.saturating_sub(size.h).max(0);
        let wanted = match self.offset {
            Some(offset) => output.current_location() + offset - area.loc,
            None => Point::from((spare_x / 2, spare_y / 2)),
        };
        let inside = Point::from((wanted.x.clamp(0, spare_x), wanted.y.clamp(0, spare_y)));
        let corner = area.loc + inside;
        self.offset = Some(corner - output.current_location());
        corner
    }
}

fn placement(window: &Window) -> &RefCell<Placement> {
    window.user_data().get_or_insert(RefCell::default)
}

fn has_pending_state(window: &Window, wanted: State) -> bool {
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
    !has_pending_state(window, State::Fullscreen) && !has_pending_state(window, State::Maximized)
}

/// Whether the client has called `set_window_geometry`.
fn has_own_geometry(window: &Window) -> bool {
    let Some(toplevel) = window.toplevel() else {
        return false;
    };
    with_states(toplevel.wl_surface(), |states| {
        let mut state = states.cached_state.get::<SurfaceCachedState>();
        state.current().geometry.is_some()
    })
}

/// Once a floating window has taken the size that it was given, it may choose its own again.
pub(super) fn release_size(window: &Window) {
    let Some(toplevel) = window.toplevel() else {
        return;
    };
    if !is_floating(window) || has_pending_state(window, State::Resizing) {
        return;
    }
    let current = toplevel.current_state();
    toplevel.with_pending_state(|pending| {
        if pending.size == current.size && pending.states == current.states {
            pending.size = None;
        }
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

    /// The output that a window belongs to. If that has gone, it is the current one.
    pub(super) fn output_of(&self, window: &Window) -> Option<Output> {
        if let Some(output) = placement(window).borrow().output.upgrade()
            && self.space.output_geometry(&output).is_some()
        {
            return Some(output);
        }
        self.current_output()
    }

    /// The window's output, and the part of it that the window may fill.
    fn area_for(&self, window: &Window) -> Option<(Output, Rectangle<i32, Logical>)> {
        let output = self.output_of(window)?;
        let whole = self.space.output_geometry(&output)?;
        if has_pending_state(window, State::Fullscreen) {
            return Some((output, whole));
        }
        let mut usable = layer_map(&output).usable_area();
        usable.loc += whole.loc;
        Some((output, usable.intersection(whole).unwrap_or(whole)))
    }

    /// Puts the size that a window may fill into its next configure.
    pub(super) fn offer_size(&self, window: &Window) {
        let Some(toplevel) = window.toplevel() else {
            return;
        };
        let size = self.area_for(window).map(|(_, area)| area.size);
        let is_floating = is_floating(window);
        toplevel.with_pending_state(|state| {
            state.bounds = size;
            if !is_floating {
                state.size = size;
            }
        });
    }

    /// Places a newly mapped window, and cascades it off any other with the same corner.
    pub(super) fn place_new(&mut self, window: &Window) {
        self.fit(window);
        if !is_floating(window) {
            return;
        }
        let window_count = self.space.elements().len();
        for _ in 0..window_count {
            let Some(corner) = self.space.element_location(window) else {
                return;
            };
            let is_taken = self
                .space
                .elements()
                .any(|other| other != window && self.space.element_location(other) == Some(corner));
            if !is_taken {
                return;
            }
            self.move_window(window, corner + Point::from((CASCADE, CASCADE)));
        }
    }

    /// Moves a floating window. It then belongs to the output under its middle.
    pub fn move_window(&mut self, window: &Window, corner: Point<i32, Logical>) {
        let middle = corner.to_f64() + window.geometry().size.to_f64().downscale(2.0);
        let under_middle = self.space.output_under(middle).next().cloned();
        if let Some(output) = under_middle.or_else(|| self.output_of(window)) {
            let mut placement = placement(window).borrow_mut();
            placement.offset = Some(corner - output.current_location());
            placement.output = output.downgrade();
        }
        self.space.map_element(window.clone(), corner, false);
        self.redraw();
    }

    /// Keeps a window's main surface in place. With no geometry of its own, a window grows around
    /// its subsurfaces, which would make it jump.
    pub(super) fn keep_origin(&mut self, window: &Window) {
        let inset = window.geometry().loc;
        let Some(before) = placement(window).borrow_mut().inset.replace(inset) else {
            return;
        };
        if before == inset || has_own_geometry(window) || !is_floating(window) {
            return;
        }
        if let Some(corner) = self.space.element_location(window) {
            self.move_window(window, corner + inset - before);
        }
    }

    /// Puts a window where its state and its output say, with its top left corner in view.
    fn fit(&mut self, window: &Window) {
        let Some((output, area)) = self.area_for(window) else {
            let corner = self.space.element_location(window).unwrap_or_default();
            self.space.map_element(window.clone(), corner, false);
            return;
        };
        placement(window).borrow_mut().output = output.downgrade();
        let corner = if is_floating(window) {
            let mut placement = placement(window).borrow_mut();
            placement.place_floating(window, &output, area)
        } else {
            area.loc
        };
        self.space.map_element(window.clone(), corner, false);
        self.offer_size(window);
        if let Some(toplevel) = window.toplevel() {
            toplevel.send_pending_configure();
        }
    }

    /// Lays everything out again, after the outputs or their exclusive zones have changed.
    pub fn rearrange(&mut self) {
        for output in self.space.outputs() {
            self.arrange_layers(output);
        }
        self.arrange_lock_surfaces();
        let windows: Vec<Window> = self.space.elements().cloned().collect();
        for window in windows {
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
        let was_floating = is_floating(&window);
        let is_mapped = !self.unmapped.contains(&window);
        toplevel.with_pending_state(|state| {
            if on {
                state.states.set(wanted);
            } else {
                state.states.unset(wanted);
            }
        });

        let placement = placement(&window);
        let is_floating = is_floating(&window);
        if was_floating && !is_floating {
            placement.borrow_mut().floating_size = is_mapped.then(|| window.geometry().size);
        } else if !was_floating && is_floating {
            toplevel.with_pending_state(|state| state.size = placement.borrow().floating_size);
        }
        if let Some(output) = output {
            placement.borrow_mut().output = output.downgrade();
        }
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
            self.set_state(toplevel, state, !has_pending_state(window, state), None);
        }
    }
}
