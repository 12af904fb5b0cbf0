//! Guesses what was meant by a key or a value that is unknown.

use crate::base::{fold, nearest};
use crate::settings::Key;

/// What xrandr, sway, kanshi, niri and Hyprland call the same things.
#[rustfmt::skip]
const KEYS_ELSEWHERE: &[(Key, &[&str])] = &[
    (Key::Enabled, &["on", "off", "disable", "disabled"]),
    (Key::Mode, &["res", "size", "rate", "refresh", "refresh-rate", "modeline", "custom-mode"]),
    (Key::Position, &["x", "y", "offset", "left-of", "right-of", "above", "below"]),
    (Key::Scale, &["zoom", "scale-factor"]),
    (Key::Transform, &["rotate", "rotation", "orientation", "reflect", "flip"]),
    (Key::Mirror, &["same-as", "clone", "mirror-of"]),
    (Key::Vrr, &["variable-refresh-rate", "freesync", "gsync"]),
    (Key::MaxBpc, &["bpc", "depth", "bitdepth", "render-bit-depth"]),
];

/// Words that are near a key and mean something else.
const NO_KEYS: [&str; 3] = ["model", "color", "colour"];

/// Values of other programs, each with its word here. xrandr turns `left` counter-clockwise.
const VALUES_ELSEWHERE: [(&str, &str); 6] = [
    ("inverted", "180"),
    ("upside-down", "180"),
    ("left", "90"),
    ("right", "270"),
    ("mirrored", "flipped"),
    ("stretch", "full"),
];

pub(super) fn key_meant(typed: &str) -> Option<Key> {
    let folded = fold(typed);
    for (key, words) in KEYS_ELSEWHERE {
        if words.iter().any(|word| fold(word) == folded) {
            return Some(*key);
        }
    }
    if NO_KEYS.contains(&folded.as_str()) {
        return None;
    }
    let names = Key::ALL.iter().map(|key| key.name());
    let aliases = Key::ALL.iter().flat_map(|key| key.names()).copied();
    let guess = nearest(typed, names).or_else(|| nearest(typed, aliases))?;
    Key::from_name(guess)
}

pub(super) fn value_meant(typed: &str, words: &[&'static str]) -> Option<&'static str> {
    let folded = fold(typed);
    for (elsewhere, here) in VALUES_ELSEWHERE {
        if fold(elsewhere) == folded && words.contains(&here) {
            return Some(here);
        }
    }
    let guess = nearest(typed, words.iter().copied())?;
    // "flipped-45" and "flipped--90" are no misspellings of "flipped-90".
    let number = |word: &str| word.replace(|sign: char| !sign.is_ascii_digit(), "");
    let is_another_number = fold(guess) == folded || number(guess) != number(typed);
    (number(typed).is_empty() || !is_another_number).then_some(guess)
}
