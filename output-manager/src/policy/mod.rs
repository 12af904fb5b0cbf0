//! Decides what is wanted: each head's settings, the layout, and which planes may be used.
//!
//! Uses `modeset`, `config`, `display`, `settings`, `edid`, `mode` and `base`.

mod change;
mod default_scale;
mod layout;
mod plane_use;
mod seams;
mod virtual_outputs;
mod wanted;

pub use change::Change;
pub use default_scale::default_scale;
pub use layout::arrange;
pub use plane_use::{PlaneSwitches, PlaneTrust};
pub use virtual_outputs::VirtualOutputList;
pub use wanted::Policy;
