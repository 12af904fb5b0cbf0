//! The YCbCr conversion and the colour pipeline of a simulated plane.

use super::{
    PlaneType, PropertySpec, PropertySpecs, SimCard,
    state::{Framebuffer, State, Values},
};
use headway_output_manager::{
    Coefficients, ColorRange, ColorRepresentation, PropertyValues,
    internal::{ColorOp, ColorOpKind, ColorOpSetting, Matrix, NamedCurve},
};
use smithay::backend::allocator::Fourcc;
use std::array::from_fn;

/// The values of a colorop's `TYPE`, by their numbers.
const TYPES: [&str; 5] = ["1D Curve", "1D LUT", "3x4 Matrix", "Multiplier", "3D LUT"];

fn choice<'a>(value: u64, entries: impl IntoIterator<Item = (u64, &'a str)>) -> PropertySpec {
    let names = entries
        .into_iter()
        .map(|(number, name)| (number, name.into()));
    PropertySpec {
        value,
        takes: Some(PropertyValues::Names(names.collect())),
        is_immutable: false,
    }
}

fn number(value: u64, is_immutable: bool) -> PropertySpec {
    PropertySpec {
        value,
        takes: None,
        is_immutable,
    }
}

fn colorop_properties(op: &ColorOp, next: u32) -> PropertySpecs {
    let data = || ("DATA", number(0, false));
    let (kind, mut properties) = match &op.kind {
        ColorOpKind::Curve(curves) => {
            let entries = curves.iter().map(|curve| (*curve as u64, curve.name()));
            (0, vec![("CURVE_1D_TYPE", choice(0, entries))])
        }
        ColorOpKind::Lut(size) => {
            let size = ("SIZE", number(*size as u64, true));
            let interpolation = ("LUT1D_INTERPOLATION", choice(0, [(0, "Linear")]));
            (1, vec![size, interpolation, data()])
        }
        ColorOpKind::Matrix => (2, vec![data()]),
        ColorOpKind::Multiplier => (3, vec![("MULTIPLIER", number(0, false))]),
        ColorOpKind::Other => (4, Vec::new()),
    };
    properties.push(("TYPE", choice(kind, (0..).zip(TYPES))));
    properties.push(("NEXT", number(next.into(), true)));
    if op.can_bypass {
        // As another master may have left it.
        properties.push(("BYPASS", number(0, false)));
    }
    let named = properties.into_iter();
    named.map(|(name, spec)| (name.into(), spec)).collect()
}

impl State {
    /// Gives a plane a pipeline, and returns the ids of its colorops.
    pub(super) fn add_color_pipeline(&mut self, plane: u32, ops: &[ColorOp]) -> Vec<u32> {
        let ids: Vec<u32> = ops.iter().map(|_| self.next_id()).collect();
        for (index, (op, id)) in ops.iter().zip(&ids).enumerate() {
            let next = ids.get(index + 1).copied().unwrap_or(0);
            self.add_properties(*id, &colorop_properties(op, next));
        }
        if let Some(&first) = ids.first() {
            let pipelines = choice(0, [(0, "Bypass"), (first.into(), "Color Pipeline")]);
            self.add_properties(plane, &[("COLOR_PIPELINE".into(), pipelines)].into());
        }
        ids
    }

    /// What a plane's colorops do. `None` if one of them lacks its data, or is of no known type.
    pub(super) fn color_settings(
        &self,
        values: &Values,
        plane: u32,
    ) -> Option<Vec<ColorOpSetting>> {
        if values.get(plane, "COLOR_PIPELINE") == 0 {
            return Some(Vec::new());
        }
        let plane = self.planes.iter().find(|known| known.id == plane)?;
        let ops = plane.colorops.iter().zip(&plane.spec.color_pipeline);
        ops.map(|(id, op)| self.color_setting(values, *id, op))
            .collect()
    }

