//! Words as people type them.

/// A word without its letter case and its separators.
pub(crate) fn fold(text: &str) -> String {
    text.chars()
        .filter(|sign| !sign.is_whitespace() && !"-_".contains(*sign))
        .collect::<String>()
        .to_lowercase()
}

/// Someone's text for a message: short, in quotes, and with no control character.
pub(crate) fn quote(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!(
        "{start:?}{}",
        if start.len() < text.len() { "..." } else { "" }
    )
}

/// Text that cannot steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|sign| if sign.is_control() { '?' } else { sign })
        .collect()
}

/// The word that `typed` was most likely meant to be.
pub fn nearest<'a>(typed: &str, words: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = fold(typed).chars().take(60).collect();
    let distance = |word: &&str| {
        let word = fold(word);
        let is_part = typed.len() > 1 && (word.starts_with(&typed) || typed.starts_with(&word));
        (
            strsim::damerau_levenshtein(&typed, &word).min(if is_part { 2 } else { usize::MAX }),
            !is_part,
        )
    };
    words.into_iter().min_by_key(distance)
}
