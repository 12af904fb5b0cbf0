//! Linear maps between three colour channels.

use std::{array::from_fn, ops::Mul};

/// Less than a tenth of a code in 10 bits.
const NEGLIGIBLE: f64 = 5e-5;

/// A 3x3 matrix, by rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matrix(pub [[f64; 3]; 3]);

/// A matrix, and then an offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Affine {
    /// The matrix.
    pub matrix: Matrix,
    /// What is added to its result.
    pub offset: [f64; 3],
}

impl Matrix {
    /// The matrix that changes nothing.
    pub const IDENTITY: Matrix = Matrix::diagonal([1.0; 3]);

    /// The matrix that scales each channel.
    pub const fn diagonal([red, green, blue]: [f64; 3]) -> Matrix {
        Matrix([[red, 0.0, 0.0], [0.0, green, 0.0], [0.0, 0.0, blue]])
    }

    /// Swaps rows and columns.
    pub fn transposed(self) -> Matrix {
        Matrix(from_fn(|row| from_fn(|column| self.0[column][row])))
    }

    /// Multiplies a column vector.
    pub fn apply(&self, vector: [f64; 3]) -> [f64; 3] {
        self.0
            .map(|row| row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2])
    }

    /// `None` if it has none.
    pub fn inverse(&self) -> Option<Matrix> {
        let at = |row: usize, column: usize| self.0[row % 3][column % 3];
        let cofactor = |row: usize, column: usize| {
            at(row + 1, column + 1) * at(row + 2, column + 2)
                - at(row + 1, column + 2) * at(row + 2, column + 1)
        };
        let determinant: f64 = (0..3).map(|index| at(0, index) * cofactor(0, index)).sum();
        if !determinant.is_finite() || determinant.abs() < 1e-9 {
            return None;
        }
        Some(Matrix(from_fn(|row| {
            from_fn(|column| cofactor(column, row) / determinant)
        })))
    }

    /// Whether it changes no colour visibly.
    pub fn is_identity(&self) -> bool {
        let ones = Matrix::IDENTITY.0;
        let mut pairs = self.0.as_flattened().iter().zip(ones.as_flattened());
        pairs.all(|(value, one)| (value - one).abs() < NEGLIGIBLE)
    }
}

impl Mul for Matrix {
    type Output = Matrix;

    fn mul(self, first: Matrix) -> Matrix {
        Matrix(first.transposed().0.map(|column| self.apply(column))).transposed()
    }
}

impl From<Matrix> for Affine {
    fn from(matrix: Matrix) -> Affine {
        Affine {
            matrix,
            ..Affine::IDENTITY
        }
    }
}

impl Affine {
    /// The map that changes nothing.
    pub const IDENTITY: Affine = Affine {
        matrix: Matrix::IDENTITY,
        offset: [0.0; 3],
    };

    /// Maps a colour.
    pub fn apply(&self, color: [f64; 3]) -> [f64; 3] {
        let product = self.matrix.apply(color);
        from_fn(|channel| product[channel] + self.offset[channel])
    }

    /// This map, and then `next`.
    pub fn then(&self, next: &Affine) -> Affine {
        Affine {
            matrix: next.matrix * self.matrix,
            offset: next.apply(self.offset),
        }
    }

    /// `None` if it has none.
    pub fn inverse(&self) -> Option<Affine> {
        let matrix = self.matrix.inverse()?;
        let offset = matrix.apply(self.offset).map(|value| -value);
        Some(Affine { matrix, offset })
    }
}
