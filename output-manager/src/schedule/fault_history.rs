//! How hard to keep trying with a monitor whose faults come back.

use crate::display::FaultKind;
use crate::mode::Mode;
use crate::schedule::backoff;
use std::time::Duration;

/// Faults further apart than this are unrelated.
const FORGET_AFTER: Duration = Duration::from_secs(15);
/// If flips still work this long after a repair, the fault counts as cured.
const PROBATION: Duration = Duration::from_secs(1);
const STRIKES_BEFORE_LOWERING: u32 = 4;
const STRIKES_BEFORE_CHEAPEST: u32 = 7;
const STRIKES_BEFORE_GIVING_UP: u32 = 8;

#[derive(Clone, Copy, Debug)]
struct LastFault {
    kind: FaultKind,
    /// When it happened, or when it was last repaired.
    time: Duration,
}

/// The record of one monitor's faults. First the same mode is retried, then lower ones, and after
/// eight faults in a row the monitor is left dark.
#[derive(Clone, Debug, Default)]
pub struct FaultHistory {
    /// The number of faults in a row.
    strikes: u32,
    last: Option<LastFault>,
    /// Only modes with a lower clock are tried.
    ceiling: Option<u32>,
    /// The ceiling to return to if one more try without it fails.
    lifted: Option<u32>,
}

impl FaultHistory {
    /// Notes a fault in `mode`, and returns how long to wait before the repair.
    pub fn strike(&mut self, fault: FaultKind, mode: Mode, now: Duration) -> Duration {
        if self.is_forgotten(now) {
            self.strikes = 0;
        }
        self.last = Some(LastFault {
            kind: fault,
            time: now,
        });
        if self.lifted.is_some() && self.ceiling.is_none() {
            // The one try without the ceiling has failed.
            self.ceiling = self.lifted;
            return Duration::ZERO;
        }
        self.strikes += 1;
        if self.strikes >= STRIKES_BEFORE_CHEAPEST {
            self.ceiling = Some(0);
        } else if self.strikes >= STRIKES_BEFORE_LOWERING {
            self.ceiling = Some(mode.clock_khz);
        }
        if self.strikes == 1 {
            Duration::ZERO
        } else {
            backoff(self.strikes - 1)
        }
    }

    /// Notes a commit that lit the monitor. Returns `true` if a better mode deserves another try.
    pub fn committed(&mut self, now: Duration) -> bool {
        if self.strikes == 0 && self.lifted.is_none() {
            return false;
        }
        let Some(last) = &mut self.last else {
            return false;
        };
        // A repair can take long on a hung CRTC, and that time must not count as free of faults.
        last.time = now;
        if !matches!(last.kind, FaultKind::CommitFailed(_)) {
            return false;
        }
        self.recover()
    }

    /// Notes a frame that reached the screen. Returns `true` if a better mode deserves another try.
    pub fn flipped(&mut self, now: Duration) -> bool {
        let Some(last) = self.last else {
            return false;
        };
        let is_frame_fault = matches!(
            last.kind,
            FaultKind::FlipLost
                | FaultKind::FlipFailed(_)
                | FaultKind::DrawFailed
                | FaultKind::BackendFailed(_)
        );
        if !is_frame_fault || now < last.time + PROBATION {
            return false;
        }
        let deserves_a_try = self.recover();
        if deserves_a_try {
            self.last = Some(LastFault { time: now, ..last });
        }
        deserves_a_try
    }

    /// Notes that the fault is gone. It may have passed by itself, so the ceiling is lifted, but
    /// only once. Returns whether that has happened now.
    fn recover(&mut self) -> bool {
        self.strikes = 0;
        if self.ceiling.is_none() {
            *self = FaultHistory::default();
            return false;
        }
        if self.lifted.is_some() {
            return false;
        }
        self.lifted = self.ceiling.take();
        true
    }

    /// Notes a hotplug event, after which old limits may be gone. A failing link sends such events
    /// itself, so it is forgiven only after a quiet time.
    pub fn hotplug(&mut self, now: Duration) {
        if self.is_forgotten(now) || self.last_kind() != Some(FaultKind::BadLink) {
            *self = FaultHistory::default();
        }
    }

    fn last_kind(&self) -> Option<FaultKind> {
        self.last.map(|last| last.kind)
    }

    fn is_forgotten(&self, now: Duration) -> bool {
        self.last
            .is_none_or(|last| now.saturating_sub(last.time) > FORGET_AFTER)
    }

    /// The number of faults in a row.
    pub fn strikes(&self) -> u32 {
        self.strikes
    }

