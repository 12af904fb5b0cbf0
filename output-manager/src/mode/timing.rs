//! Display modes, as exact timings.

use crate::mode::{AspectRatio, Stereo};
use std::{fmt, ops::RangeInclusive, time::Duration};

/// The timing of one axis, in pixels or lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Timing {
    /// The visible part.
    pub active: u16,
    /// Where the sync pulse starts.
    pub sync_start: u16,
    /// Where the sync pulse ends.
    pub sync_end: u16,
    /// The whole line or frame.
    pub total: u16,
}

impl Timing {
    /// From the four numbers of a modeline. `None` if one is too large.
    pub(crate) fn new(values: [u32; 4]) -> Option<Timing> {
        let [active, sync_start, sync_end, total] = values;
        Some(Timing {
            active: active.try_into().ok()?,
            sync_start: sync_start.try_into().ok()?,
            sync_end: sync_end.try_into().ok()?,
            total: total.try_into().ok()?,
        })
    }

    fn is_sane(self) -> bool {
        (1..=Mode::MAX_SIZE).contains(&self.active)
            && [self.active, self.sync_start, self.sync_end, self.total].is_sorted()
    }
}

/// A display mode. Two modes are equal only if all their timings and flags are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Mode {
    /// The pixel clock.
    pub clock_khz: u32,
    /// The timing of a line.
    pub horizontal: Timing,
    /// The timing of a frame.
    pub vertical: Timing,
    /// The kernel's `hskew`.
    pub hskew: u16,
    /// How often each line is repeated; 0 and 1 both mean once.
    pub vscan: u16,
    /// The kernel's `DRM_MODE_FLAG_*` bits.
    pub flags: u32,
}

impl Mode {
    /// The largest width or height that Headway drives.
    pub const MAX_SIZE: u16 = 16384;

    pub(crate) const RATES_MHZ: RangeInclusive<u32> = 1000..=2_000_000;

    pub(crate) const POSITIVE_HSYNC: u32 = 1 << 0;
    pub(crate) const NEGATIVE_HSYNC: u32 = 1 << 1;
    pub(crate) const POSITIVE_VSYNC: u32 = 1 << 2;
    pub(crate) const NEGATIVE_VSYNC: u32 = 1 << 3;
    pub(crate) const INTERLACE: u32 = 1 << 4;
    pub(crate) const DOUBLE_SCAN: u32 = 1 << 5;
    pub(crate) const DOUBLE_CLOCK: u32 = 1 << 12;

    /// A mode with no skew and no repeated lines. `None` if a number is too large.
    pub(crate) fn new(
        clock_khz: u32,
        horizontal: [u32; 4],
        vertical: [u32; 4],
        flags: u32,
    ) -> Option<Mode> {
        Some(Mode {
            clock_khz,
            horizontal: Timing::new(horizontal)?,
            vertical: Timing::new(vertical)?,
            hskew: 0,
            vscan: 0,
            flags,
        })
    }

    /// Width and height in pixels.
    pub fn size(&self) -> (u16, u16) {
        (self.horizontal.active, self.vertical.active)
    }

    /// The refresh rate in mHz, computed from the timings; 0 if they are nonsense.
    /// A panel on SPI or I²C has no timings, and is given 60 Hz.
    pub fn refresh_mhz(&self) -> u32 {
        if !self.has_timings() {
            return 60_000;
        }
        let fields = if self.is_interlaced() { 2 } else { 1 };
        let scans = if self.is_double_scan() { 2 } else { 1 };
        let ticks = u64::from(self.clock_khz) * 1_000_000 * fields;
        let frame = u64::from(self.horizontal.total)
            * u64::from(self.vertical.total)
            * u64::from(self.vscan.max(1))
            * scans;
        let rate = (ticks + frame / 2).checked_div(frame);
        rate.and_then(|rate| rate.try_into().ok()).unwrap_or(0)
    }

    /// False for the kernel's `DRM_SIMPLE_MODE`.
    pub(crate) fn has_timings(&self) -> bool {
        self.clock_khz != 1
            || self.horizontal.total != self.horizontal.active
            || self.vertical.total != self.vertical.active
    }

