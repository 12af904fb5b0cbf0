//! Takes a card from a probe to a tested plan, and deals with what fails on the way.

use super::{Certainty, Device, Shared, Stage};
use crate::{
    Event,
    card::{from_model, to_model},
    kms::{Job, PlanJob, Plane, Prepared, Report},
    render::Buffer,
};
use headway_output_manager::{
    Change, ConnectorId, Demand, HeadId, Mode, Pipeline, Reason, Refusal, Scan, Symptom, Wish,
};
use rustix::io::{Errno, Result};
use std::{collections::BTreeMap, time::Duration};

/// How often a plan is made again before a refusal may take an output from the compositor.
const DOUBTS: u32 = 3;

impl Device {
    pub fn report(&mut self, report: Report, shared: &mut Shared) {
        if let Report::NeedsBuffer { connector, pipeline, plane, answer } = report {
            let _ = answer.send(self.stage_buffer(connector, pipeline, &plane));
            return;
        }
        match (std::mem::take(&mut self.stage), report) {
            (Stage::Probing(_), Report::Probed(Ok(probed))) => {
                self.merge(probed, shared);
                self.stage = Stage::Probed;
            }
            (Stage::Probing(scan), Report::Probed(Err(errno))) => self.failed(errno, scan, shared),
            (Stage::Planning, Report::Planned(Ok(prepared))) => self.planned(prepared, shared),
            (Stage::Planning, Report::Planned(Err(errno))) => self.failed(errno, Scan::default(), shared),
            (Stage::Committing(transition), Report::Committed(result)) => {
                self.committed(transition, result, shared)
            }
            _ => {}
        }
    }

    fn stage_buffer(&mut self, connector: ConnectorId, pipeline: Pipeline, plane: &Plane) -> Result<u32> {
        let key = |pipeline: &Pipeline| (pipeline.mode.size(), pipeline.buffers, pipeline.route.crtc);
        // The old one goes first: on small devices there may not be memory for both.
        let staged = self.staged.remove(&connector).filter(|(old, _)| key(old) == key(&pipeline));
        let buffer = match staged {
            Some((_, buffer)) => buffer,
            None => self.allocate(plane, &pipeline)?,
        };
        let framebuffer = buffer.framebuffer.id;
        self.staged.insert(connector, (pipeline, buffer));
        Ok(framebuffer)
    }

    pub(super) fn allocate(&self, plane: &Plane, pipeline: &Pipeline) -> Result<Buffer> {
        let mut painter = self.painter.try_borrow_mut().map_err(|_| Errno::BUSY)?;
        let tilings = painter.tilings(self.hardware.as_ref().ok_or(Errno::ACCESS)?);
        let tiling = *tilings.get(usize::from(pipeline.buffers)).ok_or(Errno::INVAL)?;
        let buffer = painter.allocate(&self.open.card, plane, pipeline, tiling);
        buffer.inspect_err(|errno| tracing::debug!("no {tiling:?} buffer for {}: {errno}", pipeline.mode))
    }

    /// Plans for the wishes, if a probe has just ended.
    pub fn plan_if_probed(&mut self, surest: Certainty) {
        if !matches!(self.stage, Stage::Probed) {
            return;
        }
        let ports = self.ports.iter_mut();
        let mut demands: Vec<Demand> =
            ports.filter_map(|(id, port)| port.demand(self.connectors.get(id)?, surest)).collect();
        self.admit_one_suspect(&mut demands);
        self.plan(demands, self.agenda.failures());
    }

    /// While there are suspects, one of them is the only dark monitor that the plan may light.
    fn admit_one_suspect(&mut self, demands: &mut Vec<Demand>) {
        let dark: Vec<ConnectorId> =
            demands.iter().map(|demand| demand.connector).filter(|&id| self.working(id).is_none()).collect();
        self.suspects.retain(|id| dark.contains(id));
        let strikes = |id: &ConnectorId| self.ports.get(id).map(|port| port.health.strikes());
        let Some(admitted) = self.suspects.iter().copied().min_by_key(strikes) else { return };
        for id in dark.into_iter().filter(|id| *id != admitted) {
            demands.retain(|demand| demand.connector != id);
            self.ports.entry(id).and_modify(|port| port.excuse = Some(Reason::Pending));
        }
    }

    /// Tests a request. The card then waits for [`commit_request`](Self::commit_request) or
    /// [`end_request`](Self::end_request).
    pub fn test_request(&mut self, changes: &BTreeMap<HeadId, (Change, Wish)>, surest: Certainty) {
        self.request = Some(Ok(()));
        let mut demands = Vec::new();
        for (id, port) in &mut self.ports {
            let change = changes.get(&port.head.id);
            let demand = self
                .connectors
                .get(id)
                .and_then(|connector| port.demand_in_request(connector, change, surest));
            if let Some(reason) = port.excuse.clone().filter(|_| demand.is_none())
                && change.is_some_and(|(change, _)| change.enabled == Some(true))
            {
                self.request = Some(Err(Refusal::CannotLight { head: port.head.name.clone(), reason }));
                return;
            }
            demands.extend(demand);
        }
        self.required =
            demands.iter().filter(|demand| demand.required).map(|demand| demand.connector).collect();
        self.plan(demands, 0);
    }

