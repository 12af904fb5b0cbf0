//! Runs the planner against the kernel, and prepares the commit for its result.

use super::{
    Role,
    request::{Allocate, Modeset, ModesetBuilder, Purpose},
    sharing::{Mirror, Sharing},
    snapshot::{Snapshot, crtc_of},
};
use crate::drm::{AtomicRequest, Card, Commit, Hardware, from_model, is_a_refusal, to_model};
use headway_output_manager::{
    self as model, ConnectorId, Mode, Reason, Tiling,
    internal::{OutputProperties, Pipelines, Plan, PlannerInput, Route, Topology, Verdict},
};
use rustix::io::{Errno, Result};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// After this many failures an odd error is taken for a refusal, so that it costs one output at most.
const PATIENCE_WITH_ODD_ERRORS: u32 = 2;
const PATIENCE_WITH_A_BUSY_CARD: u32 = 7;

#[derive(Debug, Default)]
pub(crate) struct PlanJob {
    pub hardware: Arc<Hardware>,
    /// Every connector of the card that is not a leased one, with the encoders that can feed it.
    pub encoders: BTreeMap<ConnectorId, Vec<model::internal::EncoderId>>,
    /// The connectors that we have lit, vanished ones too.
    pub lit: Vec<ConnectorId>,
    /// Those of them that still work.
    pub working: Pipelines,
    /// One for each output. That of a tiled monitor has the modes of the whole.
    pub demands: Vec<PlannerInput>,
    pub tunings: BTreeMap<ConnectorId, OutputProperties>,
    pub tilings: BTreeMap<ConnectorId, Tiling>,
    /// The mirrors that may share their source's CRTC.
    pub mirrors: Vec<Mirror>,
    /// What lessees have, which is not to be touched.
    pub leased: BTreeMap<ConnectorId, Route>,
    /// The last outcome, if only a gamma table has changed since.
    pub settled: Option<Outcome>,
    /// Connectors that may keep another master's picture.
    pub takeovers: BTreeSet<ConnectorId>,
    /// Connectors whose CRTC is turned off first, to force a full modeset.
    pub power_cycle: BTreeSet<ConnectorId>,
    /// Whether the renderer draws into dumb buffers, which the worker can allocate.
    pub uses_dumb_buffers: bool,
    /// How many reconciliations in a row have failed.
    pub failures: u32,
}

/// What a card is to show.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    /// Its pipelines are those of all connectors, and its reasons those of whole outputs.
    pub plan: Plan,
    pub roles: BTreeMap<ConnectorId, Role>,
    /// For each output, the modes that the kernel refused.
    pub refused_modes: BTreeMap<ConnectorId, Vec<Mode>>,
}

impl Outcome {
    /// The mode of an output.
    pub fn mode(&self, connector: ConnectorId) -> Option<Mode> {
        let pipeline = self.plan.pipelines.get(&connector)?;
        Some(match self.roles.get(&connector) {
            Some(Role::Tile { whole, .. }) => *whole,
            _ => pipeline.mode,
        })
    }
}

/// A tested change, ready to commit.
#[derive(Debug)]
pub(crate) struct TestedPlan {
    pub outcome: Outcome,
    /// As asked, less what the kernel refused.
    pub tunings: BTreeMap<ConnectorId, OutputProperties>,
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
        self.tunings
            .get(&connector)
            .is_some_and(|tuning| tuning.is_asleep)
    }

    pub fn powers_off(&self) -> bool {
        !self.power_off.values.is_empty()
    }
}

/// A job under way.
pub(super) struct Planner<'a> {
    pub job: &'a PlanJob,
    pub builder: ModesetBuilder<'a>,
    /// Without what is leased.
    pub topology: Topology,
    refused: BTreeSet<(ConnectorId, Mode)>,
}

