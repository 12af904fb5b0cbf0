//! The frames of one output: which element goes on which plane, and the flip that puts it there.

mod assign;
mod changes;
mod clips;
mod cursor;
mod fencing;
mod framebuffers;
mod layer;
mod showing;
mod surface;

pub(crate) use showing::{Flip, Occasion, Showing};
pub(crate) use surface::Surface;
