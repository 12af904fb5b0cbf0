//! Helpers that know nothing of displays: error numbers, text encodings and spelling.
//!
//! The bottom floor: it uses no other.

mod errno;
mod spelling;
mod text;

pub use errno::Errno;
pub(crate) use spelling::{fold, quote};
pub use spelling::{nearest, printable};
pub use text::decode_text;
