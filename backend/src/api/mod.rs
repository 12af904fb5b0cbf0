//! What a compositor is written against: [`Backend`], [`BackendHandler`], [`Options`] and the
//! delegate macros. The work is done below, in `runtime`.

mod backend;
mod delegate_buffers;
#[cfg(feature = "protocols")]
mod delegate_protocols;
mod handler;
mod options;
mod output_handle;
mod screencast;

pub use backend::Backend;
pub use handler::{BackendHandler, Globals};
pub use options::{Cards, Options, Remember, VrrCursor};
pub use output_handle::OutputHandle;
