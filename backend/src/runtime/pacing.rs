//! Connects the commits that wp-fifo and wp-commit-timing hold back to the frames and the timers.

use super::{Compositor, Runtime};
use crate::wayland::protocols::Timing;
use headway_protocols::pacing::Hold;
use smithay::{backend::renderer::element::RenderElementStates, output::Output};
use std::time::Duration;

impl<D: Compositor> Runtime<D> {
    pub fn barrier_set(&mut self, barrier: Hold) {
        let now = self.shared.clock().now();
        self.slow_tick.start(now);
        // The compositor need not redraw for a commit that changes nothing.
        if let Some(output) = self.protocols.held_commits.add_barrier(barrier, now) {
            self.schedule_redraw(&output);
        }
    }

    pub fn commit_timed(&mut self, commit: Hold, not_before: Duration) {
        self.protocols.held_commits.add_timed(commit, not_before);
        if let Some(time) = self.next_timed_commit() {
            self.wakeup.ring_by(time);
        }
    }

    pub(super) fn latch_barriers(&mut self, output: &Output, states: &RenderElementStates) {
        self.protocols
            .held_commits
            .frame_drawn(output, states, &self.devices);
    }

    pub(super) fn lift_overdue_barriers(&mut self) {
        let now = self.shared.now();
        if self.protocols.held_commits.lift_overdue(now) {
            self.slow_tick.start(now);
        }
    }

    pub(super) fn next_timed_commit(&self) -> Option<Duration> {
        self.protocols.held_commits.next_timed_commit(&Timing {
            now: self.shared.now(),
            devices: &self.devices,
            may_tear: self.frames.may_tear(),
        })
    }
}

/// Applies the commits whose wait is over.
pub(super) fn release_due<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    let due = runtime.protocols.held_commits.take_due(&Timing {
        now: runtime.shared.now(),
        devices: &runtime.devices,
        may_tear: runtime.frames.may_tear(),
    });
    for hold in due {
        let display = state.runtime().protocols.held_commits.display();
        hold.release(state, &display);
    }
}
