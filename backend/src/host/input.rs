//! libinput, with its devices opened through the seat.

use super::seat::{Loan, Seat};
use crate::Error;
use rustix::io::Errno;
use smithay::reexports::input::{Libinput, LibinputInterface};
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
        let errno = |error: io::Error| -error.raw_os_error().unwrap_or(Errno::INVAL.raw_os_error());
        let (fd, loan) = self.seat.open_device(path).map_err(errno)?;
        self.loans.insert(fd.as_raw_fd(), loan);
        Ok(fd)
    }

    fn close_restricted(&mut self, fd: OwnedFd) {
        self.loans.remove(&fd.as_raw_fd());
    }
}

pub(super) fn open(seat: &Rc<Seat>) -> Result<Libinput, Error> {
    let mut libinput = Libinput::new_with_udev(Opener { seat: seat.clone(), loans: HashMap::new() });
    let assigned = libinput
        .udev_assign_seat(&seat.name)
        .map_err(|()| io::Error::other("libinput has no access to udev"));
    assigned.map(|()| libinput).map_err(Error::system("watch the input devices"))
}
