//! How the values in a buffer make RGB, as color-representation-v1 describes it.

use super::{Affine, Matrix};

/// The matrix between RGB and YCbCr.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coefficients {
    /// The buffer holds RGB.
    Identity,
    /// ITU-R BT.601.
    Bt601,
    /// ITU-R BT.709.
    Bt709,
    /// ITU-R BT.2020, with non-constant luminance.
    Bt2020,
}

/// The codes that black and white have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ColorRange {
    /// The least and the greatest.
    Full,
    /// 16 and 235, in 8 bits.
    Limited,
}

/// A matrix and a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ColorRepresentation {
    /// The matrix.
    pub coefficients: Coefficients,
    /// The range.
    pub range: ColorRange,
}

impl ColorRepresentation {
    /// That of an RGB buffer whose client says nothing.
    pub const RGB: ColorRepresentation = ColorRepresentation {
        coefficients: Coefficients::Identity,
        range: ColorRange::Full,
    };

    /// That of a YCbCr buffer whose client says nothing. EGL reads every such buffer this way.
    pub const YCBCR: ColorRepresentation = ColorRepresentation {
        coefficients: Coefficients::Bt601,
        range: ColorRange::Limited,
    };

    /// From R, G and B or from Y, Cb and Cr, each as a share of the greatest code of `bits` bits, to RGB.
    #[doc(hidden)]
    pub fn to_rgb(self, bits: u8) -> Affine {
        let greatest = f64::from(bits).exp2() - 1.0;
        let step = (greatest + 1.0) / 256.0 / greatest;
        let (black, luma_span, chroma_span) = match self.range {
            ColorRange::Full => (0.0, 1.0, 1.0),
            ColorRange::Limited => (16.0 * step, 219.0 * step, 224.0 * step),
        };
        let mut zero = [black; 3];
        let mut spans = [luma_span; 3];
        if self.coefficients != Coefficients::Identity {
            zero[1..].fill(128.0 * step);
            spans[1..].fill(chroma_span);
        }
        let matrix = self.coefficients.to_rgb() * Matrix::diagonal(spans.map(f64::recip));
        let offset = matrix.apply(zero).map(|value| -value);
        Affine { matrix, offset }
    }

    /// From the RGB that a renderer makes of such a buffer to the right one, if they differ.
    #[doc(hidden)]
    pub fn correction(self, bits: u8) -> Option<Affine> {
        let assumed = match self.coefficients {
            Coefficients::Identity => ColorRepresentation::RGB,
            _ => ColorRepresentation::YCBCR,
        };
        if self == assumed {
            return None;
        }
        Some(assumed.to_rgb(bits).inverse()?.then(&self.to_rgb(bits)))
    }
}

impl Coefficients {
    fn to_rgb(self) -> Matrix {
        let (red, blue) = match self {
            Coefficients::Identity => return Matrix::IDENTITY,
            Coefficients::Bt601 => (0.299, 0.114),
            Coefficients::Bt709 => (0.2126, 0.0722),
            Coefficients::Bt2020 => (0.2627, 0.0593),
        };
        let green = 1.0 - red - blue;
        let from_cr = 2.0 * (1.0 - red);
        let from_cb = 2.0 * (1.0 - blue);
        Matrix([
            [1.0, 0.0, from_cr],
            [1.0, -from_cb * blue / green, -from_cr * red / green],
            [1.0, from_cb, 0.0],
        ])
    }
}
