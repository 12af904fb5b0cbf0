//! Turns a state of the whole card into the atomic request that gets there.
//!
//! Test commits and real ones are built by the same code. The request leaves out every output that
//! does not change, so those keep flipping.

use super::{
    properties::HDR_METADATA,
    snapshot::{Snapshot, crtc_of},
};
use crate::{
    base::Failure,
    drm::{AtomicRequest, Blob, Card, Commit, Hardware, Plane, mode_to_blob},
    scanout::{BufferSpec, CrtcPart, SurfaceSetup},
};
use headway_output_manager::{
    ColorDescription, ConnectorId, OwnFailure,
    internal::{Candidate, CrtcId, Pipeline, Pipelines, Role},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// Makes a buffer for the output on a connector, and returns its framebuffer.
pub(super) type Allocate<'a> =
    dyn FnMut(ConnectorId, BufferSpec, &Arc<Plane>) -> Result<u32, Failure> + 'a;

/// An atomic request for the whole card, and what committing it does.
#[derive(Debug, Default)]
pub(crate) struct Modeset {
    pub request: AtomicRequest,
    /// The outputs that get a new mode or a new buffer.
    pub setups: Vec<SurfaceSetup>,
    /// The CRTCs that take part, and so send an event.
    pub touched: BTreeSet<CrtcId>,
    /// The connectors' properties that change, and their new values.
    pub connector_changes: Vec<(ConnectorId, &'static str, u64)>,
    /// Whether one of the CRTCs is off before and after, for which the kernel refuses an event.
    pub is_silent: bool,
    /// Whether one of the CRTCs ends up off.
    pub darkens: bool,
    /// Whether it changes a mode, a route or a link. A driver may then add other CRTCs to the commit.
    pub is_modeset: bool,
}

/// What a modeset is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// Sleeping outputs are tested as awake, so that the card can always wake them.
    Test,
    /// The `takeovers` keep the picture that they show, if no modeset is needed.
    Commit {
        takeovers: &'a BTreeSet<ConnectorId>,
    },
}

/// Builds the modesets of one plan, all from the same snapshot.
pub(super) struct ModesetBuilder<'a> {
    card: &'a Arc<dyn Card>,
    hardware: &'a Hardware,
    pub snapshot: &'a Snapshot,
    /// The connectors that work as they are.
    working: &'a Pipelines,
    /// What the pixels of the outputs among them mean.
    colors: &'a BTreeMap<ConnectorId, ColorDescription>,
    allocate: &'a mut Allocate<'a>,
    /// By their contents, so that all test commits share them.
    blobs: BTreeMap<Vec<u8>, Arc<Blob>>,
}

impl<'a> ModesetBuilder<'a> {
    pub fn new(
        card: &'a Arc<dyn Card>,
        hardware: &'a Hardware,
        snapshot: &'a Snapshot,
        working: &'a Pipelines,
        colors: &'a BTreeMap<ConnectorId, ColorDescription>,
        allocate: &'a mut Allocate<'a>,
    ) -> Self {
        ModesetBuilder {
            card,
            hardware,
            snapshot,
            working,
            colors,
            allocate,
            blobs: BTreeMap::new(),
        }
    }

    /// Makes a `TEST_ONLY` commit, unless the card shows `target` already.
    pub fn test(&mut self, target: Candidate<'_>) -> Result<(), Failure> {
        let request = self.build(target, Purpose::Test)?.request;
        if !request.values.is_empty() {
            self.card.commit(&request, Commit::Test)?;
        }
        Ok(())
    }

