//! Where an output lies in the layout, and how its picture is scaled and turned.

/// The top left corner of an output, in logical pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// From the left.
    pub x: i32,
    /// From the top.
    pub y: i32,
}

impl Position {
    /// How far from the origin an output may be placed, on each axis.
    pub const LIMIT: u32 = 1_000_000;

    pub(crate) fn is_in_range(self) -> bool {
        self.x.unsigned_abs().max(self.y.unsigned_abs()) <= Self::LIMIT
    }
}

/// Physical pixels for each logical one, in the steps of 1/120 of fractional-scale-v1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale(u32);

impl Scale {
    /// The smallest scale.
    pub const MIN: f64 = 0.25;
    /// The largest scale.
    pub const MAX: f64 = 16.0;

    const STEPS: u32 = 120;

    /// The nearest step, or `None` outside [`MIN`](Self::MIN) to [`MAX`](Self::MAX).
    pub fn new(factor: f64) -> Option<Scale> {
        (Self::MIN..=Self::MAX)
            .contains(&factor)
            .then(|| Scale((factor * f64::from(Self::STEPS)).round() as u32))
    }

    /// The scale as a number.
    pub fn factor(self) -> f64 {
        f64::from(self.0) / f64::from(Self::STEPS)
    }

    /// A length in logical pixels, rounded to the nearest as xdg-output reports it.
    pub fn to_logical(self, pixels: u16) -> i32 {
        (f64::from(pixels) / self.factor()).round() as i32
    }

    /// The number nearest to `factor` in Wayland's fixed point. [`new`](Self::new) turns that of a
    /// step back into the step.
    #[doc(hidden)]
    pub fn to_fixed_point(factor: f64) -> f64 {
        (factor * 256.0).round() / 256.0
    }
}

/// With at most four decimals, which are enough to read back as the same step.
impl std::fmt::Display for Scale {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rounded = (self.factor() * 10_000.0).round() / 10_000.0;
        f.pad(&rounded.to_string())
    }
}

impl Default for Scale {
    fn default() -> Self {
        Scale(Self::STEPS)
    }
}

/// How the picture is turned, with the meanings of `wl_output.transform`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transform {
    /// Not at all.
    #[default]
    Normal,
    /// A quarter turn counter-clockwise.
    Rotate90,
    /// Half a turn.
    Rotate180,
    /// Three quarters of a turn counter-clockwise.
    Rotate270,
    /// Left and right are swapped.
    Flipped,
    /// Flipped, then as `Rotate90`.
    Flipped90,
    /// Flipped, then as `Rotate180`.
    Flipped180,
    /// Flipped, then as `Rotate270`.
    Flipped270,
}

impl Transform {
    /// Every transform, indexed by its number in `wl_output.transform`.
    pub const ALL: [Transform; 8] = [
        Self::Normal,
        Self::Rotate90,
        Self::Rotate180,
        Self::Rotate270,
        Self::Flipped,
        Self::Flipped90,
        Self::Flipped180,
        Self::Flipped270,
    ];

    /// Whether width and height change places.
    pub fn swaps_axes(self) -> bool {
        self as u8 % 2 == 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_survives_fixed_point_and_text() {
        for scale in (30..=1920).map(Scale) {
            let cut_off = (scale.factor() * 256.0).floor() / 256.0;
            let rounded = Scale::to_fixed_point(scale.factor());
            let printed = scale.to_string().parse().unwrap();
            for factor in [scale.factor(), cut_off, rounded, printed] {
                assert_eq!(Scale::new(factor), Some(scale));
            }
        }
    }

    #[test]
    fn absurd_scales_are_refused() {
        for factor in [0.0, -1.0, 0.01, 100.0, f64::NAN, f64::INFINITY] {
            assert_eq!(Scale::new(factor), None);
        }
    }
}
