//! When one output draws, flips and tells its clients.
//!
//! [`Pacer`] follows each frame from its request to the screen. It asks [`Lead`] how long a frame
//! needs, [`VblankDetector`] whether flip events mark vblanks, and [`EarlyStart`] whether waiting
//! could gain anything.

mod early_start;
mod empty_frame;
mod lead;
mod prediction;
#[cfg(test)]
mod tests;
mod vblank;

pub use empty_frame::EmptyFrameEnd;

use crate::mode::Mode;
use early_start::EarlyStart;
use lead::Lead;
use std::time::Duration;
use vblank::VblankDetector;

const PATIENCE: Duration = Duration::from_secs(1);
/// E-paper takes seconds over a picture, and longer in the cold.
const PATIENCE_WITH_NO_TIMINGS: Duration = Duration::from_secs(30);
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
    /// Draw, then call [`Pacer::drawn`], [`Pacer::unchanged`] or [`Pacer::postpone`].
    Draw,
    /// A refresh went by with nothing new to show; let clients draw again.
    EmptyFrame,
    /// A refresh went by with the flip still pending; let clients draw the next frame meanwhile.
    FrameDelayed,
    /// The animation has ended, so a third buffer is not needed.
    TrimSwapchain,
    /// The pending flip will not complete.
    FlipLost,
}

/// What is known of a flip once its event has come.
#[derive(Clone, Copy, Debug)]
pub struct Completion {
    /// The number that was passed with the flip.
    pub token: u64,
    /// The event's vblank counter.
    pub sequence: u32,
    /// The event's timestamp.
    pub stamp: Duration,
    /// When the GPU finished the frame, if it has a fence.
    pub gpu_done: Option<Duration>,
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
    /// How long after the kernel took it.
    pub wait: Duration,
    /// Whether it was asked for in time for an earlier vblank.
    pub missed: bool,
}

/// A frame, from the first request for it until it is shown.
#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    requested: Option<Duration>,
    /// When it is to start. A timer that fires late counts towards its cost.
    start: Duration,
    /// The vblank that it should make.
    target: Option<Duration>,
    /// Whether it could have started earlier.
    was_delayed: bool,
    /// Whether it was drawn while another flip was pending.
    was_queued: bool,
    /// When the CPU was done with it.
    drawn: Duration,
    /// Its turn on the timer, where there is no vblank.
    slot: Duration,
}

#[derive(Clone, Copy, Debug)]
struct PendingFlip {
    token: u64,
    frame: Frame,
    /// The first vblank that it can make.
    expected: Duration,
    /// When the ioctl returned.
    accepted: Option<Duration>,
    /// When its event counts as lost. `None` until the ioctl has returned.
    lost_at: Option<Duration>,
    /// When to report [`Due::FrameDelayed`].
    delayed_at: Option<Duration>,
    is_torn: bool,
}

/// Paces one output: one flip at a time, each frame started as late as its cost allows, and by a
/// timer where the driver has no vblank.
#[derive(Debug)]
pub struct Pacer {
    period: Duration,
    patience: Duration,
    is_variable: bool,
    lead: Lead,
    vblanks: VblankDetector,
    early_start: EarlyStart,

    /// Asked for, and not yet started.
    wanted: Option<Frame>,
    /// Started last.
    in_hand: Frame,
    /// Whether the frame in hand is drawn, and waits for its flip.
    is_queued: bool,
    flip: Option<PendingFlip>,

    busy_since: Option<Duration>,
    not_before: Duration,
    empty_frame: Option<Duration>,
    /// When a frame was last found unchanged. Its vblank is the first after that.
    unchanged_at: Duration,
    empty_frame_delays: u32,
    postponed: Option<Duration>,
    last_shown: Duration,
    knows_the_phase: bool,
}

impl Pacer {
    /// A pacer that wants its first frame.
    pub fn new(mode: Mode) -> Pacer {
        let period = mode.period().max(Duration::from_micros(100));
        let lines = u32::from(mode.vertical.total).max(1);
        let blank_lines = lines.saturating_sub(mode.vertical.active.into());
        Pacer::with_timing(period, period * blank_lines / lines, patience(mode))
    }

