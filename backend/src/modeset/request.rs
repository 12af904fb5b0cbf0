//! Turns a state of the whole card into the atomic request that gets there.
//!
//! Tests and commits are built by the same code. An output that stays as it is goes unnamed, so
//! it keeps flipping.

use super::snapshot::{Snapshot, crtc_of};
use crate::drm::{AtomicRequest, Blob, Card, ExtraPlanes, Hardware, Plane, mode_to_blob};
use crate::scanout::{BufferSpec, CrtcPart, SurfaceSetup};
use headway_output_manager::{
    ConnectorId, Mode,
    internal::{CrtcId, OutputProperties, Pipeline, Pipelines},
};
use rustix::io::{Errno, Result};
use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    sync::Arc,
};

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

#[derive(Debug, Default)]
pub(crate) struct Modeset {
    pub request: AtomicRequest,
    pub setups: Vec<SurfaceSetup>,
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

/// What a modeset is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// Sleeping outputs count as awake, so that there is always room to wake them.
    Test,
    /// The `takeovers` keep the picture that they show, if no modeset is needed.
    Commit {
        takeovers: &'a BTreeSet<ConnectorId>,
    },
}

pub(super) struct ModesetBuilder<'a> {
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

impl ModesetBuilder<'_> {
    pub fn build(&mut self, target: &Pipelines, purpose: Purpose<'_>) -> Result<Modeset> {
        let mut modeset = Modeset::default();
        self.clear_the_rest(&mut modeset, target)?;
        let mut outputs: BTreeMap<ConnectorId, Vec<(ConnectorId, Pipeline)>> = BTreeMap::new();
        let mut active = BTreeSet::new();
        for (&connector, pipeline) in target {
            let owner = self.owner(connector);
            let mut tuning = self.tunings.get(&owner).cloned().unwrap_or_default();
            tuning.is_asleep &= matches!(purpose, Purpose::Commit { .. });
            self.tune_connector(&mut modeset, connector, pipeline, &tuning)?;
            if self.roles.get(&connector) != Some(&Role::Clone) {
                self.tune_crtc(&mut modeset, pipeline.route.crtc, &tuning)?;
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
                let takes_over = matches!(purpose, Purpose::Commit { takeovers } if takeovers.contains(&owner))
                    && members
                        .iter()
                        .all(|(_, pipeline)| active.contains(&pipeline.route.crtc));
                self.light(&mut modeset, owner, &members, takes_over)?;
            }
        }
        self.clear_planes(&mut modeset, target, purpose)?;
        self.unbind_the_unreadable(&mut modeset, target)?;
        let is_ever_on = |crtc: &CrtcId| {
            active.contains(crtc) || self.snapshot.crtc(*crtc).is_ok_and(|state| state.is_active)
        };
        modeset.is_silent = !modeset.touched.iter().all(is_ever_on);
        modeset.darkens = !modeset.touched.is_subset(&active);
        Ok(modeset)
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

    fn clear_the_rest(&self, modeset: &mut Modeset, target: &Pipelines) -> Result<()> {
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
            modeset
                .request
                .set(id.0, &crtc.properties, "ACTIVE", false)?;
            modeset
                .request
                .set(id.0, &crtc.properties, "MODE_ID", 0u32)?;
            modeset.touched.insert(id);
            modeset.is_modeset = true;
        }
        for (id, connector) in self
            .snapshot
            .connectors
            .iter()
            .filter(|(id, _)| !target.contains_key(id))
        {
            if let Some(crtc) = crtc_of(connector) {
                modeset.request.set(id.0, connector, "CRTC_ID", 0u32)?;
                modeset.is_modeset = true;
                modeset.touched.insert(crtc);
            }
        }
        Ok(())
    }

    /// An output that stays as it is keeps its planes, which it changes with any flip. Overlays give
    /// way to a modeset, so that they never cost a monitor its mode.
    fn clear_planes(
        &self,
        modeset: &mut Modeset,
        target: &Pipelines,
        purpose: Purpose<'_>,
    ) -> Result<()> {
        let setup: BTreeSet<CrtcId> = modeset
            .setups
            .iter()
            .flat_map(|setup| &setup.parts)
            .map(CrtcPart::crtc)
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
        let overlays_yield = modeset.is_modeset && matches!(purpose, Purpose::Test);
        for extras in lit.difference(&setup).flat_map(extras) {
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
                modeset.request.set(id, plane, "CRTC_ID", 0u32)?;
                modeset.request.set(id, plane, "FB_ID", 0u32)?;
                modeset.touched.insert(crtc);
            }
        }
        // A flip since the snapshot may have switched one on.
        let ending = modeset
            .touched
            .iter()
            .filter(|crtc| setup.contains(crtc) || !lit.contains(crtc));
        let planes = ending
            .flat_map(extras)
            .flat_map(ExtraPlanes::planes)
            .filter(|plane| self.snapshot.planes.contains_key(&plane.id));
        planes
            .into_iter()
            .try_for_each(|plane| plane.switch_off(&mut modeset.request))
    }

    /// A CRTC that changes must shed its connector. If no readable one is on it, it is one of the others.
    fn unbind_the_unreadable(&self, modeset: &mut Modeset, target: &Pipelines) -> Result<()> {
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
            .filter(|_| modeset.touched.iter().any(has_hidden_connector))
        {
            for id in unreadable.iter().filter(|id| !target.contains_key(id)) {
                modeset.request.set(id.0, properties, "CRTC_ID", 0u32)?;
            }
        }
        Ok(())
    }

    fn light(
        &mut self,
        modeset: &mut Modeset,
        owner: ConnectorId,
        members: &[(ConnectorId, Pipeline)],
        takes_over: bool,
    ) -> Result<()> {
        let (mut parts, mut whole) = (Vec::new(), None);
        for &(connector, pipeline) in members {
            let crtc = pipeline.route.crtc;
            let mode = self.blob(mode_to_blob(&pipeline.mode))?;
            modeset.request.set_blob(
                crtc.0,
                &self.snapshot.crtc(crtc)?.properties,
                "MODE_ID",
                mode,
            )?;
            modeset.touched.insert(crtc);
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
            parts.push(CrtcPart {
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
        modeset.is_modeset |= !is_shown;
        let inherits_picture = takes_over && is_shown;
        if !inherits_picture {
            for part in &parts {
                part.plane.switch_on(
                    &mut modeset.request,
                    part.crtc(),
                    framebuffer,
                    &part.placement(),
                )?;
            }
        }
        modeset.setups.push(SurfaceSetup {
            connector: owner,
            mode,
            buffer,
            parts,
            inherits_picture,
        });
        Ok(())
    }
}
