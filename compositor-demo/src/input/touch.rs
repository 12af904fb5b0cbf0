//! Touchscreens.

use crate::{shell::Grip, state::Demo};
use smithay::{
    backend::{
        input::{AbsolutePositionEvent, TouchSlot},
        libinput::LibinputInputBackend as Libinput,
    },
    input::touch::{DownEvent, MotionEvent, UpEvent},
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Point, SERIAL_COUNTER},
};

impl Demo {
    /// Where a device that covers `output` points. Its axes are the panel's, so the output's
    /// transform is applied.
    pub(super) fn point_on(
        &self,
        output: &Output,
        event: &impl AbsolutePositionEvent<Libinput>,
    ) -> Option<Point<f64, Logical>> {
        let area = self.space.output_geometry(output)?;
        let transform = output.current_transform();
        let panel_size = transform.transform_size(area.size);
        let on_panel = event.position_transformed(panel_size);
        let on_output = transform.transform_point_in(on_panel, &panel_size.to_f64());
        Some(area.loc.to_f64() + on_output)
    }

    /// Where a touch is in the layout. A touchscreen covers the output that udev's `WL_OUTPUT`
    /// names, or else the first, which is the built-in panel if there is one.
    pub(super) fn touched_point(
        &self,
        event: &impl AbsolutePositionEvent<Libinput>,
    ) -> Option<Point<f64, Logical>> {
        // The bindings' `output_name` panics on a name that is not UTF-8.
        // SAFETY: the handle takes a reference to libinput's own udev context.
        let device = unsafe { event.device().udev_device() };
        let name = device
            .as_ref()
            .and_then(|device| device.property_value("WL_OUTPUT"));
        let named = self
            .space
            .outputs()
            .find(|output| name.is_some_and(|name| *name == *output.name()));
        let first = self
            .space
            .outputs()
            .min_by_key(|output| self.backend.head_of(output).map(|head| head.id));
        self.point_on(named.or(first)?, event)
    }

    pub fn touch_down(&mut self, slot: TouchSlot, location: Point<f64, Logical>, time: u32) {
        self.cursor.is_visible = false;
        self.input.fingers.insert(slot, location);
        self.focus_at(location);
        self.redraw();
        let focus = self.surface_under(location);
        if let Some((surface, _)) = &focus {
            self.input.touched.insert(slot, surface.clone());
        }
        let down = DownEvent {
            slot,
            location,
            serial: SERIAL_COUNTER.next_serial(),
            time,
        };
        self.input.touch.clone().down(self, focus, &down);
    }

    pub fn touch_moved(&mut self, slot: TouchSlot, location: Point<f64, Logical>, time: u32) {
        if let Some(finger) = self.input.fingers.get_mut(&slot) {
            *finger = location;
        }
        if self.is_dragging(Grip::Finger) {
            self.drag_to(location);
            return;
        }
        let focus = self.surface_under(location);
        let motion = MotionEvent {
            slot,
            location,
            time,
        };
        self.input.touch.clone().motion(self, focus, &motion);
    }

    pub fn touch_up(&mut self, slot: TouchSlot, time: u32) {
        if self.is_dragging(Grip::Finger) {
            self.end_drag();
        }
        self.input.fingers.remove(&slot);
        self.input.touched.remove(&slot);
        let up = UpEvent {
            slot,
            serial: SERIAL_COUNTER.next_serial(),
            time,
        };
        self.input.touch.clone().up(self, &up);
    }

    /// Ends the touches that began on a surface which has been destroyed.
    pub fn lift_fingers_from(&mut self, gone: &WlSurface) {
        let lifted: Vec<TouchSlot> = self
            .input
            .touched
            .extract_if(|_, surface| surface == gone)
            .map(|(slot, _)| slot)
            .collect();
        for slot in lifted {
            self.touch_up(slot, self.input.time);
            self.input.touch.clone().frame(self);
        }
    }

    pub(super) fn touch_cancelled(&mut self) {
        if self.is_dragging(Grip::Finger) {
            self.end_drag();
        }
        self.cancel_touches();
    }

    /// Takes every finger away from its client.
    pub fn cancel_touches(&mut self) {
        let touch = self.input.touch.clone();
        // Smithay cancels only the fingers that have done something since their last frame.
        for (slot, location) in std::mem::take(&mut self.input.fingers) {
            let motion = MotionEvent {
                slot,
                location,
                time: self.input.time,
            };
            touch.motion(self, None, &motion);
        }
        touch.cancel(self);
    }
}
