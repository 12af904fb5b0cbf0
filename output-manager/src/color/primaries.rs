//! The colours of a colour space's red, green, blue and white.

use super::Matrix;
use std::array::from_fn;

const D65: (f64, f64) = (0.3127, 0.3290);

/// From XYZ to the cone responses in which the Bradford method adapts a white point.
const BRADFORD: Matrix = Matrix([
    [0.8951, 0.2664, -0.1614],
    [-0.7502, 1.7135, 0.0367],
    [0.0389, -0.0685, 1.0296],
]);

/// Chromaticities, as x and y of CIE 1931.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Primaries {
    /// Red.
    pub red: (f64, f64),
    /// Green.
    pub green: (f64, f64),
    /// Blue.
    pub blue: (f64, f64),
    /// The white point.
    pub white: (f64, f64),
}

impl Primaries {
    /// Those of sRGB and HDTV.
    pub const BT709: Primaries = Primaries {
        red: (0.64, 0.33),
        green: (0.30, 0.60),
        blue: (0.15, 0.06),
        white: D65,
    };

    /// Those of UHDTV and HDR.
    pub const BT2020: Primaries = Primaries {
        red: (0.708, 0.292),
        green: (0.170, 0.797),
        blue: (0.131, 0.046),
        white: D65,
    };

    /// P3 with a D65 white.
    pub const DISPLAY_P3: Primaries = Primaries {
        red: (0.680, 0.320),
        green: (0.265, 0.690),
        blue: (0.150, 0.060),
        white: D65,
    };

    /// P3 with the white of a cinema.
    pub const DCI_P3: Primaries = Primaries {
        white: (0.314, 0.351),
        ..Primaries::DISPLAY_P3
    };

    /// Those of Adobe RGB and opRGB.
    pub const ADOBE_RGB: Primaries = Primaries {
        green: (0.21, 0.71),
        ..Primaries::BT709
    };

    /// Whether they span a colour space: no three of the four points lie on one line.
    pub fn is_valid(&self) -> bool {
        self.conversion_to(&Primaries::BT709).is_some()
            && Primaries::BT709.conversion_to(self).is_some()
    }

    /// From linear RGB to XYZ, with a white of Y = 1.
    pub fn to_xyz(&self) -> Option<Matrix> {
        let columns = [self.red, self.green, self.blue].map(|(x, y)| [x, y, 1.0 - x - y]);
        let unscaled = Matrix(columns).transposed();
        let shares = unscaled.inverse()?.apply(self.white_in_xyz()?);
        Some(unscaled * Matrix::diagonal(shares))
    }

    /// From linear RGB in these primaries to that in `target`. White stays white.
    pub fn conversion_to(&self, target: &Primaries) -> Option<Matrix> {
        let matrix = target.to_xyz()?.inverse()? * self.to_adapted_xyz(target.white_in_xyz()?)?;
        matrix.inverse().map(|_| matrix)
    }

    pub(super) fn name(&self) -> &'static str {
        let known = [
            (Primaries::BT709, "BT.709"),
            (Primaries::BT2020, "BT.2020"),
            (Primaries::DISPLAY_P3, "Display P3"),
            (Primaries::DCI_P3, "DCI-P3"),
            (Primaries::ADOBE_RGB, "Adobe RGB"),
        ];
        let found = known.into_iter().find(|(primaries, _)| primaries == self);
        found.map_or("primaries of its own", |(_, name)| name)
    }

    /// The area of their triangle in the chromaticity diagram.
    pub(super) fn area(&self) -> f64 {
        let from_red = |(x, y): (f64, f64)| (x - self.red.0, y - self.red.1);
        let (green, blue) = (from_red(self.green), from_red(self.blue));
        (green.0 * blue.1 - green.1 * blue.0).abs() / 2.0
    }

    /// From linear RGB to XYZ, such that its own white becomes `white`.
    pub(super) fn to_adapted_xyz(self, white: [f64; 3]) -> Option<Matrix> {
        let from = BRADFORD.apply(self.white_in_xyz()?);
        let to = BRADFORD.apply(white);
        let gains = Matrix::diagonal(from_fn(|cone| to[cone] / from[cone]));
        Some(BRADFORD.inverse()? * gains * BRADFORD * self.to_xyz()?)
    }

    fn white_in_xyz(&self) -> Option<[f64; 3]> {
        let (x, y) = self.white;
        (y > 0.0).then(|| [x / y, 1.0, (1.0 - x - y) / y])
    }
}
