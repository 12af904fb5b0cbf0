//! Reads and writes the values of settings.

use super::hints::value_meant;
use crate::base::{did_you_mean, is_word, quote};
use crate::mode::ModeRequest;
use crate::settings::{Percent, Position, Scale};

const MAX_NAME: usize = 64;

/// The type of a setting's value, as text.
pub(crate) trait Value: Sized {
    /// Every value in normal form, if they are words.
    const WORDS: &'static [&'static str] = &[];

    fn read(text: &str) -> Result<Self, String>;

    /// The normal form, which `read` takes.
    fn write(&self) -> String;

    /// The values that `read` takes, in words.
    fn takes() -> String {
        Self::WORDS.join(", ")
    }
}

/// Finds a value by any of its spellings.
pub(super) fn choose<T: Value + Copy>(text: &str, spellings: &[(T, &[&str])]) -> Result<T, String> {
    for (value, words) in spellings {
        if words.iter().any(|word| is_word(text, word)) {
            return Ok(*value);
        }
    }
    Err(refuse_word::<T>(text))
}

/// The message for a text that is none of the words of type `T`.
pub(super) fn refuse_word<T: Value>(text: &str) -> String {
    let hint = did_you_mean(value_meant(text, T::WORDS));
    format!("{} is not one of {}{hint}", quote(text), T::takes())
}

/// The message for a text that is no value of type `T`.
pub(super) fn refuse<T: Value>(text: &str) -> String {
    format!("{} is not {}", quote(text), T::takes())
}

impl Value for bool {
    const WORDS: &'static [&'static str] = &["on", "off"];

    fn read(text: &str) -> Result<bool, String> {
        let on = ["on", "true", "yes", "1", "enabled", "enable"];
        let off = ["off", "false", "no", "0", "disabled", "disable"];
        choose(text, &[(true, &on), (false, &off)])
    }

    fn write(&self) -> String {
        let word = if *self { "on" } else { "off" };
        word.into()
    }
}

macro_rules! whole_numbers {
    ($($type:ty),+) => {$(
        impl Value for $type {
            fn read(text: &str) -> Result<Self, String> {
                let digits = text.strip_suffix(".0").unwrap_or(text);
                digits.parse().map_err(|_| refuse::<Self>(text))
            }

            fn write(&self) -> String {
                self.to_string()
            }

            fn takes() -> String {
                format!("a whole number from 0 to {}", Self::MAX)
            }
        }
    )+};
}
whole_numbers!(u8, u16);

impl Value for Percent {
    fn read(text: &str) -> Result<Percent, String> {
        let number = u8::read(text.strip_suffix('%').unwrap_or(text).trim_end());
        number
            .ok()
            .and_then(Percent::new)
            .ok_or_else(|| refuse::<Self>(text))
    }

    fn write(&self) -> String {
        self.get().to_string()
    }

    fn takes() -> String {
        "a whole number from 0 to 100".into()
    }
}

/// As in `1.5`, `1.5x`, `150%` or `3/2`.
fn read_factor(text: &str) -> Option<f64> {
    if let Some((numerator, denominator)) = text.split_once('/') {
        return Some(read_decimal(numerator)? / read_decimal(denominator)?);
    }
    if let Some(percent) = text.strip_suffix('%') {
        return Some(read_decimal(percent)? / 100.0);
    }
    read_decimal(text.strip_suffix(['x', 'X', '×']).unwrap_or(text))
}

fn read_decimal(text: &str) -> Option<f64> {
    match text.trim().split_once(',') {
        // Three digits after a comma could be thousands.
        Some((units, decimals)) if decimals.len() != 3 => {
            format!("{units}.{decimals}").parse().ok()
        }
        _ => text.trim().parse().ok(),
    }
}

impl Value for f64 {
    fn read(text: &str) -> Result<f64, String> {
        read_factor(text)
            .filter(|factor| Scale::new(*factor).is_some())
            .ok_or_else(|| refuse::<Self>(text))
    }

    fn write(&self) -> String {
        self.to_string()
    }

    fn takes() -> String {
        format!("a number from {} to {}", Scale::MIN, Scale::MAX)
    }
}

/// Two numbers with one separator between them, in brackets or not.
fn read_position(text: &str) -> Option<Position> {
    let in_brackets = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let pair = in_brackets.unwrap_or(text).trim();
    let (x, y) = pair
        .split_once([',', ';', 'x', 'X', '×'])
        .or_else(|| pair.split_once(char::is_whitespace))?;
    Some(Position {
        x: x.trim().parse().ok()?,
        y: y.trim().parse().ok()?,
    })
}

impl Value for Position {
    fn read(text: &str) -> Result<Position, String> {
        read_position(&text.replace('−', "-"))
            .filter(|position| position.is_in_range())
            .ok_or_else(|| refuse::<Self>(text))
    }

    fn write(&self) -> String {
        format!("{},{}", self.x, self.y)
    }

    fn takes() -> String {
        format!(
            "X,Y such as 1920,0, each at most {} from 0",
            Position::LIMIT
        )
    }
}

impl Value for ModeRequest {
    fn read(text: &str) -> Result<ModeRequest, String> {
        text.parse::<ModeRequest>()
            .map_err(|error| error.to_string())
    }

    fn write(&self) -> String {
        self.to_string()
    }

    fn takes() -> String {
        "1920x1080, 1920x1080@59.94, preferred, the kernel's video= syntax, or a modeline".into()
    }
}

impl Value for String {
    fn read(text: &str) -> Result<String, String> {
        let is_name = (1..=MAX_NAME).contains(&text.len())
            && text
                .chars()
                .all(|sign| sign.is_ascii_alphanumeric() || "-_.".contains(sign));
        if is_name {
            Ok(text.into())
        } else {
            Err(refuse::<Self>(text))
        }
    }

    fn write(&self) -> String {
        self.clone()
    }

    fn takes() -> String {
        "the name of an output such as eDP-1, or none".into()
    }
}
