//! The uses of planes that an output can do without, and why.

use crate::base::Errno;
use crate::display::FaultKind;
use crate::settings::{Key, Settings};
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

    pub(crate) fn setting(self, settings: &Settings) -> Option<bool> {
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
    Fault(FaultKind),
    /// The kernel has just refused a flip with it. It is tried again later.
    #[error("the kernel refused a flip with it: {0}")]
    Refused(Errno),
    /// Under a variable refresh, flips that only move the cursor complete late.
    #[error("with adaptive sync on, the driver is slow to show a flip that only moves the cursor")]
    SlowUnderVrr,
}

/// The uses that an output does without.
pub type PlanesOff = BTreeMap<PlaneUse, PlaneOff>;
