//! The modes that an EDID names by a size and a rate, or allows by its range limits.

use super::{
    blocks::{Blocks, Descriptor},
    dmt,
    formulas::{self, Curve},
    mode_list::ModeList,
    timings::{NN, NP, has_reduced_blanking, hertz, line_khz, mode},
};
use headway_output_manager::Mode;

// The tags of display descriptors.
const ESTABLISHED_TIMINGS_III: u8 = 0xf7;
const CVT_CODES: u8 = 0xf8;
const STANDARD_TIMINGS: u8 = 0xfa;
const RANGE_LIMITS: u8 = 0xfd;

// The formulas that range limits can name, in byte 10.
const GTF: u8 = 0;
const SECONDARY_GTF: u8 = 2;
const CVT: u8 = 4;

/// A monitor has one range, or the same one twice. This bounds the work on an EDID that is all ranges.
const MAX_RANGES: usize = 4;

/// In the order of their bits, from the lowest of byte 35.
#[rustfmt::skip]
pub(super) const ESTABLISHED: [Mode; 17] = [
    dmt::by_id(0x09), dmt::by_id(0x08), dmt::by_id(0x06), dmt::by_id(0x05),
    mode(30_240, [640, 704, 768, 864], [480, 483, 486, 525], NN),
    dmt::by_id(0x04),
    mode(35_500, [720, 738, 846, 900], [400, 421, 423, 449], NN),
    mode(28_320, [720, 738, 846, 900], [400, 412, 414, 449], NP),
    dmt::by_id(0x24), dmt::by_id(0x12), dmt::by_id(0x11), dmt::by_id(0x10), dmt::by_id(0x0f),
    mode(57_284, [832, 864, 928, 1152], [624, 625, 628, 667], NN),
    dmt::by_id(0x0b), dmt::by_id(0x0a),
    // The standard has Apple's 1152x870 here.
    dmt::by_id(0x15),
];

/// The DMT ids of Established Timings III, from the highest bit of the descriptor's byte 6.
const ESTABLISHED_III: [usize; 44] = [
    0x01, 0x02, 0x03, 0x07, 0x0e, 0x0c, 0x13, 0x15, 0x16, 0x17, 0x18, 0x19, 0x20, 0x21, 0x23, 0x25,
    0x27, 0x2e, 0x2f, 0x30, 0x31, 0x29, 0x2a, 0x2b, 0x2c, 0x39, 0x3a, 0x3b, 0x3c, 0x33, 0x34, 0x35,
    0x36, 0x37, 0x3e, 0x3f, 0x41, 0x42, 0x44, 0x45, 0x46, 0x47, 0x49, 0x4a,
];

/// The sizes beyond DMT's that are tried at 60 Hz against the range limits.
#[rustfmt::skip]
const COMMON_SIZES: [(u16, u16); 7] = [
    (1024, 576), (1366, 768), (1600, 900), (1680, 945), (1920, 1080), (2048, 1152), (2048, 1536),
];

pub(super) fn add_established_timings(edid: &Blocks<'_>, list: &mut ModeList) {
    let base = edid.base();
    let bits = u32::from_le_bytes([base[35], base[36], base[37] >> 7, 0]);
    for (bit, mode) in ESTABLISHED.into_iter().enumerate() {
        if bits >> bit & 1 == 1 {
            list.add(mode);
        }
    }
    if edid.revision() < 1 {
        return;
    }
    for descriptor in edid.display_descriptors(ESTABLISHED_TIMINGS_III) {
        for (bit, id) in ESTABLISHED_III.into_iter().enumerate() {
            if descriptor[6 + bit / 8] & 0x80 >> (bit % 8) != 0 {
                list.add(dmt::by_id(id));
            }
        }
    }
}

pub(super) fn add_cvt_codes(edid: &Blocks<'_>, list: &mut ModeList) {
    if edid.revision() < 3 {
        return;
    }
    for descriptor in edid.display_descriptors(CVT_CODES) {
        // The standard has a version in byte 5, but the kernel takes it for the start of a code.
        for &[low, shape, rates] in descriptor[5..].as_chunks().0 {
            let height = (u32::from(u16::from_le_bytes([low, shape >> 4])) + 1) * 2;
            let (across, down) = [(4, 3), (16, 9), (16, 10), (15, 9)][usize::from(shape >> 2 & 3)];
            let size = ((height * across / down) as u16, height as u16);
            for (bit, rate) in [(1, 85), (2, 75), (3, 60), (4, 50)] {
                if rates >> bit & 1 == 1
                    && let Some(mode) = formulas::cvt(size, rate)
                {
                    list.add(mode);
                }
            }
        }
    }
}

pub(super) fn add_standard_timings(edid: &Blocks<'_>, list: &mut ModeList) {
    let mut codes = edid.base()[38..54].as_chunks::<2>().0.to_vec();
    if edid.revision() >= 1 {
        for descriptor in edid.display_descriptors(STANDARD_TIMINGS) {
            codes.extend(descriptor[5..].as_chunks::<2>().0);
        }
    }
    let support = Support::of(edid);
    for code in codes {
        if let Some((size, rate)) = read_standard_timing(code, edid.revision())
            && !list.has(size, rate)
            && let Some(mode) = support.standard_mode(size, rate)
        {
            list.add(mode);
        }
    }
}

fn read_standard_timing(code: [u8; 2], revision: u8) -> Option<((u16, u16), u32)> {
    if matches!(code, [0, 0] | [1, 1] | [0x20, 0x20]) {
        return None;
    }
    let width = u16::from(code[0]) * 8 + 248;
    let height = match code[1] >> 6 {
        0 if revision < 3 => width,
        0 => width * 10 / 16,
        1 => width * 3 / 4,
        2 => width * 4 / 5,
        _ => width * 9 / 16,
    };
    let rate = u32::from(code[1] & 0x3f) + 60;
    // No code can say 1366x768, so televisions give the nearest.
    if rate == 60 && matches!((width, height), (1360, 765) | (1368, 769)) {
        return Some(((1366, 768), rate));
    }
    Some(((width, height), rate))
}

