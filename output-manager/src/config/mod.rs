//! Settings that are kept in files: the user's configuration, and the stored layouts.
//!
//! Uses `settings`, `edid` and `base`.

mod file;
mod memory;

pub use file::{Config, ConfigError, MAX_CONFIG_BYTES};
pub(crate) use memory::{Entry, Identity, Layout};
pub use memory::{MAX_MEMORY_BYTES, Memory, UnreadableMemory};
