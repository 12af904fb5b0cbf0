//! What a mode's flags say about the picture: its stereo layout and its shape.

use std::fmt;

/// How the pictures for two eyes share a frame. The numbers are the kernel's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stereo {
    /// One above the other, both at full size.
    FramePacking = 1,
    /// In alternate fields.
    FieldAlternative,
    /// In alternate lines.
    LineAlternative,
    /// Side by side, both at full width.
    SideBySideFull,
    /// The left picture and a depth map.
    LeftAndDepth,
    /// The left picture and graphics, each with a depth map.
    LeftDepthAndGraphics,
    /// One above the other, both at half height.
    TopAndBottom,
    /// Side by side, both at half width.
    SideBySideHalf,
}

impl Stereo {
    const SHIFT: u32 = 14;
    pub(crate) const MASK: u32 = 0x1f << Self::SHIFT;
    pub(crate) const ALL: [Stereo; 8] = [
        Self::FramePacking,
        Self::FieldAlternative,
        Self::LineAlternative,
        Self::SideBySideFull,
        Self::LeftAndDepth,
        Self::LeftDepthAndGraphics,
        Self::TopAndBottom,
        Self::SideBySideHalf,
    ];

    /// Its bits in [`Mode::flags`](crate::mode::Mode::flags).
    pub fn flags(self) -> u32 {
        (self as u32) << Self::SHIFT
    }

    pub(crate) fn from_flags(flags: u32) -> Option<Stereo> {
        Self::ALL
            .into_iter()
            .find(|stereo| stereo.flags() == flags & Self::MASK)
    }
}

impl fmt::Display for Stereo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::FramePacking => "frame-packing",
            Self::FieldAlternative => "field-alternative",
            Self::LineAlternative => "line-alternative",
            Self::SideBySideFull => "side-by-side-full",
            Self::LeftAndDepth => "l-depth",
            Self::LeftDepthAndGraphics => "l-depth-gfx",
            Self::TopAndBottom => "top-and-bottom",
            Self::SideBySideHalf => "side-by-side-half",
        })
    }
}

/// The shape of the picture, as it is signalled to a television. The numbers are the kernel's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AspectRatio {
    /// 4:3.
    Standard = 1,
    /// 16:9.
    Wide,
    /// 64:27, which is sold as 21:9.
    UltraWide,
    /// 256:135, as in 4096x2160.
    Cinema,
}

impl AspectRatio {
    const SHIFT: u32 = 19;
    pub(crate) const MASK: u32 = 0xf << Self::SHIFT;
    pub(crate) const ALL: [AspectRatio; 4] =
        [Self::Standard, Self::Wide, Self::UltraWide, Self::Cinema];

    /// Its bits in [`Mode::flags`](crate::mode::Mode::flags).
    pub fn flags(self) -> u32 {
        (self as u32) << Self::SHIFT
    }

    pub(crate) fn from_flags(flags: u32) -> Option<AspectRatio> {
        Self::ALL
            .into_iter()
            .find(|ratio| ratio.flags() == flags & Self::MASK)
    }
}

impl fmt::Display for AspectRatio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Standard => "4:3",
            Self::Wide => "16:9",
            Self::UltraWide => "64:27",
            Self::Cinema => "256:135",
        })
    }
}
