//! The seat, through libseat. Smithay's wrapper is not used: it panics when seatd goes away.

use super::HostEvent;
use crate::base::Error;
use libseat::SeatEvent;
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::Errno,
};
use smithay::reexports::calloop::ping::Ping;
use std::{
    cell::RefCell,
    io,
    os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd},
    path::Path,
    rc::Rc,
    time::{Duration, Instant},
};

const TIME_TO_ACTIVATE: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(super) struct Seat {
    seat: RefCell<libseat::Seat>,
    events: Rc<RefCell<Vec<HostEvent>>>,
    ping: Ping,
    pub name: String,
}

/// A device that the seat has opened for us, until this is dropped.
#[derive(Debug)]
pub(super) struct SeatDevice {
    seat: Rc<Seat>,
    device: Option<libseat::Device>,
    /// logind knows the device by this descriptor, so it stays open until the device is given back.
    file: OwnedFd,
}

impl Drop for SeatDevice {
    fn drop(&mut self) {
        if let Some(device) = self.device.take() {
            let _ = self.seat.seat.borrow_mut().close_device(device);
        }
    }
}

impl Seat {
    /// Opens the seat, and waits until it is ours. Any call into libseat can deliver an event
    /// without its descriptor becoming readable, so each event wakes the loop through `ping`.
    pub fn open(ping: Ping) -> Result<Rc<Seat>, Error> {
        libseat::set_log_level(libseat::LogLevel::Silent);
        // Before 0.9, libseat asks logind to activate the session, and then misses the activation.
        // A second attempt finds it active.
        match Seat::open_within(TIME_TO_ACTIVATE, ping.clone()) {
            Err(Error::SeatInactive) => Seat::open_within(TIME_TO_ACTIVATE / 6, ping),
            result => result,
        }
    }

    fn open_within(time: Duration, ping: Ping) -> Result<Rc<Seat>, Error> {
        let events: Rc<RefCell<Vec<HostEvent>>> = Rc::default();
        let queue = events.clone();
        let waker = ping.clone();
        let mut seat = libseat::Seat::open(move |_, event| {
            let event = match event {
                SeatEvent::Enable => HostEvent::Resumed,
                SeatEvent::Disable => HostEvent::Paused,
            };
            queue.borrow_mut().push(event);
            waker.ping();
        })
        .map_err(|errno| Error::NoSeat(errno.into()))?;
        let deadline = Instant::now() + time;
        // If the session is not yet active, logind sends a pause first.
        while !matches!(events.borrow().last(), Some(HostEvent::Resumed)) {
            if Instant::now() > deadline {
                return Err(Error::SeatInactive);
            }
            // Some of libseat's backends wait out the whole timeout even when they have an event.
            seat.dispatch(5)
                .map_err(|errno| Error::NoSeat(errno.into()))?;
        }
        events.borrow_mut().clear();
        Ok(Rc::new(Seat {
            name: seat.name().to_owned(),
            seat: RefCell::new(seat),
            events,
            ping,
        }))
    }

    /// A descriptor that becomes readable when there are events.
    pub fn watch(&self) -> io::Result<OwnedFd> {
        self.seat.borrow_mut().get_fd()?.try_clone_to_owned()
    }

    /// Reads the descriptor. Returns `false` if the seat's manager has gone.
    pub fn dispatch(&self, socket: &OwnedFd) -> bool {
        let result = self.seat.borrow_mut().dispatch(0);
        let errno = match result {
            Err(errno) => errno.0,
            // libseat does not notice here that D-Bus has hung up.
            Ok(_) if has_hung_up(socket) => Errno::PIPE.raw_os_error(),
            Ok(_) => return true,
        };
        let event = HostEvent::SeatLost(headway_output_manager::Errno(errno));
        self.events.borrow_mut().push(event);
        self.ping.ping();
        false
    }

    pub fn take_events(&self) -> Vec<HostEvent> {
        self.events.take()
    }

    /// Tells the seat that we have stopped using its devices.
    pub fn acknowledge_pause(&self) {
        let _ = self.seat.borrow_mut().disable();
    }

    pub fn open_device(self: &Rc<Self>, path: &Path) -> io::Result<(OwnedFd, SeatDevice)> {
        // The bindings panic on a path that is not UTF-8 or holds a NUL.
        if path.to_str().is_none_or(|text| text.contains('\0')) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        let device = self.seat.borrow_mut().open_device(&path)?;
        // SAFETY: libseat hands the descriptor over, and `close_device` does not close it.
        let file = unsafe { OwnedFd::from_raw_fd(device.as_fd().as_raw_fd()) };
        let device = SeatDevice {
            seat: self.clone(),
            device: Some(device),
            file,
        };
        Ok((device.file.try_clone()?, device))
    }

    pub fn switch_vt(&self, vt: i32) -> io::Result<()> {
        match self.seat.borrow_mut().switch_session(vt) {
            Ok(()) => Ok(()),
            // When logind refuses, libseat leaves the errno of an earlier read.
            Err(errno) if errno.0 == Errno::AGAIN.raw_os_error() => Err(io::Error::other(
                "the seat refused; with logind, polkit must run and allow org.freedesktop.login1.chvt",
            )),
            Err(errno) => Err(errno.into()),
        }
    }
}

fn has_hung_up(socket: &OwnedFd) -> bool {
    // `poll` reports a hangup or an error even when it is asked for nothing.
    let mut sockets = [PollFd::new(socket, PollFlags::empty())];
    poll(&mut sockets, Some(&Timespec::default())) == Ok(1)
}
