//! What the card shows now, by the kernel's account. Each commit is a difference from this.

use crate::drm::{Card, Hardware, Properties, mode_from_blob};
use headway_output_manager::{
    ConnectorId, Mode,
    internal::{CrtcId, Pipeline, Route},
};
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
    /// The gamma tables and the HDR metadata, by id.
    pub blobs: BTreeMap<u32, Vec<u8>>,
}

/// The CRTC that a plane or a connector is bound to.
pub(super) fn crtc_of(properties: &Properties) -> Option<CrtcId> {
    properties.object("CRTC_ID").map(CrtcId)
}

impl Snapshot {
    /// `lit` names connectors that may hold a CRTC even if the card has stopped listing them. Unless
    /// `strict`, CRTCs and planes that cannot be read are left out.
    pub fn read(
        card: &dyn Card,
        hardware: &Hardware,
        lit: &[ConnectorId],
        strict: bool,
    ) -> Result<Snapshot> {
        fn tolerate<T>(result: Result<T>, strict: bool) -> Result<Option<T>> {
            if strict {
                result.map(Some)
            } else {
                Ok(result.ok())
            }
        }
        let mut snapshot = Snapshot::default();
        for &id in &hardware.topology.crtcs {
            snapshot
                .crtcs
                .extend(tolerate(read_crtc(card, id), strict)?.map(|crtc| (id, crtc)));
        }
        for &id in &hardware.planes {
            snapshot
                .planes
                .extend(tolerate(card.properties(id), strict)?.map(|plane| (id, plane)));
        }
        let listed = card.resources()?.connectors;
        for &id in listed
            .iter()
            .chain(lit.iter().filter(|id| !listed.contains(id)))
        {
            match card.properties(id.0) {
                Ok(properties) => drop(snapshot.connectors.insert(id, properties)),
                Err(_) => snapshot
                    .unreadable
                    .extend(listed.contains(&id).then_some(id)),
            }
        }
        let tables = snapshot
            .crtcs
            .values()
            .filter_map(|crtc| crtc.properties.object("GAMMA_LUT"));
        let metadata = snapshot
            .connectors
            .values()
            .filter_map(|connector| connector.object("HDR_OUTPUT_METADATA"));
        snapshot.blobs = tables
            .chain(metadata)
            .filter_map(|id| Some((id, card.blob(id).ok()?)))
            .collect();
        Ok(snapshot)
    }

    /// Forgets what lessees have, so that no modeset touches it.
    pub fn leave_out(&mut self, leased: &BTreeMap<ConnectorId, Route>) {
        for (connector, route) in leased {
            self.connectors.remove(connector);
            self.crtcs.remove(&route.crtc);
            self.planes
                .retain(|_, plane| crtc_of(plane) != Some(route.crtc));
        }
    }

    pub fn crtc(&self, id: CrtcId) -> Result<&Crtc> {
        self.crtcs.get(&id).ok_or(Errno::NOENT)
    }

    /// Whether the pipeline's CRTC sends its mode to this connector, from this plane.
    pub fn shows(
        &self,
        connector: ConnectorId,
        pipeline: &Pipeline,
        plane: u32,
        may_sleep: bool,
    ) -> bool {
        let crtc = pipeline.route.crtc;
        self.crtcs.get(&crtc).is_some_and(|state| {
            (state.is_active || may_sleep) && state.mode == Some(pipeline.mode)
        }) && self.planes.get(&plane).and_then(crtc_of) == Some(crtc)
            && match self.connectors.get(&connector) {
                Some(state) => crtc_of(state) == Some(crtc),
                None => self
                    .connectors
                    .values()
                    .all(|other| crtc_of(other) != Some(crtc)),
            }
    }
}

fn read_crtc(card: &dyn Card, id: CrtcId) -> Result<Crtc> {
    let properties = card.properties(id.0)?;
    let blob = properties
        .object("MODE_ID")
        .map(|blob| card.blob(blob))
        .transpose()?;
    let mode = blob
        .and_then(|blob| mode_from_blob(&blob))
        .map(|(mode, _)| mode);
    Ok(Crtc {
        is_active: properties.value("ACTIVE") != 0,
        mode,
        properties,
    })
}
