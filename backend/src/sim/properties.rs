//! The properties of a simulated card, with the kernel's names and numbers.

use headway_output_manager::{ConnectorKind, PropertyValues};

pub(super) enum Takes {
    Blob,
    Object,
    Any,
    Range(u64, u64),
    /// A name's index is its number. An empty one is not offered.
    Names(&'static [&'static str]),
}

pub(super) struct Definition {
    pub name: &'static str,
    pub takes: Takes,
    pub is_immutable: bool,
}

const fn fixed(name: &'static str, takes: Takes) -> Definition {
    Definition {
        name,
        takes,
        is_immutable: true,
    }
}

const fn open(name: &'static str, takes: Takes) -> Definition {
    Definition {
        name,
        takes,
        is_immutable: false,
    }
}

use Takes::{Any, Blob, Names, Object, Range};

const PERCENT: Takes = Range(0, 100);
const MARGINS: [&str; 4] = ["left margin", "right margin", "top margin", "bottom margin"];
const PICTURE_CONTROLS: [&str; 6] = [
    "brightness",
    "contrast",
    "flicker reduction",
    "overscan",
    "saturation",
    "hue",
];

/// A property's id is its index here, plus one.
#[rustfmt::skip]
pub(super) const DEFINITIONS: &[Definition] = &[
    fixed("type", Any), fixed("IN_FORMATS", Blob), fixed("SIZE_HINTS", Blob), open("CRTC_ID", Object), open("FB_ID", Object), open("rotation", Any),
    open("SRC_X", Any), open("SRC_Y", Any), open("SRC_W", Any), open("SRC_H", Any),
    open("CRTC_X", Any), open("CRTC_Y", Any), open("CRTC_W", Any), open("CRTC_H", Any),
    open("FB_DAMAGE_CLIPS", Blob), open("IN_FENCE_FD", Any),
    open("ACTIVE", Range(0, 1)), open("MODE_ID", Blob), open("VRR_ENABLED", Range(0, 1)),
    open("GAMMA_LUT", Blob), fixed("GAMMA_LUT_SIZE", Any), open("CTM", Blob),
    fixed("EDID", Blob), fixed("PATH", Blob), fixed("TILE", Blob),
    fixed("non-desktop", Range(0, 1)), fixed("vrr_capable", Range(0, 1)),
    open("link-status", Names(&["Good", "Bad"])),
    open("max bpc", Range(8, 12)),
    open("HDR_OUTPUT_METADATA", Blob),
    open("Colorspace", Names(&[
        "Default", "", "BT709_YCC", "XVYCC_601", "XVYCC_709", "SYCC_601", "opYCC_601", "opRGB",
        "BT2020_CYCC", "BT2020_RGB", "BT2020_YCC", "DCI-P3_RGB_D65",
    ])),
    open("Broadcast RGB", Names(&["Automatic", "Full", "Limited 16:235"])),
    open("scaling mode", Names(&["None", "Full", "Center", "Full aspect"])),
    open("aspect ratio", Names(&["Automatic", "4:3", "16:9"])),
    open("content type", Names(&["No Data", "Graphics", "Photo", "Cinema", "Game"])),
    open("Content Protection", Names(&["Undesired", "Desired", "Enabled"])),
    open("HDCP Content Type", Names(&["HDCP Type0", "HDCP Type1"])),
    open("privacy-screen sw-state", Names(&["Disabled", "Enabled"])),
    fixed("privacy-screen hw-state", Names(&["Disabled", "Enabled", "Disabled-locked", "Enabled-locked"])),
    fixed("panel orientation", Names(&["Normal", "Upside Down", "Left Side Up", "Right Side Up"])),
    fixed("suggested X", Range(0, u32::MAX as u64)), fixed("suggested Y", Range(0, u32::MAX as u64)),
    open("TV mode", Names(&["NTSC", "NTSC-443", "NTSC-J", "PAL", "PAL-M", "PAL-N", "SECAM"])),
    open("select subconnector", Names(&["Automatic", "", "", "", "", "Composite", "SVIDEO", "", "Component", "SCART"])),
    open(MARGINS[0], PERCENT), open(MARGINS[1], PERCENT), open(MARGINS[2], PERCENT), open(MARGINS[3], PERCENT),
    open(PICTURE_CONTROLS[0], PERCENT), open(PICTURE_CONTROLS[1], PERCENT), open(PICTURE_CONTROLS[2], PERCENT),
    open(PICTURE_CONTROLS[3], PERCENT), open(PICTURE_CONTROLS[4], PERCENT), open(PICTURE_CONTROLS[5], PERCENT),
];

impl Definition {
    pub fn domain(&self) -> Option<PropertyValues> {
        match self.takes {
            Range(least, greatest) => Some(PropertyValues::Range(least, greatest)),
            Names(names) => {
                let offered = (0..).zip(names).filter(|(_, name)| !name.is_empty());
                Some(PropertyValues::Names(
                    offered
                        .map(|(number, name)| (number, (*name).into()))
                        .collect(),
                ))
            }
            Blob | Object | Any => None,
        }
    }
}

/// The properties that a type of connector has, and their first values.
pub(super) fn of_connector(kind: ConnectorKind) -> Vec<(&'static str, u64)> {
    const ALL: [&str; 8] = [
        "EDID",
        "PATH",
        "TILE",
        "non-desktop",
        "CRTC_ID",
        "link-status",
        "Colorspace",
        "HDR_OUTPUT_METADATA",
    ];
    const DIGITAL: [&str; 7] = [
        "vrr_capable",
        "Broadcast RGB",
        "scaling mode",
        "aspect ratio",
        "content type",
        "Content Protection",
        "HDCP Content Type",
    ];
    const PANEL: [&str; 3] = [
        "privacy-screen sw-state",
        "privacy-screen hw-state",
        "panel orientation",
    ];
    let (zeroed, halfway): (Vec<&str>, &[&str]) = match kind.name() {
        "DP" | "HDMI-A" => (DIGITAL.into(), &[]),
        "eDP" => ([&DIGITAL[..], &PANEL].concat(), &[]),
        "DSI" | "LVDS" => (vec!["scaling mode", "panel orientation"], &[]),
        "Composite" | "SVIDEO" | "Component" | "TV" => (
            [&["TV mode", "select subconnector"], &MARGINS[..]].concat(),
            &PICTURE_CONTROLS,
        ),
        "Virtual" => (vec!["suggested X", "suggested Y"], &[]),
        _ => (Vec::new(), &[]),
    };
    let zeroed = ALL.into_iter().chain(zeroed).map(|name| (name, 0));
    zeroed
        .chain(halfway.iter().map(|name| (*name, 50)))
        .chain([("max bpc", 12)])
        .collect()
}

/// The property of that name, if it is a plain one of a connector and can take the value.
pub(super) fn of_a_monitor(name: &str, value: u64) -> Option<&'static str> {
    let known = DEFINITIONS.iter().find(|known| {
        known.name == name && !["ACTIVE", "VRR_ENABLED", "link-status"].contains(&name)
    })?;
    match known.takes {
        Range(least, greatest) => (least..=greatest).contains(&value),
        Names(names) => names
            .get(value as usize)
            .is_some_and(|name| !name.is_empty()),
        Blob | Object | Any => false,
    }
    .then_some(known.name)
}
