//! The television modes that the kernel's `video=` knows by name.

use super::ModeSpec;
use crate::mode::Mode;
use std::fmt;

/// An analogue television norm, as the name of its interlaced mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NamedMode {
    /// 720x480 at 59.94 fields a second.
    Ntsc,
    /// Japan's NTSC, with the same timings.
    NtscJ,
    /// 720x576 at 50 fields a second.
    Pal,
    /// Brazil's PAL, with the timings of NTSC.
    PalM,
}

impl NamedMode {
    /// A name comes before the shorter one that it starts with.
    pub(super) const ALL: [NamedMode; 4] = [Self::NtscJ, Self::Ntsc, Self::PalM, Self::Pal];

    /// The listed mode of this norm, or else the timings of BT.601.
    pub(super) fn resolve(self, listed: &[Mode], preferred: Option<Mode>) -> Option<Mode> {
        let (horizontal, vertical) = match self {
            Self::Pal => ([720, 732, 795, 864], [576, 580, 586, 625]),
            Self::Ntsc | Self::NtscJ | Self::PalM => ([720, 739, 801, 858], [480, 488, 494, 525]),
        };
        let flags = Mode::NEGATIVE_HSYNC | Mode::NEGATIVE_VSYNC | Mode::INTERLACE;
        let standard = Mode::new(13_500, horizontal, vertical, flags)?;
        let mut spec = ModeSpec::sized(horizontal[0], vertical[0], Some(standard.refresh_mhz()));
        spec.interlaced = Some(true);
        Some(spec.pick(listed, preferred).unwrap_or(standard))
    }
}

impl fmt::Display for NamedMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ntsc => "NTSC",
            Self::NtscJ => "NTSC-J",
            Self::Pal => "PAL",
            Self::PalM => "PAL-M",
        })
    }
}
