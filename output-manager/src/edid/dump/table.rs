//! Dumps with an offset before each line: those of `xxd`, `hexdump`, `od` and `i2cdump`.

use super::{Dump, MAX_EDID_BYTES, NotAnEdid, may_start};
use crate::edid::blocks::header_score;

/// How a group of digits stands for bytes.
#[derive(Clone, Copy)]
struct Groups {
    digits: usize,
    radix: u32,
    bytes: usize,
    little_endian: bool,
    /// The spaces between two groups.
    gap: usize,
}

impl Groups {
    /// The ways to read groups that are `digits` long.
    fn candidates(digits: usize, gap: usize) -> Vec<Groups> {
        let groups = |radix, bytes, little_endian| Groups {
            digits,
            radix,
            bytes,
            little_endian,
            gap,
        };
        match digits {
            3 => vec![groups(8, 1, false)],
            6 => vec![groups(8, 2, true)],
            2 | 4 | 8 | 16 | 32 => {
                vec![groups(16, digits / 2, true), groups(16, digits / 2, false)]
            }
            _ => Vec::new(),
        }
    }

    fn decode(self, group: &str) -> Option<Vec<u8>> {
        // `xxd` ends an odd number of bytes with a short group.
        let is_short =
            self.radix == 16 && group.len() < self.digits && group.len().is_multiple_of(2);
        if !is_short && group.len() != self.digits {
            return None;
        }
        let count = if is_short {
            group.len() / 2
        } else {
            self.bytes
        };
        let value = number(group, self.radix)?;
        let mut bytes: Vec<u8> = value.to_le_bytes().into_iter().take(count).collect();
        if !self.little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn decode_line(self, data: &str) -> Vec<u8> {
        // A wider gap comes before the column of text, which may look like digits.
        let data = data
            .split_once(&" ".repeat(self.gap + 2))
            .map_or(data, |(data, _)| data);
        data.split_whitespace()
            .map_while(|group| self.decode(group))
            .flatten()
            .collect()
    }
}

fn number(digits: &str, radix: u32) -> Option<u128> {
    if digits.starts_with('+') {
        return None;
    }
    u128::from_str_radix(digits, radix).ok()
}

/// The radix of the offsets. That of the second line is the `width` of the first.
fn offset_radix(lines: &[&str], width: usize) -> Option<u32> {
    let (offset, _) = columns(lines.get(1)?);
    [16, 8, 10]
        .into_iter()
        .find(|&radix| number(offset, radix) == Some(width as u128))
}

/// The offset of a line, and what follows.
fn columns(line: &str) -> (&str, &str) {
    let (offset, data) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (offset.trim_end_matches(':'), data.trim_start())
}

/// The dump that starts with the first of `lines`, if one does.
pub(super) fn read(lines: &[&str]) -> Result<Option<Dump>, NotAnEdid> {
    let Some((groups, mut bytes)) = lines.first().and_then(|line| first_line(line)) else {
        return Ok(None);
    };
    let width = bytes.len();
    let radix = offset_radix(lines, width);
    let mut taken = 1;
    let mut repeats = false;
    for line in lines.iter().skip(1) {
        let (offset, data) = columns(line);
        // A `*` repeats the line before it, up to the next offset.
        if offset == "*" {
            taken += 1;
            repeats = true;
            continue;
        }
        let Some(offset @ 1..) = radix.and_then(|radix| number(offset, radix)) else {
            break;
        };
        let offset = usize::try_from(offset).unwrap_or(usize::MAX);
        let row = groups.decode_line(data);
        if repeats {
            if offset > MAX_EDID_BYTES {
                return Err(NotAnEdid::TooLarge);
            }
            while bytes.len() < offset {
                bytes.extend_from_within(bytes.len().saturating_sub(width)..);
            }
            repeats = false;
        }
        if row.is_empty() {
            // The last line holds only the length, which cuts the padding off a last word.
            if data.is_empty() && offset.saturating_add(groups.bytes) > bytes.len() {
                bytes.truncate(offset);
            }
            break;
        }
        if offset != bytes.len() {
            return Err(NotAnEdid::LinesMissing);
        }
        bytes.extend(row.into_iter().take(width));
        taken += 1;
    }
    Ok(Some(Dump {
        bytes,
        lines: taken,
    }))
}

/// The reading of a line at offset 0 that comes nearest to the header, and the bytes that it gives.
fn first_line(line: &str) -> Option<(Groups, Vec<u8>)> {
    let (offset, data) = columns(line);
    // A bare `00` is the first byte of the header.
    let is_offset = offset.len() >= 3 || line.starts_with("00:");
    if !is_offset || number(offset, 16) != Some(0) {
        return None;
    }
    let (group, rest) = data.split_once(char::is_whitespace).unwrap_or((data, ""));
    let gap = (rest.len() - rest.trim_start().len() + 1).min(8);
    let candidates = Groups::candidates(group.len(), gap);
    let readings = candidates
        .into_iter()
        .map(|groups| (groups, groups.decode_line(data)));
    readings
        .filter(|(_, bytes)| may_start(bytes))
        .max_by_key(|(_, bytes)| header_score(bytes))
}
