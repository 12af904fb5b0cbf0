//! Text files as editors and shells of any system save them.

/// The text in `bytes`: UTF-8 or UTF-16 of either byte order, with or without a byte order mark.
///
/// `None` if the bytes are not valid in their encoding, or hold a NUL as binary files do.
pub fn decode_text(bytes: &[u8]) -> Option<String> {
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8(rest.to_vec()).ok(),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ if bytes.contains(&0) => unmarked_utf16(bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0'))
}

/// Mostly ASCII text has a zero in most of its high bytes, which gives the order away.
fn unmarked_utf16(bytes: &[u8]) -> Option<String> {
    let even_zeros = count_zeros(bytes.iter().step_by(2));
    let odd_zeros = count_zeros(bytes.iter().skip(1).step_by(2));
    if even_zeros.max(odd_zeros) <= bytes.len() / 4 {
        return None;
    }
    if odd_zeros > even_zeros {
        utf16(bytes, u16::from_le_bytes)
    } else {
        utf16(bytes, u16::from_be_bytes)
    }
}

fn count_zeros<'a>(bytes: impl Iterator<Item = &'a u8>) -> usize {
    bytes.filter(|&&byte| byte == 0).count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "mode = \"1920×1080\" # 🖥\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(decode_text(bytes).as_deref(), Some(text));
            }
        }
        assert_eq!(decode_text(b"").as_deref(), Some(""));
    }

    #[test]
    fn binary_is_no_text() {
        for bytes in [
            &b"\xff\xfea"[..],
            b"caf\xe9",
            b"\0\0\0\0",
            b"one\0byte",
            b"\xff\xfe\x00\xd8",
        ] {
            assert_eq!(decode_text(bytes), None, "{bytes:?}");
        }
    }
}
