//! What is safe to put on the wire, and to take from it.

use headway_output_manager::internal::printable;
use rustix::fs::fcntl_get_seals;
use std::os::fd::OwnedFd;

/// A message holds 4096 bytes, and a character takes up to four.
const MAX_CHARACTERS: usize = 900;

/// One printable line that fits into a message. The bindings would panic on a NUL.
pub(crate) fn line(text: &str) -> String {
    printable(text).chars().take(MAX_CHARACTERS).collect()
}

/// Whether a file is in memory, so that reading it cannot block. It asks for the seals, because on
/// other files even `fstat` can block.
pub(crate) fn is_in_memory(file: &OwnedFd) -> bool {
    fcntl_get_seals(file).is_ok()
}
