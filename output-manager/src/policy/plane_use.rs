//! Which uses of planes an output may make: by its settings, its driver and its card's faults.

use crate::display::{FaultKind, PlaneOff, PlaneUse, PlanesOff};
use crate::settings::Settings;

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
    pub fn blame(&mut self, suspects: &[PlaneUse], fault: FaultKind) -> Option<PlaneUse> {
        let culprit = *suspects
            .iter()
            .find(|suspect| !self.faults.contains_key(suspect))?;
        self.faults.insert(culprit, PlaneOff::Fault(fault));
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
                trust.blame(&PlaneUse::ALL, FaultKind::FlipLost),
                Some(plane_use)
            );
        }
        assert_eq!(trust.blame(&PlaneUse::ALL, FaultKind::FlipLost), None);
    }

    #[test]
    fn a_key_overrides_a_quirk_but_only_a_request_forgives_a_fault() {
        let mut trust = PlaneTrust::new("nvidia-drm");
        let by_default = why_no_overlay(&trust, &Settings::default());
        assert!(matches!(by_default, Some(PlaneOff::Quirk(_))));
        assert_eq!(why_no_overlay(&trust, &overlays(true)), None);

        trust.blame(&[PlaneUse::Overlay], FaultKind::FlipLost);
        trust.forgive(&overlays(false));
        assert_eq!(
            why_no_overlay(&trust, &overlays(true)),
            Some(PlaneOff::Fault(FaultKind::FlipLost))
        );
        trust.forgive(&overlays(true));
        assert_eq!(why_no_overlay(&trust, &overlays(true)), None);
    }
}
