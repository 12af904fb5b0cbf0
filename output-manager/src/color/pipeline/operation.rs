//! The operations of a plane's colour pipeline, which the kernel calls colorops.

use crate::color::{Curve, Matrix, Parametric};

/// The light that the kernel's PQ curves give 10,000 cd/m².
const PQ_125_PEAK: f64 = 125.0;
/// Less than half a step in 16 bits.
const ROUNDING: f64 = 4e-6;

/// What an operation can do.
#[derive(Clone, Debug, PartialEq)]
pub enum ColorOpKind {
    /// One of these curves.
    Curve(Vec<NamedCurve>),
    /// A 1D LUT with this many entries.
    Lut(usize),
    /// A matrix.
    Matrix,
    /// One factor for all channels.
    Multiplier,
    /// Anything else. That includes 3D LUTs, whose 17 points a side are too coarse for a tone map.
    Other,
}

/// An operation as a plane offers it.
#[derive(Clone, Debug, PartialEq)]
pub struct ColorOp {
    /// What it can do.
    pub kind: ColorOpKind,
    /// Whether it can be left out.
    pub can_bypass: bool,
}

/// What an operation is told to do.
#[derive(Clone, Debug, PartialEq)]
pub enum ColorOpSetting {
    /// Nothing.
    Bypass,
    /// A curve.
    Curve(NamedCurve),
    /// Evenly spaced entries from 0 to 1. All channels have the same, since i915 reads only green.
    Lut(Vec<f64>),
    /// A matrix. It has no offset, since vkms takes that in other units than the other drivers.
    Matrix(Matrix),
    /// A factor.
    Multiplier(f64),
}

/// The values of `CURVE_1D_TYPE` that are of use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the kernel's names say it")]
pub enum NamedCurve {
    SrgbEotf,
    SrgbInverseEotf,
    Pq125Eotf,
    Pq125InverseEotf,
    Gamma22,
    Gamma22Inverse,
}

impl NamedCurve {
    /// Each curve that gives light, with its inverse.
    pub const PAIRS: [[NamedCurve; 2]; 3] = [
        [NamedCurve::SrgbEotf, NamedCurve::SrgbInverseEotf],
        [NamedCurve::Pq125Eotf, NamedCurve::Pq125InverseEotf],
        [NamedCurve::Gamma22, NamedCurve::Gamma22Inverse],
    ];

    /// The kernel's name for it.
    pub fn name(self) -> &'static str {
        match self {
            NamedCurve::SrgbEotf => "sRGB EOTF",
            NamedCurve::SrgbInverseEotf => "sRGB Inverse EOTF",
            NamedCurve::Pq125Eotf => "PQ 125 EOTF",
            NamedCurve::Pq125InverseEotf => "PQ 125 Inverse EOTF",
            NamedCurve::Gamma22 => "Gamma 2.2",
            NamedCurve::Gamma22Inverse => "Gamma 2.2 Inverse",
        }
    }

    /// The pair that stands for a curve.
    pub(super) fn pair_for(curve: &Curve) -> Option<[NamedCurve; 2]> {
        let mut pairs = NamedCurve::PAIRS.into_iter();
        pairs.find(|[named, _]| named.formula() == *curve)
    }

    /// The light that goes with the value 1.
    pub(super) fn peak(self) -> f64 {
        match self {
            NamedCurve::Pq125Eotf | NamedCurve::Pq125InverseEotf => PQ_125_PEAK,
            _ => 1.0,
        }
    }

    fn formula(self) -> Curve {
        match self {
            NamedCurve::SrgbEotf | NamedCurve::SrgbInverseEotf => {
                Curve::Parametric(Parametric::SRGB)
            }
            NamedCurve::Pq125Eotf | NamedCurve::Pq125InverseEotf => Curve::Pq,
            NamedCurve::Gamma22 | NamedCurve::Gamma22Inverse => {
                Curve::Parametric(Parametric::power(2.2))
            }
        }
    }

    fn apply(self, color: [f64; 3]) -> Option<[f64; 3]> {
        let is_inverse = NamedCurve::PAIRS.iter().any(|pair| pair[1] == self);
        if is_inverse {
            let light = in_range(color.map(|light| light / self.peak()))?;
            return Some(self.formula().encode(light));
        }
        let light = self.formula().decode(in_range(color)?);
        Some(light.map(|light| light * self.peak()))
    }
}

