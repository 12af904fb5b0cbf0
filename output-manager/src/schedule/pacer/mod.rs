//! When one output draws, flips and tells its clients.

use crate::mode::Mode;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(1);
/// E-paper takes seconds over a picture, and longer in the cold.
const PATIENCE_WITH_NO_TIMINGS: Duration = Duration::from_secs(30);
/// What the kernel needs between a flip and its vblank, at the least.
const LEAST_MARGIN: Duration = Duration::from_micros(1500);
/// After this many idle refreshes the next vblank is a guess, so a frame starts at once.
const PHASE_LIFETIME: u32 = 8;

/// How long a flip may be pending, or the CRTC busy, before an output in this mode counts as stuck.
pub fn patience(mode: Mode) -> Duration {
    if mode.has_timings() {
        PATIENCE
    } else {
        PATIENCE_WITH_NO_TIMINGS
    }
}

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
    /// How long after it was first asked for.
    pub latency: Duration,
    /// Whether it was asked for in time for an earlier vblank.
    pub missed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Ready,
    Busy {
        since: Duration,
    },
    Flipping {
        token: u64,
        since: Duration,
        is_torn: bool,
    },
}

/// A frame, from the first request for it until it is shown.
#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    requested: Option<Duration>,
    start: Duration,
    /// The vblank that it should make.
    target: Option<Duration>,
    /// Whether it could have started earlier.
    was_delayed: bool,
}

/// Paces one output: one flip at a time, each started as late as its cost allows, and by the clock
/// where the driver has no vblank.
#[derive(Debug)]
pub struct Pacer {
    period: Duration,
    patience: Duration,
    is_variable: bool,
    stage: Stage,
    wanted: Option<Frame>,
    in_hand: Frame,
    not_before: Duration,
    empty_frame: Option<Duration>,
    postponed: Option<Duration>,
    last_shown: Duration,
    last_sequence: u32,
    knows_the_phase: bool,
    /// The recent peak of the time from a frame's start to its flip.
    cost: Duration,
    /// Covers what cannot be measured, such as the GPU's time. A miss doubles it.
    margin: Duration,
}

impl Pacer {
    /// A pacer that wants its first frame.
    pub fn new(period: Duration) -> Pacer {
        Pacer {
            period: period.max(Duration::from_micros(100)),
            patience: PATIENCE,
            is_variable: false,
            stage: Stage::Ready,
            wanted: Some(Frame::default()),
            in_hand: Frame::default(),
            not_before: Duration::ZERO,
            empty_frame: None,
            postponed: None,
            last_shown: Duration::ZERO,
            last_sequence: 0,
            knows_the_phase: false,
            cost: Duration::ZERO,
            margin: LEAST_MARGIN.max(period / 4),
        }
    }

    /// See [`patience`].
    pub fn with_patience(self, patience: Duration) -> Pacer {
        Pacer { patience, ..self }
    }

    /// With a variable refresh the vblank waits for the frame, so every frame starts at once.
    pub fn set_variable(&mut self, is_variable: bool) {
        self.is_variable = is_variable;
    }

    /// Whether the refresh is variable.
    pub fn is_variable(&self) -> bool {
        self.is_variable
    }

    /// How long before its vblank a frame starts.
    pub fn lead(&self) -> Duration {
        (self.cost + self.margin).min(self.period)
    }

    /// Asks for a frame.
    pub fn request(&mut self, now: Duration) {
        if self.wanted.is_none() {
            self.wanted = Some(self.plan(Some(now), now));
        }
    }

    fn next_vblank(&self, now: Duration) -> Duration {
        let into_period = now.saturating_sub(self.last_shown).as_nanos() % self.period.as_nanos();
        now.max(self.last_shown) + self.period - Duration::from_nanos(into_period as u64)
    }

    fn plan(&self, requested: Option<Duration>, now: Duration) -> Frame {
        let is_regular = self.knows_the_phase
            && !self.is_variable
            && now < self.last_shown + self.period * PHASE_LIFETIME;
        let target =
            Some(self.next_vblank(now)).filter(|vblank| is_regular && now + self.cost <= *vblank);
        let start = target.map_or(now, |vblank| now.max(vblank.saturating_sub(self.lead())));
        Frame {
            requested,
            start,
            target,
            was_delayed: start > now,
        }
    }

    /// Whether the kernel has a flip that it has not completed.
    pub fn is_flipping(&self) -> bool {
        matches!(self.stage, Stage::Flipping { .. })
    }

    /// Starts the wait for the pending flip afresh. Some drivers hold flips back during a modeset.
    pub fn wait_longer(&mut self, now: Duration) {
        if let Stage::Flipping { since, .. } = &mut self.stage {
            *since = now;
        }
    }

