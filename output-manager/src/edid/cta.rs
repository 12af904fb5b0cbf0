//! CTA-861 extension blocks and the data blocks in them.

use super::{
    Edid, audio,
    base::{self, YCBCR_420, YCBCR_422, YCBCR_444},
    bytes::{array, bit, byte, chosen, merge},
    hdmi, hdr, timing,
};

// The tags of data blocks.
const AUDIO: u8 = 1;
const VIDEO: u8 = 2;
const VENDOR: u8 = 3;
const SPEAKERS: u8 = 4;
const EXTENDED: u8 = 7;

// The extended tags, in the first byte of the payload.
const COLORIMETRY: u8 = 0x05;
const HDR_STATIC_METADATA: u8 = 0x06;
const YCBCR_420_VIDEO: u8 = 0x0e;
const YCBCR_420_MAP: u8 = 0x0f;
const TYPE_VII_TIMING: u8 = 0x22;
const HDMI_FORUM_SINK: u8 = 0x79;

const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];
const HDMI_FORUM_OUI: [u8; 3] = [0xd8, 0x5d, 0xc4];
const COLOR_SPACES: [&str; 8] = [
    "xvYCC601",
    "xvYCC709",
    "sYCC601",
    "opYCC601",
    "opRGB",
    "BT2020cYCC",
    "BT2020YCC",
    "BT2020RGB",
];
/// The high half of the second byte.
const MORE_COLOR_SPACES: [&str; 4] = ["defaultRGB", "sRGB", "ICtCp", "DCI-P3"];

/// The 4:2:0 map counts the video codes of all blocks, so it is applied when all are read.
#[derive(Default)]
pub(super) struct VideoCodes {
    in_order: Vec<Option<u8>>,
    map: Option<Vec<u8>>,
}

impl VideoCodes {
    pub fn finish(self, edid: &mut Edid) {
        merge(&mut edid.vics, self.in_order.iter().copied().flatten());
        let also = match self.map.as_deref() {
            None => Vec::new(),
            Some([]) => self.in_order,
            Some(map) => {
                let marked = chosen(map, &self.in_order);
                let bits_set: usize = map.iter().map(|byte| byte.count_ones() as usize).sum();
                if marked.len() < bits_set {
                    edid.warn("the 4:2:0 map marks a video code that is not listed");
                }
                marked
            }
        };
        merge(&mut edid.ycbcr420_also_vics, also.into_iter().flatten());
        if !edid.ycbcr420_also_vics.is_empty() || !edid.ycbcr420_only_vics.is_empty() {
            edid.color_formats.push(YCBCR_420);
        }
    }
}

/// `block` is without its checksum.
pub(super) fn read(block: &[u8], video: &mut VideoCodes, edid: &mut Edid) {
    let Some([_, revision, timings_start, features]) = array(block, 0) else {
        return;
    };
    if revision >= 2 {
        edid.basic_audio |= bit(features, 6);
        if bit(features, 5) {
            merge(&mut edid.color_formats, [YCBCR_444]);
        }
        if bit(features, 4) {
            merge(&mut edid.color_formats, [YCBCR_422]);
        }
    }
    let timings_start = match timings_start {
        0 => return,
        4..=127 => usize::from(timings_start),
        _ => {
            edid.warn("a CTA block puts its timings outside itself");
            return;
        }
    };
    let (data, descriptors) = block.split_at(timings_start.min(block.len()));
    if revision >= 3 {
        read_data_blocks(data.get(4..).unwrap_or_default(), video, edid);
    }
    for descriptor in descriptors.as_chunks().0 {
        base::read_descriptor(descriptor, edid);
    }
}

pub(super) fn read_data_blocks(mut data: &[u8], video: &mut VideoCodes, edid: &mut Edid) {
    while let [header, rest @ ..] = data {
        let tag = header >> 5;
        let length = usize::from(header & 0x1f);
        let is_cut = length > rest.len();
        if is_cut {
            edid.warn("a CTA data block is longer than the room for it");
        }
        let (payload, next) = rest.split_at(length.min(rest.len()));
        data = next;
        match tag {
            AUDIO => audio::read_formats(payload, edid),
            VIDEO => {
                for &descriptor in payload {
                    video.in_order.push(video_code(descriptor));
                }
            }
            VENDOR if payload.starts_with(&HDMI_OUI) => hdmi::read(payload, edid),
            VENDOR if payload.starts_with(&HDMI_FORUM_OUI) => hdmi::read_forum(payload, edid),
            SPEAKERS => audio::read_speakers(payload, edid),
            EXTENDED => read_extended_block(payload, is_cut, video, edid),
            _ => {}
        }
    }
}

fn read_extended_block(payload: &[u8], is_cut: bool, video: &mut VideoCodes, edid: &mut Edid) {
    let [extended_tag, body @ ..] = payload else {
        return;
    };
    match *extended_tag {
        COLORIMETRY => {
            let more = byte(body, 1) >> 4;
            merge(&mut edid.colorimetry, chosen(body, &COLOR_SPACES));
            merge(&mut edid.colorimetry, chosen(&[more], &MORE_COLOR_SPACES));
        }
        HDR_STATIC_METADATA => {
            if let Some(hdr) = hdr::read(body) {
                edid.hdr = Some(hdr);
            }
        }
        YCBCR_420_VIDEO => {
            let codes = body.iter().copied().filter_map(video_code);
            merge(&mut edid.ycbcr420_only_vics, codes);
        }
        // An empty map marks every code, so one that was cut to nothing must not count.
        YCBCR_420_MAP if is_cut && body.is_empty() => {}
        YCBCR_420_MAP => video.map = Some(body.to_vec()),
        TYPE_VII_TIMING => {
            // It follows a byte with the revision.
            if let Some(bytes) = array(body, 1)
                && let Some(mut timing) = timing::display_id(&bytes, 1, edid)
            {
                // The bit that marks a preferred timing in DisplayID means 4:2:0 here.
                timing.preferred = false;
                edid.detailed_timings.push(timing);
            }
        }
        HDMI_FORUM_SINK => hdmi::read_forum(payload, edid),
        _ => {}
    }
}

fn video_code(descriptor: u8) -> Option<u8> {
    match descriptor {
        0 | 128 | 254 | 255 => None,
        // Only for the first 64 codes does the top bit mean "native".
        129..=192 => Some(descriptor & 0x7f),
        _ => Some(descriptor),
    }
}
