//! What the card shows now, by the kernel's account. Each commit is a difference from this.

use super::Hardware;
use crate::card::{Card, Properties, mode_from_blob};
use headway_output_manager::{ConnectorId, CrtcId, Mode, Pipeline};
use rustix::io::{Errno, Result};
use std::collections::BTreeMap;

#[derive(Debug)]
pub(super) struct Crtc {
    pub properties: Properties,
    pub mode: Option<Mode>,
    pub is_active: bool,
}

#[derive(Debug, Default)]
pub(super) struct Snapshot {
    pub crtcs: BTreeMap<CrtcId, Crtc>,
    pub planes: BTreeMap<u32, Properties>,
    pub connectors: BTreeMap<ConnectorId, Properties>,
    /// Connectors that the card lists, but whose properties it will not give.
    pub unreadable: Vec<ConnectorId>,
}

/// The CRTC that a plane or a connector is bound to.
pub(super) fn crtc_of(properties: &Properties) -> Option<CrtcId> {
    properties.object("CRTC_ID").map(CrtcId)
}

impl Snapshot {
    /// `lit` names connectors that may hold a CRTC even if the card has stopped listing them. Unless
    /// `strict`, CRTCs and planes that cannot be read are left out.
    pub fn read(card: &dyn Card, hardware: &Hardware, lit: &[ConnectorId], strict: bool) -> Result<Snapshot> {
        fn tolerate<T>(result: Result<T>, strict: bool) -> Result<Option<T>> {
            if strict { result.map(Some) } else { Ok(result.ok()) }
        }
        let mut snapshot = Snapshot::default();
        for &id in &hardware.topology.crtcs {
            snapshot.crtcs.extend(tolerate(read_crtc(card, id), strict)?.map(|crtc| (id, crtc)));
        }
        for &id in &hardware.planes {
            snapshot.planes.extend(tolerate(card.properties(id), strict)?.map(|plane| (id, plane)));
        }
        let listed = card.resources()?.connectors;
        for &id in listed.iter().chain(lit.iter().filter(|id| !listed.contains(id))) {
            match card.properties(id.0) {
                Ok(properties) => drop(snapshot.connectors.insert(id, properties)),
                Err(_) => snapshot.unreadable.extend(listed.contains(&id).then_some(id)),
            }
        }
        Ok(snapshot)
    }

    pub fn crtc(&self, id: CrtcId) -> Result<&Crtc> {
        self.crtcs.get(&id).ok_or(Errno::NOENT)
    }

    /// Whether the pipeline's CRTC sends its mode to this connector alone, from this plane.
    pub fn shows(&self, connector: ConnectorId, pipeline: &Pipeline, plane: u32) -> bool {
        let crtc = pipeline.route.crtc;
        self.crtcs.get(&crtc).is_some_and(|state| state.is_active && state.mode == Some(pipeline.mode))
            && self.planes.get(&plane).and_then(crtc_of) == Some(crtc)
            && self.connectors.iter().all(|(&id, state)| (crtc_of(state) == Some(crtc)) == (id == connector))
    }
}

fn read_crtc(card: &dyn Card, id: CrtcId) -> Result<Crtc> {
    let properties = card.properties(id.0)?;
    let blob = properties.object("MODE_ID").map(|blob| card.blob(blob)).transpose()?;
    let mode = blob.and_then(|blob| mode_from_blob(&blob)).map(|(mode, _)| mode);
    Ok(Crtc { is_active: properties.value("ACTIVE") != 0, mode, properties })
}
