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
    sleepers: Vec<Duration>,
    alarms: BTreeMap<RawFd, (Duration, Arc<OwnedFd>)>,
}

#[derive(Clone, Debug)]
pub(super) struct VirtualClock(Arc<(Mutex<Timeline>, Condvar)>);

impl VirtualClock {
    pub fn new() -> VirtualClock {
        let timeline = Timeline {
            now: EPOCH,
            work: 0,
            sleepers: Vec::new(),
            alarms: BTreeMap::new(),
        };
        VirtualClock(Arc::new((Mutex::new(timeline), Condvar::new())))
    }

    /// Whether nothing can happen until time passes.
    pub fn is_idle(&self) -> bool {
        let timeline = lock(&self.0.0);
        timeline.work <= timeline.sleepers.len()
            && timeline
                .alarms
                .values()
                .all(|(time, _)| *time > timeline.now)
    }

    /// Jumps to the next deadline, or to `end`. Returns `false` if it is there already.
    pub fn step_towards(&self, end: Duration) -> bool {
        let mut timeline = lock(&self.0.0);
        let deadlines = timeline
            .alarms
            .values()
            .map(|(time, _)| time)
            .chain(&timeline.sleepers);
        let now = deadlines
            .copied()
            .fold(end, Duration::min)
            .max(timeline.now);
        timeline
            .alarms
            .values()
            .filter(|(time, _)| *time <= now)
            .for_each(|(_, fd)| ring(fd));
        timeline.sleepers.retain(|time| *time > now);
        self.0.1.notify_all();
        std::mem::replace(&mut timeline.now, now) < end
    }

    /// Jumps past any deadlines on the way.
    pub fn skip(&self, time: Duration) {
        lock(&self.0.0).now += time;
        self.step_towards(self.now());
    }

    /// For a thread that holds a piece of [`Work`].
    pub fn sleep(&self, time: Duration) {
        let mut timeline = lock(&self.0.0);
        let end = timeline.now + time;
        if !time.is_zero() {
            timeline.sleepers.push(end);
            drop(
                self.0
                    .1
                    .wait_while(timeline, |timeline| timeline.now < end)
                    .unwrap_or_else(PoisonError::into_inner),
            );
        }
    }
}

fn ring(fd: &OwnedFd) {
    let _ = rustix::io::write(fd, &1u64.to_ne_bytes());
}

impl Clock for VirtualClock {
    fn now(&self) -> Duration {
        lock(&self.0.0).now
    }

    fn timer(&self) -> io::Result<Box<dyn Timer>> {
        let fd = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        Ok(Box::new(VirtualTimer {
            clock: self.clone(),
            fd,
        }))
    }

    fn work(&self) -> Work {
        lock(&self.0.0).work += 1;
        Some(Box::new(Unfinished(self.clone())))
    }
}

#[derive(Debug)]
struct Unfinished(VirtualClock);

impl Drop for Unfinished {
    fn drop(&mut self) {
        lock(&self.0.0.0).work -= 1;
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
        let mut timeline = lock(&self.clock.0.0);
        let _ = rustix::io::read(&self.fd, &mut [0; 8]);
        timeline.alarms.remove(&self.fd.as_raw_fd());
        if let Some(time) = time {
            timeline
                .alarms
                .insert(self.fd.as_raw_fd(), (time, self.fd.clone()));
            if time <= timeline.now {
                ring(&self.fd);
            }
        }
    }
}

impl Drop for VirtualTimer {
    fn drop(&mut self) {
        self.set(None);
    }
}