    pub fn build(
        &mut self,
        target: Candidate<'_>,
        purpose: Purpose<'_>,
    ) -> Result<Modeset, Failure> {
        let mut modeset = Modeset::default();
        self.disable_unused(&mut modeset, target.pipelines)?;

        // The connectors of each output: more than one for a tiled monitor.
        let mut outputs: BTreeMap<ConnectorId, Pipelines> = BTreeMap::new();
        let mut active = BTreeSet::new();
        for (&connector, pipeline) in target.pipelines {
            let owner = target.owner(connector);
            let mut wanted = target.properties.get(&owner).cloned().unwrap_or_default();
            wanted.is_asleep &= matches!(purpose, Purpose::Commit { .. });
            self.set_connector_properties(&mut modeset, connector, pipeline, &wanted)?;
            if target.is_clone(connector) {
                continue;
            }
            self.set_crtc_properties(&mut modeset, pipeline.route.crtc, &wanted)?;
            if !wanted.is_asleep {
                active.insert(pipeline.route.crtc);
            }
            outputs
                .entry(owner)
                .or_default()
                .insert(connector, *pipeline);
        }

        for (owner, members) in outputs {
            // A new colour space comes with a picture in it. The old one could be 50 times too bright.
            let keeps_its_color = self.colors.get(&owner) == Some(&color_of(target, owner));
            if keeps_its_color
                && members
                    .iter()
                    .all(|(id, pipeline)| self.is_working(*id, pipeline))
            {
                continue;
            }
            let mut changes = modeset.connector_changes.iter();
            let takes_over = purpose.takes_over(owner)
                && crtcs_of(&members).is_subset(&active)
                && !changes.any(|change| *change == (owner, HDR_METADATA, 1));
            self.set_up_output(&mut modeset, target, owner, &members, takes_over)?;
        }
        self.disable_planes(&mut modeset, target.pipelines, purpose)?;
        self.unbind_unreadable_connectors(&mut modeset, target.pipelines)?;

        let is_ever_on = |crtc: &CrtcId| {
            active.contains(crtc) || self.snapshot.crtc(*crtc).is_ok_and(|state| state.is_active)
        };
        modeset.is_silent = !modeset.touched.iter().all(is_ever_on);
        modeset.darkens = !modeset.touched.is_subset(&active);
        Ok(modeset)
    }

    pub fn is_working(&self, connector: ConnectorId, pipeline: &Pipeline) -> bool {
        self.working.get(&connector) == Some(pipeline)
    }

    pub fn blob(&mut self, data: Vec<u8>) -> Result<Arc<Blob>, Failure> {
        if let Some(blob) = self.blobs.get(&data) {
            return Ok(blob.clone());
        }
        let blob = Arc::new(Blob::new(self.card, &data)?);
        self.blobs.insert(data, blob.clone());
        Ok(blob)
    }

    /// Turns off the CRTCs and connectors that `target` does not use.
    fn disable_unused(&self, modeset: &mut Modeset, target: &Pipelines) -> Result<(), Failure> {
        let lit = crtcs_of(target);
        for (&id, crtc) in &self.snapshot.crtcs {
            if crtc.mode.is_some() && !lit.contains(&id) {
                let properties = &crtc.properties;
                modeset.request.set(id.0, properties, "ACTIVE", false)?;
                modeset.request.set(id.0, properties, "MODE_ID", 0u32)?;
                modeset.touched.insert(id);
                modeset.is_modeset = true;
            }
        }
        for (id, connector) in &self.snapshot.connectors {
            if !target.contains_key(id)
                && let Some(crtc) = crtc_of(connector)
            {
                modeset.request.set(id.0, connector, "CRTC_ID", 0u32)?;
                modeset.touched.insert(crtc);
                modeset.is_modeset = true;
            }
        }
        Ok(())
    }

    /// Turns off every plane but the primary planes of lit CRTCs. An output that does not change keeps
    /// its cursor and overlays too, which belong to its flips. A modeset is tested without overlays, so
    /// that they never cost a monitor its mode.
    fn disable_planes(
        &self,
        modeset: &mut Modeset,
        target: &Pipelines,
        purpose: Purpose<'_>,
    ) -> Result<(), Failure> {
        let mut unchanged = crtcs_of(target);
        let mut kept = BTreeSet::new();
        for crtc in &unchanged {
            if let Some(primary) = self.hardware.primaries.get(crtc) {
                kept.insert(primary.id);
            }
        }
        for part in modeset.setups.iter().flat_map(|setup| &setup.parts) {
            unchanged.remove(&part.crtc());
        }
        let drops_overlays = modeset.is_modeset && matches!(purpose, Purpose::Test);
        for crtc in &unchanged {
            let Some(extras) = self.hardware.extras.get(crtc) else {
                continue;
            };
            if let Some(cursor) = &extras.cursor {
                kept.insert(cursor.id);
            }
            if !drops_overlays {
                kept.extend(extras.overlays.iter().map(|plane| plane.id));
            }
        }

        for (&id, plane) in &self.snapshot.planes {
            if !kept.contains(&id)
                && let Some(crtc) = crtc_of(plane)
            {
                modeset.request.set(id, plane, "CRTC_ID", 0u32)?;
                modeset.request.set(id, plane, "FB_ID", 0u32)?;
                let request = &mut modeset.request;
                request.set_entry(id, plane, "COLOR_PIPELINE", "Bypass");
                modeset.touched.insert(crtc);
            }
        }
        // A flip since the snapshot may have turned a cursor or an overlay on.
        for crtc in modeset.touched.difference(&unchanged) {
            let Some(extras) = self.hardware.extras.get(crtc) else {
                continue;
            };
            for plane in extras.planes() {
                if self.snapshot.planes.contains_key(&plane.id) {
                    plane.switch_off(&mut modeset.request)?;
                }
            }
        }
        Ok(())
    }

