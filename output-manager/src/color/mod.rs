//! What pixel values mean, and how they are converted from one meaning to another.
//!
//! Uses `base`.

mod conversion;
mod curve;
mod description;
mod icc;
mod matrix;
mod pipeline;
mod pixels;
mod primaries;
mod representation;
mod tone_map;

pub use conversion::Conversion;
pub use curve::{Curve, Parametric};
pub use description::{ColorDescription, Luminances, SDR_WHITE, SurfaceColor, TransferCurve};
pub use icc::{
    ChannelCurves, Grid, IccError, IccProfile, Interpolation, MAX_ICC_BYTES, Stage, Stages,
};
pub use matrix::{Affine, Matrix};
pub use pipeline::{ColorOp, ColorOpKind, ColorOpSetting, NamedCurve, program_pipeline};
pub use pixels::PixelConverter;
pub use primaries::Primaries;
pub use representation::{Coefficients, ColorRange, ColorRepresentation};
pub use tone_map::ToneMap;
