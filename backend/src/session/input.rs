//! libinput, with its devices opened through the seat.

use super::seat::{Loan, Seat};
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
    io,
    os::fd::{AsRawFd, OwnedFd, RawFd},
    path::Path,
    rc::Rc,
};

struct Opener {
    seat: Rc<Seat>,
    loans: HashMap<RawFd, Loan>,
}

impl LibinputInterface for Opener {
    fn open_restricted(&mut self, path: &Path, _flags: i32) -> Result<OwnedFd, i32> {
        // libinput wants the error negated.
        let errno = |error: io::Error| {
            -Errno::from_io_error(&error)
                .unwrap_or(Errno::IO)
                .raw_os_error()
        };
        let (fd, loan) = self.seat.open_device(path).map_err(errno)?;
        self.loans.insert(fd.as_raw_fd(), loan);
        Ok(fd)
    }

    fn close_restricted(&mut self, fd: OwnedFd) {
        self.loans.remove(&fd.as_raw_fd());
    }
}

pub(super) fn open(seat: &Rc<Seat>) -> Result<Libinput, Error> {
    let mut libinput = Libinput::new_with_udev(Opener {
        seat: seat.clone(),
        loans: HashMap::new(),
    });
    let assigned = libinput
        .udev_assign_seat(&seat.name)
        .map_err(|()| io::Error::other("libinput has no access to udev"));
    assigned
        .map(|()| libinput)
        .map_err(Error::system("watch the input devices"))
}

/// What libinput queues as it opens or closes devices, such as the lid's first state or the end
/// of a gesture. That does not make its descriptor readable.
pub(super) fn queued(libinput: &mut Libinput) -> Vec<InputEvent<LibinputInputBackend>> {
    let convert = |event: Event| match event {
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
    };
    libinput.filter_map(convert).collect()
}

/// Whether the lid is closed, if the event says.
pub(crate) fn lid_state(event: &InputEvent<LibinputInputBackend>) -> Option<bool> {
    match event {
        InputEvent::SwitchToggle { event }
            if SwitchToggleEvent::switch(event) == Some(Switch::Lid) =>
        {
            Some(event.state() == SwitchState::On)
        }
        // After a resume too. If the lid is closed and its switch is reliable, libinput says so next.
        InputEvent::DeviceAdded { device }
            if device.switch_has_switch(switch::Switch::Lid) == Ok(true) =>
        {
            Some(false)
        }
        _ => None,
    }
}
