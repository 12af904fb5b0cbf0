//! Stands in for the parts of a mode that a report leaves out.

use crate::sim::edid::{self, ASPECT_MASK, STEREO_MASK};
use headway_output_manager::{Formula, FormulaOptions, Mode, Timing};
use std::{
    collections::{HashMap, HashSet},
    sync::LazyLock,
};

/// A rate that is printed in hundredths of a hertz is at most this far from the true one.
const ROUNDING_MHZ: u32 = 6;

static STANDARD: LazyLock<HashMap<(u16, u16), Vec<Mode>>> = LazyLock::new(|| {
    let mut by_size: HashMap<_, Vec<Mode>> = HashMap::new();
    for mode in edid::standard_modes() {
        by_size.entry(mode.size()).or_default().push(mode);
    }
    by_size
});

fn standard_modes(size: (u16, u16)) -> impl Iterator<Item = Mode> + Clone {
    STANDARD.get(&size).into_iter().flatten().copied()
}

/// A mode with this size, rate and flags: a standard one if there is one, else a computed one. Two
/// modes of a monitor can agree in all three, so it is none of those that are `taken` if it can be.
pub(super) fn invent(size: (u16, u16), rate_mhz: u32, flags: u32, taken: &HashSet<Mode>) -> Mode {
    let standard = standard_modes(size).filter(|mode| {
        mode.flags == flags & !(ASPECT_MASK | STEREO_MASK)
            && mode.refresh_mhz().abs_diff(rate_mhz) <= ROUNDING_MHZ
    });
    let mut formulas = [Formula::CvtReduced, Formula::CvtReducedV2, Formula::Cvt];
    // This polarity is the mark of normal blanking.
    let normal = drm_ffi::DRM_MODE_FLAG_NHSYNC | drm_ffi::DRM_MODE_FLAG_PVSYNC;
    if flags & normal == normal {
        formulas.rotate_right(1);
    }
    let computed = formulas
        .into_iter()
        .filter_map(|formula| compute(size, rate_mhz, flags, formula));
    let mut candidates = standard.chain(computed).map(|mode| Mode { flags, ..mode });
    let first = candidates.clone().next();
    let unused = candidates.find(|mode| !taken.contains(mode));
    unused.or(first).unwrap_or(without_timings(size, flags))
}

fn compute(size: (u16, u16), rate_mhz: u32, flags: u32, formula: Formula) -> Option<Mode> {
    let mut options = FormulaOptions::from(formula);
    options.interlaced = flags & drm_ffi::DRM_MODE_FLAG_INTERLACE != 0;
    let generate = |rate_mhz| Mode::generate(size.0.into(), size.1.into(), rate_mhz, options);
    // The formula falls a little short of the whole rate that a monitor's maker has asked it for.
    if let Some(mode) = generate(rate_mhz.checked_next_multiple_of(1000)?)
        && mode.refresh_mhz().abs_diff(rate_mhz) <= ROUNDING_MHZ
        && flags & drm_ffi::DRM_MODE_FLAG_DBLSCAN == 0
    {
        return Some(mode);
    }
    let mode = generate(rate_mhz)?;
    at_rate(Mode { flags, ..mode }, rate_mhz)
}

/// The mode with the clock that gives it this rate.
pub(super) fn at_rate(mut mode: Mode, rate_mhz: u32) -> Option<Mode> {
    let scans = if mode.is_double_scan() { 2.0 } else { 1.0 };
    let fields = if mode.is_interlaced() { 2.0 } else { 1.0 };
    let pixels = f64::from(mode.horizontal.total) * f64::from(mode.vertical.total);
    mode.clock_khz = (pixels * scans / fields * f64::from(rate_mhz) / 1e6).round() as u32;
    mode.is_sane().then_some(mode)
}

/// As the kernel has it for a panel on SPI or I²C.
fn without_timings((width, height): (u16, u16), flags: u32) -> Mode {
    let axis = |active| Timing {
        active,
        sync_start: active,
        sync_end: active,
        total: active,
    };
    Mode {
        clock_khz: 1,
        horizontal: axis(width),
        vertical: axis(height),
        hskew: 0,
        vscan: 0,
        flags,
    }
}

/// Where the vertical sync starts: as in the standard mode with the other timings, else as in CVT.
pub(super) fn vsync_start(mode: &Mode) -> u16 {
    let frame = mode.vertical;
    let standard = standard_modes(mode.size()).find(|known| {
        known.horizontal == mode.horizontal
            && (known.vertical.sync_end, known.vertical.total) == (frame.sync_end, frame.total)
    });
    if let Some(known) = standard {
        return known.vertical.sync_start;
    }
    let latest = frame.sync_end.saturating_sub(1).max(frame.active);
    frame.active.saturating_add(3).min(latest)
}

/// Puts in the place of each mode those of the EDID that differ from it only by an aspect ratio.
pub(super) fn with_aspect_ratios(listed: &[(Mode, bool)], edid: &[u8]) -> Vec<(Mode, bool)> {
    let mut variants: HashMap<Mode, Vec<Mode>> = HashMap::new();
    for (mode, _) in edid::derive(edid).modes {
        let flags = mode.flags & !ASPECT_MASK;
        let plain = Mode { flags, ..mode };
        variants.entry(plain).or_default().push(mode);
    }
    let mut seen = HashSet::new();
    let mut modes = Vec::new();
    for &(plain, is_preferred) in listed {
        if !seen.insert(plain) {
            continue;
        }
        let variants = variants.remove(&plain).unwrap_or(vec![plain]);
        for (index, mode) in variants.into_iter().enumerate() {
            modes.push((mode, is_preferred && index == 0));
        }
    }
    modes
}
