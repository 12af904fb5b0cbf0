//! Reads a configuration, and says where its first mistake is.

use super::{Config, Profile, Section, collapse_spaces};
use crate::base::{did_you_mean, fold, is_word, nearest, printable, quote, read_text};
use crate::display::{BadVirtualOutput, VirtualOutput};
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

    /// A mistake in the line of `bytes` that holds `offset`.
    fn at_offset(file: &str, bytes: &[u8], offset: usize, cause: &str) -> ConfigError {
        let before = bytes.iter().take(offset);
        let line = before.filter(|&&byte| byte == b'\n').count() + 1;
        ConfigError {
            line: Some(line),
            ..ConfigError::new(file, cause)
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

struct Mistake {
    /// Where it is in the text, in bytes.
    offset: usize,
    cause: String,
}

impl Mistake {
    fn at<T>(place: &Spanned<T>, cause: impl ToString) -> Mistake {
        Mistake {
            offset: place.span().start,
            cause: cause.to_string(),
        }
    }
}

type Name<'a> = Spanned<DeString<'a>>;
type Item<'a> = Spanned<DeValue<'a>>;

impl Config {
    /// Reads the contents of a file: UTF-8 or UTF-16, with any line ends. `file` is for messages.
    ///
    /// # Errors
    /// The first mistake.
    pub fn parse(bytes: &[u8], file: &str) -> Result<Config, ConfigError> {
        if bytes.len() > MAX_CONFIG_BYTES {
            let cause = "it is larger than 1 MiB, so it is no configuration";
            return Err(ConfigError::new(file, cause));
        }
        let text = read_text(bytes).map_err(|error| ConfigError {
            line: Some(error.line()),
            ..ConfigError::new(file, error)
        })?;
        read_config(&text).map_err(|mistake| {
            ConfigError::at_offset(file, text.as_bytes(), mistake.offset, &mistake.cause)
        })
    }
}

fn read_config(text: &str) -> Result<Config, Mistake> {
    let root = DeTable::parse(text).map_err(|error| syntax_mistake(text, &error))?;
    let mut config = Config::default();
    for (name, item) in in_file_order(root.get_ref()) {
        match read_field_name(name, &["lid", "output", "profile", "virtual"])? {
            "lid" => {
                let word = read_word(item, text, "lid", &["panel-off", "ignore"])?;
                config.ignores_the_lid = word == "ignore";
            }
            "output" => config
                .outputs
                .extend(read_sections(item, text, MAX_SECTIONS)?),
            "virtual" => read_virtual_outputs(item, text, &mut config.virtual_outputs)?,
            _ => {
                for (name, item) in read_table(item, "[profile.NAME]", MAX_SECTIONS)? {
                    config.profiles.push(read_profile(name, item, text)?);
                }
            }
        }
    }
    Ok(config)
}

fn syntax_mistake(text: &str, error: &toml::de::Error) -> Mistake {
    let offset = error.span().map_or(0, |span| span.start);
    let mut cause = error.message().trim().replace('\n', "; ");
    if !cause.contains("duplicate")
        && let Some(hint) = syntax_hint(line_at(text, offset))
    {
        cause = format!("{cause}; {hint}");
    }
    Mistake { offset, cause }
}

/// The line that holds `offset`, trimmed and without its comment.
fn line_at(text: &str, offset: usize) -> &str {
    let before = text.get(..offset).unwrap_or_default();
    let start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].split(['\n', '#']).next().unwrap_or_default();
    line.trim()
}

/// The likely cure for a line that is not valid TOML.
fn syntax_hint(line: &str) -> Option<String> {
    if line.contains(['“', '”', '‘', '’']) {
        return Some("use plain quotes".into());
    }
    if line.starts_with("```") || line.starts_with("~~~") {
        return Some("this is a Markdown code fence, so delete the line".into());
    }
    if line.starts_with('[') {
        return Some("a heading looks like [output.\"Dell Inc. U2720Q\"]".into());
    }
    let (key, value) = line.split_once('=')?;
    let value = value.trim();
    if value.is_empty() || value.contains(['"', '\'', '[', '{']) {
        return None;
    }
    Some(format!(
        "put the value in quotes: {} = {}",
        quote(key.trim()).trim_matches('"'),
        quote(value)
    ))
}

fn in_file_order<'t, 'a>(table: &'t DeTable<'a>) -> Vec<(&'t Name<'a>, &'t Item<'a>)> {
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(name, _)| name.span().start);
    entries
}

