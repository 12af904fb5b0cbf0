//! Finds out which connectors a card has, and what is plugged into them.

use crate::{
    base::Failure,
    drm::{self, Card, Hardware},
};
use headway_output_manager::{
    ConnectorId, Mode, Properties, Property, PropertyValues, Status, Tile,
    internal::{Connector, ProbeKind, ProbeSet},
};
use std::collections::{BTreeSet, HashSet};

/// No monitor is a hundred metres wide.
const MAX_SIZE_MM: u32 = 100_000;

#[derive(Debug)]
pub(crate) struct ProbeJob {
    pub scan: ProbeSet,
    /// The connectors that an earlier probe has read.
    pub known: BTreeSet<ConnectorId>,
    /// Whether to read the CRTCs, encoders and planes too.
    pub read_hardware: bool,
}

#[derive(Debug)]
pub(crate) struct Probed {
    pub hardware: Option<Hardware>,
    /// Every connector that the card has.
    pub listed: Vec<ConnectorId>,
    pub read: Vec<Connector>,
    /// Those that are listed but gave an error.
    pub unreadable: Vec<ConnectorId>,
}

impl ProbeJob {
    pub fn run(&self, card: &dyn Card) -> Result<Probed, Failure> {
        let resources = card.resources()?;
        let mut probed = Probed {
            hardware: None,
            listed: resources.connectors.clone(),
            read: Vec::new(),
            unreadable: Vec::new(),
        };
        if self.read_hardware {
            probed.hardware = Some(Hardware::read(card, &resources));
        }
        for id in resources.connectors {
            let Some(kind) = self.probe_kind(id) else {
                continue;
            };
            match read_connector(card, id, kind) {
                Ok(connector) => probed.read.push(connector),
                Err(failure) => {
                    tracing::debug!("cannot read connector {}: {failure}", id.0);
                    probed.unreadable.push(id);
                }
            }
        }
        Ok(probed)
    }

    /// A new connector is always probed. `None` if a known one need not be read.
    fn probe_kind(&self, id: ConnectorId) -> Option<ProbeKind> {
        if self.known.contains(&id) {
            self.scan.look_at(id)
        } else {
            Some(ProbeKind::Probe)
        }
    }
}

fn read_connector(card: &dyn Card, id: ConnectorId, kind: ProbeKind) -> Result<Connector, Failure> {
    let mut raw = card.connector(id, kind)?;
    let properties = card.properties(id.0)?;
    if raw.kind.is_writeback() {
        raw.status = Status::Disconnected;
    }
    raw.modes.retain(|(mode, _)| mode.is_sane());
    let preferred = raw.modes.iter().find(|(_, is_preferred)| *is_preferred);

    let mut edid = Vec::new();
    if raw.status != Status::Disconnected {
        edid = read_blob(card, &properties, "EDID")?.unwrap_or_default();
    }
    let path = read_text(card, &properties, "PATH")?;
    let tile = read_text(card, &properties, "TILE")?;
    Ok(Connector {
        id,
        kind: raw.kind,
        index: raw.index,
        status: raw.status,
        encoders: raw.encoders,
        modes: distinct_modes(&raw.modes),
        preferred: preferred.map(|(mode, _)| *mode),
        physical_size: plausible_size(raw.size_mm),
        subpixel: raw.subpixel,
        edid,
        path: path.map(|path| path.trim_end_matches('\0').to_owned()),
        non_desktop: properties.value("non-desktop") != 0,
        link_is_bad: properties.value("link-status") != 0,
        max_bpc: max_bpc(&properties),
        tile: tile.and_then(|tile| Tile::parse(&tile)),
        properties: to_model(&properties),
        virtual_name: raw.virtual_name,
    })
}

fn read_blob(
    card: &dyn Card,
    properties: &drm::Properties,
    name: &str,
) -> Result<Option<Vec<u8>>, Failure> {
    match properties.object(name) {
        Some(blob) => Ok(Some(card.blob(blob)?)),
        None => Ok(None),
    }
}

fn read_text(
    card: &dyn Card,
    properties: &drm::Properties,
    name: &str,
) -> Result<Option<String>, Failure> {
    let blob = read_blob(card, properties, name)?;
    Ok(blob.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

fn distinct_modes(listed: &[(Mode, bool)]) -> Vec<Mode> {
    let mut seen = HashSet::new();
    let mut modes = Vec::new();
    for &(mode, _) in listed {
        if seen.insert(mode) {
            modes.push(mode);
        }
    }
    modes
}

fn plausible_size((width, height): (u32, u32)) -> Option<(u32, u32)> {
    let sides = 1..=MAX_SIZE_MM;
    let is_plausible = sides.contains(&width) && sides.contains(&height);
    is_plausible.then_some((width, height))
}

/// The value of `max bpc`, if the fallback can lower it from there to 8.
fn max_bpc(properties: &drm::Properties) -> Option<u8> {
    let property = properties.get("max bpc")?;
    let (least, greatest) = property.range()?;
    if least > 8 || !(8..=greatest).contains(&property.value) {
        return None;
    }
    property.value.try_into().ok()
}

/// The properties that hold a number. `DPMS` and `link-status` change with each modeset and are no
/// settings, so they are left out. Of the HDR metadata, only its presence is kept.
fn to_model(properties: &drm::Properties) -> Properties {
    properties.0.iter().filter_map(property_to_model).collect()
}

fn property_to_model(property: &drm::Property) -> Option<(String, Property)> {
    let converted = match &*property.name {
        "DPMS" | "link-status" => return None,
        "HDR_OUTPUT_METADATA" => Property::new(property.value.min(1), PropertyValues::Range(0, 1)),
        _ => Property::new(property.value, property.domain.as_deref()?.clone()),
    };
    Some((property.name.to_string(), converted))
}
