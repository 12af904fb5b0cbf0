//! A card's part of the report.

use super::CardState;
use crate::drm::{self, Hardware, Properties};
use headway_output_manager::{
    ConnectorId, Explanation, Head, HeadId, Reason,
    internal::Connector,
    report::{Card, Encoder, Output, Plane, PropertyRecord, Raw, Takes},
};
use smithay::backend::allocator::Modifier;
use std::collections::BTreeMap;

pub(super) fn describe_card(state: &CardState) -> Card {
    let resources = &state.resources;
    let mut card = Card::default();
    card.path = resources.path().display().to_string();
    card.driver.clone_from(&resources.open_card().driver);
    card.report_lacks
        .clone_from(&resources.open_card().report_lacks);
    card.commits = resources.card().recent_commits();
    let Some(hardware) = resources.hardware() else {
        return card;
    };

    let topology = &hardware.topology;
    card.crtcs = topology.crtcs.iter().map(|crtc| crtc.0).collect();
    for crtc in &topology.crtcs {
        let properties = hardware.crtc_properties.get(crtc);
        card.crtc_properties
            .push(properties.map(describe_properties).unwrap_or_default());
    }
    card.can_tear = Some(hardware.extras.values().any(|extras| extras.can_tear));
    for known in &topology.encoders {
        let mut encoder = Encoder::default();
        encoder.id = known.id.0;
        encoder.possible_crtcs = crtcs_in(known.possible_crtcs, &card.crtcs);
        for other in &topology.encoders {
            if topology.can_clone(known.id, other.id) {
                encoder.possible_clones.push(other.id.0);
            }
        }
        card.encoders.push(encoder);
    }
    for known in &hardware.all_planes {
        let mut plane = describe_plane(known, hardware);
        plane.possible_crtcs = crtcs_in(known.possible_crtcs, &card.crtcs);
        let mut surfaces = state.surfaces.values();
        let crtc = surfaces.find_map(|surface| surface.crtc_fed_by(known.id));
        plane.crtc = crtc.map(|crtc| crtc.0);
        card.planes.push(plane);
    }
    card
}

fn describe_plane(known: &drm::Plane, hardware: &Hardware) -> Plane {
    let mut plane = Plane::default();
    plane.id = known.id;
    plane.kind = known.kind.name().into();
    plane.properties = describe_properties(&known.properties);
    for format in &known.formats {
        let letters = (format.code as u32).to_le_bytes();
        let code = letters.into_iter().map(char::from).collect();
        if format.modifier == Modifier::Invalid {
            plane.formats.push(code);
        } else if known.knows_modifiers {
            let modifier = format!("{:#x}", u64::from(format.modifier));
            plane.modifiers.entry(modifier).or_default().push(code);
        }
    }
    for extras in hardware.extras.values() {
        if extras.cursor.as_ref().is_some_and(|it| it.id == known.id) {
            plane.cursor_sizes.clone_from(&extras.cursor_sizes);
        }
    }
    plane
}

fn describe_properties(properties: &Properties) -> BTreeMap<String, PropertyRecord> {
    let mut records = BTreeMap::new();
    for property in &properties.0 {
        let name = &*property.name;
        if name.starts_with("SRC_") || name.starts_with("CRTC_") || name == "FB_ID" {
            continue;
        }
        let mut record = PropertyRecord::default();
        if let Some(values) = &property.domain {
            record.value = property.value;
            record.takes = Takes::of(values);
        }
        records.insert(name.to_owned(), record);
    }
    records
}

fn crtcs_in(mask: u32, crtcs: &[u32]) -> Vec<u32> {
    let mut picked = Vec::new();
    for (bit, crtc) in (0..u32::BITS).zip(crtcs) {
        if mask & (1 << bit) != 0 {
            picked.push(*crtc);
        }
    }
    picked
}

pub(super) fn describe_output(
    state: &CardState,
    name: &str,
    connector: &Connector,
    heads: &[Head],
    is_paused: bool,
) -> Output {
    let head = head_to_report(state, name, connector);
    let mut output = Output::new(&head, heads, is_paused);
    output.card = state.resources.path().display().to_string();
    output.connector = connector.name();
    output.connector_id = connector.id.0;
    output.raw = Raw::of(connector);
    output.mst_path.clone_from(&connector.path);
    output.link_status = if connector.link_is_bad { "bad" } else { "good" }.into();
    output.possible_encoders = connector.encoders.iter().map(|encoder| encoder.0).collect();

    if let Some(surface) = state.surfaces.working(connector.id) {
        let renderer = state.resources.renderer();
        let mut stats = surface.stats();
        stats.renderer = renderer.kind.to_string();
        stats.high_priority = renderer.has_high_priority();
        output.stats = Some(stats);
    }

    // Its KMS objects are only a means to draw it like any other.
    if head.is_virtual {
        output.possible_encoders.clear();
        return output;
    }

    let leased = state.leases.route_of(connector.id);
    let is_given_up = head.reason.as_ref().is_some_and(Reason::is_card_given_up);
    let route = match state.shown.pipelines.get(&connector.id) {
        Some(pipeline) if !is_given_up => Some(pipeline.route),
        _ => leased,
    };
    output.encoder = route.map(|route| route.encoder.0);
    output.crtc = route.map(|route| route.crtc.0);
    if leased.is_some() {
        output.leased = true;
        output.why = Explanation::of_a_lease(name);
    }

    for tile in tiles_of(&head) {
        output
            .tiles
            .extend(state.connectors.get(tile).map(Connector::name));
    }
    for (_, plugged) in state.connectors.plugged() {
        let whole = plugged.head();
        if whole.id != head.id && tiles_of(whole).any(|tile| tile == connector.id) {
            output.tile_of = Some(whole.name.clone());
            output.why = Explanation::of_a_tile(name, &whole.name);
        }
    }
    output
}

/// An empty connector gets a head for the occasion.
fn head_to_report(state: &CardState, name: &str, connector: &Connector) -> Head {
    let mut head;
    if let Some(plugged) = state.connectors.get_plugged(connector.id) {
        head = plugged.head().clone();
        // The compositor has its output already, but the card has yet to light it.
        if plugged.is_announced_early() {
            head.lit = None;
            head.reason = Some(Reason::Pending);
        }
    } else {
        head = Head::new(HeadId(0), name);
        head.refresh(connector);
        let bus = &state.resources.open_card().bus;
        head.port = state.connectors.port_path(connector, bus);
    }
    state.surfaces.describe_planes_off(connector.id, &mut head);
    head
}

fn tiles_of(head: &Head) -> impl Iterator<Item = ConnectorId> {
    let tiles = head.tiling.iter().flat_map(|tiling| &tiling.tiles);
    tiles.map(|(id, _)| *id)
}
