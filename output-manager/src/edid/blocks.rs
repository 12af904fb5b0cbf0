//! The frame of an EDID: its header, its blocks and their checksums.

use super::{
    Edid, base,
    bytes::{array, byte, sum},
    cta, displayid,
};

pub(super) const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
pub(super) const BLOCK: usize = 128;

/// The size of the largest EDID, which has 256 blocks.
pub const MAX_EDID_BYTES: usize = 256 * BLOCK;

const CTA: u8 = 0x02;
const DISPLAY_ID: u8 = 0x70;

/// How many bytes of the header are right.
pub(super) fn header_score(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .zip(HEADER)
        .filter(|(found, wanted)| *found == wanted)
        .count()
}

fn has_known_version(bytes: &[u8]) -> bool {
    matches!(array(bytes, 18), Some([1, 0..=4]))
}

/// Whether a file that starts so is an EDID, be it a damaged one.
pub(super) fn is_edid(bytes: &[u8]) -> bool {
    let adds_up = || {
        bytes
            .get(8..BLOCK)
            .is_some_and(|rest| sum(rest).wrapping_add(sum(&HEADER)) == 0)
    };
    header_score(bytes) == 8 || has_known_version(bytes) && (header_score(bytes) >= 4 || adds_up())
}

/// How many blocks the EDID says that it has.
pub(super) fn announced(bytes: &[u8]) -> usize {
    let extensions = match array(bytes, BLOCK) {
        // HDMI 2.1 puts the true count here, and 1 in the base block for old sources.
        Some([CTA, _, 7..=127, _, 0xe2..=0xff, 0x78, count @ 1..=255]) => count,
        _ => byte(bytes, 126),
    };
    1 + usize::from(extensions)
}

pub(super) fn read(bytes: &[u8], edid: &mut Edid) {
    if bytes.is_empty() {
        return edid.warn("the EDID is empty");
    }
    if header_score(bytes) < bytes.len().min(HEADER.len()) {
        if header_score(bytes) < 7 && !has_known_version(bytes) {
            return edid.warn("this is not an EDID: it has neither the header nor a known version");
        }
        edid.warn("the header is damaged");
    }
    if bytes.len() > MAX_EDID_BYTES {
        edid.warn(format!(
            "only the first {MAX_EDID_BYTES} of {} bytes are read",
            bytes.len()
        ));
    }
    let mut video = cta::VideoCodes::default();
    for (index, block) in bytes.chunks(BLOCK).take(MAX_EDID_BYTES / BLOCK).enumerate() {
        if block.len() < BLOCK {
            edid.warn(format!(
                "block {index} is cut off after {} of {BLOCK} bytes",
                block.len()
            ));
        } else if sum(block) != 0 {
            edid.warn(format!("block {index} has a bad checksum"));
        }
        let content = block.get(..BLOCK - 1).unwrap_or(block);
        let kind = if index == 0 {
            Some("base")
        } else {
            extension_name(byte(block, 0))
        };
        edid.blocks.push(kind.unwrap_or("unknown"));
        match byte(block, 0) {
            _ if index == 0 => base::read(content, edid),
            CTA => cta::read(content, &mut video, edid),
            DISPLAY_ID => displayid::read(content, &mut video, edid),
            tag if kind.is_none() => {
                edid.warn(format!("block {index} has the unknown tag {tag:#04x}"))
            }
            _ => {}
        }
    }
    video.finish(edid);
    let (announced, present) = (announced(bytes), edid.blocks.len());
    if bytes.len() >= BLOCK && announced != present {
        edid.warn(format!(
            "the number of blocks is given as {announced}, but is {present}"
        ));
    }
}

fn extension_name(tag: u8) -> Option<&'static str> {
    Some(match tag {
        CTA => "CTA-861",
        0x10 => "video timings",
        0x40 => "display information",
        0x50 => "localized strings",
        0x60 => "packet video link",
        DISPLAY_ID => "DisplayID",
        0xf0 => "block map",
        0xff => "vendor's own",
        _ => return None,
    })
}
