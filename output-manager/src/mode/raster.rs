//! The size and rate from which CVT and GTF compute timings.

/// Horizontal timings come in steps of this many pixels.
pub(crate) const CELL: u32 = 8;

/// What a formula starts from. Its numbers are small enough for sums and products in `u32`.
#[derive(Clone, Copy)]
pub(crate) struct Raster {
    /// The size without margins.
    pub picture: (u32, u32),
    pub width: u32,
    pub height: u32,
    pub refresh_mhz: u32,
    pub interlaced: bool,
}

impl Raster {
    pub fn fields(self) -> u32 {
        1 + u32::from(self.interlaced)
    }

    pub fn field_lines(self) -> u32 {
        self.height / self.fields()
    }

    pub fn field_us(self) -> f64 {
        1e9 / f64::from(self.refresh_mhz)
    }

    /// The extra half line of an interlaced field, which puts it between the lines of the other.
    pub fn half_line(self) -> f64 {
        if self.interlaced { 0.5 } else { 0.0 }
    }
}
