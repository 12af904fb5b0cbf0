//! Decides when the commits that wp-fifo and wp-commit-timing hold back may go on.
//!
//! A barrier is *latched* when its surface is drawn, and lifted at the refresh that follows. A timed
//! commit goes on just in time for the first vblank after its time.

use crate::{device::Devices, wayland::HIDDEN_WAIT};
use headway_protocols::pacing::Hold;
use smithay::{
    backend::renderer::element::{Id, RenderElementStates},
    desktop::utils::surface_primary_scanout_output,
    output::Output,
    reexports::wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    wayland::compositor::with_states,
};
use std::{collections::HashSet, time::Duration};

#[derive(Debug)]
struct Barrier {
    hold: Hold,
    since: Duration,
    /// The output whose next refresh lifts it.
    latched_on: Option<Output>,
    is_lifted: bool,
}

#[derive(Debug)]
struct TimedCommit {
    hold: Hold,
    not_before: Duration,
}

#[derive(Debug)]
pub(crate) struct HeldCommits {
    display: DisplayHandle,
    barriers: Vec<Barrier>,
    timed: Vec<TimedCommit>,
}

/// What decides when a commit that is applied now would be shown.
pub(crate) struct Timing<'a> {
    pub now: Duration,
    pub devices: &'a Devices,
    pub may_tear: &'a HashSet<Id>,
}

impl HeldCommits {
    pub(super) fn new(display: DisplayHandle) -> HeldCommits {
        HeldCommits {
            display,
            barriers: Vec::new(),
            timed: Vec::new(),
        }
    }

    pub fn display(&self) -> DisplayHandle {
        self.display.clone()
    }

    /// Returns the output that has to draw a frame for it.
    pub fn add_barrier(&mut self, hold: Hold, now: Duration) -> Option<Output> {
        let surface = hold.surface()?;
        // Only a surface's latest barrier counts. Commits that wait for an earlier one have gone on.
        self.barriers
            .retain(|old| old.hold.surface().is_some_and(|other| other != surface));
        self.barriers.push(Barrier {
            hold,
            since: now,
            latched_on: None,
            is_lifted: false,
        });
        main_output(&surface)
    }

    pub fn add_timed(&mut self, hold: Hold, not_before: Duration) {
        self.timed.push(TimedCommit { hold, not_before });
    }

    pub fn frame_drawn(
        &mut self,
        output: &Output,
        states: &RenderElementStates,
        devices: &Devices,
    ) {
        for barrier in &mut self.barriers {
            let Some(surface) = barrier.hold.surface() else {
                continue;
            };
            let is_in_the_frame = match main_output(&surface) {
                Some(main) if devices.is_drawing(&main) => main == *output,
                _ => states.element_was_presented(&surface),
            };
            if is_in_the_frame {
                barrier.latched_on = Some(output.clone());
            }
        }
    }

    pub(super) fn refresh_passed(&mut self, output: &Output) {
        for barrier in &mut self.barriers {
            barrier.is_lifted |= barrier.latched_on.as_ref() == Some(output);
        }
    }

    /// Lifts the barriers that no frame has come for. Returns whether others remain.
    pub fn lift_overdue(&mut self, now: Duration) -> bool {
        for barrier in &mut self.barriers {
            barrier.is_lifted |= now >= barrier.since + HIDDEN_WAIT;
        }
        self.barriers.iter().any(|barrier| !barrier.is_lifted)
    }

    pub fn next_timed_commit(&self, timing: &Timing<'_>) -> Option<Duration> {
        let times = self.timed.iter().map(|commit| commit.release_time(timing));
        times.min()
    }

    pub fn take_due(&mut self, timing: &Timing<'_>) -> Vec<Hold> {
        let mut due = Vec::new();
        for barrier in self.barriers.extract_if(.., |barrier| barrier.is_lifted) {
            due.push(barrier.hold);
        }
        let has_come = |commit: &mut TimedCommit| commit.release_time(timing) <= timing.now;
        for commit in self.timed.extract_if(.., has_come) {
            due.push(commit.hold);
        }
        due
    }
}

impl TimedCommit {
    fn release_time(&self, timing: &Timing<'_>) -> Duration {
        let Some(surface) = self.hold.surface() else {
            return Duration::ZERO;
        };
        if !timing.may_tear.contains(&Id::from(&surface))
            && let Some(output) = main_output(&surface)
            && let Some(drawing) = timing.devices.drawing_surface(&output)
        {
            return drawing.pacer.release_time(self.not_before, timing.now);
        }
        self.not_before
    }
}

pub(super) fn main_output(surface: &WlSurface) -> Option<Output> {
    with_states(surface, |data| {
        surface_primary_scanout_output(surface, data)
    })
}
