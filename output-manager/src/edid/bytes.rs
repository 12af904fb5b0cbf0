//! Reads fields that may lie past the end of their block.

/// The byte at `index`. A block that ends early claims nothing, which is what 0 means there.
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
    let is_set = |index: usize| bit(byte(mask, index / 8), (index % 8) as u8);
    values
        .iter()
        .enumerate()
        .filter(|(index, _)| is_set(*index))
        .map(|(_, value)| *value)
        .collect()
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

fn until_end(field: &[u8]) -> impl Iterator<Item = u8> {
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
    let text: String = until_end(field)
        .map(|byte| {
            if is_printable(byte) {
                char::from(byte)
            } else {
                '?'
            }
        })
        .collect();
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// Whether [`printable`] has to replace something.
pub(super) fn is_odd_text(field: &[u8]) -> bool {
    !until_end(field).all(is_printable)
}
