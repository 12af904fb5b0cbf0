//! Pixels that were read back from a card.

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
