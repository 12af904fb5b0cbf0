//! A curve for each channel, as tables.

use std::array::from_fn;

/// Maps each channel from 0 to 1 onto 0 to 1.
///
/// The samples are evenly spaced in the square root of the input. That puts enough of them near
/// black, where a curve from light to values is steep.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelCurves(Box<[[f32; 3]]>);

impl ChannelCurves {
    /// The number of samples of each curve.
    pub const SAMPLES: usize = 4096;
    const LAST: f64 = (Self::SAMPLES - 1) as f64;

    /// Samples a function of a channel's number and its input.
    pub(super) fn new(curve: impl Fn(usize, f64) -> f64) -> ChannelCurves {
        let samples = (0..Self::SAMPLES).map(|index| {
            let input = Self::input_at(index as f64);
            from_fn(|channel| clip(curve(channel, input)) as f32)
        });
        ChannelCurves(samples.collect())
    }

    fn input_at(place: f64) -> f64 {
        (place / Self::LAST).powi(2)
    }

    /// The samples of red, green and blue.
    pub fn samples(&self) -> &[[f32; 3]] {
        &self.0
    }

    /// Maps a colour, which is clipped first.
    pub fn apply(&self, color: [f64; 3]) -> [f64; 3] {
        from_fn(|channel| {
            let place = clip(color[channel]).sqrt() * Self::LAST;
            let index = (place as u32 as usize).min(Self::SAMPLES - 2);
            let below = f64::from(self.0[index][channel]);
            let above = f64::from(self.0[index + 1][channel]);
            below + (above - below) * (place - index as f64)
        })
    }

    /// Whether it changes no value by more than the rounding of a 16-bit table.
    pub(super) fn is_identity(&self) -> bool {
        self.0.iter().enumerate().all(|(index, sample)| {
            let input = Self::input_at(index as f64) as f32;
            sample.iter().all(|output| (output - input).abs() < 1e-5)
        })
    }

    /// The curves that undo these. Where one is flat or dips, the least input that reaches an
    /// output counts.
    pub(super) fn inverse(&self) -> ChannelCurves {
        let mut rising = self.0.clone();
        for index in 1..rising.len() {
            rising[index] =
                from_fn(|channel| rising[index][channel].max(rising[index - 1][channel]));
        }
        ChannelCurves::new(|channel, output| {
            let output = output.min(rising[Self::SAMPLES - 1][channel].into());
            let index = rising.partition_point(|sample| f64::from(sample[channel]) < output);
            if index == 0 {
                return 0.0;
            }
            let below = f64::from(rising[index - 1][channel]);
            let above = f64::from(rising[index][channel]);
            Self::input_at((index - 1) as f64 + (output - below) / (above - below))
        })
    }
}

/// Clips to 0 to 1. What is no number becomes 0.
pub(super) fn clip(value: f64) -> f64 {
    if value > 0.0 { value.min(1.0) } else { 0.0 }
}

/// The value at `input` of a table whose entries, two or more, are evenly spaced from 0 to 1.
pub(super) fn look_up(table: &[u16], input: f64) -> f64 {
    let place = clip(input) * (table.len() - 1) as f64;
    let index = (place as usize).min(table.len() - 2);
    let below = f64::from(table[index]);
    let above = f64::from(table[index + 1]);
    (below + (above - below) * (place - index as f64)) / f64::from(u16::MAX)
}
