//! What can go wrong with an output that is lit.

use crate::base::Errno;
use crate::display::failure::OwnFailure;

/// A fault of one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FaultKind {
    /// The driver set `link-status` to bad.
    #[error("the link to the monitor failed")]
    BadLink,
    /// A commit failed although its test had passed.
    #[error("the commit failed after its test had passed: {0}")]
    CommitFailed(Errno),
    /// The kernel took a flip and never reported it done.
    #[error("a page flip never completed")]
    FlipLost,
    /// The kernel refused a flip, or stayed busy for a second.
    #[error("a page flip failed: {0}")]
    FlipFailed(Errno),
    /// A frame could not be allocated or drawn.
    #[error("a frame could not be drawn")]
    DrawFailed,
    /// Headway itself could not allocate a frame's buffer or build its atomic request.
    #[error("{0}")]
    BackendFailed(OwnFailure),
}
