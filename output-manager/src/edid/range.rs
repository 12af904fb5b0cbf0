//! Whether a mode is within the rates that a monitor says it can follow.

use super::Edid;
use crate::mode::Mode;

/// An EDID gives whole hertz and kilohertz, which vendors round either way.
const SLACK: f64 = 1.0;

impl Edid {
    /// If `mode` is beyond the range that the monitor states, a sentence that names both.
    ///
    /// Many monitors list modes beyond their own range and show them, so ask only about others.
    pub fn range_warning(&self, mode: &Mode) -> Option<String> {
        let clock_khz = f64::from(mode.clock_khz);
        let mut stated = Vec::new();
        let mut excess = Vec::new();
        if let Some((min, max)) = self.refresh_range() {
            let hertz = f64::from(mode.refresh_mhz()) / 1000.0;
            stated.push(format!("{min}-{max} Hz"));
            if !is_within(hertz, min, max) {
                excess.push(format!("{hertz:.0} Hz"));
            }
        }
        if let Some((min, max)) = self.range_limits.map(|limits| limits.horizontal_khz)
            && is_a_range(min, max)
        {
            let kilohertz = clock_khz / f64::from(mode.horizontal.total);
            stated.push(format!("{min}-{max} kHz"));
            // Adaptive-sync monitors give the line rate of their fastest mode for both ends.
            let least = if min == max { 0 } else { min };
            if !is_within(kilohertz, least, max) {
                excess.push(format!("a line rate of {kilohertz:.0} kHz"));
            }
        }
        if let Some(max_khz) = self.range_limits.and_then(|limits| limits.max_clock_khz) {
            stated.push(format!("up to {} MHz", f64::from(max_khz) / 1000.0));
            if mode.clock_khz > max_khz {
                excess.push(format!("a clock of {:.0} MHz", clock_khz / 1000.0));
            }
        }
        if excess.is_empty() {
            return None;
        }
        Some(format!(
            "{mode} is beyond the monitor's range ({}) with {}, so it may show no picture",
            stated.join(", "),
            excess.join(", ")
        ))
    }

    /// The refresh rates of the base block and of DisplayID, taken together.
    fn refresh_range(&self) -> Option<(u16, u16)> {
        let of_base = self.range_limits.map(|limits| limits.vertical_hz);
        let of_display_id = self.display_id.as_ref().and_then(|id| id.refresh_hz);
        [of_base, of_display_id]
            .into_iter()
            .flatten()
            .filter(|&(min, max)| is_a_range(min, max))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

fn is_a_range(min: u16, max: u16) -> bool {
    max > 0 && min <= max
}

fn is_within(rate: f64, min: u16, max: u16) -> bool {
    (f64::from(min) - SLACK..=f64::from(max) + SLACK).contains(&rate)
}
