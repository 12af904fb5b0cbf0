//! A plane's colour pipelines: their colorops, and the property values that program them.

use super::{AtomicRequest, Blob, Card, Properties};
use crate::base::Failure;
use headway_output_manager::{
    OwnFailure, PropertyValues,
    internal::{ColorOp, ColorOpKind, ColorOpSetting, Matrix, NamedCurve},
};
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

/// amdgpu has 8. A chain that loops ends here too.
const MAX_OPS: usize = 32;

#[derive(Debug)]
pub(crate) struct ColorPipeline {
    /// The value of `COLOR_PIPELINE` that selects it, which is the id of its first colorop.
    id: u32,
    objects: Vec<(u32, Properties)>,
    ops: Vec<ColorOp>,
}

/// A pipeline with a setting for each colorop. It keeps their blobs alive.
#[derive(Debug)]
pub(crate) struct ColorProgram {
    serial: u64,
    pub(super) pipeline: u32,
    pub(super) settings: AtomicRequest,
}

impl ColorProgram {
    /// No other program has the same.
    pub fn serial(&self) -> u64 {
        self.serial
    }
}

impl ColorPipeline {
    /// Those of a plane that can be read to their end.
    pub(super) fn read_all(card: &dyn Card, plane: &Properties) -> Vec<ColorPipeline> {
        let property = plane.get("COLOR_PIPELINE");
        let Some(PropertyValues::Names(entries)) = property.and_then(|it| it.domain.as_deref())
        else {
            return Vec::new();
        };
        let ids = entries.iter().filter_map(|(id, _)| u32::try_from(*id).ok());
        ids.filter(|id| *id != 0)
            .filter_map(|id| ColorPipeline::read(card, id))
            .collect()
    }

    fn read(card: &dyn Card, id: u32) -> Option<ColorPipeline> {
        let mut objects = Vec::new();
        let mut ops = Vec::new();
        let mut next = Some(id);
        while let Some(object) = next {
            if objects.len() == MAX_OPS {
                return None;
            }
            let properties = card.properties(object).ok()?;
            ops.push(ColorOp {
                kind: kind_of(&properties),
                can_bypass: properties.get("BYPASS").is_some(),
            });
            next = properties.object("NEXT");
            objects.push((object, properties));
        }
        Some(ColorPipeline { id, objects, ops })
    }

    pub fn ops(&self) -> &[ColorOp] {
        &self.ops
    }

    /// Makes the blobs for a setting of each colorop.
    pub fn program(
        &self,
        card: &Arc<dyn Card>,
        settings: &[ColorOpSetting],
    ) -> Result<ColorProgram, Failure> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let mut request = AtomicRequest::default();
        for ((id, properties), setting) in self.objects.iter().zip(settings) {
            let is_bypassed = *setting == ColorOpSetting::Bypass;
            request.set_if_present(*id, properties, "BYPASS", is_bypassed.into());
            match setting {
                ColorOpSetting::Bypass => {}
                ColorOpSetting::Curve(curve) => {
                    let number = properties.number_of("CURVE_1D_TYPE", curve.name());
                    let number = number.ok_or(OwnFailure::missing_property(*id, curve.name()))?;
                    request.set(*id, properties, "CURVE_1D_TYPE", number)?;
                }
                ColorOpSetting::Multiplier(factor) => {
                    request.set(*id, properties, "MULTIPLIER", fixed_point(*factor))?;
                }
                ColorOpSetting::Matrix(matrix) => {
                    let blob = Blob::new(card, &matrix_blob(matrix))?;
                    request.set_blob(*id, properties, "DATA", Arc::new(blob))?;
                }
                ColorOpSetting::Lut(entries) => {
                    let blob = Blob::new(card, &lut_blob(entries))?;
                    request.set_blob(*id, properties, "DATA", Arc::new(blob))?;
                    request.set_entry(*id, properties, "LUT1D_INTERPOLATION", "Linear");
                }
            }
        }
        Ok(ColorProgram {
            serial: COUNT.fetch_add(1, Ordering::Relaxed),
            pipeline: self.id,
            settings: request,
        })
    }
}

fn kind_of(colorop: &Properties) -> ColorOpKind {
    let is = |name| colorop.number_of("TYPE", name) == Some(colorop.value("TYPE"));
    let offers = |property, name| colorop.number_of(property, name).is_some();
    if is("1D Curve") {
        let mut curves = NamedCurve::PAIRS.concat();
        curves.retain(|curve| offers("CURVE_1D_TYPE", curve.name()));
        ColorOpKind::Curve(curves)
    } else if is("1D LUT") && offers("LUT1D_INTERPOLATION", "Linear") {
        ColorOpKind::Lut(usize::try_from(colorop.value("SIZE")).unwrap_or(0))
    } else if is("3x4 Matrix") {
        ColorOpKind::Matrix
    } else if is("Multiplier") {
        ColorOpKind::Multiplier
    } else {
        ColorOpKind::Other
    }
}

/// S31.32, with a sign bit and no two's complement.
fn fixed_point(value: f64) -> u64 {
    let magnitude = (value.abs() * 32f64.exp2()).round() as i64 as u64;
    magnitude | u64::from(value < 0.0) << 63
}

/// A `drm_color_ctm_3x4`.
fn matrix_blob(matrix: &Matrix) -> Vec<u8> {
    let rows = matrix.0.map(|[red, green, blue]| [red, green, blue, 0.0]);
    let numbers = rows.into_iter().flatten().map(fixed_point);
    numbers.flat_map(u64::to_ne_bytes).collect()
}

/// An array of `drm_color_lut32`.
fn lut_blob(entries: &[f64]) -> Vec<u8> {
    let levels = entries
        .iter()
        .map(|entry| (entry * f64::from(u32::MAX)).round() as u32);
    let words = levels.flat_map(|level| [level, level, level, 0]);
    words.flat_map(u32::to_ne_bytes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_have_a_sign_and_a_magnitude() {
        assert_eq!(fixed_point(2.5), 0x2_8000_0000);
        assert_eq!(fixed_point(-0.25), 0x8000_0000_4000_0000);
    }
}
