//! Reads and writes the values of settings.

use crate::base::{fold, nearest, quote};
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
    let typed = fold(text);
    for (value, words) in spellings {
        if words.iter().any(|word| fold(word) == typed) {
            return Ok(*value);
        }
    }
    let guess = nearest(text, T::WORDS.iter().copied()).unwrap_or_default();
    Err(format!(
        "{} is not one of {}; did you mean \"{guess}\"?",
        quote(text),
        T::takes()
    ))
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
        let number = u8::read(text.trim_end_matches('%').trim_end());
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

impl Value for f64 {
    fn read(text: &str) -> Result<f64, String> {
        let (number, unit) = match text.strip_suffix('%') {
            Some(number) => (number, 100.0),
            None => (text, 1.0),
        };
        let number = number.trim_end_matches(['x', 'X']).trim();
        // Three digits after a comma could be thousands.
        let has_decimal_comma = number
            .split_once(',')
            .is_some_and(|(_, decimals)| decimals.len() != 3);
        let number = if has_decimal_comma {
            number.replace(',', ".")
        } else {
            number.into()
        };
        match number.parse::<f64>() {
            Ok(number) if Scale::new(number / unit).is_some() => Ok(number / unit),
            _ => Err(refuse::<Self>(text)),
        }
    }

    fn write(&self) -> String {
        self.to_string()
    }

    fn takes() -> String {
        format!("a number from {} to {}", Scale::MIN, Scale::MAX)
    }
}

impl Value for Position {
    fn read(text: &str) -> Result<Position, String> {
        let plain = text.replace('−', "-");
        let numbers: Vec<_> = plain
            .split(|sign: char| sign.is_whitespace() || ",;xX×()".contains(sign))
            .filter(|number| !number.is_empty())
            .map(str::parse)
            .collect();
        match numbers[..] {
            [Ok(x), Ok(y)] if (Position { x, y }).is_in_range() => Ok(Position { x, y }),
            _ => Err(refuse::<Self>(text)),
        }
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
                .all(|sign| sign.is_ascii_alphanumeric() || sign == '-');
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
