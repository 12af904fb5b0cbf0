//! The cards in the output of `drm_info -j`. It has no EDIDs, so its monitors have no names or tiles.

use super::{mask, monitor};
use crate::sim::{CardSpec, PortSpec};
use headway_output_manager::{ConnectorKind, Mode, Timing};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;
use std::collections::BTreeMap;

const CONNECTED: u32 = 1;
const UNKNOWN: u32 = 3;

#[derive(Deserialize)]
struct Card {
    #[serde(default)]
    driver: Value,
    crtcs: Vec<IgnoredAny>,
    encoders: Vec<Encoder>,
    connectors: Vec<Connector>,
}

#[derive(Deserialize)]
struct Encoder {
    id: u32,
    possible_crtcs: u32,
    possible_clones: u32,
}

#[derive(Deserialize)]
struct Connector {
    #[serde(rename = "type")]
    kind: u32,
    status: u32,
    phy_width: u32,
    phy_height: u32,
    encoders: Vec<u32>,
    modes: Vec<ModeInfo>,
    properties: Option<BTreeMap<String, Value>>,
}

#[derive(Deserialize)]
struct ModeInfo {
    clock: u32,
    hdisplay: u16,
    hsync_start: u16,
    hsync_end: u16,
    htotal: u16,
    hskew: u16,
    vdisplay: u16,
    vsync_start: u16,
    vsync_end: u16,
    vtotal: u16,
    vscan: u16,
    flags: u32,
    #[serde(rename = "type")]
    kind: u32,
}

impl ModeInfo {
    fn mode(&self) -> Mode {
        Mode {
            clock_khz: self.clock,
            horizontal: Timing {
                active: self.hdisplay,
                sync_start: self.hsync_start,
                sync_end: self.hsync_end,
                total: self.htotal,
            },
            vertical: Timing {
                active: self.vdisplay,
                sync_start: self.vsync_start,
                sync_end: self.vsync_end,
                total: self.vtotal,
            },
            hskew: self.hskew,
            vscan: self.vscan,
            flags: self.flags,
        }
    }
}

pub(super) fn is_its_output(json: &Value) -> bool {
    json.as_object()
        .is_some_and(|nodes| nodes.values().any(|node| node.get("connectors").is_some()))
}

pub(super) fn cards(json: Value) -> Result<Vec<CardSpec>, String> {
    let nodes: BTreeMap<String, Card> = serde_json::from_value(json)
        .map_err(|error| format!("it is not what drm_info -j writes: {error}"))?;
    // The kernel numbers the connectors of a type across all cards.
    let mut counts: BTreeMap<u32, u32> = BTreeMap::new();
    let card = |card: Card| {
        let masks: Vec<u32> = card
            .encoders
            .iter()
            .map(|encoder| encoder.possible_crtcs)
            .collect();
        let mut spec = CardSpec::new(card.crtcs.len() as u32, &masks);
        spec.clones = card
            .encoders
            .iter()
            .map(|encoder| encoder.possible_clones)
            .collect();
        spec.is_firmware = card.driver["name"]
            .as_str()
            .is_some_and(crate::session::is_firmware);
        for connector in card
            .connectors
            .iter()
            .filter(|connector| !ConnectorKind(connector.kind).is_writeback())
        {
            let mut port = port(
                connector,
                mask(
                    card.encoders.iter().map(|encoder| encoder.id),
                    &connector.encoders,
                ),
            );
            port.index = Some(
                *counts
                    .entry(connector.kind)
                    .and_modify(|count| *count += 1)
                    .or_insert(1),
            );
            spec.ports.push(port);
        }
        spec
    };
    Ok(nodes
        .into_values()
        .filter(|card| !card.crtcs.is_empty())
        .map(card)
        .collect())
}

fn port(connector: &Connector, encoders: u32) -> PortSpec {
    let mut port = PortSpec::new(ConnectorKind(connector.kind), encoders);
    let value =
        |(name, property): (&String, &Value)| Some((name.clone(), property["raw_value"].as_u64()?));
    port.properties = connector
        .properties
        .iter()
        .flatten()
        .filter_map(value)
        .collect();
    port.cannot_detect = connector.status == UNKNOWN;
    let preferred = connector
        .modes
        .iter()
        .find(|mode| mode.kind & drm_ffi::DRM_MODE_TYPE_PREFERRED != 0)
        .map(ModeInfo::mode);
    let (modes, size) = (
        connector.modes.iter().map(ModeInfo::mode).collect(),
        (connector.phy_width, connector.phy_height),
    );
    port.monitor =
        (connector.status == CONNECTED).then(|| monitor(Vec::new(), modes, preferred, size, &port));
    port
}
