//! Prints a configuration in normal form.

use super::{Config, Profile, Section};
use crate::settings::Key;
use std::fmt;

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lid = if self.ignores_the_lid {
            "ignore"
        } else {
            "panel-off"
        };
        writeln!(f, "lid = \"{lid}\"")?;
        for output in &self.virtual_outputs {
            writeln!(f, "\n[virtual.{}]", toml_string(output.name()))?;
            writeln!(f, "mode = {}", toml_string(&output.request().to_string()))?;
        }
        write_sections(f, None, &self.outputs)?;
        for profile in &self.profiles {
            writeln!(f, "\n[profile.{}]", toml_string(&profile.name))?;
            if let Some(is_closed) = profile.lid_is_closed {
                let lid = if is_closed { "closed" } else { "open" };
                writeln!(f, "lid = \"{lid}\"")?;
            }
            write_sections(f, Some(profile), &profile.outputs)?;
        }
        Ok(())
    }
}

fn write_sections(
    f: &mut fmt::Formatter<'_>,
    profile: Option<&Profile>,
    sections: &[Section],
) -> fmt::Result {
    for section in sections {
        writeln!(f, "\n{}", section.heading(profile))?;
        for (key, value) in section.settings.entries() {
            let is_number =
                key != Key::Transform && !key.takes_a_name() && value.parse::<f64>().is_ok();
            if is_number {
                writeln!(f, "{key} = {value}")?;
            } else {
                writeln!(f, "{key} = {}", toml_string(&value))?;
            }
        }
    }
    Ok(())
}

impl Section {
    /// Its heading in the file, as a part of `profile` if it has one.
    pub(super) fn heading(&self, profile: Option<&Profile>) -> String {
        let pattern = toml_string(&self.pattern);
        match profile {
            Some(profile) => format!("[profile.{}.output.{pattern}]", toml_string(&profile.name)),
            None => format!("[output.{pattern}]"),
        }
    }
}

fn toml_string(text: &str) -> String {
    toml::Value::from(text).to_string()
}
