//! Settings that are kept in files: the user's configuration, and the stored layouts.
//!
//! Uses `settings`, `edid` and `base`.

mod file;
mod layout;
mod stored_layouts;

pub(crate) use file::Names;
pub use file::{Config, ConfigError, MAX_CONFIG_BYTES};
pub(crate) use layout::{Entry, Identity, Layout};
pub use stored_layouts::{MAX_MEMORY_BYTES, StoredLayouts, UnreadableMemory};