/// The entries of a table that may have `limit` of them. `shape` is its heading, for messages.
fn read_table<'t, 'a>(
    item: &'t Item<'a>,
    shape: &str,
    limit: usize,
) -> Result<Vec<(&'t Name<'a>, &'t Item<'a>)>, Mistake> {
    let DeValue::Table(table) = item.get_ref() else {
        let cause = format!("this must be a section such as {shape}");
        return Err(Mistake::at(item, cause));
    };
    if table.len() > limit {
        let cause = format!("there are more than {limit} of {shape}");
        return Err(Mistake::at(item, cause));
    }
    Ok(in_file_order(table))
}

/// Which of the `known` names this is. A plural is taken too.
fn read_field_name(name: &Name<'_>, known: &[&'static str]) -> Result<&'static str, Mistake> {
    let typed = fold(name.get_ref());
    let singular = typed.strip_suffix('s').unwrap_or(&typed);
    if let Some(field) = known.iter().find(|field| **field == singular) {
        return Ok(field);
    }
    if let Ok(key) = name.get_ref().parse::<Key>() {
        let cause = format!("{key} belongs in the section of an output, such as [output.eDP-1]");
        return Err(Mistake::at(name, cause));
    }
    let hint = did_you_mean(nearest(&typed, known.iter().copied()));
    let cause = format!(
        "there is no key {} here, only {}{hint}",
        quote(name.get_ref()),
        known.join(", ")
    );
    Err(Mistake::at(name, cause))
}

/// Which of `words` the value of `key` is.
fn read_word(
    item: &Item<'_>,
    source: &str,
    key: &str,
    words: &[&'static str],
) -> Result<&'static str, Mistake> {
    let typed = as_typed(item, source);
    if let Some(word) = words.iter().find(|word| is_word(typed, word)) {
        return Ok(word);
    }
    let hint = did_you_mean(nearest(typed, words.iter().copied()));
    let cause = format!(
        "{key}: {} is not one of {}{hint}",
        quote(typed),
        words.join(", ")
    );
    Err(Mistake::at(item, cause))
}

/// A value as it stands in the file's text, but for the quotes of a string.
fn as_typed<'a>(item: &'a Item<'_>, source: &'a str) -> &'a str {
    match item.get_ref() {
        DeValue::String(text) => text,
        _ => source.get(item.span()).unwrap_or_default(),
    }
}

