//! What follows when a card or one of its outputs fails.

use super::{Device, Shared};
use crate::{base::Event, drm::to_model, modeset::TestedPlan};
use headway_output_manager::{
    ConnectorId, FaultKind, Mode, Reason, Refusal,
    internal::{PlannerInput, ProbeSet},
};
use rustix::io::Errno;
use std::time::Duration;

/// After this many failures, monitors are lit one at a time.
const FAILURES_BEFORE_SUSPICION: u32 = 2;

impl Device {
    /// While there are suspects, one of them is the only dark monitor that the plan may light.
    pub(super) fn admit_one_suspect(&mut self, demands: &mut Vec<PlannerInput>) {
        let dark: Vec<ConnectorId> = demands
            .iter()
            .map(|demand| demand.connector)
            .filter(|&id| self.owner_of(id).is_none())
            .collect();
        self.suspects.retain(|id| dark.contains(id));
        let strikes = |id: &ConnectorId| self.ports.get(id).map(|port| port.health.strikes());
        let Some(admitted) = self.suspects.iter().copied().min_by_key(strikes) else {
            return;
        };
        for id in dark.into_iter().filter(|id| *id != admitted) {
            demands.retain(|demand| demand.connector != id);
            self.ports
                .entry(id)
                .and_modify(|port| port.excuse = Some(Reason::Pending));
        }
    }

    /// A failure for which no one output is to blame.
    pub(super) fn failed(&mut self, errno: Errno, scan: ProbeSet, shared: &mut Shared) {
        // A hub was pulled out between the probe and the plan, which is nobody's fault.
        let is_race = errno == Errno::NOENT && self.agenda.failures() == 0;
        let (is_shut_out, errno) = (errno == Errno::ACCESS, to_model(errno));
        if self.request.is_some() {
            return self.refuse(Refusal::CardFailed(errno));
        }
        let retrying = self.agenda.failed(scan, shared.now);
        if is_race {
            return;
        }
        if !retrying {
            self.is_shut_out = is_shut_out;
            for id in self
                .ports
                .keys()
                .copied()
                .filter(|&id| self.owner_of(id).is_none())
                .collect::<Vec<_>>()
            {
                self.ports.entry(id).and_modify(|port| {
                    let was_announced = std::mem::take(&mut port.announced_early);
                    if port.mode.take().is_some()
                        || was_announced
                        || port.head.reason == Some(Reason::Pending)
                    {
                        port.head.reason = Some(Reason::CardFailed(errno));
                    }
                });
            }
            (
                self.has_had_its_turn,
                self.lags_behind_wishes,
                shared.heads_changed,
            ) = (true, false, true);
        }
        let next = if retrying {
            "trying again"
        } else {
            "giving up until the next hotplug or resume"
        };
        tracing::warn!("{}: {errno}; {next}", self.path.display());
        shared.tell(Event::CardFault {
            card: self.path.clone(),
            errno,
            retrying,
        });
    }

    /// True once, after the card has been given up because another program was its master.
    pub fn has_lost_its_master(&mut self) -> bool {
        std::mem::take(&mut self.is_shut_out) && !self.open.card.is_master()
    }

    pub(super) fn commit_failed(&mut self, tested: &TestedPlan, errno: Errno, shared: &mut Shared) {
        let changed = tested
            .modeset
            .setups
            .iter()
            .map(|setup| (setup.connector, setup.mode));
        let (newcomers, others): (Vec<(ConnectorId, Mode)>, Vec<_>) =
            changed.partition(|(id, _)| !self.is_working(*id));
        let suspects = if newcomers.is_empty() {
            others
        } else {
            newcomers
        };
        self.renderer.distrusts_imports |= errno != Errno::ACCESS;
        let may_blame = errno != Errno::ACCESS && self.request.is_none();
        if let [(connector, mode)] = suspects[..]
            && may_blame
        {
            let time = self.note_fault(
                connector,
                FaultKind::CommitFailed(to_model(errno)),
                mode,
                shared,
            );
            return self.agenda.schedule(ProbeSet::default(), time);
        }
        self.failed(errno, ProbeSet::default(), shared);
        if may_blame && self.agenda.failures() >= FAILURES_BEFORE_SUSPICION {
            self.suspects.extend(suspects.into_iter().map(|(id, _)| id));
        }
    }

    /// Takes an output out of service after a fault. Returns when to repair it.
    pub(super) fn strike(
        &mut self,
        id: ConnectorId,
        symptom: FaultKind,
        shared: &mut Shared,
    ) -> Duration {
        if let Some(surface) = self.surface_of(id) {
            surface.retire();
        }
        match self.ports.get(&id).and_then(|port| port.mode) {
            Some(mode) => self.note_fault(id, symptom, mode, shared),
            None => shared.now,
        }
    }

    fn note_fault(
        &mut self,
        id: ConnectorId,
        symptom: FaultKind,
        mode: Mode,
        shared: &mut Shared,
    ) -> Duration {
        let Some(port) = self.ports.get_mut(&id) else {
            return shared.now;
        };
        port.report(symptom, shared);
        shared.now + port.health.strike(symptom, mode, shared.now)
    }
}