impl PlanJob {
    pub fn run(mut self, card: &Arc<dyn Card>, allocate: &mut Allocate<'_>) -> Result<TestedPlan> {
        let strict = self.failures < PATIENCE_WITH_ODD_ERRORS;
        let mut snapshot = Snapshot::read(&**card, &self.hardware, &self.lit, strict)?;
        snapshot.leave_out(&self.leased);
        self.forget_what_is_not_shown(&snapshot);
        let builder = ModesetBuilder {
            card,
            hardware: &self.hardware,
            snapshot: &snapshot,
            working: self.working.clone(),
            roles: BTreeMap::new(),
            tunings: self.tunings.clone(),
            allocate: &mut |connector, spec, plane: &_| allocate(connector, spec, plane),
            blobs: BTreeMap::new(),
        };
        let topology = self
            .hardware
            .topology_without(self.leased.values().copied());
        let mut planner = Planner {
            job: &self,
            builder,
            topology,
            refused: BTreeSet::new(),
        };
        let outcome = match self
            .settled
            .as_ref()
            .filter(|outcome| planner.still_holds(outcome))
        {
            Some(outcome) => outcome.clone(),
            None => planner.plan_with_what_is_accepted()?,
        };

        let mut builder = planner.builder;
        builder.roles.clone_from(&outcome.roles);
        let modeset = builder.build(
            &outcome.plan.pipelines,
            Purpose::Commit {
                takeovers: &self.takeovers,
            },
        )?;
        let mut power_off = AtomicRequest::default();
        for setup in modeset
            .setups
            .iter()
            .filter(|setup| self.power_cycle.contains(&setup.connector))
        {
            for part in setup
                .parts
                .iter()
                .filter(|part| snapshot.shows(part.connector, &part.pipeline, part.plane.id, false))
            {
                power_off.set(
                    part.crtc().0,
                    &snapshot.crtc(part.crtc())?.properties,
                    "ACTIVE",
                    false,
                )?;
            }
        }
        let mut modeset = modeset;
        for (id, (pipeline, role)) in outcome
            .plan
            .pipelines
            .iter()
            .map(|(id, pipeline)| (id, (pipeline, outcome.roles.get(id))))
        {
            // The modeset knows the CRTC as it is before that.
            let crtc = pipeline.route.crtc;
            let is_cycled = power_off.values.keys().any(|(object, _)| *object == crtc.0);
            if is_cycled
                && role != Some(&Role::Clone)
                && builder
                    .tunings
                    .get(&builder.owner(*id))
                    .is_none_or(|tuning| !tuning.is_asleep)
            {
                modeset
                    .request
                    .set(crtc.0, &snapshot.crtc(crtc)?.properties, "ACTIVE", true)?;
            }
        }
        let has_lost_gamma = |id: &ConnectorId| {
            self.tunings[id].gamma.is_some()
                && builder
                    .tunings
                    .get(id)
                    .is_some_and(|tuning| tuning.gamma.is_none())
        };
        let refused_gamma = self
            .tunings
            .keys()
            .copied()
            .filter(has_lost_gamma)
            .collect();
        Ok(TestedPlan {
            outcome,
            tunings: builder.tunings,
            refused_gamma,
            modeset,
            power_off,
        })
    }

    /// The kernel has the last word on what is lit.
    fn forget_what_is_not_shown(&mut self, snapshot: &Snapshot) {
        let sleepers = self.tunings.iter().filter(|(_, tuning)| tuning.is_asleep);
        let tiles = |id: &ConnectorId| {
            self.tilings
                .get(id)
                .into_iter()
                .flat_map(|tiling| &tiling.tiles)
                .map(|(id, _)| *id)
        };
        let sleepers: BTreeSet<ConnectorId> = sleepers
            .flat_map(|(id, _)| tiles(id).chain([*id]))
            .collect();
        self.working.retain(|connector, shown| {
            let plane = self
                .hardware
                .primaries
                .get(&shown.route.crtc)
                .map_or(0, |plane| plane.id);
            snapshot.shows(*connector, shown, plane, sleepers.contains(connector))
        });
    }
}

