//! Tells flip events that mark a vblank from those that only say that a commit is done.
//!
//! A vblank counter that advances settles it. But nvidia-drm sends sequence 0 with the time of a true
//! vblank, and virtio-gpu sends sequence 0 whenever it is done. Only a true vblank keeps to its grid
//! whenever the flip was made.

use std::time::Duration;

const STAMPS_FOR_A_GRID: u32 = 4;
/// A late interrupt can put a few stamps off the grid.
const STRAYS_TO_LOSE_A_GRID: u32 = 4;
/// Over more refreshes, a clock's drift could hide the grid.
const LONGEST_INTERVAL: u32 = 8;
const NUDGES: u32 = 2;

/// Stamps in a row that lie on one grid, and how long their flips waited.
#[derive(Clone, Copy, Debug)]
struct Run {
    stamps: u32,
    shortest_wait: Duration,
    longest_wait: Duration,
}

#[derive(Clone, Copy, Debug)]
enum Belief {
    Unproven(Option<Run>),
    Proven { strays: u32 },
}

#[derive(Debug)]
pub(super) struct VblankDetector {
    period: Duration,
    last_sequence: u32,
    last_stamp: Duration,
    belief: Belief,
    nudges_left: u32,
}

impl VblankDetector {
    pub fn new(period: Duration) -> VblankDetector {
        VblankDetector {
            period,
            last_sequence: 0,
            last_stamp: Duration::ZERO,
            belief: Belief::Unproven(None),
            nudges_left: NUDGES,
        }
    }

    /// Whether the vblank counter has advanced.
    pub fn counts(&mut self, sequence: u32) -> bool {
        std::mem::replace(&mut self.last_sequence, sequence) != sequence && sequence != 0
    }

    /// Judges the stamp of an event with no counter, whose frame was `ready` at that time.
    pub fn is_regular(&mut self, stamp: Duration, ready: Duration, is_variable: bool) -> bool {
        let interval = stamp.saturating_sub(std::mem::replace(&mut self.last_stamp, stamp));
        if !is_variable && interval <= self.period * LONGEST_INTERVAL {
            self.learn(interval, stamp.saturating_sub(ready));
        }
        matches!(self.belief, Belief::Proven { .. })
    }

    fn learn(&mut self, interval: Duration, wait: Duration) {
        let tolerance = self.period / 8;
        let offset = (interval + tolerance).as_nanos() % self.period.as_nanos();
        let is_too_soon = interval < self.period / 2;
        let is_on_grid = !is_too_soon && offset <= tolerance.as_nanos() * 2;
        self.belief = match self.belief {
            Belief::Proven { .. } if is_on_grid => Belief::Proven { strays: 0 },
            Belief::Proven { strays } if !is_too_soon && strays + 1 < STRAYS_TO_LOSE_A_GRID => {
                Belief::Proven { strays: strays + 1 }
            }
            Belief::Unproven(Some(run)) if is_on_grid => self.extend(run, wait),
            _ => Belief::Unproven(Some(Run {
                stamps: 1,
                shortest_wait: wait,
                longest_wait: wait,
            })),
        };
    }

    fn extend(&self, mut run: Run, wait: Duration) -> Belief {
        run.stamps = run.stamps.saturating_add(1);
        run.shortest_wait = run.shortest_wait.min(wait);
        run.longest_wait = run.longest_wait.max(wait);
        let spread = run.longest_wait - run.shortest_wait;
        if run.stamps >= STAMPS_FOR_A_GRID && spread >= self.period / 3 {
            Belief::Proven { strays: 0 }
        } else {
            Belief::Unproven(Some(run))
        }
    }

    /// Whether the next frame is to start half a refresh late. The timer makes a grid of its own,
    /// which moves with the nudge; that of a vblank stays.
    pub fn take_nudge(&mut self) -> bool {
        let is_in_doubt =
            matches!(self.belief, Belief::Unproven(Some(run)) if run.stamps == STAMPS_FOR_A_GRID);
        if !is_in_doubt || self.nudges_left == 0 {
            return false;
        }
        self.nudges_left -= 1;
        true
    }
}
