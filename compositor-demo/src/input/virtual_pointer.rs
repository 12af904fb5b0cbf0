//! wlr-virtual-pointer, as wayvnc uses it.

use crate::state::Demo;
use headway_backend::{Access, Privilege};
use smithay::{
    backend::input::{Axis, AxisSource, ButtonState},
    input::pointer::AxisFrame,
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::virtual_pointer::v1::server::{
            zwlr_virtual_pointer_manager_v1::{self as manager, ZwlrVirtualPointerManagerV1},
            zwlr_virtual_pointer_v1::{Error, Request, ZwlrVirtualPointerV1},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, WEnum,
            backend::ClientId, protocol::wl_pointer,
        },
    },
    utils::{Logical, Point, Rectangle},
};
use std::sync::{Mutex, MutexGuard, PoisonError};

const VERSION: u32 = 2;
/// The kernel has no button or key above this.
const KEY_MAX: u32 = 0x2ff;
/// Wheel clicks in one event. Sums of this many, in 120ths, do not overflow.
const MAX_CLICKS: i32 = 1000;

pub fn serve_virtual_pointers(display: &DisplayHandle, access: Access) {
    display.create_global::<Demo, ZwlrVirtualPointerManagerV1, _>(VERSION, access);
}

#[derive(Default)]
pub struct VirtualPointer {
    /// What its absolute positions cover, if not the whole layout.
    output: Option<WeakOutput>,
    pending: Mutex<Pending>,
}

#[derive(Default)]
struct Pending {
    held: Vec<u32>,
    /// The scrolling since the last `frame`.
    scroll: Option<AxisFrame>,
}

impl VirtualPointer {
    fn pending(&self) -> MutexGuard<'_, Pending> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether that changes the button.
    fn set_button(&self, button: u32, state: ButtonState) -> bool {
        let held = &mut self.pending().held;
        match state {
            ButtonState::Pressed if button <= KEY_MAX && !held.contains(&button) => {
                held.push(button);
            }
            ButtonState::Released if held.contains(&button) => held.retain(|it| *it != button),
            _ => return false,
        }
        true
    }

    fn scroll(&self, change: impl FnOnce(AxisFrame) -> AxisFrame) {
        let scroll = &mut self.pending().scroll;
        *scroll = Some(change(scroll.unwrap_or(AxisFrame::new(0))));
    }

    fn scroll_along(
        &self,
        resource: &ZwlrVirtualPointerV1,
        axis: WEnum<wl_pointer::Axis>,
        time: u32,
        change: impl FnOnce(AxisFrame, Axis) -> AxisFrame,
    ) {
        let axis = match axis {
            WEnum::Value(wl_pointer::Axis::VerticalScroll) => Axis::Vertical,
            WEnum::Value(wl_pointer::Axis::HorizontalScroll) => Axis::Horizontal,
            _ => return resource.post_error(Error::InvalidAxis, "there is no such axis"),
        };
        self.scroll(|frame| change(AxisFrame { time, ..frame }, axis));
    }
}

fn source_of(source: WEnum<wl_pointer::AxisSource>) -> Option<AxisSource> {
    match source.into_result().ok()? {
        wl_pointer::AxisSource::Wheel => Some(AxisSource::Wheel),
        wl_pointer::AxisSource::Finger => Some(AxisSource::Finger),
        wl_pointer::AxisSource::Continuous => Some(AxisSource::Continuous),
        wl_pointer::AxisSource::WheelTilt => Some(AxisSource::WheelTilt),
        _ => None,
    }
}

impl Demo {
    /// The point at a share of the width and height. On one output those are of its captures, which
    /// are turned as the monitor gets them.
    fn point_at(&self, pointer: &VirtualPointer, share: (f64, f64)) -> Option<Point<f64, Logical>> {
        let mut share = Point::<f64, Logical>::from(share);
        let area = match &pointer.output {
            Some(output) => {
                let output = output.upgrade()?;
                let transform = output.current_transform();
                share = transform.transform_point_in(share, &(1.0, 1.0).into());
                self.space.output_geometry(&output)?
            }
            None => self.output_areas().reduce(Rectangle::merge)?,
        };
        let Rectangle { loc, size } = area.to_f64();
        let point = loc + Point::from((share.x * size.w, share.y * size.h));
        Some(super::pointer::nearest_in(area, point))
    }

