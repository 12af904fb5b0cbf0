//! The values of an output's connector and CRTC properties, other than its mode and its route.

use super::output_color::{OutputColor, hdr_signal};
use crate::color::{ColorDescription, IccProfile};
use crate::display::{Connector, Gamma, Head, Refusal};
use crate::settings::{Hdr, Key, Settings};
use std::collections::BTreeMap;

const UNMANAGED: &str = "this compositor does not have Headway manage colour";

/// What is written to an output's connector and CRTC beside its mode.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OutputProperties {
    /// Values for the connector's properties, by the kernel's names. Others are left alone.
    pub properties: BTreeMap<&'static str, u64>,
    /// The driver's own values for properties that were set before. `properties` overrides them.
    pub defaults: BTreeMap<&'static str, u64>,
    /// Whether the privacy screen was last seen in the wanted state. Any other state then comes from
    /// a hotkey, whose event is on its way, and must not be undone.
    pub spares_the_privacy_screen: bool,
    /// The ceiling for `max bpc`, which the fallback may lower.
    pub max_bpc: Option<u8>,
    /// The kernel's `struct hdr_output_metadata`.
    pub hdr: Option<Vec<u8>>,
    /// What the monitor then takes pixels to mean.
    pub color: ColorDescription,
    /// The monitor's profile, even while it rests.
    pub icc: Option<IccProfile>,
    /// Adaptive sync.
    pub vrr: bool,
    /// The gamma table.
    pub gamma: Option<Gamma>,
    /// Whether the CRTC is switched off, with its mode and route kept.
    pub is_asleep: bool,
}

impl OutputProperties {
    /// The properties for `settings`, and for each one that the head cannot take, why it is left out.
    pub fn new(settings: &Settings, head: &Head) -> (OutputProperties, BTreeMap<Key, Refusal>) {
        let mut output = OutputProperties {
            is_asleep: settings.power == Some(false),
            ..OutputProperties::default()
        };
        let mut left_out = BTreeMap::new();
        for key in settings.keys().filter(|key| key.is_a_kms_property()) {
            if let Err(takes) = output.add(key, settings, head) {
                let refusal = Refusal::NotOffered {
                    head: head.name.clone(),
                    key,
                    value: settings.text(key).unwrap_or_default(),
                    takes,
                };
                left_out.insert(key, refusal);
            }
        }
        let color = OutputColor::new(settings, head, head.fullscreen_content.as_ref());
        output.properties.extend(color.colorspace);
        output.hdr = color.hdr_blob;
        output.color = color.description;
        (output, left_out)
    }

    /// Adds one setting. The error says what the head takes instead, if it has the setting at all.
    fn add(&mut self, key: Key, settings: &Settings, head: &Head) -> Result<(), Option<String>> {
        match key {
            Key::Vrr => {
                let is_on = settings.vrr == Some(true);
                if is_on && !head.properties.is_vrr_capable() {
                    let because = "the card, the link or the monitor has no adaptive sync";
                    return Err(Some(only_off(because)));
                }
                self.vrr = is_on;
            }
            Key::Hdr => {
                if settings.hdr == Some(Hdr::Auto) && !head.is_color_managed {
                    return Err(Some(format!("on and off, because {UNMANAGED}")));
                }
                hdr_signal(settings, head).map_err(|because| Some(only_off(because)))?;
            }
            Key::SdrBrightness | Key::Icc if head.is_color_managed => {}
            Key::SdrBrightness | Key::Icc => {
                return Err(Some(format!("nothing, because {UNMANAGED}")));
            }
            _ => {
                let encoded = settings
                    .text(key)
                    .and_then(|text| head.properties.encode(key, &text));
                let Some((name, value)) = encoded else {
                    return Err(head.properties.takes(key));
                };
                if key == Key::MaxBpc {
                    self.max_bpc = settings.max_bpc;
                } else {
                    self.properties.insert(name, value);
                }
            }
        }
        Ok(())
    }

    /// Converts to a monitor's profile, which describes its SDR mode and so rests in HDR. The calibration
    /// follows the gamma table that is there, or else becomes a part of the conversion.
    pub fn use_icc(&mut self, profile: &IccProfile, can_have_gamma: bool) {
        self.icc = Some(profile.clone());
        if self.hdr.is_some() {
            return;
        }
        self.color = profile.with_calibration().description();
        if can_have_gamma && let Some(calibration) = profile.calibration() {
            self.color = profile.description();
            self.gamma = Some(Gamma::calibrated(self.gamma.as_ref(), calibration));
        }
    }

    /// The best value for `max bpc`. An earlier master may have left 8, in which HDR and a wide gamut
    /// show bands.
    pub fn depth(&self, connector: &Connector) -> Option<u8> {
        if self.max_bpc.is_some() {
            return self.max_bpc;
        }
        let depth = connector.max_bpc?;
        if self.color.needs_ten_bits() && connector.properties.encode(Key::MaxBpc, "10").is_some() {
            return Some(depth.max(10));
        }
        Some(depth)
    }

    /// Whether it holds anything, gamma aside, that a driver could refuse.
    pub fn has_settings(&self) -> bool {
        !self.properties.is_empty() || self.hdr.is_some() || self.vrr
    }

    /// What to try if the kernel refuses this: without its gamma table, then without its settings.
    pub fn fallbacks(&self) -> Vec<OutputProperties> {
        let mut fallbacks = Vec::new();
        if self.gamma.is_some() {
            fallbacks.push(self.without_gamma());
        }
        if self.has_settings() {
            fallbacks.push(self.without_settings());
        }
        if self.gamma.is_some() && self.has_settings() {
            fallbacks.push(self.without_settings().without_gamma());
        }
        fallbacks
    }

    fn without_gamma(&self) -> OutputProperties {
        let mut properties = self.clone();
        properties.gamma = None;
        if let Some(profile) = &self.icc {
            properties.use_icc(profile, false);
        }
        properties
    }

    fn without_settings(&self) -> OutputProperties {
        let color = match &self.icc {
            Some(_) if self.hdr.is_none() => self.color.clone(),
            Some(profile) => profile.with_calibration().description(),
            None => ColorDescription::SRGB,
        };
        OutputProperties {
            properties: BTreeMap::new(),
            hdr: None,
            color,
            vrr: false,
            ..self.clone()
        }
    }
}

fn only_off(because: &str) -> String {
    format!("only off, because {because}")
}
