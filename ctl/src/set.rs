//! `set`: one transaction.

use crate::{
    compositor::{Compositor, MAX_WORD_BYTES},
    failure::{Failure, Outcome},
    names, terminal,
};
use headway_output_manager::{BadSetting, Key, Settings};

/// So many of the longest requests fit into the socket, whose overflow would end the connection.
const BATCH: usize = 32;

pub fn run(output: &str, words: &[String], is_test: bool) -> Outcome {
    let settings = parse(output, words).map_err(Failure::Usage)?;
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let configuration = compositor
        .control
        .create_configuration(&compositor.handle, ());
    for (index, (output, key, value)) in settings.into_iter().enumerate() {
        configuration.set(
            names::find(&report, output)?.name.clone(),
            key.name().into(),
            value.into(),
        );
        if (index + 1) % BATCH == 0 {
            compositor.sync()?;
        }
    }
    match is_test {
        true => configuration.test(&compositor.handle, ()),
        false => configuration.apply(&compositor.handle, ()),
    };
    compositor.done()?;
    terminal::print_lines(is_test.then_some("it would work; nothing was changed"))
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
    let bare = |word: &str| match word.parse::<Key>() {
        Ok(key) => format!("{key} has no value; write {key}=VALUE, with no space around the ="),
        Err(_) => {
            format!(
                "{word:?} is neither KEY=VALUE nor an output followed by one; quote a value with spaces"
            )
        }
    };
    let (mut settings, mut has_setting) = (Vec::new(), true);
    for word in words {
        match word.split_once('=') {
            Some((key, value)) => {
                settings.push((output, check(key, value)?, value));
                has_setting = true;
            }
            None if word.parse::<Key>().is_ok() => return Err(bare(word)),
            None if !has_setting => return Err(bare(output)),
            None if settings.is_empty() => return Err(bare(word)),
            None => (output, has_setting) = (word, false),
        }
    }
    if has_setting {
        Ok(settings)
    } else {
        Err(bare(output))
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