    fn with_timing(period: Duration, blanking: Duration, patience: Duration) -> Pacer {
        Pacer {
            period,
            patience,
            is_variable: false,
            lead: Lead::new(period, blanking),
            vblanks: VblankDetector::new(period),
            early_start: EarlyStart::default(),
            wanted: Some(Frame::default()),
            in_hand: Frame::default(),
            is_queued: false,
            flip: None,
            busy_since: None,
            not_before: Duration::ZERO,
            empty_frame: None,
            unchanged_at: Duration::ZERO,
            empty_frame_delays: 0,
            postponed: None,
            last_shown: Duration::ZERO,
            knows_the_phase: false,
        }
    }

    /// With a variable refresh the vblank waits for the frame, so every frame starts at once.
    pub fn set_variable(&mut self, is_variable: bool) {
        self.is_variable = is_variable;
    }

    /// Whether the refresh is variable.
    pub fn is_variable(&self) -> bool {
        self.is_variable
    }

    /// How long before its vblank a frame starts, at the latest.
    pub fn lead(&self) -> Duration {
        self.lead.total()
    }

    /// The recent peak of the GPU's time after a frame is drawn.
    pub fn gpu_time(&self) -> Duration {
        self.lead.gpu_time()
    }

    /// Whether a frame may be drawn while the last flip is pending, which takes a third buffer.
    pub fn is_triple_buffered(&self) -> bool {
        self.lead.is_triple_buffered()
    }

    /// There is no memory for a third buffer. The frame in hand waits for the pending flip.
    pub fn forbid_triple_buffering(&mut self) {
        self.lead.forbid_triple_buffering();
        self.retry();
    }

    /// Whether a flip is on its way to the screen.
    pub fn is_flipping(&self) -> bool {
        self.flip.is_some()
    }

    /// Asks for a frame.
    pub fn request(&mut self, now: Duration) {
        if self.wanted.is_none() {
            self.wanted = Some(self.plan(Some(now), now));
        }
    }

    /// A turn of the event loop has ended, in which clients or input asked for a frame. If no more
    /// is to be expected before the deadline, the frame starts now.
    pub fn requests_ended(&mut self, now: Duration) {
        let waiting = self.wanted.as_mut().filter(|_| self.flip.is_none());
        let deadline = waiting.as_ref().map(|frame| frame.start);
        if self.early_start.allows(now, deadline)
            && let Some(frame) = waiting
            && frame.start > now
        {
            frame.start = now;
            frame.was_delayed = false;
        }
    }

    fn plan(&self, requested: Option<Duration>, now: Duration) -> Frame {
        let mut frame = Frame {
            requested,
            start: now,
            ..Frame::default()
        };
        let mut vblank = self.next_vblank(now);
        if let Some(flip) = &self.flip {
            vblank = vblank.max(flip.expected) + self.period;
        }
        if self.can_predict_vblanks(now) && now + self.lead.least() <= vblank {
            frame.target = Some(vblank);
            frame.start = now.max(vblank.saturating_sub(self.lead.total()));
            frame.was_delayed = frame.start > now;
        }
        frame
    }

    /// When [`poll`](Self::poll) next has something. `None` while the output is idle.
    pub fn deadline(&self, may_draw: bool) -> Option<Duration> {
        let draw = self.draw_time().filter(|_| may_draw);
        let others = match &self.flip {
            Some(flip) => earliest(flip.lost_at, flip.delayed_at),
            None => earliest(self.empty_frame, self.trim_time()),
        };
        earliest(draw, others)
    }

    fn draw_time(&self) -> Option<Duration> {
        if self.is_queued || (self.flip.is_some() && !self.is_triple_buffered()) {
            return None;
        }
        let start = earliest(self.wanted.map(|frame| frame.start), self.postponed)?;
        Some(start.max(self.not_before))
    }

