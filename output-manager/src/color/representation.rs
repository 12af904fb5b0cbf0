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
        let made = match self.coefficients {
            Coefficients::Identity => ColorRepresentation::RGB.to_rgb(bits),
            _ => as_mesa_reads_ycbcr(bits),
        };
        let right = self.to_rgb(bits);
        if made == right {
            return None;
        }
        Some(made.inverse()?.then(&right))
    }
}

/// Mesa takes black and grey to lie where they do in 8 bits, also in the 16-bit words that hold deeper
/// codes. That tints the white of P010 green, by 8 codes.
fn as_mesa_reads_ycbcr(bits: u8) -> Affine {
    let mut map = ColorRepresentation::YCBCR.to_rgb(8);
    if bits > 8 {
        let greatest_word = 65_536.0 - (16.0 - f64::from(bits)).exp2();
        map.matrix = map.matrix * Matrix::diagonal([greatest_word / 65_535.0; 3]);
    }
    map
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_renderer_misreads_is_corrected() {
        assert_eq!(ColorRepresentation::YCBCR.correction(8), None);
        assert_eq!(ColorRepresentation::RGB.correction(10), None);

        // What Mesa's shader makes of 940, 512, 512.
        let tinted = [0.99269, 0.99818, 0.99188];
        let white = ColorRepresentation::YCBCR
            .correction(10)
            .unwrap()
            .apply(tinted);
        assert_eq!(white.map(|value| (value * 1023.0).round()), [1023.0; 3]);
    }
}
