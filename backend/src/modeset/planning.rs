//! Runs the output manager's planner against the kernel, and prepares the commit for its result.

use super::{
    request::{Allocate, Modeset, ModesetBuilder, Purpose},
    snapshot::Snapshot,
};
use crate::{
    base::Failure,
    drm::{AtomicRequest, Card, Hardware},
};
use headway_output_manager::{
    ColorDescription, ConnectorId,
    internal::{
        Candidate, CardInput, CardPlan, CardRoutes, Cause, CrtcId, OutputProperties, Route,
        plan_card,
    },
};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

#[derive(Debug, Default)]
pub(crate) struct PlanJob {
    pub hardware: Arc<Hardware>,
    pub input: CardInput,
    /// The connectors that we have lit, vanished ones too.
    pub lit: Vec<ConnectorId>,
    /// What the pixels of each lit output mean.
    pub colors: BTreeMap<ConnectorId, ColorDescription>,
    /// What lessees have, which is not to be touched.
    pub leased: BTreeMap<ConnectorId, Route>,
    /// Connectors that may keep another master's picture.
    pub takeovers: BTreeSet<ConnectorId>,
    /// Connectors whose CRTC is turned off first, to force a full modeset.
    pub power_cycle: BTreeSet<ConnectorId>,
    /// Whether the renderer draws into dumb buffers, which the worker can allocate.
    pub uses_dumb_buffers: bool,
}

/// A tested change, ready to commit.
#[derive(Debug)]
pub(crate) struct TestedPlan {
    pub plan: CardPlan,
    /// The wanted connector and CRTC properties, less what the kernel refused.
    pub properties: BTreeMap<ConnectorId, OutputProperties>,
    pub refused_gamma: Vec<ConnectorId>,
    pub modeset: Modeset,
    /// To be committed first.
    pub power_off: AtomicRequest,
}

impl TestedPlan {
    pub fn is_modeset(&self) -> bool {
        self.modeset.is_modeset || self.powers_off()
    }

    pub fn is_asleep(&self, connector: ConnectorId) -> bool {
        self.properties
            .get(&connector)
            .is_some_and(|properties| properties.is_asleep)
    }

    pub fn powers_off(&self) -> bool {
        !self.power_off.values.is_empty()
    }

    /// Has the lit CRTCs of these outputs turned off first, and on again by the modeset.
    fn add_power_cycle(
        &mut self,
        outputs: &BTreeSet<ConnectorId>,
        snapshot: &Snapshot,
    ) -> Result<(), Failure> {
        for setup in &self.modeset.setups {
            if !outputs.contains(&setup.connector) {
                continue;
            }
            let is_asleep = self.is_asleep(setup.connector);
            for part in &setup.parts {
                if !snapshot.shows(part.connector, &part.pipeline, part.plane.id, false) {
                    continue;
                }
                let CrtcId(crtc) = part.crtc();
                let properties = &snapshot.crtc(part.crtc())?.properties;
                self.power_off.set(crtc, properties, "ACTIVE", false)?;
                // The modeset was built from a snapshot in which the CRTC is on.
                if !is_asleep {
                    self.modeset.request.set(crtc, properties, "ACTIVE", true)?;
                }
            }
        }
        Ok(())
    }
}

impl PlanJob {
    pub fn run(
        mut self,
        card: &Arc<dyn Card>,
        mut allocate: &mut Allocate<'_>,
    ) -> Result<TestedPlan, Failure> {
        let strict = !self.input.tolerates_unexpected_errors();
        let mut snapshot = Snapshot::read(&**card, &self.hardware, &self.lit, strict)?;
        snapshot.leave_out(&self.leased);
        self.forget_what_is_not_shown(&snapshot);

        let leased = self.leased.values().copied();
        let routes = CardRoutes {
            all: self.hardware.topology.clone(),
            unleased: self.hardware.topology_without(leased),
            bound: snapshot.bound_crtcs(),
        };
        let working = &self.input.working;
        let mut builder = ModesetBuilder::new(
            card,
            &self.hardware,
            &snapshot,
            working,
            &self.colors,
            &mut allocate,
        );
        let accepted = plan_card(&self.input, &routes, |candidate| {
            builder.test(candidate).map_err(Cause::from)
        })?;

        let target = Candidate {
            pipelines: &accepted.plan.pipelines,
            roles: &accepted.plan.roles,
            properties: &accepted.properties,
        };
        let takeovers = &self.takeovers;
        let modeset = builder.build(target, Purpose::Commit { takeovers })?;
        let mut tested = TestedPlan {
            plan: accepted.plan,
            properties: accepted.properties,
            refused_gamma: accepted.refused_gamma,
            modeset,
            power_off: AtomicRequest::default(),
        };
        tested.add_power_cycle(&self.power_cycle, &snapshot)?;
        Ok(tested)
    }

    /// An output counts as working only if the kernel agrees that it is lit.
    fn forget_what_is_not_shown(&mut self, snapshot: &Snapshot) {
        let mut asleep = BTreeSet::new();
        for (id, properties) in &self.input.properties {
            if !properties.is_asleep {
                continue;
            }
            asleep.insert(*id);
            if let Some(tiling) = self.input.tilings.get(id) {
                asleep.extend(tiling.tiles.iter().map(|(tile, _)| *tile));
            }
        }
        self.input.working.retain(|connector, pipeline| {
            let primary = self.hardware.primaries.get(&pipeline.route.crtc);
            primary.is_some_and(|plane| {
                snapshot.shows(*connector, pipeline, plane.id, asleep.contains(connector))
            })
        });
    }
}
