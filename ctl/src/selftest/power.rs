//! The check of sleep and waking.

use super::{
    subject::Subject,
    verdict::{Checked, Stop},
    window::Content,
};
use headway_output_manager::Key;
use std::{thread, time::Duration};

/// Long enough for a monitor to notice, and to drop its link.
const SLEEP_TIME: Duration = Duration::from_secs(2);
const AWAKE_TIME: Duration = Duration::from_millis(500);

pub fn check(subject: &mut Subject) -> Checked {
    subject.progress().step("asleep");
    subject.set(&[(Key::Power, "off")])?;
    thread::sleep(SLEEP_TIME);
    let has_slept = !subject.look()?.power;

    subject.progress().step("waking");
    subject.wake()?;
    if !has_slept {
        return Err(Stop::Fail("it did not stay asleep".into()));
    }
    match subject.play(Content::Composed, AWAKE_TIME) {
        Ok(_) => Ok("it slept, woke and showed frames again".into()),
        Err(Stop::Skip(why)) => Err(Stop::Skip(format!(
            "it slept and woke, but no frames were tried: {why}"
        ))),
        Err(stop) => Err(stop),
    }
}
