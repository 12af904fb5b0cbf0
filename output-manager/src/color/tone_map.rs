//! Fits content into a monitor that is less bright.

use super::curve::{light_to_pq, pq_to_light};

/// The curve of ITU-R BT.2390, which leaves all below a knee as it is, and rolls off from there to
/// the monitor's peak. It works on PQ values, and scales a colour by its brightest channel, which keeps
/// the hue.
///
/// For very bright content, BT.2390 would put the knee so low that white turns grey. So the knee is
/// never below white or half the peak, whichever is less, and the roll-off is steeper instead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ToneMap {
    /// What the light 1 is, as a share of PQ's 10,000 cd/m².
    pub unit: f64,
    /// The PQ value at which the roll-off begins.
    pub knee: f64,
    /// The PQ value of the content's peak.
    pub content_peak: f64,
    /// The PQ value of the monitor's peak.
    pub monitor_peak: f64,
}

impl ToneMap {
    /// All in cd/m². `None` if the content fits.
    pub(super) fn new(
        content_peak: f64,
        monitor_peak: f64,
        white: f64,
        unit: f64,
    ) -> Option<ToneMap> {
        // Clients are told the monitor's peak in whole cd/m².
        if content_peak.min(10_000.0) <= monitor_peak * 1.01 {
            return None;
        }
        let pq = |luminance: f64| light_to_pq((luminance / 10_000.0).min(1.0));
        let standard_knee = 1.5 * pq(monitor_peak) - 0.5 * pq(content_peak);
        Some(ToneMap {
            unit: unit / 10_000.0,
            knee: standard_knee.max(pq(white.min(monitor_peak / 2.0))),
            content_peak: pq(content_peak),
            monitor_peak: pq(monitor_peak),
        })
    }

    /// The power of the roll-off, at which it leaves the knee with no kink. BT.2390's is 3.
    pub fn steepness(&self) -> f64 {
        (self.content_peak - self.knee) / (self.monitor_peak - self.knee)
    }

    /// The factor for a colour whose brightest channel has this light.
    pub(super) fn gain(&self, brightest: f64) -> f64 {
        let value = light_to_pq((brightest * self.unit).clamp(0.0, 1.0));
        if value <= self.knee {
            return 1.0;
        }
        let rest = ((self.content_peak - value) / (self.content_peak - self.knee)).max(0.0);
        let mapped =
            self.monitor_peak - (self.monitor_peak - self.knee) * rest.powf(self.steepness());
        pq_to_light(mapped) / self.unit / brightest
    }
}
