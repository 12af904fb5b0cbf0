//! The numbers and words that all forms of a mode share.

use std::fmt::Display;

/// Splits `text` at the first character that is not `wanted`. The rest loses its leading space.
pub(super) fn span(text: &str, wanted: impl Fn(char) -> bool) -> (&str, &str) {
    let end = text.find(|c| !wanted(c)).unwrap_or(text.len());
    let (start, rest) = text.split_at(end);
    (start, rest.trim_start())
}

/// What follows `prefix` in any letter case, without its leading space.
pub(super) fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start
        .eq_ignore_ascii_case(prefix)
        .then(|| rest.trim_start())
}

/// The one of `all` that is shown as `word`.
pub(super) fn named<T: Display>(all: impl IntoIterator<Item = T>, word: &str) -> Option<T> {
    all.into_iter()
        .find(|value| value.to_string().eq_ignore_ascii_case(word))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A whole number. It saturates, so that a huge one is refused for its size and not its spelling.
pub(super) fn whole(digits: &str) -> Option<u32> {
    is_digits(digits).then(|| digits.parse().unwrap_or(u32::MAX))
}

/// A decimal number times 1000, rounded.
pub(super) fn thousandths(text: &str) -> Option<u64> {
    let (units, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    if !is_digits(fraction) {
        return None;
    }
    let four_digits: String = fraction.chars().chain(['0'; 4]).take(4).collect();
    let rounded_fraction = (whole(&four_digits)? + 5) / 10;
    Some(u64::from(whole(units)?) * 1000 + u64::from(rounded_fraction))
}

/// Sets `slot` to `value`. Returns false if it already held a different one.
pub(super) fn agree<T: Copy + PartialEq>(slot: &mut Option<T>, value: T) -> bool {
    slot.replace(value).is_none_or(|held| held == value)
}
