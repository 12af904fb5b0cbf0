//! The windows' keyboard and pointer, as an input backend of Smithay's.

use crate::base::{Clock, Monotonic};
use smithay::{
    backend::input::{
        AbsolutePositionEvent, Axis, AxisRelativeDirection, AxisSource, ButtonState, Device,
        DeviceCapability, Event, InputBackend, InputEvent, KeyState, KeyboardKeyEvent, Keycode,
        PointerAxisEvent, PointerButtonEvent, PointerMotionAbsoluteEvent, UnusedEvent,
    },
    output::Output,
    utils::{Logical, Point, Rectangle},
};
use std::path::PathBuf;

pub(crate) type Input = InputEvent<NestedInput>;

/// The input backend of the windows. It has keys, buttons, scrolling and absolute motion.
#[derive(Debug)]
pub struct NestedInput;

impl InputBackend for NestedInput {
    type Device = NestedDevice;
    type KeyboardKeyEvent = KeyEvent;
    type PointerAxisEvent = AxisEvent;
    type PointerButtonEvent = ButtonEvent;
    type PointerMotionAbsoluteEvent = MotionEvent;

    type PointerMotionEvent = UnusedEvent;
    type GestureSwipeBeginEvent = UnusedEvent;
    type GestureSwipeUpdateEvent = UnusedEvent;
    type GestureSwipeEndEvent = UnusedEvent;
    type GesturePinchBeginEvent = UnusedEvent;
    type GesturePinchUpdateEvent = UnusedEvent;
    type GesturePinchEndEvent = UnusedEvent;
    type GestureHoldBeginEvent = UnusedEvent;
    type GestureHoldEndEvent = UnusedEvent;
    type TouchDownEvent = UnusedEvent;
    type TouchUpEvent = UnusedEvent;
    type TouchMotionEvent = UnusedEvent;
    type TouchCancelEvent = UnusedEvent;
    type TouchFrameEvent = UnusedEvent;
    type TabletToolAxisEvent = UnusedEvent;
    type TabletToolProximityEvent = UnusedEvent;
    type TabletToolTipEvent = UnusedEvent;
    type TabletToolButtonEvent = UnusedEvent;
    type SwitchToggleEvent = UnusedEvent;
    type SpecialEvent = UnusedEvent;
}

/// The outer desktop's keyboard and pointer, as one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NestedDevice;

impl Device for NestedDevice {
    fn id(&self) -> String {
        "nested".into()
    }

    fn name(&self) -> String {
        "the outer desktop".into()
    }

    fn has_capability(&self, capability: DeviceCapability) -> bool {
        matches!(
            capability,
            DeviceCapability::Keyboard | DeviceCapability::Pointer
        )
    }

    fn usb_id(&self) -> Option<(u32, u32)> {
        None
    }

    fn syspath(&self) -> Option<PathBuf> {
        None
    }
}

/// In microseconds, on libinput's clock. A desktop's own timestamps can be on any.
pub(super) fn now() -> u64 {
    Monotonic.now().as_micros() as u64
}

macro_rules! impl_event {
    ($($event:ty),*) => {$(
        impl Event<NestedInput> for $event {
            fn time(&self) -> u64 {
                self.time
            }

            fn device(&self) -> NestedDevice {
                NestedDevice
            }
        }
    )*};
}
impl_event!(KeyEvent, ButtonEvent, AxisEvent, MotionEvent);

/// A key went down or up. Keys do not repeat, and go up when their window loses the focus.
#[derive(Clone, Debug)]
pub struct KeyEvent {
    time: u64,
    code: Keycode,
    is_down: bool,
}

impl KeyEvent {
    pub(super) fn new(code: Keycode, is_down: bool) -> KeyEvent {
        KeyEvent {
            time: now(),
            code,
            is_down,
        }
    }
}

impl KeyboardKeyEvent<NestedInput> for KeyEvent {
    fn key_code(&self) -> Keycode {
        self.code
    }

