//! Helpers that know nothing of displays: error numbers, text encodings and spelling.
//!
//! The bottom floor: it uses no other.

mod errno;
mod spelling;
mod text;

pub use errno::Errno;
pub use spelling::{did_you_mean, nearest, printable};
pub(crate) use spelling::{fold, is_word, quote};
pub use text::{read_pasted_text, read_text};
