//! Modes as the kernel builds and compares them.

use headway_output_manager::{Mode, Timing};

pub(super) const POSITIVE_HSYNC: u32 = drm_ffi::DRM_MODE_FLAG_PHSYNC;
pub(super) const NEGATIVE_HSYNC: u32 = drm_ffi::DRM_MODE_FLAG_NHSYNC;
pub(super) const POSITIVE_VSYNC: u32 = drm_ffi::DRM_MODE_FLAG_PVSYNC;
pub(super) const NEGATIVE_VSYNC: u32 = drm_ffi::DRM_MODE_FLAG_NVSYNC;
// The polarities of the horizontal and the vertical sync.
pub(super) const PP: u32 = POSITIVE_HSYNC | POSITIVE_VSYNC;
pub(super) const PN: u32 = POSITIVE_HSYNC | NEGATIVE_VSYNC;
pub(super) const NP: u32 = NEGATIVE_HSYNC | POSITIVE_VSYNC;
pub(super) const NN: u32 = NEGATIVE_HSYNC | NEGATIVE_VSYNC;
pub(super) const INTERLACE: u32 = drm_ffi::DRM_MODE_FLAG_INTERLACE;
pub(in crate::sim) const STEREO_MASK: u32 = drm_ffi::DRM_MODE_FLAG_3D_MASK;
pub(in crate::sim) const ASPECT_MASK: u32 = drm_ffi::DRM_MODE_FLAG_PIC_AR_MASK;

pub(super) const fn mode(clock_khz: u32, across: [u16; 4], down: [u16; 4], flags: u32) -> Mode {
    Mode {
        clock_khz,
        horizontal: axis(across),
        vertical: axis(down),
        hskew: 0,
        vscan: 0,
        flags,
    }
}

const fn axis([active, sync_start, sync_end, total]: [u16; 4]) -> Timing {
    Timing {
        active,
        sync_start,
        sync_end,
        total,
    }
}

/// `None` if a number does not fit.
pub(super) fn checked_mode(
    clock_khz: i64,
    across: [i64; 4],
    down: [i64; 4],
    flags: u32,
) -> Option<Mode> {
    let narrow = |numbers: [i64; 4]| {
        let fits = numbers.iter().all(|&number| u16::try_from(number).is_ok());
        fits.then(|| numbers.map(|number| number as u16))
    };
    let clock_khz = clock_khz.try_into().ok()?;
    Some(mode(clock_khz, narrow(across)?, narrow(down)?, flags))
}

pub(super) fn rounded_quotient(dividend: u64, divisor: u64) -> u32 {
    (dividend + divisor / 2).checked_div(divisor).unwrap_or(0) as u32
}

/// The refresh rate to the nearest hertz.
pub(super) fn hertz(mode: &Mode) -> u32 {
    let fields = if mode.is_interlaced() { 2 } else { 1 };
    let pixels = u64::from(mode.horizontal.total) * u64::from(mode.vertical.total);
    rounded_quotient(u64::from(mode.clock_khz) * 1000 * fields, pixels)
}

/// The line rate to the nearest kilohertz.
pub(super) fn line_khz(mode: &Mode) -> u32 {
    rounded_quotient(mode.clock_khz.into(), mode.horizontal.total.into())
}

/// The length of a pixel. Clocks that agree in it are the same to the kernel.
pub(super) fn picoseconds(clock_khz: u32) -> u32 {
    1_000_000_000 / clock_khz.max(1)
}

/// Whether it has the blanking of CVT's first reduced formula.
pub(super) fn has_reduced_blanking(mode: &Mode) -> bool {
    let Timing { active, .. } = mode.horizontal;
    let reduced = [0, 48, 80, 160].map(|offset| active.saturating_add(offset));
    mode.horizontal == axis(reduced)
        && mode.vertical.sync_start == mode.vertical.active.saturating_add(3)
}
