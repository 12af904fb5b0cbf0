//! A connector's properties, and which setting each one stands for.

use crate::base::fold;
use crate::settings::{
    Aspect, ColorFormat, Colorspace, ContentProtection, ContentType, HdcpType, Key, Position,
    RgbRange, Scaling, Settings, Subconnector, Transform, TvNorm, Underscan, Value,
};
use std::collections::BTreeMap;

/// The values that a property takes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PropertyValues {
    /// The numbers from the first to the second.
    Range(u64, u64),
    /// These numbers, each with its name.
    Names(Vec<(u64, String)>),
}

/// A property of a connector. For a blob, the value is 1 while there is one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Property {
    /// Its value.
    pub value: u64,
    /// What it can be.
    pub domain: PropertyValues,
}

impl Property {
    /// A property with this value.
    pub fn new(value: u64, domain: PropertyValues) -> Property {
        Property { value, domain }
    }
}

/// The properties of a connector, by the kernel's names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Properties(pub(crate) BTreeMap<String, Property>);

impl FromIterator<(String, Property)> for Properties {
    fn from_iter<I: IntoIterator<Item = (String, Property)>>(properties: I) -> Properties {
        Properties(properties.into_iter().collect())
    }
}

/// The state of HDCP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    /// Nobody asked for it.
    Off,
    /// It is asked for, but the link is not protected.
    Desired,
    /// The link is protected.
    Enabled,
}

/// What a privacy screen is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PrivacyScreen {
    /// Whether it is on.
    pub is_on: bool,
    /// Whether a switch or the firmware holds it. What is set meanwhile applies once it is let go.
    pub is_locked: bool,
}

/// The kernel's name for the HDCP property, whose value `Enabled` only the kernel may write.
pub const CONTENT_PROTECTION: &str = "Content Protection";
/// The kernel's name for the privacy screen's switch, which a hotkey can change too.
pub const PRIVACY_SWITCH: &str = "privacy-screen sw-state";
/// The kernel's name for the colour format on the wire, which the fallback can change too.
pub const COLOR_FORMAT: &str = "color format";
pub(crate) const HDR_METADATA: &str = "HDR_OUTPUT_METADATA";

type Spellings = &'static [&'static [&'static str]];

/// The names under which drivers offer a key, and the spellings of its values if they are words.
fn kernel_form(key: Key) -> Option<(&'static [&'static str], Spellings)> {
    Some(match key {
        Key::MaxBpc => (&["max bpc"], &[]),
        Key::Colorspace => (&["Colorspace"], Colorspace::SPELLINGS),
        Key::ColorFormat => (&[COLOR_FORMAT], ColorFormat::SPELLINGS),
        Key::RgbRange => (&["Broadcast RGB"], RgbRange::SPELLINGS),
        Key::Hdr => (&[HDR_METADATA], &[]),
        Key::Scaling => (&["scaling mode"], Scaling::SPELLINGS),
        Key::Aspect => (&["aspect ratio"], Aspect::SPELLINGS),
        Key::ContentType => (&["content type"], ContentType::SPELLINGS),
        Key::ContentProtection => (&[CONTENT_PROTECTION], ContentProtection::SPELLINGS),
        Key::HdcpType => (&["HDCP Content Type"], HdcpType::SPELLINGS),
        Key::PrivacyScreen => (
            &[PRIVACY_SWITCH],
            &[&["on", "Enabled"], &["off", "Disabled"]],
        ),
        Key::TvNorm => (&["TV mode", "mode"], TvNorm::SPELLINGS),
        Key::Subconnector => (&["select subconnector"], Subconnector::SPELLINGS),
        Key::MarginLeft => (&["left margin", "left_margin"], &[]),
        Key::MarginRight => (&["right margin", "right_margin"], &[]),
        Key::MarginTop => (&["top margin", "top_margin"], &[]),
        Key::MarginBottom => (&["bottom margin", "bottom_margin"], &[]),
        Key::Brightness => (&["brightness"], &[]),
        Key::Contrast => (&["contrast"], &[]),
        Key::FlickerReduction => (&["flicker reduction"], &[]),
        Key::Overscan => (&["overscan"], &[]),
        Key::Saturation => (&["saturation"], &[]),
        Key::Hue => (&["hue"], &[]),
        Key::Underscan => (&["underscan"], Underscan::SPELLINGS),
        Key::UnderscanHborder => (&["underscan hborder"], &[]),
        Key::UnderscanVborder => (&["underscan vborder"], &[]),
        _ => return None,
    })
}

/// Headway's word for one of the kernel's names.
fn word_for(name: &str, spellings: Spellings) -> Option<&'static str> {
    let name = fold(name);
    spellings
        .iter()
        .find(|words| words.iter().any(|word| fold(word) == name))
        .map(|words| words[0])
}