    fn move_virtual_pointer(&mut self, to: Point<f64, Logical>, time: u32) {
        self.input.time = time;
        self.cursor.is_visible = true;
        self.move_pointer(to);
    }
}

impl GlobalDispatch<ZwlrVirtualPointerManagerV1, Access> for Demo {
    fn bind(
        _: &mut Demo,
        _: &DisplayHandle,
        _: &Client,
        resource: New<ZwlrVirtualPointerManagerV1>,
        _: &Access,
        init: &mut DataInit<'_, Demo>,
    ) {
        init.init(resource, ());
    }

    fn can_view(client: Client, access: &Access) -> bool {
        access.allows(&client, Privilege::Capture)
    }
}

impl Dispatch<ZwlrVirtualPointerManagerV1, ()> for Demo {
    fn request(
        _: &mut Demo,
        _: &Client,
        _: &ZwlrVirtualPointerManagerV1,
        request: manager::Request,
        _: &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, Demo>,
    ) {
        let (id, output) = match request {
            manager::Request::CreateVirtualPointer { id, .. } => (id, None),
            manager::Request::CreateVirtualPointerWithOutput { id, output, .. } => (id, output),
            _ => return,
        };
        let output = output.map(|resource| {
            let output = Output::from_resource(&resource);
            output.map(|it| it.downgrade()).unwrap_or_default()
        });
        let pending = Mutex::default();
        init.init(id, VirtualPointer { output, pending });
    }
}

impl Dispatch<ZwlrVirtualPointerV1, VirtualPointer> for Demo {
    fn request(
        demo: &mut Demo,
        _: &Client,
        resource: &ZwlrVirtualPointerV1,
        request: Request,
        pointer: &VirtualPointer,
        _: &DisplayHandle,
        _: &mut DataInit<'_, Demo>,
    ) {
        if !matches!(request, Request::Destroy) {
            demo.note_activity();
        }
        match request {
            Request::Motion { time, dx, dy } => {
                let from = demo.input.pointer.current_location();
                demo.move_virtual_pointer(from + Point::from((dx, dy)), time);
            }
            Request::MotionAbsolute {
                time,
                x,
                y,
                x_extent: width @ 1..,
                y_extent: height @ 1..,
            } => {
                let across = f64::from(x) / f64::from(width);
                let down = f64::from(y) / f64::from(height);
                if let Some(point) = demo.point_at(pointer, (across, down)) {
                    demo.move_virtual_pointer(point, time);
                }
            }
            Request::Button {
                time,
                button,
                state,
            } => {
                let state = match state {
                    WEnum::Value(wl_pointer::ButtonState::Released) => ButtonState::Released,
                    _ => ButtonState::Pressed,
                };
                if pointer.set_button(button, state) {
                    demo.button(button, state, time);
                }
            }
            Request::Axis { time, axis, value } => {
                pointer.scroll_along(resource, axis, time, |frame, axis| frame.value(axis, value));
            }
            Request::AxisDiscrete {
                time,
                axis,
                value,
                discrete,
            } => {
                let v120 = discrete.clamp(-MAX_CLICKS, MAX_CLICKS) * 120;
                pointer.scroll_along(resource, axis, time, |frame, axis| {
                    frame.value(axis, value).v120(axis, v120)
                });
            }
            Request::AxisStop { time, axis } => {
                pointer.scroll_along(resource, axis, time, AxisFrame::stop);
            }
            Request::AxisSource { axis_source } => match source_of(axis_source) {
                Some(source) => pointer.scroll(|frame| frame.source(source)),
                None => resource.post_error(Error::InvalidAxisSource, "there is no such source"),
            },
            Request::Frame => {
                let scroll = pointer.pending().scroll.take();
                if let Some(scroll) = scroll {
                    let seat_pointer = demo.input.pointer.clone();
                    seat_pointer.axis(demo, scroll);
                    seat_pointer.frame(demo);
                }
            }
            _ => {}
        }
    }

    fn destroyed(demo: &mut Demo, _: ClientId, _: &ZwlrVirtualPointerV1, pointer: &VirtualPointer) {
        let held = std::mem::take(&mut pointer.pending().held);
        for button in held {
            demo.button(button, ButtonState::Released, demo.input.time);
        }
    }
}
