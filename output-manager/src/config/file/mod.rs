//! The configuration file: settings for outputs, profiles for sets of monitors, virtual outputs, and
//! the lid.

mod glob;
mod matching;
mod names;
mod parse;
mod print;

pub(crate) use names::Names;
pub use parse::{ConfigError, MAX_CONFIG_BYTES};

use crate::display::VirtualOutput;
use crate::settings::Settings;
use std::path::Path;

/// A configuration. `Display` prints it in normal form.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    ignores_the_lid: bool,
    outputs: Vec<Section>,
    profiles: Vec<Profile>,
    virtual_outputs: Vec<VirtualOutput>,
}

/// Settings for the monitors that a pattern matches.
#[derive(Clone, Debug, PartialEq)]
struct Section {
    pattern: String,
    settings: Settings,
}

/// Sections that apply only when they match the connected monitors one to one.
#[derive(Clone, Debug, PartialEq)]
struct Profile {
    name: String,
    /// Whether the lid must be closed, or open.
    lid_is_closed: Option<bool>,
    outputs: Vec<Section>,
}

impl Config {
    /// Adds settings for the monitors that a pattern matches, as an `[output.PATTERN]` section does.
    pub fn with_output(mut self, pattern: &str, settings: Settings) -> Config {
        self.outputs.push(Section {
            pattern: collapse_spaces(pattern),
            settings,
        });
        self
    }

    /// Adds an output with no cable, as a `[virtual.NAME]` section does. It replaces one of the same name.
    pub fn with_virtual_output(mut self, output: VirtualOutput) -> Config {
        self.virtual_outputs
            .retain(|other| !other.is_named(output.name()));
        self.virtual_outputs.push(output);
        self
    }

    /// The outputs with no cable that it asks for.
    pub fn virtual_outputs(&self) -> &[VirtualOutput] {
        &self.virtual_outputs
    }

    /// Leaves the panel on when the lid closes, as `lid = "ignore"` does.
    pub fn ignoring_the_lid(self) -> Config {
        Config {
            ignores_the_lid: true,
            ..self
        }
    }

    /// As [`Settings::anchor_paths`], for every section. Returns the paths.
    #[doc(hidden)]
    pub fn anchor_paths(&mut self, folder: &Path, home: Option<&Path>) -> Vec<&Path> {
        let in_profiles = self
            .profiles
            .iter_mut()
            .flat_map(|profile| &mut profile.outputs);
        let mut paths = Vec::new();
        for section in self.outputs.iter_mut().chain(in_profiles) {
            section.settings.anchor_paths(folder, home);
            paths.extend(section.settings.icc.as_deref());
        }
        paths
    }

    pub(crate) fn ignores_the_lid(&self) -> bool {
        self.ignores_the_lid
    }
}

/// The text with single spaces, and none at the ends.
fn collapse_spaces(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
