//! What Headway's tests and benchmarks share.

#![allow(missing_docs)]

pub mod client;
pub mod demo;
pub mod picture;
pub mod rig;
pub mod scenarios;
pub mod vm;

use std::time::{Duration, Instant};

/// Polls until `probe` gives a value. Emulated time is noisy, so tests wait for conditions.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    eventually(what, || condition().then_some(()));
}
