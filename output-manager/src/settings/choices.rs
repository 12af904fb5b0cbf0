//! The settings whose values are words.

use super::values::{Value, choose};
use crate::settings::Transform;

/// Gives an enum its words. The first of each variant is the normal form.
macro_rules! words {
    ($type:ident { $($variant:ident = $word:literal $($alias:literal)*,)+ }) => {
        impl Value for $type {
            const WORDS: &'static [&'static str] = &[$($word),+];

            fn read(text: &str) -> Result<Self, String> {
                choose(text, &[$((Self::$variant, &[$word $(, $alias)*])),+])
            }

            fn write(&self) -> String {
                self.to_string()
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word,)+ })
            }
        }
    };
}

macro_rules! choices {
    ($($(#[doc = $doc:literal])+ $type:ident { $($variant:ident = $word:literal $($alias:literal)*,)+ })+) => {$(
        $(#[doc = $doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $(#[doc = concat!("`", $word, "`")] $variant,)+
        }

        impl $type {
            /// For each value, all of its spellings. The kernel's name is among them.
            pub(crate) const SPELLINGS: &[&[&str]] = &[$(&[$word $(, $alias)*]),+];
        }

        words!($type { $($variant = $word $($alias)*,)+ });
    )+};
}

words!(Transform {
    Normal = "normal" "0" "none",
    Rotate90 = "90" "90°" "-270" "-270°",
    Rotate180 = "180" "180°" "-180" "-180°",
    Rotate270 = "270" "270°" "-90" "-90°",
    Flipped = "flipped",
    Flipped90 = "flipped-90",
    Flipped180 = "flipped-180",
    Flipped270 = "flipped-270",
});

choices! {
    /// The kernel's `Colorspace`. It defines the effect only of the default and of BT.2020 RGB and YCC.
    Colorspace {
        Default = "Default" "auto",
        Smpte170mYcc = "SMPTE_170M_YCC",
        Bt709Ycc = "BT709_YCC",
        Xvycc601 = "XVYCC_601",
        Xvycc709 = "XVYCC_709",
        Sycc601 = "SYCC_601",
        OpYcc601 = "opYCC_601",
        OpRgb = "opRGB",
        Bt2020Cycc = "BT2020_CYCC",
        Bt2020Rgb = "BT2020_RGB",
        Bt2020Ycc = "BT2020_YCC",
        DciP3RgbD65 = "DCI-P3_RGB_D65",
        DciP3RgbTheater = "DCI-P3_RGB_Theater",
        RgbWideFixed = "RGB_WIDE_FIXED",
        RgbWideFloat = "RGB_WIDE_FLOAT",
        Bt601Ycc = "BT601_YCC",
    }
    /// The kernel's `color format`. Any value but `auto` keeps the fallback from changing it.
    ColorFormat {
        Auto = "auto",
        Rgb = "rgb" "RGB 4:4:4" "rgb444",
        Ycbcr444 = "ycbcr444" "YUV 4:4:4" "YCbCr 4:4:4" "yuv444" "4:4:4" "444",
        Ycbcr422 = "ycbcr422" "YUV 4:2:2" "YCbCr 4:2:2" "yuv422" "4:2:2" "422",
        Ycbcr420 = "ycbcr420" "YUV 4:2:0" "YCbCr 4:2:0" "yuv420" "4:2:0" "420",
    }
    /// The kernel's `Broadcast RGB`.
    RgbRange {
        Auto = "auto" "Automatic",
        Full = "full",
        Limited = "limited" "Limited 16:235",
    }
    /// The kernel's `scaling mode`.
    Scaling {
        None = "none",
        Full = "full",
        Center = "center" "centre",
        Aspect = "aspect" "Full aspect",
    }
    /// The kernel's `aspect ratio`.
    Aspect {
        Auto = "auto" "Automatic",
        Standard = "4:3" "4/3",
        Wide = "16:9" "16/9",
    }
    /// The kernel's `content type`.
    ContentType {
        None = "none" "No Data",
        Graphics = "graphics",
        Photo = "photo",
        Cinema = "cinema",
        Game = "game",
    }
    /// What can be asked of the kernel's `Content Protection`.
    ContentProtection {
        Off = "off" "Undesired" "false",
        Desired = "desired" "on" "true",
    }
    /// The kernel's `HDCP Content Type`. Type 1 needs HDCP 2.2.
    HdcpType {
        Type0 = "0" "HDCP Type0" "type0",
        Type1 = "1" "HDCP Type1" "type1",
    }
    /// The kernel's `TV mode`, or the same norm under an older driver's name.
    TvNorm {
        Ntsc = "NTSC" "NTSC-M",
        Ntsc443 = "NTSC-443",
        NtscJ = "NTSC-J",
        Pal = "PAL" "PAL-B",
        PalM = "PAL-M",
        PalN = "PAL-N",
        Secam = "SECAM" "SECAM-B",
        Mono = "Mono",
    }
    /// The kernel's `select subconnector`.
    Subconnector {
        Auto = "Automatic" "auto",
        DviD = "DVI-D",
        DviA = "DVI-A",
        Composite = "Composite",
        SVideo = "SVIDEO",
        Component = "Component",
        Scart = "SCART",
    }
    /// The `underscan` of amdgpu, radeon and nouveau.
    Underscan {
        Off = "off" "false",
        On = "on" "true",
        Auto = "auto",
    }
}

/// A number from 0 to 100.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Percent(u8);

impl Percent {
    /// `None` above 100.
    pub fn new(value: u8) -> Option<Percent> {
        (value <= 100).then_some(Percent(value))
    }

    /// The number.
    pub fn get(self) -> u8 {
        self.0
    }
}
