//! The cards in the output of `drm_info -j`. It has no EDIDs, so its monitors have no names or tiles.

use super::{mask, monitor};
use crate::{
    session::is_firmware,
    sim::{CardSpec, ConnectorSpec},
};
use headway_output_manager::{ConnectorKind, Mode, Timing};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;
use std::collections::BTreeMap;

// Values of the kernel's `drm_connector_status`.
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
    let mut cards = Vec::new();
    for card in nodes.values() {
        if !card.crtcs.is_empty() {
            cards.push(card_spec(card, &mut counts));
        }
    }
    Ok(cards)
}

/// `counts` has the number of connectors of each type so far.
fn card_spec(card: &Card, counts: &mut BTreeMap<u32, u32>) -> CardSpec {
    let mut spec = CardSpec::new(card.crtcs.len() as u32, &[]);
    spec.is_firmware = card.driver["name"].as_str().is_some_and(is_firmware);
    for encoder in &card.encoders {
        spec.encoders.push(encoder.possible_crtcs);
        spec.clones.push(encoder.possible_clones);
    }
    let encoder_ids: Vec<u32> = card.encoders.iter().map(|encoder| encoder.id).collect();
    for connector in &card.connectors {
        if ConnectorKind(connector.kind).is_writeback() {
            continue;
        }
        let count = counts.entry(connector.kind).or_default();
        *count += 1;
        let encoders = mask(&encoder_ids, &connector.encoders);
        spec.ports.push(connector_spec(connector, *count, encoders));
    }
    spec
}

fn connector_spec(connector: &Connector, index: u32, encoders: u32) -> ConnectorSpec {
    let mut spec = ConnectorSpec::new(ConnectorKind(connector.kind), encoders);
    spec.index = Some(index);
    spec.cannot_detect = connector.status == UNKNOWN;
    if let Some(properties) = &connector.properties {
        for (name, property) in properties {
            if let Some(value) = property["raw_value"].as_u64() {
                spec.properties.insert(name.clone(), value);
            }
        }
    }
    if connector.status == CONNECTED {
        let modes = connector.modes.iter().map(ModeInfo::mode).collect();
        let preferred = connector
            .modes
            .iter()
            .find(|mode| mode.kind & drm_ffi::DRM_MODE_TYPE_PREFERRED != 0)
            .map(ModeInfo::mode);
        let size_mm = (connector.phy_width, connector.phy_height);
        spec.monitor = Some(monitor(Vec::new(), modes, preferred, size_mm, &spec));
    }
    spec
}
