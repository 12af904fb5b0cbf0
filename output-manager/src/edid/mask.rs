//! Takes the serial numbers out of EDIDs, and leaves all else as it is, damage included.

use std::ops::Range;

const BLOCK: usize = 128;
const CTA: u8 = 0x02;
const DISPLAY_ID: u8 = 0x70;
/// A vendor block of CTA with this OUI holds a container id.
const MICROSOFT: [u8; 3] = [0x5c, 0x12, 0xca];

/// The serial numbers seen so far. Each is replaced by its place here, counted from 1.
#[derive(Debug, Default)]
pub(crate) struct Mask(Vec<Vec<u8>>);

enum Field {
    Number(Range<usize>),
    Text(Range<usize>),
}

impl Mask {
    pub fn apply(&mut self, edid: &[u8]) -> Vec<u8> {
        let mut masked = edid.to_vec();
        for (index, block) in masked.chunks_mut(BLOCK).enumerate() {
            let (before, is_display_id) = (sum(block), index > 0 && block[0] == DISPLAY_ID);
            fields(block, index == 0)
                .into_iter()
                .for_each(|field| self.replace(block, field));
            // A DisplayID section has a checksum of its own, and mending that mends the block's too.
            let checksum = block
                .get(2)
                .filter(|_| is_display_id)
                .map_or(BLOCK - 1, |length| 5 + usize::from(*length));
            let change = sum(block).wrapping_sub(before);
            if let Some(byte) = block.get_mut(checksum.min(BLOCK - 1)) {
                *byte = byte.wrapping_sub(change);
            }
        }
        masked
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
        let place = self
            .0
            .iter()
            .position(|seen| seen == bytes)
            .unwrap_or(self.0.len());
        self.0
            .extend((place == self.0.len()).then(|| bytes.to_vec()));
        let (new, padding) = match field {
            Field::Number(_) => ((place + 1).to_le_bytes().to_vec(), 0),
            Field::Text(_) => (format!("{}\n", place + 1).into_bytes(), b' '),
        };
        bytes
            .iter_mut()
            .zip(new.into_iter().chain(std::iter::repeat(padding)))
            .for_each(|(byte, new)| *byte = new);
    }
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

fn fields(block: &[u8], is_base: bool) -> Vec<Field> {
    let byte = |at: usize| usize::from(block.get(at).copied().unwrap_or(0));
    let descriptors = |first: usize| {
        let is_serial = |start: &usize| block.get(*start..start + 4) == Some(&[0, 0, 0, 0xff]);
        (first..BLOCK - 18)
            .step_by(18)
            .filter(is_serial)
            .map(|start| Field::Text(start + 5..start + 18))
            .collect::<Vec<_>>()
    };
    let mut found = Vec::new();
    if is_base {
        found = descriptors(54);
        found.push(Field::Number(12..16));
    } else if block[0] == CTA && byte(2) >= 4 {
        found = descriptors(byte(2));
        let mut at = 4;
        while at < byte(2) {
            let is_container =
                byte(at) == 0x60 | 21 && block.get(at + 1..at + 4) == Some(&MICROSOFT);
            found.extend(is_container.then_some(Field::Number(at + 6..at + 22)));
            at += 1 + (byte(at) & 0x1f);
        }
    } else if block[0] == DISPLAY_ID {
        let mut at = 5;
        while at < 5 + byte(2) {
            let (start, end) = (at + 3, at + 3 + byte(at + 2));
            found.extend(match byte(at) {
                0x00 | 0x20 => Some(Field::Number(start + 5..end.min(start + 9))),
                0x12 | 0x28 => Some(Field::Number(start + 18..end.min(start + 22))),
                0x0a => Some(Field::Text(start..end)),
                0x29 => Some(Field::Number(start..end)),
                _ => None,
            });
            at = end;
        }
    }
    found
}
