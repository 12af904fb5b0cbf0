//! The steps from a surface's values to an output's. Shaders, the CPU and planes all follow them.

use super::{
    Affine, ColorDescription, Curve, Matrix, SDR_WHITE, SurfaceColor, ToneMap, TransferCurve,
};

/// The steps, in order. They apply to colours that are not multiplied by their alpha.
#[derive(Clone, Debug, PartialEq)]
pub struct Conversion {
    /// Mends the YCbCr matrix and the range with which the renderer has read the buffer. Its result
    /// is clipped to 0 to 1.
    pub correction: Option<Affine>,
    /// From values to light.
    pub decode: Curve,
    /// To the output's primaries, and from the surface's white to the output's. Negative light is
    /// then clipped.
    pub matrix: Matrix,
    /// For content that is brighter than the output. Light above 1 is then clipped.
    pub tone_map: Option<ToneMap>,
    /// From light to values.
    pub encode: Curve,
}

impl Conversion {
    /// `None` if the values stay as they are.
    pub fn between(source: &ColorDescription, target: &ColorDescription) -> Option<Conversion> {
        Conversion::new(source, target, None)
    }

    /// For a surface as a renderer reads it, whose buffer has `bits` bits in each channel.
    pub fn of_surface(
        surface: &SurfaceColor,
        bits: u8,
        target: &ColorDescription,
    ) -> Option<Conversion> {
        let source = surface.description.as_deref();
        let correction = surface
            .representation
            .and_then(|representation| representation.correction(bits));
        Conversion::new(
            source.unwrap_or(&ColorDescription::SRGB),
            target,
            correction,
        )
    }

    fn new(
        source: &ColorDescription,
        target: &ColorDescription,
        correction: Option<Affine>,
    ) -> Option<Conversion> {
        let white_gain = target.luminances.reference / source.luminances.reference;
        let gain = white_gain * source.full_scale() / target.full_scale();
        let gamut = source.primaries.conversion_to(&target.primaries);
        // An SDR output has no luminance of its own, so its white counts as that of HDR.
        let to_absolute = match target.curve {
            TransferCurve::Pq | TransferCurve::Hlg => 1.0,
            _ => SDR_WHITE / target.luminances.reference,
        };
        let conversion = Conversion {
            correction,
            decode: Curve::of(source),
            matrix: Matrix::diagonal([gain; 3]) * gamut.unwrap_or(Matrix::IDENTITY),
            tone_map: ToneMap::new(
                source.peak() * white_gain * to_absolute,
                target.peak() * to_absolute,
                target.luminances.reference * to_absolute,
                target.full_scale() * to_absolute,
            ),
            encode: Curve::of(target),
        };
        conversion.unless_idle()
    }

    /// What is left to do for a plane, which reads the buffer correctly by itself.
    pub fn without_correction(mut self) -> Option<Conversion> {
        self.correction = None;
        self.unless_idle()
    }

    /// What is left to do if the monitor maps the tones.
    pub fn without_tone_map(mut self) -> Option<Conversion> {
        self.tone_map = None;
        self.unless_idle()
    }

    fn unless_idle(self) -> Option<Conversion> {
        let changes_nothing =
            self.keeps_the_signal() && self.correction.is_none() && self.tone_map.is_none();
        (!changes_nothing).then_some(self)
    }

    /// Whether the surface's RGB is in the output's own signal, be it too bright.
    pub fn keeps_the_signal(&self) -> bool {
        self.decode == self.encode && self.matrix.is_identity()
    }

    /// Converts one colour, exactly and slowly.
    pub fn apply(&self, mut color: [f64; 3]) -> [f64; 3] {
        if let Some(correction) = &self.correction {
            color = correction.apply(color).map(|value| value.clamp(0.0, 1.0));
        }
        let light = self.matrix.apply(self.decode.decode(color));
        let mut gain = 1.0;
        if let Some(tone_map) = &self.tone_map {
            gain = tone_map.gain(light[0].max(light[1]).max(light[2]));
        }
        self.encode.encode(light.map(|light| light * gain))
    }
}