fn scalar_text(item: &Item<'_>) -> Option<String> {
    match item.get_ref() {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => match i64::from_str_radix(number.as_str(), number.radix()) {
            Ok(value) => Some(value.to_string()),
            Err(_) => Some(number.to_string()),
        },
        DeValue::Float(number) => Some(number.as_str().into()),
        DeValue::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}

/// The name of a profile, or the pattern of a section.
fn read_title(name: &Name<'_>) -> Result<String, Mistake> {
    let title = collapse_spaces(name.get_ref());
    if !(1..=MAX_NAME).contains(&title.len()) || title.contains(char::is_control) {
        let cause = format!("a name is 1 to {MAX_NAME} bytes of printable text");
        return Err(Mistake::at(name, cause));
    }
    Ok(title)
}

fn read_profile(name: &Name<'_>, item: &Item<'_>, source: &str) -> Result<Profile, Mistake> {
    let mut profile = Profile {
        name: read_title(name)?,
        lid_is_closed: None,
        outputs: Vec::new(),
    };
    for (name, item) in read_table(item, "[profile.NAME]", MAX_SECTIONS)? {
        if read_field_name(name, &["lid", "output"])? == "lid" {
            let word = read_word(item, source, "lid", &["open", "closed"])?;
            profile.lid_is_closed = Some(word == "closed");
        } else {
            let limit = MAX_OUTPUTS_IN_A_PROFILE - profile.outputs.len();
            profile.outputs.extend(read_sections(item, source, limit)?);
        }
    }
    if profile.outputs.is_empty() {
        let cause = format!(
            "this profile lists no output; add a section such as [profile.{}.output.eDP-1]",
            quote(&profile.name)
        );
        return Err(Mistake::at(name, cause));
    }
    Ok(profile)
}

fn read_virtual_outputs(
    item: &Item<'_>,
    source: &str,
    outputs: &mut Vec<VirtualOutput>,
) -> Result<(), Mistake> {
    for (name, item) in read_table(item, "[virtual.NAME]", MAX_SECTIONS)? {
        let output = read_virtual_output(name, item, source)?;
        if let Some(other) = outputs.iter().find(|other| other.is_named(output.name())) {
            let error = BadVirtualOutput::NameTaken(other.name().into());
            return Err(Mistake::at(name, error));
        }
        if outputs.len() == VirtualOutput::MAX_COUNT {
            let error = BadVirtualOutput::TooMany(output.name().into());
            return Err(Mistake::at(name, error));
        }
        outputs.push(output);
    }
    Ok(())
}

fn read_virtual_output(
    name: &Name<'_>,
    item: &Item<'_>,
    source: &str,
) -> Result<VirtualOutput, Mistake> {
    let mut mode = None;
    for (key, value) in read_table(item, "[virtual.NAME]", MAX_SECTIONS)? {
        read_field_name(key, &["mode"])?;
        mode = Some(value);
    }
    let typed = mode.map_or("preferred", |mode| as_typed(mode, source));
    VirtualOutput::parse(name.get_ref(), typed).map_err(|error| match (&error, mode) {
        (BadVirtualOutput::BadName(_) | BadVirtualOutput::ReservedName(_), _) | (_, None) => {
            Mistake::at(name, error)
        }
        (_, Some(mode)) => Mistake::at(mode, error),
    })
}

fn read_sections(item: &Item<'_>, source: &str, limit: usize) -> Result<Vec<Section>, Mistake> {
    let mut sections = Vec::new();
    for (name, item) in read_table(item, "[output.NAME]", limit)? {
        sections.push(Section {
            pattern: read_title(name)?,
            settings: read_settings(item, source)?,
        });
    }
    Ok(sections)
}

fn read_settings(item: &Item<'_>, source: &str) -> Result<Settings, Mistake> {
    let mut settings = Settings::default();
    let mut seen = Vec::new();
    for (name, item) in read_table(item, "[output.NAME]", MAX_SECTIONS)? {
        let key = read_key(name, item)?;
        if seen.contains(&key) {
            let cause = format!("{key} is set twice in this section");
            return Err(Mistake::at(name, cause));
        }
        seen.push(key);
        let Some(text) = value_text(key, item) else {
            let cause = format!("{key} takes one value: {}", key.takes());
            return Err(Mistake::at(item, cause));
        };
        if settings.set(key, &text).is_err() {
            return Err(Mistake::at(item, why_refused(key, as_typed(item, source))));
        }
    }
    Ok(settings)
}

/// Why `key` refuses a value, in the words that were typed: TOML reads `0x1080` as 4224.
fn why_refused(key: Key, typed: &str) -> String {
    match Settings::default().set(key, typed) {
        Err(error) => error.to_string(),
        Ok(()) => format!(
            "{key}: TOML reads {typed} as one number; put it in quotes: {key} = {}",
            quote(typed)
        ),
    }
}

fn read_key(name: &Name<'_>, item: &Item<'_>) -> Result<Key, Mistake> {
    match name.get_ref().parse() {
        Ok(key) => Ok(key),
        // TOML reads an unquoted name with a dot as a table within a table.
        Err(error) if matches!(item.get_ref(), DeValue::Table(_)) => {
            let cause = format!("{error} (a name with a dot needs quotes around it)");
            Err(Mistake::at(name, cause))
        }
        Err(error) => Err(Mistake::at(name, error)),
    }
}

/// A value as [`Settings::set`] takes it. Only a position can be an array.
fn value_text(key: Key, item: &Item<'_>) -> Option<String> {
    if key == Key::Position
        && let DeValue::Array(parts) = item.get_ref()
    {
        let parts: Vec<String> = parts.iter().map(scalar_text).collect::<Option<_>>()?;
        return Some(parts.join(","));
    }
    scalar_text(item)
}
