//! The steps that a profile prescribes between its RGB values and light.

use super::{ChannelCurves, Grid};
use crate::color::Affine;
use std::sync::Arc;

/// Below this, the cube root in CIELAB gives way to a straight line.
const LAB_KNEE: f64 = 6.0 / 29.0;

/// One step.
#[derive(Clone, Debug, PartialEq)]
pub enum Stage {
    /// A matrix and an offset.
    Affine(Affine),
    /// A curve for each channel.
    Curves(Arc<ChannelCurves>),
    /// A three-dimensional table.
    Grid(Arc<Grid>),
    /// The cube root of CIELAB, for each channel. The rest of CIELAB is affine.
    LabRoot,
    /// Its inverse.
    LabCube,
}

impl Stage {
    /// Maps a colour.
    pub fn apply(&self, color: [f64; 3]) -> [f64; 3] {
        match self {
            Stage::Affine(affine) => affine.apply(color),
            Stage::Curves(curves) => curves.apply(color),
            Stage::Grid(grid) => grid.apply(color),
            Stage::LabRoot => color.map(lab_root),
            Stage::LabCube => color.map(lab_cube),
        }
    }
}

fn lab_root(light: f64) -> f64 {
    if light > LAB_KNEE.powi(3) {
        return light.cbrt();
    }
    light / (3.0 * LAB_KNEE * LAB_KNEE) + 4.0 / 29.0
}

fn lab_cube(root: f64) -> f64 {
    if root > LAB_KNEE {
        return root.powi(3);
    }
    (root - 4.0 / 29.0) * 3.0 * LAB_KNEE * LAB_KNEE
}

/// Steps in order, with none that does nothing and no two matrices in a row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stages(Vec<Stage>);

impl Stages {
    pub(super) fn push(&mut self, stage: Stage) {
        match (self.0.last_mut(), &stage) {
            (Some(Stage::Affine(last)), Stage::Affine(next)) => *last = last.then(next),
            (_, Stage::Affine(affine)) if *affine == Affine::IDENTITY => {}
            (_, Stage::Curves(curves)) if curves.is_identity() => {}
            _ => self.0.push(stage),
        }
    }

    /// These steps, and then the others.
    pub(super) fn then(mut self, others: &Stages) -> Stages {
        for stage in &others.0 {
            self.push(stage.clone());
        }
        self
    }

    /// The steps.
    pub fn as_slice(&self) -> &[Stage] {
        &self.0
    }

    /// Takes a colour through them.
    pub fn apply(&self, mut color: [f64; 3]) -> [f64; 3] {
        for stage in &self.0 {
            color = stage.apply(color);
        }
        color
    }
}

impl<const COUNT: usize> From<[Stage; COUNT]> for Stages {
    fn from(stages: [Stage; COUNT]) -> Stages {
        Stages::default().then(&Stages(stages.into()))
    }
}

impl From<ChannelCurves> for Stage {
    fn from(curves: ChannelCurves) -> Stage {
        Stage::Curves(Arc::new(curves))
    }
}
