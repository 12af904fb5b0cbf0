//! The error of work on a card that can fail in an ioctl or in Headway itself.

use headway_output_manager::{self as model, OwnFailure, internal::Cause};
use rustix::io::Errno;

/// The policy's [`Cause`] with rustix's `Errno`, so that `?` works on an ioctl.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Kernel(#[from] Errno),
    #[error(transparent)]
    Own(#[from] OwnFailure),
}

impl From<Failure> for Cause {
    fn from(failure: Failure) -> Cause {
        match failure {
            Failure::Kernel(errno) => Cause::Kernel(model::Errno(errno.raw_os_error())),
            Failure::Own(failure) => Cause::Own(failure),
        }
    }
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Failure {
        match cause {
            Cause::Kernel(errno) => Failure::Kernel(Errno::from_raw_os_error(errno.0)),
            Cause::Own(failure) => Failure::Own(failure),
        }
    }
}
