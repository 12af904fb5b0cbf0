//! Timings for a size and rate that the monitor does not list, by VESA's CVT formula.

use crate::{Mode, Timing};

const CELL: u32 = 8;
const FRONT_PORCH_LINES: u32 = 3;
const MIN_BACK_PORCH_LINES: u32 = 6;
const MIN_SYNC_AND_BACK_PORCH_US: f64 = 550.0;
const CLOCK_STEP_KHZ: u32 = 250;

impl Mode {
    /// The CVT mode with normal blanking. `None` if there is no such mode.
    pub fn cvt(width: u32, height: u32, refresh_mhz: u32) -> Option<Mode> {
        let sizes = 1..=u32::from(Mode::MAX_SIZE);
        if !sizes.contains(&width) || !sizes.contains(&height) || refresh_mhz == 0 {
            return None;
        }
        let frame_us = 1e9 / f64::from(refresh_mhz);
        let line_us = (frame_us - MIN_SYNC_AND_BACK_PORCH_US) / f64::from(height + FRONT_PORCH_LINES);
        if line_us <= 0.0 {
            return None;
        }

        let vsync = sync_lines(width, height);
        let sync_and_back_porch = ((MIN_SYNC_AND_BACK_PORCH_US / line_us) as u32)
            .saturating_add(1)
            .max(vsync + MIN_BACK_PORCH_LINES);
        let vtotal = (height + FRONT_PORCH_LINES).saturating_add(sync_and_back_porch);

        let cells = width.next_multiple_of(CELL);
        let blank_percent = (30.0 - 0.3 * line_us).max(20.0);
        let blank = (f64::from(cells) * blank_percent / (100.0 - blank_percent)) as u32;
        let blank = blank - blank % (2 * CELL);
        let htotal = cells + blank;
        let hsync_end = cells + blank / 2;
        let hsync = htotal * 8 / 100 / CELL * CELL;
        let clock = (f64::from(htotal) * 1000.0 / line_us) as u32;

        let vsync_start = height + FRONT_PORCH_LINES;
        let mode = Mode {
            clock_khz: clock - clock % CLOCK_STEP_KHZ,
            horizontal: timing([width, hsync_end.checked_sub(hsync)?, hsync_end, htotal])?,
            vertical: timing([height, vsync_start, vsync_start + vsync, vtotal])?,
            hskew: 0,
            vscan: 0,
            flags: Mode::NEGATIVE_HSYNC | Mode::POSITIVE_VSYNC,
        };
        mode.is_sane().then_some(mode)
    }
}

/// The length of the vertical sync pulse tells the monitor the aspect ratio.
fn sync_lines(width: u32, height: u32) -> u32 {
    [(4, 3, 4), (16, 9, 5), (16, 10, 6), (5, 4, 7), (15, 9, 7)]
        .into_iter()
        .find(|(across, down, _)| width * down == height * across)
        .map_or(10, |(_, _, lines)| lines)
}

fn timing(values: [u32; 4]) -> Option<Timing> {
    let [active, sync_start, sync_end, total] = values.map(|value| u16::try_from(value).ok());
    Some(Timing { active: active?, sync_start: sync_start?, sync_end: sync_end?, total: total? })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn agrees_with_published_timings() {
        for (rate, clock, horizontal, vertical) in [
            (60, 173_000, [1920, 2048, 2248, 2576], [1080, 1083, 1088, 1120]),
            (60, 83_500, [1280, 1352, 1480, 1680], [800, 803, 809, 831]),
            (75, 82_000, [1024, 1088, 1192, 1360], [768, 771, 775, 805]),
        ] {
            let mode = Mode::cvt(horizontal[0], vertical[0], rate * 1000).unwrap();
            assert_eq!(mode.clock_khz, clock);
            assert_eq!(Some(mode.horizontal), timing(horizontal));
            assert_eq!(Some(mode.vertical), timing(vertical));
        }
    }

    proptest! {
        #[test]
        fn any_request_gives_that_size_or_nothing(
            width in 0..20_000u32,
            height in 0..20_000u32,
            rate in prop_oneof![0..300_000u32, 1_800_000..1_820_000u32, any::<u32>()],
        ) {
            if let Some(mode) = Mode::cvt(width, height, rate) {
                prop_assert_eq!(mode.size(), (width as u16, height as u16));
            }
        }
    }
}
