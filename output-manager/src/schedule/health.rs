//! How hard to keep trying with a monitor whose faults come back.

use crate::display::Symptom;
use crate::mode::Mode;
use crate::schedule::backoff;
use std::time::Duration;

/// Faults further apart than this are unrelated.
const MEMORY: Duration = Duration::from_secs(15);
/// Flips that still work this long after a repair have mended.
const PROBATION: Duration = Duration::from_secs(1);
const STRIKES_BEFORE_LOWERING: u32 = 4;
const STRIKES_BEFORE_CHEAPEST: u32 = 7;
const STRIKES_BEFORE_GIVING_UP: u32 = 8;

/// The record of one monitor's faults. First the same mode is retried, then lower ones, and after
/// eight faults in a row the monitor is left dark.
#[derive(Clone, Debug, Default)]
pub struct Health {
    strikes: u32,
    last: Option<(Symptom, Duration)>,
    /// Only modes with a lower clock are tried.
    ceiling: Option<u32>,
    /// The ceiling to return to if one more try without it fails.
    lifted: Option<u32>,
}

impl Health {
    /// Notes a fault in `mode`, and returns how long to wait before the repair.
    pub fn strike(&mut self, symptom: Symptom, mode: Mode, now: Duration) -> Duration {
        if self.is_forgotten(now) {
            self.strikes = 0;
        }
        self.last = Some((symptom, now));
        if self.lifted.is_some() && self.ceiling.is_none() {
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
        // A repair can take long on a hung CRTC, and that time says nothing good about it.
        let Some((symptom, time)) = self
            .last
            .as_mut()
            .filter(|_| self.strikes > 0 || self.lifted.is_some())
        else {
            return false;
        };
        *time = now;
        matches!(symptom, Symptom::CommitFailed(_)) && self.acquit()
    }

    /// Notes a frame that reached the screen. Returns `true` if a better mode deserves another try.
    pub fn flipped(&mut self, now: Duration) -> bool {
        let has_mended = |(symptom, time): (Symptom, Duration)| {
            matches!(
                symptom,
                Symptom::FlipLost | Symptom::FlipFailed(_) | Symptom::DrawFailed
            ) && now >= time + PROBATION
        };
        let deserves_a_try = self.last.is_some_and(has_mended) && self.acquit();
        if let Some((_, time)) = self.last.as_mut().filter(|_| deserves_a_try) {
            *time = now;
        }
        deserves_a_try
    }

    /// The fault may have passed by itself, so the modes that it cost are tried once more.
    fn acquit(&mut self) -> bool {
        self.strikes = 0;
        match (self.ceiling, self.lifted) {
            (Some(_), None) => self.lifted = self.ceiling.take(),
            (None, _) => *self = Health::default(),
            (Some(_), Some(_)) => return false,
        }
        self.lifted.is_some()
    }

    /// Notes a hotplug event, after which old limits may be gone. A failing link sends such events
    /// itself, so it is forgiven only after a quiet time.
    pub fn hotplug(&mut self, now: Duration) {
        if self.is_forgotten(now) || !matches!(self.last, Some((Symptom::BadLink, _))) {
            *self = Health::default();
        }
    }

    fn is_forgotten(&self, now: Duration) -> bool {
        self.last
            .is_none_or(|(_, time)| now.saturating_sub(time) > MEMORY)
    }

    /// The number of faults in a row.
    pub fn strikes(&self) -> u32 {
        self.strikes
    }

    /// Whether flips have failed again after a repair, so that the CRTC is turned off and on.
    pub fn needs_power_cycle(&self) -> bool {
        self.strikes >= 2
            && matches!(
                self.last,
                Some((Symptom::FlipLost | Symptom::FlipFailed(_), _))
            )
    }

    /// The fault because of which the monitor is left dark.
    pub fn given_up(&self) -> Option<Symptom> {
        self.last
            .filter(|_| self.strikes >= STRIKES_BEFORE_GIVING_UP)
            .map(|(symptom, _)| symptom)
    }

    /// Removes the modes that keep failing, but never the cheapest. Returns the fault if that
    /// removes the first.
    pub fn limit(&self, modes: &mut Vec<Mode>) -> Option<Symptom> {
        let (ceiling, best) = (self.ceiling?, *modes.first()?);
        let cheapest = modes.iter().map(|mode| mode.clock_khz).min();
        modes.retain(|mode| mode.clock_khz < ceiling || Some(mode.clock_khz) == cheapest);
        self.last
            .filter(|_| modes.first() != Some(&best))
            .map(|(symptom, _)| symptom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Errno;

    const FAILED: Symptom = Symptom::CommitFailed(Errno(5));

    fn widest(health: &Health) -> Mode {
        let mut modes = [2560, 1920, 1600, 1280, 1024, 640]
            .map(|width| Mode::cvt(width, 480, 60_000).unwrap())
            .to_vec();
        health.limit(&mut modes);
        modes[0]
    }

    fn strike(health: &mut Health, symptom: Symptom, times: u32) {
        for _ in 0..times {
            health.strike(symptom, widest(health), Duration::ZERO);
        }
    }

    #[test]
    fn retries_then_lowers_then_gives_up() {
        let mut health = Health::default();
        let mut tried = Vec::new();
        while health.given_up().is_none() {
            tried.push(widest(&health).size().0);
            strike(&mut health, Symptom::BadLink, 1);
        }
        assert_eq!(tried, [2560, 2560, 2560, 2560, 1920, 1600, 1280, 640]);

        health.hotplug(Duration::from_secs(1));
        assert_eq!(health.given_up(), Some(Symptom::BadLink));
        health.hotplug(2 * MEMORY);
        assert_eq!((health.given_up(), widest(&health).size().0), (None, 2560));
    }

    #[test]
    fn the_best_mode_gets_exactly_one_more_try() {
        let mut health = Health::default();
        strike(&mut health, FAILED, 4);
        assert!(health.committed(Duration::ZERO));
        assert_eq!(widest(&health).size().0, 2560);

        strike(&mut health, FAILED, 1);
        assert_eq!(widest(&health).size().0, 1920);
        assert!(!health.committed(Duration::ZERO));
    }

    #[test]
    fn neither_a_slow_repair_nor_one_good_flip_clears_the_record() {
        let (mut health, mut now) = (Health::default(), Duration::ZERO);
        for _ in 0..STRIKES_BEFORE_GIVING_UP {
            health.strike(Symptom::FlipLost, widest(&health), now);
            now += 2 * MEMORY;
            health.committed(now);
            health.flipped(now);
        }
        assert_eq!(health.given_up(), Some(Symptom::FlipLost));
    }

    #[test]
    fn rare_faults_never_add_up() {
        let mut health = Health::default();
        for round in 0..100 {
            health.strike(Symptom::BadLink, widest(&health), MEMORY * 2 * round);
        }
        assert_eq!((health.given_up(), widest(&health).size().0), (None, 2560));
    }
}
