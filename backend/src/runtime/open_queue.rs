//! The cards that are yet to be opened, and when each is tried next.

use crate::base::Error;
use headway_output_manager::internal::backoff;
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

/// A greeter or a splash screen may take a moment to let go. These attempts span three seconds.
pub(super) const OPEN_ATTEMPTS: u32 = 7;

#[derive(Debug)]
pub(super) struct Attempt {
    path: PathBuf,
    failures: u32,
    /// Whether another program took the card from us. It is then tried for as long as that lasts.
    was_ours: bool,
    due: Duration,
}

impl Attempt {
    pub fn path(&self) -> &Path {
        &self.path
    }
}

#[derive(Debug, Default)]
pub(super) struct OpenQueue {
    attempts: Vec<Attempt>,
}

impl OpenQueue {
    pub fn add(&mut self, path: PathBuf, was_ours: bool) {
        if self.attempts.iter().all(|attempt| attempt.path != path) {
            self.attempts.push(Attempt {
                path,
                failures: 0,
                was_ours,
                due: Duration::ZERO,
            });
        }
    }

    pub fn remove(&mut self, path: &Path) {
        self.attempts.retain(|attempt| attempt.path != path);
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.attempts.iter().map(|attempt| attempt.due).min()
    }

    pub fn take_due(&mut self, now: Duration) -> Vec<Attempt> {
        let due = self.attempts.extract_if(.., |attempt| attempt.due <= now);
        due.collect()
    }

    /// Queues a failed attempt again if its error may pass. Returns whether it did.
    pub fn retry(&mut self, mut attempt: Attempt, error: &Error, now: Duration) -> bool {
        let may_pass = matches!(
            error,
            Error::Busy { .. } | Error::SeatRefused { .. } | Error::Open { .. }
        );
        attempt.failures = attempt.failures.saturating_add(1);
        if !may_pass || (attempt.failures >= OPEN_ATTEMPTS && !attempt.was_ours) {
            return false;
        }
        attempt.due = now + backoff(attempt.failures);
        self.attempts.push(attempt);
        true
    }
}
