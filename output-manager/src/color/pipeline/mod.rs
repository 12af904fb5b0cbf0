//! Fits a [`Conversion`] onto the colour pipeline of a plane.
//!
//! A conversion can be spelled in several ways: with named curves or LUTs, and with its gain in a
//! multiplier or in the matrix. Each way that the pipeline has the operations for is tried on sample
//! colours, and the first that agrees with [`Conversion::apply`] is taken.

mod operation;
#[cfg(test)]
mod tests;

pub use operation::{ColorOp, ColorOpKind, ColorOpSetting, NamedCurve};

use super::{Conversion, Curve, Matrix, Parametric};

/// With the output's rounding, that is 2 codes in 10 bits, and less than 1 in 8.
const TOLERANCE: f64 = 1.5 / 1023.0;
/// The codes of each channel in the grid of samples. Errors are greatest near black.
const GRID: [u8; 12] = [0, 1, 2, 4, 8, 16, 32, 64, 101, 150, 203, 255];

/// A part of a conversion that one operation does.
#[derive(Clone)]
enum Step<'a> {
    Fixed(ColorOpSetting),
    /// A curve for a LUT of any size.
    Lut(&'a dyn Fn(f64) -> f64),
}

/// One way from values to light, or back.
struct Transfer<'a> {
    /// `None` if the values are light.
    step: Option<Step<'a>>,
    /// What the operation takes the conversion's light 1 to be.
    unit: f64,
}

/// A setting for each operation, if the pipeline can do the conversion for values from 0 to 1.
pub fn program_pipeline(ops: &[ColorOp], conversion: &Conversion) -> Option<Vec<ColorOpSetting>> {
    if conversion.tone_map.is_some() {
        return None;
    }
    let attempt =
        |steps: &[Step<'_>]| place(steps, ops).filter(|settings| is_faithful(settings, conversion));

    // A LUT that encodes spends its entries only on the light that the content has.
    let span = brightest_result(&conversion.matrix).min(1.0);
    let decode = |value: f64| conversion.decode.decode([value; 3])[1];
    let encode = |share: f64| conversion.encode.encode([share * span; 3])[1];
    let mut decoders = Vec::new();
    let mut encoders = Vec::new();
    decoders.extend(Transfer::without_a_lut(&conversion.decode, |pair| pair[0]));
    encoders.extend(Transfer::without_a_lut(&conversion.encode, |pair| pair[1]));
    decoders.push(Transfer::lut(&decode, 1.0));
    encoders.push(Transfer::lut(&encode, span.recip()));

    for decoder in &decoders {
        for encoder in &encoders {
            for middle in linear_steps(conversion.matrix, encoder.unit / decoder.unit) {
                let mut steps = Vec::from_iter(decoder.step.clone());
                steps.extend(middle.into_iter().map(Step::Fixed));
                steps.extend(encoder.step.clone());
                if let Some(settings) = attempt(&steps) {
                    return Some(settings);
                }
            }
        }
    }
    // Where the primaries stay, one LUT can do it all.
    attempt(&[Step::Lut(&|value| conversion.apply([value; 3])[1])])
}

impl<'a> Transfer<'a> {
    fn without_a_lut(curve: &Curve, pick: fn([NamedCurve; 2]) -> NamedCurve) -> Option<Self> {
        if *curve == Curve::Parametric(Parametric::power(1.0)) {
            return Some(Transfer {
                step: None,
                unit: 1.0,
            });
        }
        let named = pick(NamedCurve::pair_for(curve)?);
        Some(Transfer {
            step: Some(Step::Fixed(ColorOpSetting::Curve(named))),
            unit: named.peak(),
        })
    }

    fn lut(curve: &'a dyn Fn(f64) -> f64, unit: f64) -> Self {
        Transfer {
            step: Some(Step::Lut(curve)),
            unit,
        }
    }
}

/// The most that a channel can come out as, for light from 0 to 1.
fn brightest_result(matrix: &Matrix) -> f64 {
    let reach = |row: &[f64; 3]| row.iter().map(|weight| weight.max(0.0)).sum();
    matrix.0.iter().map(reach).fold(f64::MIN_POSITIVE, f64::max)
}

/// The ways to multiply by `matrix` and by `scale`. Those with a multiplier come first, since a
/// matrix has few bits for small coefficients.
fn linear_steps(matrix: Matrix, scale: f64) -> Vec<Vec<ColorOpSetting>> {
    let times = |factor: f64| Matrix::diagonal([factor; 3]) * matrix;
    let whole = times(scale);
    if whole.is_identity() {
        return vec![Vec::new()];
    }
    let white = matrix.apply([1.0; 3])[1];
    let gamut = times(white.recip());
    let mut ways = Vec::new();
    if !Matrix::diagonal([white * scale; 3]).is_identity() {
        let multiplier = ColorOpSetting::Multiplier(white * scale);
        if gamut.is_identity() {
            ways.push(vec![multiplier]);
        } else {
            ways.push(vec![multiplier.clone(), ColorOpSetting::Matrix(gamut)]);
            ways.push(vec![ColorOpSetting::Matrix(gamut), multiplier]);
        }
    }
    ways.push(vec![ColorOpSetting::Matrix(whole)]);
    ways
}

/// Gives each step the first operation that is left and can do it. The others do nothing.
fn place(steps: &[Step<'_>], ops: &[ColorOp]) -> Option<Vec<ColorOpSetting>> {
    let mut steps = steps.iter().peekable();
    let mut settings = Vec::new();
    for op in ops {
        let setting = match (steps.peek(), &op.kind) {
            (Some(Step::Fixed(setting)), _) if op.takes(setting) => Some(setting.clone()),
            (Some(Step::Lut(curve)), ColorOpKind::Lut(size)) => ColorOpSetting::lut(*size, curve),
            _ => None,
        };
        if let Some(setting) = setting {
            settings.push(setting);
            steps.next();
        } else {
            settings.push(op.idle()?);
        }
    }
    steps.next().is_none().then_some(settings)
}

fn is_faithful(settings: &[ColorOpSetting], conversion: &Conversion) -> bool {
    let agrees = |color: [f64; 3]| {
        let Some(shown) = ColorOpSetting::apply_all(settings, color) else {
            return false;
        };
        let mut pairs = shown.into_iter().zip(conversion.apply(color));
        pairs.all(|(shown, wanted)| (shown - wanted).abs() <= TOLERANCE)
    };
    let mut greys = (0..=1023).map(|code| [f64::from(code) / 1023.0; 3]);
    let levels = GRID.map(|code| f64::from(code) / 255.0);
    let mut grid = levels.into_iter().flat_map(|red| {
        let row = move |green| levels.map(|blue| [red, green, blue]);
        levels.into_iter().flat_map(row)
    });
    grid.all(agrees) && greys.all(agrees)
}
