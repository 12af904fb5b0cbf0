//! The clock and its timers, real or simulated.

use rustix::time::{
    self, ClockId, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec,
};
use std::{
    fmt::Debug,
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    time::Duration,
};

/// A guard that stops a simulated clock while a job is with another thread. `None` on a real clock.
pub(crate) type Work = Option<Box<dyn Send + Debug>>;

pub(crate) trait Clock: Debug + Send + Sync {
    /// The time on `CLOCK_MONOTONIC`, or its stand-in.
    fn now(&self) -> Duration;

    fn timer(&self) -> io::Result<Box<dyn Timer>>;

    /// Returns a guard to send along with a job or its result.
    fn work(&self) -> Work {
        None
    }
}

/// A descriptor that becomes readable at a set time.
pub(crate) trait Timer: AsFd + Debug + Send + Sync {
    /// Sets the deadline, or with `None` disarms the timer. An earlier expiry is cleared.
    fn set(&self, time: Option<Duration>);
}

#[derive(Debug)]
pub(crate) struct Monotonic;

impl Clock for Monotonic {
    fn now(&self) -> Duration {
        time::clock_gettime(ClockId::Monotonic)
            .try_into()
            .unwrap_or_default()
    }

    fn timer(&self) -> io::Result<Box<dyn Timer>> {
        let flags = TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK;
        let fd = time::timerfd_create(TimerfdClockId::Monotonic, flags)?;
        Ok(Box::new(TimerFd(fd)))
    }
}

#[derive(Debug)]
struct TimerFd(OwnedFd);

impl AsFd for TimerFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Timer for TimerFd {
    fn set(&self, time: Option<Duration>) {
        // Zero would disarm the timer.
        let it_value =
            time.and_then(|time| Timespec::try_from(time.max(Duration::from_nanos(1))).ok());
        let setting = Itimerspec {
            it_interval: Timespec::default(),
            it_value: it_value.unwrap_or_default(),
        };
        if let Err(error) = time::timerfd_settime(&self.0, TimerfdTimerFlags::ABSTIME, &setting) {
            tracing::error!("cannot set a timer: {error}");
        }
    }
}
