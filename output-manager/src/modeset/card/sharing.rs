//! Plans the outputs that are not one connector on one CRTC: tiled monitors, and mirrors that are
//! clones on their source's CRTC. Whatever does not fit falls back, and the card is planned again.

use super::tester::Tester;
use super::{CardInput, CardPlan, CardRoutes, Mirror, Role};
use crate::display::{Cause, ConnectorId, EncoderId, Reason, Route};
use crate::mode::Mode;
use crate::modeset::plan::{Pipeline, Pipelines, PlannerInput, Verdict, plan};
use std::collections::BTreeMap;

pub(super) struct Sharing<'a> {
    input: &'a CardInput,
    routes: &'a CardRoutes,
    /// The input's outputs, less the tiled modes that have failed.
    outputs: Vec<PlannerInput>,
    /// The mirrors that have not yet failed as clones.
    clones: Vec<&'a Mirror>,
    /// Why tiled monitors lost their best mode.
    reasons: BTreeMap<ConnectorId, Reason>,
}

impl<'a> Sharing<'a> {
    pub fn new(input: &'a CardInput, routes: &'a CardRoutes) -> Self {
        let mut sharing = Sharing {
            input,
            routes,
            outputs: input.outputs.clone(),
            clones: Vec::new(),
            reasons: BTreeMap::new(),
        };
        for mirror in &input.mirrors {
            if sharing.encoders_can_clone(mirror) {
                sharing.clones.push(mirror);
            }
        }
        sharing
    }

    pub fn plan(mut self, tester: &mut Tester<'_>) -> Result<CardPlan, Cause> {
        loop {
            let mut plan = self.plan_crtcs(tester)?;
            if self.drop_a_failed_tiled_mode(&plan) {
                continue;
            }
            if self.attach_clones(tester, &mut plan)? {
                plan.reasons.extend(self.reasons);
                return Ok(plan);
            }
        }
    }

    fn output(&self, connector: ConnectorId) -> Option<&PlannerInput> {
        self.outputs
            .iter()
            .find(|output| output.connector == connector)
    }

    fn encoders_can_clone(&self, mirror: &Mirror) -> bool {
        let (Some(own), Some(source)) = (self.output(mirror.connector), self.output(mirror.source))
        else {
            return false;
        };
        let topology = &self.routes.unleased;
        own.encoders.iter().any(|own| {
            let mut others = source.encoders.iter();
            others.any(|other| topology.can_clone(*own, *other))
        })
    }

    /// Plans the connectors that need a CRTC of their own: all but the clones.
    fn plan_crtcs(&self, tester: &mut Tester<'_>) -> Result<CardPlan, Cause> {
        let (mut inputs, roles) = self.split_into_crtcs();
        self.keep_routes(&mut inputs);
        let mut found = plan(&self.routes.unleased, &inputs, |pipelines| {
            tester.test(pipelines, &roles)
        })?;

        // A connector whose every route is leased lacks a free CRTC, not a route.
        for input in &inputs {
            if let Some(reason @ Reason::NoRoute) = found.reasons.get_mut(&input.connector)
                && !self.routes.all.routes_to(&input.encoders).is_empty()
            {
                *reason = Reason::no_free_crtc(Vec::new());
            }
        }
        Ok(CardPlan {
            pipelines: found.pipelines,
            roles,
            reasons: found.reasons,
            refused_modes: BTreeMap::new(),
        })
    }

    /// An input for each CRTC that is needed, and the roles of the tiles among them.
    fn split_into_crtcs(&self) -> (Vec<PlannerInput>, BTreeMap<ConnectorId, Role>) {
        let mut inputs = Vec::new();
        let mut roles = BTreeMap::new();
        for output in &self.outputs {
            let first = output.connector;
            if self.clones.iter().any(|clone| clone.connector == first) {
                continue;
            }
            let Some(tiling) = self.input.tilings.get(&first) else {
                inputs.push(output.clone());
                continue;
            };
            if let Some(&whole) = output.modes.first()
                && let Some(modes) = tiling.split(whole)
            {
                for ((connector, tile), mode) in tiling.tiles.iter().zip(modes) {
                    let encoders = self.input.encoders.get(connector);
                    inputs.push(PlannerInput {
                        connector: *connector,
                        modes: vec![*mode],
                        encoders: encoders.cloned().unwrap_or_default(),
                        // Tiles are planned one by one, and a difference would show at the seam.
                        subsamplings: Vec::new(),
                        ..output.clone()
                    });
                    let role = Role::Tile {
                        first,
                        offset: tile.offset(),
                        whole,
                    };
                    roles.insert(*connector, role);
                }
            } else {
                let mut untiled = output.clone();
                untiled.modes.retain(|mode| tiling.split(*mode).is_none());
                inputs.push(untiled);
            }
        }
        (inputs, roles)
    }

