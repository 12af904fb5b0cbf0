//! What a plane does to the values in its buffer before they are blended.

use super::{AtomicRequest, ColorProgram, Plane};
use headway_output_manager::{Coefficients, ColorRange, ColorRepresentation};
use std::sync::Arc;

/// The default shows RGB as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct PlaneColor {
    /// That of a YCbCr buffer.
    pub ycbcr: Option<ColorRepresentation>,
    pub program: Option<Arc<ColorProgram>>,
}

impl Plane {
    /// Whether it can be told to read YCbCr in this way.
    pub fn reads(&self, ycbcr: ColorRepresentation) -> bool {
        let has = |(name, entry)| self.properties.number_of(name, entry).is_some();
        entries_for(ycbcr).is_some_and(|entries| entries.into_iter().all(has))
    }

    /// Writes all of it, whatever the plane had before.
    pub fn set_color(&self, request: &mut AtomicRequest, color: &PlaneColor) {
        let Plane { id, properties, .. } = self;
        let ycbcr = color.ycbcr.unwrap_or(ColorRepresentation::YCBCR);
        for (name, entry) in entries_for(ycbcr).into_iter().flatten() {
            request.set_entry(*id, properties, name, entry);
        }
        match &color.program {
            Some(program) => {
                request.set_if_present(*id, properties, "COLOR_PIPELINE", program.pipeline.into());
                request.extend(&program.settings);
            }
            None => self.bypass_color_pipeline(request),
        }
    }

    /// A master that does not know pipelines cannot see one that is left on a plane.
    pub fn bypass_color_pipeline(&self, request: &mut AtomicRequest) {
        request.set_entry(self.id, &self.properties, "COLOR_PIPELINE", "Bypass");
    }
}

fn entries_for(ycbcr: ColorRepresentation) -> Option<[(&'static str, &'static str); 2]> {
    let encoding = match ycbcr.coefficients {
        Coefficients::Bt601 => "ITU-R BT.601 YCbCr",
        Coefficients::Bt709 => "ITU-R BT.709 YCbCr",
        Coefficients::Bt2020 => "ITU-R BT.2020 YCbCr",
        _ => return None,
    };
    let range = match ycbcr.range {
        ColorRange::Full => "YCbCr full range",
        ColorRange::Limited => "YCbCr limited range",
    };
    Some([("COLOR_ENCODING", encoding), ("COLOR_RANGE", range)])
}
