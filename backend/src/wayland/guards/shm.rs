//! Shared memory.

use super::{Refusal, Verdict};
use smithay::reexports::wayland_server::protocol::{
    wl_shm::Error,
    wl_shm_pool::{Request, WlShmPool},
};

/// Smithay panics when a pool is resized to nothing.
pub(super) fn check_pool(_: &WlShmPool, request: Request) -> Verdict<WlShmPool> {
    if let Request::Resize { size } = request
        && size <= 0
    {
        return Err(Refusal::error(Error::InvalidFd, "a pool cannot be empty"));
    }
    Ok(request)
}
