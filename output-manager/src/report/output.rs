//! Fills in the records of an output from its head and its connector.

use crate::display::{Connector, Head, Properties, PropertyValues, Status};
use crate::edid::Edid;
use crate::mode::Mode;
use crate::report::explanation::Explanation;
use crate::report::{Icc, ModeInfo, Output, Raw, Setting, Takes};
use crate::settings::Key;
use std::collections::BTreeMap;

impl Output {
    /// The bytes of [`edid_hex`](Self::edid_hex).
    pub fn edid(&self) -> Vec<u8> {
        let pairs = self.edid_hex.as_bytes().chunks_exact(2);
        pairs.map_while(hex_byte).collect()
    }

    /// What a head says about itself and its port. What only the card knows is left empty.
    pub fn new(head: &Head, heads: &[Head], is_paused: bool) -> Output {
        let lit = head.lit;
        let properties = &head.properties;
        let edid = Edid::parse(&head.edid);
        let status = match head.status {
            Status::Connected => "connected",
            Status::Disconnected => "disconnected",
            Status::Unknown => "unknown",
        };
        let why = match head.status {
            Status::Disconnected => Explanation::of_an_empty_port(&head.name),
            _ => Explanation::new(head, heads, is_paused),
        };
        Output {
            name: head.name.clone(),
            kind: head.kind.name().into(),
            status: status.into(),
            port: head.port.clone(),
            subconnector: properties.subconnector().map(String::from),
            make: head.monitor.make.clone(),
            model: head.monitor.model.clone(),
            serial: head.monitor.serial.clone(),
            physical_size: head.physical_size,
            edid_hex: hex(&head.edid),
            non_desktop: head.non_desktop,
            is_virtual: head.is_virtual,
            enabled: lit.is_some(),
            power: lit.is_some_and(|lit| !lit.is_asleep),
            mode: lit.map(|lit| mode_info(&lit.mode, head, &edid)),
            position: lit.map(|lit| (lit.position.x, lit.position.y)),
            logical_size: lit.map(|lit| lit.logical_size()),
            scale: lit.map(|lit| lit.scale.factor()),
            transform: lit.map(|lit| lit.transform.to_string()),
            panel_orientation: properties.panel_orientation().to_string(),
            mirror: mirrored(head, heads).map(String::from),
            vrr: lit.is_some_and(|lit| lit.vrr),
            vrr_capable: properties.is_vrr_capable(),
            color: lit.map(|_| head.color.to_string()),
            buffer_bits: lit.map(|_| head.buffer_bits).filter(|bits| *bits > 0),
            gamma_size: head.gamma_size,
            icc: icc(head),
            privacy_screen: privacy_screen(head),
            modes: head
                .modes
                .iter()
                .map(|mode| mode_info(mode, head, &edid))
                .collect(),
            settings: offered_settings(properties),
            why,
            ..Output::default()
        }
    }
}

impl Raw {
    #[doc(hidden)]
    pub fn of(connector: &Connector) -> Raw {
        let properties = connector
            .properties
            .iter()
            .map(|(name, property)| (name.to_owned(), property.value))
            .collect();
        let takes = connector
            .properties
            .iter()
            .map(|(name, property)| (name.to_owned(), Takes::of(&property.domain)))
            .collect();
        Raw {
            modelines: connector.modes.iter().map(Mode::modeline).collect(),
            preferred: connector.preferred.as_ref().map(Mode::modeline),
            physical_size: connector.physical_size,
            properties,
            takes,
            subpixel: Some(format!("{:?}", connector.subpixel)),
        }
    }
}

impl Takes {
    #[doc(hidden)]
    pub fn of(values: &PropertyValues) -> Takes {
        let mut takes = Takes::default();
        match values {
            PropertyValues::Range(least, greatest) => takes.range = Some((*least, *greatest)),
            PropertyValues::Names(names) => takes.names.clone_from(names),
        }
        takes
    }

    #[doc(hidden)]
    pub fn values(&self) -> Option<PropertyValues> {
        match self.range {
            Some((least, greatest)) => Some(PropertyValues::Range(least, greatest)),
            None if self.names.is_empty() => None,
            None => Some(PropertyValues::Names(self.names.clone())),
        }
    }
}

fn icc(head: &Head) -> Option<Icc> {
    let in_use = head.color.profile.as_ref()?;
    let wanted = head.wish.icc.as_ref()?;
    let place = if in_use == wanted {
        "gamma table"
    } else {
        "conversion"
    };
    let path = head.wish.settings.text(Key::Icc);
    Some(Icc {
        path: path.filter(|_| head.wish.icc_error.is_none()),
        name: wanted.name().map(String::from),
        calibration: wanted.calibration().map(|_| place.into()),
    })
}

fn mode_info(mode: &Mode, head: &Head, edid: &Edid) -> ModeInfo {
    let (width, height) = mode.size();
    ModeInfo {
        name: mode.to_string(),
        width,
        height,
        refresh: f64::from(mode.refresh_mhz()) / 1000.0,
        modeline: mode.modeline(),
        preferred: head.preferred == Some(*mode),
        current: head.lit.is_some_and(|lit| lit.mode == *mode),
        only_420: edid.is_420_only(mode),
    }
}

fn offered_settings(properties: &Properties) -> BTreeMap<String, Setting> {
    let mut settings = BTreeMap::new();
    for &key in Key::ALL {
        if let Some(value) = properties.text(key)
            && let Some(takes) = properties.takes(key)
        {
            settings.insert(key.to_string(), Setting { value, takes });
        }
    }
    settings
}

/// The name of the output that `head` mirrors.
pub(super) fn mirrored<'a>(head: &Head, heads: &'a [Head]) -> Option<&'a str> {
    let source_id = head.lit?.mirror?;
    let source = heads.iter().find(|other| other.id == source_id)?;
    Some(&source.name)
}

/// The state of the privacy screen in words, where there is one.
pub(super) fn privacy_screen(head: &Head) -> Option<String> {
    let screen = head.properties.privacy_screen()?;
    let locked = if screen.is_locked { ", locked" } else { "" };
    Some(format!("{}{locked}", on_or_off(screen.is_on)))
}

pub(super) fn on_or_off(is_on: bool) -> &'static str {
    if is_on { "on" } else { "off" }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    let digits = str::from_utf8(digits).ok()?;
    u8::from_str_radix(digits, 16).ok()
}
