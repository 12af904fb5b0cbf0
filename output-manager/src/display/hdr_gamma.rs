//! Carries a gamma table over to an HDR signal.

use crate::color::{ColorDescription, Curve, Parametric};
use crate::display::Gamma;

const ENTRIES: usize = 1024;
const GREATEST: f64 = u16::MAX as f64;

impl Gamma {
    /// Clients make their tables for sRGB values. Applied to PQ, a night light that takes half of the
    /// blue light would take three quarters. This table does to the light of `signal` what the client's
    /// does to that of sRGB, and scales what is brighter than white as it does white.
    #[doc(hidden)]
    pub fn for_hdr(&self, signal: &ColorDescription) -> Gamma {
        let table: Vec<[u16; 3]> = self.resampled(ENTRIES).collect();
        let srgb = Curve::Parametric(Parametric::SRGB);
        let curve = Curve::of(signal);
        let white = signal.luminances.reference / signal.full_scale();

        let mut entries = Vec::new();
        for index in 0..ENTRIES {
            let [light, ..] = curve.decode([index as f64 / (ENTRIES - 1) as f64; 3]);
            let [value, ..] = srgb.encode([(light / white).min(1.0); 3]);
            let mapped = srgb.decode(look_up(&table, value));
            let values = curve.encode(mapped.map(|share| share * light.max(white)));
            entries.push(values.map(|value| (value * GREATEST).round() as u16));
        }
        Gamma::new(entries).unwrap_or_else(|| self.clone())
    }
}

fn look_up(table: &[[u16; 3]], value: f64) -> [f64; 3] {
    let place = value * (ENTRIES - 1) as f64;
    let below = (place as usize).min(ENTRIES - 2);
    std::array::from_fn(|channel| {
        let from = f64::from(table[below][channel]);
        let to = f64::from(table[below + 1][channel]);
        (from + (to - from) * (place - below as f64)) / GREATEST
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::color::{Primaries, TransferCurve};

    #[test]
    fn a_night_light_takes_the_same_share_of_light_in_pq() {
        // The sRGB value of half of the light.
        let half = (0.7354 * GREATEST) as u16;
        let night = Gamma::new([[0; 3], [u16::MAX, u16::MAX, half]]).unwrap();
        let hdr10 = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
        let table: Vec<[u16; 3]> = night.for_hdr(&hdr10).resampled(1024).collect();
        let codes =
            |code: usize| table[code].map(|level| (f64::from(level) / GREATEST * 1023.0).round());
        // 203 and 101.5 cd/m², then 1,000 and 500.
        assert_eq!(codes(594), [594.0, 594.0, 521.0]);
        assert_eq!(codes(769), [769.0, 769.0, 692.0]);
        assert_eq!(codes(0), [0.0; 3]);
    }
}
