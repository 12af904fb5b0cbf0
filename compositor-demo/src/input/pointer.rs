//! Mice, touchpads and a virtual machine's tablet.

use crate::{scene::Item, shell::Grip, state::Demo};
use smithay::{
    backend::{
        input::{
            AbsolutePositionEvent, Axis, AxisSource, ButtonState, InputBackend, PointerAxisEvent,
            PointerMotionEvent,
        },
        libinput::LibinputInputBackend as Libinput,
    },
    input::pointer::{AxisFrame, ButtonEvent, MotionEvent},
    reexports::wayland_protocols::xdg::shell::server::xdg_toplevel::ResizeEdge,
    utils::{Logical, Point, Rectangle, SERIAL_COUNTER},
};

const BTN_LEFT: u32 = 0x110;
const BTN_RIGHT: u32 = 0x111;

/// The point of an area that is nearest to `wanted`.
pub(super) fn nearest_in(
    area: Rectangle<i32, Logical>,
    wanted: Point<f64, Logical>,
) -> Point<f64, Logical> {
    if area.to_f64().contains(wanted) {
        return wanted;
    }
    let right = area.loc.x + area.size.w - 1;
    let bottom = area.loc.y + area.size.h - 1;
    let x = wanted.x.min(right.into()).max(area.loc.x.into());
    let y = wanted.y.min(bottom.into()).max(area.loc.y.into());
    Point::from((x, y))
}

impl Demo {
    pub(super) fn output_areas(&self) -> impl Iterator<Item = Rectangle<i32, Logical>> {
        self.space
            .outputs()
            .filter_map(|output| self.space.output_geometry(output))
    }

    pub(super) fn pointer_moved(&mut self, event: &impl PointerMotionEvent<Libinput>) {
        self.input.time = event.time_msec();
        self.cursor.is_visible = true;
        self.move_pointer(self.input.pointer.current_location() + event.delta());
    }

    pub(super) fn pointer_moved_absolute(&mut self, event: &impl AbsolutePositionEvent<Libinput>) {
        self.input.time = event.time_msec();
        self.cursor.is_visible = true;
        if let Some(point) = self.absolute_position(event) {
            self.move_pointer(point);
        }
    }

    /// An absolute device covers the only output, or else the bounding box of them all.
    fn absolute_position(
        &self,
        event: &impl AbsolutePositionEvent<Libinput>,
    ) -> Option<Point<f64, Logical>> {
        let mut outputs = self.space.outputs();
        let first = outputs.next()?;
        if outputs.next().is_none() {
            return self.point_on(first, event);
        }
        let layout = self.output_areas().reduce(Rectangle::merge)?;
        Some(layout.loc.to_f64() + event.position_transformed(layout.size))
    }

    /// Finds out anew what is under the pointer, and brings it back from an output that has gone.
    pub fn refresh_pointer(&mut self) {
        self.move_pointer(self.input.pointer.current_location());
    }

    /// Tells clients if a surface has come, gone or moved under a pointer that stands still.
    pub fn update_pointer_focus(&mut self) {
        let under = self.surface_under(self.input.pointer.current_location());
        if under != self.input.hovered && !self.is_dragging(Grip::Pointer) {
            self.refresh_pointer();
        }
    }

    /// The point on any output that is nearest to `wanted`.
    fn clamp_to_outputs(&self, wanted: Point<f64, Logical>) -> Option<Point<f64, Logical>> {
        let distance = |point: &Point<f64, Logical>| (point.x - wanted.x).hypot(point.y - wanted.y);
        self.output_areas()
            .map(|area| nearest_in(area, wanted))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    pub fn move_pointer(&mut self, wanted: Point<f64, Logical>) {
        let pointer = self.input.pointer.clone();
        let location = self
            .clamp_to_outputs(wanted)
            .unwrap_or(pointer.current_location());

        // No client has the pointer while it drags a window.
        let focus = if self.is_dragging(Grip::Pointer) {
            self.drag_to(location);
            None
        } else {
            self.surface_under(location)
        };
        self.input.hovered.clone_from(&focus);
        let motion = MotionEvent {
            location,
            serial: SERIAL_COUNTER.next_serial(),
            time: self.input.time,
        };
        pointer.motion(self, focus, &motion);
        pointer.frame(self);
        self.redraw();
    }

    pub fn button(&mut self, button: u32, state: ButtonState, time: u32) {
        let pointer = self.input.pointer.clone();
        self.input.time = time;
        if state == ButtonState::Pressed && !pointer.is_grabbed() && self.drag.is_none() {
            self.refresh_pointer();
            self.focus_at(pointer.current_location());
            if self.input.keyboard.modifier_state().logo {
                self.drag_by_shortcut(button);
            }
        }
        let event = ButtonEvent {
            serial: SERIAL_COUNTER.next_serial(),
            time,
            button,
            state,
        };
        pointer.button(self, &event);
        pointer.frame(self);
        if state == ButtonState::Released && self.is_dragging(Grip::Pointer) {
            self.end_drag();
            self.refresh_pointer();
        }
    }

    fn drag_by_shortcut(&mut self, button: u32) {
        let edges = match button {
            BTN_LEFT => ResizeEdge::None,
            BTN_RIGHT => ResizeEdge::BottomRight,
            _ => return,
        };
        let start = self.input.pointer.current_location();
        if let Some(Item::Window(window)) = self.hit(start).map(|hit| hit.item) {
            self.start_drag(window, Grip::Pointer, start, edges);
        }
    }

    pub(super) fn scroll<B: InputBackend>(&mut self, event: &impl PointerAxisEvent<B>) {
        let mut frame = AxisFrame::new(event.time_msec()).source(event.source());
        for axis in [Axis::Horizontal, Axis::Vertical] {
            frame = frame.relative_direction(axis, event.relative_direction(axis));
            let Some(amount) = event.amount(axis) else {
                continue;
            };
            if amount != 0.0 {
                frame = frame.value(axis, amount);
                if let Some(v120) = event.amount_v120(axis) {
                    frame = frame.v120(axis, v120 as i32);
                }
            } else if event.source() == AxisSource::Finger {
                // libinput reports the fingers' lifting as a scroll by zero.
                frame = frame.stop(axis);
            }
        }
        let pointer = self.input.pointer.clone();
        pointer.axis(self, frame);
        pointer.frame(self);
    }
}
