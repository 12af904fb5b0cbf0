//! The one reader of text files, as editors, shells and browsers of any system save them.
//!
//! It takes UTF-8, and UTF-16 of either byte order, with or without a byte order mark, and UTF-32
//! with one. Its text has `\n` for every line end and a plain space for every other kind of space.
//! Lines keep their numbers.

/// Marks that take no room: zero-width spaces and joiners, marks of direction, and byte order marks.
const INVISIBLE: [char; 7] = [
    '\u{200b}', '\u{200c}', '\u{200d}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}',
];
const UNICODE_LINE_ENDS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];
/// How the files of gzip, zip, xz and zstd start.
const ARCHIVES: [&[u8]; 4] = [b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"];
const ESCAPE: char = '\u{1b}';

/// Why a file is no text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct NotText {
    line: usize,
    cause: &'static str,
}

impl NotText {
    /// The line of the first byte at fault, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }
}

/// The text of a file in which every character counts. What stands in quotes is left as it is.
///
/// # Errors
/// If the bytes are not valid in their encoding, or hold a NUL as binary files do.
pub fn read_text(bytes: &[u8]) -> Result<String, NotText> {
    if ARCHIVES.iter().any(|start| bytes.starts_with(start)) {
        let cause = "it is compressed; unpack it first";
        return Err(NotText { line: 1, cause });
    }
    // A NUL marks what cannot be decoded, as it is no text either.
    let text = unify_line_ends(&decode(bytes, '\0'));
    if let Some((before, _)) = text.split_once('\0') {
        return Err(NotText {
            line: before.matches('\n').count() + 1,
            cause: "it is neither UTF-8 nor UTF-16; save it as UTF-8",
        });
    }
    let mut plain = String::with_capacity(text.len());
    let mut quotes = Quotes::default();
    for sign in text.chars() {
        if quotes.are_open_after(sign) {
            plain.push(sign);
        } else {
            plain.extend(plain_form(sign));
        }
    }
    Ok(plain)
}

/// The text of a file that is searched for a tool's output. The log or the mail around that may hold
/// bytes of any encoding, a terminal's colours, and NULs after a crash.
pub fn read_pasted_text(bytes: &[u8]) -> String {
    let text = unify_line_ends(&decode(bytes, char::REPLACEMENT_CHARACTER));
    let mut plain = String::with_capacity(text.len());
    let mut signs = text.chars().peekable();
    while let Some(sign) = signs.next() {
        if sign == ESCAPE && signs.next_if_eq(&'[').is_some() {
            // A control sequence is its parameters and one final letter.
            while signs.next_if(|next| (' '..='?').contains(next)).is_some() {}
            signs.next_if(|next| ('@'..='~').contains(next));
        } else if sign != '\0' {
            plain.extend(plain_form(sign));
        }
    }
    plain
}

fn plain_form(sign: char) -> Option<char> {
    if INVISIBLE.contains(&sign) {
        return None;
    }
    if sign.is_whitespace() && !matches!(sign, '\n' | '\t') {
        return Some(' ');
    }
    Some(sign)
}

/// Follows the strings of a line, as TOML has them.
#[derive(Default)]
struct Quotes {
    open: Option<char>,
    is_escaped: bool,
}

impl Quotes {
    fn are_open_after(&mut self, sign: char) -> bool {
        let was_escaped = std::mem::take(&mut self.is_escaped);
        match (self.open, sign) {
            (_, '\n') => self.open = None,
            (None, '"' | '\'') => self.open = Some(sign),
            (Some('"'), '\\') => self.is_escaped = !was_escaped,
            (Some(quote), _) if sign == quote && !was_escaped => self.open = None,
            _ => {}
        }
        self.open.is_some()
    }
}

fn unify_line_ends(text: &str) -> String {
    if !text.contains(['\n', '\r']) {
        return text.replace(UNICODE_LINE_ENDS, "\n");
    }
    // A terminal's log of a file with CRLF has two CRs.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    text.replace('\r', "\n")
}

/// Puts `invalid` in the place of each part that cannot be decoded.
fn decode(bytes: &[u8], invalid: char) -> String {
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes, invalid),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes, invalid),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes, invalid),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes, invalid),
        _ => match unmarked_utf16(bytes) {
            Some(unit) => utf16(bytes, unit, invalid),
            None => utf8(bytes, invalid),
        },
    }
}

