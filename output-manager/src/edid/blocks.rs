//! The structure of an EDID: its header, its blocks and their checksums.

use super::{
    Edid, base,
    bytes::{HEADER, array, byte, sum},
    cta, displayid,
};

pub(super) const BLOCK: usize = 128;

/// The size of the largest EDID, which has 256 blocks.
pub const MAX_EDID_BYTES: usize = 256 * BLOCK;

// The tags of extension blocks.
pub(super) const CTA: u8 = 0x02;
pub(super) const DISPLAY_ID: u8 = 0x70;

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

/// Whether a file that starts with these bytes is an EDID, even a damaged one.
pub(super) fn is_edid(bytes: &[u8]) -> bool {
    let score = header_score(bytes);
    if score == HEADER.len() {
        return true;
    }
    has_known_version(bytes) && (score >= 4 || checksum_fits_true_header(bytes))
}

/// Whether the base block's checksum would be right if its header were.
fn checksum_fits_true_header(bytes: &[u8]) -> bool {
    let Some(rest) = bytes.get(HEADER.len()..BLOCK) else {
        return false;
    };
    sum(rest).wrapping_add(sum(&HEADER)) == 0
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
        edid.warn("the EDID is empty");
        return;
    }
    if header_score(bytes) < bytes.len().min(HEADER.len()) {
        if header_score(bytes) < 7 && !has_known_version(bytes) {
            edid.warn("this is not an EDID: it has neither the header nor a known version");
            return;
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
        read_block(index, block, &mut video, edid);
    }
    video.finish(edid);
    let announced = announced(bytes);
    let present = edid.blocks.len();
    if bytes.len() >= BLOCK && announced != present {
        edid.warn(format!(
            "the number of blocks is given as {announced}, but is {present}"
        ));
    }
}

fn read_block(index: usize, block: &[u8], video: &mut cta::VideoCodes, edid: &mut Edid) {
    let length = block.len();
    if length < BLOCK {
        edid.warn(format!(
            "block {index} is cut off after {length} of {BLOCK} bytes"
        ));
    } else if sum(block) != 0 {
        edid.warn(format!("block {index} has a bad checksum"));
    }
    let content = block.get(..BLOCK - 1).unwrap_or(block);
    if index == 0 {
        edid.blocks.push("base");
        base::read(content, edid);
        return;
    }
    let tag = byte(block, 0);
    let Some(name) = extension_name(tag) else {
        edid.blocks.push("unknown");
        edid.warn(format!("block {index} has the unknown tag {tag:#04x}"));
        return;
    };
    edid.blocks.push(name);
    match tag {
        CTA => cta::read(content, video, edid),
        DISPLAY_ID => displayid::read(content, video, edid),
        _ => {}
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
