//! Finds out whether a card's own driver allocated a dmabuf.
//!
//! No ioctl says so, but an import does. For its own buffer, DRM hands out the GEM object that it has,
//! and takes one reference to the dmabuf, for the new handle. For another device's it makes a new
//! object, which attaches to the dmabuf and so takes more (`drm_gem_prime_fd_to_handle`). `fdinfo`
//! shows the count. Whatever goes wrong, the answer is "no", and the buffer is composed.

use drm_ffi::gem;
use rustix::fs::{Mode, OFlags};
use smithay::backend::drm::{DrmNode, NodeType};
use std::{
    fs,
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd},
    path::Path,
};

/// Opens a card without being its master. The seat cannot do that, so this opens the node directly.
pub(crate) fn open_as_a_guest(node: &Path) -> Option<OwnedFd> {
    let file = rustix::fs::open(node, OFlags::RDWR | OFlags::CLOEXEC, Mode::empty()).ok()?;
    // Opening a card that has no master makes us the master.
    let _ = drm_ffi::auth::release_master(file.as_fd());
    Some(file)
}

/// Two files of the card that nothing else uses, since a file imports each buffer only once.
#[derive(Debug)]
pub(super) struct OriginProbe {
    holder: OwnedFd,
    counter: OwnedFd,
}

/// A GEM handle that is closed when dropped.
struct Import<'a> {
    file: BorrowedFd<'a>,
    handle: u32,
}

impl<'a> Import<'a> {
    fn new(file: &'a OwnedFd, dmabuf: BorrowedFd<'_>) -> Option<Import<'a>> {
        let file = file.as_fd();
        let handle = gem::fd_to_handle(file, dmabuf).ok()?.handle;
        Some(Import { file, handle })
    }
}

impl Drop for Import<'_> {
    fn drop(&mut self) {
        let _ = gem::close(self.file, self.handle);
    }
}

impl OriginProbe {
    pub fn open(card: BorrowedFd<'_>) -> Option<OriginProbe> {
        let node = DrmNode::from_file(card).ok()?;
        let path = node
            .dev_path_with_type(NodeType::Render)
            .or_else(|| node.dev_path())?;
        Some(OriginProbe {
            holder: open_as_a_guest(&path)?,
            counter: open_as_a_guest(&path)?,
        })
    }

    pub fn is_own(&self, dmabuf: BorrowedFd<'_>) -> bool {
        // The client can open or close a descriptor meanwhile. Then `after` differs, so count again.
        for _ in 0..3 {
            let Some([before, during, after]) = self.count_around_an_import(dmabuf) else {
                return false;
            };
            if before == after {
                return during == before + 1;
            }
        }
        false
    }

    fn count_around_an_import(&self, dmabuf: BorrowedFd<'_>) -> Option<[u64; 3]> {
        // An object's first handle takes one more reference, even on its own card.
        let _held = Import::new(&self.holder, dmabuf)?;
        let before = references(dmabuf)?;
        let counted = Import::new(&self.counter, dmabuf)?;
        let during = references(dmabuf)?;
        drop(counted);
        Some([before, during, references(dmabuf)?])
    }
}

fn references(dmabuf: BorrowedFd<'_>) -> Option<u64> {
    let info = fs::read_to_string(format!("/proc/self/fdinfo/{}", dmabuf.as_raw_fd())).ok()?;
    let count = info.lines().find_map(|line| line.strip_prefix("count:"))?;
    count.trim().parse().ok()
}
