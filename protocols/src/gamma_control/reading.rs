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

/// A 16-bit level for each of red, green and blue.
pub(super) const BYTES_PER_ENTRY: usize = 6;
/// How long a pipe or a socket may take to deliver a table.
const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) enum ReadError {
    WrongLength,
    Unreadable,
}

pub(super) fn read_table(file: &OwnedFd, size: usize) -> Result<Gamma, ReadError> {
    let expected = size * BYTES_PER_ENTRY;
    // One byte more shows a file that is too long.
    let mut bytes = vec![0; expected + 1];
    let mut length = 0;
    let deadline = Instant::now() + TIMEOUT;
    while length < bytes.len() {
        let count = match io::pread(file, &mut bytes[length..], length as u64) {
            // A pipe or a socket is read only as far as the table's end.
            Err(Errno::SPIPE) if length == expected => Ok(0),
            Err(Errno::SPIPE) => read_stream(file, &mut bytes[length..expected], deadline),
            other => other,
        };
        match count {
            Ok(0) => break,
            Ok(count) => length += count,
            Err(Errno::INTR | Errno::AGAIN) if Instant::now() < deadline => {}
            Err(_) => return Err(ReadError::Unreadable),
        }
    }
    if length != expected {
        return Err(ReadError::WrongLength);
    }
    // The file has the whole red ramp, then the green, then the blue.
    let level = |index: usize| u16::from_ne_bytes([bytes[index * 2], bytes[index * 2 + 1]]);
    let entries =
        (0..size).map(|index| [level(index), level(size + index), level(2 * size + index)]);
    Gamma::new(entries).ok_or(ReadError::WrongLength)
}

fn read_stream(file: &OwnedFd, buffer: &mut [u8], deadline: Instant) -> io::Result<usize> {
    let left =
        Timespec::try_from(deadline.saturating_duration_since(Instant::now())).unwrap_or_default();
    fcntl_setfl(file, OFlags::NONBLOCK)?;
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&left))?;
    io::read(file, buffer)
}
