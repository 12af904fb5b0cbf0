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
    let ellipsis = if start.len() < text.len() { "..." } else { "" };
    format!("{start:?}{ellipsis}")
}

/// Replaces control characters, so that the text is safe to print on a terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|sign| if sign.is_control() { '?' } else { sign })
        .collect()
}

/// The word that `typed` was most likely meant to be.
pub fn nearest<'a>(typed: &str, words: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = fold(typed).chars().take(60).collect();
    words.into_iter().min_by_key(|word| {
        let word = fold(word);
        let mut distance = strsim::damerau_levenshtein(&typed, &word);
        // A prefix counts as a small typo however much is missing, and wins a tie.
        let is_prefix = typed.len() > 1 && (word.starts_with(&typed) || typed.starts_with(&word));
        if is_prefix {
            distance = distance.min(2);
        }
        (distance, !is_prefix)
    })
}
