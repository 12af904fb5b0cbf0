//! The frames of one lit output: its swapchain, plane assignment, and page flips.
//!
//! [`Surface`] owns all of an output's frame state. `Surface::draw` (in `frame.rs`) assigns planes
//! and composes the rest, `Surface::submit` (in `flipping.rs`) turns that frame into a `PageFlip`,
//! and the flip's event ends it.

mod clips;
mod cursor;
mod damage_tracker;
mod fencing;
mod flip_threads;
mod flipping;
mod frame;
mod framebuffers;
mod fullscreen_content;
mod page_flip;
mod plane_assignment;
mod plane_colors;
mod plane_state;
mod presentation;
mod refusals;
mod setup;
mod surface;
mod swapchain;
mod why_composed;

pub(crate) use damage_tracker::DamageTracker;
pub(crate) use flip_threads::{FlipReport, FlipThreads};
pub(crate) use flipping::FlipFailure;
pub(crate) use frame::{Drawn, FrameContext};
pub(crate) use page_flip::FlipAnswer;
pub(crate) use setup::{BufferSpec, CrtcPart, SurfaceSetup};
pub(crate) use surface::Surface;
