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
    let norm = if let ModeRequest::Named(name) = request {
        Some(name.to_string())
    } else {
        None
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
    let mut options = Options::default();
    let request = if text.is_empty() {
        return Err(ModeError::plain("the mode is empty"));
    } else if let Some(rest) = after(&text, "listed") {
        ModeRequest::Listed(modeline::parse(rest)?)
    } else if modeline::is_meant(&text) {
        ModeRequest::Exact(modeline::parse(&text)?)
    } else {
        video(without_connector(&text), &mut options)?
    };
    Ok((request, options))
}

fn without_comments(text: &str) -> String {
    let lines: Vec<&str> = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .collect();
    // A shell joins the two lines of `$(cvt 1920 1080)`.
    let joined = || text.get(text.to_ascii_lowercase().find("modeline")?..);
    if lines.is_empty() {
        joined().unwrap_or("").trim().to_owned()
    } else {
        lines.join(" ")
    }
}

fn without_connector(text: &str) -> &str {
    let text = after(text, "video")
        .and_then(|rest| after(rest, "="))
        .unwrap_or(text);
    let (name, rest) = span(text, |c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    after(rest, ":")
        .filter(|_| name.starts_with(|c: char| c.is_ascii_alphabetic()))
        .unwrap_or(text)
}

fn video(text: &str, options: &mut Options) -> Result<ModeRequest, ModeError> {
    // A comma before a digit is a decimal comma.
    let starts_options = |rest: &str| !rest.starts_with(|c: char| c.is_ascii_digit());
    let comma = text
        .match_indices(',')
        .map(|(at, _)| at)
        .find(|at| starts_options(&text[at + 1..]));
    let (mut mode, mut list) = text.split_at(comma.unwrap_or(text.len()));
    if starts_options(mode) && (mode.contains('=') || after(mode, "reflect").is_some()) {
        (mode, list) = ("", text);
    }
    for option in list
        .split(',')
        .map(str::trim)
        .filter(|option| !option.is_empty())
    {
        options.read(option)?;
    }

    let mode = mode.trim();
    if mode.eq_ignore_ascii_case("preferred") || mode.is_empty() && *options != Options::default() {
        return Ok(ModeRequest::Preferred);
    }
    let named = NamedMode::ALL
        .into_iter()
        .find_map(|name| Some((name, after(mode, &name.to_string())?)));
    if let Some((name, rest)) = named {
        if !size::without_depth(rest)
            .chars()
            .all(|letter| options.force(letter))
        {
            let cause = format!(
                "{} is not NTSC, NTSC-J, PAL or PAL-M, which take no rate",
                quote(mode)
            );
            return Err(ModeError::new(cause, "720x576i@50"));
        }
        return Ok(ModeRequest::Named(name));
    }
    if mode.len() == 1 && mode.chars().all(|letter| options.force(letter)) {
        return Ok(ModeRequest::Preferred);
    }
    size::parse(mode, options)
}
