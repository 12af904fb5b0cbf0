//! Decides what is wanted: each head's settings, the layout, and which planes may be used.
//!
//! Uses `modeset`, `config`, `display`, `settings`, `mode` and `base`.

mod change;
mod layout;
mod plane_use;
mod wanted;

pub use change::Change;
pub use layout::{arrange, default_scale};
pub use plane_use::{PlaneSwitches, PlaneTrust};
pub use wanted::Policy;
