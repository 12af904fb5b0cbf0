//! All that a section's pattern can call a monitor.

use super::{collapse_spaces, glob};
use crate::edid::Aliases;
use std::collections::BTreeSet;

/// The names of one monitor, in the form that [`normalize`] gives.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Names {
    output: String,
    /// Those that programs print today. Only these match wildcards, or else `Unknown*` would match
    /// every monitor.
    current: BTreeSet<String>,
    /// Those of older programs too.
    all: BTreeSet<String>,
    /// The descriptions of wlroots, of which Hyprland's `desc:` takes any start.
    descriptions: BTreeSet<String>,
}

impl Names {
    /// For the monitor with this EDID on the output `name`, whose [port](crate::Head::port) is given.
    pub fn new(name: &str, port: &str, edid: &[u8]) -> Names {
        let mut names = Names {
            output: normalize(name),
            ..Names::default()
        };
        names.current.insert(normalize(name));
        names.current.insert(normalize(port));
        // An MST port can also be named without its card.
        if let Some((_, path)) = port.split_once('/')
            && path.contains('/')
        {
            names.current.insert(normalize(path));
        }
        for spelling in spellings(&Aliases::current(edid)) {
            names.current.extend(spelling.names(name));
        }
        for spelling in spellings(&Aliases::all(edid)) {
            names.all.extend(spelling.names(name));
            names.descriptions.insert(spelling.description(name));
        }
        names
    }

    /// Whether `name` is that of the monitor's output.
    pub(super) fn is_output(&self, name: &str) -> bool {
        self.output.eq_ignore_ascii_case(name)
    }

    pub(super) fn match_pattern(&self, pattern: &str) -> bool {
        let pattern = without_adapter(normalize(pattern));
        if let Some(start) = pattern.strip_prefix("desc:") {
            let mut descriptions = self.descriptions.iter();
            return descriptions.any(|description| description.starts_with(start.trim_start()));
        }
        self.all.contains(&pattern)
            || self
                .current
                .iter()
                .any(|name| glob::matches(&pattern, name))
    }
}

/// Lower case and single spaces. Commas go, since Hyprland removes them from descriptions.
fn normalize(text: &str) -> String {
    collapse_spaces(&text.replace(',', "")).to_lowercase()
}

/// wlroots ends a description with `(DP-1 via HDMI)` where there is an adapter.
fn without_adapter(pattern: String) -> String {
    match pattern.rsplit_once(" via ") {
        Some((start, adapter)) if start.contains('(') && adapter.ends_with(')') => {
            format!("{start})")
        }
        _ => pattern,
    }
}

/// One way to write a monitor's identity.
struct Spelling<'a> {
    make: &'a str,
    model: &'a str,
    serial: Option<&'a str>,
}

fn spellings(aliases: &Aliases) -> Vec<Spelling<'_>> {
    let mut spellings = Vec::new();
    for make in &aliases.makes {
        for model in &aliases.models {
            for serial in &aliases.serials {
                spellings.push(Spelling {
                    make,
                    model,
                    serial: serial.as_deref(),
                });
            }
        }
    }
    spellings
}

impl Spelling<'_> {
    /// As wlroots and Hyprland describe the output.
    fn description(&self, output: &str) -> String {
        let Spelling { make, model, .. } = self;
        let serial = self.serial.unwrap_or_default();
        normalize(&format!("{make} {model} {serial} ({output})"))
    }

    fn names(&self, output: &str) -> Vec<String> {
        let Spelling { make, model, .. } = self;
        // All three parts together are the identifier of sway, kanshi and niri.
        let parts = [make, model, self.serial.unwrap_or(Aliases::UNKNOWN)];
        let mut names = vec![
            self.description(output),
            // Smithay's description.
            normalize(&format!("{make} - {model} - {output}")),
        ];
        for first in 0..parts.len() {
            for last in first..parts.len() {
                let run = parts[first..=last].join(" ");
                if run != Aliases::UNKNOWN && !(first > 0 && parts[first] == Aliases::UNKNOWN) {
                    names.push(normalize(&run));
                }
            }
        }
        names
    }
}
