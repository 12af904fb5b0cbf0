//! The header and the tag table of an ICC profile.

use super::{IccError, MAX_ICC_BYTES};
use crate::base::printable;
use moxcms::{ColorProfile, ParsingOptions, ProfileText};
use std::panic::catch_unwind;

const HEADER_BYTES: usize = 128;
const ENTRY_BYTES: usize = 12;
const MAX_TAGS: usize = 1024;
const MAX_CURVE_ENTRIES: usize = 1 << 16;
/// The translations of a name can all point at one long text, so the work is the square of this.
const MAX_NAME_TAG_BYTES: usize = 8192;
const MAX_NAME_CHARS: usize = 100;

/// The profile connection space: the colours in which a profile says what RGB values mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pcs {
    Xyz,
    Lab,
}

/// A whole profile of a monitor or an RGB colour space.
pub(super) struct File<'a> {
    bytes: &'a [u8],
    entries: &'a [[u8; ENTRY_BYTES]],
    pcs: Pcs,
}

/// The big-endian number at `offset`.
pub(super) fn number_at(bytes: &[u8], offset: usize) -> Option<usize> {
    let field = bytes.get(offset..)?.first_chunk()?;
    Some(u32::from_be_bytes(*field) as usize)
}

impl<'a> File<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<File<'a>, IccError> {
        if bytes.len() > MAX_ICC_BYTES {
            return Err(IccError::TooLarge);
        }
        if bytes.is_empty() {
            return Err(IccError::NoProfile("it is empty"));
        }
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\x1f\x8b") {
            return Err(IccError::NoProfile("it is an archive, so unpack it first"));
        }
        if bytes.get(36..40) != Some(b"acsp") {
            return Err(IccError::NoProfile("it lacks the signature \"acsp\""));
        }
        let stated = number_at(bytes, 0).unwrap_or(0).max(HEADER_BYTES + 4);
        if bytes.len() < stated {
            let length = bytes.len();
            let why = format!("it ends after {length} of its {stated} bytes");
            return Err(IccError::Damaged(why));
        }
        let pcs = check_header(&bytes[..HEADER_BYTES])?;
        let count = number_at(bytes, HEADER_BYTES).unwrap_or(0);
        let (entries, _) = bytes[HEADER_BYTES + 4..].as_chunks();
        let Some(entries) = entries.get(..count).filter(|_| count <= MAX_TAGS) else {
            return Err(IccError::Damaged(format!("it claims to have {count} tags")));
        };
        Ok(File {
            bytes,
            entries,
            pcs,
        })
    }

    pub fn pcs(&self) -> Pcs {
        self.pcs
    }

    fn entry(&self, tag: &str) -> Option<&[u8; ENTRY_BYTES]> {
        let mut entries = self.entries.iter();
        entries.find(|entry| entry.starts_with(tag.as_bytes()))
    }

    pub fn has(&self, tag: &str) -> bool {
        self.entry(tag).is_some()
    }

    pub fn contents(&self, tag: &str) -> Result<&'a [u8], IccError> {
        let entry = self.entry(tag);
        let entry = entry.ok_or_else(|| IccError::in_tag(tag, "is missing"))?;
        let place = number_at(entry, 4).zip(number_at(entry, 8));
        place
            .and_then(|(offset, length)| self.bytes.get(offset..)?.get(..length))
            .ok_or_else(|| IccError::in_tag(tag, "lies beyond the end of the file"))
    }

    /// Has moxcms read one tag, in a profile that holds no other. So an error names its tag, and
    /// the tags that are not needed can neither fail nor cost time.
    pub fn parse<T>(
        &self,
        tag: &str,
        pick: impl FnOnce(ColorProfile) -> Option<T>,
    ) -> Result<T, IccError> {
        let contents = self.contents(tag)?;
        let mut alone = self.bytes[..HEADER_BYTES].to_vec();
        // The rendering intent is not used, and many profiles have a wrong one.
        alone[64..68].fill(0);
        alone.extend(1_u32.to_be_bytes());
        alone.extend(tag.as_bytes());
        alone.extend(((HEADER_BYTES + 4 + ENTRY_BYTES) as u32).to_be_bytes());
        alone.extend((contents.len() as u32).to_be_bytes());
        alone.extend(contents);
        let options = ParsingOptions {
            max_profile_size: usize::MAX,
            max_allowed_trc_size: MAX_CURVE_ENTRIES,
            ..ParsingOptions::default()
        };
        match catch_unwind(|| ColorProfile::new_from_slice_with_options(&alone, options)) {
            Ok(Ok(profile)) => {
                pick(profile).ok_or_else(|| IccError::in_tag(tag, "has the wrong type"))
            }
            Ok(Err(error)) => Err(IccError::in_tag(tag, format!("cannot be read ({error})"))),
            Err(_) => Err(IccError::in_tag(tag, "cannot be read")),
        }
    }

    /// What the profile calls itself.
    pub fn name(&self) -> Option<String> {
        if self.contents("desc").ok()?.len() > MAX_NAME_TAG_BYTES {
            return None;
        }
        let name = match self.parse("desc", |profile| profile.description).ok()? {
            ProfileText::PlainString(text) => text,
            ProfileText::Description(text) => text.ascii_string,
            ProfileText::Localizable(texts) => texts.into_iter().next()?.value,
        };
        let name = name.trim_end_matches('\0').trim();
        let name: String = name.chars().take(MAX_NAME_CHARS).collect();
        (!name.is_empty()).then(|| printable(&name))
    }
}

fn check_header(header: &[u8]) -> Result<Pcs, IccError> {
    let word = |offset: usize| printable(String::from_utf8_lossy(&header[offset..][..4]).trim());
    let unsuitable = |what: &str| {
        let why =
            format!("it is {what}, and only an RGB profile of a monitor or a colour space fits");
        Err(IccError::Unsuitable(why))
    };
    let version = header[8];
    if !(2..=4).contains(&version) {
        let why = format!("it has ICC version {version}, and only versions 2 and 4 are read");
        return Err(IccError::Unsuitable(why));
    }
    match (&header[12..16], &header[16..20]) {
        (b"mntr" | b"spac", b"RGB ") => {}
        (b"link", _) => return unsuitable("a device link"),
        (b"abst", _) => return unsuitable("an abstract profile"),
        (b"nmcl", _) => return unsuitable("a list of named colours"),
        (_, b"GRAY") => return unsuitable("a greyscale profile"),
        (b"prtr", b"RGB ") => return unsuitable("a printer's profile"),
        (b"scnr", b"RGB ") => return unsuitable("a camera's or a scanner's profile"),
        (_, b"RGB ") => return unsuitable(&format!("of the class \"{}\"", word(12))),
        _ => return unsuitable(&format!("a profile for {}", word(16))),
    }
    match &header[20..24] {
        b"XYZ " => Ok(Pcs::Xyz),
        b"Lab " => Ok(Pcs::Lab),
        _ => {
            let why = format!("its connection space is \"{}\", not XYZ or Lab", word(20));
            Err(IccError::Damaged(why))
        }
    }
}
