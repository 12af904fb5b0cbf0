//! A connector's modes while a probe gathers them.

use super::timings::{hertz, picoseconds};
use headway_output_manager::Mode;
use std::{cmp::Reverse, collections::HashMap};

/// No monitor lists as many. It bounds the work on an EDID of 256 blocks.
const MAX_MODES: usize = 1024;

#[derive(Default)]
pub(super) struct ModeList {
    /// Each mode, and whether it is preferred.
    entries: Vec<(Mode, bool)>,
    /// Where each is in `entries`, by the mode with the length of a pixel for its clock.
    places: HashMap<Mode, usize>,
}

impl ModeList {
    pub fn add(&mut self, mode: Mode) {
        self.add_marked(mode, false);
    }

    pub fn add_marked(&mut self, mode: Mode, is_preferred: bool) {
        let key = Mode {
            clock_khz: picoseconds(mode.clock_khz),
            ..mode
        };
        if let Some(&place) = self.places.get(&key) {
            if is_preferred && !self.entries[place].1 {
                self.entries[place] = (mode, true);
            }
        } else if self.entries.len() < MAX_MODES {
            self.places.insert(key, self.entries.len());
            self.entries.push((mode, is_preferred));
        }
    }

    /// Each mode, and whether it is preferred.
    pub fn entries(&self) -> impl Iterator<Item = (Mode, bool)> {
        self.entries.iter().copied()
    }

    pub fn modes(&self) -> impl Iterator<Item = Mode> {
        self.entries.iter().map(|(mode, _)| *mode)
    }

    pub fn has(&self, size: (u16, u16), rate: u32) -> bool {
        self.modes()
            .any(|mode| mode.size() == size && hertz(&mode) == rate)
    }

    pub fn has_room_for(&self, (width, height): (u16, u16)) -> bool {
        self.modes()
            .any(|mode| width <= mode.size().0 && height <= mode.size().1)
    }

    /// Prefers only the largest mode, at the rate that is nearest to this one.
    pub fn prefer_largest(&mut self, rate: u32) {
        let rank = |mode: &Mode| (Reverse(area(mode)), hertz(mode).abs_diff(rate));
        let best = self.modes().min_by_key(rank);
        for (mode, is_preferred) in &mut self.entries {
            *is_preferred = Some(*mode) == best;
        }
    }

    /// The sane modes: the preferred ones first, then the larger, then the faster.
    pub fn into_sorted(mut self) -> Vec<(Mode, bool)> {
        self.entries.retain(|(mode, _)| mode.is_sane());
        self.entries.sort_by_key(|(mode, is_preferred)| {
            Reverse((*is_preferred, area(mode), hertz(mode), mode.clock_khz))
        });
        self.entries
    }
}

fn area(mode: &Mode) -> u32 {
    u32::from(mode.size().0) * u32::from(mode.size().1)
}
