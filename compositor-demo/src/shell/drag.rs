//! Moving and resizing a window with the pointer or a finger.

use super::placement::is_floating;
use crate::state::Demo;
use smithay::{
    desktop::Window,
    reexports::{
        wayland_protocols::xdg::shell::server::xdg_toplevel::{ResizeEdge, State},
        wayland_server::protocol::wl_surface::WlSurface,
    },
    utils::{Logical, Point, Rectangle, SERIAL_COUNTER, Serial},
    wayland::{compositor::with_states, shell::xdg::SurfaceCachedState},
};
use std::cell::Cell;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grip {
    Pointer,
    Finger,
}

pub struct Drag {
    pub grip: Grip,
    window: Window,
    start: Point<f64, Logical>,
    anchor: Anchor,
}

/// A window before a drag, and the edges that are pulled: none for a move.
#[derive(Clone, Copy)]
struct Anchor {
    before: Rectangle<i32, Logical>,
    edges: ResizeEdge,
}

impl Anchor {
    fn pulls(self, edge: ResizeEdge) -> bool {
        self.edges as u32 & edge as u32 != 0
    }
}

/// It outlives the drag, because the client's last sizes come later.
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
        let (pointer, touch) = (self.input.pointer.clone(), self.input.touch.clone());
        let Some(window) = self
            .window_of(surface)
            .filter(|_| self.has_attention(surface))
        else {
            return;
        };
        if let Some(start) = pointer
            .grab_start_data()
            .filter(|_| pointer.has_grab(serial))
        {
            self.start_drag(window, Grip::Pointer, start.location, edges);
        } else if let Some(start) = touch.grab_start_data().filter(|_| touch.has_grab(serial)) {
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
        let Some(before) = self
            .space
            .element_geometry(&window)
            .filter(|_| is_floating(&window))
        else {
            return;
        };
        let anchor = Anchor { before, edges };
        resize_anchor(&window).set((edges != ResizeEdge::None).then_some(anchor));
        self.drag = Some(Drag {
            grip,
            window,
            start,
            anchor,
        });
        match grip {
            Grip::Pointer => {
                self.input.pointer.clone().unset_grab(
                    self,
                    SERIAL_COUNTER.next_serial(),
                    self.input.time,
                );
                self.refresh_pointer();
            }
            Grip::Finger => self.cancel_touches(),
        }
    }

    pub fn is_dragging(&self, grip: Grip) -> bool {
        self.drag.as_ref().is_some_and(|drag| drag.grip == grip)
    }

    pub fn drag_to(&mut self, point: Point<f64, Logical>) {
        let Some(Drag {
            window,
            start,
            anchor,
            ..
        }) = &self.drag
        else {
            return;
        };
        let (window, anchor, moved) = (
            window.clone(),
            *anchor,
            (point - *start).to_i32_round::<i32>(),
        );
        let Some(toplevel) = window
            .toplevel()
            .filter(|_| self.space.element_location(&window).is_some())
        else {
            return;
        };
        if anchor.edges == ResizeEdge::None {
            return self.move_window(&window, anchor.before.loc + moved);
        }
        let limits = with_states(toplevel.wl_surface(), |states| {
            *states.cached_state.get::<SurfaceCachedState>().current()
        });
        let stretch =
            |length: i32, by: i32, [near, far]: [ResizeEdge; 2], least: i32, most: i32| {
                let growth = by * (i32::from(anchor.pulls(far)) - i32::from(anchor.pulls(near)));
                length
                    .saturating_add(growth)
                    .min(if most > 0 { most } else { i32::MAX })
                    .max(least.max(1))
            };
        let (size, least, most) = (anchor.before.size, limits.min_size, limits.max_size);
        let width = stretch(
            size.w,
            moved.x,
            [ResizeEdge::Left, ResizeEdge::Right],
            least.w,
            most.w,
        );
        let height = stretch(
            size.h,
            moved.y,
            [ResizeEdge::Top, ResizeEdge::Bottom],
            least.h,
            most.h,
        );
        toplevel.with_pending_state(|state| {
            state.states.set(State::Resizing);
            state.size = Some((width, height).into());
        });
        toplevel.send_pending_configure();
    }

    pub fn end_drag(&mut self) {
        let Some(drag) = self.drag.take() else { return };
        if let Some(toplevel) = drag
            .window
            .toplevel()
            .filter(|_| self.space.element_location(&drag.window).is_some())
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
        let shift = |by: i32, edge: ResizeEdge| if anchor.pulls(edge) { by } else { 0 };
        let corner = anchor.before.loc
            + Point::from((
                shift(shrunk.x, ResizeEdge::Left),
                shift(shrunk.y, ResizeEdge::Top),
            ));
        if is_floating(window) && self.space.element_location(window) != Some(corner) {
            self.move_window(window, corner);
        }
        let is_resizing = window
            .toplevel()
            .is_some_and(|toplevel| toplevel.current_state().states.contains(State::Resizing));
        if !is_resizing && self.drag.as_ref().is_none_or(|drag| drag.window != *window) {
            resize_anchor(window).set(None);
        }
    }
}