/// Text that is mostly ASCII has a zero in many of its high bytes, and in hardly any low one.
fn unmarked_utf16(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    let (pairs, _) = bytes.as_chunks::<2>();
    let little = pairs.iter().filter(|pair| matches!(pair, [1..=255, 0]));
    let big = pairs.iter().filter(|pair| matches!(pair, [0, 1..=255]));
    let (little, big) = (little.count(), big.count());
    if little.max(big) <= pairs.len() / 3 {
        return None;
    }
    if little > big {
        Some(u16::from_le_bytes)
    } else {
        Some(u16::from_be_bytes)
    }
}

fn utf8(bytes: &[u8], invalid: char) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        if !chunk.invalid().is_empty() {
            text.push(invalid);
        }
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, invalid: char) -> String {
    let (pairs, rest) = bytes.as_chunks();
    let signs = char::decode_utf16(pairs.iter().copied().map(unit));
    let mut text: String = signs.map(|sign| sign.unwrap_or(invalid)).collect();
    if !rest.is_empty() {
        text.push(invalid);
    }
    text
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32, invalid: char) -> String {
    let (units, rest) = bytes.as_chunks();
    let signs = units.iter().map(|bytes| char::from_u32(unit(*bytes)));
    let mut text: String = signs.map(|sign| sign.unwrap_or(invalid)).collect();
    if !rest.is_empty() {
        text.push(invalid);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{prelude::*, test_runner::RngSeed};

    fn encodings(text: &str) -> Vec<Vec<u8>> {
        let marked = format!("\u{feff}{text}");
        let points = || marked.chars().map(u32::from);
        let mut all = vec![
            points().flat_map(u32::to_le_bytes).collect(),
            points().flat_map(u32::to_be_bytes).collect(),
        ];
        for text in [text, &marked] {
            all.push(text.as_bytes().to_vec());
            all.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            all.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        all
    }

    #[test]
    fn every_encoding_line_end_and_space_gives_the_same_text() {
        let clean = "mode = \"1920×1080\" # 🖥\n\n\tscale = 2\n";
        for end in ["\n", "\r\n", "\r", "\r\r\n", "\u{2028}"] {
            for space in [" ", "\u{a0}", "\u{3000}", "\u{200b} \u{feff}"] {
                for bytes in encodings(&clean.replace('\n', end).replace(' ', space)) {
                    assert_eq!(read_text(&bytes).as_deref(), Ok(clean));
                    assert_eq!(read_pasted_text(&bytes), clean);
                }
            }
        }
        assert_eq!(read_text(b"").as_deref(), Ok(""));
    }

    #[test]
    fn a_string_keeps_every_character() {
        let text = "a~=~\"b~\\\"~\\\\\"~'c~\\'~# it's\n~d".replace('~', "\u{a0}");
        let kept = "a = \"b~\\\"~\\\\\" 'c~\\' # it's\n d".replace('~', "\u{a0}");
        assert_eq!(read_text(text.as_bytes()), Ok(kept));
    }

    #[test]
    fn what_is_no_text_gets_its_line_and_cause() {
        for (bytes, line, cause) in [
            (&b"\xff\xfea\0\r\0b"[..], 2, "neither UTF-8"),
            (b"one\rtwo\r\ncaf\xe9", 3, "neither UTF-8"),
            (b"\0\0\0\0", 1, "neither UTF-8"),
            (b"one\nand a\0byte", 2, "neither UTF-8"),
            (b"\xff\xfe\x00\xd8", 1, "neither UTF-8"),
            (b"\x1f\x8b\x08", 1, "compressed"),
        ] {
            let error = read_text(bytes).unwrap_err();
            assert_eq!(error.line(), line, "{bytes:?}");
            assert!(error.to_string().contains(cause), "{error}");
        }
    }

    #[test]
    fn a_paste_loses_its_colours_and_keeps_its_lines() {
        let pasted = b"\x1b[1;32m$\x1b[0m caf\xe9\0\0\x1b[\nnext";
        assert_eq!(read_pasted_text(pasted), "$ caf\u{fffd}\nnext");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_bytes_give_text_with_one_kind_of_line_end(
            bytes in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"\0\r\n\x1b[\"\xff\xfe"[..])], 0..60),
        ) {
            prop_assert!(!read_pasted_text(&bytes).contains(['\r', '\0']));
            prop_assert!(!read_text(&bytes).unwrap_or_default().contains(['\r', '\0']));
        }
    }
}
