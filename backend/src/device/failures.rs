//! What follows when a card or one of its outputs fails.

use super::{Device, Shared};
use crate::{base::Event, drm::to_model, modeset::TestedPlan};
use headway_output_manager::{
    ConnectorId, FaultKind, Mode, Reason, Refusal,
    internal::{Blame, Cause, ChangedOutput, FailedCommit, PlannerInput, ProbeSet, is_unplug_race},
};
use rustix::io::Errno;
use std::time::Duration;

impl Device {
    /// While there are suspects, one of them is the only dark monitor that the plan may light.
    pub(super) fn admit_one_suspect(&mut self, demands: &mut Vec<PlannerInput>) {
        let dark: Vec<ConnectorId> = demands
            .iter()
            .map(|demand| demand.connector)
            .filter(|&id| self.owner_of(id).is_none())
            .collect();
        let strikes = |id| self.ports.get(&id).map_or(0, |port| port.health.strikes());
        for id in self.suspects.hold_back(dark, strikes) {
            demands.retain(|demand| demand.connector != id);
            self.ports
                .entry(id)
                .and_modify(|port| port.excuse = Some(Reason::Pending));
        }
    }

    /// A failure for which no one output is to blame.
    pub(super) fn failed(&mut self, cause: Cause, scan: ProbeSet, shared: &mut Shared) {
        let is_race = is_unplug_race(cause, self.agenda.failures());
        if self.request.is_some() {
            return self.refuse(Refusal::failed(cause));
        }
        let retrying = self.agenda.failed(scan, shared.now);
        if is_race {
            return;
        }
        if !retrying {
            self.is_shut_out = cause == Cause::Kernel(to_model(Errno::ACCESS));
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
                        port.head.reason = Some(Reason::card_given_up(cause));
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
        tracing::warn!("{}: {cause}; {next}", self.path.display());
        let card = self.path.clone();
        shared.tell(match cause {
            Cause::Kernel(errno) => Event::CardFault {
                card,
                errno,
                retrying,
            },
            Cause::Own(failure) => Event::BackendFault {
                card,
                failure,
                retrying,
            },
        });
    }

    /// True once, after the card has been given up because another program was its master.
    pub fn has_lost_its_master(&mut self) -> bool {
        std::mem::take(&mut self.is_shut_out) && !self.open.card.is_master()
    }

    pub(super) fn commit_failed(&mut self, tested: &TestedPlan, cause: Cause, shared: &mut Shared) {
        let outputs = tested.modeset.setups.iter().map(|setup| ChangedOutput {
            connector: setup.connector,
            mode: setup.mode,
            was_working: self.is_working(setup.connector),
        });
        let commit = FailedCommit {
            cause,
            outputs: outputs.collect(),
            is_request: self.request.is_some(),
        };
        self.renderer.distrusts_imports |= commit.discredits_imports();
        match commit.blame() {
            Blame::Output(output, fault) => {
                let time = self.note_fault(output.connector, fault, output.mode, shared);
                self.agenda.schedule(ProbeSet::default(), time);
            }
            Blame::Card(suspects) => {
                self.failed(cause, ProbeSet::default(), shared);
                self.suspects.add(suspects, self.agenda.failures());
            }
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
