//! Takes the serial numbers out of EDIDs, and leaves all else as it is, damage included.

use super::{
    blocks::{BLOCK, CTA, DISPLAY_ID},
    bytes::{array, byte, sum},
    displayid::{CONTAINER_ID, PRODUCT_V1, PRODUCT_V2, SERIAL_NUMBER, TILE_V1, TILE_V2},
    monitor::SERIAL_TAG,
};
use std::ops::Range;

/// How Microsoft's vendor block of CTA starts: tag 3, 21 bytes, and the OUI. It holds a
/// container id.
const MICROSOFT_BLOCK: [u8; 4] = [(3 << 5) | 21, 0x5c, 0x12, 0xca];

/// Replaces each serial number by a small number, the same wherever that serial number recurs.
#[derive(Debug, Default)]
pub(crate) struct Mask {
    seen: Vec<Vec<u8>>,
}

/// Where a block holds a serial number.
enum Field {
    Number(Range<usize>),
    Text(Range<usize>),
}

impl Mask {
    pub fn apply(&mut self, edid: &[u8]) -> Vec<u8> {
        let mut masked = edid.to_vec();
        for (index, block) in masked.chunks_mut(BLOCK).enumerate() {
            self.mask_block(block, index == 0);
        }
        masked
    }

    fn mask_block(&mut self, block: &mut [u8], is_base: bool) {
        let sum_before = sum(block);
        let tag = byte(block, 0);
        let fields = if is_base {
            base_fields(block)
        } else if tag == CTA {
            cta_fields(block)
        } else if tag == DISPLAY_ID {
            display_id_fields(block)
        } else {
            Vec::new()
        };
        for field in fields {
            self.replace(block, field);
        }

        let mut checksum_at = BLOCK - 1;
        if !is_base
            && tag == DISPLAY_ID
            && let Some(&length) = block.get(2)
        {
            // A DisplayID section has a checksum of its own. Fixing that fixes the block's too.
            checksum_at = checksum_at.min(5 + usize::from(length));
        }
        let change = sum(block).wrapping_sub(sum_before);
        if let Some(checksum) = block.get_mut(checksum_at) {
            *checksum = checksum.wrapping_sub(change);
        }
    }

    fn replace(&mut self, block: &mut [u8], field: Field) {
        let (Field::Number(range) | Field::Text(range)) = &field;
        let end = range.end.min(block.len());
        let Some(bytes) = block.get_mut(range.start..end) else {
            return;
        };
        // These stand for no serial number at all.
        if bytes.iter().all(|byte| matches!(byte, 0 | b' ' | b'\n')) || bytes == [1; 4] {
            return;
        }
        let number = self.number_for(bytes);
        let (replacement, padding) = match field {
            Field::Number(_) => (number.to_le_bytes().to_vec(), 0),
            Field::Text(_) => (format!("{number}\n").into_bytes(), b' '),
        };
        for (index, byte) in bytes.iter_mut().enumerate() {
            *byte = replacement.get(index).copied().unwrap_or(padding);
        }
    }

    /// Numbers the serial numbers from 1, in the order in which they are first seen.
    fn number_for(&mut self, serial: &[u8]) -> usize {
        if let Some(index) = self.seen.iter().position(|seen| seen == serial) {
            return index + 1;
        }
        self.seen.push(serial.to_vec());
        self.seen.len()
    }
}

/// The serial numbers among the 18-byte descriptors from `first` on.
fn descriptor_fields(block: &[u8], first: usize) -> Vec<Field> {
    let mut fields = Vec::new();
    for start in (first..BLOCK - 18).step_by(18) {
        if array(block, start) == Some([0, 0, 0, SERIAL_TAG]) {
            fields.push(Field::Text(start + 5..start + 18));
        }
    }
    fields
}

fn base_fields(block: &[u8]) -> Vec<Field> {
    let mut fields = descriptor_fields(block, 54);
    fields.push(Field::Number(12..16));
    fields
}

fn cta_fields(block: &[u8]) -> Vec<Field> {
    let descriptors_start = usize::from(byte(block, 2));
    if descriptors_start < 4 {
        return Vec::new();
    }
    let mut fields = descriptor_fields(block, descriptors_start);
    let mut at = 4;
    while at < descriptors_start {
        if array(block, at) == Some(MICROSOFT_BLOCK) {
            fields.push(Field::Number(at + 6..at + 22));
        }
        at += 1 + usize::from(byte(block, at) & 0x1f);
    }
    fields
}

fn display_id_fields(block: &[u8]) -> Vec<Field> {
    let section_end = 5 + usize::from(byte(block, 2));
    let mut fields = Vec::new();
    let mut at = 5;
    while at < section_end {
        let start = at + 3;
        let end = start + usize::from(byte(block, at + 2));
        match byte(block, at) {
            PRODUCT_V1 | PRODUCT_V2 => fields.push(Field::Number(start + 5..end.min(start + 9))),
            TILE_V1 | TILE_V2 => fields.push(Field::Number(start + 18..end.min(start + 22))),
            SERIAL_NUMBER => fields.push(Field::Text(start..end)),
            CONTAINER_ID => fields.push(Field::Number(start..end)),
            _ => {}
        }
        at = end;
    }
    fields
}
