//! Finds the EDID in a file, whether it is binary or a hex dump among other text.

mod plain;
mod table;

use super::blocks::{BLOCK, MAX_EDID_BYTES, announced, header_score, is_edid};
use super::bytes::HEADER;

/// The size of the largest file that is searched for an EDID.
pub const MAX_EDID_FILE_BYTES: usize = 4 << 20;

/// Why a file gives no EDID.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotAnEdid {
    /// The file has no bytes, as in sysfs while nothing is plugged in.
    #[error("not an EDID: the file is empty")]
    Empty,
    /// There is no EDID in it.
    #[error("not an EDID: found no header 00 ff ff ff ff ff ff 00, in binary or in a hex dump")]
    NoHeader,
    /// It is larger than [`MAX_EDID_FILE_BYTES`].
    #[error("not an EDID: the file is larger than {} MiB", MAX_EDID_FILE_BYTES >> 20)]
    FileTooLarge,
    /// The data is larger than [`MAX_EDID_BYTES`].
    #[error("not an EDID: the data is larger than the {} KiB that an EDID can have", MAX_EDID_BYTES >> 10)]
    TooLarge,
    /// It holds this many EDIDs that differ.
    #[error("the file holds {0} different EDIDs; copy the one that you want to a file of its own")]
    Several(usize),
    /// Lines are left out, and nothing tells what they held.
    #[error("the dump leaves lines out; make it again with `xxd`, `od -v` or `hexdump -v`")]
    LinesMissing,
}

/// The bytes of the EDID in a file.
///
/// The file may be binary, or text in UTF-8 or UTF-16 with a dump in it: from `xrandr`,
/// `edid-decode`, Xorg's or the kernel's log, `xxd`, `hexdump`, `od` or Windows' registry, a C
/// array, or bare hex. Copies of one EDID, whole or cut, count as one. A cut or damaged EDID is
/// returned as it is, for [`Edid::parse`](super::Edid::parse) to warn about.
pub fn edid_from_file_contents(bytes: &[u8]) -> Result<Vec<u8>, NotAnEdid> {
    if bytes.is_empty() {
        return Err(NotAnEdid::Empty);
    }
    if bytes.len() > MAX_EDID_FILE_BYTES {
        return Err(NotAnEdid::FileTooLarge);
    }
    let found = if is_edid(bytes) {
        if bytes.len() > MAX_EDID_BYTES {
            return Err(NotAnEdid::TooLarge);
        }
        vec![bytes.to_vec()]
    } else {
        find_dumps(&crate::base::read_pasted_text(bytes))?
    };
    let mut edids: Vec<&[u8]> = found.iter().flat_map(|bytes| split(bytes)).collect();
    // A log may repeat only the start of an EDID. Sorted in reverse, it follows the whole one.
    edids.sort_unstable_by(|a, b| b.cmp(a));
    edids.dedup_by(|start, whole| whole.starts_with(start));
    match edids.as_slice() {
        [] => Err(NotAnEdid::NoHeader),
        [edid] => Ok(edid.to_vec()),
        several => Err(NotAnEdid::Several(several.len())),
    }
}

/// The bytes of each dump in a text that is an EDID.
fn find_dumps(text: &str) -> Result<Vec<Vec<u8>>, NotAnEdid> {
    let lines: Vec<&str> = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .collect();
    let mut found = Vec::new();
    let mut total = 0;
    let mut rest = lines.as_slice();
    while !rest.is_empty() {
        let dump = match table::read(rest)? {
            Some(dump) => Some(dump),
            None => plain::read(rest)?,
        };
        let Dump { bytes, lines } = dump.unwrap_or_default();
        rest = rest.get(lines.max(1)..).unwrap_or_default();
        // A few lines with `*` can stand for 32 KiB, so the sum needs a bound too.
        total += bytes.len();
        if bytes.len() > MAX_EDID_BYTES || total > MAX_EDID_FILE_BYTES {
            return Err(NotAnEdid::TooLarge);
        }
        if is_edid(&bytes) {
            found.push(bytes);
        }
    }
    Ok(found)
}

/// The bytes of one dump, and the number of lines that it took.
#[derive(Default)]
struct Dump {
    bytes: Vec<u8>,
    lines: usize,
}

/// Whether a dump may start with a line of these bytes. The kernel logs damaged headers.
fn may_start(bytes: &[u8]) -> bool {
    header_score(bytes) >= 6 || (bytes.len() >= 4 && HEADER.starts_with(bytes))
}

/// Cuts before each block that starts with a header, as `cat` and small EEPROMs join EDIDs.
fn split(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut edids = Vec::new();
    while let Some(index) =
        (1..bytes.len().div_ceil(BLOCK)).find(|&index| starts_another(bytes, index))
    {
        let (edid, rest) = bytes.split_at(index * BLOCK);
        edids.push(edid);
        bytes = rest;
    }
    edids.push(bytes);
    edids
}

fn starts_another(bytes: &[u8], index: usize) -> bool {
    let block = bytes.chunks(BLOCK).nth(index).unwrap_or_default();
    // A faulty read gives the base block again in the place of an extension.
    let is_repeated_base = index < announced(bytes) && bytes.starts_with(block);
    block.starts_with(&HEADER) && !is_repeated_base
}
