//! When vblanks will come, and so when a picture will be seen.

use super::{PHASE_LIFETIME, Pacer};
use std::time::Duration;

/// How far a vblank may lie from its prediction.
pub(super) const VBLANK_JITTER: Duration = Duration::from_micros(250);
/// For the timer to fire, and for the compositor to take a commit in.
const TIME_TO_APPLY: Duration = Duration::from_millis(1);

impl Pacer {
    pub(super) fn next_vblank(&self, after: Duration) -> Duration {
        let since_last = after.saturating_sub(self.last_shown);
        let into_period = since_last.as_nanos() % self.period.as_nanos();
        after.max(self.last_shown) + self.period - Duration::from_nanos(into_period as u64)
    }

    pub(super) fn can_predict_vblanks(&self, now: Duration) -> bool {
        self.knows_the_phase
            && !self.is_variable
            && now < self.last_shown + self.period * PHASE_LIFETIME
    }

    /// When the frame in hand is expected on the screen.
    pub fn presentation_time(&self, now: Duration) -> Duration {
        if let Some(target) = self.in_hand.target.filter(|target| *target > now) {
            return target;
        }
        let ready = now + self.lead.least();
        let soonest = if self.knows_the_phase && !self.is_variable {
            self.next_vblank(ready)
        } else {
            ready
        };
        match &self.flip {
            Some(flip) => soonest.max(flip.expected + self.period),
            None => soonest,
        }
    }

    /// When a picture may be handed in, so that it makes the first vblank after `time` and none before.
    pub fn release_time(&self, time: Duration, now: Duration) -> Duration {
        if !self.can_predict_vblanks(now) || !self.can_predict_vblanks(time) {
            return time;
        }
        let vblank = self.next_vblank(time + VBLANK_JITTER);
        let after_the_one_before = vblank.saturating_sub(self.period) + VBLANK_JITTER;
        let in_time = vblank.saturating_sub(self.lead.total() + TIME_TO_APPLY);
        time.min(after_the_one_before.max(in_time))
    }
}
