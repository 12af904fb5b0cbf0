//! Plans the outputs that are not one connector on one CRTC: tiled monitors, and mirrors that can
//! share their source's CRTC. Whatever does not fit falls back, and the card is planned again.

use super::{
    Role,
    planning::{Outcome, PlanJob, Planner},
};
use crate::drm::from_model;
use headway_output_manager::{
    ConnectorId, Mode, Reason,
    internal::{Pipeline, Plan, PlannerInput, Verdict},
};
use rustix::io::Result;
use std::collections::BTreeMap;

/// A mirror whose picture would be the same as its source's, pixel for pixel.
#[derive(Clone, Debug)]
pub(crate) struct Mirror {
    pub connector: ConnectorId,
    pub source: ConnectorId,
    /// The modes of the source that will do.
    pub modes: Vec<Mode>,
}

pub(super) struct Sharing {
    demands: Vec<PlannerInput>,
    clones: Vec<Mirror>,
    /// Why tiled monitors lost their best mode.
    reasons: BTreeMap<ConnectorId, Reason>,
}

impl Sharing {
    pub fn new(planner: &Planner<'_>) -> Sharing {
        let job = planner.job;
        let encoders = |id: ConnectorId| {
            job.demands
                .iter()
                .filter(move |demand| demand.connector == id)
                .flat_map(|demand| &demand.encoders)
        };
        let may_clone = |mirror: &&Mirror| {
            encoders(mirror.connector).any(|own| {
                encoders(mirror.source).any(|other| planner.topology.can_clone(*own, *other))
            })
        };
        let clones = job.mirrors.iter().filter(may_clone).cloned().collect();
        Sharing {
            demands: job.demands.clone(),
            clones,
            reasons: BTreeMap::new(),
        }
    }

    pub fn plan(mut self, planner: &mut Planner<'_>) -> Result<Outcome> {
        loop {
            let (demands, roles) = self.split(planner.job);
            planner.builder.roles = roles;
            let mut plan = planner.plan_crtcs(demands)?;
            if !self.give_up_a_tiled_mode(planner, &plan)
                && self.attach_clones(planner, &mut plan)?
            {
                plan.reasons.extend(self.reasons);
                return Ok(Outcome {
                    plan,
                    roles: planner.builder.roles.clone(),
                    ..Outcome::default()
                });
            }
        }
    }

    /// A demand for each CRTC that is needed.
    fn split(&self, job: &PlanJob) -> (Vec<PlannerInput>, BTreeMap<ConnectorId, Role>) {
        let (mut demands, mut roles) = (Vec::new(), BTreeMap::new());
        for demand in self.demands.iter().filter(|demand| {
            self.clones
                .iter()
                .all(|clone| clone.connector != demand.connector)
        }) {
            let (first, tiling) = (demand.connector, job.tilings.get(&demand.connector));
            let tiled = tiling
                .zip(demand.modes.first())
                .and_then(|(tiling, whole)| Some((tiling, *whole, tiling.split(*whole)?)));
            let Some((tiling, whole, modes)) = tiled else {
                let mut demand = demand.clone();
                demand
                    .modes
                    .retain(|mode| tiling.is_none_or(|tiling| tiling.split(*mode).is_none()));
                demands.push(demand);
                continue;
            };
            for ((connector, tile), mode) in tiling.tiles.iter().zip(modes) {
                let mut part = demand.clone();
                (part.connector, part.modes) = (*connector, vec![*mode]);
                part.encoders = job.encoders.get(connector).cloned().unwrap_or_default();
                demands.push(part);
                roles.insert(
                    *connector,
                    Role::Tile {
                        first,
                        offset: tile.offset(),
                        whole,
                    },
                );
            }
        }
        (demands, roles)
    }

    /// Half a monitor is never shown. Returns whether one had to step down.
    fn give_up_a_tiled_mode(&mut self, planner: &Planner<'_>, plan: &Plan) -> bool {
        let dark = planner
            .builder
            .roles
            .iter()
            .find_map(|(tile, role)| match role {
                Role::Tile { first, whole, .. } => {
                    Some((*first, *whole, plan.reasons.get(tile)?.clone()))
                }
                Role::Clone => None,
            });
        let Some((first, whole, mut reason)) = dark else {
            return false;
        };
        let Some(demand) = self
            .demands
            .iter_mut()
            .find(|demand| demand.connector == first)
        else {
            return false;
        };
        if let Reason::Refused { wanted, .. } | Reason::OverBudget { wanted, .. } = &mut reason {
            *wanted = whole;
        }
        if let Reason::NoFreeCrtc { holders: names, .. }
        | Reason::OverBudget { sharing: names, .. } = &mut reason
        {
            names.retain(|name| *name != demand.name);
            names.dedup();
        }
        if let Reason::OverBudget {
            wanted,
            sharing,
            errno,
            ..
        } = &reason
            && sharing.is_empty()
        {
            reason = Reason::refused(*wanted, *errno);
        }
        self.reasons.entry(first).or_insert(reason);
        demand.modes.retain(|mode| *mode != whole);
        demand.pinned = false;
        true
    }

    /// Returns `false` if a mirror turns out to need a CRTC of its own.
    fn attach_clones(&mut self, planner: &mut Planner<'_>, plan: &mut Plan) -> Result<bool> {
        for index in 0..self.clones.len() {
            let connector = self.clones[index].connector;
            let pipeline = self.clone_pipeline(&self.clones[index], planner, plan);
            planner.builder.roles.insert(connector, Role::Clone);
            plan.pipelines
                .extend(pipeline.map(|pipeline| (connector, pipeline)));
            match pipeline.map(|_| planner.test(&plan.pipelines)) {
                Some(Verdict::Accepted) => {}
                Some(Verdict::Unanswered(errno)) => return Err(from_model(errno)),
                _ => {
                    self.clones.remove(index);
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn clone_pipeline(
        &self,
        mirror: &Mirror,
        planner: &Planner<'_>,
        plan: &Plan,
    ) -> Option<Pipeline> {
        let is_whole = !planner.builder.roles.contains_key(&mirror.source);
        let source = plan
            .pipelines
            .get(&mirror.source)
            .filter(|source| is_whole && mirror.modes.contains(&source.mode))?;
        let demand = self
            .demands
            .iter()
            .find(|demand| demand.connector == mirror.connector)?;
        let route = planner
            .topology
            .routes_to(&demand.encoders)
            .into_iter()
            .find(|route| {
                let suits = |other: &Pipeline| match other.route.crtc == route.crtc {
                    true => planner
                        .topology
                        .can_clone(route.encoder, other.route.encoder),
                    false => other.route.encoder != route.encoder,
                };
                route.crtc == source.route.crtc && plan.pipelines.values().all(suits)
            })?;
        Some(Pipeline {
            route,
            max_bpc: demand.max_bpc,
            ..*source
        })
    }
}
