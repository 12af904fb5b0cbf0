//! CTA-861 extension blocks and the data blocks in them.

use super::{
    Edid, audio,
    base::{self, YCBCR_420, YCBCR_422, YCBCR_444},
    bytes::{array, bit, byte, chosen, merge},
    hdmi, hdr, timing,
};

const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];
const HDMI_FORUM_OUI: [u8; 3] = [0xd8, 0x5d, 0xc4];
const COLORIMETRY: [&str; 8] = [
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
const MORE_COLORIMETRY: [&str; 4] = ["defaultRGB", "sRGB", "ICtCp", "DCI-P3"];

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
                if marked.len() < map.iter().map(|byte| byte.count_ones() as usize).sum() {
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
        let formats = [(5, YCBCR_444), (4, YCBCR_422)]
            .into_iter()
            .filter(|(at, _)| bit(features, *at));
        merge(&mut edid.color_formats, formats.map(|(_, name)| name));
    }
    let timings_start = match timings_start {
        0 => return,
        4..=127 => usize::from(timings_start),
        _ => return edid.warn("a CTA block puts its timings outside itself"),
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
    while let [head, rest @ ..] = data {
        let payload;
        (payload, data) = rest
            .split_at_checked(usize::from(head & 0x1f))
            .unwrap_or_else(|| {
                edid.warn("a CTA data block is longer than the room for it");
                (rest, &[])
            });
        match (head >> 5, payload) {
            (1, _) => audio::read_formats(payload, edid),
            (2, _) => video
                .in_order
                .extend(payload.iter().copied().map(video_code)),
            (3, _) if payload.starts_with(&HDMI_OUI) => hdmi::read(payload, edid),
            (3, _) if payload.starts_with(&HDMI_FORUM_OUI) => hdmi::read_forum(payload, edid),
            (4, _) => audio::read_speakers(payload, edid),
            (7, [0x05, rest @ ..]) => {
                merge(&mut edid.colorimetry, chosen(rest, &COLORIMETRY));
                merge(
                    &mut edid.colorimetry,
                    chosen(&[byte(rest, 1) >> 4], &MORE_COLORIMETRY),
                );
            }
            (7, [0x06, rest @ ..]) => edid.hdr = hdr::read(rest).or(edid.hdr),
            (7, [0x0e, codes @ ..]) => {
                merge(
                    &mut edid.ycbcr420_only_vics,
                    codes.iter().copied().filter_map(video_code),
                );
            }
            // An empty map marks every code, so one that was cut to nothing must not count.
            (7, [0x0f]) if head & 0x1f > 1 => {}
            (7, [0x0f, map @ ..]) => video.map = Some(map.to_vec()),
            (7, [0x22, _revision, rest @ ..]) => {
                let timing = rest
                    .first_chunk()
                    .and_then(|bytes| timing::display_id(bytes, 1, edid));
                // The bit that marks a preferred timing in DisplayID means 4:2:0 here.
                edid.detailed_timings
                    .extend(timing.map(|timing| super::DetailedTiming {
                        preferred: false,
                        ..timing
                    }));
            }
            (7, [0x79, ..]) => hdmi::read_forum(payload, edid),
            _ => {}
        }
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
