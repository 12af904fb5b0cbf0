//! Turns a profile's colour tags into stages between its RGB values and XYZ.

use super::{
    ChannelCurves, D50, Grid, IccError, Interpolation, Stage, Stages,
    curves::look_up,
    file::{File, Pcs},
};
use crate::color::{Affine, Matrix};
use moxcms::{
    ColorProfile, LutDataType, LutMultidimensionalType, LutStore, LutType, LutWarehouse,
    ParametricCurve, ToneReprCurve,
};
use std::sync::Arc;

/// The colorimetric table, or else the perceptual one, which is often the only one.
const TABLES_TO_XYZ: [&str; 2] = ["A2B1", "A2B0"];
const TABLES_FROM_XYZ: [&str; 2] = ["B2A1", "B2A0"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    ToPcs,
    FromPcs,
}

/// A table wins over the matrix, which some profilers make wrong on purpose.
pub(super) fn to_xyz(file: &File<'_>) -> Result<Stages, IccError> {
    if let Some(tag) = TABLES_TO_XYZ.into_iter().find(|tag| file.has(tag)) {
        return read_table(file, tag, Direction::ToPcs);
    }
    let matrix = Stage::Affine(colorants(file)?.into());
    Ok([tone_curves(file)?.into(), matrix].into())
}

pub(super) fn from_xyz(file: &File<'_>) -> Result<Stages, IccError> {
    if let Some(tag) = TABLES_FROM_XYZ.into_iter().find(|tag| file.has(tag)) {
        return read_table(file, tag, Direction::FromPcs);
    }
    if TABLES_TO_XYZ.iter().any(|tag| file.has(tag)) {
        let why = "it has a table from RGB (A2B0) but none to RGB (B2A0), which a monitor needs";
        return Err(IccError::Unsuitable(why.into()));
    }
    let inverse = colorants(file)?.inverse().ok_or_else(super::no_gamut)?;
    let curves = tone_curves(file)?.inverse();
    Ok([Stage::Affine(inverse.into()), curves.into()].into())
}

fn colorants(file: &File<'_>) -> Result<Matrix, IccError> {
    let columns = [
        file.parse("rXYZ", |profile| Some(profile.red_colorant))?,
        file.parse("gXYZ", |profile| Some(profile.green_colorant))?,
        file.parse("bXYZ", |profile| Some(profile.blue_colorant))?,
    ];
    Ok(Matrix(columns.map(|xyz| [xyz.x, xyz.y, xyz.z])).transposed())
}

fn tone_curves(file: &File<'_>) -> Result<ChannelCurves, IccError> {
    let tags = ["rTRC", "gTRC", "bTRC"];
    let curves = [
        file.parse(tags[0], |profile| profile.red_trc)?,
        file.parse(tags[1], |profile| profile.green_trc)?,
        file.parse(tags[2], |profile| profile.blue_trc)?,
    ];
    let curves = ChannelCurves::new(|channel, input| evaluate(&curves[channel], input));
    let black = curves.apply([0.0; 3]);
    let white = curves.apply([1.0; 3]);
    match (0..3).find(|channel| white[*channel] <= black[*channel]) {
        Some(channel) => Err(IccError::in_tag(
            tags[channel],
            "is a curve that does not rise",
        )),
        None => Ok(curves),
    }
}

fn evaluate(curve: &ToneReprCurve, input: f64) -> f64 {
    match curve {
        ToneReprCurve::Lut(table) => match table[..] {
            [] => input,
            [exponent] => input.powf(f64::from(exponent) / 256.0),
            _ => look_up(table, input),
        },
        ToneReprCurve::Parametric(parameters) => {
            let Some(ParametricCurve {
                g,
                a,
                b,
                c,
                d,
                e,
                f,
            }) = ParametricCurve::new(parameters)
            else {
                return input;
            };
            let [g, a, b, c, d, e, f] = [g, a, b, c, d, e, f].map(f64::from);
            if input < d {
                return c * input + f;
            }
            (a * input + b).max(0.0).powf(g) + e
        }
    }
}

fn read_table(file: &File<'_>, tag: &str, direction: Direction) -> Result<Stages, IccError> {
    // moxcms fills the one field that belongs to the tag.
    let table = file.parse(tag, |profile: ColorProfile| {
        let to_pcs = profile
            .lut_a_to_b_colorimetric
            .or(profile.lut_a_to_b_perceptual);
        let from_pcs = profile
            .lut_b_to_a_colorimetric
            .or(profile.lut_b_to_a_perceptual);
        to_pcs.or(from_pcs)
    })?;
    let pcs = file.pcs();
    let (stages, is_legacy) = match &table {
        LutWarehouse::Lut(table) => {
            let is_legacy = table.lut_type == LutType::Lut16;
            (version_2_table(table, direction, pcs), is_legacy)
        }
        LutWarehouse::Multidimensional(table) => (version_4_table(table, direction, pcs), false),
    };
    let stages = stages.map_err(|why| IccError::in_tag(tag, why))?;
    let (encode, decode) = pcs_encoding(pcs, is_legacy);
    Ok(match direction {
        Direction::ToPcs => stages.then(&decode),
        Direction::FromPcs => encode.then(&stages),
    })
}

