//! The mode for a head that nobody has given one.

use crate::display::Head;
use crate::edid::Edid;
use crate::mode::{Mode, ModeRequest};
use std::cmp::Reverse;

/// Anything slower saves power or bandwidth, but for the 50 Hz of television.
const FULL_RATE_MHZ: u32 = 59_000;
const TELEVISION_RATE_MHZ: u32 = 49_500;

impl Head {
    /// The mode that it gets unless one is set. That is the preferred one, but progressive where
    /// that is interlaced, and at a full refresh rate where that saves power.
    pub fn default_mode(&self) -> Option<Mode> {
        let mut mode = self.resolve(ModeRequest::Preferred)?;
        let edid = Edid::parse(&self.edid);
        let mut ordinary = self.modes.clone();
        ordinary.retain(|mode| mode.is_ordinary() && !edid.is_420_only(mode));

        if mode.is_interlaced() {
            mode = progressive_for(mode, &ordinary).unwrap_or(mode);
        }
        ordinary.retain(|other| other.size() == mode.size());
        let faster = if self.kind.is_built_in() {
            fastest_for(mode, &ordinary)
        } else {
            full_rate_for(mode, &ordinary, &edid)
        };
        Some(faster.unwrap_or(mode))
    }
}

/// The largest mode at a television's rate, and nearest to the field rate of `interlaced`. One with
/// no more lines than a field is no better, and one with more than a frame is not the monitor's size.
fn progressive_for(interlaced: Mode, ordinary: &[Mode]) -> Option<Mode> {
    let lines = interlaced.vertical.active;
    let candidates = ordinary
        .iter()
        .filter(|mode| (lines / 2 + 1..=lines).contains(&mode.vertical.active));
    candidates.copied().min_by_key(|mode| {
        (
            mode.refresh_mhz() < TELEVISION_RATE_MHZ,
            mode.size() != interlaced.size(),
            // The kernel adds sizes for computers, such as 1280x1024, that a television distorts.
            !has_same_shape(*mode, interlaced),
            Reverse(mode.area()),
            mode.refresh_mhz().abs_diff(interlaced.refresh_mhz()),
            mode.aspect_ratio().is_some(),
        )
    })
}

fn has_same_shape(a: Mode, b: Mode) -> bool {
    let cross = |a: Mode, b: Mode| u32::from(a.horizontal.active) * u32::from(b.vertical.active);
    cross(a, b).abs_diff(cross(b, a)) <= cross(a, b) / 50
}

/// A built-in panel has one native rate, and lists slower ones only to save power.
fn fastest_for(mode: Mode, same_size: &[Mode]) -> Option<Mode> {
    let faster = same_size
        .iter()
        .filter(|other| other.refresh_mhz() > mode.refresh_mhz() + 1000);
    faster
        .copied()
        .min_by_key(|other| Reverse(other.refresh_mhz()))
}

/// The mode nearest to 60 Hz, if `mode` is too slow. More than that is left to the user, since it
/// asks more of the cable.
fn full_rate_for(mode: Mode, same_size: &[Mode], edid: &Edid) -> Option<Mode> {
    let least = if edid.lists_video_code_for(&mode) {
        TELEVISION_RATE_MHZ
    } else {
        FULL_RATE_MHZ
    };
    if mode.refresh_mhz() >= least {
        return None;
    }
    let full = same_size
        .iter()
        .filter(|other| other.refresh_mhz() >= least);
    full.copied().min_by_key(|other| {
        (
            other.refresh_mhz() < FULL_RATE_MHZ,
            other.refresh_mhz().abs_diff(60_000),
            other.aspect_ratio().is_some(),
        )
    })
}
