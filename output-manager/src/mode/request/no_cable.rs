//! The mode that a request means on a virtual output, which no standard constrains.

use super::{DEFAULT_RATE_MHZ, ModeRequest, ModeSpec};
use crate::mode::Mode;

impl ModeRequest {
    /// As [`resolve`](Self::resolve), for an output that lists only `own`. CVT would round the width
    /// and the rate, so a plain size and rate get timings that keep both.
    pub(crate) fn resolve_with_no_cable(self, own: Option<Mode>) -> Option<Mode> {
        let spec = match self {
            ModeRequest::Described(spec) if spec.is_plain() => spec,
            // It was the output's own, before that was given another.
            ModeRequest::Listed(mode) => return mode.is_sane().then_some(mode),
            _ => return self.resolve(own.as_slice(), own),
        };
        let own_rate = own.map(|own| own.refresh_mhz());
        let rate = spec.refresh_mhz.or(own_rate).unwrap_or(DEFAULT_RATE_MHZ);
        let mode = exact_timings(spec.width, spec.height, rate)?;
        let is_alike = |own: &Mode| own.size() == mode.size() && own.refresh_mhz() == rate;
        Some(own.filter(is_alike).unwrap_or(mode))
    }
}

impl ModeSpec {
    fn is_plain(self) -> bool {
        self.formula.is_none()
            && self.interlaced != Some(true)
            && !self.margins
            && !self.needs_listed()
    }
}

/// The clock counts kilohertz. With a line of whole thousands of pixels, it can give any whole rate.
fn exact_timings(width: u32, height: u32, rate_mhz: u32) -> Option<Mode> {
    let line = width.checked_add(1)?.checked_next_multiple_of(1000)?;
    let millihertz = u128::from(line) * u128::from(height) * u128::from(rate_mhz);
    let clock_khz = u32::try_from((millihertz + 500_000) / 1_000_000).ok()?;
    Mode::new(clock_khz, [width, width, width, line], [height; 4], 0).filter(Mode::is_sane)
}
