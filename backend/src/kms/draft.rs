//! Turns a state of the whole card into the atomic request that gets there.
//!
//! Tests and commits are built by the same code. An output that stays as it is goes unnamed, so
//! it keeps flipping.

use super::{
    Extras, Hardware, Placement, Plane,
    snapshot::{Snapshot, crtc_of},
};
use crate::card::{Blob, Card, Request, mode_to_blob};
use headway_output_manager::{
    ConnectorId, Mode,
    internal::{CrtcId, OutputProperties, Pipeline, Pipelines},
};
use rustix::io::{Errno, Result};
use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    sync::Arc,
};

/// What a buffer has to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BufferSpec {
    pub size: (u16, u16),
    /// As [`Pipeline::buffers`].
    pub kind: u8,
    pub crtc: CrtcId,
}

/// Makes a buffer for the output on a connector, and returns its framebuffer.
pub(super) type Allocate<'a> = dyn FnMut(ConnectorId, BufferSpec, &Arc<Plane>) -> Result<u32> + 'a;

/// How a connector shares its picture with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It shows the part at `offset` of the picture of the monitor for which `first` stands.
    Tile {
        first: ConnectorId,
        offset: (u16, u16),
        whole: Mode,
    },
    /// It hangs on the CRTC of the output that it mirrors.
    Clone,
}

/// One CRTC's share of a picture.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub connector: ConnectorId,
    pub pipeline: Pipeline,
    pub plane: Arc<Plane>,
    pub offset: (u16, u16),
}

/// An output that the request sets up anew.
#[derive(Debug)]
pub(crate) struct Fresh {
    pub connector: ConnectorId,
    pub mode: Mode,
    pub buffer: BufferSpec,
    /// More than one for a tiled monitor.
    pub parts: Vec<Part>,
    /// Whether the planes keep another master's picture until our first flip.
    pub inherits_picture: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Draft {
    pub request: Request,
    pub fresh: Vec<Fresh>,
    /// The CRTCs that take part, and so send an event.
    pub touched: BTreeSet<CrtcId>,
    /// The connectors' properties that change, and their new values.
    pub tuned: Vec<(ConnectorId, &'static str, u64)>,
    /// Whether one of the CRTCs is off before and after, for which the kernel refuses an event.
    pub is_silent: bool,
    /// Whether one of them ends up off.
    pub darkens: bool,
    /// Whether it changes a mode, a route or a link, for which a driver may draw in other CRTCs.
    pub is_modeset: bool,
}

/// What a draft is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// Sleeping outputs count as awake, so that there is always room to wake them.
    Test,
    /// The `heirs` keep the picture that they show, if no modeset is needed.
    Commit { heirs: &'a BTreeSet<ConnectorId> },
}

pub(super) struct Drafter<'a> {
    pub card: &'a Arc<dyn Card>,
    pub hardware: &'a Hardware,
    pub snapshot: &'a Snapshot,
    /// The outputs that work as they are.
    pub working: Pipelines,
    pub roles: BTreeMap<ConnectorId, Role>,
    pub tunings: BTreeMap<ConnectorId, OutputProperties>,
    pub allocate: &'a mut Allocate<'a>,
    pub blobs: BTreeMap<Vec<u8>, Arc<Blob>>,
}

impl Drafter<'_> {
    pub fn draft(&mut self, target: &Pipelines, purpose: Purpose<'_>) -> Result<Draft> {
        let mut draft = Draft::default();
        self.clear_the_rest(&mut draft, target)?;
        let mut outputs: BTreeMap<ConnectorId, Vec<(ConnectorId, Pipeline)>> = BTreeMap::new();
        let mut active = BTreeSet::new();
        for (&connector, pipeline) in target {
            let owner = self.owner(connector);
            let mut tuning = self.tunings.get(&owner).cloned().unwrap_or_default();
            tuning.is_asleep &= matches!(purpose, Purpose::Commit { .. });
            self.tune_connector(&mut draft, connector, pipeline, &tuning)?;
            if self.roles.get(&connector) != Some(&Role::Clone) {
                self.tune_crtc(&mut draft, pipeline.route.crtc, &tuning)?;
                active.extend((!tuning.is_asleep).then_some(pipeline.route.crtc));
                outputs
                    .entry(owner)
                    .or_default()
                    .push((connector, *pipeline));
            }
        }
        for (owner, members) in outputs {
            if members
                .iter()
                .any(|(connector, pipeline)| self.working.get(connector) != Some(pipeline))
            {
                let is_heir = matches!(purpose, Purpose::Commit { heirs } if heirs.contains(&owner))
                    && members
                        .iter()
                        .all(|(_, pipeline)| active.contains(&pipeline.route.crtc));
                self.light(&mut draft, owner, &members, is_heir)?;
            }
        }
        self.clear_planes(&mut draft, target, purpose)?;
        self.unbind_the_unreadable(&mut draft, target)?;
        let is_ever_on = |crtc: &CrtcId| {
            active.contains(crtc) || self.snapshot.crtc(*crtc).is_ok_and(|state| state.is_active)
        };
        draft.is_silent = !draft.touched.iter().all(is_ever_on);
        draft.darkens = !draft.touched.is_subset(&active);
        Ok(draft)
    }