/// The stages from XYZ to the numbers from 0 to 1 that tables work with, and those back.
fn pcs_encoding(pcs: Pcs, is_legacy: bool) -> (Stages, Stages) {
    let scale = |factors: [f64; 3]| Stage::Affine(Matrix::diagonal(factors).into());
    if pcs == Pcs::Xyz {
        let greatest = 65535.0 / 32768.0;
        return (
            [scale([1.0 / greatest; 3])].into(),
            [scale([greatest; 3])].into(),
        );
    }
    // In lut16Type, an L* of 100 is 0xFF00.
    let top = if is_legacy { 65280.0 / 65535.0 } else { 1.0 };
    let from_roots = Affine {
        matrix: Matrix([
            [0.0, 116.0, 0.0],
            [500.0, -500.0, 0.0],
            [0.0, 200.0, -200.0],
        ]),
        offset: [-16.0, 128.0, 128.0],
    };
    let spans = Matrix::diagonal([top / 100.0, top / 255.0, top / 255.0]);
    let from_roots = from_roots.then(&spans.into());
    let to_roots = from_roots.inverse().unwrap_or(Affine::IDENTITY);
    (
        [
            scale(D50.map(f64::recip)),
            Stage::LabRoot,
            Stage::Affine(from_roots),
        ]
        .into(),
        [Stage::Affine(to_roots), Stage::LabCube, scale(D50)].into(),
    )
}

/// lut8Type and lut16Type.
fn version_2_table(table: &LutDataType, direction: Direction, pcs: Pcs) -> Result<Stages, String> {
    check_channels(table.num_input_channels, table.num_output_channels)?;
    let mut stages = Stages::default();
    if direction == Direction::FromPcs && pcs == Pcs::Xyz {
        stages.push(Stage::Affine(Matrix(table.matrix.v).into()));
    }
    stages.push(joined_curves(&table.input_table)?);
    let sizes = [table.num_clut_grid_points; 3];
    stages.push(grid(sizes, &table.clut_table, direction, pcs)?);
    stages.push(joined_curves(&table.output_table)?);
    Ok(stages)
}

/// lutAToBType and lutBToAType, which have the same parts in opposite orders.
fn version_4_table(
    table: &LutMultidimensionalType,
    direction: Direction,
    pcs: Pcs,
) -> Result<Stages, String> {
    check_channels(table.num_input_channels, table.num_output_channels)?;
    let [red, green, blue, ..] = table.grid_points;
    let values = table.clut.as_ref();
    let grid = values.map(|values| grid([red, green, blue], values, direction, pcs));
    let matrix = Affine {
        matrix: Matrix(table.matrix.v),
        offset: table.bias.v,
    };
    let mut parts = [
        listed_curves(&table.a_curves),
        grid.transpose()?,
        listed_curves(&table.m_curves),
        Some(Stage::Affine(matrix)),
        listed_curves(&table.b_curves),
    ];
    if direction == Direction::FromPcs {
        parts.reverse();
    }
    let mut stages = Stages::default();
    for stage in parts.into_iter().flatten() {
        stages.push(stage);
    }
    Ok(stages)
}

fn check_channels(inputs: u8, outputs: u8) -> Result<(), String> {
    if inputs != 3 || outputs != 3 {
        return Err(format!("maps {inputs} channels to {outputs}, not 3 to 3"));
    }
    Ok(())
}

fn listed_curves(curves: &[ToneReprCurve]) -> Option<Stage> {
    let curves: &[_; 3] = curves.try_into().ok()?;
    Some(ChannelCurves::new(|channel, input| evaluate(&curves[channel], input)).into())
}

/// Three tables, one after the other.
fn joined_curves(values: &LutStore) -> Result<Stage, String> {
    let values = in_16_bits(values);
    let length = values.len() / 3;
    if length < 2 {
        return Err("has a curve with too few entries".into());
    }
    let curve = |channel: usize, input| look_up(&values[channel * length..][..length], input);
    Ok(ChannelCurves::new(curve).into())
}

fn grid(
    sizes: [u8; 3],
    values: &LutStore,
    direction: Direction,
    pcs: Pcs,
) -> Result<Stage, String> {
    let interpolation = match (direction, pcs) {
        (Direction::FromPcs, Pcs::Lab) => Interpolation::Trilinear,
        _ => Interpolation::Tetrahedral,
    };
    let grid = Grid::new(sizes, &in_16_bits(values), interpolation)?;
    Ok(Stage::Grid(Arc::new(grid)))
}

fn in_16_bits(values: &LutStore) -> Vec<u16> {
    match values {
        LutStore::Store8(values) => values.iter().map(|value| u16::from(*value) * 257).collect(),
        LutStore::Store16(values) => values.clone(),
    }
}
