//! Finds out which connectors a card has, and what is plugged into them.

use crate::drm::{self, Card, Hardware};
use headway_output_manager::{
    ConnectorId, Mode, Properties, Property, PropertyValues, Status, Tile,
    internal::{Connector, ProbeKind, ProbeSet},
};
use rustix::io::Result;
use std::collections::{BTreeSet, HashSet};

/// No monitor is a hundred metres wide.
const MAX_SIZE_MM: u32 = 100_000;

#[derive(Debug)]
pub(crate) struct ProbeJob {
    pub scan: ProbeSet,
    pub known: BTreeSet<ConnectorId>,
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
    pub fn run(&self, card: &dyn Card) -> Result<Probed> {
        let resources = card.resources()?;
        let hardware = self.read_hardware.then(|| Hardware::read(card, &resources));
        let (mut read, mut unreadable) = (Vec::new(), Vec::new());
        for &id in &resources.connectors {
            let look = if self.known.contains(&id) {
                self.scan.look_at(id)
            } else {
                Some(ProbeKind::Probe)
            };
            match look.map(|look| read_connector(card, id, look)) {
                Some(Ok(connector)) => read.push(connector),
                Some(Err(errno)) => {
                    tracing::debug!("cannot read connector {}: {errno}", id.0);
                    unreadable.push(id);
                }
                None => {}
            }
        }
        Ok(Probed {
            hardware,
            listed: resources.connectors,
            read,
            unreadable,
        })
    }
}

fn read_connector(card: &dyn Card, id: ConnectorId, look: ProbeKind) -> Result<Connector> {
    let mut raw = card.connector(id, look)?;
    let properties = card.properties(id.0)?;
    let blob = |name: &str| {
        properties
            .object(name)
            .map(|blob| card.blob(blob))
            .transpose()
    };

    if raw.kind.is_writeback() {
        raw.status = Status::Disconnected;
    }
    raw.modes.retain(|(mode, _)| mode.is_sane());
    let mut seen: HashSet<Mode> = HashSet::new();
    let sizes = 1..=MAX_SIZE_MM;
    let max_bpc = properties.get("max bpc").filter(|depth| {
        depth
            .range()
            .is_some_and(|(least, greatest)| least <= 8 && (8..=greatest).contains(&depth.value))
    });
    Ok(Connector {
        id,
        kind: raw.kind,
        index: raw.index,
        status: raw.status,
        encoders: raw.encoders,
        modes: raw
            .modes
            .iter()
            .map(|(mode, _)| *mode)
            .filter(|mode| seen.insert(*mode))
            .collect(),
        preferred: raw
            .modes
            .iter()
            .find(|(_, preferred)| *preferred)
            .map(|(mode, _)| *mode),
        physical_size: Some(raw.size_mm)
            .filter(|(width, height)| sizes.contains(width) && sizes.contains(height)),
        subpixel: raw.subpixel,
        edid: if raw.status == Status::Disconnected {
            Vec::new()
        } else {
            blob("EDID")?.unwrap_or_default()
        },
        path: blob("PATH")?.map(|path| {
            String::from_utf8_lossy(&path)
                .trim_end_matches('\0')
                .to_owned()
        }),
        non_desktop: properties.value("non-desktop") != 0,
        link_is_bad: properties.value("link-status") != 0,
        max_bpc: max_bpc.and_then(|depth| depth.value.try_into().ok()),
        tile: blob("TILE")?.and_then(|tile| Tile::parse(&String::from_utf8_lossy(&tile))),
        properties: to_model(&properties),
    })
}

/// Leaves out what follows from being lit.
fn to_model(properties: &drm::Properties) -> Properties {
    let convert = |property: &drm::Property| {
        let (value, domain) = match &*property.name {
            "DPMS" | "link-status" => return None,
            "HDR_OUTPUT_METADATA" => (property.value.min(1), PropertyValues::Range(0, 1)),
            _ => (
                property.value,
                PropertyValues::clone(property.domain.as_ref()?),
            ),
        };
        Some((property.name.to_string(), Property::new(value, domain)))
    };
    properties.0.iter().filter_map(convert).collect()
}