impl Properties {
    /// Each property with its name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Property)> {
        self.0
            .iter()
            .map(|(name, property)| (name.as_str(), property))
    }

    /// Changes the value of a property that is there, and returns the old one.
    #[doc(hidden)]
    pub fn replace(&mut self, property: &str, value: u64) -> Option<u64> {
        let property = self.0.get_mut(property)?;
        Some(std::mem::replace(&mut property.value, value))
    }

    /// A property's value.
    pub fn number(&self, property: &str) -> Option<u64> {
        self.0.get(property).map(|property| property.value)
    }

    /// The name of a property's value.
    pub fn name(&self, property: &str) -> Option<&str> {
        let property = self.0.get(property)?;
        let PropertyValues::Names(names) = &property.domain else {
            return None;
        };
        let (_, name) = names.iter().find(|(number, _)| *number == property.value)?;
        Some(name)
    }

    /// The property behind a key, if the connector has it.
    fn for_key(&self, key: Key) -> Option<(&'static str, &Property, Spellings)> {
        let (names, spellings) = kernel_form(key)?;
        for &name in names {
            if let Some(property) = self.0.get(name) {
                return Some((name, property, spellings));
            }
        }
        None
    }

    /// The value that the kernel has for a key, in Headway's words where it has one.
    pub fn text(&self, key: Key) -> Option<String> {
        let (name, property, spellings) = self.for_key(key)?;
        let text = match self.name(name) {
            Some(value_name) => match word_for(value_name, spellings) {
                Some(word) => word.to_owned(),
                None => value_name.to_lowercase(),
            },
            None if key == Key::Hdr => (property.value != 0).write(),
            None => property.value.to_string(),
        };
        Some(text)
    }

    /// The values that the connector takes for a key, in words. `None` if it lacks the key.
    pub fn takes(&self, key: Key) -> Option<String> {
        let (_, property, spellings) = self.for_key(key)?;
        if key == Key::Hdr {
            return Some(key.words().join(", "));
        }
        match &property.domain {
            PropertyValues::Range(least, greatest) => Some(format!("{least} to {greatest}")),
            PropertyValues::Names(names) => {
                let words: Vec<&str> = names
                    .iter()
                    .filter_map(|(_, name)| word_for(name, spellings))
                    .collect();
                Some(words.join(", "))
            }
        }
    }

    /// The property and its number for a value in normal form, if the connector takes that.
    pub(crate) fn encode(&self, key: Key, text: &str) -> Option<(&'static str, u64)> {
        let (name, property, spellings) = self.for_key(key)?;
        match &property.domain {
            PropertyValues::Range(least, greatest) => {
                let number = text.parse().ok()?;
                (*least..=*greatest)
                    .contains(&number)
                    .then_some((name, number))
            }
            PropertyValues::Names(names) => {
                let (number, _) = names
                    .iter()
                    .find(|(_, name)| word_for(name, spellings) == Some(text))?;
                Some((name, *number))
            }
        }
    }

    /// The values that the kernel has, as settings.
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        for &key in Key::ALL {
            if let Some(text) = self.text(key) {
                // A driver-specific value that Headway has no word for is left out.
                let _ = settings.set(key, &text);
            }
        }
        if self.protection() == Some(Protection::Enabled) {
            settings.content_protection = Some(ContentProtection::Desired);
        }
        settings
    }

    /// The state of HDCP, where the connector has it.
    pub fn protection(&self) -> Option<Protection> {
        Some(match self.name(CONTENT_PROTECTION)? {
            "Enabled" => Protection::Enabled,
            "Desired" => Protection::Desired,
            _ => Protection::Off,
        })
    }

    /// What the privacy screen is doing, where there is one.
    pub fn privacy_screen(&self) -> Option<PrivacyScreen> {
        let state = self.name("privacy-screen hw-state")?;
        Some(PrivacyScreen {
            is_on: state.starts_with("Enabled"),
            is_locked: state.ends_with("locked"),
        })
    }

    /// What the driver has found on the port's pins or behind its adapter, such as `HDMI`.
    pub fn subconnector(&self) -> Option<&str> {
        self.name("subconnector")
    }

    /// Whether the card, the link and the monitor can all do adaptive sync.
    pub fn is_vrr_capable(&self) -> bool {
        self.number("vrr_capable") == Some(1)
    }

    /// The transform that makes the picture upright on a panel that is mounted askew.
    pub fn panel_orientation(&self) -> Transform {
        match self.name("panel orientation") {
            Some("Left Side Up") => Transform::Rotate90,
            Some("Upside Down") => Transform::Rotate180,
            Some("Right Side Up") => Transform::Rotate270,
            _ => Transform::Normal,
        }
    }

    /// Where a virtual machine's host would have the output.
    pub fn suggested_position(&self) -> Option<Position> {
        let position = Position {
            x: i32::try_from(self.number("suggested X")?).ok()?,
            y: i32::try_from(self.number("suggested Y")?).ok()?,
        };
        position.is_in_range().then_some(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_found_by_name_under_an_older_drivers_property() {
        let names = [(7, "NTSC_M"), (3, "PAL"), (9, "720p@60Hz")]
            .map(|(number, name)| (number, name.into()));
        let norm = Property {
            value: 7,
            domain: PropertyValues::Names(names.to_vec()),
        };
        let properties = Properties([("mode".into(), norm)].into());
        assert_eq!(properties.encode(Key::TvNorm, "PAL"), Some(("mode", 3)));
        assert_eq!(properties.encode(Key::TvNorm, "SECAM"), None);
        assert_eq!(properties.takes(Key::TvNorm).as_deref(), Some("NTSC, PAL"));
        assert_eq!(properties.settings().tv_norm, Some(TvNorm::Ntsc));
        assert_eq!(properties.takes(Key::Hue), None);
    }
}
