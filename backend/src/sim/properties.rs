//! The properties of a simulated card, with the kernel's names and numbers.

use ValueType::{Any, Blob, Enum, Object, Range};
use headway_output_manager::{ConnectorKind, PropertyValues};
use std::sync::Arc;

/// The value `Bad` of `link-status`.
pub(super) const LINK_BAD: u64 = 1;
/// From this value on, `privacy-screen hw-state` is locked.
pub(super) const FIRST_LOCKED_PRIVACY_STATE: u64 = 2;
/// Values of `rotation`.
pub(super) const ROTATE_0: u32 = 1;
pub(super) const ROTATE_180: u32 = 4;
/// The value of `BACKGROUND_COLOR` that a CRTC starts with.
pub(super) const OPAQUE_BLACK: u64 = 0xffff_0000_0000_0000;
/// Values of `color format`.
pub(super) const YUV_422: u64 = 3;
pub(super) const YUV_420: u64 = 4;

// The properties that every object of its kind has, and that start at zero.
pub(super) const OF_A_CONNECTOR: &[&str] =
    &["EDID", "TILE", "non-desktop", "CRTC_ID", "link-status"];
pub(super) const OF_A_CRTC: &[&str] = &["ACTIVE", "MODE_ID"];
pub(super) const OF_A_PLANE: &[&str] = &[
    "CRTC_ID", "FB_ID", "SRC_X", "SRC_Y", "SRC_W", "SRC_H", "CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H",
];

pub(super) enum ValueType {
    Blob,
    Object,
    Any,
    Range(u64, u64),
    /// A name's index is its number. An empty one is not offered.
    Enum(&'static [&'static str]),
}

pub(super) struct Definition {
    pub name: &'static str,
    pub value_type: ValueType,
    pub is_immutable: bool,
}

/// A property that one object has by its spec. It takes the place of a [`Definition`] of its name.
#[derive(Debug)]
pub(super) struct OwnProperty {
    pub id: u32,
    pub name: Arc<str>,
    pub takes: Option<Arc<PropertyValues>>,
    pub is_immutable: bool,
}

impl OwnProperty {
    pub fn can_be_set_to(&self, value: u64) -> bool {
        let is_offered = match self.takes.as_deref() {
            Some(&PropertyValues::Range(least, greatest)) => (least..=greatest).contains(&value),
            Some(PropertyValues::Names(names)) => names.iter().any(|entry| entry.0 == value),
            _ => true,
        };
        is_offered && !self.is_immutable
    }
}

const fn immutable(name: &'static str, value_type: ValueType) -> Definition {
    Definition {
        name,
        value_type,
        is_immutable: true,
    }
}

const fn mutable(name: &'static str, value_type: ValueType) -> Definition {
    Definition {
        name,
        value_type,
        is_immutable: false,
    }
}

const PERCENT: ValueType = Range(0, 100);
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
    // Planes. Connectors have `CRTC_ID` too, and CRTCs `SCALING_FILTER`.
    immutable("type", Any),
    immutable("IN_FORMATS", Blob),
    immutable("IN_FORMATS_ASYNC", Blob),
    immutable("SIZE_HINTS", Blob),
    mutable("CRTC_ID", Object),
    mutable("FB_ID", Object),
    mutable("rotation", Any),
    mutable("SRC_X", Any),
    mutable("SRC_Y", Any),
    mutable("SRC_W", Any),
    mutable("SRC_H", Any),
    mutable("CRTC_X", Any),
    mutable("CRTC_Y", Any),
    mutable("CRTC_W", Any),
    mutable("CRTC_H", Any),
    mutable("FB_DAMAGE_CLIPS", Blob),
    mutable("IN_FENCE_FD", Any),
    mutable("SCALING_FILTER", Enum(&["Default", "Nearest Neighbor"])),
    mutable("COLOR_PIPELINE", Enum(&["Bypass", "Color Pipeline 1"])),
    // CRTCs.
    mutable("ACTIVE", Range(0, 1)),
    mutable("MODE_ID", Blob),
    mutable("VRR_ENABLED", Range(0, 1)),
    mutable("GAMMA_LUT", Blob),
    immutable("GAMMA_LUT_SIZE", Range(0, u32::MAX as u64)),
    mutable("CTM", Blob),
    mutable("BACKGROUND_COLOR", Range(0, u64::MAX)),
    mutable("SHARPNESS_STRENGTH", Range(0, 255)),
    // Connectors.
    immutable("EDID", Blob),
    immutable("PATH", Blob),
    immutable("TILE", Blob),
    immutable("non-desktop", Range(0, 1)),
    immutable("vrr_capable", Range(0, 1)),
    mutable("link-status", Enum(&["Good", "Bad"])),
    mutable("max bpc", Range(8, 12)),
    mutable("HDR_OUTPUT_METADATA", Blob),
    mutable("Colorspace", Enum(&[
        "Default", "", "BT709_YCC", "XVYCC_601", "XVYCC_709", "SYCC_601", "opYCC_601", "opRGB",
        "BT2020_CYCC", "BT2020_RGB", "BT2020_YCC", "DCI-P3_RGB_D65",
    ])),
    mutable("color format", Enum(&["AUTO", "RGB", "YUV 4:4:4", "YUV 4:2:2", "YUV 4:2:0"])),
    mutable("Broadcast RGB", Enum(&["Automatic", "Full", "Limited 16:235"])),
    mutable("scaling mode", Enum(&["None", "Full", "Center", "Full aspect"])),
    mutable("aspect ratio", Enum(&["Automatic", "4:3", "16:9"])),
    mutable("content type", Enum(&["No Data", "Graphics", "Photo", "Cinema", "Game"])),
    mutable("Content Protection", Enum(&["Undesired", "Desired", "Enabled"])),
    mutable("HDCP Content Type", Enum(&["HDCP Type0", "HDCP Type1"])),
    mutable("privacy-screen sw-state", Enum(&["Disabled", "Enabled"])),
    immutable("privacy-screen hw-state", Enum(&["Disabled", "Enabled", "Disabled-locked", "Enabled-locked"])),
    immutable("panel orientation", Enum(&["Normal", "Upside Down", "Left Side Up", "Right Side Up"])),
    immutable("suggested X", Range(0, u32::MAX as u64)),
    immutable("suggested Y", Range(0, u32::MAX as u64)),
    mutable("TV mode", Enum(&["NTSC", "NTSC-443", "NTSC-J", "PAL", "PAL-M", "PAL-N", "SECAM"])),
    mutable("select subconnector", Enum(&["Automatic", "", "", "", "", "Composite", "SVIDEO", "", "Component", "SCART"])),
    mutable(MARGINS[0], PERCENT),
    mutable(MARGINS[1], PERCENT),
    mutable(MARGINS[2], PERCENT),
    mutable(MARGINS[3], PERCENT),
    mutable(PICTURE_CONTROLS[0], PERCENT),
    mutable(PICTURE_CONTROLS[1], PERCENT),
    mutable(PICTURE_CONTROLS[2], PERCENT),
    mutable(PICTURE_CONTROLS[3], PERCENT),
    mutable(PICTURE_CONTROLS[4], PERCENT),
    mutable(PICTURE_CONTROLS[5], PERCENT),
    // Colorops.
    mutable("DATA", Blob),
];

