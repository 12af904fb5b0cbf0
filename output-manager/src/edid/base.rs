//! The base block.

use super::{
    Edid, Monitor,
    bytes::{array, bit, byte, chosen, merge},
    monitor::{NAME_TAG, SERIAL_TAG, vendor_code},
    timing,
};
use serde::Serialize;
use std::fmt;

pub(super) const RGB: &str = "RGB 4:4:4";
pub(super) const YCBCR_444: &str = "YCbCr 4:4:4";
pub(super) const YCBCR_422: &str = "YCbCr 4:2:2";
pub(super) const YCBCR_420: &str = "YCbCr 4:2:0";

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
    Monitor {
        make: edid.make,
        model: edid.model,
        serial: edid.serial,
    } = Monitor::past_header(block);
    edid.vendor_code = array(block, 8)
        .map(u16::from_be_bytes)
        .and_then(vendor_code);
    edid.product_code = array(block, 10).map(u16::from_le_bytes);
    edid.serial_number = array(block, 12)
        .map(u32::from_le_bytes)
        .filter(|&number| number != 0);
    edid.date = array(block, 16).map(|date| EdidDate::new(date, 1990));
    edid.version = array(block, 18).map(|[major, minor]| EdidVersion { major, minor });
    if let Some(version) = edid
        .version
        .filter(|version| version.major != 1 || *version > V1_4)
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
    edid.gamma = block
        .get(23)
        .filter(|&&code| code != 0xff)
        .map(|&code| (f32::from(code) + 100.0) / 100.0);
    edid.chromaticity = array(block, 25)
        .filter(|bytes| *bytes != [0; 10])
        .map(chromaticity);
    for descriptor in block.get(54..).unwrap_or_default().as_chunks().0 {
        read_descriptor(descriptor, edid);
    }
    if let Some(first) = edid.detailed_timings.first_mut() {
        first.preferred = true;
    }
}

fn read_input(input: u8, features: u8, edid: &mut Edid) {
    use VideoInput::{Analog, Digital, DisplayPort, Dvi, HdmiA, HdmiB, Mddi};
    let is_digital = bit(input, 7);
    edid.input = Some(if is_digital { Digital } else { Analog });
    if is_digital || features >> 3 & 3 == 1 {
        edid.color_formats.push(RGB);
    }
    if is_digital && edid.version >= Some(V1_4) {
        edid.input = [Digital, Dvi, HdmiA, HdmiB, Mddi, DisplayPort]
            .get(usize::from(input & 0xf))
            .copied()
            .or(edid.input);
        edid.bits_per_color = Some(input >> 4 & 7)
            .filter(|code| (1..7).contains(code))
            .map(|code| 4 + 2 * code);
        edid.color_formats
            .extend(chosen(&[features >> 3], &[YCBCR_444, YCBCR_422]));
    }
}

/// Eight numbers of ten bits, with the low two bits of each packed in front.
fn chromaticity(bytes: [u8; 10]) -> [(f32, f32); 4] {
    let value = |index: usize| {
        let low = byte(&bytes, index / 4) >> (6 - 2 * (index % 4)) & 3;
        f32::from(u16::from(byte(&bytes, 2 + index)) << 2 | u16::from(low)) / 1024.0
    };
    [0, 2, 4, 6].map(|index| (value(index), value(index + 1)))
}

/// Reads a timing or one of the things that can stand in its place.
pub(super) fn read_descriptor(descriptor: &[u8; 18], edid: &mut Edid) {
    let [0, 0, _, tag, _, text @ ..] = descriptor else {
        return timing::read_descriptor(descriptor, edid);
    };
    match *tag {
        RANGE_TAG if edid.range_limits.is_none() => read_range_limits(descriptor, edid),
        // `Monitor` holds these two, and does not warn.
        NAME_TAG => _ = edid.text("the name", text),
        SERIAL_TAG => _ = edid.text("the serial number", text),
        TEXT_TAG => {
            let text = edid.text("a text", text);
            merge(&mut edid.texts, text);
        }
        _ => {}
    }
}

fn read_range_limits(descriptor: &[u8; 18], edid: &mut Edid) {
    const CVT: u8 = 4;
    let [
        _,
        _,
        _,
        _,
        offsets,
        v_min,
        v_max,
        h_min,
        h_max,
        clock,
        formula,
        _,
        trim,
        ..,
    ] = *descriptor;
    let offsets = if edid.version >= Some(V1_4) {
        offsets
    } else {
        0
    };
    let range = |min: u8, max: u8, offsets: u8| {
        (
            u16::from(min) + 255 * u16::from(offsets & 3 == 3),
            u16::from(max) + 255 * u16::from(bit(offsets, 1)),
        )
    };
    let trim_khz = if formula == CVT {
        u32::from(trim >> 2) * 250
    } else {
        0
    };
    let limits = RangeLimits {
        vertical_hz: range(v_min, v_max, offsets),
        horizontal_khz: range(h_min, h_max, offsets >> 2),
        max_clock_khz: (u32::from(clock) * 10_000)
            .checked_sub(trim_khz)
            .filter(|&clock| clock != 0),
    };
    if [limits.vertical_hz, limits.horizontal_khz]
        .iter()
        .any(|&(min, max)| max == 0 || min > max)
    {
        edid.warn("the range limits allow no mode");
    }
    edid.range_limits = Some(limits);
}
