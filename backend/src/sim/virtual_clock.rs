//! A clock that jumps from deadline to deadline, and stands still while any thread has work.

use super::lock;
use crate::base::{Clock, Timer, Work};
use rustix::event::{EventfdFlags, eventfd};
use std::{
    collections::BTreeMap,
    io,
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd},
    sync::{Arc, Condvar, Mutex, PoisonError},
    time::Duration,
};

/// Far enough from zero that a timestamp of zero is plainly wrong.
const EPOCH: Duration = Duration::from_secs(1000);

#[derive(Debug)]
struct Timeline {
    now: Duration,
    /// Pieces of work that are under way, sleeping ones included.
    work: usize,
    /// When each sleeping thread wakes.
    sleepers: Vec<Duration>,
    /// The timers that are set: the deadline of each, and its eventfd.
    timers: BTreeMap<RawFd, (Duration, Arc<OwnedFd>)>,
}

#[derive(Clone, Debug)]
pub(super) struct VirtualClock {
    timeline: Arc<Mutex<Timeline>>,
    /// Signalled when time passes, for the sleeping threads.
    advanced: Arc<Condvar>,
}

impl VirtualClock {
    pub fn new() -> VirtualClock {
        let timeline = Timeline {
            now: EPOCH,
            work: 0,
            sleepers: Vec::new(),
            timers: BTreeMap::new(),
        };
        VirtualClock {
            timeline: Arc::new(Mutex::new(timeline)),
            advanced: Arc::default(),
        }
    }

    /// Whether nothing can happen until time passes.
    pub fn is_idle(&self) -> bool {
        let timeline = lock(&self.timeline);
        timeline.work <= timeline.sleepers.len()
            && timeline
                .timers
                .values()
                .all(|(time, _)| *time > timeline.now)
    }

    /// Jumps to the next deadline, or to `end`. Returns `false` if it is there already.
    pub fn step_towards(&self, end: Duration) -> bool {
        let mut timeline = lock(&self.timeline);
        let timers = timeline.timers.values().map(|(time, _)| time);
        let next = timers
            .chain(&timeline.sleepers)
            .copied()
            .fold(end, Duration::min);
        let before = timeline.now;
        let now = next.max(before);
        timeline.now = now;
        for (time, fd) in timeline.timers.values() {
            if *time <= now {
                wake(fd);
            }
        }
        timeline.sleepers.retain(|time| *time > now);
        self.advanced.notify_all();
        before < end
    }

    /// Jumps past any deadlines on the way.
    pub fn skip(&self, time: Duration) {
        lock(&self.timeline).now += time;
        self.step_towards(self.now());
    }

    /// Blocks until `time` has passed on this clock. The thread must hold a piece of [`Work`].
    pub fn sleep(&self, time: Duration) {
        if time.is_zero() {
            return;
        }
        let mut timeline = lock(&self.timeline);
        let end = timeline.now + time;
        timeline.sleepers.push(end);
        while timeline.now < end {
            timeline = self
                .advanced
                .wait(timeline)
                .unwrap_or_else(PoisonError::into_inner);
        }
    }
}

/// Makes a timer's eventfd readable.
fn wake(fd: &OwnedFd) {
    let _ = rustix::io::write(fd, &1u64.to_ne_bytes());
}

impl Clock for VirtualClock {
    fn now(&self) -> Duration {
        lock(&self.timeline).now
    }

    fn timer(&self) -> io::Result<Box<dyn Timer>> {
        let fd = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        Ok(Box::new(VirtualTimer {
            clock: self.clone(),
            fd,
        }))
    }

    fn work(&self) -> Work {
        lock(&self.timeline).work += 1;
        Some(Box::new(WorkGuard(self.clone())))
    }
}

/// Keeps the clock still until it is dropped.
#[derive(Debug)]
struct WorkGuard(VirtualClock);

impl Drop for WorkGuard {
    fn drop(&mut self) {
        lock(&self.0.timeline).work -= 1;
    }
}

#[derive(Debug)]
struct VirtualTimer {
    clock: VirtualClock,
    fd: Arc<OwnedFd>,
}

impl AsFd for VirtualTimer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

impl Timer for VirtualTimer {
    fn set(&self, time: Option<Duration>) {
        let mut timeline = lock(&self.clock.timeline);
        // Forget an earlier expiry.
        let _ = rustix::io::read(&self.fd, &mut [0; 8]);
        timeline.timers.remove(&self.fd.as_raw_fd());
        if let Some(time) = time {
            timeline
                .timers
                .insert(self.fd.as_raw_fd(), (time, self.fd.clone()));
            if time <= timeline.now {
                wake(&self.fd);
            }
        }
    }
}

impl Drop for VirtualTimer {
    fn drop(&mut self) {
        self.set(None);
    }
}