    /// Gives each input the route that it has now: ours if it works, or else another master's.
    fn keep_routes(&self, inputs: &mut [PlannerInput]) {
        let mut taken = Vec::new();
        for input in inputs.iter_mut() {
            input.working = self.input.working.get(&input.connector).copied();
            input.route = input.working.map(|pipeline| pipeline.route);
            taken.extend(input.route);
        }
        for input in inputs {
            if input.route.is_none() {
                input.route = self.inherited_route(input.connector, &input.encoders, &taken);
                taken.extend(input.route);
            }
        }
    }

    /// A free route from the CRTC to which the connector is bound.
    fn inherited_route(
        &self,
        connector: ConnectorId,
        encoders: &[EncoderId],
        taken: &[Route],
    ) -> Option<Route> {
        let crtc = *self.routes.bound.get(&connector)?;
        if taken.iter().any(|other| other.crtc == crtc) {
            return None;
        }
        let mut routes = self.routes.unleased.routes_to(encoders).into_iter();
        routes.find(|route| {
            route.crtc == crtc && taken.iter().all(|other| other.encoder != route.encoder)
        })
    }

    /// Half a monitor is never shown, so a monitor with a dark tile loses that mode. Returns whether
    /// there was one.
    fn drop_a_failed_tiled_mode(&mut self, plan: &CardPlan) -> bool {
        for (tile, role) in &plan.roles {
            let Role::Tile { first, whole, .. } = *role else {
                continue;
            };
            let Some(reason) = plan.reasons.get(tile) else {
                continue;
            };
            let mut outputs = self.outputs.iter_mut();
            let Some(output) = outputs.find(|output| output.connector == first) else {
                return false;
            };
            self.reasons
                .entry(first)
                .or_insert_with(|| reason_for_the_whole(reason, &output.name, whole));
            output.modes.retain(|mode| *mode != whole);
            output.pinned = false;
            return true;
        }
        false
    }

    /// Adds the clones to `plan`. Returns `false` if one of them needs a CRTC of its own after all.
    fn attach_clones(
        &mut self,
        tester: &mut Tester<'_>,
        plan: &mut CardPlan,
    ) -> Result<bool, Cause> {
        for (index, mirror) in self.clones.iter().enumerate() {
            if !self.attach_clone(mirror, tester, plan)? {
                self.clones.remove(index);
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn attach_clone(
        &self,
        mirror: &Mirror,
        tester: &mut Tester<'_>,
        plan: &mut CardPlan,
    ) -> Result<bool, Cause> {
        let Some(pipeline) = self.clone_pipeline(mirror, plan) else {
            return Ok(false);
        };
        plan.roles.insert(mirror.connector, Role::Clone);
        plan.pipelines.insert(mirror.connector, pipeline);
        match tester.test(&plan.pipelines, &plan.roles) {
            Verdict::Accepted => Ok(true),
            Verdict::Refused(_) => Ok(false),
            Verdict::Unanswered(cause) => Err(cause),
        }
    }

    /// The pipeline that puts a mirror on its source's CRTC, if the mode and the encoders allow it.
    fn clone_pipeline(&self, mirror: &Mirror, plan: &CardPlan) -> Option<Pipeline> {
        let source = plan.pipelines.get(&mirror.source)?;
        if plan.roles.contains_key(&mirror.source) || !mirror.modes.contains(&source.mode) {
            return None;
        }
        let output = self.output(mirror.connector)?;
        let mut routes = self.routes.unleased.routes_to(&output.encoders).into_iter();
        let route = routes.find(|route| {
            route.crtc == source.route.crtc && self.fits_beside(*route, &plan.pipelines)
        })?;
        Some(Pipeline {
            route,
            max_bpc: output.max_bpc,
            subsampling: source
                .subsampling
                .filter(|subsampling| output.subsamplings.contains(subsampling)),
            ..*source
        })
    }

    /// Whether the route's encoder is free, and can be a clone of every other on its CRTC.
    fn fits_beside(&self, route: Route, pipelines: &Pipelines) -> bool {
        pipelines.values().all(|other| {
            let encoder = other.route.encoder;
            if other.route.crtc == route.crtc {
                self.routes.unleased.can_clone(route.encoder, encoder)
            } else {
                encoder != route.encoder
            }
        })
    }
}

/// Restates a tile's reason for its monitor, which is called `name` and wanted the mode `whole`.
fn reason_for_the_whole(reason: &Reason, name: &str, whole: Mode) -> Reason {
    let other_monitors = |names: &[String]| {
        let mut names = names.to_vec();
        names.retain(|other| other != name);
        names.dedup();
        names
    };
    if let Some(cause) = reason.failure_alone() {
        return Reason::refused(whole, cause);
    }
    if let Some((_, sharing, cause)) = reason.failure_beside() {
        let sharing = other_monitors(sharing);
        if sharing.is_empty() {
            return Reason::refused(whole, cause);
        }
        return Reason::over_budget(whole, sharing, cause);
    }
    match reason {
        Reason::NoFreeCrtc { holders } => Reason::no_free_crtc(other_monitors(holders)),
        _ => reason.clone(),
    }
}
