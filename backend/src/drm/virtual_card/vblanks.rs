//! When the virtual card's flips complete. Vblanks are computed from the time of the modeset, so an
//! idle output needs no timer.

use super::objects::{Object, SLOTS};
use crate::drm::{FlipEvent, Vblank};
use headway_output_manager::internal::CrtcId;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::{os::fd::OwnedFd, time::Duration};

#[derive(Clone, Copy, Debug, Default)]
struct Grid {
    start: Duration,
    period: Duration,
}

impl Grid {
    /// The latest vblank at `now`, or one that many refreshes later.
    fn vblank(self, now: Duration, later: u128) -> Vblank {
        let period = self.period.as_nanos().max(1);
        let count = now.saturating_sub(self.start).as_nanos() / period + later;
        Vblank {
            // The kernel's counter wraps too.
            sequence: count as u32,
            time: self.start + Duration::from_nanos((count * period) as u64),
        }
    }
}

#[derive(Debug)]
struct Pending {
    slot: usize,
    token: u64,
    vblank: Vblank,
    /// Signals when the GPU has drawn the frame.
    fence: Option<OwnedFd>,
}

#[derive(Debug, Default)]
pub(super) struct Vblanks {
    grids: [Grid; SLOTS],
    pending: Vec<Pending>,
}

impl Vblanks {
    /// A slot gets a mode.
    pub fn start(&mut self, slot: usize, period: Duration, now: Duration) {
        if let Some(grid) = self.grids.get_mut(slot) {
            *grid = Grid { start: now, period };
        }
    }

    fn grid(&self, slot: usize) -> Grid {
        self.grids.get(slot).copied().unwrap_or_default()
    }

    pub fn last(&self, slot: usize, now: Duration) -> Vblank {
        self.grid(slot).vblank(now, 0)
    }

    /// It completes at the first vblank at which its fence has signalled.
    pub fn flip(&mut self, slot: usize, token: u64, fence: Option<OwnedFd>, now: Duration) {
        self.pending.push(Pending {
            slot,
            token,
            vblank: self.grid(slot).vblank(now, 1),
            fence,
        });
    }

    /// It completes at once, and ends a flip whose fence has never signalled.
    pub fn modeset(&mut self, slot: usize, token: u64, now: Duration) {
        self.pending.retain(|pending| pending.slot != slot);
        self.pending.push(Pending {
            slot,
            token,
            vblank: self.last(slot, now),
            fence: None,
        });
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.pending.iter().map(|pending| pending.vblank.time).min()
    }

    pub fn take_due(&mut self, now: Duration) -> Vec<FlipEvent> {
        let mut events = Vec::new();
        let grids = &self.grids;
        self.pending.retain_mut(|pending| {
            if pending.vblank.time > now {
                return true;
            }
            if pending.fence.as_ref().is_some_and(is_unsignalled) {
                pending.vblank = grids[pending.slot].vblank(now, 1);
                return true;
            }
            events.push(FlipEvent {
                crtc: CrtcId(Object::Crtc.id(pending.slot)),
                token: pending.token,
                sequence: pending.vblank.sequence,
                time: pending.vblank.time,
            });
            false
        });
        events
    }
}

fn is_unsignalled(fence: &OwnedFd) -> bool {
    let mut files = [PollFd::new(fence, PollFlags::IN)];
    poll(&mut files, Some(&Timespec::default())) == Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    const PERIOD: Duration = Duration::from_millis(10);

    fn sequences(events: &[FlipEvent]) -> Vec<u32> {
        events.iter().map(|event| event.sequence).collect()
    }

    #[test]
    fn a_flip_completes_at_the_next_vblank_and_leaves_no_deadline() {
        let mut vblanks = Vblanks::default();
        vblanks.start(3, PERIOD, PERIOD / 2);
        assert_eq!(vblanks.deadline(), None);

        vblanks.flip(3, 7, None, PERIOD * 100);
        let due = PERIOD * 100 + PERIOD / 2;
        assert_eq!(vblanks.deadline(), Some(due));
        assert!(vblanks.take_due(PERIOD * 100).is_empty());
        assert_eq!(sequences(&vblanks.take_due(due)), [100]);
        assert_eq!(vblanks.deadline(), None);
    }

    #[test]
    fn a_flip_waits_for_its_fence() {
        let (fence, mut gpu) = std::io::pipe().unwrap();
        let mut vblanks = Vblanks::default();
        vblanks.start(0, PERIOD, Duration::ZERO);
        vblanks.flip(0, 7, Some(fence.into()), Duration::ZERO);
        assert!(vblanks.take_due(PERIOD).is_empty());

        gpu.write_all(&[1]).unwrap();
        assert_eq!(sequences(&vblanks.take_due(PERIOD * 2)), [2]);
    }
}
