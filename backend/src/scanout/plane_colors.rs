//! Sets a plane up to show a client's buffer in the colours that composition would give it.

use super::why_composed::WhyComposed;
use crate::drm::{Card, ColorProgram, Plane, PlaneColor};
use headway_output_manager::{
    ColorRepresentation,
    internal::{Conversion, program_pipeline},
};
use smithay::backend::allocator::{Fourcc, format::get_bpp};
use std::{collections::VecDeque, sync::Arc};

/// More than one frame can ask for, so that a steady frame makes none.
const MAX_KEPT: usize = 64;

/// What has to be done to a buffer's values.
pub(super) struct ColorNeeds {
    ycbcr: Option<ColorRepresentation>,
    /// From its RGB to the output's.
    conversion: Option<Conversion>,
}

#[derive(Debug)]
struct Entry {
    plane: u32,
    conversion: Conversion,
    /// A failure is kept too.
    program: Result<Arc<ColorProgram>, WhyComposed>,
}

/// The programs of the planes' colour pipelines, each made once.
#[derive(Debug)]
pub(super) struct PlaneColors {
    card: Arc<dyn Card>,
    newest_first: VecDeque<Entry>,
}

pub(super) fn is_ycbcr(format: Fourcc) -> bool {
    get_bpp(format).is_none()
}

impl ColorNeeds {
    /// `composed` is the conversion that composition would make. Fails if no plane can do the same.
    pub fn new(
        format: Fourcc,
        representation: Option<ColorRepresentation>,
        composed: Option<Conversion>,
        is_opaque: bool,
    ) -> Result<ColorNeeds, WhyComposed> {
        let mut ycbcr = None;
        if is_ycbcr(format) {
            ycbcr = Some(representation.unwrap_or(ColorRepresentation::YCBCR));
        } else if representation.is_some_and(|own| own != ColorRepresentation::RGB) {
            return Err(WhyComposed::LimitedRgb);
        }
        let conversion = composed.and_then(Conversion::without_correction);
        if conversion.is_some() {
            // A pipeline would bend colours that are multiplied by their alpha.
            if !is_opaque {
                return Err(WhyComposed::TranslucentColors);
            }
            if holds_floats(format) {
                return Err(WhyComposed::FloatColors);
            }
        }
        Ok(ColorNeeds { ycbcr, conversion })
    }
}

/// Floats reach beyond 0 to 1, where a pipeline is not defined.
fn holds_floats(format: Fourcc) -> bool {
    use Fourcc::*;
    matches!(
        format,
        Abgr16161616f | Xbgr16161616f | Argb16161616f | Xrgb16161616f
    )
}

impl PlaneColors {
    pub fn new(card: &Arc<dyn Card>) -> PlaneColors {
        PlaneColors {
            card: card.clone(),
            newest_first: VecDeque::new(),
        }
    }

    pub fn get(&mut self, plane: &Plane, needs: &ColorNeeds) -> Result<PlaneColor, WhyComposed> {
        if needs.ycbcr.is_some_and(|ycbcr| !plane.reads(ycbcr)) {
            return Err(WhyComposed::Encoding);
        }
        let mut program = None;
        if let Some(conversion) = &needs.conversion {
            program = Some(self.program(plane, conversion)?);
        }
        Ok(PlaneColor {
            ycbcr: needs.ycbcr,
            program,
        })
    }

    fn program(
        &mut self,
        plane: &Plane,
        conversion: &Conversion,
    ) -> Result<Arc<ColorProgram>, WhyComposed> {
        if plane.color_pipelines.is_empty() {
            return Err(WhyComposed::NoPipeline);
        }
        for entry in &self.newest_first {
            if entry.plane == plane.id && entry.conversion == *conversion {
                return entry.program.clone();
            }
        }
        let program = self.make_program(plane, conversion);
        self.newest_first.truncate(MAX_KEPT - 1);
        self.newest_first.push_front(Entry {
            plane: plane.id,
            conversion: conversion.clone(),
            program: program.clone(),
        });
        program
    }

    fn make_program(
        &self,
        plane: &Plane,
        conversion: &Conversion,
    ) -> Result<Arc<ColorProgram>, WhyComposed> {
        let mut why = WhyComposed::UnfitPipeline;
        for pipeline in &plane.color_pipelines {
            let Some(settings) = program_pipeline(pipeline.ops(), conversion) else {
                continue;
            };
            match pipeline.program(&self.card, &settings) {
                Ok(program) => return Ok(Arc::new(program)),
                Err(failure) => {
                    tracing::debug!("no colour program for plane {}: {failure}", plane.id);
                    why = WhyComposed::Refused;
                }
            }
        }
        Err(why)
    }
}