    /// When [`poll`](Self::poll) next has something. `None` while the output is idle.
    pub fn deadline(&self, may_draw: bool) -> Option<Duration> {
        if let Stage::Flipping { since, .. } = self.stage {
            return Some(since + self.patience + self.period);
        }
        let start = self
            .wanted
            .map(|frame| frame.start)
            .into_iter()
            .chain(self.postponed)
            .min();
        let start = start
            .filter(|_| may_draw)
            .map(|start| start.max(self.not_before));
        start.into_iter().chain(self.empty_frame).min()
    }

    /// What is due at `now`.
    pub fn poll(&mut self, now: Duration, may_draw: bool) -> Option<Due> {
        self.deadline(may_draw)
            .filter(|deadline| *deadline <= now)?;
        if self.is_flipping() {
            self.stage = Stage::Ready;
            return Some(Due::FlipLost);
        }
        if self.empty_frame.take_if(|time| *time <= now).is_some() {
            return Some(Due::EmptyFrame);
        }
        self.postponed = None;
        self.in_hand = self.wanted.take().unwrap_or_default();
        self.in_hand
            .target
            .take_if(|target| *target + self.period < now);
        if self.in_hand.target.is_none() {
            // A timer that fires late must not lower the rate.
            self.in_hand.start = if now < self.not_before + self.period {
                self.not_before
            } else {
                now
            };
        }
        Some(Due::Draw)
    }

    /// The kernel took the flip that carries `token`. One that `is_torn` waits for no vblank.
    pub fn submitted(&mut self, token: u64, now: Duration, is_torn: bool) {
        self.stage = Stage::Flipping {
            token,
            since: now,
            is_torn,
        };
        self.empty_frame = None;
        let cost = self
            .in_hand
            .target
            .map_or(Duration::ZERO, |_| now.saturating_sub(self.in_hand.start));
        self.cost = cost.min(self.period / 2).max(self.cost - self.cost / 32);
    }

    /// The picture was the same, so nothing was flipped.
    pub fn unchanged(&mut self, now: Duration) {
        self.empty_frame = self.empty_frame.or(Some(self.next_vblank(now)));
    }

    /// If the last frame is less than `gap` old, puts the one in hand off until then, or until the
    /// next request. Returns whether it did.
    pub fn postpone(&mut self, now: Duration, gap: Duration) -> bool {
        self.postponed = Some(self.last_shown.saturating_add(gap)).filter(|time| *time > now);
        self.postponed.inspect(|_| self.unchanged(now)).is_some()
    }

    /// The CRTC was busy. Tries again shortly, or returns `false` if this has lasted too long.
    /// Time during which the card has an `excuse`, such as a modeset, does not count.
    pub fn busy(&mut self, now: Duration, excuse: bool) -> bool {
        let since = match self.stage {
            Stage::Busy { since } if !excuse && now < self.not_before + PATIENCE / 2 => since,
            _ => now,
        };
        self.stage = Stage::Busy { since };
        self.wanted = Some(Frame {
            requested: self.in_hand.requested,
            ..Frame::default()
        });
        self.not_before = now + self.period / 2;
        now < since + self.patience
    }

