//! Error numbers.

use std::{fmt, io};

/// An error number from the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

/// The numbers that the policy tells apart, as Linux has them.
impl Errno {
    pub(crate) const NOENT: Errno = Errno(2);
    pub(crate) const TOOBIG: Errno = Errno(7);
    pub(crate) const AGAIN: Errno = Errno(11);
    pub(crate) const NOMEM: Errno = Errno(12);
    pub(crate) const ACCESS: Errno = Errno(13);
    pub(crate) const BUSY: Errno = Errno(16);
    pub(crate) const INVAL: Errno = Errno(22);
    pub(crate) const NOSPC: Errno = Errno(28);
    pub(crate) const RANGE: Errno = Errno(34);
    pub(crate) const OPNOTSUPP: Errno = if cfg!(any(target_arch = "mips", target_arch = "mips64")) {
        Errno(122)
    } else if cfg!(any(target_arch = "sparc", target_arch = "sparc64")) {
        Errno(45)
    } else {
        Errno(95)
    };
}

impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        io::Error::from_raw_os_error(self.0).fmt(f)
    }
}

impl std::error::Error for Errno {}
