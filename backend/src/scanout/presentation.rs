//! Answers clients' presentation feedback when the frame that holds their commit is shown.

use crate::drm::FlipEvent;
use headway_output_manager::internal::Shown;
use smithay::{
    desktop::utils::OutputPresentationFeedback,
    reexports::wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    utils::{Monotonic, Time},
    wayland::presentation::Refresh,
};
use std::time::Duration;

#[derive(Debug, Default)]
pub(super) struct Presentation {
    /// The token of the frame that was drawn last. Tokens only grow.
    latest_frame: u64,
    /// Each with the first frame that holds its commits.
    waiting: Vec<(u64, OutputPresentationFeedback)>,
}

impl Presentation {
    pub fn frame_drawn(&mut self, token: u64) {
        self.latest_frame = token;
    }

    pub fn add(&mut self, feedback: OutputPresentationFeedback) {
        self.waiting.push((self.latest_frame, feedback));
    }

    pub fn discard(&mut self) {
        self.waiting.clear();
    }

    pub fn frame_shown(&mut self, event: &FlipEvent, shown: &Shown, refresh: Refresh) {
        let (sequence, flags) = sequence_and_flags(shown.from_vblank.then_some(event.sequence));
        let due = self
            .waiting
            .extract_if(.., |(frame, _)| *frame <= event.token);
        for (_, mut feedback) in due {
            feedback.presented::<_, Monotonic>(Time::from(shown.time), refresh, sequence, flags);
        }
    }

    /// A refresh has gone by with the picture unchanged. `vblank` is its number, if `time` is its stamp.
    pub fn empty_frame(&mut self, time: Duration, vblank: Option<u32>, refresh: Refresh) {
        let (sequence, flags) = sequence_and_flags(vblank);
        for (_, mut feedback) in self.waiting.drain(..) {
            feedback.presented::<_, Monotonic>(Time::from(time), refresh, sequence, flags);
        }
    }
}

fn sequence_and_flags(vblank: Option<u32>) -> (u64, Kind) {
    match vblank {
        Some(sequence) => (
            sequence.into(),
            Kind::Vsync | Kind::HwClock | Kind::HwCompletion,
        ),
        None => (0, Kind::empty()),
    }
}
