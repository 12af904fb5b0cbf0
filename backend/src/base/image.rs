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
