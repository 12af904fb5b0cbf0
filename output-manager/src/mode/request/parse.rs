//! Tells the forms of a mode's text apart.

use super::{
    ModeError, ModeRequest, NamedMode, modeline,
    options::{Options, Setting},
    size,
    words::{after, span},
};
use crate::base::quote;
use std::str::FromStr;

/// Parses all that [`ModeRequest`] does, and also the parts of the kernel's `video=` that are not
/// about the mode. Those come back as settings:
///
/// | In `video=` | Key | Value |
/// |---|---|---|
/// | `e`, `D`; `d` | `enabled` | `on`; `off` |
/// | `rotate`, `reflect_x`, `reflect_y`, `panel_orientation` | `transform` | as `wlr-randr` names it |
/// | `margin_left` and the like | `margin-left` and the like | pixels |
/// | `tv_mode`, or a named mode | `tv-norm` | the kernel's name |
///
/// A text with no mode, such as `video=DP-1:d`, gives [`ModeRequest::Preferred`]. The connector's
/// name and the bits per pixel are skipped.
pub fn parse_video_options(text: &str) -> Result<(ModeRequest, Vec<Setting>), ModeError> {
    let (request, options) = parse(text)?;
    let norm = match request {
        ModeRequest::Named(name) => Some(name.to_string()),
        _ => None,
    };
    Ok((request, options.settings(norm)))
}

impl FromStr for ModeRequest {
    type Err = ModeError;

    fn from_str(text: &str) -> Result<ModeRequest, ModeError> {
        let (request, options) = parse(text)?;
        match options.settings(None).first() {
            None => Ok(request),
            Some((key, _)) => Err(ModeError::plain(format!(
                "only a mode can stand here; set `{key}` by itself"
            ))),
        }
    }
}

fn parse(text: &str) -> Result<(ModeRequest, Options), ModeError> {
    let text = without_comments(text);
    if text.is_empty() {
        return Err(ModeError::plain("the mode is empty"));
    }
    let mut options = Options::default();
    let request = if let Some(rest) = after(&text, "listed") {
        ModeRequest::Listed(modeline::parse(rest)?)
    } else if modeline::is_meant(&text) {
        ModeRequest::Exact(modeline::parse(&text)?)
    } else {
        parse_video(without_connector(&text), &mut options)?
    };
    Ok((request, options))
}

fn without_comments(text: &str) -> String {
    let lines: Vec<&str> = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .collect();
    if !lines.is_empty() {
        return lines.join(" ");
    }
    // A shell joins the two lines of `$(cvt 1920 1080)`, which puts the modeline inside the
    // comment.
    let start = text.to_ascii_lowercase().find("modeline");
    let modeline = start.and_then(|start| text.get(start..));
    modeline.unwrap_or("").trim().to_owned()
}

/// Skips `video=` and the connector's name, as in `video=DP-1:`.
fn without_connector(mut text: &str) -> &str {
    if let Some(rest) = after(text, "video")
        && let Some(rest) = after(rest, "=")
    {
        text = rest;
    }
    let (name, rest) = span(text, |c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    if name.starts_with(|c: char| c.is_ascii_alphabetic())
        && let Some(rest) = after(rest, ":")
    {
        return rest;
    }
    text
}

/// Splits the text of `video=` into the mode and the list of options. Either may be empty.
fn split_options(text: &str) -> (&str, &str) {
    let starts_with_digit = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
    let mut commas = text.match_indices(',').map(|(at, _)| at);
    // A comma before a digit is a decimal comma.
    let comma = commas.find(|at| !starts_with_digit(&text[at + 1..]));
    let (mode, list) = text.split_at(comma.unwrap_or(text.len()));
    let looks_like_option = mode.contains('=') || after(mode, "reflect").is_some();
    if looks_like_option && !starts_with_digit(mode) {
        return ("", text);
    }
    (mode, list)
}

fn parse_video(text: &str, options: &mut Options) -> Result<ModeRequest, ModeError> {
    let (mode, list) = split_options(text);
    for option in list.split(',').map(str::trim) {
        if !option.is_empty() {
            options.read(option)?;
        }
    }

    let mode = mode.trim();
    let has_only_options = mode.is_empty() && *options != Options::default();
    if has_only_options || mode.eq_ignore_ascii_case("preferred") {
        return Ok(ModeRequest::Preferred);
    }
    for name in NamedMode::ALL {
        let Some(rest) = after(mode, &name.to_string()) else {
            continue;
        };
        if !read_force_letters(size::without_depth(rest), options) {
            let cause = format!(
                "{} is not NTSC, NTSC-J, PAL or PAL-M, which take no rate",
                quote(mode)
            );
            return Err(ModeError::new(cause, "720x576i@50"));
        }
        return Ok(ModeRequest::Named(name));
    }
    if mode.len() == 1 && read_force_letters(mode, options) {
        return Ok(ModeRequest::Preferred);
    }
    size::parse(mode, options)
}

/// Returns false if [`Options::force`] refuses one of the letters.
fn read_force_letters(letters: &str, options: &mut Options) -> bool {
    for letter in letters.chars() {
        if !options.force(letter) {
            return false;
        }
    }
    true
}