    /// A CRTC that changes must lose its old connector. If no readable connector is bound to it, an
    /// unreadable one is, so all of those are unbound.
    fn unbind_unreadable_connectors(
        &self,
        modeset: &mut Modeset,
        target: &Pipelines,
    ) -> Result<(), Failure> {
        let snapshot = self.snapshot;
        let has_unreadable_connector = |&crtc: &CrtcId| {
            snapshot.crtc(crtc).is_ok_and(|state| state.mode.is_some())
                && !snapshot.has_connector_on(crtc)
        };
        if !modeset.touched.iter().any(has_unreadable_connector) {
            return Ok(());
        }
        // Planes and connectors share the property `CRTC_ID`, so any plane gives its id.
        let Some(properties) = snapshot.planes.values().next() else {
            return Ok(());
        };
        for id in &snapshot.unreadable {
            if !target.contains_key(id) {
                modeset.request.set(id.0, properties, "CRTC_ID", 0u32)?;
            }
        }
        Ok(())
    }

    /// Gives the CRTCs of one output their modes, and their primary planes a new buffer.
    fn set_up_output(
        &mut self,
        modeset: &mut Modeset,
        target: Candidate<'_>,
        owner: ConnectorId,
        members: &Pipelines,
        takes_over: bool,
    ) -> Result<(), Failure> {
        let mut parts = Vec::new();
        let mut tiled_mode = None;
        for (&connector, pipeline) in members {
            let mut part = self.set_mode(modeset, connector, pipeline)?;
            if let Some(&Role::Tile { offset, whole, .. }) = target.roles.get(&connector) {
                part.offset = offset;
                tiled_mode = Some(whole);
            }
            parts.push(part);
        }
        let Some(first) = parts.first() else {
            return Ok(());
        };
        let mode = tiled_mode.unwrap_or(first.pipeline.mode);
        let cheapest_kind = parts.iter().map(|part| part.pipeline.buffers).max();
        let color = color_of(target, owner);
        let buffer = BufferSpec {
            is_deep: color.needs_ten_bits(),
            size: mode.size(),
            kind: cheapest_kind.unwrap_or(0),
            crtc: first.crtc(),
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
                let request = &mut modeset.request;
                part.plane
                    .switch_on(request, part.crtc(), framebuffer, &part.placement())?;
            }
        }
        modeset.setups.push(SurfaceSetup {
            connector: owner,
            mode,
            buffer,
            color,
            parts,
            inherits_picture,
        });
        Ok(())
    }

    fn set_mode(
        &mut self,
        modeset: &mut Modeset,
        connector: ConnectorId,
        pipeline: &Pipeline,
    ) -> Result<CrtcPart, Failure> {
        let crtc = pipeline.route.crtc;
        let mode = self.blob(mode_to_blob(&pipeline.mode))?;
        let properties = &self.snapshot.crtc(crtc)?.properties;
        modeset
            .request
            .set_blob(crtc.0, properties, "MODE_ID", mode)?;
        modeset.touched.insert(crtc);
        let Some(plane) = self.hardware.primaries.get(&crtc) else {
            return Err(OwnFailure::MissingPrimaryPlane(crtc.0).into());
        };
        Ok(CrtcPart {
            connector,
            pipeline: *pipeline,
            plane: plane.clone(),
            offset: (0, 0),
        })
    }
}

impl Purpose<'_> {
    fn takes_over(self, output: ConnectorId) -> bool {
        match self {
            Purpose::Test => false,
            Purpose::Commit { takeovers } => takeovers.contains(&output),
        }
    }
}

fn color_of(target: Candidate<'_>, output: ConnectorId) -> ColorDescription {
    let properties = target.properties.get(&output);
    properties.map_or(ColorDescription::SRGB, |properties| {
        properties.color.clone()
    })
}

fn crtcs_of(pipelines: &Pipelines) -> BTreeSet<CrtcId> {
    pipelines
        .values()
        .map(|pipeline| pipeline.route.crtc)
        .collect()
}