impl Definition {
    pub fn named(name: &str) -> Option<&'static Definition> {
        DEFINITIONS.iter().find(|known| known.name == name)
    }

    /// Whether its value comes from a commit or a probe, and so says nothing about the hardware.
    pub fn holds_state(&self) -> bool {
        match self.value_type {
            Blob | Object | Any => true,
            Range(..) | Enum(_) => matches!(self.name, "ACTIVE" | "VRR_ENABLED" | "link-status"),
        }
    }

    /// The values of a range or an enum.
    pub fn values(&self) -> Option<PropertyValues> {
        match self.value_type {
            Range(least, greatest) => Some(PropertyValues::Range(least, greatest)),
            Enum(names) => {
                let offered = (0..)
                    .zip(names)
                    .filter(|(_, name)| !name.is_empty())
                    .map(|(number, &name)| (number, name.into()));
                Some(PropertyValues::Names(offered.collect()))
            }
            Blob | Object | Any => None,
        }
    }

    /// The number of an enum's entry.
    pub fn number_of(&self, entry: &str) -> Option<u64> {
        let Enum(names) = self.value_type else {
            return None;
        };
        let index = names.iter().position(|name| *name == entry)?;
        Some(index as u64)
    }

    /// Whether it is a range or an enum that has this value.
    pub fn offers(&self, value: u64) -> bool {
        match self.value_type {
            Range(least, greatest) => (least..=greatest).contains(&value),
            Enum(names) => names
                .get(value as usize)
                .is_some_and(|name| !name.is_empty()),
            Blob | Object | Any => false,
        }
    }
}

/// The further properties that a type of connector usually has, and their initial values.
pub(super) fn of_connector(kind: ConnectorKind) -> Vec<(&'static str, u64)> {
    const ALL: [&str; 3] = ["PATH", "Colorspace", "HDR_OUTPUT_METADATA"];
    const DIGITAL: [&str; 8] = [
        "color format",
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

    let zeroed = |name| (name, 0);
    let mut properties = vec![("max bpc", 12)];
    properties.extend(ALL.map(zeroed));
    match kind.name() {
        "DP" | "HDMI-A" => properties.extend(DIGITAL.map(zeroed)),
        "eDP" => {
            properties.extend(DIGITAL.map(zeroed));
            properties.extend(PANEL.map(zeroed));
        }
        "DSI" | "LVDS" => properties.extend([("scaling mode", 0), ("panel orientation", 0)]),
        "Composite" | "SVIDEO" | "Component" | "TV" => {
            properties.extend([("TV mode", 0), ("select subconnector", 0)]);
            properties.extend(MARGINS.map(zeroed));
            properties.extend(PICTURE_CONTROLS.map(|name| (name, 50)));
        }
        "Virtual" => properties.extend([("suggested X", 0), ("suggested Y", 0)]),
        _ => {}
    }
    properties
}

/// The property's name, if a [`ConnectorSpec`](super::ConnectorSpec) may give it this value. It
/// must be a range or an enum of a connector, and every link starts good.
pub(super) fn settable_in_spec(name: &str, value: u64) -> Option<&'static str> {
    const OF_OTHER_OBJECTS: [&str; 5] = [
        "GAMMA_LUT_SIZE",
        "BACKGROUND_COLOR",
        "SHARPNESS_STRENGTH",
        "SCALING_FILTER",
        "COLOR_PIPELINE",
    ];
    let known = Definition::named(name)?;
    let is_a_setting = !known.holds_state() && !OF_OTHER_OBJECTS.contains(&name);
    (is_a_setting && known.offers(value)).then_some(known.name)
}
