//! The modes of CTA-861's video codes, and HDMI's 4K and stereo modes.

use super::{
    blocks::Blocks,
    mode_list::ModeList,
    timings::{ASPECT_MASK, STEREO_MASK, hertz, mode, picoseconds, rounded_quotient},
};
use headway_output_manager::{AspectRatio, Mode, Stereo, Timing};
use std::sync::LazyLock;

// The tags of data blocks, and an extended one.
const VIDEO: u8 = 2;
const VENDOR: u8 = 3;
const EXTENDED: u8 = 7;
const YCBCR_420_VIDEO: u8 = 0x0e;

const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];
/// The CTA codes of HDMI's own codes 1 to 4.
const HDMI_CODES: [u8; 4] = [95, 94, 93, 98];
/// HDMI's numbers for the stereo layouts that the kernel lists.
const LAYOUTS: [(u8, Stereo); 3] = [
    (0, Stereo::FramePacking),
    (6, Stereo::TopAndBottom),
    (8, Stereo::SideBySideHalf),
];

static ALL: LazyLock<Vec<Mode>> = LazyLock::new(|| (1..=u8::MAX).filter_map(code_mode).collect());

/// The timings of every code, at both its clocks.
pub(super) fn all_timings() -> Vec<Mode> {
    let mut modes = Vec::new();
    for known in ALL.iter() {
        for clock_khz in clocks(known) {
            modes.push(Mode {
                clock_khz,
                flags: known.flags & !ASPECT_MASK,
                ..*known
            });
        }
    }
    modes
}

fn code_mode(code: u8) -> Option<Mode> {
    let mut known = Mode::from_vic(code)?;
    known.flags |= aspect_ratio(code, &known).flags();
    if !matches!(code, 6..=9 | 21..=24 | 44 | 45 | 50 | 51 | 54 | 55 | 58 | 59) {
        return Some(known);
    }
    // These send each pixel twice, and the kernel counts it once.
    let numbers = |axis: Timing| [axis.active, axis.sync_start, axis.sync_end, axis.total];
    Some(mode(
        known.clock_khz / 2,
        numbers(known.horizontal).map(|pixels| pixels / 2),
        numbers(known.vertical),
        known.flags | drm_ffi::DRM_MODE_FLAG_DBLCLK,
    ))
}

/// Where two codes share their timings, the later one is the wider.
fn aspect_ratio(code: u8, mode: &Mode) -> AspectRatio {
    let is_later = (1..code).any(|earlier| Mode::from_vic(earlier) == Some(*mode));
    match mode.size() {
        (_, ..=576) if is_later => AspectRatio::Wide,
        (_, ..=576) => AspectRatio::Standard,
        (4096, _) => AspectRatio::Cinema,
        (1280 | 1920 | 3840 | 7680, _) if !is_later => AspectRatio::Wide,
        _ => AspectRatio::UltraWide,
    }
}

/// The mode of a short video descriptor, whose top bit means "native" for the first 64 codes.
fn descriptor_mode(descriptor: u8) -> Option<Mode> {
    match descriptor {
        129..=192 => code_mode(descriptor & 0x7f),
        _ => code_mode(descriptor),
    }
}

/// A code's own clock, and the one that is 1000/1001 of it or the reverse, if it has that.
fn clocks(known: &Mode) -> [u32; 2] {
    // Above 4.3 GHz the product wraps in the kernel too, which lists the slow mode that results.
    let times = |factor: u32| u64::from(known.clock_khz.wrapping_mul(factor));
    let other = if !hertz(known).is_multiple_of(6) {
        known.clock_khz
    } else if matches!(known.size().1, 240 | 480) {
        rounded_quotient(times(1001), 1000)
    } else {
        rounded_quotient(times(1000), 1001)
    };
    [known.clock_khz, other]
}

/// The mode of the first code that has these timings, and a clock that `is_near`.
fn matching_code(mode: &Mode, is_near: impl Fn(u32) -> bool) -> Option<Mode> {
    let mut ignored = STEREO_MASK;
    if mode.aspect_ratio().is_none() {
        ignored |= ASPECT_MASK;
    }
    ALL.iter().copied().find(|known| {
        known.horizontal == mode.horizontal
            && known.vertical == mode.vertical
            && (known.flags ^ mode.flags) & !ignored == 0
            && clocks(known).into_iter().any(&is_near)
    })
}

/// A detailed timing has its clock only to 10 kHz. If it is a code's timing, it gets that one's.
pub(super) fn with_exact_clock(mut mode: Mode) -> Mode {
    let rough = mode.clock_khz;
    if let Some(known) = matching_code(&mode, |clock| clock.abs_diff(rough) <= 5) {
        let [own, other] = clocks(&known);
        let is_own = own.abs_diff(rough) < other.abs_diff(rough);
        mode.clock_khz = if is_own { own } else { other };
    }
    mode
}

