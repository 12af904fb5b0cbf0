//! The modes that an EDID spells out.

use super::{
    blocks::{Blocks, Descriptor},
    cta, formulas,
    mode_list::ModeList,
    quirks::Quirk,
    timings::{
        INTERLACE, NEGATIVE_HSYNC, NEGATIVE_VSYNC, POSITIVE_HSYNC, POSITIVE_VSYNC, PP,
        checked_mode, mode,
    },
};
use headway_output_manager::Mode;

// The tags of DisplayID's data blocks with timings.
const TYPE_I: u8 = 0x03;
const TYPE_VII: u8 = 0x22;

pub(super) fn add_descriptors(edid: &Blocks<'_>, quirk: Option<Quirk>, list: &mut ModeList) {
    let mut is_preferred = edid.prefers_first_timing();
    for descriptor in edid.detailed_timings() {
        if let Some(mode) = read_descriptor(descriptor).and_then(|mode| corrected(mode, quirk)) {
            list.add_marked(cta::with_exact_clock(mode), is_preferred);
            is_preferred = false;
        }
    }
}

fn read_descriptor(bytes: &Descriptor) -> Option<Mode> {
    let field = |index: usize, shift: u8, mask: u8| u16::from(bytes[index] >> shift & mask);
    let byte = |index: usize| u16::from(bytes[index]);
    let across = positions(
        byte(2) | field(4, 4, 0xf) << 8,
        byte(3) | field(4, 0, 0xf) << 8,
        byte(8) | field(11, 6, 3) << 8,
        byte(9) | field(11, 4, 3) << 8,
    )?;
    let mut down = positions(
        byte(5) | field(7, 4, 0xf) << 8,
        byte(6) | field(7, 0, 0xf) << 8,
        field(10, 4, 0xf) | field(11, 2, 3) << 4,
        field(10, 0, 0xf) | field(11, 0, 3) << 4,
    )?;
    let has_flag = |bit: u8| bytes[17] >> bit & 1 == 1;
    let is_stereo = has_flag(5);
    if is_stereo {
        return None;
    }
    let mut flags = polarities(has_flag(1), has_flag(2));
    if has_flag(7) {
        flags |= INTERLACE;
        // Only for television's sizes is the height taken to be that of one field.
        if matches!(
            (across[0], down[0]),
            (1920, 540) | (720 | 1440 | 2880, 240 | 288)
        ) {
            down = down.map(|lines| lines * 2);
            down[3] += 1;
        }
    }
    let clock_khz = u32::from(byte(0) | byte(1) << 8) * 10;
    Some(mode(clock_khz, across, down, flags))
}

/// The four numbers of a modeline, unless the picture is tiny or has no sync pulse.
fn positions(active: u16, blanking: u16, front_porch: u16, sync: u16) -> Option<[u16; 4]> {
    if active < 64 || sync == 0 {
        return None;
    }
    let sync_start = active + front_porch;
    let total = active + blanking;
    Some([active, sync_start, total.min(sync_start + sync), total])
}

fn polarities(is_hsync_positive: bool, is_vsync_positive: bool) -> u32 {
    let hsync = if is_hsync_positive {
        POSITIVE_HSYNC
    } else {
        NEGATIVE_HSYNC
    };
    let vsync = if is_vsync_positive {
        POSITIVE_VSYNC
    } else {
        NEGATIVE_VSYNC
    };
    hsync | vsync
}

fn corrected(mut mode: Mode, quirk: Option<Quirk>) -> Option<Mode> {
    match quirk {
        Some(Quirk::ReducedBlanking) => return formulas::cvt_reduced(mode.size(), 60),
        Some(Quirk::Clock { khz }) => mode.clock_khz = khz,
        Some(Quirk::PositiveSync) => mode.flags = mode.flags & INTERLACE | PP,
        _ => {}
    }
    Some(mode)
}

pub(super) fn add_display_id_timings(edid: &Blocks<'_>, list: &mut ModeList) {
    for &(tag, payload) in edid.display_id_blocks() {
        let clock_step_khz = match tag {
            TYPE_I => 10,
            TYPE_VII => 1,
            _ => continue,
        };
        let (timings, []) = payload.as_chunks::<20>() else {
            continue;
        };
        for bytes in timings {
            if let Some(mode) = read_display_id_timing(bytes, clock_step_khz) {
                list.add_marked(mode, bytes[3] & 0x80 != 0);
            }
        }
    }
}

/// Every number is stored less one. The top bit of a front porch is the sync's polarity.
fn read_display_id_timing(bytes: &[u8; 20], clock_step_khz: i64) -> Option<Mode> {
    let word = |index: usize| i64::from(u16::from_le_bytes([bytes[index], bytes[index + 1]]));
    let axis = |start: usize| {
        let active = word(start) + 1;
        let sync_start = active + (word(start + 4) & 0x7fff) + 1;
        let sync_end = sync_start + word(start + 6) + 1;
        [active, sync_start, sync_end, active + word(start + 2) + 1]
    };
    let clock_steps = (word(0) | i64::from(bytes[2]) << 16) + 1;
    let flags = polarities(word(8) > 0x7fff, word(16) > 0x7fff);
    checked_mode(clock_steps * clock_step_khz, axis(4), axis(12), flags)
}
