//! What every other module needs: errors, events, the clock and the event loop's sources.
//!
//! This is the bottom floor. It uses no other module of the backend.

mod clock;
mod error;
mod event;
mod failure;
mod image;
mod renderer_kind;
pub(crate) mod smithay_revision;
mod sources;

pub(crate) use clock::{Clock, Monotonic, Timer, Work};
pub use error::{Error, NotACard};
pub use event::Event;
pub(crate) use failure::Failure;
pub use image::CapturedImage;
#[cfg(any(feature = "gles", feature = "sim"))]
pub(crate) use image::to_xrgb8888;
pub use renderer_kind::RendererKind;
pub(crate) use sources::Sources;