    fn trim_time(&self) -> Option<Duration> {
        self.is_triple_buffered()
            .then(|| self.last_shown + self.period * PHASE_LIFETIME)
    }

    /// What is due at `now`.
    pub fn poll(&mut self, now: Duration, may_draw: bool) -> Option<Due> {
        let has_come = |time: Option<Duration>| time.is_some_and(|time| time <= now);
        if let Some(flip) = &mut self.flip {
            if has_come(flip.lost_at) {
                self.flip = None;
                self.is_queued = false;
                return Some(Due::FlipLost);
            }
            if has_come(flip.delayed_at) {
                flip.delayed_at = None;
                return Some(Due::FrameDelayed);
            }
        } else if has_come(self.empty_frame) {
            self.empty_frame = None;
            return Some(Due::EmptyFrame);
        } else if has_come(self.trim_time()) {
            self.lead.end_triple_buffering();
            return Some(Due::TrimSwapchain);
        }
        if !may_draw || !has_come(self.draw_time()) {
            return None;
        }
        self.start_frame(now);
        Some(Due::Draw)
    }

    fn start_frame(&mut self, now: Duration) {
        let mut frame = self.wanted.take().unwrap_or_default();
        frame.target.take_if(|target| *target + self.period < now);
        if frame.target.is_none() || !frame.was_delayed {
            frame.start = now;
        }
        // A timer that fires late must not lower the rate.
        let is_on_time = now < self.not_before + self.period;
        frame.slot = if is_on_time { self.not_before } else { now };
        self.postponed = None;
        self.in_hand = frame;
    }

    /// The frame in hand needs a flip. [`submitted`](Self::submitted) follows once no other is pending.
    pub fn drawn(&mut self, now: Duration) {
        self.in_hand.drawn = now;
        self.in_hand.was_queued = self.flip.is_some();
        self.is_queued = true;
        self.empty_frame = None;
    }

    /// If the last frame is less than `gap` old, puts the one in hand off until then, or until the
    /// next request. Returns whether it did.
    pub fn postpone(&mut self, now: Duration, gap: Duration) -> bool {
        let time = self.last_shown.saturating_add(gap);
        if time <= now {
            return false;
        }
        self.postponed = Some(time);
        self.unchanged(now);
        true
    }

    /// The drawn frame is on its way to the kernel. [`accepted`](Self::accepted) or
    /// [`refused`](Self::refused) follows.
    pub fn submitted(&mut self, token: u64, now: Duration) {
        let frame = self.in_hand;
        let ready = now.max(frame.drawn + self.lead.last_gpu_time());
        self.flip = Some(PendingFlip {
            token,
            frame,
            expected: self.next_vblank(ready + self.lead.blanking()),
            accepted: None,
            lost_at: None,
            delayed_at: self.delay_notice(frame, ready, now),
            is_torn: false,
        });
        self.is_queued = false;
        if !self.knows_the_phase && self.is_triple_buffered() {
            self.not_before = frame.slot + self.period;
        }
    }

    /// Clients draw when a frame is shown. If that takes more than one refresh, they must not wait for it.
    fn delay_notice(&self, frame: Frame, ready: Duration, now: Duration) -> Option<Duration> {
        if !self.can_predict_vblanks(now) {
            return self.is_triple_buffered().then(|| frame.slot + self.period);
        }
        let first_chance = self.next_vblank(frame.requested.unwrap_or(now));
        // A little after the vblank, so that its event has time to come.
        self.lead
            .may_miss(ready, first_chance)
            .then(|| first_chance + self.period / 16)
    }

    /// The kernel took the flip that carries `token`. One that `is_torn` waits for no vblank.
    pub fn accepted(&mut self, token: u64, now: Duration, is_torn: bool) {
        self.busy_since = None;
        if let Some(flip) = self.flip.as_mut().filter(|flip| flip.token == token) {
            flip.accepted = Some(now);
            flip.lost_at = Some(now + self.patience + self.period);
            flip.is_torn = is_torn;
        }
    }