    fn state(&self) -> KeyState {
        if self.is_down {
            KeyState::Pressed
        } else {
            KeyState::Released
        }
    }

    fn count(&self) -> u32 {
        self.is_down.into()
    }
}

/// A button went down or up.
#[derive(Clone, Debug)]
pub struct ButtonEvent {
    time: u64,
    code: u32,
    is_down: bool,
}

impl ButtonEvent {
    pub(super) fn new(code: u32, is_down: bool) -> ButtonEvent {
        ButtonEvent {
            time: now(),
            code,
            is_down,
        }
    }
}

impl PointerButtonEvent<NestedInput> for ButtonEvent {
    fn button_code(&self) -> u32 {
        self.code
    }

    fn state(&self) -> ButtonState {
        if self.is_down {
            ButtonState::Pressed
        } else {
            ButtonState::Released
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Scroll {
    pub source: AxisSource,
    pub horizontal: AxisScroll,
    pub vertical: AxisScroll,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct AxisScroll {
    /// Zero when the fingers are lifted, as from libinput.
    pub amount: Option<f64>,
    /// In 120ths of a wheel's click.
    pub v120: i32,
    pub is_inverted: bool,
}

/// A wheel or a touchpad scrolled.
#[derive(Clone, Debug)]
pub struct AxisEvent {
    time: u64,
    scroll: Scroll,
}

impl AxisEvent {
    pub(super) fn new(scroll: Scroll) -> AxisEvent {
        AxisEvent {
            time: now(),
            scroll,
        }
    }

    fn along(&self, axis: Axis) -> AxisScroll {
        match axis {
            Axis::Horizontal => self.scroll.horizontal,
            Axis::Vertical => self.scroll.vertical,
        }
    }
}

impl PointerAxisEvent<NestedInput> for AxisEvent {
    fn amount(&self, axis: Axis) -> Option<f64> {
        self.along(axis).amount
    }

    fn amount_v120(&self, axis: Axis) -> Option<f64> {
        let is_a_wheel = matches!(self.source(), AxisSource::Wheel | AxisSource::WheelTilt);
        is_a_wheel.then(|| self.along(axis).v120.into())
    }

    fn source(&self) -> AxisSource {
        self.scroll.source
    }

    fn relative_direction(&self, axis: Axis) -> AxisRelativeDirection {
        if self.along(axis).is_inverted {
            AxisRelativeDirection::Inverted
        } else {
            AxisRelativeDirection::Identical
        }
    }
}

/// The pointer moved. As an [`AbsolutePositionEvent`] it covers the bounding box of all outputs.
#[derive(Clone, Debug)]
pub struct MotionEvent {
    time: u64,
    output: Output,
    location: Point<f64, Logical>,
    layout: Rectangle<f64, Logical>,
}

impl MotionEvent {
    pub(crate) fn new(
        time: u64,
        output: Output,
        location: Point<f64, Logical>,
        layout: Rectangle<f64, Logical>,
    ) -> MotionEvent {
        MotionEvent {
            time,
            output,
            location,
            layout,
        }
    }

    /// The output that the pointer is on.
    pub fn output(&self) -> &Output {
        &self.output
    }

    /// Where it is in the layout, by that output's position, scale and transform.
    pub fn location(&self) -> Point<f64, Logical> {
        self.location
    }
}

impl PointerMotionAbsoluteEvent<NestedInput> for MotionEvent {}

impl AbsolutePositionEvent<NestedInput> for MotionEvent {
    fn x(&self) -> f64 {
        self.location.x - self.layout.loc.x
    }

    fn y(&self) -> f64 {
        self.location.y - self.layout.loc.y
    }

    fn x_transformed(&self, width: i32) -> f64 {
        self.x() * f64::from(width) / self.layout.size.w
    }

    fn y_transformed(&self, height: i32) -> f64 {
        self.y() * f64::from(height) / self.layout.size.h
    }
}
