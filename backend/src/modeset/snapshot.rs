//! The card's present state, read from the kernel. A modeset holds only what differs from it.

use crate::{
    base::Failure,
    drm::{Card, Hardware, Properties, mode_from_blob},
};
use headway_output_manager::{
    ConnectorId, Mode, OwnFailure,
    internal::{CrtcId, Pipeline, Route},
};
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
    ) -> Result<Snapshot, Failure> {
        let mut snapshot = Snapshot::default();
        for &id in &hardware.topology.crtcs {
            if let Some(crtc) = tolerate(read_crtc(card, id), strict)? {
                snapshot.crtcs.insert(id, crtc);
            }
        }
        for &id in &hardware.planes {
            if let Some(plane) = tolerate(card.properties(id), strict)? {
                snapshot.planes.insert(id, plane);
            }
        }
        snapshot.read_connectors(card, lit)?;
        snapshot.read_blobs(card);
        Ok(snapshot)
    }

    fn read_connectors(&mut self, card: &dyn Card, lit: &[ConnectorId]) -> Result<(), Failure> {
        let listed = card.resources()?.connectors;
        let unlisted = lit.iter().filter(|id| !listed.contains(id));
        for &id in listed.iter().chain(unlisted) {
            if let Ok(properties) = card.properties(id.0) {
                self.connectors.insert(id, properties);
            } else if listed.contains(&id) {
                self.unreadable.push(id);
            }
        }
        Ok(())
    }

    fn read_blobs(&mut self, card: &dyn Card) {
        let crtcs = self.crtcs.values();
        let gamma = crtcs.filter_map(|crtc| crtc.properties.object("GAMMA_LUT"));
        let connectors = self.connectors.values();
        let hdr = connectors.filter_map(|connector| connector.object("HDR_OUTPUT_METADATA"));
        for id in gamma.chain(hdr) {
            if let Ok(data) = card.blob(id) {
                self.blobs.insert(id, data);
            }
        }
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

    pub fn crtc(&self, id: CrtcId) -> Result<&Crtc, OwnFailure> {
        self.crtcs.get(&id).ok_or(OwnFailure::MissingCrtc(id.0))
    }

    /// The CRTC of each readable connector that has one.
    pub fn bound_crtcs(&self) -> BTreeMap<ConnectorId, CrtcId> {
        self.connectors
            .iter()
            .filter_map(|(id, connector)| Some((*id, crtc_of(connector)?)))
            .collect()
    }

    /// Whether one of the readable connectors is bound to the CRTC.
    pub fn has_connector_on(&self, crtc: CrtcId) -> bool {
        let mut connectors = self.connectors.values();
        connectors.any(|connector| crtc_of(connector) == Some(crtc))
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
        let Some(state) = self.crtcs.get(&crtc) else {
            return false;
        };
        let has_the_mode = (state.is_active || may_sleep) && state.mode == Some(pipeline.mode);
        let has_the_plane = self.planes.get(&plane).and_then(crtc_of) == Some(crtc);
        let has_the_connector = match self.connectors.get(&connector) {
            Some(properties) => crtc_of(properties) == Some(crtc),
            // An unreadable connector is taken to be there, unless another one is.
            None => !self.has_connector_on(crtc),
        };
        has_the_mode && has_the_plane && has_the_connector
    }
}

/// Unless `strict`, an error becomes `None`.
fn tolerate<T, E>(result: Result<T, E>, strict: bool) -> Result<Option<T>, E> {
    if strict {
        result.map(Some)
    } else {
        Ok(result.ok())
    }
}

fn read_crtc(card: &dyn Card, id: CrtcId) -> Result<Crtc, Failure> {
    let properties = card.properties(id.0)?;
    let mut mode = None;
    if let Some(blob) = properties.object("MODE_ID") {
        mode = mode_from_blob(&card.blob(blob)?).map(|(mode, _)| mode);
    }
    Ok(Crtc {
        is_active: properties.value("ACTIVE") != 0,
        mode,
        properties,
    })
}