    /// The connector that stands for the output of which this one is a part.
    pub fn owner(&self, connector: ConnectorId) -> ConnectorId {
        match self.roles.get(&connector) {
            Some(Role::Tile { first, .. }) => *first,
            _ => connector,
        }
    }

    pub fn blob(&mut self, data: Vec<u8>) -> Result<Arc<Blob>> {
        Ok(match self.blobs.entry(data) {
            Entry::Occupied(entry) => entry.get().clone(),
            Entry::Vacant(entry) => {
                let blob = Arc::new(Blob::new(self.card, entry.key())?);
                entry.insert(blob).clone()
            }
        })
    }

    fn clear_the_rest(&self, draft: &mut Draft, target: &Pipelines) -> Result<()> {
        let lit: BTreeSet<CrtcId> = target
            .values()
            .map(|pipeline| pipeline.route.crtc)
            .collect();
        for (&id, crtc) in self
            .snapshot
            .crtcs
            .iter()
            .filter(|(id, crtc)| crtc.mode.is_some() && !lit.contains(id))
        {
            draft.request.set(id.0, &crtc.properties, "ACTIVE", false)?;
            draft.request.set(id.0, &crtc.properties, "MODE_ID", 0u32)?;
            draft.touched.insert(id);
            draft.is_modeset = true;
        }
        for (id, connector) in self
            .snapshot
            .connectors
            .iter()
            .filter(|(id, _)| !target.contains_key(id))
        {
            if let Some(crtc) = crtc_of(connector) {
                draft.request.set(id.0, connector, "CRTC_ID", 0u32)?;
                draft.is_modeset = true;
                draft.touched.insert(crtc);
            }
        }
        Ok(())
    }

    /// An output that stays as it is keeps its planes, which it changes with any flip. Overlays give
    /// way to a modeset, so that they never cost a monitor its mode.
    fn clear_planes(
        &self,
        draft: &mut Draft,
        target: &Pipelines,
        purpose: Purpose<'_>,
    ) -> Result<()> {
        let fresh: BTreeSet<CrtcId> = draft
            .fresh
            .iter()
            .flat_map(|fresh| &fresh.parts)
            .map(Part::crtc)
            .collect();
        let lit: BTreeSet<CrtcId> = target
            .values()
            .map(|pipeline| pipeline.route.crtc)
            .collect();
        let extras = |crtc: &CrtcId| self.hardware.extras.get(crtc).into_iter();
        let mut kept: BTreeSet<u32> = lit
            .iter()
            .filter_map(|crtc| Some(self.hardware.primaries.get(crtc)?.id))
            .collect();
        let overlays_yield = draft.is_modeset && matches!(purpose, Purpose::Test);
        for extras in lit.difference(&fresh).flat_map(extras) {
            let overlays = extras.overlays.iter().filter(|_| !overlays_yield);
            kept.extend(extras.cursor.iter().chain(overlays).map(|plane| plane.id));
        }
        for (&id, plane) in self
            .snapshot
            .planes
            .iter()
            .filter(|(id, _)| !kept.contains(id))
        {
            if let Some(crtc) = crtc_of(plane) {
                draft.request.set(id, plane, "CRTC_ID", 0u32)?;
                draft.request.set(id, plane, "FB_ID", 0u32)?;
                draft.touched.insert(crtc);
            }
        }
        // A flip since the snapshot may have switched one on.
        let ending = draft
            .touched
            .iter()
            .filter(|crtc| fresh.contains(crtc) || !lit.contains(crtc));
        let planes = ending
            .flat_map(extras)
            .flat_map(Extras::planes)
            .filter(|plane| self.snapshot.planes.contains_key(&plane.id));
        planes
            .into_iter()
            .try_for_each(|plane| plane.switch_off(&mut draft.request))
    }

