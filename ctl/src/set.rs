//! `set`: changes the settings of one or more outputs in one transaction.

use crate::{
    compositor::{Compositor, MAX_WORD_BYTES},
    edid,
    failure::{Failure, Outcome},
    names, terminal,
};
use headway_output_manager::{BadSetting, Key, Mode, ModeRequest, Settings, report::Output};
use std::env;

/// How many requests are sent between round trips. This many of the longest fit into the socket's
/// buffer, whose overflow would end the connection.
const BATCH: usize = 32;

pub fn run(output: &str, words: &[String], is_test: bool) -> Outcome {
    let settings = parse(output, words).map_err(Failure::Usage)?;
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let configuration = compositor
        .control
        .create_configuration(&compositor.handle, ());
    let mut warnings = Vec::new();
    for (index, (output, key, value)) in settings.into_iter().enumerate() {
        let output = names::find(&report, output)?;
        if key == Key::Mode
            && let Some(warning) = range_warning(output, value)
        {
            warnings.push(format!("{}: {warning}", output.name));
        }
        let value = as_sent(key, value).map_err(Failure::Usage)?;
        configuration.set(output.name.clone(), key.name().into(), value);
        if (index + 1) % BATCH == 0 {
            compositor.sync()?;
        }
    }
    if is_test {
        configuration.test(&compositor.handle, ());
    } else {
        configuration.apply(&compositor.handle, ());
    }
    compositor.wait_for_done()?;
    for warning in warnings {
        terminal::warn(&warning);
    }
    if is_test {
        terminal::print_lines(["it would work; nothing was changed"])?;
    }
    Ok(())
}

/// A path is made absolute here, since the compositor has another working directory.
fn as_sent(key: Key, value: &str) -> Result<String, String> {
    let mut settings = Settings::default();
    if settings.set(key, value).is_err() || settings.icc.is_none() {
        return Ok(value.into());
    }
    let folder = env::current_dir().unwrap_or_default();
    settings.anchor_paths(&folder, env::home_dir().as_deref());
    let path = settings.icc.unwrap_or_default();
    let Some(text) = path.to_str().filter(|_| path.is_absolute()) else {
        return Err(format!(
            "{key}: the working directory has gone or is not UTF-8; give the whole path"
        ));
    };
    check(key.name(), text)?;
    Ok(text.into())
}

/// Worked out here, since the compositor's report knows nothing of a mode that is only tested.
fn range_warning(output: &Output, value: &str) -> Option<String> {
    let mut listed: Vec<Mode> = Vec::new();
    for mode in &output.modes {
        if let Ok(ModeRequest::Exact(mode)) = mode.modeline.parse() {
            listed.push(mode);
        }
    }
    let mut settings = Settings::default();
    settings.set(Key::Mode, value).ok()?;
    let mode = settings.mode?.resolve(&listed, None)?;
    if listed.contains(&mode) {
        return None;
    }
    edid::of(output)?.range_warning(&mode)
}

/// Each setting with its output.
fn parse<'a>(
    mut output: &'a str,
    words: &'a [String],
) -> Result<Vec<(&'a str, Key, &'a str)>, String> {
    if output.contains('=') {
        return Err(format!(
            "{output:?} is no output; name one first, as in: headwayctl set eDP-1 scale=2"
        ));
    }
    let mut settings = Vec::new();
    // Whether the last word named a further output, which a setting must follow.
    let mut needs_setting = false;
    for word in words {
        if let Some((key, value)) = word.split_once('=') {
            settings.push((output, check(key, value)?, value));
            needs_setting = false;
            continue;
        }
        if word.parse::<Key>().is_ok() || settings.is_empty() {
            return Err(stray_word_error(word));
        }
        if needs_setting {
            return Err(stray_word_error(output));
        }
        output = word;
        needs_setting = true;
    }
    if needs_setting {
        return Err(stray_word_error(output));
    }
    Ok(settings)
}

/// The message for a word that has no `=` and does not start another output's settings.
fn stray_word_error(word: &str) -> String {
    match word.parse::<Key>() {
        Ok(key) => format!("{key} has no value; write {key}=VALUE, with no space around the ="),
        Err(_) => format!(
            "{word:?} is neither KEY=VALUE nor an output followed by one; quote a value with spaces"
        ),
    }
}

fn check(key: &str, value: &str) -> Result<Key, String> {
    let key: Key = key.parse().map_err(|error: BadSetting| error.to_string())?;
    if value.len() > MAX_WORD_BYTES {
        return Err(format!(
            "{key}: the value is longer than {MAX_WORD_BYTES} bytes; it takes {}",
            key.takes()
        ));
    }
    Settings::default()
        .set(key, value)
        .map_err(|error| error.to_string())?;
    Ok(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Result<String, String> {
        let words: Vec<String> = line.split('|').map(String::from).collect();
        let settings = parse(&words[0], &words[1..])?;
        Ok(settings
            .iter()
            .map(|(output, key, value)| format!("{output}/{key}/{value};"))
            .collect())
    }

    #[test]
    fn each_setting_goes_to_the_output_before_it() {
        let expected = "A/scale/2;A/hdr/on max=600;B/position/-5,0;";
        assert_eq!(
            parsed("A|Scale=2|hdr=on max=600|B|pos=-5,0").as_deref(),
            Ok(expected)
        );
    }

    #[test]
    fn a_mistake_names_its_word() {
        for (line, expected) in [
            ("scale=2|vrr=on", "\"scale=2\" is no output"),
            ("A|scale|2", "write scale=VALUE"),
            ("A|scale=2|B", "\"B\" is neither"),
            ("A|B|scale=2", "\"B\" is neither"),
            ("A|scale=2|B|C|scale=2", "\"B\" is neither"),
            ("A|scael=2", "did you mean \"scale\""),
            ("A|scale=", "scale: "),
            (&format!("A|scale=2{}", " ".repeat(5000)), "longer than"),
        ] {
            let error = parsed(line).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }
}
