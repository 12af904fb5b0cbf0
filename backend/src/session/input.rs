//! libinput, with its devices opened through the seat.

use super::seat::{Seat, SeatDevice};
use crate::base::Error;
use rustix::io::Errno;
use smithay::{
    backend::{
        input::{InputEvent, Switch, SwitchState, SwitchToggleEvent},
        libinput::{LibinputInputBackend, PointerScrollAxis},
    },
    reexports::input::{
        Event, Libinput, LibinputInterface,
        event::{
            DeviceEvent, EventTrait, GestureEvent, KeyboardEvent, PointerEvent, SwitchEvent,
            TabletToolEvent, TouchEvent,
            gesture::{GestureHoldEvent, GesturePinchEvent, GestureSwipeEvent},
            switch,
        },
    },
};
use std::{
    collections::HashMap,
    fmt, io,
    os::fd::{AsRawFd, OwnedFd, RawFd},
    path::Path,
    rc::Rc,
    sync::Arc,
};

struct Opener {
    seat: Rc<Seat>,
    /// By the descriptor that libinput has.
    devices: HashMap<RawFd, SeatDevice>,
}

impl LibinputInterface for Opener {
    fn open_restricted(&mut self, path: &Path, _flags: i32) -> Result<OwnedFd, i32> {
        match self.seat.open_device(path) {
            Ok((fd, device)) => {
                self.devices.insert(fd.as_raw_fd(), device);
                Ok(fd)
            }
            Err(error) => {
                let errno = Errno::from_io_error(&error).unwrap_or(Errno::IO);
                // libinput wants the error negated.
                Err(-errno.raw_os_error())
            }
        }
    }

    fn close_restricted(&mut self, fd: OwnedFd) {
        self.devices.remove(&fd.as_raw_fd());
    }
}

/// What the compositor does to the libinput context before it has any device.
#[derive(Clone)]
pub(crate) struct LibinputSetup(pub Arc<dyn Fn(&mut Libinput) + Send + Sync>);

impl fmt::Debug for LibinputSetup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("LibinputSetup")
    }
}

pub(super) fn open(seat: &Rc<Seat>, setup: Option<&LibinputSetup>) -> Result<Libinput, Error> {
    let mut libinput = Libinput::new_with_udev(Opener {
        seat: seat.clone(),
        devices: HashMap::new(),
    });
    if let Some(LibinputSetup(setup)) = setup {
        setup(&mut libinput);
    }
    if libinput.udev_assign_seat(&seat.name).is_err() {
        return Err(Error::System {
            action: "watch the input devices",
            source: io::Error::other("libinput has no access to udev"),
        });
    }
    Ok(libinput)
}

/// The events that libinput queues as it opens or closes devices, such as the lid's first state or
/// the end of a gesture. They do not make its descriptor readable, so Smithay would not see them.
pub(super) fn queued(libinput: &mut Libinput) -> Vec<InputEvent<LibinputInputBackend>> {
    libinput.filter_map(convert).collect()
}

fn convert(event: Event) -> Option<InputEvent<LibinputInputBackend>> {
    match event {
        Event::Device(DeviceEvent::Added(event)) => Some(InputEvent::DeviceAdded {
            device: event.device(),
        }),
        Event::Device(DeviceEvent::Removed(event)) => Some(InputEvent::DeviceRemoved {
            device: event.device(),
        }),
        Event::Switch(SwitchEvent::Toggle(event)) => Some(InputEvent::SwitchToggle { event }),
        Event::Keyboard(KeyboardEvent::Key(event)) => Some(InputEvent::Keyboard { event }),
        Event::Pointer(PointerEvent::Button(event)) => Some(InputEvent::PointerButton { event }),
        Event::Touch(TouchEvent::Up(event)) => Some(InputEvent::TouchUp { event }),
        Event::Touch(TouchEvent::Cancel(event)) => Some(InputEvent::TouchCancel { event }),
        Event::Touch(TouchEvent::Frame(event)) => Some(InputEvent::TouchFrame { event }),
        Event::Pointer(PointerEvent::ScrollFinger(event)) => Some(InputEvent::PointerAxis {
            event: PointerScrollAxis::Finger(event),
        }),
        Event::Gesture(GestureEvent::Swipe(GestureSwipeEvent::End(event))) => {
            Some(InputEvent::GestureSwipeEnd { event })
        }
        Event::Gesture(GestureEvent::Pinch(GesturePinchEvent::End(event))) => {
            Some(InputEvent::GesturePinchEnd { event })
        }
        Event::Gesture(GestureEvent::Hold(GestureHoldEvent::End(event))) => {
            Some(InputEvent::GestureHoldEnd { event })
        }
        Event::Tablet(TabletToolEvent::Tip(event)) => Some(InputEvent::TabletToolTip { event }),
        Event::Tablet(TabletToolEvent::Button(event)) => {
            Some(InputEvent::TabletToolButton { event })
        }
        Event::Tablet(TabletToolEvent::Proximity(event)) => {
            Some(InputEvent::TabletToolProximity { event })
        }
        _ => None,
    }
}

/// Whether the lid is closed, if the event says.
pub(crate) fn lid_state(event: &InputEvent<LibinputInputBackend>) -> Option<bool> {
    match event {
        InputEvent::SwitchToggle { event }
            if SwitchToggleEvent::switch(event) == Some(Switch::Lid) =>
        {
            Some(event.state() == SwitchState::On)
        }
        // A lid that is added, as after each resume, counts as open. If it is closed and its switch
        // is reliable, a toggle follows.
        InputEvent::DeviceAdded { device }
            if device.switch_has_switch(switch::Switch::Lid) == Ok(true) =>
        {
            Some(false)
        }
        _ => None,
    }
}
