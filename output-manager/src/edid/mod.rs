//! What a monitor says about itself.
//!
//! Uses `mode` and `base`.

mod aliases;
mod audio;
mod base;
mod blocks;
mod bytes;
mod cta;
mod displayid;
mod dump;
mod hdmi;
mod hdr;
mod mask;
mod monitor;
mod range;
mod rows;
mod timing;
mod vendor;
mod vic;

pub(crate) use aliases::Aliases;
pub use audio::AudioFormat;
pub use base::{EdidDate, EdidVersion, RangeLimits, VideoInput};
pub(crate) use base::{YCBCR_420, YCBCR_422};
pub use blocks::MAX_EDID_BYTES;
pub use displayid::{DisplayId, DisplayIdProduct, EdidTile};
pub use dump::{MAX_EDID_FILE_BYTES, NotAnEdid, edid_from_file_contents};
pub use hdmi::{FixedRateLink, Hdmi, Latency};
pub use hdr::HdrSupport;
pub(crate) use mask::Mask;
pub use monitor::Monitor;
pub use timing::DetailedTiming;

use crate::mode::Mode;

/// All that could be read from an EDID. None of its text has control characters.
///
/// These are the monitor's own claims, without the kernel's corrections for known faults.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Edid {
    /// The vendor's name in hwdata, or else its three-letter code.
    pub make: Option<String>,
    /// The product's name, or its code in hexadecimal.
    pub model: Option<String>,
    /// The serial number's text, or the number in hexadecimal.
    pub serial: Option<String>,
    /// The vendor's three letters.
    pub vendor_code: Option<String>,
    /// The vendor's number for the product.
    pub product_code: Option<u16>,
    /// The numeric serial number, unless it is 0. It is often a filler such as `0x01010101`.
    pub serial_number: Option<u32>,
    /// When it was made.
    pub date: Option<EdidDate>,
    /// The version of the EDID standard.
    pub version: Option<EdidVersion>,
    /// Free text, where panels tend to have their part number.
    pub texts: Vec<String>,
    /// The kind of each block that is present.
    pub blocks: Vec<&'static str>,
    /// Width and height in millimetres, to the nearest centimetre.
    pub size_mm: Option<(u32, u32)>,
    /// The kind of input.
    pub input: Option<VideoInput>,
    /// The gamma.
    pub gamma: Option<f32>,
    /// CIE 1931 x and y of red, green, blue and white.
    pub chromaticity: Option<[(f32, f32); 4]>,
    /// The rates that it can follow.
    pub range_limits: Option<RangeLimits>,
    /// The colour depth of a digital input. HDMI has its own in [`Edid::hdmi`].
    pub bits_per_color: Option<u8>,
    /// Any of `RGB 4:4:4`, `YCbCr 4:4:4`, `YCbCr 4:2:2` and `YCbCr 4:2:0`.
    pub color_formats: Vec<&'static str>,
    /// The sane detailed timings of the base and CTA blocks, in their order.
    pub detailed_timings: Vec<DetailedTiming>,
    /// The CTA video codes that it takes in RGB; see [`Mode::from_vic`].
    pub vics: Vec<u8>,
    /// The video codes that it takes only in YCbCr 4:2:0.
    pub ycbcr420_only_vics: Vec<u8>,
    /// Those of `vics` that it also takes in YCbCr 4:2:0.
    pub ycbcr420_also_vics: Vec<u8>,
    /// The limits of its HDMI input.
    pub hdmi: Option<Hdmi>,
    /// Further colour spaces, such as `BT2020RGB`, `BT2020YCC`, `opRGB` and `DCI-P3`.
    pub colorimetry: Vec<&'static str>,
    /// Its transfer functions and luminance.
    pub hdr: Option<HdrSupport>,
    /// Whether it takes stereo PCM at 32, 44.1 and 48 kHz.
    pub basic_audio: bool,
    /// The audio formats that it lists.
    pub audio_formats: Vec<AudioFormat>,
    /// Its speakers by their CTA names, such as `FL/FR` and `LFE1`.
    pub speakers: Vec<&'static str>,
    /// How long it delays picture and sound.
    pub latency: Option<Latency>,
    /// What its DisplayID blocks add.
    pub display_id: Option<DisplayId>,
    /// What is wrong with the EDID.
    pub warnings: Vec<String>,
}

impl Edid {
    /// Reads every block that is present. A damaged part adds a warning, and the rest is still
    /// read.
    pub fn parse(bytes: &[u8]) -> Edid {
        let mut edid = Edid::default();
        blocks::read(bytes, &mut edid);
        edid
    }

    /// The first detailed timing, or else the one that DisplayID prefers.
    pub fn preferred_mode(&self) -> Option<Mode> {
        if let Some(first) = self.detailed_timings.first() {
            return Some(first.mode);
        }
        let timings = &self.display_id.as_ref()?.timings;
        let preferred = timings.iter().find(|timing| timing.preferred);
        preferred.or(timings.first()).map(|timing| timing.mode)
    }

    /// Whether the monitor takes `mode` only in YCbCr 4:2:0.
    pub fn is_420_only(&self, mode: &Mode) -> bool {
        self.ycbcr420_only_vics
            .iter()
            .any(|&code| vic::matches(code, mode))
    }

    /// Whether `mode` is one of the television formats that the monitor lists by their codes.
    pub(crate) fn lists_video_code_for(&self, mode: &Mode) -> bool {
        self.vics.iter().any(|&code| vic::matches(code, mode))
    }

    /// Whether the monitor takes BT.2020 colours, in RGB or in YCbCr.
    pub fn supports_bt2020(&self) -> bool {
        self.colorimetry
            .iter()
            .any(|name| name.starts_with("BT2020"))
    }

    fn warn(&mut self, warning: impl Into<String>) {
        bytes::merge(&mut self.warnings, [warning.into()]);
    }

    /// Warns about `what` if its text has to be cleaned.
    fn check_text(&mut self, what: &str, field: &[u8]) {
        if bytes::has_unprintable(field) {
            self.warn(format!("{what} has bytes that are not printable ASCII"));
        }
    }
}
