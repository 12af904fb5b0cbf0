//! The formulas of the transfer curves. Values and light both run from 0 to 1.

use super::{ColorDescription, IccProfile, Luminances, TransferCurve};

// The constants of PQ and HLG, from ITU-R BT.2100.
const PQ_M1: f64 = 2610.0 / 16384.0;
const PQ_M2: f64 = 2523.0 / 32.0;
const PQ_C1: f64 = 3424.0 / 4096.0;
const PQ_C2: f64 = 2413.0 / 128.0;
const PQ_C3: f64 = 2392.0 / 128.0;
const HLG_A: f64 = 0.178_832_77;
const HLG_B: f64 = 0.284_668_92;
const HLG_C: f64 = 0.559_910_73;

/// The shares of red, green and blue in the luminance by which HLG scales light.
pub(super) const HLG_LUMA: [f64; 3] = [0.2627, 0.6780, 0.0593];

/// A transfer curve with all its numbers.
#[derive(Clone, Debug, PartialEq)]
pub enum Curve {
    /// sRGB, BT.1886 and the powers.
    Parametric(Parametric),
    /// SMPTE ST 2084.
    Pq,
    /// Hybrid log-gamma. Its values stand for scene light, whose luminance the display raises to
    /// the power `gamma`.
    Hlg {
        /// The system gamma.
        gamma: f64,
    },
    /// The stages of an ICC profile. They mix the channels, and clip to the gamut themselves.
    Profile(IccProfile),
}

/// `slope * value` below `threshold`, and `(gain * value + lift) ^ exponent + offset` from there on.
/// Negative values mirror positive ones.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the formula names them")]
pub struct Parametric {
    pub exponent: f64,
    pub gain: f64,
    pub lift: f64,
    pub offset: f64,
    pub slope: f64,
    pub threshold: f64,
}

impl Parametric {
    /// IEC 61966-2-1.
    pub const SRGB: Parametric = Parametric {
        gain: 1.0 / 1.055,
        lift: 0.055 / 1.055,
        slope: 1.0 / 12.92,
        threshold: 0.04045,
        ..Parametric::power(2.4)
    };

    /// A pure power.
    pub const fn power(exponent: f64) -> Parametric {
        Parametric {
            exponent,
            gain: 1.0,
            lift: 0.0,
            offset: 0.0,
            slope: 1.0,
            threshold: 0.0,
        }
    }

    /// BT.1886 bends to the display's black. That black is then taken off, so that it stays black.
    fn bt1886(Luminances { min, max, .. }: Luminances) -> Parametric {
        let root = |luminance: f64| (luminance / (max - min)).powf(1.0 / 2.4);
        Parametric {
            gain: root(max) - root(min),
            lift: root(min),
            offset: -min / (max - min),
            ..Parametric::power(2.4)
        }
    }

    fn to_light(self, value: f64) -> f64 {
        if value.abs() < self.threshold {
            return self.slope * value;
        }
        let light = (self.gain * value.abs() + self.lift).powf(self.exponent) + self.offset;
        light.copysign(value)
    }

    fn to_value(self, light: f64) -> f64 {
        if light < self.slope * self.threshold {
            return light / self.slope;
        }
        ((light - self.offset).powf(self.exponent.recip()) - self.lift) / self.gain
    }
}

impl Curve {
    /// The curve of a description.
    pub fn of(description: &ColorDescription) -> Curve {
        if let Some(profile) = &description.profile {
            return Curve::Profile(profile.clone());
        }
        let luminances = description.luminances;
        match description.curve {
            TransferCurve::Srgb => Curve::Parametric(Parametric::SRGB),
            TransferCurve::Power(exponent) => Curve::Parametric(Parametric::power(exponent)),
            TransferCurve::Linear => Curve::Parametric(Parametric::power(1.0)),
            TransferCurve::Bt1886 => Curve::Parametric(Parametric::bt1886(luminances)),
            TransferCurve::Pq => Curve::Pq,
            TransferCurve::Hlg => Curve::Hlg {
                gamma: (1.2 + 0.42 * (luminances.max / 1000.0).log10()).clamp(1.0, 2.0),
            },
        }
    }

    /// The profile, if it is one.
    pub fn profile(&self) -> Option<&IccProfile> {
        match self {
            Curve::Profile(profile) => Some(profile),
            _ => None,
        }
    }

    /// The light of a colour.
    pub fn decode(&self, color: [f64; 3]) -> [f64; 3] {
        let light = color.map(|value| self.decode_channel(value));
        match self {
            Curve::Hlg { gamma } => scale_by_luminance(light, gamma - 1.0),
            Curve::Profile(profile) => profile.values_to_light().apply(light),
            _ => light,
        }
    }

    /// The values for a colour, which is clipped to the gamut.
    pub fn encode(&self, mut light: [f64; 3]) -> [f64; 3] {
        light = match self {
            Curve::Profile(profile) => profile.light_to_values().apply(light),
            _ => light.map(|light| light.clamp(0.0, 1.0)),
        };
        if let Curve::Hlg { gamma } = self {
            light = scale_by_luminance(light, gamma.recip() - 1.0);
        }
        light.map(|light| self.encode_channel(light))
    }

    /// For HLG, this is scene light. A profile has no part that works on one channel alone.
    pub(super) fn decode_channel(&self, value: f64) -> f64 {
        let bounded = value.clamp(0.0, 1.0);
        match self {
            Curve::Parametric(curve) => curve.to_light(value),
            Curve::Profile(_) => bounded,
            Curve::Pq => pq_to_light(bounded),
            Curve::Hlg { .. } if bounded <= 0.5 => bounded * bounded / 3.0,
            Curve::Hlg { .. } => (((bounded - HLG_C) / HLG_A).exp() + HLG_B) / 12.0,
        }
    }

    pub(super) fn encode_channel(&self, light: f64) -> f64 {
        let light = light.clamp(0.0, 1.0);
        match self {
            Curve::Parametric(curve) => curve.to_value(light),
            Curve::Profile(_) => light,
            Curve::Pq => light_to_pq(light),
            Curve::Hlg { .. } if light <= 1.0 / 12.0 => (3.0 * light).sqrt(),
            Curve::Hlg { .. } => HLG_A * (12.0 * light - HLG_B).ln() + HLG_C,
        }
    }
}

fn scale_by_luminance(light: [f64; 3], exponent: f64) -> [f64; 3] {
    let shares = light.iter().zip(HLG_LUMA);
    let luminance: f64 = shares.map(|(light, share)| light * share).sum();
    let gain = luminance.max(1e-9).powf(exponent);
    light.map(|light| light * gain)
}

pub(super) fn pq_to_light(value: f64) -> f64 {
    let root = value.powf(PQ_M2.recip());
    ((root - PQ_C1).max(0.0) / (PQ_C2 - PQ_C3 * root)).powf(PQ_M1.recip())
}

pub(super) fn light_to_pq(light: f64) -> f64 {
    let root = light.powf(PQ_M1);
    ((PQ_C1 + PQ_C2 * root) / (1.0 + PQ_C3 * root)).powf(PQ_M2)
}
