//! VESA's Generalized Timing Formula with its default curve, rounded as X.org's `gtf` rounds it.

use crate::mode::Mode;
use crate::mode::raster::{CELL, Raster};

const FRONT_PORCH_LINES: u32 = 1;
const SYNC_LINES: u32 = 3;
const SYNC_AND_BACK_PORCH_US: f64 = 550.0;

pub(crate) fn timings(raster: Raster) -> Option<Mode> {
    let lines = f64::from(raster.field_lines() + FRONT_PORCH_LINES) + raster.half_line();
    let estimate_us = (raster.field_us() - SYNC_AND_BACK_PORCH_US) / lines;
    let lines = lines + f64::from(nearest(SYNC_AND_BACK_PORCH_US / estimate_us, 1)?);
    let line_us = raster.field_us() / lines;

    let cells = nearest(raster.width.into(), CELL)?;
    let percent = 30.0 - 0.3 * line_us;
    let blank = nearest(f64::from(cells) * percent / (100.0 - percent), 2 * CELL)?;
    let sync_end = cells + blank / 2;
    let total = cells + blank;
    let sync_start = sync_end.checked_sub(nearest(f64::from(total) * 0.08, CELL)?)?;

    let Raster { width, height, .. } = raster;
    let fields = raster.fields();
    let vsync_start = height + FRONT_PORCH_LINES * fields;
    let vsync_end = vsync_start + SYNC_LINES * fields;
    let vtotal = (lines * f64::from(fields)) as u32;
    // A modeline has the clock in steps of 10 kHz.
    let clock_steps = (f64::from(total) * 100.0 / line_us).round() as u32;
    Mode::new(
        clock_steps.checked_mul(10)?,
        [width, sync_start, sync_end, total],
        [height, vsync_start, vsync_end, vtotal],
        Mode::NEGATIVE_HSYNC | Mode::POSITIVE_VSYNC,
    )
}

/// The nearest multiple of `step`, if a timing can hold it.
fn nearest(value: f64, step: u32) -> Option<u32> {
    let fits = (0.0..f64::from(u16::MAX)).contains(&value);
    fits.then(|| (value / f64::from(step)).round_ties_even() as u32 * step)
}
