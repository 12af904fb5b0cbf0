//! VESA's Coordinated Video Timings.
//!
//! Monitors have been tried for decades with what X.org's `cvt` prints, so its rounding is
//! followed where it departs from the standard. That includes times in single precision.

use crate::mode::Mode;
use crate::mode::raster::{CELL, Raster};

const FRONT_PORCH_LINES: u32 = 3;
const MIN_SYNC_AND_BACK_PORCH_US: f64 = 550.0;
const CLOCK_STEP_KHZ: u32 = 250;

const REDUCED_MIN_BLANK_US: f64 = 460.0;
const REDUCED_BACK_PORCH_LINES: u32 = 6;
const REDUCED_SYNC_PIXELS: u32 = 32;
const REDUCED_POLARITY: u32 = Mode::POSITIVE_HSYNC | Mode::NEGATIVE_VSYNC;

/// Normal blanking, which leaves a CRT the time to move its beam back.
pub(crate) fn normal(raster: Raster) -> Option<Mode> {
    let lines = f64::from(raster.field_lines() + FRONT_PORCH_LINES) + raster.half_line();
    let line_us = line_us(raster, MIN_SYNC_AND_BACK_PORCH_US, lines)?;
    let vsync = sync_lines(raster);
    let sync_and_back_porch = lines_beyond(MIN_SYNC_AND_BACK_PORCH_US / f64::from(line_us))?;
    // The standard's shortest back porch is 6 lines; `cvt` and the kernel take 3.
    let blank_lines = FRONT_PORCH_LINES + sync_and_back_porch.max(vsync + 3);

    let cells = raster.width.next_multiple_of(CELL);
    let percent = ((30.0 - f64::from(300.0 * line_us) / 1000.0) as f32).max(20.0);
    let blank = (f64::from(cells as f32 * percent) / (100.0 - f64::from(percent))) as u32;
    let blank = blank - blank % (2 * CELL);
    let sync_end = cells + blank / 2;
    let total = cells + blank;
    let sync_start = (sync_end.checked_sub(total * 8 / 100)? + 1).next_multiple_of(CELL);
    Mode::new(
        clock_khz(total, line_us),
        [raster.width, sync_start, sync_end, total],
        vertical(raster, vsync, blank_lines),
        Mode::NEGATIVE_HSYNC | Mode::POSITIVE_VSYNC,
    )
}

/// Reduced blanking, version 1: 160 pixels a line.
pub(crate) fn reduced(raster: Raster) -> Option<Mode> {
    let line_us = line_us(raster, REDUCED_MIN_BLANK_US, raster.field_lines().into())?;
    let vsync = sync_lines(raster);
    let blank_lines = lines_beyond((REDUCED_MIN_BLANK_US as f32 / line_us).into())?
        .max(FRONT_PORCH_LINES + vsync + REDUCED_BACK_PORCH_LINES);
    let cells = raster.width.next_multiple_of(CELL);
    let sync_end = cells + 80;
    let sync_start = sync_end - REDUCED_SYNC_PIXELS;
    let total = cells + 160;
    Mode::new(
        clock_khz(total, line_us),
        [raster.width, sync_start, sync_end, total],
        vertical(raster, vsync, blank_lines),
        REDUCED_POLARITY,
    )
}

/// Reduced blanking, version 2: 80 pixels a line, any width, and a clock in steps of 1 kHz.
pub(crate) fn reduced_v2(raster: Raster) -> Option<Mode> {
    const SYNC_LINES: u32 = 8;
    let Raster { width, height, .. } = raster;
    let line_us = (raster.field_us() - REDUCED_MIN_BLANK_US) / f64::from(raster.field_lines());
    let blank_lines = lines_beyond(REDUCED_MIN_BLANK_US / line_us)?
        .max(1 + SYNC_LINES + REDUCED_BACK_PORCH_LINES);
    let fields = raster.fields();
    let htotal = width + 80;
    let vtotal = height + blank_lines * fields + (fields - 1);
    let ticks =
        u64::from(raster.refresh_mhz) * u64::from(htotal) * u64::from(vtotal) / u64::from(fields);
    let sync_end = height + (blank_lines - REDUCED_BACK_PORCH_LINES) * fields;
    Mode::new(
        (ticks / 1_000_000).try_into().ok()?,
        [width, width + 8, width + 8 + REDUCED_SYNC_PIXELS, htotal],
        [height, sync_end - SYNC_LINES * fields, sync_end, vtotal],
        REDUCED_POLARITY,
    )
}

fn line_us(raster: Raster, blank_us: f64, lines: f64) -> Option<f32> {
    let time = (raster.field_us() - blank_us) as f32 / lines as f32;
    (time > 0.0).then_some(time)
}

/// The fewest whole lines that last longer than `lines`.
fn lines_beyond(lines: f64) -> Option<u32> {
    (0.0..f64::from(u16::MAX))
        .contains(&lines)
        .then(|| lines as u32 + 1)
}

fn clock_khz(total: u32, line_us: f32) -> u32 {
    let clock = (f64::from(total) * 1000.0 / f64::from(line_us)) as u32;
    clock - clock % CLOCK_STEP_KHZ
}

fn vertical(raster: Raster, sync: u32, blank_lines: u32) -> [u32; 4] {
    let sync_start = raster.height + FRONT_PORCH_LINES;
    [
        raster.height,
        sync_start,
        sync_start + sync,
        (raster.field_lines() + blank_lines) * raster.fields(),
    ]
}

/// The length of the vertical sync pulse tells the monitor the aspect ratio.
fn sync_lines(raster: Raster) -> u32 {
    let (width, height) = raster.picture;
    let width = width.next_multiple_of(CELL);
    for (across, down, lines) in [(4, 3, 4), (16, 9, 5), (16, 10, 6), (5, 4, 7), (15, 9, 7)] {
        if height % down == 0 && height / down * across == width {
            return lines;
        }
    }
    10
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mode::Timing;

    #[test]
    fn agrees_with_published_timings() {
        for (rate, clock, horizontal, vertical) in [
            (
                60,
                173_000,
                [1920, 2048, 2248, 2576],
                [1080, 1083, 1088, 1120],
            ),
            (60, 83_500, [1280, 1352, 1480, 1680], [800, 803, 809, 831]),
            (75, 82_000, [1024, 1088, 1192, 1360], [768, 771, 775, 805]),
        ] {
            let mode = Mode::cvt(horizontal[0], vertical[0], rate * 1000).unwrap();
            assert_eq!(mode.clock_khz, clock);
            assert_eq!(Some(mode.horizontal), Timing::new(horizontal));
            assert_eq!(Some(mode.vertical), Timing::new(vertical));
        }
    }
}