    /// A flip event came. Returns `None` unless it is the one that is awaited.
    pub fn completed(
        &mut self,
        token: u64,
        sequence: u32,
        stamp: Duration,
        now: Duration,
    ) -> Option<Shown> {
        let Stage::Flipping {
            token: awaited,
            since,
            is_torn,
        } = self.stage
        else {
            return None;
        };
        if token != awaited {
            return None;
        }
        // A stamp marks the start of scanout, which can lie just after the event.
        let plausible = since.saturating_sub(self.period)..=now + self.period / 4;
        let is_new = sequence != self.last_sequence
            && plausible.contains(&stamp)
            && stamp >= self.last_shown;
        // After an estimate, the next vblank may come at any time.
        let from_vblank = !is_torn
            && is_new
            && (!self.knows_the_phase || stamp >= self.last_shown + self.period / 2);
        let time = if from_vblank {
            stamp
        } else {
            now.max(self.last_shown)
        };
        let Frame {
            requested,
            start,
            target,
            was_delayed,
        } = self.in_hand;
        self.not_before = if from_vblank || is_torn {
            now
        } else {
            start + self.period
        };
        (self.stage, self.last_shown, self.last_sequence) = (Stage::Ready, time, sequence);
        self.knows_the_phase = from_vblank;

        let missed = from_vblank && target.is_some_and(|target| time > target + self.period / 2);
        self.margin = match missed && was_delayed {
            true => (self.margin * 2).min(self.period),
            false => self.margin - self.margin / 512,
        }
        .max(LEAST_MARGIN);
        self.wanted = self.wanted.map(|frame| self.plan(frame.requested, now));
        Some(Shown {
            time,
            from_vblank,
            latency: time.saturating_sub(requested.unwrap_or(time)),
            missed,
        })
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
            pacer.submitted(1, now, false);
            pacer.request(now);
            let (arrival, sequence, stamp) = driver(now, frames.len() as u32 + 1);
            now = arrival;
            frames.extend(pacer.completed(1, sequence, stamp, now));
        }
        assert!(
            (99..=101).contains(&frames.len()),
            "{} frames",
            frames.len()
        );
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
        assert!(
            animate(|now, _| (now, 0, now))
                .iter()
                .all(|frame| !frame.from_vblank)
        );
    }

    #[test]
    fn bad_stamps_are_replaced() {
        for stamp in [Duration::ZERO, START - PERIOD, START * 2] {
            let frames = animate(|now, count| (next_vblank(now), count, stamp));
            assert!(
                frames
                    .iter()
                    .all(|frame| !frame.from_vblank && frame.time < START + Duration::from_secs(2))
            );
        }
    }

    /// A client that commits 1 ms after each frame. Drawing takes `cpu`, and the GPU then `gpu` more.
    fn serve_a_client(
        frames: u32,
        cost: impl Fn(u32) -> (u64, u64),
    ) -> (Pacer, Vec<(Duration, Shown)>) {
        let (mut pacer, mut now, mut log) = (Pacer::new(PERIOD), START, Vec::new());
        for frame in 1..=frames {
            now += Duration::from_millis(1);
            pacer.request(now);
            let (start, (cpu, gpu)) = (now.max(pacer.deadline(true).unwrap()), cost(frame));
            assert_eq!(pacer.poll(start, true), Some(Due::Draw));
            pacer.submitted(1, start + Duration::from_millis(cpu), false);
            now = next_vblank(start + Duration::from_millis(cpu + gpu));
            log.push((now - start, pacer.completed(1, frame, now, now).unwrap()));
        }
        (pacer, log)
    }

    fn misses(log: &[(Duration, Shown)]) -> usize {
        log.iter().filter(|(_, shown)| shown.missed).count()
    }

    #[test]
    fn a_frame_starts_as_late_as_its_cost_allows_and_makes_the_next_vblank() {
        for cpu in [0, 1, 2] {
            let (_, log) = serve_a_client(1000, |_| (cpu, 0));
            assert_eq!(log[999].0, Duration::from_millis(cpu) + LEAST_MARGIN);
            assert!(
                log[1..]
                    .iter()
                    .all(|(_, shown)| shown.latency == Duration::from_millis(9))
            );
        }
    }

    #[test]
    fn a_miss_backs_off_and_good_frames_win_the_time_back() {
        let (pacer, log) = serve_a_client(3000, |frame| {
            (1, if (1000..1500).contains(&frame) { 5 } else { 0 })
        });
        assert!((1..=4).contains(&misses(&log)), "{}", misses(&log));
        assert!(log[1010].0 > Duration::from_millis(6));
        assert_eq!(pacer.lead(), Duration::from_millis(1) + LEAST_MARGIN);
    }

    #[test]
    fn a_lasting_hidden_cost_loses_under_one_frame_in_a_hundred() {
        assert!(misses(&serve_a_client(10_000, |_| (1, 4)).1) < 100);
    }

    #[test]
    fn after_a_rest_or_with_a_variable_refresh_or_a_tear_a_frame_starts_at_once() {
        let waits = |prepare: fn(&mut Pacer, Duration), after: Duration| {
            let (mut pacer, log) = serve_a_client(10, |_| (1, 0));
            prepare(&mut pacer, log[9].1.time);
            pacer.request(log[9].1.time + after);
            pacer.deadline(true).unwrap() > log[9].1.time + after
        };
        let tear = |pacer: &mut Pacer, now| {
            pacer.submitted(2, now, true);
            pacer.completed(2, 10, now, now);
        };
        assert!(waits(|_, _| {}, Duration::ZERO) && !waits(|_, _| {}, PERIOD * 20));
        assert!(
            !waits(|pacer, _| pacer.set_variable(true), Duration::ZERO)
                && !waits(tear, Duration::ZERO)
        );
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
    fn two_busy_spells_do_not_add_up() {
        let mut pacer = Pacer::new(PERIOD);
        assert!(pacer.busy(START, false) && pacer.busy(START * 2, false));
        assert!((1..=200).any(|tries| !pacer.busy(START * 2 + PERIOD / 2 * tries, false)));
    }

    #[test]
    fn a_lost_flip_times_out_and_its_late_event_is_ignored() {
        let mut pacer = Pacer::new(PERIOD);
        pacer.submitted(1, START, false);
        let late = pacer.deadline(true).unwrap();
        assert_eq!(pacer.poll(late, true), Some(Due::FlipLost));
        pacer.submitted(2, late, false);
        assert_eq!(pacer.completed(1, 1, late, late), None);
        assert!(pacer.is_flipping());
    }
}