    /// Whether flips have failed again after a repair, so that the CRTC is turned off and on.
    pub fn needs_power_cycle(&self) -> bool {
        let is_flip_fault = matches!(
            self.last_kind(),
            Some(FaultKind::FlipLost | FaultKind::FlipFailed(_))
        );
        is_flip_fault && self.strikes >= 2
    }

    /// The fault because of which the monitor is left dark.
    pub fn given_up(&self) -> Option<FaultKind> {
        if self.strikes < STRIKES_BEFORE_GIVING_UP {
            return None;
        }
        self.last_kind()
    }

    /// Removes the modes that keep failing, but never the cheapest. Returns the fault if that
    /// removes the first.
    pub fn limit(&self, modes: &mut Vec<Mode>) -> Option<FaultKind> {
        let ceiling = self.ceiling?;
        let best = *modes.first()?;
        let cheapest = modes.iter().map(|mode| mode.clock_khz).min();
        modes.retain(|mode| mode.clock_khz < ceiling || Some(mode.clock_khz) == cheapest);
        if modes.first() == Some(&best) {
            return None;
        }
        self.last_kind()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Errno;
    use crate::display::{NoBuffer, OwnFailure, Reason};

    const FAILED: FaultKind = FaultKind::CommitFailed(Errno(5));

    fn widest(history: &FaultHistory) -> Mode {
        let mut modes = [2560, 1920, 1600, 1280, 1024, 640]
            .map(|width| Mode::cvt(width, 480, 60_000).unwrap())
            .to_vec();
        history.limit(&mut modes);
        modes[0]
    }

    fn strike(history: &mut FaultHistory, fault: FaultKind, times: u32) {
        for _ in 0..times {
            history.strike(fault, widest(history), Duration::ZERO);
        }
    }

    #[test]
    fn retries_then_lowers_then_gives_up() {
        let mut history = FaultHistory::default();
        let mut tried = Vec::new();
        while history.given_up().is_none() {
            tried.push(widest(&history).size().0);
            strike(&mut history, FaultKind::BadLink, 1);
        }
        assert_eq!(tried, [2560, 2560, 2560, 2560, 1920, 1600, 1280, 640]);

        history.hotplug(Duration::from_secs(1));
        assert_eq!(history.given_up(), Some(FaultKind::BadLink));
        history.hotplug(2 * FORGET_AFTER);
        assert_eq!(
            (history.given_up(), widest(&history).size().0),
            (None, 2560)
        );
    }

    #[test]
    fn the_best_mode_gets_exactly_one_more_try() {
        let mut history = FaultHistory::default();
        strike(&mut history, FAILED, 4);
        assert!(history.committed(Duration::ZERO));
        assert_eq!(widest(&history).size().0, 2560);

        strike(&mut history, FAILED, 1);
        assert_eq!(widest(&history).size().0, 1920);
        assert!(!history.committed(Duration::ZERO));
    }

    #[test]
    fn neither_a_slow_repair_nor_one_good_flip_clears_the_record() {
        let mut history = FaultHistory::default();
        let mut now = Duration::ZERO;
        for _ in 0..STRIKES_BEFORE_GIVING_UP {
            history.strike(FaultKind::FlipLost, widest(&history), now);
            now += 2 * FORGET_AFTER;
            history.committed(now);
            history.flipped(now);
        }
        assert_eq!(history.given_up(), Some(FaultKind::FlipLost));
    }

    #[test]
    fn a_failed_allocation_is_named_and_is_cured_by_good_flips() {
        let failure = OwnFailure::no_buffer((3840, 2160), NoBuffer::GbmRefused);
        let mut history = FaultHistory::default();
        strike(&mut history, FaultKind::BackendFailed(failure), 2);
        history.flipped(PROBATION);
        assert_eq!(history.strikes(), 0);

        strike(
            &mut history,
            FaultKind::BackendFailed(failure),
            STRIKES_BEFORE_GIVING_UP,
        );
        assert_eq!(
            Reason::Faulty(history.given_up().unwrap()).cause(),
            "Headway could not allocate a buffer for 3840x2160: GBM refused it, time after time"
        );
    }

    #[test]
    fn rare_faults_never_add_up() {
        let mut history = FaultHistory::default();
        for round in 0..100 {
            history.strike(
                FaultKind::BadLink,
                widest(&history),
                FORGET_AFTER * 2 * round,
            );
        }
        assert_eq!(
            (history.given_up(), widest(&history).size().0),
            (None, 2560)
        );
    }
}
