//! The data blocks of HDMI 1.4 and of the HDMI Forum.

use super::{
    Edid,
    bytes::{array, bit, byte, chosen, nonzero},
};
use serde::Serialize;

const DEEP_COLOR_BITS: [u8; 3] = [10, 12, 16];

/// The limits of an HDMI input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hdmi {
    /// Its place in the tree of CEC devices.
    pub physical_address: Option<[u8; 4]>,
    /// The highest TMDS clock, as HDMI 1.4 states it.
    pub max_tmds_clock_mhz: Option<u16>,
    /// The highest TMDS character rate, which HDMI 2.0 states if it is above 340 MHz.
    pub max_tmds_character_rate_mhz: Option<u16>,
    /// The fastest link of HDMI 2.1.
    pub max_frl: Option<FixedRateLink>,
    /// Whether it has the status and control data channel.
    pub scdc: bool,
    /// Whether it takes scrambling also at 340 MHz and below. Above that, all inputs must.
    pub low_rate_scrambling: bool,
    /// The bits per colour above 8 that it takes in RGB.
    pub deep_color: Vec<u8>,
    /// Whether `deep_color` also holds for YCbCr 4:4:4.
    pub deep_color_444: bool,
    /// The bits per colour above 8 that it takes in YCbCr 4:2:0.
    pub deep_color_420: Vec<u8>,
    /// The lowest variable refresh rate; `None` without that feature.
    pub vrr_min_hz: Option<u16>,
    /// The highest one; `None` leaves it to the mode.
    pub vrr_max_hz: Option<u16>,
    /// Whether it has the auto low-latency mode.
    pub allm: bool,
    /// Whether it takes display stream compression.
    pub dsc: bool,
}

/// A rate of HDMI 2.1's fixed rate link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FixedRateLink {
    /// The number of lanes.
    pub lanes: u8,
    /// The rate of each.
    pub gbps_per_lane: u8,
}

/// How long a monitor delays picture and sound. What is `None` is unknown or not played.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Latency {
    /// The delay of the picture.
    pub video_ms: Option<u16>,
    /// The delay of the sound.
    pub audio_ms: Option<u16>,
    /// The delay of an interlaced picture.
    pub interlaced_video_ms: Option<u16>,
    /// The delay of the sound with an interlaced picture.
    pub interlaced_audio_ms: Option<u16>,
}

pub(super) fn read(payload: &[u8], edid: &mut Edid) {
    let hdmi = edid.hdmi.get_or_insert_default();
    hdmi.physical_address =
        array(payload, 3).map(|[high, low]| [high >> 4, high & 0xf, low >> 4, low & 0xf]);
    hdmi.deep_color = chosen(&[byte(payload, 5) >> 4], &DEEP_COLOR_BITS);
    hdmi.deep_color_444 = bit(byte(payload, 5), 3);
    hdmi.max_tmds_clock_mhz = nonzero(u16::from(byte(payload, 6)) * 5);
    edid.latency = latency(payload);
}

fn latency(payload: &[u8]) -> Option<Latency> {
    let present = byte(payload, 7);
    if !bit(present, 7) {
        return None;
    }
    let mut latency = Latency {
        video_ms: delay_ms(byte(payload, 8)),
        audio_ms: delay_ms(byte(payload, 9)),
        ..Latency::default()
    };
    if bit(present, 6) {
        latency.interlaced_video_ms = delay_ms(byte(payload, 10));
        latency.interlaced_audio_ms = delay_ms(byte(payload, 11));
    }
    (latency != Latency::default()).then_some(latency)
}

fn delay_ms(code: u8) -> Option<u16> {
    match code {
        1..=251 => Some((u16::from(code) - 1) * 2),
        _ => None,
    }
}

/// The Forum's vendor block and its sink capability block differ only in the first three bytes.
pub(super) fn read_forum(payload: &[u8], edid: &mut Edid) {
    let rate = byte(payload, 4);
    let link = byte(payload, 5);
    let color = byte(payload, 6);
    let game = byte(payload, 7);
    let vrr_low = byte(payload, 8);
    let vrr_high = byte(payload, 9);
    let dsc = byte(payload, 10);

    let hdmi = edid.hdmi.get_or_insert_default();
    hdmi.max_tmds_character_rate_mhz = nonzero(u16::from(rate) * 5);
    hdmi.scdc = bit(link, 7);
    hdmi.low_rate_scrambling = bit(link, 3);
    hdmi.max_frl = fixed_rate_link(color >> 4);
    hdmi.deep_color_420 = chosen(&[color], &DEEP_COLOR_BITS);
    hdmi.allm = bit(game, 1);
    hdmi.vrr_min_hz = nonzero(u16::from(vrr_low & 0x3f));
    hdmi.vrr_max_hz = nonzero(u16::from_be_bytes([vrr_low >> 6, vrr_high]));
    hdmi.dsc = bit(dsc, 7);
}

/// The link that a `Max_FRL_Rate` stands for.
fn fixed_rate_link(code: u8) -> Option<FixedRateLink> {
    let (lanes, gbps_per_lane) = match code {
        1 => (3, 3),
        2 => (3, 6),
        3 => (4, 6),
        4 => (4, 8),
        5 => (4, 10),
        6 => (4, 12),
        _ => return None,
    };
    Some(FixedRateLink {
        lanes,
        gbps_per_lane,
    })
}
