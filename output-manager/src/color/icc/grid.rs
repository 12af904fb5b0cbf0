//! A three-dimensional table: an ICC profile's CLUT.

use super::curves::clip;
use std::array::from_fn;

/// How the colours between a grid's nodes are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Interpolation {
    /// From four corners of the cell. It keeps greys grey where they lie on the diagonal.
    Tetrahedral,
    /// From all eight. It is for Lab, whose greys do not.
    Trilinear,
}

/// Maps colours from 0 to 1 onto others.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    sizes: [usize; 3],
    nodes: Box<[[u16; 3]]>,
    interpolation: Interpolation,
}

impl Grid {
    /// The most nodes, which is 101 a side. Profiles have 65 at most.
    pub const MAX_NODES: usize = 1 << 20;

    /// The error completes a sentence about the tag.
    pub(super) fn new(
        sizes: [u8; 3],
        values: &[u16],
        interpolation: Interpolation,
    ) -> Result<Grid, String> {
        let sizes = sizes.map(usize::from);
        let count: usize = sizes.iter().product();
        if sizes.iter().any(|size| *size < 2) || values.len() != count * 3 {
            return Err("has a table with too few entries".into());
        }
        if count > Self::MAX_NODES {
            let most = Self::MAX_NODES;
            return Err(format!("has {count} entries, and the limit is {most}"));
        }
        Ok(Grid {
            sizes,
            nodes: values.as_chunks().0.into(),
            interpolation,
        })
    }

    /// The number of nodes along each channel.
    pub fn sizes(&self) -> [usize; 3] {
        self.sizes
    }

    /// The last channel changes fastest.
    pub fn nodes(&self) -> &[[u16; 3]] {
        &self.nodes
    }

    /// How it is interpolated.
    pub fn interpolation(&self) -> Interpolation {
        self.interpolation
    }

    /// Maps a colour, which is clipped first.
    pub fn apply(&self, color: [f64; 3]) -> [f64; 3] {
        let strides = [self.sizes[1] * self.sizes[2], self.sizes[2], 1];
        let mut origin = 0;
        let mut axes = [(0.0, 0); 3];
        for axis in 0..3 {
            let place = clip(color[axis]) * (self.sizes[axis] - 1) as f64;
            let index = (place as u32 as usize).min(self.sizes[axis] - 2);
            origin += index * strides[axis];
            axes[axis] = (place - index as f64, strides[axis]);
        }
        let sum = match self.interpolation {
            Interpolation::Tetrahedral => self.in_tetrahedron(origin, axes),
            Interpolation::Trilinear => self.in_cell(origin, axes),
        };
        sum.map(|value| value / f64::from(u16::MAX))
    }

    fn node(&self, index: usize) -> [f64; 3] {
        self.nodes[index].map(f64::from)
    }

    /// Walks to the opposite corner, first along the axis with the greatest fraction.
    fn in_tetrahedron(&self, mut index: usize, mut axes: [(f64, usize); 3]) -> [f64; 3] {
        for (first, second) in [(0, 1), (1, 2), (0, 1)] {
            if axes[first].0 < axes[second].0 {
                axes.swap(first, second);
            }
        }
        let mut previous = self.node(index);
        let mut sum = previous;
        for (fraction, stride) in axes {
            index += stride;
            let next = self.node(index);
            sum = from_fn(|channel| sum[channel] + (next[channel] - previous[channel]) * fraction);
            previous = next;
        }
        sum
    }

    fn in_cell(&self, origin: usize, axes: [(f64, usize); 3]) -> [f64; 3] {
        let mut sum = [0.0; 3];
        for corner in 0..8 {
            let mut index = origin;
            let mut weight = 1.0;
            for (axis, (fraction, stride)) in axes.into_iter().enumerate() {
                if corner >> axis & 1 == 1 {
                    index += stride;
                    weight *= fraction;
                } else {
                    weight *= 1.0 - fraction;
                }
            }
            let node = self.node(index);
            sum = from_fn(|channel| sum[channel] + node[channel] * weight);
        }
        sum
    }
}
