//! Which uses of planes an output may make: by its settings, its driver and its card's faults.

use crate::{Errno, Key, Settings, Symptom};
use std::{collections::BTreeMap, fmt};

/// A use of a plane that composition can replace, in the order in which they are suspected of a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PlaneUse {
    /// A client's buffer on an overlay plane.
    Overlay,
    /// A client's buffer on the primary plane.
    DirectScanout,
    /// The cursor on the cursor plane.
    Cursor,
}

impl PlaneUse {
    /// Every use.
    pub const ALL: [PlaneUse; 3] = [PlaneUse::Overlay, PlaneUse::DirectScanout, PlaneUse::Cursor];

    /// The key that switches it.
    pub fn key(self) -> Key {
        match self {
            PlaneUse::Overlay => Key::Overlays,
            PlaneUse::DirectScanout => Key::DirectScanout,
            PlaneUse::Cursor => Key::CursorPlane,
        }
    }

    fn setting(self, settings: &Settings) -> Option<bool> {
        match self {
            PlaneUse::Overlay => settings.overlays,
            PlaneUse::DirectScanout => settings.direct_scanout,
            PlaneUse::Cursor => settings.cursor_plane,
        }
    }
}

impl fmt::Display for PlaneUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            PlaneUse::Overlay => "an overlay plane",
            PlaneUse::DirectScanout => "direct scanout",
            PlaneUse::Cursor => "the cursor plane",
        })
    }
}

/// The compositor's defaults for every output. The keys `overlays`, `direct-scanout` and
/// `cursor-plane` override them for one output. What is switched off is composed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PlaneSwitches {
    /// Whether clients' buffers may go on overlay planes.
    pub overlays: bool,
    /// Whether a fullscreen client's buffer may go on the primary plane.
    pub direct_scanout: bool,
    /// Whether the cursor may go on the cursor plane.
    pub cursor_plane: bool,
}

impl Default for PlaneSwitches {
    fn default() -> PlaneSwitches {
        PlaneSwitches {
            overlays: true,
            direct_scanout: true,
            cursor_plane: true,
        }
    }
}

impl PlaneSwitches {
    fn allows(self, plane_use: PlaneUse) -> bool {
        match plane_use {
            PlaneUse::Overlay => self.overlays,
            PlaneUse::DirectScanout => self.direct_scanout,
            PlaneUse::Cursor => self.cursor_plane,
        }
    }
}

/// Why an output does without a use of a plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PlaneOff {
    /// Its key is off.
    #[error("its key is set to off")]
    Setting,
    /// The compositor's default is off.
    #[error("the compositor has switched it off")]
    Compositor,
    /// The driver is known for this harm.
    #[error("on this driver it {0}")]
    Quirk(&'static str),
    /// The card had this fault with it.
    #[error("while it was in use, {0}")]
    Fault(Symptom),
    /// The kernel has just refused a flip with it. It is tried again later.
    #[error("the kernel refused a flip with it: {0}")]
    Refused(Errno),
    /// Under a variable refresh, flips that only move the cursor complete late.
    #[error("with adaptive sync on, the driver is slow to show a flip that only moves the cursor")]
    SlowUnderVrr,
}

/// The uses that an output does without.
pub type PlanesOff = BTreeMap<PlaneUse, PlaneOff>;

/// Harm that no flip event reveals, or that no repair undoes: the driver, the use and the harm.
const QUIRKS: &[(&str, PlaneUse, &str)] = &[
    // cosmic-comp, src/backend/kms/mod.rs, and DisplayLink/evdi issue 588.
    (
        "evdi",
        PlaneUse::Cursor,
        "can leave a ghost of the cursor on the screen",
    ),
    // The same file of cosmic-comp, and anvil's src/udev.rs.
    (
        "nvidia-drm",
        PlaneUse::Overlay,
        "can break the display controller",
    ),
];

/// What one card can be trusted with. A fault counts for all of its outputs, and outlasts repairs,
/// hotplugs and VT switches.
#[derive(Clone, Debug, Default)]
pub struct PlaneTrust {
    quirks: PlanesOff,
    faults: PlanesOff,
}

impl PlaneTrust {
    /// For a card with this driver.
    pub fn new(driver: &str) -> PlaneTrust {
        let mut trust = PlaneTrust::default();
        for &(name, plane_use, harm) in QUIRKS {
            if name == driver {
                trust.quirks.insert(plane_use, PlaneOff::Quirk(harm));
            }
        }
        trust
    }

    /// Blames a fault on the first of the `suspects` that is still trusted. With none, the output
    /// itself is at fault.
    pub fn blame(&mut self, suspects: &[PlaneUse], symptom: Symptom) -> Option<PlaneUse> {
        let culprit = *suspects
            .iter()
            .find(|suspect| !self.faults.contains_key(suspect))?;
        self.faults.insert(culprit, PlaneOff::Fault(symptom));
        Some(culprit)
    }

    /// Gives each use that a request switches on another try.
    pub fn forgive(&mut self, requested: &Settings) {
        self.faults
            .retain(|plane_use, _| plane_use.setting(requested) != Some(true));
    }

    /// What an output with these settings must do without.
    pub fn planes_off(&self, settings: &Settings, defaults: PlaneSwitches) -> PlanesOff {
        let mut off = PlanesOff::new();
        for plane_use in PlaneUse::ALL {
            let fault = self.faults.get(&plane_use).copied();
            let why = match plane_use.setting(settings) {
                Some(false) => Some(PlaneOff::Setting),
                Some(true) => fault,
                None if !defaults.allows(plane_use) => Some(PlaneOff::Compositor),
                None => fault.or(self.quirks.get(&plane_use).copied()),
            };
            if let Some(why) = why {
                off.insert(plane_use, why);
            }
        }
        off
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn overlays(is_on: bool) -> Settings {
        Settings {
            overlays: Some(is_on),
            ..Settings::default()
        }
    }

    fn why_no_overlay(trust: &PlaneTrust, settings: &Settings) -> Option<PlaneOff> {
        trust
            .planes_off(settings, PlaneSwitches::default())
            .remove(&PlaneUse::Overlay)
    }

    #[test]
    fn each_use_takes_the_blame_once() {
        let mut trust = PlaneTrust::new("i915");
        for plane_use in PlaneUse::ALL {
            assert_eq!(
                trust.blame(&PlaneUse::ALL, Symptom::FlipLost),
                Some(plane_use)
            );
        }
        assert_eq!(trust.blame(&PlaneUse::ALL, Symptom::FlipLost), None);
    }

    #[test]
    fn a_key_overrides_a_quirk_but_only_a_request_forgives_a_fault() {
        let mut trust = PlaneTrust::new("nvidia-drm");
        let by_default = why_no_overlay(&trust, &Settings::default());
        assert!(matches!(by_default, Some(PlaneOff::Quirk(_))));
        assert_eq!(why_no_overlay(&trust, &overlays(true)), None);

        trust.blame(&[PlaneUse::Overlay], Symptom::FlipLost);
        trust.forgive(&overlays(false));
        assert_eq!(
            why_no_overlay(&trust, &overlays(true)),
            Some(PlaneOff::Fault(Symptom::FlipLost))
        );
        trust.forgive(&overlays(true));
        assert_eq!(why_no_overlay(&trust, &overlays(true)), None);
    }
}
