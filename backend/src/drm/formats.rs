//! Reads and writes a plane's `IN_FORMATS`.

use super::{u32_at, u64_at};
use smithay::backend::allocator::{Format, Fourcc, Modifier};
#[cfg(feature = "sim")]
use std::collections::BTreeMap;

/// The size of `struct drm_format_modifier`.
const ENTRY_SIZE: usize = 24;

/// Reads a `drm_format_modifier_blob`. Unknown formats and the implicit modifier are left out.
pub(super) fn parse_in_formats(blob: &[u8]) -> Option<Vec<Format>> {
    let mut formats = Vec::new();
    for (modifier, code) in pairs(blob)? {
        let modifier = Modifier::from(modifier);
        if modifier != Modifier::Invalid
            && let Ok(code) = Fourcc::try_from(code)
        {
            formats.push(Format { code, modifier });
        }
    }
    Some(formats)
}

/// Each modifier and code in a `drm_format_modifier_blob`, in its order.
fn pairs(blob: &[u8]) -> Option<Vec<(u64, u32)>> {
    let code_count = u32_at(blob, 8)? as usize;
    let codes_offset = u32_at(blob, 12)? as usize;
    let entry_count = u32_at(blob, 16)? as usize;
    let entries_offset = u32_at(blob, 20)? as usize;

    let (codes, _) = blob.get(codes_offset..)?.as_chunks::<4>();
    let codes = codes.get(..code_count).unwrap_or(codes);
    let entries = blob.get(entries_offset..)?.chunks_exact(ENTRY_SIZE);

    let mut pairs = Vec::new();
    for entry in entries.take(entry_count) {
        // Each bit of the mask stands for one code, counted from `first`.
        let mask = u64_at(entry, 0)?;
        let first = u32_at(entry, 8)? as usize;
        let modifier = u64_at(entry, 16)?;
        for (bit, code) in (0..u64::BITS).zip(codes.iter().skip(first)) {
            if mask >> bit & 1 == 1 {
                pairs.push((modifier, u32::from_ne_bytes(*code)));
            }
        }
    }
    Some(pairs)
}

/// The codes in a `drm_format_modifier_blob`, for each modifier.
#[cfg(feature = "sim")]
pub(crate) fn formats_by_modifier(blob: &[u8]) -> Option<BTreeMap<u64, Vec<u32>>> {
    let mut formats: BTreeMap<u64, Vec<u32>> = BTreeMap::new();
    for (modifier, code) in pairs(blob)? {
        formats.entry(modifier).or_default().push(code);
    }
    Some(formats)
}

/// A `drm_format_modifier_blob` in which each modifier has a run of codes to itself.
#[cfg(feature = "sim")]
pub(crate) fn in_formats_blob(formats: &BTreeMap<u64, Vec<u32>>) -> Vec<u8> {
    const HEADER_SIZE: usize = 24;
    let mut codes: Vec<u32> = Vec::new();
    let mut entries = Vec::new();
    for (modifier, all) in formats {
        for run in all.chunks(u64::BITS as usize) {
            let mask = u64::MAX >> (u64::BITS as usize - run.len());
            entries.extend(mask.to_ne_bytes());
            entries.extend((codes.len() as u32).to_ne_bytes());
            entries.extend([0; 4]);
            entries.extend(modifier.to_ne_bytes());
            codes.extend(run);
        }
    }
    let entry_count = entries.len() / ENTRY_SIZE;
    let entries_offset = HEADER_SIZE + codes.len() * 4;
    // The version and the flags come first.
    let header = [1, 0, codes.len(), HEADER_SIZE, entry_count, entries_offset];
    let words = header.into_iter().map(|word| word as u32).chain(codes);
    words.flat_map(u32::to_ne_bytes).chain(entries).collect()
}