impl Planner<'_> {
    pub fn test(&mut self, candidate: &Pipelines) -> Verdict {
        let request = self
            .builder
            .build(candidate, Purpose::Test)
            .map(|modeset| modeset.request);
        let commit = |request: AtomicRequest| {
            if request.values.is_empty() {
                Ok(())
            } else {
                self.builder.card.commit(&request, Commit::Test)
            }
        };
        let Err(errno) = request.and_then(commit) else {
            return Verdict::Accepted;
        };
        let patience = match errno {
            _ if is_a_refusal(errno) => 0,
            Errno::ACCESS => u32::MAX,
            Errno::BUSY | Errno::AGAIN => PATIENCE_WITH_A_BUSY_CARD,
            _ => PATIENCE_WITH_ODD_ERRORS,
        };
        if self.job.failures < patience {
            return Verdict::Unanswered(to_model(errno));
        }
        for (&connector, pipeline) in candidate {
            self.refused
                .insert(match self.builder.roles.get(&connector) {
                    Some(Role::Tile { first, whole, .. }) => (*first, *whole),
                    _ => (connector, pipeline.mode),
                });
        }
        Verdict::Refused(to_model(errno))
    }

    fn still_holds(&mut self, outcome: &Outcome) -> bool {
        self.builder.roles.clone_from(&outcome.roles);
        let mut own = outcome
            .plan
            .pipelines
            .iter()
            .filter(|(id, _)| outcome.roles.get(id) != Some(&Role::Clone));
        own.all(|(id, pipeline)| self.job.working.get(id) == Some(pipeline))
            && self.test(&outcome.plan.pipelines) == Verdict::Accepted
    }

    /// A gamma table or a setting that the kernel refuses must not cost a mode, let alone a monitor.
    fn plan_with_what_is_accepted(&mut self) -> Result<Outcome> {
        let mut outcome = self.plan()?;
        let mut excuses = Vec::new();
        for (&id, wished) in &self.job.tunings {
            for lesser in wished.fallbacks() {
                let Some(&Reason::Refused { errno, .. }) = outcome.plan.reasons.get(&id) else {
                    break;
                };
                let loses_settings = wished.has_settings() && !lesser.has_settings();
                let kept = self.builder.tunings.insert(id, lesser);
                let other = self.plan()?;
                let area = |outcome: &Outcome| outcome.mode(id).map(|mode| mode.clock_khz);
                if area(&other) > area(&outcome) {
                    outcome = other;
                    excuses.extend(loses_settings.then_some((id, Reason::SettingsRefused(errno))));
                } else {
                    self.builder.tunings.extend(kept.map(|kept| (id, kept)));
                }
            }
        }
        outcome.plan.reasons.extend(excuses);
        Ok(outcome)
    }

    fn plan(&mut self) -> Result<Outcome> {
        self.refused.clear();
        let mut outcome = Sharing::new(self).plan(self)?;
        for demand in self
            .job
            .demands
            .iter()
            .filter(|demand| outcome.plan.reasons.contains_key(&demand.connector))
        {
            let shown = outcome.mode(demand.connector);
            let better = demand
                .modes
                .iter()
                .copied()
                .take_while(|mode| Some(*mode) != shown);
            let refused = better
                .filter(|mode| self.refused.contains(&(demand.connector, *mode)))
                .collect();
            outcome.refused_modes.insert(demand.connector, refused);
        }
        Ok(outcome)
    }

    /// Plans for demands that each take a CRTC.
    pub fn plan_crtcs(&mut self, mut demands: Vec<PlannerInput>) -> Result<Plan> {
        for demand in &mut demands {
            demand.working = self.job.working.get(&demand.connector).copied();
            demand.route = demand.working.map(|shown| shown.route);
        }
        // The others keep the route that they have, whoever set it.
        for index in 0..demands.len() {
            let PlannerInput {
                connector,
                encoders,
                route,
                ..
            } = &demands[index];
            let crtc = self
                .builder
                .snapshot
                .connectors
                .get(connector)
                .and_then(crtc_of);
            let taken = || demands.iter().filter_map(|other| other.route);
            let inherited = self.topology.routes_to(encoders).into_iter().find(|route| {
                Some(route.crtc) == crtc
                    && taken()
                        .all(|other| other.encoder != route.encoder && other.crtc != route.crtc)
            });
            demands[index].route = route.or(inherited);
        }
        let mut plan = model::internal::plan(&self.topology.clone(), &demands, |candidate| {
            self.test(candidate)
        })
        .map_err(from_model)?;
        // A port whose every route is leased does have routes.
        for demand in demands.iter().filter(|demand| {
            !self
                .job
                .hardware
                .topology
                .routes_to(&demand.encoders)
                .is_empty()
        }) {
            if plan.reasons.get(&demand.connector) == Some(&Reason::NoRoute) {
                plan.reasons
                    .insert(demand.connector, Reason::no_free_crtc(Vec::new()));
            }
        }
        Ok(plan)
    }
}
