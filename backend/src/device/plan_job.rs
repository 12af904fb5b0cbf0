//! Gathers all that the worker needs to plan a modeset.

use super::{CardState, DetectionRank, Requested};
use crate::{base::RendererKind, modeset::PlanJob};
use headway_output_manager::{
    ConnectorId,
    internal::{CardInput, MirrorInput, PlannerInput, Suspects, cloneable_mirrors},
};
use std::collections::{BTreeMap, BTreeSet};

/// Why a plan is made.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    Reconciliation,
    /// New gamma tables, or VRR on demand. The layout stays as it is.
    GammaOrVrr,
    Request(&'a Requested),
}

/// What a reconciliation asks for. While there are suspects, one of them is the only dark monitor
/// that it may light.
pub(super) fn planner_inputs(
    state: &mut CardState,
    suspects: &mut Suspects,
    best_rank: DetectionRank,
) -> Vec<PlannerInput> {
    let mut inputs = Vec::new();
    for (connector, plugged) in state.connectors.plugged_mut() {
        inputs.extend(plugged.planner_input(connector, best_rank));
    }
    let mut dark: Vec<ConnectorId> = inputs.iter().map(|input| input.connector).collect();
    dark.retain(|id| state.owner_of(*id).is_none());
    let strikes = |id: ConnectorId| {
        let plugged = state.connectors.get_plugged(id);
        plugged.map_or(0, |plugged| plugged.faults().strikes())
    };
    for id in suspects.hold_back(dark, strikes) {
        inputs.retain(|input| input.connector != id);
        if let Some(plugged) = state.connectors.get_plugged_mut(id) {
            plugged.hold_back();
        }
    }
    inputs
}

/// `None` while the card's hardware is unknown, as after a resume. With `may_take_over`, an output
/// may keep the mode and the picture that another master left.
pub(super) fn plan_job(
    state: &CardState,
    mut inputs: Vec<PlannerInput>,
    purpose: Purpose<'_>,
    may_take_over: bool,
) -> Option<PlanJob> {
    let hardware = state.resources.hardware()?.clone();
    let renderer = state.resources.renderer();
    // An order that owes nothing to the order of plugging.
    inputs.sort_by_cached_key(|input| {
        let head = state.connectors.get_plugged(input.connector)?.head();
        Some((!head.kind.is_built_in(), head.port.clone()))
    });
    let mut input = card_input(state, inputs, purpose);
    for output in &mut input.outputs {
        let properties = input.properties.get(&output.connector);
        let is_deep = properties.is_some_and(|properties| properties.color.needs_ten_bits());
        let choices = renderer.buffer_choices(&hardware, is_deep);
        output.cheapest_buffers = choices.len().saturating_sub(1) as u8;
    }
    let mut colors = BTreeMap::new();
    for surface in state.surfaces.values() {
        colors.insert(surface.connector(), surface.color().clone());
    }

    let mut takeovers = BTreeSet::new();
    let mut power_cycle = BTreeSet::new();
    for (id, plugged) in state.connectors.plugged() {
        if may_take_over && input.failures == 0 && plugged.faults().strikes() == 0 {
            takeovers.insert(id);
        }
        if plugged.needs_a_power_cycle() {
            power_cycle.insert(id);
        }
    }
    Some(PlanJob {
        hardware,
        input,
        lit: state.shown.pipelines.keys().copied().collect(),
        colors,
        leased: state.leases.routes().collect(),
        takeovers,
        power_cycle,
        uses_dumb_buffers: renderer.kind == RendererKind::Pixman,
    })
}

fn card_input(state: &CardState, outputs: Vec<PlannerInput>, purpose: Purpose<'_>) -> CardInput {
    let connectors = &state.connectors;
    let mut heads = Vec::new();
    let mut properties = BTreeMap::new();
    let mut tilings = BTreeMap::new();
    for (id, plugged) in connectors.plugged() {
        if outputs.iter().all(|input| input.connector != id) {
            continue;
        }
        let head = plugged.head();
        let mut wanted = &head.wish;
        if let Purpose::Request(requested) = purpose
            && let Some(request) = requested.get(&head.id)
        {
            wanted = &request.wanted;
        }
        let is_working = state.surfaces.is_working(id);
        properties.insert(
            id,
            connectors.properties_for(id, plugged, wanted, is_working),
        );
        if let Some(tiling) = &head.tiling {
            tilings.insert(id, tiling.clone());
        }
        heads.push((id, plugged, wanted));
    }

    let mut mirror_inputs = Vec::new();
    for ((connector, plugged, wanted), properties) in heads.into_iter().zip(properties.values()) {
        mirror_inputs.push(MirrorInput {
            connector,
            head: plugged.head(),
            wanted,
            properties,
            has_faults: plugged.faults().strikes() > 0,
        });
    }
    let mirrors = cloneable_mirrors(&mirror_inputs);

    let mut working = BTreeMap::new();
    for surface in state.surfaces.values() {
        // Falling asleep and waking set an output up anew: with a black picture, and with a new one.
        let wanted = properties.get(&surface.connector());
        let will_sleep = wanted.is_some_and(|properties| properties.is_asleep);
        if !surface.is_retired() && surface.is_asleep() == will_sleep {
            for part in surface.parts() {
                working.insert(part.connector, part.pipeline);
            }
        }
    }

    let encoders = connectors
        .all()
        .map(|connector| (connector.id, connector.encoders.clone()));
    CardInput {
        encoders: encoders.collect(),
        working,
        tilings,
        mirrors,
        previous: matches!(purpose, Purpose::GammaOrVrr).then(|| state.shown.clone()),
        outputs,
        properties,
        failures: match purpose {
            Purpose::Request(_) => 0,
            Purpose::Reconciliation | Purpose::GammaOrVrr => state.schedule.failures(),
        },
    }
}
