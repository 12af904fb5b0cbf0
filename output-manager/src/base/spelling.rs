//! Words as people type them.

fn is_separator(sign: char) -> bool {
    sign.is_whitespace() || sign == '-' || sign == '_'
}

/// A word without its letter case and its separators.
pub(crate) fn fold(text: &str) -> String {
    text.chars()
        .filter(|sign| !is_separator(*sign))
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

/// Whether `typed` is `word`, in any letter case and with any separators between its parts. A minus
/// sign is no separator, and neither is anything that splits a number.
pub(crate) fn is_word(typed: &str, word: &str) -> bool {
    let typed = typed.trim();
    if word.starts_with('-') {
        return typed.replace('−', "-") == word;
    }
    let letters: Vec<char> = typed.chars().collect();
    let has_minus = letters.windows(3).any(|three| {
        matches!(three, [before, '-', after] if is_separator(*before) && after.is_ascii_digit())
    });
    let parts: Vec<&str> = typed
        .split(is_separator)
        .filter(|part| !part.is_empty())
        .collect();
    let is_digit = |sign: char| sign.is_ascii_digit();
    let splits_a_number = parts
        .windows(2)
        .any(|pair| pair[0].ends_with(is_digit) && pair[1].starts_with(is_digit));
    let has_loose_end = typed.starts_with(is_separator) || typed.ends_with(is_separator);
    fold(typed) == fold(word) && !has_minus && !splits_a_number && !has_loose_end
}

/// The word that `typed` was meant to be, if one is near and no other is as near.
pub fn nearest<'a>(typed: &str, words: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = fold(typed).chars().take(60).collect();
    // One number is no misspelling of another.
    if !typed.contains(char::is_alphabetic) {
        return None;
    }
    let words: Vec<(&str, String)> = words.into_iter().map(|word| (word, fold(word))).collect();
    completion(&typed, &words).or_else(|| correction(&typed, &words))
}

/// The word that starts with `typed`. Of several, the one with which all the others start.
fn completion<'a>(typed: &str, words: &[(&'a str, String)]) -> Option<&'a str> {
    let mut longer = words.iter().filter(|(_, word)| word.starts_with(typed));
    let (shortest, stem) = longer.clone().min_by_key(|(_, word)| word.len())?;
    let is_clear = typed.len() > 1 && longer.all(|(_, word)| word.starts_with(stem));
    is_clear.then_some(shortest)
}

/// The one word that is the fewest slips away, with one slip allowed for each four letters.
fn correction<'a>(typed: &str, words: &[(&'a str, String)]) -> Option<&'a str> {
    let allowed = (typed.chars().count() + 1) / 4;
    for slips in 0..=allowed {
        let mut near = words
            .iter()
            .filter(|(_, word)| strsim::damerau_levenshtein(typed, word) == slips);
        if let Some((word, _)) = near.next() {
            return near.next().is_none().then_some(word);
        }
    }
    None
}

/// The end of a message that offers a guess. It is empty if there is none.
pub fn did_you_mean(guess: Option<&str>) -> String {
    guess.map_or(String::new(), |word| format!("; did you mean \"{word}\"?"))
}
