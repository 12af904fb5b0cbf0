//! Whether a frame may start as soon as it is asked for.
//!
//! Waiting for the deadline lets later changes into the frame, and costs a wakeup. With one client
//! that commits once a refresh there is no later change.

use std::time::Duration;

const FEWEST_CALM_FRAMES: u32 = 30;
const MOST_CALM_FRAMES: u32 = 600;

#[derive(Debug, Default)]
pub(super) struct EarlyStart {
    /// The deadline of the frame that was last asked for.
    deadline: Duration,
    /// For how many more frames requests must come alone.
    calm_frames_left: u32,
    /// How many that was at first. It grows with each change that an early start has left out.
    calm_frames: u32,
}

impl EarlyStart {
    /// Notes requests that came together at `now`, for a frame that may wait until `deadline`.
    pub fn allows(&mut self, now: Duration, deadline: Option<Duration>) -> bool {
        if now < self.deadline {
            if self.calm_frames_left == 0 {
                self.calm_frames =
                    (self.calm_frames * 2).clamp(FEWEST_CALM_FRAMES, MOST_CALM_FRAMES);
            }
            self.calm_frames_left = self.calm_frames;
        } else if let Some(deadline) = deadline {
            self.deadline = deadline;
        }
        self.calm_frames_left == 0
    }

    pub fn frame_shown(&mut self) {
        self.calm_frames_left = self.calm_frames_left.saturating_sub(1);
    }
}
