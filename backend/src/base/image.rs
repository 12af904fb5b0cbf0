//! Pixels that were read back from a card.

use headway_output_manager::{
    ColorDescription,
    internal::{Conversion, PixelConverter},
};

/// A picture as the monitor is sent it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CapturedImage {
    /// Width and height.
    pub size: (u16, u16),
    /// XRGB8888, top row first, with no padding.
    pub pixels: Vec<u8>,
}

/// A pixel of XRGB2101010 or XBGR2101010 in 8 bits. One of any other format is returned as it is.
#[cfg(any(feature = "gles", feature = "sim"))]
pub(crate) fn to_xrgb8888(pixel: u32, format: smithay::backend::allocator::Fourcc) -> u32 {
    use smithay::backend::allocator::Fourcc::*;
    let [high, middle, low] = [22, 12, 2].map(|shift| pixel >> shift & 0xff);
    match format {
        Xrgb2101010 | Argb2101010 => high << 16 | middle << 8 | low,
        Xbgr2101010 | Abgr2101010 => low << 16 | middle << 8 | high,
        _ => pixel,
    }
}

impl CapturedImage {
    /// Converts a finished picture of an output to sRGB. Its elements cannot be told apart, so what
    /// is brighter than white is clipped, and white stays white.
    pub(crate) fn convert_to_srgb(&mut self, from: &ColorDescription) {
        let mut clipped = from.clone();
        clipped.max_cll = Some(from.luminances.reference);
        let Some(conversion) = Conversion::between(&clipped, &ColorDescription::SRGB) else {
            return;
        };
        let converter = PixelConverter::new(&conversion);
        for pixel in self.pixels.as_chunks_mut::<4>().0 {
            let [blue, green, red, _] = *pixel;
            *pixel = converter.convert_argb8888([blue, green, red, u8::MAX]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use headway_output_manager::{Primaries, TransferCurve};

    #[test]
    fn white_in_a_picture_of_an_hdr_output_becomes_plain_white() {
        let mut image = CapturedImage {
            size: (3, 1),
            pixels: [[149; 4], [200; 4], [0; 4]].concat(),
        };
        image.convert_to_srgb(&ColorDescription::new(Primaries::BT2020, TransferCurve::Pq));
        assert_eq!(image.pixels, [[255; 4], [255; 4], [0, 0, 0, 255]].concat());
    }
}
