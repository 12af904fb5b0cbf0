//! A refresh with nothing new: no flip is made, but clients are still told of its vblank.

use super::Pacer;
use std::time::Duration;

/// How often it waits for a vblank that is late.
pub(super) const MAX_EMPTY_FRAME_DELAYS: u32 = 16;

/// When a refresh with nothing new counts as shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EmptyFrameEnd {
    /// At the vblank that the card has named.
    AtVblank,
    /// Now, for want of a vblank.
    Estimated,
    /// Its vblank is late. [`Due::EmptyFrame`](super::Due::EmptyFrame) comes again.
    NotYet,
}

impl Pacer {
    /// The picture was the same, so nothing is flipped.
    pub fn unchanged(&mut self, now: Duration) {
        if self.flip.is_none() && self.empty_frame.is_none() {
            self.empty_frame = Some(self.next_vblank(now));
            self.empty_frame_delays = 0;
        }
        self.unchanged_at = now;
    }

    /// Whether flip events mark vblanks, so that the card is worth asking for its latest one.
    pub fn knows_vblanks(&self) -> bool {
        self.knows_the_phase
    }

    /// Follows [`Due::EmptyFrame`](super::Due::EmptyFrame), with the time of the card's latest vblank if that is known.
    pub fn end_empty_frame(&mut self, vblank: Option<Duration>, now: Duration) -> EmptyFrameEnd {
        // A stamp marks the start of scanout, which can lie just ahead.
        let Some(vblank) = vblank.filter(|time| *time <= now + self.period / 4) else {
            return EmptyFrameEnd::Estimated;
        };
        if vblank >= self.unchanged_at && vblank > self.last_shown {
            // A variable refresh counts its waits from the last flip.
            if !self.is_variable {
                self.last_shown = vblank;
            }
            return EmptyFrameEnd::AtVblank;
        }
        if self.empty_frame_delays == MAX_EMPTY_FRAME_DELAYS {
            return EmptyFrameEnd::Estimated;
        }
        self.empty_frame_delays += 1;
        self.empty_frame = Some((vblank + self.period).max(now + self.period / 16));
        EmptyFrameEnd::NotYet
    }
}
