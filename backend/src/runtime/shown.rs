//! Tells the compositor when no monitor can show an older picture, as a lock screen must know.

use super::Answer;
use crate::device::{Devices, Shared};

pub(super) struct ShownWaits<D> {
    /// Each with a token that is lower than those of the frames that it waits for.
    waiting: Vec<(u64, Answer<D>)>,
}

impl<D> ShownWaits<D> {
    pub fn new() -> Self {
        ShownWaits {
            waiting: Vec::new(),
        }
    }

    /// Asks every monitor for a frame, and calls `done` once all show theirs.
    pub fn add(&mut self, done: Answer<D>, devices: &mut Devices, shared: &mut Shared) {
        self.waiting.push((shared.next_number(), done));
        let now = shared.clock().now();
        for surface in devices.surfaces_mut() {
            surface.pacer.request(now);
        }
    }

    /// While the session is paused nothing is known: the last picture may have stayed on the screen.
    pub fn take_answers(&mut self, devices: &Devices, is_paused: bool) -> Vec<Answer<D>> {
        let is_shown = |token: u64| !is_paused && !devices.may_show_a_frame_before(token);
        let shown = self.waiting.extract_if(.., |(token, _)| is_shown(*token));
        shown.map(|(_, done)| done).collect()
    }
}
