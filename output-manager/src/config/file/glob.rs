//! Shell patterns, as kanshi takes them: `*`, `?` and `[...]`.

/// Whether the whole of `name` matches `pattern`. The time is at most the product of their lengths.
pub(super) fn matches(mut pattern: &str, mut name: &str) -> bool {
    // What follows the latest `*`, and the part of the name that the star has not taken.
    let mut retry: Option<(&str, &str)> = None;
    loop {
        if let Some(rest) = pattern.strip_prefix('*') {
            pattern = rest;
            retry = Some((pattern, name));
            continue;
        }
        let Some((letter, rest_of_name)) = split_first(name) else {
            return pattern.is_empty();
        };
        if let Some(rest) = after_match(pattern, letter) {
            pattern = rest;
            name = rest_of_name;
            continue;
        }
        let Some((after_star, untaken)) = retry else {
            return false;
        };
        pattern = after_star;
        name = split_first(untaken).map_or("", |(_, rest)| rest);
        retry = Some((pattern, name));
    }
}

fn split_first(text: &str) -> Option<(char, &str)> {
    let mut letters = text.chars();
    Some((letters.next()?, letters.as_str()))
}

/// The rest of `pattern`, if its first element matches `letter`.
fn after_match(pattern: &str, letter: char) -> Option<&str> {
    let (first, rest) = split_first(pattern)?;
    if first == '['
        && let Some((class, after_class)) = rest.split_once(']')
        && class_has(class, letter)
    {
        return Some(after_class);
    }
    // A bracket also stands for itself, since a monitor's name can have one.
    (first == '?' || first == letter).then_some(rest)
}

/// `class` is what stands between the brackets, such as `12`, `1-3` or `!4`.
fn class_has(class: &str, letter: char) -> bool {
    let negated = class.strip_prefix(['!', '^']);
    let members: Vec<char> = negated.unwrap_or(class).chars().collect();
    let mut rest = &members[..];
    let mut is_member = false;
    while let [first, after_first @ ..] = rest {
        if let ['-', last, after_range @ ..] = after_first {
            is_member |= (*first..=*last).contains(&letter);
            rest = after_range;
        } else {
            is_member |= *first == letter;
            rest = after_first;
        }
    }
    is_member != negated.is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_as_in_a_shell() {
        for (pattern, name, expected) in [
            ("*", "", true),
            ("a*b*c", "a-b-b-c", true),
            ("a*b*c", "a-c-b", false),
            ("ab*ba", "aba", false),
            ("dp-?", "dp-1", true),
            ("dp-?", "dp-10", false),
            ("dp-[1-3]", "dp-2", true),
            ("dp-[13]", "dp-2", false),
            ("dp-[!1]", "dp-2", true),
            ("dp-[!1]", "dp-1", false),
            ("tv [4k]*", "tv [4k] 7", true),
            ("b?ro[", "büro[", true),
        ] {
            assert_eq!(matches(pattern, name), expected, "{pattern} on {name}");
        }
    }
}
