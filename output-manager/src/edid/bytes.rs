//! Reads fields that may lie past the end of their block.

/// The bytes with which every EDID starts.
pub(super) const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];

/// The byte at `index`. Past the end it is 0, which in an EDID means "not supported".
pub(super) fn byte(data: &[u8], index: usize) -> u8 {
    data.get(index).copied().unwrap_or(0)
}

/// The `N` bytes at `index`, if all are there.
pub(super) fn array<const N: usize>(data: &[u8], index: usize) -> Option<[u8; N]> {
    data.get(index..)?.first_chunk().copied()
}

/// The little-endian number in the two bytes at `index`.
pub(super) fn word(data: &[u8], index: usize) -> u16 {
    array(data, index).map_or(0, u16::from_le_bytes)
}

pub(super) fn bit(byte: u8, index: u8) -> bool {
    byte >> index & 1 != 0
}

/// The `values` whose bits are set, counting from the lowest bit of the first byte.
pub(super) fn chosen<T: Copy>(mask: &[u8], values: &[T]) -> Vec<T> {
    let mut chosen = Vec::new();
    for (index, value) in values.iter().enumerate() {
        if bit(byte(mask, index / 8), (index % 8) as u8) {
            chosen.push(*value);
        }
    }
    chosen
}

/// `None` for 0, which in most fields means that no value is given.
pub(super) fn nonzero<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}

/// Appends the values that `list` lacks.
pub(super) fn merge<T: PartialEq>(list: &mut Vec<T>, values: impl IntoIterator<Item = T>) {
    for value in values {
        if !list.contains(&value) {
            list.push(value);
        }
    }
}

pub(super) fn sum(data: &[u8]) -> u8 {
    data.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

/// A text field ends at a line feed or a NUL.
pub(super) fn until_end(field: &[u8]) -> impl Iterator<Item = u8> {
    field
        .iter()
        .copied()
        .take_while(|&byte| byte != b'\n' && byte != 0)
}

fn is_printable(byte: u8) -> bool {
    (b' '..=b'~').contains(&byte)
}

/// The text in `field`, with `?` for what is not printable ASCII. `None` if it is blank.
pub(super) fn printable(field: &[u8]) -> Option<String> {
    let mut text = String::new();
    for byte in until_end(field) {
        if is_printable(byte) {
            text.push(char::from(byte));
        } else {
            text.push('?');
        }
    }
    let text = text.trim();
    if text.is_empty() {
        return None;
    }
    Some(text.to_owned())
}

/// The bytes as libdisplay-info prints them, with `\xNN` for each that is not printable ASCII.
pub(super) fn escaped(bytes: impl Iterator<Item = u8>) -> String {
    let mut text = String::new();
    for byte in bytes {
        if is_printable(byte) {
            text.push(char::from(byte));
        } else {
            text += &format!("\\x{byte:02x}");
        }
    }
    text
}

/// Whether [`printable`] has to replace something.
pub(super) fn has_unprintable(field: &[u8]) -> bool {
    !until_end(field).all(is_printable)
}
