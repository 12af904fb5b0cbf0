//! Reads a configuration, and says where its first mistake is.

use super::{Config, Profile, Section, tidy};
use crate::base::{decode_text, fold, nearest, printable, quote};
use crate::settings::{Key, Settings};
use std::io;
use toml::{
    Spanned,
    de::{DeString, DeTable, DeValue},
};

/// The largest configuration file.
pub const MAX_CONFIG_BYTES: usize = 1 << 20;
const MAX_SECTIONS: usize = 1024;
const MAX_OUTPUTS_IN_A_PROFILE: usize = 64;
const MAX_NAME: usize = 256;

/// A mistake in a configuration, or a file that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}{}: {cause}", line.map_or(String::new(), |line| format!(":{line}")))]
#[non_exhaustive]
pub struct ConfigError {
    /// The file's name.
    pub file: String,
    /// The line, counted from 1, unless the fault is with the whole file.
    pub line: Option<usize>,
    /// What is wrong, and what would be right.
    pub cause: String,
    /// If the file could not be read, why.
    pub io: Option<io::ErrorKind>,
}

impl ConfigError {
    fn new(file: &str, cause: impl ToString) -> ConfigError {
        ConfigError {
            file: printable(file),
            line: None,
            cause: printable(&cause.to_string()),
            io: None,
        }
    }

    #[doc(hidden)]
    pub fn unreadable(file: &str, error: &io::Error) -> ConfigError {
        ConfigError {
            io: Some(error.kind()),
            ..ConfigError::new(file, error)
        }
    }
}

/// An offset into the text, and a cause.
type Mistake = (usize, String);
type Name<'a> = Spanned<DeString<'a>>;
type Item<'a> = Spanned<DeValue<'a>>;

fn at<T>(place: &Spanned<T>, cause: impl ToString) -> Mistake {
    (place.span().start, cause.to_string())
}

impl Config {
    /// Reads the contents of a file: UTF-8 or UTF-16, with any line ends. `file` is for messages.
    ///
    /// # Errors
    /// The first mistake.
    pub fn parse(bytes: &[u8], file: &str) -> Result<Config, ConfigError> {
        if bytes.len() > MAX_CONFIG_BYTES {
            return Err(ConfigError::new(
                file,
                "it is larger than 1 MiB, so it is no configuration",
            ));
        }
        let text = decode_text(bytes).ok_or_else(|| {
            let valid = str::from_utf8(bytes).map_or_else(|error| error.valid_up_to(), str::len);
            let line = Some(bytes[..valid].split(|byte| *byte == b'\n').count());
            ConfigError {
                line,
                ..ConfigError::new(file, "it is neither UTF-8 nor UTF-16; save it as UTF-8")
            }
        })?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        read(&text).map_err(|(offset, cause)| ConfigError {
            line: Some(
                text.bytes()
                    .take(offset)
                    .filter(|byte| *byte == b'\n')
                    .count()
                    + 1,
            ),
            ..ConfigError::new(file, cause)
        })
    }
}

fn read(text: &str) -> Result<Config, Mistake> {
    let root = DeTable::parse(text).map_err(|error| syntax_mistake(text, &error))?;
    let mut config = Config::default();
    for (name, item) in in_order(root.get_ref()) {
        match field(name, &["lid", "output", "profile"])? {
            "lid" => {
                config.ignores_the_lid = word(item, "lid", &["panel-off", "ignore"])? == "ignore"
            }
            "output" => config.outputs.extend(sections(item, MAX_SECTIONS)?),
            _ => {
                for (name, item) in table(item, "[profile.NAME]", MAX_SECTIONS)? {
                    config.profiles.push(profile(name, item)?);
                }
            }
        }
    }
    Ok(config)
}

fn syntax_mistake(text: &str, error: &toml::de::Error) -> Mistake {
    let offset = error.span().map_or(0, |span| span.start);
    let start = text
        .get(..offset)
        .and_then(|before| before.rfind('\n'))
        .map_or(0, |end| end + 1);
    let line = text[start..]
        .lines()
        .next()
        .unwrap_or_default()
        .split('#')
        .next()
        .unwrap_or_default()
        .trim();
    let cure = match line
        .split_once('=')
        .map(|(key, value)| (key.trim(), value.trim()))
    {
        _ if error.message().contains("duplicate") => String::new(),
        _ if line.contains(['“', '”', '‘', '’']) => "; use plain quotes".into(),
        _ if line.contains(|sign: char| sign.is_whitespace() && !sign.is_ascii()) => {
            "; the line holds a no-break space or the like: type a plain one".into()
        }
        _ if line.starts_with('[') => "; a heading looks like [output.\"Dell Inc. U2720Q\"]".into(),
        Some((key, value)) if !value.is_empty() && !value.contains(['"', '\'', '[', '{']) => {
            format!(
                "; put the value in quotes: {} = {}",
                quote(key).trim_matches('"'),
                quote(value)
            )
        }
        _ => String::new(),
    };
    (
        offset,
        format!("{}{cure}", error.message().trim().replace('\n', "; ")),
    )
}

