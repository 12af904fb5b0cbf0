//! Moving and resizing a window with the pointer or a finger.

use super::placement::is_floating;
use crate::state::Demo;
use smithay::{
    desktop::Window,
    reexports::{
        wayland_protocols::xdg::shell::server::xdg_toplevel::{ResizeEdge, State},
        wayland_server::protocol::wl_surface::WlSurface,
    },
    utils::{Logical, Point, Rectangle, SERIAL_COUNTER, Serial, Size},
    wayland::{compositor::with_states, shell::xdg::SurfaceCachedState},
};
use std::cell::Cell;

/// What a window is dragged with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grip {
    Pointer,
    Finger,
}

pub struct Drag {
    grip: Grip,
    window: Window,
    start: Point<f64, Logical>,
    anchor: Anchor,
}

/// A window's geometry before a drag, and the edges that are pulled: none for a move.
#[derive(Clone, Copy)]
struct Anchor {
    before: Rectangle<i32, Logical>,
    edges: ResizeEdge,
}

impl Anchor {
    fn pulls(self, edge: ResizeEdge) -> bool {
        self.edges as u32 & edge as u32 != 0
    }

    /// The size that a resize asks for after moving by `moved`, within the client's limits.
    fn resized(
        self,
        moved: Point<i32, Logical>,
        limits: &SurfaceCachedState,
    ) -> Size<i32, Logical> {
        let growth_x = moved.x * self.direction(ResizeEdge::Left, ResizeEdge::Right);
        let growth_y = moved.y * self.direction(ResizeEdge::Top, ResizeEdge::Bottom);
        let width = self.before.size.w.saturating_add(growth_x);
        let height = self.before.size.h.saturating_add(growth_y);
        Size::from((
            limit_length(width, limits.min_size.w, limits.max_size.w),
            limit_length(height, limits.min_size.h, limits.max_size.h),
        ))
    }

    /// 1 if the far edge of an axis is pulled, -1 if the near one is, and otherwise 0.
    fn direction(self, near: ResizeEdge, far: ResizeEdge) -> i32 {
        i32::from(self.pulls(far)) - i32::from(self.pulls(near))
    }
}

/// A maximum of zero means none. If a client's limits contradict each other, the minimum wins.
fn limit_length(length: i32, min: i32, max: i32) -> i32 {
    let max = if max > 0 { max } else { i32::MAX };
    length.min(max).max(min).max(1)
}

/// The anchor of a window's resize. It outlives the drag, because the client's last sizes come
/// later.
fn resize_anchor(window: &Window) -> &Cell<Option<Anchor>> {
    window.user_data().get_or_insert(Cell::default)
}

impl Demo {
    /// Starts a drag if the client is answering a press that still lasts.
    pub(super) fn drag_for_client(
        &mut self,
        surface: &WlSurface,
        serial: Serial,
        edges: ResizeEdge,
    ) {
        let Some(window) = self.window_of(surface) else {
            return;
        };
        if self.lock.is_some() || !self.client_has_focus(surface) {
            return;
        }
        let pointer = self.input.pointer.clone();
        let touch = self.input.touch.clone();
        if pointer.has_grab(serial)
            && let Some(start) = pointer.grab_start_data()
        {
            self.start_drag(window, Grip::Pointer, start.location, edges);
        } else if touch.has_grab(serial)
            && let Some(start) = touch.grab_start_data()
        {
            self.start_drag(window, Grip::Finger, start.location, edges);
        }
    }

    pub fn start_drag(
        &mut self,
        window: Window,
        grip: Grip,
        start: Point<f64, Logical>,
        edges: ResizeEdge,
    ) {
        let Some(before) = self.space.element_geometry(&window) else {
            return;
        };
        if !is_floating(&window) {
            return;
        }
        let anchor = Anchor { before, edges };
        let is_resize = edges != ResizeEdge::None;
        resize_anchor(&window).set(is_resize.then_some(anchor));
        self.drag = Some(Drag {
            grip,
            window,
            start,
            anchor,
        });
        match grip {
            Grip::Pointer => {
                let pointer = self.input.pointer.clone();
                pointer.unset_grab(self, SERIAL_COUNTER.next_serial(), self.input.time);
                self.refresh_pointer();
            }
            Grip::Finger => self.cancel_touches(),
        }
    }

    pub fn is_dragging(&self, grip: Grip) -> bool {
        self.drag.as_ref().is_some_and(|drag| drag.grip == grip)
    }

    pub fn drag_to(&mut self, point: Point<f64, Logical>) {
        let Some(drag) = &self.drag else {
            return;
        };
        let window = drag.window.clone();
        let anchor = drag.anchor;
        let moved = (point - drag.start).to_i32_round::<i32>();
        let Some(toplevel) = window.toplevel() else {
            return;
        };
        if !self.is_mapped(&window) {
            return;
        }
        if anchor.edges == ResizeEdge::None {
            self.move_window(&window, anchor.before.loc + moved);
            return;
        }
        let limits = with_states(toplevel.wl_surface(), |states| {
            *states.cached_state.get::<SurfaceCachedState>().current()
        });
        toplevel.with_pending_state(|state| {
            state.states.set(State::Resizing);
            state.size = Some(anchor.resized(moved, &limits));
        });
        toplevel.send_pending_configure();
    }

    fn is_mapped(&self, window: &Window) -> bool {
        self.space.element_location(window).is_some()
    }

    pub fn end_drag(&mut self) {
        let Some(drag) = self.drag.take() else { return };
        if self.is_mapped(&drag.window)
            && let Some(toplevel) = drag.window.toplevel()
        {
            toplevel.with_pending_state(|state| state.states.unset(State::Resizing));
            toplevel.send_pending_configure();
        }
    }

    /// Keeps the edges that are not pulled in place as the client changes size.
    pub(super) fn keep_anchor(&mut self, window: &Window) {
        let Some(anchor) = resize_anchor(window).get() else {
            return;
        };
        let shrunk = anchor.before.size.to_point() - window.geometry().size.to_point();
        let mut shift = Point::default();
        if anchor.pulls(ResizeEdge::Left) {
            shift.x = shrunk.x;
        }
        if anchor.pulls(ResizeEdge::Top) {
            shift.y = shrunk.y;
        }
        let corner = anchor.before.loc + shift;
        if is_floating(window) && self.space.element_location(window) != Some(corner) {
            self.move_window(window, corner);
        }
        let is_resizing = window
            .toplevel()
            .is_some_and(|toplevel| toplevel.current_state().states.contains(State::Resizing));
        let is_dragged = self
            .drag
            .as_ref()
            .is_some_and(|drag| drag.window == *window);
        if !is_resizing && !is_dragged {
            resize_anchor(window).set(None);
        }
    }
}
