//! Timings for a size and rate that the monitor does not list.

use crate::mode::raster::{CELL, Raster};
use crate::mode::{Mode, cvt, gtf};
use std::fmt;

/// One of VESA's ways to compute timings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Formula {
    /// CVT with normal blanking.
    #[default]
    Cvt,
    /// CVT with reduced blanking, for flat panels.
    CvtReduced,
    /// CVT with version 2 of reduced blanking, which has the lowest clock.
    CvtReducedV2,
    /// GTF, for CRTs that are older than CVT.
    Gtf,
}

impl Formula {
    pub(crate) const ALL: [Formula; 4] =
        [Self::Cvt, Self::CvtReduced, Self::CvtReducedV2, Self::Gtf];
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cvt => "cvt",
            Self::CvtReduced => "cvt-rb",
            Self::CvtReducedV2 => "cvt-rb2",
            Self::Gtf => "gtf",
        })
    }
}

/// How [`Mode::generate`] computes timings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FormulaOptions {
    /// The formula.
    pub formula: Formula,
    /// Whether to interlace. The rate then counts fields.
    pub interlaced: bool,
    /// Whether to add 1.8% on each side. KMS has no borders, so the mode grows, as with `video=`.
    pub margins: bool,
}

impl From<Formula> for FormulaOptions {
    fn from(formula: Formula) -> FormulaOptions {
        FormulaOptions {
            formula,
            ..FormulaOptions::default()
        }
    }
}

impl Mode {
    /// The CVT mode with normal blanking. `None` if there is no such mode.
    pub fn cvt(width: u32, height: u32, refresh_mhz: u32) -> Option<Mode> {
        Mode::generate(width, height, refresh_mhz, Formula::Cvt)
    }

    /// The mode that a [`Formula`] or a [`FormulaOptions`] gives. `None` if there is no such mode.
    ///
    /// A width that is no multiple of 8 is kept, inside the timings of the rounded width.
    pub fn generate(
        width: u32,
        height: u32,
        refresh_mhz: u32,
        recipe: impl Into<FormulaOptions>,
    ) -> Option<Mode> {
        let FormulaOptions {
            formula,
            interlaced,
            margins,
        } = recipe.into();
        let sizes = 1..=u32::from(Mode::MAX_SIZE);
        if !sizes.contains(&width)
            || !sizes.contains(&height)
            || !Mode::RATES_MHZ.contains(&refresh_mhz)
        {
            return None;
        }
        let mut raster = Raster {
            picture: (width, height),
            width,
            height,
            refresh_mhz,
            interlaced,
        };
        if margins {
            raster.width += 2 * (width * 18 / 1000 / CELL * CELL);
            raster.height += 2 * (raster.field_lines() * 18 / 1000) * raster.fields();
        }
        let mut mode = match formula {
            Formula::Cvt => cvt::normal(raster),
            Formula::CvtReduced => cvt::reduced(raster),
            Formula::CvtReducedV2 => cvt::reduced_v2(raster),
            Formula::Gtf => gtf::timings(raster),
        }?;
        if interlaced {
            mode.flags |= Mode::INTERLACE;
        }
        mode.is_sane().then_some(mode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{prelude::*, test_runner::RngSeed};

    #[test]
    fn margins_grow_the_mode() {
        let recipe = FormulaOptions {
            margins: true,
            ..FormulaOptions::default()
        };
        let mode = Mode::generate(1024, 768, 60_000, recipe).unwrap();
        assert_eq!((mode.size(), mode.clock_khz), ((1056, 794), 68_000));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4096, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_request_gives_that_size_or_nothing(
            width in prop_oneof![0..20u32, 0..20_000u32],
            height in prop_oneof![0..20u32, 0..20_000u32],
            rate in prop_oneof![0..300_000u32, 1_800_000..1_820_000u32, any::<u32>()],
            formula in prop::sample::select(&Formula::ALL),
            interlaced: bool,
        ) {
            if let Some(mode) = Mode::generate(width, height, rate, FormulaOptions { formula, interlaced, margins: false }) {
                prop_assert_eq!(mode.size(), (width as u16, height as u16));
                prop_assert_eq!(mode.is_interlaced(), interlaced);
            }
        }
    }
}
