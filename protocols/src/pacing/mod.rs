//! wp-fifo and wp-commit-timing, with which a client queues commits for later refreshes.
//!
//! The server holds such a commit back, and hands the compositor a [`Hold`] to release it with.

mod commit_timing;
mod fifo;
mod hold;
mod surface;

pub use hold::Hold;

use crate::{Own, Visibility, quota::Quota};
use objects::*;
use smithay::{
    reexports::wayland_server::{Dispatch, DisplayHandle, GlobalDispatch},
    wayland::compositor::CompositorHandler,
};
use std::time::Duration;

/// More than a minute of frames. Smithay looks through all of a client's waiting commits at each new one.
const MAX_WAITING_PER_CLIENT: usize = 4096;

/// What a compositor implements to serve the protocols.
pub trait PacingHandler:
    CompositorHandler
    + GlobalDispatch<WpFifoManagerV1, Visibility>
    + Dispatch<WpFifoManagerV1, Own>
    + Dispatch<WpFifoV1, PacedSurface>
    + GlobalDispatch<WpCommitTimingManagerV1, Visibility>
    + Dispatch<WpCommitTimingManagerV1, Own>
    + Dispatch<WpCommitTimerV1, PacedSurface>
    + 'static
{
    /// The state.
    fn pacing_state(&mut self) -> &mut PacingState;

    /// A commit with a fifo barrier has been applied. Release it once the commit has been drawn for a
    /// refresh, or after a while if nothing shows the surface.
    fn barrier_set(&mut self, barrier: Hold);

    /// A commit waits, and must not be shown before this time on the monotonic clock.
    fn commit_timed(&mut self, commit: Hold, not_before: Duration);
}

/// What the two servers share.
#[derive(Debug)]
pub struct PacingState {
    waiting_commits: Quota,
}

impl Default for PacingState {
    fn default() -> PacingState {
        PacingState {
            waiting_commits: Quota::new(MAX_WAITING_PER_CLIENT),
        }
    }
}

impl PacingState {
    /// Creates the global of wp-fifo.
    pub fn offer_fifo<D: PacingHandler>(&self, display: &DisplayHandle) {
        display.create_global::<D, WpFifoManagerV1, _>(1, Visibility::new(|_| true));
    }

    /// Creates the global of wp-commit-timing.
    pub fn offer_commit_timing<D: PacingHandler>(&self, display: &DisplayHandle) {
        display.create_global::<D, WpCommitTimingManagerV1, _>(1, Visibility::new(|_| true));
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::surface::PacedSurface;
    pub use smithay::reexports::wayland_protocols::wp::{
        commit_timing::v1::server::{
            wp_commit_timer_v1::WpCommitTimerV1,
            wp_commit_timing_manager_v1::WpCommitTimingManagerV1,
        },
        fifo::v1::server::{wp_fifo_manager_v1::WpFifoManagerV1, wp_fifo_v1::WpFifoV1},
    };
}

/// Hands the requests of wp-fifo and wp-commit-timing to [`PacingState`].
#[macro_export]
macro_rules! delegate_pacing {
    ($state:ty) => {
        $crate::__delegate!($state, pacing, PacingState,
            [WpFifoManagerV1: $crate::Visibility, WpCommitTimingManagerV1: $crate::Visibility],
            [WpFifoManagerV1: $crate::Own, WpFifoV1: PacedSurface,
             WpCommitTimingManagerV1: $crate::Own, WpCommitTimerV1: PacedSurface]);
    };
}
