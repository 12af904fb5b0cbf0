//! The seat, and libinput's events on their way to it.

mod idle;
mod keyboard;
mod nested;
mod pointer;
mod touch;
mod virtual_keyboard;
mod virtual_pointer;

pub use idle::Idle;

use crate::{Fatal, state::Demo};
use headway_backend::Access;
use smithay::{
    backend::{
        input::{Event, InputBackend, InputEvent, PointerButtonEvent, TouchEvent, TouchSlot},
        libinput::LibinputInputBackend,
    },
    input::{
        Seat, SeatHandler, SeatState,
        keyboard::{KeyboardHandle, Keycode, LedState, XkbConfig},
        pointer::{CursorImageStatus, PointerHandle},
        touch::TouchHandle,
    },
    reexports::{
        input::{Device, DeviceCapability},
        wayland_server::{DisplayHandle, Resource, protocol::wl_surface::WlSurface},
    },
    utils::{Logical, Point},
    wayland::selection::{
        data_device::set_data_device_focus, primary_selection::set_primary_focus,
    },
};
use std::collections::HashMap;
use virtual_keyboard::VirtualKeyboards;
use virtual_pointer::serve_virtual_pointers;

const REPEAT_DELAY_MS: i32 = 400;
const REPEATS_PER_SECOND: i32 = 30;
const NO_KEYMAP: &str =
    "cannot load the keymap; check XKB_DEFAULT_LAYOUT and its like, and install xkb-data";

pub struct Input {
    pub seat: Seat<Demo>,
    pub keyboard: KeyboardHandle<Demo>,
    pub pointer: PointerHandle<Demo>,
    pub touch: TouchHandle<Demo>,
    /// The time of the latest pointer event, for the events that the demo synthesizes.
    pub time: u32,
    /// Where each finger is.
    fingers: HashMap<TouchSlot, Point<f64, Logical>>,
    /// The surface on which each finger came down.
    touched: HashMap<TouchSlot, WlSurface>,
    /// The surface under the pointer, and its origin.
    hovered: Option<(WlSurface, Point<f64, Logical>)>,
    keyboards: Vec<Device>,
    virtual_keyboards: VirtualKeyboards,
    /// Keys whose press was a shortcut, so that clients do not see their release either.
    swallowed: Vec<Keycode>,
}

impl Input {
    /// Whoever may capture the screen may also use virtual devices.
    pub fn new(
        mut seat: Seat<Demo>,
        display: &DisplayHandle,
        access: &Access,
    ) -> Result<Input, Fatal> {
        // With no names given, xkbcommon reads XKB_DEFAULT_*.
        let keyboard = seat
            .add_keyboard(XkbConfig::default(), REPEAT_DELAY_MS, REPEATS_PER_SECOND)
            .map_err(|_| NO_KEYMAP)?;
        let pointer = seat.add_pointer();
        let touch = seat.add_touch();
        serve_virtual_pointers(display, access.clone());
        Ok(Input {
            seat,
            keyboard,
            pointer,
            touch,
            time: 0,
            fingers: HashMap::new(),
            touched: HashMap::new(),
            hovered: None,
            keyboards: Vec::new(),
            virtual_keyboards: VirtualKeyboards::new(display, access.clone()),
            swallowed: Vec::new(),
        })
    }
}

/// Whether an event shows that a user is there. A device that comes or goes does not, nor a lid.
fn is_activity(event: &InputEvent<impl InputBackend>) -> bool {
    !matches!(
        event,
        InputEvent::DeviceAdded { .. }
            | InputEvent::DeviceRemoved { .. }
            | InputEvent::SwitchToggle { .. }
    )
}

impl Demo {
    pub fn handle_input(&mut self, event: InputEvent<LibinputInputBackend>) {
        if is_activity(&event) {
            self.note_activity();
        }
        match event {
            InputEvent::DeviceAdded { mut device } => {
                let _ = device.config_tap_set_enabled(true);
                if device.has_capability(DeviceCapability::Keyboard) {
                    device.led_update(self.input.keyboard.led_state().into());
                    self.input.keyboards.push(device);
                }
            }
            InputEvent::DeviceRemoved { device } => {
                self.input.keyboards.retain(|other| *other != device)
            }
            InputEvent::Keyboard { event } => self.key(&event),
            InputEvent::PointerMotion { event } => self.pointer_moved(&event),
            InputEvent::PointerMotionAbsolute { event } => self.pointer_moved_absolute(&event),
            InputEvent::PointerButton { event } => {
                self.button(event.button_code(), event.state(), event.time_msec())
            }
            InputEvent::PointerAxis { event } => self.scroll(&event),
            InputEvent::TouchDown { event } => {
                if let Some(point) = self.touched_point(&event) {
                    self.touch_down(event.slot(), point, event.time_msec());
                }
            }
            InputEvent::TouchMotion { event } => {
                if let Some(point) = self.touched_point(&event) {
                    self.touch_moved(event.slot(), point, event.time_msec());
                }
            }
            InputEvent::TouchUp { event } => self.touch_up(event.slot(), event.time_msec()),
            InputEvent::TouchFrame { .. } => self.input.touch.clone().frame(self),
            InputEvent::TouchCancel { .. } => self.touch_cancelled(),
            _ => {}
        }
    }
}

impl SeatHandler for Demo {
    type KeyboardFocus = WlSurface;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Demo> {
        &mut self.globals.seat
    }

    fn focus_changed(&mut self, seat: &Seat<Demo>, focus: Option<&WlSurface>) {
        let client = focus.and_then(WlSurface::client);
        set_data_device_focus(&self.display, seat, client.clone());
        set_primary_focus(&self.display, seat, client);
    }

    fn cursor_image(&mut self, _: &Seat<Demo>, status: CursorImageStatus) {
        self.cursor.status = status;
        self.redraw();
    }

    fn led_state_changed(&mut self, _: &Seat<Demo>, leds: LedState) {
        for keyboard in &mut self.input.keyboards {
            keyboard.led_update(leds.into());
        }
    }
}

smithay::delegate_seat!(Demo);
