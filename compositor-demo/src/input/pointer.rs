//! Mice, touchpads and a virtual machine's tablet.

use crate::{scene::Item, shell::Grip, state::Demo};
use smithay::{
    backend::{
        input::{
            AbsolutePositionEvent, Axis, AxisSource, ButtonState, PointerAxisEvent,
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

impl Demo {
    fn output_areas(&self) -> impl Iterator<Item = Rectangle<i32, Logical>> {
        self.space
            .outputs()
            .filter_map(|output| self.space.output_geometry(output))
    }

    pub(super) fn pointer_moved(&mut self, event: &impl PointerMotionEvent<Libinput>) {
        (self.input.time, self.cursor.is_visible) = (event.time_msec(), true);
        self.move_pointer(self.input.pointer.current_location() + event.delta());
    }

    pub(super) fn pointer_placed(&mut self, event: &impl AbsolutePositionEvent<Libinput>) {
        (self.input.time, self.cursor.is_visible) = (event.time_msec(), true);
        let point = match self.space.outputs().collect::<Vec<_>>()[..] {
            [only] => self.point_on(only, event),
            _ => self
                .output_areas()
                .reduce(Rectangle::merge)
                .map(|all| all.loc.to_f64() + event.position_transformed(all.size)),
        };
        point.into_iter().for_each(|point| self.move_pointer(point));
    }

    /// Finds out anew what is under the pointer, and brings it back from an output that has gone.
    pub fn refresh_pointer(&mut self) {
        self.move_pointer(self.input.pointer.current_location());
    }

    /// Tells clients if a surface has come, gone or moved under a pointer that stands still.
    pub fn follow_what_is_under_the_pointer(&mut self) {
        let hit = self
            .hit(self.input.pointer.current_location())
            .map(|hit| (hit.surface, hit.origin));
        if hit != self.input.hovered && !self.is_dragging(Grip::Pointer) {
            self.refresh_pointer();
        }
    }

    pub fn move_pointer(&mut self, wanted: Point<f64, Logical>) {
        let clamp = |value: f64, start: i32, length: i32| {
            value.min(f64::from(start + length - 1)).max(start.into())
        };
        let distance = |point: &Point<f64, Logical>| (point.x - wanted.x).hypot(point.y - wanted.y);
        let nearest = |area: Rectangle<i32, Logical>| match area.to_f64().contains(wanted) {
            true => wanted,
            false => (
                clamp(wanted.x, area.loc.x, area.size.w),
                clamp(wanted.y, area.loc.y, area.size.h),
            )
                .into(),
        };
        let location = self
            .output_areas()
            .map(nearest)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let location = location.unwrap_or(self.input.pointer.current_location());

        let is_dragging = self.is_dragging(Grip::Pointer);
        if is_dragging {
            self.drag_to(location);
        }
        let focus = self
            .hit(location)
            .filter(|_| !is_dragging)
            .map(|hit| (hit.surface, hit.origin));
        self.input.hovered.clone_from(&focus);
        let (pointer, serial) = (self.input.pointer.clone(), SERIAL_COUNTER.next_serial());
        pointer.motion(
            self,
            focus,
            &MotionEvent {
                location,
                serial,
                time: self.input.time,
            },
        );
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
        pointer.button(
            self,
            &ButtonEvent {
                serial: SERIAL_COUNTER.next_serial(),
                time,
                button,
                state,
            },
        );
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

    pub(super) fn scroll(&mut self, event: &impl PointerAxisEvent<Libinput>) {
        let mut frame = AxisFrame::new(event.time_msec()).source(event.source());
        for axis in [Axis::Horizontal, Axis::Vertical] {
            frame = match (event.amount(axis), event.amount_v120(axis)) {
                (Some(0.0), _) if event.source() == AxisSource::Finger => frame.stop(axis),
                (None | Some(0.0), _) => frame,
                (Some(amount), None) => frame.value(axis, amount),
                (Some(amount), Some(clicks)) => frame.value(axis, amount).v120(axis, clicks as i32),
            }
            .relative_direction(axis, event.relative_direction(axis));
        }
        let pointer = self.input.pointer.clone();
        pointer.axis(self, frame);
        pointer.frame(self);
    }
}