    /// A CRTC that changes must shed its connector. If no readable one is on it, it is one of the others.
    fn unbind_the_unreadable(&self, draft: &mut Draft, target: &Pipelines) -> Result<()> {
        let Snapshot {
            crtcs,
            connectors,
            planes,
            unreadable,
            ..
        } = self.snapshot;
        let has_hidden_connector = |crtc: &CrtcId| {
            crtcs.get(crtc).is_some_and(|state| state.mode.is_some())
                && connectors
                    .values()
                    .all(|connector| crtc_of(connector) != Some(*crtc))
        };
        // Planes and connectors share the property `CRTC_ID`.
        if let Some(properties) = planes
            .values()
            .next()
            .filter(|_| draft.touched.iter().any(has_hidden_connector))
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
        owner: ConnectorId,
        members: &[(ConnectorId, Pipeline)],
        is_heir: bool,
    ) -> Result<()> {
        let (mut parts, mut whole) = (Vec::new(), None);
        for &(connector, pipeline) in members {
            let crtc = pipeline.route.crtc;
            let mode = self.blob(mode_to_blob(&pipeline.mode))?;
            draft.request.set_blob(
                crtc.0,
                &self.snapshot.crtc(crtc)?.properties,
                "MODE_ID",
                mode,
            )?;
            draft.touched.insert(crtc);
            let mut offset = (0, 0);
            if let Some(&Role::Tile {
                offset: start,
                whole: mode,
                ..
            }) = self.roles.get(&connector)
            {
                (offset, whole) = (start, Some(mode));
            }
            let plane = self
                .hardware
                .primaries
                .get(&crtc)
                .ok_or(Errno::NOENT)?
                .clone();
            parts.push(Part {
                connector,
                pipeline,
                plane,
                offset,
            });
        }
        let first = parts.first().ok_or(Errno::INVAL)?;
        let mode = whole.unwrap_or(first.pipeline.mode);
        let kind = parts
            .iter()
            .map(|part| part.pipeline.buffers)
            .max()
            .unwrap_or(0);
        let buffer = BufferSpec {
            size: mode.size(),
            kind,
            crtc: first.pipeline.route.crtc,
        };
        let framebuffer = (self.allocate)(owner, buffer, &first.plane)?;

        let is_shown = parts.iter().all(|part| {
            self.snapshot
                .shows(part.connector, &part.pipeline, part.plane.id, false)
        });
        draft.is_modeset |= !is_shown;
        let inherits_picture = is_heir && is_shown;
        if !inherits_picture {
            for part in &parts {
                part.plane.switch_on(
                    &mut draft.request,
                    part.crtc(),
                    framebuffer,
                    &part.placement(),
                )?;
            }
        }
        draft.fresh.push(Fresh {
            connector: owner,
            mode,
            buffer,
            parts,
            inherits_picture,
        });
        Ok(())
    }
}

impl Part {
    pub fn crtc(&self) -> CrtcId {
        self.pipeline.route.crtc
    }

    pub fn placement(&self) -> Placement {
        Placement::unscaled(self.offset, self.pipeline.mode.size(), (0, 0))
    }
}
