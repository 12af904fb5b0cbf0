//! Fences as the kernel hands them out.

use rustix::ioctl::{Opcode, Updater, ioctl, opcode::read_write};
use std::{
    os::fd::{AsFd, BorrowedFd, FromRawFd, OwnedFd},
    time::Duration,
};

/// More than a frame has: one for the renderer, and perhaps one for a copy.
const MAX_FENCES: usize = 4;
const SIGNALLED: i32 = 1;
const DMA_BUF_SYNC_READ: u32 = 1;

/// `struct sync_file_info`.
#[repr(C)]
#[derive(Default)]
struct FileInfo {
    name: [u8; 32],
    status: i32,
    flags: u32,
    num_fences: u32,
    pad: u32,
    sync_fence_info: u64,
}

/// `struct sync_fence_info`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct FenceInfo {
    obj_name: [u8; 32],
    driver_name: [u8; 32],
    status: i32,
    flags: u32,
    timestamp_ns: u64,
}

/// `struct dma_buf_export_sync_file`.
#[repr(C)]
struct Export {
    flags: u32,
    fd: i32,
}

const FILE_INFO: Opcode = read_write::<FileInfo>(b'>', 4);
const EXPORT_SYNC_FILE: Opcode = read_write::<Export>(b'b', 2);

#[derive(Debug)]
pub(crate) struct SyncFile(OwnedFd);

impl From<OwnedFd> for SyncFile {
    fn from(file: OwnedFd) -> SyncFile {
        SyncFile(file)
    }
}

impl AsFd for SyncFile {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl SyncFile {
    /// The implicit fences that a reader of the dmabuf must wait for. Linux has this since 6.0.
    pub fn of_writers(dmabuf: BorrowedFd<'_>) -> Option<SyncFile> {
        let mut export = Export {
            flags: DMA_BUF_SYNC_READ,
            fd: -1,
        };
        // SAFETY: this is the ioctl's argument, and it holds no pointer.
        unsafe { ioctl(dmabuf, Updater::<EXPORT_SYNC_FILE, _>::new(&mut export)) }.ok()?;
        if export.fd < 0 {
            return None;
        }
        // SAFETY: the kernel has just opened this descriptor for us.
        Some(SyncFile(unsafe { OwnedFd::from_raw_fd(export.fd) }))
    }

    /// When the last of its fences signalled, on `CLOCK_MONOTONIC`. Never waits.
    pub fn signal_time(&self) -> Option<Duration> {
        let mut fences = [FenceInfo::default(); MAX_FENCES];
        let mut info = FileInfo {
            num_fences: MAX_FENCES as u32,
            sync_fence_info: fences.as_mut_ptr() as u64,
            ..FileInfo::default()
        };
        // SAFETY: this is the ioctl's argument, and its pointer comes with the length of its array.
        unsafe { ioctl(&self.0, Updater::<FILE_INFO, _>::new(&mut info)) }.ok()?;
        if info.status != SIGNALLED {
            return None;
        }
        let latest = fences.iter().map(|fence| fence.timestamp_ns).max()?;
        Some(Duration::from_nanos(latest))
    }
}