fn in_order<'t, 'a>(table: &'t DeTable<'a>) -> Vec<(&'t Name<'a>, &'t Item<'a>)> {
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(name, _)| name.span().start);
    entries
}

fn table<'t, 'a>(
    item: &'t Item<'a>,
    shape: &str,
    limit: usize,
) -> Result<Vec<(&'t Name<'a>, &'t Item<'a>)>, Mistake> {
    match item.get_ref() {
        DeValue::Table(table) if table.len() > limit => {
            Err(at(item, format!("there are more than {limit} of {shape}")))
        }
        DeValue::Table(table) => Ok(in_order(table)),
        _ => Err(at(item, format!("this must be a section such as {shape}"))),
    }
}

/// Which of the `known` names this is.
fn field(name: &Name<'_>, known: &[&'static str]) -> Result<&'static str, Mistake> {
    let typed = fold(name.get_ref());
    known
        .iter()
        .copied()
        .find(|known| *known == typed.strip_suffix('s').unwrap_or(&typed))
        .ok_or_else(|| {
            let guess = nearest(&typed, known.iter().copied()).unwrap_or_default();
            match name.get_ref().parse::<Key>() {
                Ok(key) => at(
                    name,
                    format!("{key} belongs in the section of an output, such as [output.eDP-1]"),
                ),
                Err(_) => at(
                    name,
                    format!(
                        "there is no key {} here; did you mean \"{guess}\"?",
                        quote(name.get_ref())
                    ),
                ),
            }
        })
}

fn word(item: &Item<'_>, key: &str, words: &[&'static str]) -> Result<&'static str, Mistake> {
    let typed = scalar(item).unwrap_or_default();
    words
        .iter()
        .copied()
        .find(|word| fold(word) == fold(&typed))
        .ok_or_else(|| {
            let guess = nearest(&typed, words.iter().copied()).unwrap_or_default();
            at(
                item,
                format!(
                    "{key}: {} is not one of {}; did you mean \"{guess}\"?",
                    quote(&typed),
                    words.join(", ")
                ),
            )
        })
}

fn scalar(item: &Item<'_>) -> Option<String> {
    match item.get_ref() {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => Some(
            i64::from_str_radix(number.as_str(), number.radix())
                .map_or(number.to_string(), |n| n.to_string()),
        ),
        DeValue::Float(number) => Some(number.as_str().into()),
        DeValue::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}

fn title(name: &Name<'_>) -> Result<String, Mistake> {
    let is_fit =
        |text: &String| (1..=MAX_NAME).contains(&text.len()) && !text.contains(char::is_control);
    let cause = || format!("a name is 1 to {MAX_NAME} bytes of printable text");
    Some(tidy(name.get_ref()))
        .filter(is_fit)
        .ok_or_else(|| at(name, cause()))
}

fn profile(name: &Name<'_>, item: &Item<'_>) -> Result<Profile, Mistake> {
    let mut profile = Profile {
        name: title(name)?,
        lid_is_closed: None,
        outputs: Vec::new(),
    };
    for (name, item) in table(item, "[profile.NAME]", MAX_SECTIONS)? {
        match field(name, &["lid", "output"])? {
            "lid" => {
                profile.lid_is_closed = Some(word(item, "lid", &["open", "closed"])? == "closed")
            }
            _ => profile.outputs.extend(sections(
                item,
                MAX_OUTPUTS_IN_A_PROFILE - profile.outputs.len(),
            )?),
        }
    }
    if profile.outputs.is_empty() {
        let cure = format!(
            "add a section such as [profile.{}.output.eDP-1]",
            quote(&profile.name)
        );
        return Err(at(name, format!("this profile lists no output; {cure}")));
    }
    Ok(profile)
}

fn sections(item: &Item<'_>, limit: usize) -> Result<Vec<Section>, Mistake> {
    let section = |(name, item): (&Name<'_>, &Item<'_>)| {
        Ok(Section {
            pattern: title(name)?,
            settings: settings(item)?,
        })
    };
    table(item, "[output.NAME]", limit)?
        .into_iter()
        .map(section)
        .collect()
}

fn settings(item: &Item<'_>) -> Result<Settings, Mistake> {
    let (mut settings, mut seen) = (Settings::default(), Vec::new());
    for (name, item) in table(item, "[output.NAME]", MAX_SECTIONS)? {
        let key: Key = name
            .get_ref()
            .parse()
            .map_err(|error| match item.get_ref() {
                DeValue::Table(_) => at(
                    name,
                    format!("{error} If it is part of a name with a dot, put the name in quotes"),
                ),
                _ => at(name, error),
            })?;
        if seen.contains(&key) {
            return Err(at(name, format!("{key} is set twice in this section")));
        }
        seen.push(key);
        let text = match item.get_ref() {
            DeValue::Array(parts) if key == Key::Position => parts
                .iter()
                .map(scalar)
                .collect::<Option<Vec<_>>>()
                .map(|parts| parts.join(",")),
            _ => scalar(item),
        };
        let text =
            text.ok_or_else(|| at(item, format!("{key} takes one value: {}", key.takes())))?;
        settings.set(key, &text).map_err(|error| at(item, error))?;
    }
    Ok(settings)
}