    fn plan(&mut self, mut demands: Vec<Demand>, failures: u32) {
        let Some(hardware) = self.hardware.clone() else {
            self.stage = Stage::Idle;
            return self.refuse(Refusal::Paused);
        };
        let tilings = self.painter.try_borrow().map_or(1, |painter| painter.tilings(&hardware).len());
        for demand in &mut demands {
            demand.working = self.working(demand.connector);
            demand.was_lit = self.ports.get(&demand.connector).is_some_and(|port| port.mode.is_some());
            demand.cheapest_buffers = tilings as u8 - 1;
        }
        // An order that owes nothing to the order of plugging.
        demands.sort_by_cached_key(|demand| {
            let is_built_in =
                self.connectors.get(&demand.connector).is_some_and(|connector| connector.kind.is_built_in());
            (!is_built_in, self.ports.get(&demand.connector).map(|port| port.socket.clone()))
        });

        let lit = self.surfaces.values().map(|surface| surface.connector).collect();
        let ports = |wanted: &dyn Fn(&super::Port) -> bool| {
            self.ports.iter().filter(|(_, port)| wanted(port)).map(|(id, _)| *id).collect()
        };
        let heirs = ports(&|port| !self.has_had_its_turn && failures == 0 && port.health.strikes() == 0);
        let power_cycle = ports(&|port| port.was_swapped || port.health.needs_power_cycle());
        self.worker.start(Job::Plan(PlanJob { hardware, lit, demands, heirs, power_cycle, failures }));
        self.stage = Stage::Planning;
    }

    fn planned(&mut self, prepared: Prepared, shared: &mut Shared) {
        let plan = &prepared.plan;
        let mut dark = plan.reasons.iter().filter(|(id, _)| !plan.pipelines.contains_key(id));
        if self.request.is_some() {
            match dark.find(|(id, _)| self.required.contains(id)) {
                Some((id, reason)) => {
                    let head = self.ports.get(id).map(|port| port.head.name.clone()).unwrap_or_default();
                    self.refuse(Refusal::CannotLight { head, reason: reason.clone() });
                }
                None => self.stage = Stage::Tested(prepared),
            }
            return;
        }
        // Just after a resume, a driver may refuse everything for a moment.
        let lost = dark.find_map(|(id, reason)| match reason {
            Reason::Refused { errno, .. } if self.ports.get(id)?.mode.is_some() => Some(*errno),
            _ => None,
        });
        match lost.filter(|_| self.agenda.failures() < DOUBTS) {
            Some(errno) => self.failed(from_model(errno), Scan::default(), shared),
            None => self.begin_commit(prepared, shared),
        }
    }

    /// Whether the card's part of the request is tested, committed or refused.
    pub fn awaits_the_backend(&self) -> bool {
        matches!(self.stage, Stage::Idle | Stage::Tested(_) | Stage::Abandoned)
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.request.clone()?.err()
    }

    pub fn commit_request(&mut self, shared: &mut Shared) {
        if let Stage::Tested(prepared) = std::mem::take(&mut self.stage) {
            self.begin_commit(prepared, shared);
        }
    }

    pub fn end_request(&mut self) {
        self.request = None;
        if matches!(self.stage, Stage::Tested(_)) {
            self.stage = Stage::Idle;
        }
    }

    pub(super) fn refuse(&mut self, refusal: Refusal) {
        if let Some(outcome @ Ok(())) = &mut self.request {
            *outcome = Err(refusal);
        }
    }

    /// A failure for which no one output is to blame.
    pub(super) fn failed(&mut self, errno: Errno, scan: Scan, shared: &mut Shared) {
        // A hub was pulled out between the probe and the plan, which is nobody's fault.
        let is_race = errno == Errno::NOENT && self.agenda.failures() == 0;
        let errno = to_model(errno);
        if self.request.is_some() {
            return self.refuse(Refusal::CardFailed(errno));
        }
        let retrying = self.agenda.failed(scan, shared.now);
        if is_race {
            return;
        }
        if !retrying {
            for id in self.ports.keys().copied().filter(|&id| self.working(id).is_none()).collect::<Vec<_>>()
            {
                self.ports.entry(id).and_modify(|port| {
                    if port.mode.take().is_some() || port.head.reason == Some(Reason::Pending) {
                        port.head.reason = Some(Reason::CardFailed(errno));
                    }
                });
            }
            (self.has_had_its_turn, shared.heads_changed) = (true, true);
        }
        let next = if retrying { "trying again" } else { "giving up until the next hotplug or resume" };
        tracing::warn!("{}: {errno}; {next}", self.path.display());
        shared.tell(Event::CardFault { card: self.path.clone(), errno, retrying });
    }

    /// Notes a fault of one output, in the mode that it shows or was to get. Returns when to repair it.
    pub(super) fn strike(
        &mut self,
        id: ConnectorId,
        symptom: Symptom,
        attempted: Option<Mode>,
        shared: &mut Shared,
    ) -> Duration {
        if attempted.is_none()
            && let Some(surface) = self.surface_of(id)
        {
            surface.retire();
        }
        let Some((port, mode)) =
            self.ports.get_mut(&id).and_then(|port| attempted.or(port.mode).map(|mode| (port, mode)))
        else {
            return shared.now;
        };
        port.report(symptom, shared);
        shared.now + port.health.strike(symptom, mode, shared.now)
    }
}
