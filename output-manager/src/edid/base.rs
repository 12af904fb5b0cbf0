//! The base block.

use super::{
    Edid, Monitor,
    bytes::{array, bit, byte, chosen, merge, nonzero, printable},
    monitor::{NAME_TAG, SERIAL_TAG},
    timing, vendor,
};
use serde::Serialize;
use std::fmt;

pub(super) const RGB: &str = "RGB 4:4:4";
pub(super) const YCBCR_444: &str = "YCbCr 4:4:4";
pub(crate) const YCBCR_422: &str = "YCbCr 4:2:2";
pub(crate) const YCBCR_420: &str = "YCbCr 4:2:0";

const RANGE_TAG: u8 = 0xfd;
const TEXT_TAG: u8 = 0xfe;
/// The version that gave new meanings to several bits.
const V1_4: EdidVersion = EdidVersion { major: 1, minor: 4 };

/// A version of the EDID or the DisplayID standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct EdidVersion {
    /// The number before the point.
    pub major: u8,
    /// The number after it.
    pub minor: u8,
}

impl fmt::Display for EdidVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

/// When a monitor was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EdidDate {
    /// The year.
    pub year: u16,
    /// The week, from 1.
    pub week: Option<u8>,
    /// Whether `year` is that of the model and not of this unit.
    pub is_model_year: bool,
}

impl EdidDate {
    pub(super) fn new([week, years]: [u8; 2], epoch: u16) -> EdidDate {
        let year = epoch + u16::from(years);
        EdidDate {
            year,
            week: (1..0xff).contains(&week).then_some(week),
            is_model_year: week == 0xff,
        }
    }
}

impl fmt::Display for EdidDate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.week {
            Some(week) => write!(f, "week {week} of {}", self.year),
            None if self.is_model_year => write!(f, "model year {}", self.year),
            None => write!(f, "{}", self.year),
        }
    }
}

/// The kind of a monitor's input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum VideoInput {
    /// Analogue, such as VGA.
    Analog,
    /// Digital, with no more said. Most HDMI inputs are described so.
    Digital,
    /// DVI.
    Dvi,
    /// HDMI type A.
    HdmiA,
    /// HDMI type B.
    HdmiB,
    /// MDDI.
    Mddi,
    /// DisplayPort.
    DisplayPort,
}

impl fmt::Display for VideoInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Analog => "analog",
            Self::Digital => "digital",
            Self::Dvi => "DVI",
            Self::HdmiA => "HDMI-A",
            Self::HdmiB => "HDMI-B",
            Self::Mddi => "MDDI",
            Self::DisplayPort => "DisplayPort",
        })
    }
}

/// The rates that a monitor can follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RangeLimits {
    /// The lowest and the highest refresh rate.
    pub vertical_hz: (u16, u16),
    /// The lowest and the highest line rate.
    pub horizontal_khz: (u16, u16),
    /// The highest pixel clock.
    pub max_clock_khz: Option<u32>,
}

pub(super) fn read(block: &[u8], edid: &mut Edid) {
    let monitor = Monitor::past_header(block);
    edid.make = monitor.make;
    edid.model = monitor.model;
    edid.serial = monitor.serial;
    edid.vendor_code = array(block, 8)
        .map(u16::from_be_bytes)
        .and_then(nonzero)
        .map(vendor::code);
    edid.product_code = array(block, 10).map(u16::from_le_bytes);
    edid.serial_number = array(block, 12).map(u32::from_le_bytes).and_then(nonzero);
    edid.date = array(block, 16).map(|date| EdidDate::new(date, 1990));
    edid.version = array(block, 18).map(|[major, minor]| EdidVersion { major, minor });
    if let Some(version) = edid.version
        && (version.major != 1 || version > V1_4)
    {
        edid.warn(format!("the version {version} is unknown"));
    }
    if let Some(&input) = block.get(20) {
        read_input(input, byte(block, 24), edid);
    }
    // With one side 0, the other is an aspect ratio.
    if let Some([width @ 1..=255, height @ 1..=255]) = array(block, 21) {
        edid.size_mm = Some((u32::from(width) * 10, u32::from(height) * 10));
    }
    if let Some(&code) = block.get(23)
        && code != 0xff
    {
        edid.gamma = Some((f32::from(code) + 100.0) / 100.0);
    }
    if let Some(bytes) = array(block, 25)
        && bytes != [0; 10]
    {
        edid.chromaticity = Some(chromaticity(bytes));
    }
    for descriptor in block.get(54..).unwrap_or_default().as_chunks().0 {
        read_descriptor(descriptor, edid);
    }
    if let Some(first) = edid.detailed_timings.first_mut() {
        first.preferred = true;
    }
}