    /// The time between two refreshes.
    pub fn period(&self) -> Duration {
        Duration::from_nanos(1_000_000_000_000 / u64::from(self.refresh_mhz().max(1000)))
    }

    /// Whether the timings describe a picture, at between 1 Hz and 2 kHz.
    pub fn is_sane(&self) -> bool {
        self.horizontal.is_sane()
            && self.vertical.is_sane()
            && Self::RATES_MHZ.contains(&self.refresh_mhz())
    }

    /// Whether each line and each pixel is sent once in every refresh.
    pub fn is_progressive(&self) -> bool {
        self.flags & (Self::INTERLACE | Self::DOUBLE_SCAN | Self::DOUBLE_CLOCK) == 0
    }

    /// Whether each refresh sends every other line.
    pub fn is_interlaced(&self) -> bool {
        self.flags & Self::INTERLACE != 0
    }

    /// Whether each line is sent twice.
    pub fn is_double_scan(&self) -> bool {
        self.flags & Self::DOUBLE_SCAN != 0
    }

    /// How the pictures for two eyes share a frame, if they do.
    pub fn stereo(&self) -> Option<Stereo> {
        Stereo::from_flags(self.flags)
    }

    /// The shape of the picture that is signalled to the monitor, if any.
    pub fn aspect_ratio(&self) -> Option<AspectRatio> {
        AspectRatio::from_flags(self.flags)
    }

    /// Whether the mode is progressive and not stereo, as a desktop wants it.
    pub fn is_ordinary(&self) -> bool {
        self.is_progressive() && self.stereo_bits() == 0
    }

    /// Unlike [`Mode::stereo`], this also tells of layouts that have no name.
    pub(crate) fn stereo_bits(&self) -> u32 {
        self.flags & Stereo::MASK
    }

    pub(crate) fn area(&self) -> u32 {
        u32::from(self.horizontal.active) * u32::from(self.vertical.active)
    }
}

/// A rate in hundredths of a hertz, as it is shown.
pub(crate) fn centihertz(rate_mhz: u32) -> u32 {
    rate_mhz.saturating_add(5) / 10
}

/// As in `1920x1080i@60.00 top-and-bottom 16:9`, which parses to a request for this listed mode.
impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (width, height) = self.size();
        let scan = if self.is_interlaced() { "i" } else { "" };
        let rate = centihertz(self.refresh_mhz());
        write!(f, "{width}x{height}{scan}@{}.{:02}", rate / 100, rate % 100)?;
        if self.is_double_scan() {
            f.write_str(" doublescan")?;
        }
        if let Some(stereo) = self.stereo() {
            write!(f, " {stereo}")?;
        }
        if let Some(ratio) = self.aspect_ratio() {
            write!(f, " {ratio}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn full_hd(clock_khz: u32, flags: u32) -> Mode {
        let timing = |[active, sync_start, sync_end, total]: [u16; 4]| Timing {
            active,
            sync_start,
            sync_end,
            total,
        };
        Mode {
            clock_khz,
            horizontal: timing([1920, 2008, 2052, 2200]),
            vertical: timing([1080, 1084, 1089, 1125]),
            hskew: 0,
            vscan: 0,
            flags,
        }
    }

    #[test]
    fn refresh_comes_from_the_timings() {
        assert_eq!(full_hd(148_500, 0).refresh_mhz(), 60_000);
        assert_eq!(full_hd(148_352, 0).refresh_mhz(), 59_940);
        assert_eq!(full_hd(74_250, Mode::INTERLACE).refresh_mhz(), 60_000);
        assert_eq!(full_hd(148_500, Mode::DOUBLE_SCAN).refresh_mhz(), 30_000);
        assert_eq!(
            full_hd(74_250, Mode::INTERLACE).to_string(),
            "1920x1080i@60.00"
        );
    }

    #[test]
    fn nonsense_is_recognised() {
        let mut no_total = full_hd(148_500, 0);
        no_total.vertical.total = 0;
        for mode in [no_total, full_hd(0, 0), full_hd(u32::MAX, 0)] {
            assert!(!mode.is_sane(), "{mode:?}");
            assert!(mode.period() <= Duration::from_secs(1));
        }
        assert!(full_hd(148_500, 0).is_sane());
    }
}
