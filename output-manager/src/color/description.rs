//! The colour space of a surface or an output, as color-management-v1 describes one.

use super::{ColorRepresentation, IccProfile, Primaries};
use std::{fmt, sync::Arc};

/// The luminance of SDR white among HDR content, in cd/m², from ITU-R BT.2408.
pub const SDR_WHITE: f64 = 203.0;

/// How values stand for light.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TransferCurve {
    /// The two-piece curve of IEC 61966-2-1.
    Srgb,
    /// A pure power, such as 2.2.
    Power(f64),
    /// ITU-R BT.1886, for SDR video.
    Bt1886,
    /// Values are light. They may lie outside of 0 to 1.
    Linear,
    /// SMPTE ST 2084.
    Pq,
    /// Hybrid log-gamma.
    Hlg,
}

/// What the ends of a transfer curve stand for, and where white lies on it, in cd/m².
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Luminances {
    /// The value 0.
    pub min: f64,
    /// The value 1. For PQ, it counts as 10,000 whatever it says.
    pub max: f64,
    /// The white of a sheet of paper or of a window.
    pub reference: f64,
}

/// What RGB values mean. Luminances are in cd/m².
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColorDescription {
    /// The primaries in which the values are given.
    pub primaries: Primaries,
    /// Their transfer curve.
    pub curve: TransferCurve,
    /// Their range.
    pub luminances: Luminances,
    /// The primaries of the monitor, or of the one for which the content was mastered.
    pub target_primaries: Option<Primaries>,
    /// The black and the peak of that monitor.
    pub target_luminance: Option<(f64, f64)>,
    /// The brightest pixel.
    pub max_cll: Option<f64>,
    /// The brightest average of a frame.
    pub max_fall: Option<f64>,
    /// The ICC profile that says what the values mean. The other fields then approximate it, and
    /// must stay as [`IccProfile::description`] made them.
    pub profile: Option<IccProfile>,
}

/// What a client has said about a surface's pixels. The default is sRGB.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SurfaceColor {
    /// What its RGB values mean.
    pub description: Option<Arc<ColorDescription>>,
    /// How its buffer's values make RGB.
    pub representation: Option<ColorRepresentation>,
}

impl TransferCurve {
    /// The luminances that color-management-v1 implies with it.
    pub const fn default_luminances(self) -> Luminances {
        let (min, max, reference) = match self {
            TransferCurve::Bt1886 => (0.01, 100.0, 100.0),
            TransferCurve::Pq => (0.005, 10_000.0, SDR_WHITE),
            TransferCurve::Hlg => (0.005, 1000.0, SDR_WHITE),
            _ => (0.2, 80.0, 80.0),
        };
        Luminances {
            min,
            max,
            reference,
        }
    }
}

impl ColorDescription {
    /// What all that has no description is taken to be.
    pub const SRGB: ColorDescription = ColorDescription::new(Primaries::BT709, TransferCurve::Srgb);

    /// With the curve's default luminances, and no metadata.
    pub const fn new(primaries: Primaries, curve: TransferCurve) -> ColorDescription {
        ColorDescription {
            primaries,
            curve,
            luminances: curve.default_luminances(),
            target_primaries: None,
            target_luminance: None,
            max_cll: None,
            max_fall: None,
            profile: None,
        }
    }

    /// The luminance of the value 1.
    pub fn full_scale(&self) -> f64 {
        match self.curve {
            TransferCurve::Pq => 10_000.0,
            _ => self.luminances.max,
        }
    }

    /// The greatest luminance that its metadata names, if it has any.
    pub fn stated_peak(&self) -> Option<f64> {
        let target = self.target_luminance.map(|(_, peak)| peak);
        let mut peaks = [self.max_cll, target].into_iter().flatten();
        peaks.find(|peak| *peak > 0.0)
    }

    /// The greatest luminance that the content holds, or that the monitor shows.
    pub fn peak(&self) -> f64 {
        match (self.stated_peak(), self.curve) {
            (Some(peak), TransferCurve::Linear) => peak,
            (Some(peak), _) => peak.min(self.full_scale()),
            (None, _) => self.full_scale(),
        }
    }

    /// Whether 8 bits are too few for it, as they are for HDR and for a gamut wider than sRGB's.
    pub fn needs_ten_bits(&self) -> bool {
        self.is_hdr() || self.primaries.area() > Primaries::BT709.area() * 1.15
    }

    /// Whether it reaches well above its white.
    pub fn is_hdr(&self) -> bool {
        matches!(self.curve, TransferCurve::Pq | TransferCurve::Hlg)
            || self.peak() > self.luminances.reference * 1.1
    }
}

impl Default for ColorDescription {
    fn default() -> ColorDescription {
        ColorDescription::SRGB
    }
}

/// As in `BT.2020, PQ, white at 203 and peak at 600 cd/m²`.
impl fmt::Display for ColorDescription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == ColorDescription::SRGB {
            return f.write_str("sRGB");
        }
        if self.profile.is_some() {
            return f.write_str("an ICC profile");
        }
        write!(f, "{}, ", self.primaries.name())?;
        match self.curve {
            TransferCurve::Srgb => f.write_str("the sRGB curve")?,
            TransferCurve::Power(exponent) => write!(f, "gamma {exponent:.2}")?,
            TransferCurve::Bt1886 => f.write_str("BT.1886")?,
            TransferCurve::Linear => f.write_str("linear")?,
            TransferCurve::Pq => f.write_str("PQ")?,
            TransferCurve::Hlg => f.write_str("HLG")?,
        }
        if self.is_hdr() {
            let white = self.luminances.reference;
            write!(
                f,
                ", white at {white:.0} and peak at {:.0} cd/m²",
                self.peak()
            )?;
        }
        Ok(())
    }
}
