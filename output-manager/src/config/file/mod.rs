//! The configuration file: settings for outputs, profiles for sets of monitors, and the lid.

mod parse;

pub use parse::{ConfigError, MAX_CONFIG_BYTES};

use crate::config::Entry;
use crate::settings::{Key, Settings};
use std::fmt;

/// A configuration. `Display` prints it in normal form.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    ignores_the_lid: bool,
    outputs: Vec<Section>,
    profiles: Vec<Profile>,
}

/// Settings for the monitors that a pattern matches.
#[derive(Clone, Debug, PartialEq)]
struct Section {
    pattern: String,
    settings: Settings,
}

#[derive(Clone, Debug, PartialEq)]
struct Profile {
    name: String,
    /// Whether the lid must be closed, or open.
    lid_is_closed: Option<bool>,
    outputs: Vec<Section>,
}

/// What a configuration says about a set of monitors.
#[derive(Debug, Default)]
pub(crate) struct Verdict {
    pub profile: Option<String>,
    /// In the order of the set.
    pub settings: Vec<Settings>,
}

impl Config {
    /// Adds settings for the monitors that a pattern matches, as an `[output.PATTERN]` section does.
    pub fn with_output(mut self, pattern: &str, settings: Settings) -> Config {
        self.outputs.push(Section {
            pattern: tidy(pattern),
            settings,
        });
        self
    }

    /// Leaves the panel on when the lid closes, as `lid = "ignore"` does.
    pub fn ignoring_the_lid(self) -> Config {
        Config {
            ignores_the_lid: true,
            ..self
        }
    }

    pub(crate) fn ignores_the_lid(&self) -> bool {
        self.ignores_the_lid
    }

    /// `is_optional` marks the monitors that a profile need not list.
    pub(crate) fn apply(
        &self,
        set: &[Entry],
        is_optional: &[bool],
        lid_is_closed: bool,
    ) -> Verdict {
        let names: Vec<Vec<String>> = set.iter().map(names_of).collect();
        let mut verdict = Verdict {
            profile: None,
            settings: vec![Settings::default(); set.len()],
        };
        for (settings, names) in verdict.settings.iter_mut().zip(&names) {
            let matching = self.outputs.iter().filter(|section| section.matches(names));
            matching.for_each(|section| settings.overlay(&section.settings));
        }
        let everyone: Vec<usize> = (0..set.len()).collect();
        let needed: Vec<usize> = everyone
            .iter()
            .copied()
            .filter(|&index| !is_optional[index])
            .collect();
        let mut profiles = self
            .profiles
            .iter()
            .filter(|profile| profile.lid_is_closed.is_none_or(|lid| lid == lid_is_closed));
        let seated = |profile: &Profile| {
            [&everyone, &needed]
                .into_iter()
                .find_map(|who| profile.seat(who, &names))
        };
        if let Some((profile, seats)) =
            profiles.find_map(|profile| Some((profile, seated(profile)?)))
        {
            verdict.profile = Some(profile.name.clone());
            for (section, monitor) in profile.outputs.iter().zip(seats) {
                verdict.settings[monitor].overlay(&section.settings);
            }
        }
        verdict
    }
}

/// All that a pattern can call a monitor, in lower case.
fn names_of(entry: &Entry) -> Vec<String> {
    let (monitor, port) = (&entry.identity.monitor, &entry.identity.port);
    let parts: Vec<&str> = [&monitor.make, &monitor.model, &monitor.serial]
        .into_iter()
        .flatten()
        .map(String::as_str)
        .collect();
    let runs = (0..parts.len()).flat_map(|from| (from..parts.len()).map(move |to| from..=to));
    let on_the_card = port
        .split_once('/')
        .filter(|(_, path)| path.contains('/'))
        .map(|(_, path)| path.to_owned());
    let names = runs
        .map(|run| parts[run].join(" "))
        .chain([entry.name.clone(), port.clone()])
        .chain(on_the_card);
    names.map(|name| tidy(&name).to_lowercase()).collect()
}

/// With single spaces, and none at the ends.
fn tidy(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Section {
    fn matches(&self, names: &[String]) -> bool {
        let pattern = self.pattern.to_lowercase();
        let Some((start, rest)) = pattern.split_once('*') else {
            return names.contains(&pattern);
        };
        let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
        names.iter().any(|name| {
            let between = name
                .strip_prefix(start)
                .and_then(|name| name.strip_suffix(end));
            between
                .and_then(|text| {
                    middle
                        .split('*')
                        .try_fold(text, |text, part| Some(text.split_once(part)?.1))
                })
                .is_some()
        })
    }
}

impl Profile {
    /// A monitor of its own for each section, if that leaves none of `monitors` over.
    fn seat(&self, monitors: &[usize], names: &[Vec<String>]) -> Option<Vec<usize>> {
        if monitors.len() != self.outputs.len() {
            return None;
        }
        let fitting = |section: &Section| {
            monitors
                .iter()
                .copied()
                .filter(|&monitor| section.matches(&names[monitor]))
                .collect()
        };
        let options: Vec<Vec<usize>> = self.outputs.iter().map(fitting).collect();
        let mut seats = vec![None; options.len()];
        (0..options.len())
            .all(|section| take_seat(section, &options, &mut seats, &mut Vec::new()))
            .then_some(())?;
        seats.into_iter().collect()
    }
}

/// One step of a bipartite matching. A free monitor is taken before another section is moved.
fn take_seat(
    section: usize,
    options: &[Vec<usize>],
    seats: &mut [Option<usize>],
    asked: &mut Vec<usize>,
) -> bool {
    let mut found = options[section]
        .iter()
        .copied()
        .find(|monitor| !seats.contains(&Some(*monitor)));
    for &monitor in &options[section] {
        if found.is_none() && !asked.contains(&monitor) {
            asked.push(monitor);
            let holder = seats.iter().position(|seat| *seat == Some(monitor));
            found = holder
                .is_some_and(|holder| take_seat(holder, options, seats, asked))
                .then_some(monitor);
        }
    }
    seats[section] = found.or(seats[section]);
    found.is_some()
}

fn string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn write_sections(f: &mut fmt::Formatter<'_>, prefix: &str, sections: &[Section]) -> fmt::Result {
    for Section { pattern, settings } in sections {
        writeln!(f, "\n[{prefix}output.{}]", string(pattern))?;
        for (key, value) in settings.entries() {
            let is_number =
                key != Key::Transform && key != Key::Mirror && value.parse::<f64>().is_ok();
            writeln!(
                f,
                "{key} = {}",
                if is_number { value } else { string(&value) }
            )?;
        }
    }
    Ok(())
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "lid = \"{}\"",
            if self.ignores_the_lid {
                "ignore"
            } else {
                "panel-off"
            }
        )?;
        write_sections(f, "", &self.outputs)?;
        for Profile {
            name,
            lid_is_closed,
            outputs,
        } in &self.profiles
        {
            let table = format!("profile.{}", string(name));
            writeln!(f, "\n[{table}]")?;
            if let Some(is_closed) = lid_is_closed {
                writeln!(
                    f,
                    "lid = \"{}\"",
                    if *is_closed { "closed" } else { "open" }
                )?;
            }
            write_sections(f, &(table + "."), outputs)?;
        }
        Ok(())
    }
}