/// Adds 59.94 Hz for 60 Hz and the reverse, wherever a listed mode came from.
pub(super) fn add_other_clocks(edid: &Blocks<'_>, list: &mut ModeList) {
    if !edid.has_cta() {
        return;
    }
    for mode in list.modes().collect::<Vec<_>>() {
        let is_same = |clock: u32| picoseconds(clock) == picoseconds(mode.clock_khz);
        let Some(known) = matching_code(&mode, is_same) else {
            continue;
        };
        let [own, other] = clocks(&known);
        if own != other && [own, other].contains(&mode.clock_khz) {
            list.add(Mode {
                clock_khz: if mode.clock_khz == own { other } else { own },
                flags: known.flags | mode.flags & STEREO_MASK,
                ..known
            });
        }
    }
}

pub(super) fn add_video_codes(edid: &Blocks<'_>, list: &mut ModeList) {
    // HDMI's block refers to these by their index, so unknown codes keep their places.
    let mut listed = Vec::new();
    for &(tag, payload) in edid.cta_blocks() {
        if tag == VIDEO && edid.has_display_info() {
            listed.extend(payload.iter().copied().map(descriptor_mode));
        }
    }
    for &mode in listed.iter().flatten() {
        list.add(mode);
    }
    for &block in edid.cta_blocks() {
        match block {
            (VENDOR, payload) if payload.starts_with(&HDMI_OUI) => {
                add_hdmi_modes(payload, &listed, list);
            }
            (EXTENDED, [YCBCR_420_VIDEO, codes @ ..]) => {
                for mode in codes.iter().copied().filter_map(descriptor_mode) {
                    list.add(mode);
                }
            }
            _ => {}
        }
    }
}

fn add_hdmi_modes(payload: &[u8], listed: &[Option<Mode>], list: &mut ModeList) {
    let present = payload.get(7).copied().unwrap_or(0);
    if present & 0x20 == 0 {
        return;
    }
    let latency_bytes = match present >> 6 {
        0b11 => 4,
        0b10 => 2,
        _ => 0,
    };
    let Some([stereo, lengths, rest @ ..]) = payload.get(8 + latency_bytes..) else {
        return;
    };
    let has_stereo = stereo & 0x80 != 0;
    if has_stereo {
        add_mandatory_stereo_modes(list);
    }
    let (codes, rest) = rest.split_at(rest.len().min(usize::from(lengths >> 5)));
    for &code in codes {
        let code = HDMI_CODES.get(usize::from(code).wrapping_sub(1));
        if let Some(mode) = code.copied().and_then(code_mode) {
            list.add(mode);
        }
    }
    let Some(fields) = rest.get(..usize::from(lengths & 0x1f)) else {
        return;
    };
    let common_fields = if has_stereo { stereo >> 5 & 3 } else { 0 };
    for (index, layout) in read_stereo_fields(fields, common_fields) {
        if let Some(Some(mode)) = listed.get(index) {
            list.add(in_stereo(*mode, layout));
        }
    }
}

/// Each layout, after the index of its video code. `common_fields` is HDMI's `3D_Multi_present`.
fn read_stereo_fields(fields: &[u8], common_fields: u8) -> Vec<(usize, Stereo)> {
    let (layouts, codes, mut entries) = match (common_fields, fields) {
        (1, [a, b, rest @ ..]) => ([*a, *b], [0xff; 2], rest),
        (2, [a, b, c, d, rest @ ..]) => ([*a, *b], [*c, *d], rest),
        (1 | 2, _) => return Vec::new(),
        _ => ([0; 2], [0; 2], fields),
    };
    let mut found = Vec::new();
    for index in (0..16).filter(|index| u16::from_be_bytes(codes) >> index & 1 == 1) {
        for (number, layout) in LAYOUTS {
            if u16::from_be_bytes(layouts) >> number & 1 == 1 {
                found.push((index, layout));
            }
        }
    }
    while let [entry, rest @ ..] = entries {
        let number = entry & 0xf;
        entries = rest;
        // From side by side on, a further byte says how the halves are sampled.
        if number >= 8 {
            let Some((detail, rest)) = entries.split_first() else {
                break;
            };
            entries = rest;
            let is_horizontal = detail >> 4 == 1;
            if !is_horizontal {
                continue;
            }
        }
        if let Some((_, layout)) = LAYOUTS.iter().find(|(known, _)| *known == number) {
            found.push((usize::from(entry >> 4), *layout));
        }
    }
    found
}

/// Those that HDMI 1.4 asks of every stereo display.
fn add_mandatory_stereo_modes(list: &mut ModeList) {
    let flat = list.entries().filter(|(mode, _)| mode.stereo().is_none());
    for (mode, is_preferred) in flat.collect::<Vec<_>>() {
        let layouts: &[Stereo] = match (mode.size(), mode.is_interlaced(), hertz(&mode)) {
            ((1920, 1080), false, 24) | ((1280, 720), false, 50 | 60) => {
                &[Stereo::TopAndBottom, Stereo::FramePacking]
            }
            ((1920, 1080), true, 50 | 60) => &[Stereo::SideBySideHalf],
            _ => &[],
        };
        for &layout in layouts {
            list.add_marked(in_stereo(mode, layout), is_preferred);
        }
    }
}

fn in_stereo(mode: Mode, layout: Stereo) -> Mode {
    Mode {
        flags: mode.flags | layout.flags(),
        ..mode
    }
}
