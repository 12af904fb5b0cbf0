//! CTA-861's audio formats and speakers.

use super::{
    Edid,
    bytes::{chosen, merge},
};

// Format codes.
const LPCM: u8 = 1;
const EXTENDED: u8 = 15;

// Extension codes, which follow `EXTENDED`.
const MPEG_H: u8 = 11;
const AC_4: u8 = 12;
const LPCM_3D: u8 = 13;

const RATES_HZ: [u32; 7] = [32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000];
#[rustfmt::skip]
const SPEAKERS: [&str; 20] = [
    "FL/FR", "LFE1", "FC", "BL/BR", "BC", "FLc/FRc", "RLC/RRC", "FLw/FRw",
    "TpFL/TpFR", "TpC", "TpFC", "LS/RS", "LFE2", "TpBC", "SiL/SiR", "TpSiL/TpSiR",
    "TpBL/TpBR", "BtFC", "BtFL/BtFR", "TpLS/TpRS",
];

/// An audio format that a monitor takes.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct AudioFormat {
    /// The codec, such as `LPCM`, `AC-3` or `DTS-HD`.
    pub name: &'static str,
    /// The most channels; `None` for the codecs that do not say.
    pub max_channels: Option<u8>,
    /// The sample rates.
    pub sample_rates_hz: Vec<u32>,
    /// The sample sizes of PCM.
    pub sample_bits: Vec<u8>,
    /// The highest bit rate of the older compressed formats.
    pub max_bit_rate_kbps: Option<u16>,
}

pub(super) fn read_formats(payload: &[u8], edid: &mut Edid) {
    let (descriptors, rest) = payload.as_chunks();
    if !rest.is_empty() {
        edid.warn("an audio data block ends inside a format");
    }
    for &descriptor in descriptors {
        if let Some(format) = audio_format(descriptor) {
            edid.audio_formats.push(format);
        }
    }
}

/// Decodes a short audio descriptor. The meaning of its last byte depends on the format.
fn audio_format([first, rates, detail]: [u8; 3]) -> Option<AudioFormat> {
    let code = (first >> 3) & 0xf;
    if code == 0 {
        return None;
    }
    let extension = if code == EXTENDED { detail >> 3 } else { 0 };
    let max_channels = match extension {
        MPEG_H | AC_4 => None,
        LPCM_3D => {
            // It has up to 32 channels, and takes the top bits of two bytes for them.
            let high = (first >> 7) | ((rates >> 7) << 1);
            Some(((high << 3) | (first & 7)) + 1)
        }
        _ => Some((first & 7) + 1),
    };
    let sample_bits = if code == LPCM || extension == LPCM_3D {
        chosen(&[detail], &[16, 20, 24])
    } else {
        Vec::new()
    };
    Some(AudioFormat {
        name: name(code, extension),
        max_channels,
        sample_rates_hz: chosen(&[rates], &RATES_HZ),
        sample_bits,
        max_bit_rate_kbps: (2..=8).contains(&code).then(|| u16::from(detail) * 8),
    })
}

fn name(code: u8, extension: u8) -> &'static str {
    match (code, extension) {
        (1, _) => "LPCM",
        (2, _) => "AC-3",
        (3, _) => "MPEG-1",
        (4, _) => "MP3",
        (5, _) => "MPEG-2",
        (6, _) => "AAC LC",
        (7, _) => "DTS",
        (8, _) => "ATRAC",
        (9, _) => "One Bit Audio",
        (10, _) => "Enhanced AC-3",
        (11, _) => "DTS-HD",
        (12, _) => "MAT",
        (13, _) => "DST",
        (14, _) => "WMA Pro",
        (_, 4) => "MPEG-4 HE AAC",
        (_, 5) => "MPEG-4 HE AAC v2",
        (_, 6) => "MPEG-4 AAC LC",
        (_, 7) => "DRA",
        (_, 8) => "MPEG-4 HE AAC with MPEG Surround",
        (_, 10) => "MPEG-4 AAC LC with MPEG Surround",
        (_, 11) => "MPEG-H 3D Audio",
        (_, 12) => "AC-4",
        (_, 13) => "3D LPCM",
        _ => "unknown",
    }
}

pub(super) fn read_speakers(payload: &[u8], edid: &mut Edid) {
    merge(&mut edid.speakers, chosen(payload, &SPEAKERS));
}
