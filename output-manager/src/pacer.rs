//! When one output draws, flips and tells its clients.

use std::time::Duration;

/// How long a flip may be pending, or the CRTC busy, before the output counts as stuck.
const PATIENCE: Duration = Duration::from_secs(1);

/// What an output has to do now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    /// Draw, then call [`Pacer::submitted`], [`Pacer::unchanged`] or [`Pacer::busy`].
    Draw,
    /// A refresh went by with nothing new to show; let clients draw again.
    EmptyFrame,
    /// The pending flip will not complete.
    FlipLost,
}

/// A flip that reached the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shown {
    /// When. It never goes back.
    pub time: Duration,
    /// Whether the time is that of a real vblank, and not an estimate.
    pub from_vblank: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Ready,
    Busy { since: Duration },
    Flipping { token: u64, since: Duration },
}

/// Paces one output: one flip at a time, and by the clock where the driver has no vblank.
#[derive(Debug)]
pub struct Pacer {
    period: Duration,
    stage: Stage,
    wanted: bool,
    not_before: Duration,
    /// When the frame in hand was allowed to start.
    slot: Duration,
    empty_frame: Option<Duration>,
    last_shown: Duration,
    last_sequence: u32,
}

impl Pacer {
    /// A pacer that wants its first frame.
    pub fn new(period: Duration) -> Pacer {
        Pacer {
            period: period.max(Duration::from_micros(100)),
            stage: Stage::Ready,
            wanted: true,
            not_before: Duration::ZERO,
            slot: Duration::ZERO,
            empty_frame: None,
            last_shown: Duration::ZERO,
            last_sequence: 0,
        }
    }

    /// Asks for a frame.
    pub fn request(&mut self) {
        self.wanted = true;
    }

    /// Whether the kernel has a flip that it has not completed.
    pub fn is_flipping(&self) -> bool {
        matches!(self.stage, Stage::Flipping { .. })
    }

    /// When [`poll`](Self::poll) next has something. `None` while the output is idle.
    pub fn deadline(&self, may_draw: bool) -> Option<Duration> {
        match self.stage {
            Stage::Flipping { since, .. } => Some(since + PATIENCE + self.period),
            _ => {
                (self.wanted && may_draw).then_some(self.not_before).into_iter().chain(self.empty_frame).min()
            }
        }
    }

    /// What is due at `now`.
    pub fn poll(&mut self, now: Duration, may_draw: bool) -> Option<Due> {
        self.deadline(may_draw).filter(|deadline| *deadline <= now)?;
        if self.is_flipping() {
            self.stage = Stage::Ready;
            return Some(Due::FlipLost);
        }
        if self.empty_frame.take_if(|time| *time <= now).is_some() {
            return Some(Due::EmptyFrame);
        }
        self.wanted = false;
        // A timer that fires late must not lower the rate.
        self.slot = if now < self.not_before + self.period { self.not_before } else { now };
        Some(Due::Draw)
    }

    /// The kernel took the flip that carries `token`.
    pub fn submitted(&mut self, token: u64, now: Duration) {
        self.stage = Stage::Flipping { token, since: now };
        self.empty_frame = None;
    }

    /// The picture was the same, so nothing was flipped.
    pub fn unchanged(&mut self, now: Duration) {
        let into_period = now.saturating_sub(self.last_shown).as_nanos() % self.period.as_nanos();
        self.empty_frame.get_or_insert(now + self.period - Duration::from_nanos(into_period as u64));
    }

    /// The CRTC was busy. Tries again shortly, or returns `false` if this has lasted too long.
    /// Time during which the card has an `excuse`, such as a modeset, does not count.
    pub fn busy(&mut self, now: Duration, excuse: bool) -> bool {
        let since = match self.stage {
            Stage::Busy { since } if !excuse => since,
            _ => now,
        };
        self.stage = Stage::Busy { since };
        self.wanted = true;
        self.not_before = now + self.period / 2;
        now < since + PATIENCE
    }

