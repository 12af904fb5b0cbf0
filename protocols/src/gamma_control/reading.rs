//! Reads a gamma table from a descriptor that may never deliver.

use headway_output_manager::Gamma;
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{OFlags, fcntl_setfl},
    io::{self, Errno},
};
use std::{
    os::fd::OwnedFd,
    time::{Duration, Instant},
};

/// How long a pipe or a socket may take over a table.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) enum Fault {
    WrongLength,
    Unreadable,
}

pub(super) fn read_table(file: &OwnedFd, size: usize) -> Result<Gamma, Fault> {
    // One byte more shows a file that is too long.
    let (mut bytes, mut length) = (vec![0; size * 6 + 1], 0);
    let deadline = Instant::now() + PATIENCE;
    while length < bytes.len() {
        let count = match io::pread(file, &mut bytes[length..], length as u64) {
            Err(Errno::SPIPE) if length == size * 6 => Ok(0),
            Err(Errno::SPIPE) => read_stream(file, &mut bytes[length..size * 6], deadline),
            other => other,
        };
        match count {
            Ok(0) => break,
            Ok(count) => length += count,
            Err(Errno::INTR | Errno::AGAIN) if Instant::now() < deadline => {}
            Err(_) => return Err(Fault::Unreadable),
        }
    }
    let level = |index: usize| u16::from_ne_bytes([bytes[index * 2], bytes[index * 2 + 1]]);
    let entries = (0..size).map(|index| [0, 1, 2].map(|colour| level(colour * size + index)));
    Gamma::new(entries)
        .filter(|_| length == size * 6)
        .ok_or(Fault::WrongLength)
}

fn read_stream(file: &OwnedFd, buffer: &mut [u8], deadline: Instant) -> io::Result<usize> {
    let left =
        Timespec::try_from(deadline.saturating_duration_since(Instant::now())).unwrap_or_default();
    fcntl_setfl(file, OFlags::NONBLOCK)?;
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&left))?;
    io::read(file, buffer)
}
