//! Finds the writeback connector that can capture a head.

use super::CardState;
use crate::modeset::WritebackJob;
use headway_output_manager::{HeadId, NoWriteback, Refusal, internal::Role};

pub(super) fn job_for(head: HeadId, state: &CardState) -> Result<WritebackJob, Refusal> {
    let (id, plugged) = state.connectors.find_head(head).ok_or(Refusal::Stale)?;
    let refusal = |why: NoWriteback| Refusal::no_writeback(&plugged.head().name, why);
    let is_lit = plugged.mode().is_some() && !plugged.properties().is_asleep;
    let Some(pipeline) = state.shown.pipelines.get(&id).filter(|_| is_lit) else {
        return Err(refusal(NoWriteback::Dark));
    };
    if matches!(state.shown.roles.get(&id), Some(Role::Tile { .. })) {
        return Err(refusal(NoWriteback::Tiled));
    }

    let crtc = pipeline.route.crtc;
    let topology = &state.resources.hardware().ok_or(Refusal::Paused)?.topology;
    for connector in state.connectors.all() {
        if !connector.kind.is_writeback() {
            continue;
        }
        let routes = topology.routes_to(&connector.encoders);
        let Some(route) = routes.iter().find(|route| route.crtc == crtc) else {
            continue;
        };
        // Those whose encoder cannot share the CRTC go dark meanwhile.
        let mut displaced = Vec::new();
        for (id, other) in &state.shown.pipelines {
            if other.route.crtc == crtc && !topology.can_clone(route.encoder, other.route.encoder) {
                displaced.push(*id);
            }
        }
        return Ok(WritebackJob {
            connector: connector.id,
            crtc,
            size: pipeline.mode.size(),
            displaced,
        });
    }
    Err(refusal(NoWriteback::NoConnector))
}