    /// A flip event came. Returns `None` unless it is the one that is awaited.
    pub fn completed(&mut self, token: u64, sequence: u32, stamp: Duration, now: Duration) -> Option<Shown> {
        let Stage::Flipping { token: awaited, since } = self.stage else {
            return None;
        };
        if token != awaited {
            return None;
        }
        // A stamp marks the start of scanout, which can lie just after the event.
        let plausible = since.saturating_sub(self.period)..=now + self.period / 4;
        let from_vblank = sequence != self.last_sequence
            && plausible.contains(&stamp)
            && stamp >= self.last_shown + self.period / 2;
        let time = if from_vblank { stamp } else { now.max(self.last_shown) };
        self.not_before = if from_vblank { now } else { self.slot + self.period };
        (self.stage, self.last_shown, self.last_sequence) = (Stage::Ready, time, sequence);
        Some(Shown { time, from_vblank })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: Duration = Duration::from_millis(10);
    const START: Duration = Duration::from_secs(100);

    /// Animates for a second on a driver that answers a flip with (arrival, sequence, stamp).
    fn animate(driver: impl Fn(Duration, u32) -> (Duration, u32, Duration)) -> Vec<Shown> {
        let (mut pacer, mut now, mut frames) = (Pacer::new(PERIOD), START, Vec::new());
        while now < START + Duration::from_secs(1) {
            now = now.max(pacer.deadline(true).unwrap()) + Duration::from_millis(1);
            assert_eq!(pacer.poll(now, true), Some(Due::Draw));
            pacer.submitted(1, now);
            pacer.request();
            let (arrival, sequence, stamp) = driver(now, frames.len() as u32 + 1);
            now = arrival;
            frames.extend(pacer.completed(1, sequence, stamp, now));
        }
        assert!((99..=101).contains(&frames.len()), "{} frames", frames.len());
        assert!(frames.is_sorted_by_key(|frame| frame.time));
        frames
    }

    fn next_vblank(now: Duration) -> Duration {
        PERIOD * (now.as_millis() as u32 / 10 + 1)
    }

    #[test]
    fn a_real_vblank_is_trusted() {
        let frames = animate(|now, count| (next_vblank(now), count, next_vblank(now)));
        assert!(frames.iter().all(|frame| frame.from_vblank));
    }

    #[test]
    fn a_driver_with_no_vblank_is_paced_by_the_clock() {
        assert!(animate(|now, _| (now, 0, now)).iter().all(|frame| !frame.from_vblank));
    }

    #[test]
    fn bad_stamps_are_replaced() {
        for stamp in [Duration::ZERO, START - PERIOD, START * 2] {
            let frames = animate(|now, count| (next_vblank(now), count, stamp));
            assert!(
                frames.iter().all(|frame| !frame.from_vblank && frame.time < START + Duration::from_secs(2))
            );
        }
    }

    #[test]
    fn an_unchanged_picture_ends_in_one_empty_frame_and_then_sleep() {
        let mut pacer = Pacer::new(PERIOD);
        assert_eq!(pacer.poll(START, true), Some(Due::Draw));
        pacer.unchanged(START);
        assert_eq!(pacer.poll(START, true), None);
        assert_eq!(pacer.poll(START + PERIOD, true), Some(Due::EmptyFrame));
        assert_eq!(pacer.deadline(true), None);
    }

    #[test]
    fn a_lost_flip_times_out_and_its_late_event_is_ignored() {
        let mut pacer = Pacer::new(PERIOD);
        pacer.submitted(1, START);
        let late = pacer.deadline(true).unwrap();
        assert_eq!(pacer.poll(late, true), Some(Due::FlipLost));
        pacer.submitted(2, late);
        assert_eq!(pacer.completed(1, 1, late, late), None);
        assert!(pacer.is_flipping());
    }
}
