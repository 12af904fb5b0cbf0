//! Colour bars, in shared memory or in a dmabuf of a card.

use crate::{failure::Outcome, files};
use drm_ffi::mode::dumbbuffer;
use rustix::{
    fs::{Mode, OFlags},
    mm::{MapFlags, ProtFlags, mmap, munmap},
};
use std::{
    fs::File,
    io,
    os::fd::{AsFd, FromRawFd, OwnedFd},
    ptr, slice,
};

const BARS: [u32; 7] = [
    0xbfbfbf, 0xbfbf00, 0x00bfbf, 0x00bf00, 0xbf00bf, 0xbf0000, 0x0000bf,
];

/// One row in XRGB8888.
fn row(width: u16) -> Vec<u8> {
    let width = usize::from(width);
    let pixels = (0..width).map(|x| BARS[x * BARS.len() / width]);
    pixels.flat_map(u32::to_le_bytes).collect()
}

/// Its rows have no padding.
pub fn in_shared_memory((width, height): (u16, u16)) -> Outcome<File> {
    let pixels = row(width).repeat(height.into());
    files::shared(&pixels, pixels.len())
}

/// A dumb buffer, which every card can allocate and scan out. Also returns its pitch.
pub fn in_a_dmabuf(card: &str, (width, height): (u16, u16)) -> io::Result<(OwnedFd, u32)> {
    let card = rustix::fs::open(card, OFlags::RDWR | OFlags::CLOEXEC, Mode::empty())?;
    let card = card.as_fd();
    // Opening a card that has no master, as during a VT switch, makes us the master.
    let _ = drm_ffi::auth::release_master(card);
    let buffer = dumbbuffer::create(card, width.into(), height.into(), 32, 0)?;
    let offset = dumbbuffer::map(card, buffer.handle, 0, 0)?.offset;
    let length = usize::try_from(buffer.size).map_err(io::Error::other)?;
    let row = row(width);
    let pitch = (buffer.pitch as usize).max(1);
    let access = ProtFlags::READ | ProtFlags::WRITE;
    // SAFETY: the mapping is new and `length` bytes long, no one else has the buffer yet, and the
    // slice is not used after the mapping has ended.
    unsafe {
        let start = mmap(
            ptr::null_mut(),
            length,
            access,
            MapFlags::SHARED,
            card,
            offset,
        )?;
        for line in slice::from_raw_parts_mut(start.cast::<u8>(), length).chunks_mut(pitch) {
            if let Some(pixels) = line.get_mut(..row.len()) {
                pixels.copy_from_slice(&row);
            }
        }
        munmap(start, length)?;
    }
    let flags = (OFlags::RDWR | OFlags::CLOEXEC).bits();
    let exported = drm_ffi::gem::handle_to_fd(card, buffer.handle, flags)?;
    // SAFETY: the kernel has just made this descriptor, and nothing else owns it.
    let file = unsafe { OwnedFd::from_raw_fd(exported.fd) };
    Ok((file, buffer.pitch))
}
