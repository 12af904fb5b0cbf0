//! Lets the clients of hidden windows and of sleeping outputs go on, once a second.
//!
//! It has a timer of its own, which no frame has to set, and which stops when no client waits.

use super::{Compositor, dispatch};
use crate::base::{Clock, Error, Timer};
use std::{sync::Arc, time::Duration};

const PERIOD: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct SlowTick {
    timer: Arc<dyn Timer>,
    is_set: bool,
}

impl SlowTick {
    pub fn new(clock: &dyn Clock) -> Result<SlowTick, Error> {
        let timer = clock.timer().map_err(Error::system("create a timer"))?;
        Ok(SlowTick {
            timer: timer.into(),
            is_set: false,
        })
    }

    pub fn timer(&self) -> Arc<dyn Timer> {
        self.timer.clone()
    }

    /// Makes sure of a tick within one period.
    pub fn start(&mut self, now: Duration) {
        if !self.is_set {
            self.is_set = true;
            self.timer.set(Some(now + PERIOD));
        }
    }

    fn stop(&mut self) {
        self.is_set = false;
        self.timer.set(None);
    }
}

pub(super) fn ring<D: Compositor>(state: &mut D) {
    dispatch::run_frames(state, |runtime| {
        runtime.slow_tick.stop();
        #[cfg(feature = "protocols")]
        runtime.lift_overdue_barriers();
    });
    let runtime = state.runtime();
    let now = runtime.shared.now();
    for output in runtime.outputs.lit_outputs() {
        state.frame_overdue(&output, now);
    }
}
