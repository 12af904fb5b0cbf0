//! The state of an output that is not its mode or its route, in the kernel's terms.

use crate::display::{Connector, Gamma, HDR_METADATA, Head, Refusal};
use crate::edid::Edid;
use crate::settings::{Colorspace, Hdr, Key, Settings, Value};
use std::collections::BTreeMap;

/// What is written to an output's connector and CRTC beside its mode.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutputProperties {
    /// Values for the connector's properties, by the kernel's names. Others are left alone.
    pub properties: BTreeMap<&'static str, u64>,
    /// The driver's own values for properties that were set before. `properties` goes over them.
    pub defaults: BTreeMap<&'static str, u64>,
    /// Whether the privacy screen was last seen as it is wished. Any other state is then a hotkey's
    /// doing, whose event is on its way, and must not be undone.
    pub spares_the_privacy_screen: bool,
    /// The ceiling for `max bpc`, which the fallback may lower.
    pub max_bpc: Option<u8>,
    /// The kernel's `struct hdr_output_metadata`.
    pub hdr: Option<Vec<u8>>,
    /// Adaptive sync.
    pub vrr: bool,
    /// The gamma table.
    pub gamma: Option<Gamma>,
    /// Whether the CRTC is switched off, with its mode and route kept.
    pub is_asleep: bool,
}

impl OutputProperties {
    /// The tuning for `settings`, and for each one that the head cannot take, why it is left out.
    pub fn new(settings: &Settings, head: &Head) -> (OutputProperties, BTreeMap<Key, Refusal>) {
        let mut tuning = OutputProperties {
            is_asleep: settings.power == Some(false),
            ..OutputProperties::default()
        };
        let mut left_out = BTreeMap::new();
        for key in settings.keys().filter(|key| key.is_a_kms_property()) {
            if let Err(takes) = tuning.add(key, settings, head) {
                let value = settings.text(key).unwrap_or_default();
                left_out.insert(
                    key,
                    Refusal::NotOffered {
                        head: head.name.clone(),
                        key,
                        value,
                        takes,
                    },
                );
            }
        }
        let wide = head
            .properties
            .encode(Key::Colorspace, &Colorspace::Bt2020Rgb.write());
        tuning
            .properties
            .extend(wide.filter(|_| tuning.hdr.is_some() && settings.colorspace.is_none()));
        (tuning, left_out)
    }

    /// Fails with what the head takes instead, if anything.
    fn add(&mut self, key: Key, settings: &Settings, head: &Head) -> Result<(), Option<String>> {
        let only_off = |because: &str| Some(format!("only off, because {because}"));
        match (key, settings.hdr) {
            (Key::Vrr, _) if settings.vrr == Some(true) && !head.properties.is_vrr_capable() => {
                return Err(only_off(
                    "the card, the link or the monitor has no adaptive sync",
                ));
            }
            (Key::Vrr, _) => self.vrr = settings.vrr == Some(true),
            (Key::Hdr, Some(Hdr::On(metadata))) => {
                head.properties
                    .number(HDR_METADATA)
                    .ok_or_else(|| only_off("the port sends no HDR metadata"))?;
                let blob = metadata.to_blob(&Edid::parse(&head.edid));
                self.hdr =
                    Some(blob.ok_or_else(|| only_off("the monitor's EDID lists no such HDR"))?);
            }
            (Key::Hdr, _) => {}
            _ => {
                let encoded = settings
                    .text(key)
                    .and_then(|text| head.properties.encode(key, &text));
                let (name, value) = encoded.ok_or_else(|| head.properties.takes(key))?;
                match key {
                    Key::MaxBpc => self.max_bpc = settings.max_bpc,
                    _ => drop(self.properties.insert(name, value)),
                }
            }
        }
        Ok(())
    }

    /// The best value for `max bpc`. An earlier master may have left 8, in which HDR shows bands.
    pub fn depth(&self, connector: &Connector) -> Option<u8> {
        let needs_ten =
            self.hdr.is_some() && connector.properties.encode(Key::MaxBpc, "10").is_some();
        self.max_bpc.or(connector
            .max_bpc
            .map(|depth| if needs_ten { depth.max(10) } else { depth }))
    }

    /// Whether it holds anything, gamma aside, that a driver could refuse.
    pub fn has_settings(&self) -> bool {
        !self.properties.is_empty() || self.hdr.is_some() || self.vrr
    }

    /// What to try if the kernel refuses this: without its gamma table, then without its settings.
    pub fn fallbacks(&self) -> Vec<OutputProperties> {
        let no_gamma = OutputProperties {
            gamma: None,
            ..self.clone()
        };
        let plain = OutputProperties {
            properties: BTreeMap::new(),
            hdr: None,
            vrr: false,
            ..self.clone()
        };
        let neither = OutputProperties {
            gamma: None,
            ..plain.clone()
        };
        match (self.gamma.is_some(), self.has_settings()) {
            (true, true) => vec![no_gamma, plain, neither],
            (true, false) => vec![no_gamma],
            (false, true) => vec![plain],
            (false, false) => Vec::new(),
        }
    }
}
