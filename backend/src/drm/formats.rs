//! Parses a plane's `IN_FORMATS`.

use super::{u32_at, u64_at};
use smithay::backend::allocator::{Format, Fourcc, Modifier};

/// The size of `struct drm_format_modifier`.
const ENTRY_SIZE: usize = 24;

/// Reads a `drm_format_modifier_blob`. Unknown formats and the implicit modifier are left out.
pub(super) fn parse_in_formats(blob: &[u8]) -> Option<Vec<Format>> {
    let code_count = u32_at(blob, 8)? as usize;
    let codes_offset = u32_at(blob, 12)? as usize;
    let entry_count = u32_at(blob, 16)? as usize;
    let entries_offset = u32_at(blob, 20)? as usize;

    let (codes, _) = blob.get(codes_offset..)?.as_chunks::<4>();
    let codes = codes.get(..code_count).unwrap_or(codes);
    let entries = blob.get(entries_offset..)?.chunks_exact(ENTRY_SIZE);

    let mut formats = Vec::new();
    for entry in entries.take(entry_count) {
        // Each bit of the mask stands for one code, counted from `first`.
        let mask = u64_at(entry, 0)?;
        let first = u32_at(entry, 8)? as usize;
        let modifier = Modifier::from(u64_at(entry, 16)?);
        if modifier == Modifier::Invalid {
            continue;
        }
        for (bit, code) in (0..u64::BITS).zip(codes.iter().skip(first)) {
            if mask >> bit & 1 == 1
                && let Ok(code) = Fourcc::try_from(u32::from_ne_bytes(*code))
            {
                formats.push(Format { code, modifier });
            }
        }
    }
    Some(formats)
}