fn read_input(input: u8, features: u8, edid: &mut Edid) {
    let color_bits = (features >> 3) & 3;
    let is_digital = bit(input, 7);
    if !is_digital {
        edid.input = Some(VideoInput::Analog);
        if color_bits == 1 {
            edid.color_formats.push(RGB);
        }
        return;
    }
    edid.color_formats.push(RGB);
    if edid.version < Some(V1_4) {
        edid.input = Some(VideoInput::Digital);
        return;
    }
    edid.input = Some(match input & 0xf {
        1 => VideoInput::Dvi,
        2 => VideoInput::HdmiA,
        3 => VideoInput::HdmiB,
        4 => VideoInput::Mddi,
        5 => VideoInput::DisplayPort,
        _ => VideoInput::Digital,
    });
    let depth_code = (input >> 4) & 7;
    if (1..7).contains(&depth_code) {
        edid.bits_per_color = Some(4 + 2 * depth_code);
    }
    edid.color_formats
        .extend(chosen(&[color_bits], &[YCBCR_444, YCBCR_422]));
}

/// Eight numbers of ten bits, with the low two bits of each packed in front.
fn chromaticity(bytes: [u8; 10]) -> [(f32, f32); 4] {
    let value = |index: usize| {
        let low = (byte(&bytes, index / 4) >> (6 - 2 * (index % 4))) & 3;
        let high = byte(&bytes, 2 + index);
        f32::from((u16::from(high) << 2) | u16::from(low)) / 1024.0
    };
    [0, 2, 4, 6].map(|index| (value(index), value(index + 1)))
}

/// Reads an 18-byte descriptor: a detailed timing, or else a display descriptor.
pub(super) fn read_descriptor(descriptor: &[u8; 18], edid: &mut Edid) {
    let [0, 0, _, tag, _, text @ ..] = descriptor else {
        timing::read_descriptor(descriptor, edid);
        return;
    };
    match *tag {
        RANGE_TAG if edid.range_limits.is_none() => read_range_limits(descriptor, edid),
        // `Monitor` reads these two, but gives no warnings.
        NAME_TAG => edid.check_text("the name", text),
        SERIAL_TAG => edid.check_text("the serial number", text),
        TEXT_TAG => {
            edid.check_text("a text", text);
            merge(&mut edid.texts, printable(text));
        }
        _ => {}
    }
}

fn read_range_limits(descriptor: &[u8; 18], edid: &mut Edid) {
    const CVT: u8 = 4;
    let offsets = if edid.version >= Some(V1_4) {
        descriptor[4]
    } else {
        0
    };
    let vertical_hz = rate_range(descriptor[5], descriptor[6], offsets);
    let horizontal_khz = rate_range(descriptor[7], descriptor[8], offsets >> 2);
    let mut max_clock_khz = u32::from(descriptor[9]) * 10_000;
    if descriptor[10] == CVT {
        // CVT's part of the descriptor refines the clock downwards.
        let excess_khz = u32::from(descriptor[12] >> 2) * 250;
        max_clock_khz = max_clock_khz.saturating_sub(excess_khz);
    }
    let is_empty = |(min, max): (u16, u16)| max == 0 || min > max;
    if is_empty(vertical_hz) || is_empty(horizontal_khz) {
        edid.warn("the range limits allow no mode");
    }
    edid.range_limits = Some(RangeLimits {
        vertical_hz,
        horizontal_khz,
        max_clock_khz: nonzero(max_clock_khz),
    });
}

/// The two low bits of `offsets` say whether 255 is added to the maximum, or to both ends.
fn rate_range(min: u8, max: u8, offsets: u8) -> (u16, u16) {
    let min = u16::from(min);
    let max = u16::from(max);
    match offsets & 3 {
        0b10 => (min, max + 255),
        0b11 => (min + 255, max + 255),
        _ => (min, max),
    }
}