    fn color_setting(&self, values: &Values, id: u32, op: &ColorOp) -> Option<ColorOpSetting> {
        if values.get(id, "BYPASS") != 0 {
            return Some(ColorOpSetting::Bypass);
        }
        let data = |length: usize| {
            let blob = self.blobs.get(&values.id(id, "DATA"))?;
            (blob.value.len() == length).then_some(&blob.value)
        };
        Some(match op.kind {
            ColorOpKind::Curve(_) => {
                let mut curves = NamedCurve::PAIRS.into_iter().flatten();
                let number = values.get(id, "CURVE_1D_TYPE");
                ColorOpSetting::Curve(curves.find(|curve| *curve as u64 == number)?)
            }
            ColorOpKind::Lut(size) => {
                let (words, _) = data(size.checked_mul(16)?)?.as_chunks();
                let greens = words.iter().skip(1).step_by(4);
                let level = |word| f64::from(u32::from_ne_bytes(word)) / f64::from(u32::MAX);
                ColorOpSetting::Lut(greens.copied().map(level).collect())
            }
            ColorOpKind::Matrix => {
                let (numbers, _) = data(96)?.as_chunks();
                let at = |index: usize| from_fixed_point(u64::from_ne_bytes(numbers[index]));
                ColorOpSetting::Matrix(Matrix(from_fn(|row| {
                    from_fn(|column| at(row * 4 + column))
                })))
            }
            ColorOpKind::Multiplier => {
                ColorOpSetting::Multiplier(from_fixed_point(values.get(id, "MULTIPLIER")))
            }
            ColorOpKind::Other => return None,
        })
    }
}

impl SimCard {
    /// Whether some plane, on or off, has a colour pipeline selected.
    #[doc(hidden)]
    pub fn has_color_pipeline(&self) -> bool {
        let state = self.state();
        let mut planes = state.planes();
        planes.any(|plane| state.values.get(plane, "COLOR_PIPELINE") != 0)
    }

    /// Red, green and blue, from 0 to 1, that a plane makes of the first pixel of an NV12 or an
    /// XRGB8888 buffer.
    #[doc(hidden)]
    pub fn plane_color(&self, connector: usize, kind: PlaneType) -> Option<[f64; 3]> {
        let state = self.state();
        let values = &state.values;
        let crtc = state.crtc_of(values, state.connectors.get(&connector)?)?;
        let plane = state.plane_on(values, crtc.id, kind);
        let color = first_pixel(state.framebuffer_on(values, plane)?, values, plane)?;
        ColorOpSetting::apply_all(&state.color_settings(values, plane)?, color)
    }
}

fn first_pixel(framebuffer: &Framebuffer, values: &Values, plane: u32) -> Option<[f64; 3]> {
    let bytes_at = |offset: usize| Some(framebuffer.pixels.pixel(offset / 4)?.to_le_bytes());
    let share = |code: u8| f64::from(code) / 255.0;
    match framebuffer.format {
        Fourcc::Xrgb8888 => {
            let [blue, green, red, _] = bytes_at(0)?;
            Some([red, green, blue].map(share))
        }
        Fourcc::Nv12 => {
            let [luma, ..] = bytes_at(0)?;
            let [cb, cr, ..] = bytes_at(framebuffer.chroma_offset)?;
            let encodings = [
                Coefficients::Bt601,
                Coefficients::Bt709,
                Coefficients::Bt2020,
            ];
            let ranges = [ColorRange::Limited, ColorRange::Full];
            let representation = ColorRepresentation {
                coefficients: *encodings.get(values.id(plane, "COLOR_ENCODING") as usize)?,
                range: *ranges.get(values.id(plane, "COLOR_RANGE") as usize)?,
            };
            let color = representation.to_rgb(8).apply([luma, cb, cr].map(share));
            Some(color.map(|value| value.clamp(0.0, 1.0)))
        }
        _ => None,
    }
}

fn from_fixed_point(number: u64) -> f64 {
    let magnitude = (number & u64::MAX >> 1) as f64 / 32f64.exp2();
    if number >> 63 == 1 {
        -magnitude
    } else {
        magnitude
    }
}
