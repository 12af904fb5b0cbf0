//! A card's part of the report.

use super::CardState;
use headway_output_manager::{
    ConnectorId, Explanation, Head, HeadId, Reason,
    internal::Connector,
    report::{Card, Encoder, Output, Plane, Raw},
};

pub(super) fn describe_card(state: &CardState) -> Card {
    let resources = &state.resources;
    let mut card = Card::default();
    card.path = resources.path().display().to_string();
    card.driver.clone_from(&resources.open_card().driver);
    card.commits = resources.card().recent_commits();
    let Some(hardware) = resources.hardware() else {
        return card;
    };

    let topology = &hardware.topology;
    card.crtcs = topology.crtcs.iter().map(|crtc| crtc.0).collect();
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
        let mut plane = Plane::default();
        plane.id = known.id;
        plane.kind = known.kind.name().into();
        plane.possible_crtcs = crtcs_in(known.possible_crtcs, &card.crtcs);
        let mut surfaces = state.surfaces.values();
        let crtc = surfaces.find_map(|surface| surface.crtc_fed_by(known.id));
        plane.crtc = crtc.map(|crtc| crtc.0);
        card.planes.push(plane);
    }
    card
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
