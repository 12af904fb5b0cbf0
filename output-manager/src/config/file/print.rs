//! Prints a configuration in normal form.

use super::{Config, Section};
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
        write_sections(f, "", &self.outputs)?;
        for profile in &self.profiles {
            let table = format!("profile.{}", toml_string(&profile.name));
            writeln!(f, "\n[{table}]")?;
            if let Some(is_closed) = profile.lid_is_closed {
                let lid = if is_closed { "closed" } else { "open" };
                writeln!(f, "lid = \"{lid}\"")?;
            }
            write_sections(f, &format!("{table}."), &profile.outputs)?;
        }
        Ok(())
    }
}

fn write_sections(f: &mut fmt::Formatter<'_>, prefix: &str, sections: &[Section]) -> fmt::Result {
    for section in sections {
        writeln!(f, "\n[{prefix}output.{}]", toml_string(&section.pattern))?;
        for (key, value) in section.settings.entries() {
            let is_number =
                key != Key::Transform && key != Key::Mirror && value.parse::<f64>().is_ok();
            if is_number {
                writeln!(f, "{key} = {value}")?;
            } else {
                writeln!(f, "{key} = {}", toml_string(&value))?;
            }
        }
    }
    Ok(())
}

fn toml_string(text: &str) -> String {
    toml::Value::from(text).to_string()
}