pub(super) fn add_modes_in_range(edid: &Blocks<'_>, list: &mut ModeList) {
    if edid.revision() < 1 || !edid.has_continuous_frequencies() {
        return;
    }
    let support = Support::of(edid);
    for range in edid.display_descriptors(RANGE_LIMITS).take(MAX_RANGES) {
        let computed = COMMON_SIZES.map(|size| support.common_mode(size, range[10]));
        for mode in dmt::MODES.into_iter().chain(computed.into_iter().flatten()) {
            if support.is_in_range(&mode, range)
                && !list.has(mode.size(), hertz(&mode))
                && list.has_room_for(mode.size())
            {
                list.add(mode);
            }
        }
    }
}

/// Which computed timings a monitor takes.
struct Support {
    revision: u8,
    takes_reduced_blanking: bool,
    /// The formula for a standard timing that DMT lacks.
    formula: Option<u8>,
    /// The line rate in kHz above which another curve applies, and that curve.
    secondary_gtf: Option<(u32, Curve)>,
}

impl Support {
    fn of(edid: &Blocks<'_>) -> Support {
        let revision = edid.revision();
        let mut named_formula = CVT;
        let mut names_reduced_blanking = false;
        let mut secondary_gtf = None;
        for range in edid.display_descriptors(RANGE_LIMITS) {
            match range[10] {
                GTF => {}
                SECONDARY_GTF => secondary_gtf = Some(read_secondary_gtf(range)),
                CVT => names_reduced_blanking |= range[15] & 0x10 != 0,
                _ => continue,
            }
            named_formula = range[10];
        }
        let formula = match revision {
            0 | 1 => None,
            3 if secondary_gtf.is_some_and(|(start, _)| start > 0) => Some(SECONDARY_GTF),
            2 | 3 => Some(GTF),
            _ => Some(named_formula),
        };
        Support {
            revision,
            takes_reduced_blanking: match revision {
                0..=3 => edid.is_digital(),
                _ => names_reduced_blanking,
            },
            formula,
            secondary_gtf,
        }
    }

    fn standard_mode(&self, size: (u16, u16), rate: u32) -> Option<Mode> {
        if (size, rate) == ((1366, 768), 60) {
            return formulas::cvt(size, rate).map(at_1366);
        }
        if self.takes_reduced_blanking
            && let Some(mode) = dmt::find(size, rate, true)
        {
            return Some(mode);
        }
        dmt::find(size, rate, false).or_else(|| self.compute(self.formula?, size, rate))
    }

    fn common_mode(&self, size: (u16, u16), formula: u8) -> Option<Mode> {
        if self.revision < 2 || (formula == CVT && self.revision < 4) {
            return None;
        }
        let mode = if formula == CVT && self.takes_reduced_blanking {
            formulas::cvt_reduced(size, 60)?
        } else {
            self.compute(formula, size, 60)?
        };
        if mode.size() == (1368, 768) {
            return Some(at_1366(mode));
        }
        Some(mode)
    }

    fn compute(&self, formula: u8, size: (u16, u16), rate: u32) -> Option<Mode> {
        match formula {
            CVT => formulas::cvt(size, rate),
            GTF => formulas::gtf(size, rate, Curve::DEFAULT),
            SECONDARY_GTF => {
                let mode = formulas::gtf(size, rate, Curve::DEFAULT)?;
                let (start_khz, curve) = self.secondary_gtf?;
                if line_khz(&mode) > start_khz {
                    return formulas::gtf(size, rate, curve);
                }
                Some(mode)
            }
            _ => None,
        }
    }

    fn is_in_range(&self, mode: &Mode, range: &Descriptor) -> bool {
        let is_v1_4 = self.revision >= 4;
        // From version 1.4, byte 4 has a bit for each limit that adds 255 to it.
        let limit = |index: usize| {
            let is_offset = is_v1_4 && range[4] >> index & 1 == 1;
            u32::from(range[5 + index]) + if is_offset { 255 } else { 0 }
        };
        let is_cvt = is_v1_4 && range[10] == CVT;
        let max_clock_khz = match range[9] {
            0 | 255 => u32::MAX,
            tens if is_cvt => {
                (u32::from(tens) * 10_000).saturating_sub(u32::from(range[12] >> 2) * 250)
            }
            tens => u32::from(tens) * 10_000 + 5001,
        };
        let mut max_width = u16::MAX;
        if is_cvt && range[13] != 0 {
            max_width = u16::from_le_bytes([range[13], range[12] & 3]) * 8;
        }
        (limit(0)..=limit(1)).contains(&hertz(mode))
            && (limit(2)..=limit(3)).contains(&line_khz(mode))
            && mode.clock_khz <= max_clock_khz
            && mode.size().0 <= max_width
            && (self.takes_reduced_blanking || !has_reduced_blanking(mode))
    }
}

fn read_secondary_gtf(range: &Descriptor) -> (u32, Curve) {
    let curve = Curve {
        c: range[13].into(),
        m: u16::from_le_bytes([range[14], range[15]]).into(),
        k: range[16].into(),
        j: range[17].into(),
    };
    (u32::from(range[12]) * 2, curve)
}

/// The formulas give only widths that are multiples of 8.
fn at_1366(mut mode: Mode) -> Mode {
    let line = &mut mode.horizontal;
    line.active = 1366;
    line.sync_start = line.sync_start.saturating_sub(1);
    line.sync_end = line.sync_end.saturating_sub(1);
    mode
}
