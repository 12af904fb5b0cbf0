//! A conversion as tables, for the CPU to apply to many pixels.

use super::{Conversion, Curve, Stages, curve::HLG_LUMA};

/// With this many steps, each code of 10 bits has an entry of its own.
const DECODE_STEPS: usize = 1023;

/// Less light than this is black in every curve that an output has.
const LEAST_LIGHT: f32 = 1.0 / (1_u64 << 32) as f32;
const MOST_LIGHT: f32 = 256.0;
/// The bits of a float that a [`LightTable`] interpolates over. That leaves 64 entries to an octave.
const FINE_BITS: u32 = 17;

/// Applies a [`Conversion`] to within a tenth of a code in 10 bits.
#[derive(Debug)]
pub struct PixelConverter {
    correction: Option<[[f32; 4]; 3]>,
    decode: Vec<f32>,
    /// For HLG, the gain for a luminance.
    decode_gain: Option<LightTable>,
    matrix: [[f32; 4]; 3],
    tone_gain: Option<LightTable>,
    encode_gain: Option<LightTable>,
    encode: LightTable,
    /// The stages of ICC profiles, in place of `decode` and `encode`.
    decode_stages: Option<Stages>,
    encode_stages: Option<Stages>,
}

/// A function of light. The entries are spaced as floats are, so it is as exact in the dark as elsewhere.
#[derive(Debug)]
struct LightTable(Vec<f32>);

impl LightTable {
    fn new(function: impl Fn(f64) -> f64) -> LightTable {
        let first = LEAST_LIGHT.to_bits() >> FINE_BITS;
        let last = (MOST_LIGHT.to_bits() >> FINE_BITS) + 1;
        let lights = (first..=last).map(|index| f32::from_bits(index << FINE_BITS));
        LightTable(lights.map(|light| function(light.into()) as f32).collect())
    }

    /// The table for the gain by which HLG scales a luminance, if the curve is HLG.
    fn of_hlg(curve: &Curve, exponent: impl Fn(f64) -> f64) -> Option<LightTable> {
        let Curve::Hlg { gamma } = *curve else {
            return None;
        };
        Some(LightTable::new(|luminance| luminance.powf(exponent(gamma))))
    }

    #[inline]
    fn get(&self, light: f32) -> f32 {
        // This comparison catches NaN too.
        let light = if light > LEAST_LIGHT {
            light.min(MOST_LIGHT)
        } else {
            LEAST_LIGHT
        };
        let offset = light.to_bits() - LEAST_LIGHT.to_bits();
        let fraction = (offset & ((1 << FINE_BITS) - 1)) as f32 / (1 << FINE_BITS) as f32;
        interpolate(&self.0, (offset >> FINE_BITS) as usize, fraction)
    }
}

impl PixelConverter {
    /// Builds the tables, which takes about a millisecond.
    pub fn new(conversion: &Conversion) -> PixelConverter {
        let Conversion { decode, encode, .. } = conversion;
        let values = (0..=DECODE_STEPS + 1).map(|step| step as f64 / DECODE_STEPS as f64);
        PixelConverter {
            correction: conversion
                .correction
                .map(|map| rows(map.matrix.0, map.offset)),
            decode: values
                .map(|value| decode.decode_channel(value) as f32)
                .collect(),
            decode_gain: LightTable::of_hlg(decode, |gamma| gamma - 1.0),
            matrix: rows(conversion.matrix.0, [0.0; 3]),
            tone_gain: conversion
                .tone_map
                .map(|map| LightTable::new(|light| map.gain(light))),
            encode_gain: LightTable::of_hlg(encode, |gamma| gamma.recip() - 1.0),
            encode: LightTable::new(|light| encode.encode_channel(light)),
            decode_stages: decode
                .profile()
                .map(|profile| profile.values_to_light().clone()),
            encode_stages: encode
                .profile()
                .map(|profile| profile.light_to_values().clone()),
        }
    }

    /// Converts red, green and blue, from 0 to 1.
    #[inline]
    pub fn convert(&self, mut color: [f32; 3]) -> [f32; 3] {
        if let Some(correction) = &self.correction {
            color = multiply(correction, color);
        }
        let mut light = match &self.decode_stages {
            Some(stages) => follow(stages, color),
            None => [
                self.decode(color[0]),
                self.decode(color[1]),
                self.decode(color[2]),
            ],
        };
        if let Some(gains) = &self.decode_gain {
            light = scale(light, gains.get(hlg_luminance(light)));
        }
        light = multiply(&self.matrix, light);
        if let Some(gains) = &self.tone_gain {
            light = scale(light, gains.get(light[0].max(light[1]).max(light[2])));
        }
        if let Some(stages) = &self.encode_stages {
            return follow(stages, light).map(|value| value.clamp(0.0, 1.0));
        }
        if let Some(gains) = &self.encode_gain {
            light = light.map(|light| light.clamp(0.0, 1.0));
            light = scale(light, gains.get(hlg_luminance(light)));
        }
        [
            self.encode.get(light[0]),
            self.encode.get(light[1]),
            self.encode.get(light[2]),
        ]
    }

    /// The same for red, green and blue that are multiplied by the alpha that follows them.
    #[inline]
    pub fn convert_premultiplied(&self, [red, green, blue, alpha]: [f32; 4]) -> [f32; 4] {
        if alpha <= 0.0 {
            return [0.0; 4];
        }
        let [red, green, blue] = scale(
            self.convert(scale([red, green, blue], alpha.recip())),
            alpha,
        );
        [red, green, blue, alpha]
    }

    /// The same for the bytes of a pixel in ARGB8888.
    pub fn convert_argb8888(&self, pixel: [u8; 4]) -> [u8; 4] {
        let [blue, green, red, alpha] = pixel.map(|code| f32::from(code) / 255.0);
        let [red, green, blue, alpha] = self.convert_premultiplied([red, green, blue, alpha]);
        [blue, green, red, alpha].map(|value| (value * 255.0 + 0.5) as u8)
    }

    #[inline]
    fn decode(&self, value: f32) -> f32 {
        let place = value.clamp(0.0, 1.0) * DECODE_STEPS as f32;
        let index = place as u16;
        interpolate(&self.decode, index.into(), place - f32::from(index))
    }
}

fn follow(stages: &Stages, color: [f32; 3]) -> [f32; 3] {
    stages.apply(color.map(f64::from)).map(|value| value as f32)
}

#[inline]
fn interpolate(table: &[f32], index: usize, fraction: f32) -> f32 {
    table[index] + (table[index + 1] - table[index]) * fraction
}

fn rows(matrix: [[f64; 3]; 3], offset: [f64; 3]) -> [[f32; 4]; 3] {
    std::array::from_fn(|row| {
        let [red, green, blue] = matrix[row];
        [red, green, blue, offset[row]].map(|value| value as f32)
    })
}

#[inline]
fn multiply(rows: &[[f32; 4]; 3], [red, green, blue]: [f32; 3]) -> [f32; 3] {
    let product = |row: &[f32; 4]| row[0] * red + row[1] * green + row[2] * blue + row[3];
    [product(&rows[0]), product(&rows[1]), product(&rows[2])]
}

#[inline]
fn scale([red, green, blue]: [f32; 3], factor: f32) -> [f32; 3] {
    [red * factor, green * factor, blue * factor]
}

fn hlg_luminance([red, green, blue]: [f32; 3]) -> f32 {
    red * HLG_LUMA[0] as f32 + green * HLG_LUMA[1] as f32 + blue * HLG_LUMA[2] as f32
}
