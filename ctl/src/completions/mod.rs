//! `completions`: clap's scripts, with a hook that asks this program for outputs and settings.

use crate::{cli::Arguments, compositor::Compositor, terminal};
use clap::CommandFactory;
use clap_complete::Shell;
use headway_output_manager::{Key, report::Output};
use std::{ffi::OsString, process::ExitCode, time::Duration};

/// What the hooks call, with the words up to the cursor.
pub const SUBCOMMAND: &str = "__complete";
/// The shell is frozen while it waits.
const TIMEOUT: Duration = Duration::from_secs(1);

pub fn script(shell: Shell) -> String {
    const START: &str = "_headwayctl() {\n";
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "headwayctl", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    let hooked = |hook: &str| script.replacen(START, &format!("{START}{hook}"), 1);
    match shell {
        Shell::Bash => hooked(include_str!("hook.bash")),
        Shell::Zsh => hooked(include_str!("hook.zsh")),
        Shell::Fish => script + include_str!("hook.fish"),
        _ => script,
    }
}

/// Prints the completions of the last word. A failure tells the hook to fall back to clap's script.
pub fn answer(words: impl Iterator<Item = OsString>) -> ExitCode {
    let words: Vec<String> = words
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let Some(candidates) = candidates(&words, outputs) else {
        return ExitCode::FAILURE;
    };
    match terminal::print_lines(candidates) {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) => ExitCode::FAILURE,
    }
}

fn outputs() -> Vec<Output> {
    let report =
        Compositor::connect_within(TIMEOUT).and_then(|mut compositor| compositor.describe());
    report.unwrap_or_default().outputs
}

fn candidates(words: &[String], ask: impl Fn() -> Vec<Output>) -> Option<Vec<String>> {
    let names_where = |is_wanted: fn(&Output) -> bool| -> Vec<String> {
        let wanted = ask().into_iter().filter(is_wanted);
        wanted.map(|output| output.name).collect()
    };
    let outputs = || names_where(|_| true);
    let connectors = || names_where(|output| !output.is_virtual);
    let (typed, before) = words.split_last()?;
    if typed.starts_with('-') || before.last().is_some_and(|word| word == "--edid") {
        return None;
    }
    let keys = Key::ALL.iter().map(|key| format!("{key}="));
    let mut all = match (operands(before).as_slice(), typed.split_once('=')) {
        (["info" | "set" | "why" | "capture"], _) => outputs(),
        (["force"] | ["sim", "plug" | "unplug"], _) => connectors(),
        (["virtual", "remove"], _) => names_where(|output| output.is_virtual),
        (["virtual", "add", ..], _) => Vec::new(),
        (["selftest", ..], _) if before.last().is_some_and(|word| word == "--output") => {
            connectors()
        }
        (["set", ..], Some((key, _))) => settings_for(key, outputs),
        (["set", .., last], None) if last.contains('=') => keys.chain(outputs()).collect(),
        (["set", ..], None) => keys.collect(),
        _ => return None,
    };
    let prefix = typed.to_lowercase();
    all.retain(|word| is_shell_safe(word) && word.to_lowercase().starts_with(&prefix));
    Some(all)
}

/// The words that are neither an option nor an option's value.
fn operands(words: &[String]) -> Vec<&str> {
    let mut operands = Vec::new();
    let mut previous = "";
    for word in words {
        if !word.starts_with('-') && previous != "--edid" {
            operands.push(word.as_str());
        }
        previous = word;
    }
    operands
}

/// `KEY=VALUE` for each value that can be listed.
fn settings_for(key: &str, outputs: impl Fn() -> Vec<String>) -> Vec<String> {
    let values = match key.parse() {
        Ok(Key::Mirror) => [outputs(), vec!["none".into()]].concat(),
        Ok(key) => key.words().iter().map(|word| word.to_string()).collect(),
        Err(_) => Vec::new(),
    };
    values
        .iter()
        .map(|value| format!("{key}={value}"))
        .collect()
}

/// Bash puts a candidate on the command line unquoted.
fn is_shell_safe(word: &str) -> bool {
    word.chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_.:=@".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn each_place_gets_its_own_words() {
        for (line, expected) in [
            ("info ", Some("eDP-1 DP-1 tv")),
            ("force ", Some("eDP-1 DP-1")),
            ("virtual remove ", Some("tv")),
            ("virtual ", None),
            ("why --json ED", Some("eDP-1")),
            ("sim plug --edid file d", Some("DP-1")),
            ("set DP-1 e", Some("enabled=")),
            ("set DP-1 vrr=on e", Some("enabled= eDP-1")),
            ("set DP-1 vrr=", Some("vrr=on vrr=off")),
            ("set DP-1 mirror=e", Some("mirror=eDP-1")),
            ("set DP-1 --", None),
            ("sim plug --edid ", None),
            ("capture DP-1 ", None),
            ("selftest --output d", Some("DP-1")),
            ("selftest ", None),
            ("in", None),
        ] {
            let words: Vec<String> = line.split(' ').map(String::from).collect();
            let found = candidates(&words, || {
                let output = |name: &str| json!({"name": name, "virtual": name == "tv"});
                serde_json::from_value(["eDP-1", "DP-1", "$(date)", "tv"].map(output).into())
                    .unwrap()
            });
            assert_eq!(
                found.map(|found| found.join(" ")).as_deref(),
                expected,
                "{line}"
            );
        }
    }

    #[test]
    fn three_shells_have_the_hook() {
        for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
            assert!(script(shell).contains(SUBCOMMAND), "{shell}");
        }
    }
}
