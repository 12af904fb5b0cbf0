//! Turns a state of the whole card into the atomic request that gets there.
//!
//! Tests and commits are built by the same code. An output that stays as it is goes unnamed, so
//! it keeps flipping.

use super::{
    Hardware, Plane,
    snapshot::{Snapshot, crtc_of},
};
use crate::card::{Blob, Card, Request, mode_to_blob};
use headway_output_manager::{ConnectorId, CrtcId, Mode, Pipeline, Pipelines};
use rustix::io::{Errno, Result};
use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    sync::Arc,
};

/// State that another master may have left, and that 0 puts right.
const CRTC_RESETS: [&str; 4] = ["GAMMA_LUT", "DEGAMMA_LUT", "CTM", "VRR_ENABLED"];
const CONNECTOR_RESETS: [&str; 3] = ["link-status", "Colorspace", "HDR_OUTPUT_METADATA"];

/// Makes a buffer for a connector's pipeline, and returns its framebuffer.
pub(super) type Allocate<'a> = dyn FnMut(ConnectorId, &Pipeline, &Arc<Plane>) -> Result<u32> + 'a;

/// An output that the request sets up anew.
#[derive(Debug)]
pub(crate) struct Fresh {
    pub connector: ConnectorId,
    pub pipeline: Pipeline,
    pub plane: Arc<Plane>,
    /// Whether the plane keeps another master's picture until our first flip.
    pub inherits_picture: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Draft {
    pub request: Request,
    pub fresh: Vec<Fresh>,
    /// The CRTCs that take part, and so send an event.
    pub touched: BTreeSet<CrtcId>,
    /// Whether one of them is off before and after, for which the kernel refuses an event.
    pub is_silent: bool,
    /// Whether it changes a mode, a route or a link, for which a driver may draw in other CRTCs.
    pub is_modeset: bool,
}

pub(super) struct Drafter<'a> {
    pub card: &'a Arc<dyn Card>,
    pub hardware: &'a Hardware,
    pub snapshot: &'a Snapshot,
    /// The outputs that work as they are.
    pub working: Pipelines,
    pub allocate: &'a mut Allocate<'a>,
    pub blobs: BTreeMap<Mode, Arc<Blob>>,
}

impl Drafter<'_> {
    /// Connectors in `heirs` keep the picture that they show, if no modeset is needed.
    pub fn draft(&mut self, target: &Pipelines, heirs: &BTreeSet<ConnectorId>) -> Result<Draft> {
        let mut draft = Draft::default();
        self.clear_the_rest(&mut draft, target)?;
        for (&connector, pipeline) in target {
            if self.working.get(&connector) != Some(pipeline) {
                self.light(&mut draft, connector, pipeline, heirs.contains(&connector))?;
            }
        }
        self.unbind_the_unreadable(&mut draft, target)?;
        let is_lit = |crtc: CrtcId| target.values().any(|pipeline| pipeline.route.crtc == crtc);
        draft.is_silent = draft
            .touched
            .iter()
            .any(|&crtc| !is_lit(crtc) && !self.snapshot.crtc(crtc).is_ok_and(|state| state.is_active));
        Ok(draft)
    }

    fn clear_the_rest(&self, draft: &mut Draft, target: &Pipelines) -> Result<()> {
        let lit: BTreeSet<CrtcId> = target.values().map(|pipeline| pipeline.route.crtc).collect();
        for (&id, crtc) in
            self.snapshot.crtcs.iter().filter(|(id, crtc)| crtc.mode.is_some() && !lit.contains(id))
        {
            draft.request.set(id.0, &crtc.properties, "ACTIVE", false)?;
            draft.request.set(id.0, &crtc.properties, "MODE_ID", 0u32)?;
            draft.touched.insert(id);
            draft.is_modeset = true;
        }
        for (id, connector) in self.snapshot.connectors.iter().filter(|(id, _)| !target.contains_key(id)) {
            if let Some(crtc) = crtc_of(connector) {
                draft.request.set(id.0, connector, "CRTC_ID", 0u32)?;
                draft.touched.insert(crtc);
            }
        }
        let is_ours = |id: u32| {
            lit.iter().any(|crtc| self.hardware.primaries.get(crtc).is_some_and(|plane| plane.id == id))
        };
        for (&id, plane) in self.snapshot.planes.iter().filter(|(id, _)| !is_ours(**id)) {
            if let Some(crtc) = crtc_of(plane) {
                draft.request.set(id, plane, "CRTC_ID", 0u32)?;
                draft.request.set(id, plane, "FB_ID", 0u32)?;
                draft.touched.insert(crtc);
            }
        }
        Ok(())
    }

    /// A CRTC that changes must shed its connector. If no readable one is on it, it is one of the others.
    fn unbind_the_unreadable(&self, draft: &mut Draft, target: &Pipelines) -> Result<()> {
        let Snapshot { crtcs, connectors, planes, unreadable } = self.snapshot;
        let has_hidden_connector = |crtc: &CrtcId| {
            crtcs.get(crtc).is_some_and(|state| state.mode.is_some())
                && connectors.values().all(|connector| crtc_of(connector) != Some(*crtc))
        };
        // Planes and connectors share the property `CRTC_ID`.
        if let Some(properties) =
            planes.values().next().filter(|_| draft.touched.iter().any(has_hidden_connector))
        {
            for id in unreadable.iter().filter(|id| !target.contains_key(id)) {
                draft.request.set(id.0, properties, "CRTC_ID", 0u32)?;
            }
        }
        Ok(())
    }

    fn light(
        &mut self,
        draft: &mut Draft,
        connector: ConnectorId,
        pipeline: &Pipeline,
        is_heir: bool,
    ) -> Result<()> {
        let (request, crtc) = (&mut draft.request, pipeline.route.crtc);

        let properties = self.snapshot.connectors.get(&connector).ok_or(Errno::NOENT)?;
        request.set(connector.0, properties, "CRTC_ID", crtc.0)?;
        CONNECTOR_RESETS.iter().for_each(|name| request.set_if_present(connector.0, properties, name, 0));
        if let Some(depth) = pipeline.max_bpc {
            request.set(connector.0, properties, "max bpc", depth)?;
        }
        draft.touched.extend(crtc_of(properties).into_iter().chain([crtc]));
        draft.is_modeset |= CONNECTOR_RESETS.iter().any(|name| properties.value(name) != 0)
            || pipeline.max_bpc.is_some_and(|depth| properties.value("max bpc") != depth.into());

        let properties = &self.snapshot.crtc(crtc)?.properties;
        let mode = match self.blobs.entry(pipeline.mode) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(Arc::new(Blob::new(self.card, &mode_to_blob(&pipeline.mode))?))
            }
        };
        request.set(crtc.0, properties, "ACTIVE", true)?;
        request.set_blob(crtc.0, properties, "MODE_ID", mode.clone())?;
        CRTC_RESETS.iter().for_each(|name| request.set_if_present(crtc.0, properties, name, 0));

        let plane = self.hardware.primaries.get(&crtc).ok_or(Errno::NOENT)?;
        let framebuffer = (self.allocate)(connector, pipeline, plane)?;
        let is_shown = self.snapshot.shows(connector, pipeline, plane.id);
        draft.is_modeset |= !is_shown;
        let inherits_picture = is_heir && is_shown;
        if !inherits_picture {
            plane.fill_screen(request, crtc, framebuffer, pipeline.mode.size())?;
        }
        draft.fresh.push(Fresh { connector, pipeline: *pipeline, plane: plane.clone(), inherits_picture });
        Ok(())
    }
}
