//! The modes and the `non-desktop` flag that Linux 6.12 derives from an EDID.
//!
//! [`Edid`](headway_output_manager::Edid) gives a monitor's own claims. The kernel adds modes to
//! those, corrects some and ignores others, and a simulated monitor must list what it lists. The
//! guest's kernel is the judge, in `tests/tests/vm/bare_monitors.rs`.

mod blocks;
mod cta;
mod detailed;
mod dmt;
mod formulas;
mod mode_list;
mod quirks;
mod standard;
mod timings;

pub(super) use timings::{ASPECT_MASK, STEREO_MASK};

use blocks::Blocks;
use headway_output_manager::Mode;
use mode_list::ModeList;
use quirks::Quirk;

const MICROSOFT_OUI: [u8; 3] = [0x5c, 0x12, 0xca];

/// What a connector that allows every kind of mode has after a probe.
#[derive(Debug, Default)]
pub(super) struct Derived {
    /// In the kernel's order, each with whether it is preferred.
    pub modes: Vec<(Mode, bool)>,
    pub size_mm: (u32, u32),
    pub non_desktop: bool,
}

pub(super) fn derive(bytes: &[u8]) -> Derived {
    let Some(edid) = Blocks::new(bytes) else {
        return Derived::default();
    };
    let quirk = Quirk::of(&edid);
    // The order matters, since a later source skips the sizes and rates that an earlier one gave.
    let mut list = ModeList::default();
    detailed::add_descriptors(&edid, quirk, &mut list);
    standard::add_cvt_codes(&edid, &mut list);
    standard::add_standard_timings(&edid, &mut list);
    standard::add_established_timings(&edid, &mut list);
    cta::add_video_codes(&edid, &mut list);
    cta::add_other_clocks(&edid, &mut list);
    detailed::add_display_id_timings(&edid, &mut list);
    standard::add_modes_in_range(&edid, &mut list);
    if let Some(Quirk::PreferLargest { hertz }) = quirk {
        list.prefer_largest(hertz);
    }
    let [width, height] = [21, 22].map(|index| u32::from(edid.base()[index]) * 10);
    Derived {
        size_mm: (width, height),
        modes: list.into_sorted(),
        non_desktop: quirk == Some(Quirk::Headset) || says_it_is_no_desktop(&edid),
    }
}

/// What the kernel lists for a monitor that gives no mode. DisplayPort prefers its fail-safe mode.
pub(super) fn fallback_modes(is_display_port: bool) -> Vec<(Mode, bool)> {
    let mut list = ModeList::default();
    for mode in dmt::MODES {
        let (width, height) = mode.size();
        if width <= 1024 && height <= 768 && timings::hertz(&mode) <= 61 {
            list.add_marked(mode, is_display_port && width == 640);
        }
    }
    list.into_sorted()
}

/// Every timing that a standard gives a name, with no aspect ratio.
pub(super) fn standard_modes() -> Vec<Mode> {
    let mut modes = cta::all_timings();
    modes.extend(dmt::MODES);
    modes.extend(standard::ESTABLISHED);
    modes
}

fn says_it_is_no_desktop(edid: &Blocks<'_>) -> bool {
    if !edid.has_display_info() {
        return false;
    }
    let mut vendor_blocks = edid.vendor_blocks(MICROSOFT_OUI);
    edid.is_head_mounted() || vendor_blocks.any(is_specialized_display)
}

/// Versions 1 and 2 of Microsoft's block are for headsets. Version 3 has a bit for desktop use.
fn is_specialized_display(payload: &[u8]) -> bool {
    match payload {
        [_, _, _, version, flags, ..] if payload.len() == 21 => {
            matches!(version, 1 | 2) || (*version == 3 && flags & 0x40 == 0)
        }
        _ => false,
    }
}
