//! CVT and GTF in whole numbers.
//!
//! [`Mode::generate`] rounds as X.org's tools do. The kernel has no floating point and keeps the
//! clock to the kilohertz, so its modes differ from those by a little.

use super::timings::{NP, PN, checked_mode};
use headway_output_manager::Mode;

const CELL: i64 = 8;
const SECOND_NS: i64 = 1_000_000_000;
const SYNC_AND_BACK_PORCH_NS: i64 = 550_000;
const REDUCED_BLANKING_NS: i64 = 460_000;
const CVT_FRONT_PORCH: i64 = 3;
/// A whole line, in the thousandths of a percent in which blanking is reckoned.
const WHOLE_LINE: i64 = 100_000;

/// How GTF's horizontal blanking depends on the line rate. `c` and `j` are doubled, as in an EDID.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Curve {
    pub m: i64,
    pub c: i64,
    pub k: i64,
    pub j: i64,
}

impl Curve {
    pub const DEFAULT: Curve = Curve {
        m: 600,
        c: 80,
        k: 128,
        j: 40,
    };

    fn blanking_share(self, line_hz: i64) -> Option<i64> {
        let offset = ((self.c - self.j) * self.k / 256 + self.j) / 2;
        let gradient = self.k * self.m / 256;
        let share = offset * 1000 - (gradient * 1_000_000).checked_div(line_hz)?;
        (-WHOLE_LINE..WHOLE_LINE).contains(&share).then_some(share)
    }
}

pub(super) fn cvt(size: (u16, u16), hertz: u32) -> Option<Mode> {
    let (width, height) = cvt_size(size);
    let hertz = i64::from(hertz);
    let line_ns = (SECOND_NS - SYNC_AND_BACK_PORCH_NS * hertz)
        .checked_div((height + CVT_FRONT_PORCH) * hertz)?;
    let sync = cvt_sync_lines(size);
    let after_porch = (SYNC_AND_BACK_PORCH_NS.checked_div(line_ns)? + 1).max(sync + 3);

    let share = match 30_000 - 300 * line_ns / 1000 {
        0..20_000 => 20_000,
        share => share,
    };
    let blanking = blanking(width, share) / (2 * CELL) * (2 * CELL);
    let total = width + blanking;
    let sync_end = width + blanking / 2;
    let sync_start = (sync_end - total * 8 / 100) / CELL * CELL + CELL;
    checked_mode(
        total * 1_000_000 / line_ns,
        [width, sync_start, sync_end, total],
        vertical(height, CVT_FRONT_PORCH, sync, CVT_FRONT_PORCH + after_porch),
        NP,
    )
}

pub(super) fn cvt_reduced(size: (u16, u16), hertz: u32) -> Option<Mode> {
    let (width, height) = cvt_size(size);
    let hertz = i64::from(hertz);
    let line_ns = (SECOND_NS - REDUCED_BLANKING_NS * hertz).checked_div(height * hertz)?;
    let sync = cvt_sync_lines(size);
    let blank_lines = REDUCED_BLANKING_NS.checked_div(line_ns)? + 1;
    let blank_lines = blank_lines.max(CVT_FRONT_PORCH + sync + 6);
    let total = width + 160;
    checked_mode(
        total * 1_000_000 / line_ns,
        [width, width + 48, width + 80, total],
        vertical(height, CVT_FRONT_PORCH, sync, blank_lines),
        PN,
    )
}

pub(super) fn gtf((width, height): (u16, u16), hertz: u32, curve: Curve) -> Option<Mode> {
    let width = nearest_multiple(width.into(), CELL);
    let height = i64::from(height);
    let hertz = i64::from(hertz);
    // The part of each second that is not sync or back porch, in half milliseconds.
    let drawing_time = (SECOND_NS - SYNC_AND_BACK_PORCH_NS * hertz) / 500_000;
    let line_hz = ((height + 1) * 2000 * hertz).checked_div(drawing_time)?;
    let after_porch = (SYNC_AND_BACK_PORCH_NS * line_hz + SECOND_NS / 2) / SECOND_NS;

    let blanking = nearest_multiple(blanking(width, curve.blanking_share(line_hz)?), 2 * CELL);
    let total = width + blanking;
    let sync_end = width + blanking / 2;
    let sync_start = sync_end - nearest_multiple(total * 8 / 100, CELL);
    checked_mode(
        total * line_hz / 1000,
        [width, sync_start, sync_end, total],
        vertical(height, 1, 3, 1 + after_porch),
        if curve == Curve::DEFAULT { NP } else { PN },
    )
}

fn cvt_size((width, height): (u16, u16)) -> (i64, i64) {
    (i64::from(width) / CELL * CELL, height.into())
}

/// The length of the vertical sync pulse stands for the shape of the picture.
fn cvt_sync_lines((width, height): (u16, u16)) -> i64 {
    let is_shaped = |across: u32, down: u32| {
        u32::from(height) % down == 0 && u32::from(height) / down * across == u32::from(width)
    };
    let shapes = [(4, 3, 4), (16, 9, 5), (16, 10, 6), (5, 4, 7), (15, 9, 7)];
    let shape = shapes.iter().find(|shape| is_shaped(shape.0, shape.1));
    shape.map_or(10, |shape| shape.2)
}

/// For a very small picture the share is negative. The kernel wraps it in 32 bits, and lists a mode
/// with a vast blanking.
fn blanking(width: i64, share: i64) -> i64 {
    (width * share).rem_euclid(1 << 32) / (WHOLE_LINE - share)
}

fn nearest_multiple(value: i64, step: i64) -> i64 {
    (value + step / 2) / step * step
}

fn vertical(height: i64, front_porch: i64, sync: i64, blank_lines: i64) -> [i64; 4] {
    [0, front_porch, front_porch + sync, blank_lines].map(|lines| height + lines)
}
