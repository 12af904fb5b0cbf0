//! The one timer that brings the event loop back to the runtime.

use crate::base::{Clock, Error, Timer};
use std::{sync::Arc, time::Duration};

/// A timer that is this far off stays set when its deadline goes away. In an animation the next frame
/// sets it anyway, and after one it rings once for nothing.
const FAR_OFF: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(super) struct Wakeup {
    timer: Arc<dyn Timer>,
    set_to: Option<Duration>,
    /// Whether the runtime is running, and so will set the timer when it is done.
    is_awake: bool,
    /// Whether something other than a frame has been asked for.
    has_work: bool,
}

impl Wakeup {
    pub fn new(clock: &dyn Clock) -> Result<Wakeup, Error> {
        let timer = clock.timer().map_err(Error::system("create a timer"))?;
        Ok(Wakeup {
            timer: timer.into(),
            set_to: None,
            is_awake: false,
            has_work: false,
        })
    }

    pub fn timer(&self) -> Arc<dyn Timer> {
        self.timer.clone()
    }

    pub fn is_awake(&self) -> bool {
        self.is_awake
    }

    pub fn has_work(&self) -> bool {
        self.has_work
    }

    pub fn wake(&mut self) {
        self.has_work = true;
        self.ring_by(Duration::ZERO);
    }

    pub fn work_begun(&mut self) {
        self.has_work = false;
    }

    /// Makes the timer ring no later than `time`.
    pub fn ring_by(&mut self, time: Duration) {
        if !self.is_awake && self.set_to.is_none_or(|set_to| time < set_to) {
            self.set(Some(time));
        }
    }

    pub fn begin_turn(&mut self) {
        self.is_awake = true;
    }

    pub fn end_turn(&mut self, deadline: Option<Duration>, now: Duration) {
        self.is_awake = false;
        let can_stay = match (self.set_to, deadline) {
            (None, deadline) => deadline.is_none(),
            // A timer whose time has come rings until it is set again.
            (Some(set_to), Some(deadline)) => set_to == deadline && deadline > now,
            (Some(set_to), None) => set_to > now + FAR_OFF,
        };
        if !can_stay {
            self.set(deadline);
        }
    }

    fn set(&mut self, time: Option<Duration>) {
        self.set_to = time;
        self.timer.set(time);
    }
}
