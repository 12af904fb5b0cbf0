//! Runs the planner against the kernel, and prepares the commit for its result.

use super::{
    Hardware,
    draft::{Allocate, Draft, Drafter},
    snapshot::{Snapshot, crtc_of},
};
use crate::card::{Card, Commit, Request, from_model, to_model};
use headway_output_manager::{self as model, ConnectorId, Demand, Pipelines, Plan, Verdict};
use rustix::io::{Errno, Result};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// After this many failures an odd error is taken for a refusal, so that it costs one output at most.
const PATIENCE_WITH_ODD_ERRORS: u32 = 2;
const PATIENCE_WITH_A_BUSY_CARD: u32 = 7;

#[derive(Debug)]
pub(crate) struct PlanJob {
    pub hardware: Arc<Hardware>,
    /// The connectors that we have lit, vanished ones too.
    pub lit: Vec<ConnectorId>,
    pub demands: Vec<Demand>,
    /// Connectors that may keep another master's picture.
    pub heirs: BTreeSet<ConnectorId>,
    /// Connectors whose CRTC is turned off first, to force a full modeset.
    pub power_cycle: BTreeSet<ConnectorId>,
    /// How many reconciliations in a row have failed.
    pub failures: u32,
}

/// A tested change, ready to commit.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub plan: Plan,
    pub draft: Draft,
    /// To be committed first.
    pub power_off: Request,
}

impl Prepared {
    pub fn powers_off(&self) -> bool {
        !self.power_off.values.is_empty()
    }
}

impl PlanJob {
    pub fn run<'a>(mut self, card: &'a Arc<dyn Card>, allocate: &'a mut Allocate<'a>) -> Result<Prepared> {
        let strict = self.failures < PATIENCE_WITH_ODD_ERRORS;
        let snapshot = Snapshot::read(&**card, &self.hardware, &self.lit, strict)?;
        self.correct_demands(&snapshot);
        let working =
            self.demands.iter().filter_map(|demand| Some((demand.connector, demand.working?))).collect();
        let (hardware, blobs) = (&*self.hardware, BTreeMap::new());
        let allocate = &mut |connector, pipeline: &_, plane: &_| allocate(connector, pipeline, plane);
        let mut drafter = Drafter { card, hardware, snapshot: &snapshot, working, allocate, blobs };

        let test = |candidate: &Pipelines| {
            let request = drafter.draft(candidate, &BTreeSet::new()).map(|draft| draft.request);
            let is_change = |request: &Request| !request.values.is_empty();
            self.verdict(request.and_then(|request| {
                if is_change(&request) { card.commit(&request, Commit::Test) } else { Ok(()) }
            }))
        };
        let plan = model::plan(&hardware.topology, &self.demands, test).map_err(from_model)?;
        let draft = drafter.draft(&plan.pipelines, &self.heirs)?;

        let mut power_off = Request::default();
        for fresh in draft.fresh.iter().filter(|fresh| self.power_cycle.contains(&fresh.connector)) {
            let crtc = fresh.pipeline.route.crtc;
            if snapshot.shows(fresh.connector, &fresh.pipeline, fresh.plane.id) {
                power_off.set(crtc.0, &snapshot.crtc(crtc)?.properties, "ACTIVE", false)?;
            }
        }
        Ok(Prepared { plan, draft, power_off })
    }

    /// The kernel has the last word on what is lit, and by which route.
    fn correct_demands(&mut self, snapshot: &Snapshot) {
        for demand in &mut self.demands {
            let plane = |crtc| self.hardware.primaries.get(&crtc).map_or(0, |plane| plane.id);
            let connector = demand.connector;
            demand.working =
                demand.working.filter(|shown| snapshot.shows(connector, shown, plane(shown.route.crtc)));
            demand.route = demand.working.map(|shown| shown.route);
        }
        for index in 0..self.demands.len() {
            let Demand { connector, encoders, route, .. } = &self.demands[index];
            let crtc = snapshot.connectors.get(connector).and_then(crtc_of);
            let taken = || self.demands.iter().filter_map(|other| other.route);
            let mut routes = self.hardware.topology.routes_to(encoders).into_iter();
            let inherited = routes.find(|route| {
                Some(route.crtc) == crtc
                    && taken().all(|other| other.encoder != route.encoder && other.crtc != route.crtc)
            });
            self.demands[index].route = route.or(inherited);
        }
    }

    fn verdict(&self, result: Result<()>) -> Verdict {
        let Err(errno) = result else {
            return Verdict::Accepted;
        };
        let patience = match errno {
            Errno::INVAL | Errno::RANGE | Errno::NOSPC | Errno::TOOBIG | Errno::NOMEM | Errno::OPNOTSUPP => 0,
            Errno::ACCESS => u32::MAX,
            Errno::BUSY | Errno::AGAIN => PATIENCE_WITH_A_BUSY_CARD,
            _ => PATIENCE_WITH_ODD_ERRORS,
        };
        if self.failures < patience {
            Verdict::Unanswered(to_model(errno))
        } else {
            Verdict::Refused(to_model(errno))
        }
    }
}