    /// The kernel did not take the flip. Its frame is made again, at once.
    pub fn refused(&mut self) {
        if let Some(flip) = self.flip.take() {
            self.in_hand = flip.frame;
        }
        self.retry();
    }

    /// The frame in hand is given up, and made again as soon as possible.
    pub fn retry(&mut self) {
        self.is_queued = false;
        self.wanted = Some(self.in_hand);
    }

    /// The refusal was for a busy CRTC. Tries again shortly, or returns `false` if this has lasted too
    /// long. Time during which the card has an `excuse`, such as a modeset, does not count.
    pub fn busy(&mut self, now: Duration, excuse: bool) -> bool {
        let goes_on = !excuse && now < self.not_before + PATIENCE / 2;
        let since = self.busy_since.filter(|_| goes_on).unwrap_or(now);
        self.busy_since = Some(since);
        self.wanted = Some(Frame {
            requested: self.in_hand.requested,
            ..Frame::default()
        });
        self.not_before = now + self.period / 2;
        now < since + self.patience
    }

    /// Starts the wait for the pending flip afresh. Some drivers hold flips back during a modeset.
    pub fn wait_longer(&mut self, now: Duration) {
        if let Some(PendingFlip {
            lost_at: Some(time),
            ..
        }) = &mut self.flip
        {
            *time = now + self.patience + self.period;
        }
    }

    /// A flip event came. Returns `None` unless it is the one that is awaited.
    pub fn completed(&mut self, event: Completion, now: Duration) -> Option<Shown> {
        let flip = self.flip.take_if(|flip| flip.token == event.token)?;
        let frame = flip.frame;
        let accepted = flip.accepted.unwrap_or(frame.drawn);
        let ready = accepted.max(event.gpu_done.unwrap_or_default().min(now));

        let from_vblank = !flip.is_torn && self.is_vblank(&event, accepted, ready, now);
        let time = if from_vblank {
            event.stamp
        } else {
            now.max(self.last_shown)
        };
        self.not_before = if from_vblank || flip.is_torn {
            now
        } else if self.vblanks.take_nudge() {
            frame.start + self.period * 3 / 2
        } else {
            frame.slot + self.period
        };
        self.last_shown = time;
        self.knows_the_phase = from_vblank;

        let target = frame.target.filter(|_| from_vblank);
        let missed = target.is_some_and(|target| time > target + self.period / 2);
        let cpu_done = if frame.was_queued {
            frame.drawn
        } else {
            accepted
        };
        let gpu_done = event.gpu_done.unwrap_or_default().min(now);
        self.lead.note_cost(
            cpu_done.saturating_sub(frame.start),
            gpu_done.saturating_sub(cpu_done),
        );
        if let Some(target) = target.filter(|_| !frame.was_queued) {
            self.lead
                .note_outcome(ready, target, missed, frame.was_delayed);
        }
        self.early_start.frame_shown();
        if !self.is_queued {
            self.wanted = self.wanted.map(|frame| self.plan(frame.requested, now));
        }
        Some(Shown {
            time,
            from_vblank,
            latency: time.saturating_sub(frame.requested.unwrap_or(time)),
            wait: time.saturating_sub(accepted),
            missed,
        })
    }

    fn is_vblank(
        &mut self,
        event: &Completion,
        accepted: Duration,
        ready: Duration,
        now: Duration,
    ) -> bool {
        // A stamp marks the start of scanout, which can lie just after the event.
        let plausible = accepted.saturating_sub(self.period)..=now + self.period / 4;
        let is_counted = self.vblanks.counts(event.sequence);
        if !plausible.contains(&event.stamp) || event.stamp < self.last_shown {
            return false;
        }
        let is_regular = is_counted
            || (event.sequence == 0
                && self
                    .vblanks
                    .is_regular(event.stamp, ready, self.is_variable));
        // After an estimate, the next vblank may come at any time.
        is_regular && (!self.knows_the_phase || event.stamp >= self.last_shown + self.period / 2)
    }
}

fn earliest(a: Option<Duration>, b: Option<Duration>) -> Option<Duration> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}