impl ColorOp {
    pub(super) fn takes(&self, setting: &ColorOpSetting) -> bool {
        match (&self.kind, setting) {
            (_, ColorOpSetting::Bypass) => self.can_bypass,
            (ColorOpKind::Curve(offered), ColorOpSetting::Curve(curve)) => offered.contains(curve),
            (ColorOpKind::Lut(size), ColorOpSetting::Lut(entries)) => *size == entries.len(),
            (ColorOpKind::Matrix, ColorOpSetting::Matrix(matrix)) => {
                // amdgpu and i915 silently clip a greater coefficient.
                let mut coefficients = matrix.0.as_flattened().iter();
                coefficients.all(|coefficient| coefficient.abs() < 4.0)
            }
            (ColorOpKind::Multiplier, ColorOpSetting::Multiplier(_)) => true,
            _ => false,
        }
    }

    /// The setting with which it changes nothing, if it has one.
    pub(super) fn idle(&self) -> Option<ColorOpSetting> {
        match self.kind {
            _ if self.can_bypass => Some(ColorOpSetting::Bypass),
            ColorOpKind::Matrix => Some(ColorOpSetting::Matrix(Matrix::IDENTITY)),
            ColorOpKind::Multiplier => Some(ColorOpSetting::Multiplier(1.0)),
            ColorOpKind::Lut(size) => ColorOpSetting::lut(size, &|value| value),
            ColorOpKind::Curve(_) | ColorOpKind::Other => None,
        }
    }
}

impl ColorOpSetting {
    /// `None` for a size that no hardware has.
    pub(super) fn lut(size: usize, curve: &dyn Fn(f64) -> f64) -> Option<ColorOpSetting> {
        if !(2..=16_384).contains(&size) {
            return None;
        }
        let entry = |index: usize| curve(index as f64 / (size - 1) as f64).clamp(0.0, 1.0);
        Some(ColorOpSetting::Lut((0..size).map(entry).collect()))
    }

    /// What a pipeline makes of a colour. `None` if a curve gets a value outside its range: the kernel
    /// does not define that, and vkms wraps it around.
    pub fn apply_all(settings: &[ColorOpSetting], mut color: [f64; 3]) -> Option<[f64; 3]> {
        for setting in settings {
            color = match setting {
                ColorOpSetting::Bypass => color,
                ColorOpSetting::Curve(curve) => curve.apply(color)?,
                ColorOpSetting::Lut(entries) => color.map(|value| look_up(entries, value)),
                ColorOpSetting::Matrix(matrix) => matrix.apply(color),
                ColorOpSetting::Multiplier(factor) => color.map(|value| value * factor),
            };
        }
        Some(color.map(|value| value.clamp(0.0, 1.0)))
    }
}

fn in_range(color: [f64; 3]) -> Option<[f64; 3]> {
    let range = -ROUNDING..=1.0 + ROUNDING;
    let is_inside = color.iter().all(|value| range.contains(value));
    is_inside.then(|| color.map(|value| value.clamp(0.0, 1.0)))
}

fn look_up(entries: &[f64], value: f64) -> f64 {
    let position = value.clamp(0.0, 1.0) * entries.len().saturating_sub(1) as f64;
    let entry = |index: f64| entries.get(index as usize).copied().unwrap_or(0.0);
    let below = entry(position.floor());
    below + (entry(position.ceil()) - below) * position.fract()
}
