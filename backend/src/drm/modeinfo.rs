//! Converts between modes and the kernel's `drm_mode_modeinfo`.

use headway_output_manager::{Mode, Timing};

pub(super) const SIZE: usize = 68;
const NAME_OFFSET: usize = 36;

/// The mode, and whether it is marked preferred.
pub(crate) fn mode_from_blob(blob: &[u8]) -> Option<(Mode, bool)> {
    let blob: &[u8; SIZE] = blob.try_into().ok()?;
    let short = |at: usize| u16::from_ne_bytes([blob[at], blob[at + 1]]);
    let word = |at: usize| u32::from_ne_bytes([blob[at], blob[at + 1], blob[at + 2], blob[at + 3]]);
    let timing = |at: usize| Timing {
        active: short(at),
        sync_start: short(at + 2),
        sync_end: short(at + 4),
        total: short(at + 6),
    };
    let mode = Mode {
        clock_khz: word(0),
        horizontal: timing(4),
        hskew: short(12),
        vertical: timing(14),
        vscan: short(22),
        flags: word(28),
    };
    Some((mode, word(32) & drm_ffi::DRM_MODE_TYPE_PREFERRED != 0))
}

pub(crate) fn mode_to_blob(mode: &Mode) -> Vec<u8> {
    let mut blob = mode.clock_khz.to_ne_bytes().to_vec();
    for (axis, skew_or_scan) in [(mode.horizontal, mode.hskew), (mode.vertical, mode.vscan)] {
        blob.extend(axis.active.to_ne_bytes());
        blob.extend(axis.sync_start.to_ne_bytes());
        blob.extend(axis.sync_end.to_ne_bytes());
        blob.extend(axis.total.to_ne_bytes());
        blob.extend(skew_or_scan.to_ne_bytes());
    }
    let vrefresh: u32 = mode.refresh_mhz().saturating_add(500) / 1000;
    blob.extend(vrefresh.to_ne_bytes());
    blob.extend(mode.flags.to_ne_bytes());
    blob.resize(NAME_OFFSET, 0);
    let (width, height) = mode.size();
    blob.extend(format!("{width}x{height}").bytes());
    blob.resize(SIZE, 0);
    blob
}

#[cfg(test)]
mod tests {
    use super::*;
    use drm_ffi::drm_mode_modeinfo as Kernel;
    use std::mem::offset_of;

    #[test]
    fn the_layout_is_the_kernels() {
        assert_eq!(
            (size_of::<Kernel>(), offset_of!(Kernel, name)),
            (SIZE, NAME_OFFSET)
        );
        assert_eq!(
            [offset_of!(Kernel, vdisplay), offset_of!(Kernel, flags)],
            [14, 28]
        );
        let mode = Mode {
            hskew: 3,
            vscan: 1,
            ..Mode::cvt(1280, 720, 60_000).unwrap()
        };
        assert_eq!(mode_from_blob(&mode_to_blob(&mode)), Some((mode, false)));
    }
}
