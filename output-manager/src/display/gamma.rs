//! Gamma tables.

use crate::color::ChannelCurves;
use std::sync::Arc;

/// The most entries of a table. Intel's Ice Lake takes 262145, and no other size.
pub const MAX_GAMMA_SIZE: u32 = 1 << 20;

/// A table that maps each level of red, green and blue to another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gamma(Arc<[[u16; 3]]>);

impl Gamma {
    /// A table of these entries, darkest first. `None` with fewer than two.
    pub fn new(entries: impl IntoIterator<Item = [u16; 3]>) -> Option<Gamma> {
        let entries: Arc<[[u16; 3]]> = entries.into_iter().collect();
        if entries.len() < 2 {
            return None;
        }
        Some(Gamma(entries))
    }

    /// A client's table, or a straight one, and then a monitor's calibration.
    pub(crate) fn calibrated(table: Option<&Gamma>, calibration: &ChannelCurves) -> Gamma {
        let straight = Gamma(Arc::new([[0; 3], [u16::MAX; 3]]));
        // A client's table has the size of the CRTC's, so its entries are kept unless there are very many.
        let size = match table.map(|table| table.0.len()) {
            Some(size @ 256..ChannelCurves::SAMPLES) => size,
            _ => ChannelCurves::SAMPLES,
        };
        let greatest = f64::from(u16::MAX);
        let entries = table.unwrap_or(&straight).resampled(size).map(|entry| {
            let levels = calibration.apply(entry.map(|level| f64::from(level) / greatest));
            levels.map(|level| (level * greatest).round() as u16)
        });
        Gamma(entries.collect())
    }

    /// The same curve in `size` entries. CRTCs differ in that, and an output can move between them.
    pub fn resampled(&self, size: usize) -> impl Iterator<Item = [u16; 3]> {
        let last = self.0.len() - 1;
        (0..size).map(move |index| {
            let place = (index * last) as f64 / (size.max(2) - 1) as f64;
            let below = self.0[place as usize];
            let above = self.0[(place as usize + 1).min(last)];
            std::array::from_fn(|channel| {
                interpolate(below[channel], above[channel], place.fract())
            })
        })
    }
}

fn interpolate(from: u16, to: u16, fraction: f64) -> u16 {
    let distance = f64::from(to) - f64::from(from);
    (f64::from(from) + distance * fraction).round() as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_keeps_its_shape_at_any_size() {
        let gamma = Gamma::new([[0, 10, 65535], [100, 10, 0], [400, 10, 0]]).unwrap();
        let reds = |size| {
            gamma
                .resampled(size)
                .map(|[red, ..]| red)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            (reds(3), reds(5)),
            (vec![0, 100, 400], vec![0, 50, 100, 250, 400])
        );
        assert_eq!((reds(0), reds(1), reds(2)), (vec![], vec![0], vec![0, 400]));
        assert_eq!(Gamma::new([[0; 3]]), None);
    }
}
