//! Takes a card from a probe or a request to a tested plan.

use super::{Certainty, Device, Port, Shared, Stage, port::tunes};
use crate::{
    base::{Event, Failure},
    drm::{DumbBuffer, Plane},
    modeset::{Job, PlanJob, Report, TestedPlan},
    render::{Buffer, BufferKind},
    scanout::BufferSpec,
};
use headway_output_manager::{
    ConnectorId, HeadId, Key, OwnFailure, Reason, Refusal, Settings, WantedState,
    internal::{
        CardInput, MirrorInput, OutputProperties, PRIVACY_SWITCH, PlannerInput, ProbeSet,
        cloneable_mirrors, doubtful_refusal,
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// For each head, what a request names and what is wished if it succeeds.
pub(crate) type Asked = BTreeMap<HeadId, (Settings, WantedState)>;

/// A card's part in a request.
#[derive(Debug, Default)]
pub(super) struct Share {
    refusal: Option<Refusal>,
    /// The connectors that it must leave lit.
    required: BTreeSet<ConnectorId>,
    /// Those whose settings must be taken.
    tuned: BTreeSet<ConnectorId>,
}

impl Device {
    pub fn report(&mut self, report: Report, shared: &mut Shared) {
        if let Report::NeedsBuffer {
            connector,
            spec,
            plane,
            memory,
            answer,
        } = report
        {
            let _ = answer.send(self.stage_buffer(connector, spec, &plane, memory));
            return;
        }
        if let Report::Panicked(message) = report {
            let card = self.path.clone();
            return shared.tell(Event::WorkerPanicked { card, message });
        }

        match (std::mem::take(&mut self.stage), report) {
            (Stage::Probing(_), Report::Probed(Ok(probed))) => {
                self.merge(*probed, shared);
                self.stage = Stage::Probed;
            }
            (Stage::Probing(scan), Report::Probed(Err(failure))) => {
                self.failed(failure.into(), scan, shared)
            }
            (Stage::Planning, Report::Planned(Ok(tested))) => self.planned(*tested, shared),
            (Stage::Planning, Report::Planned(Err(failure))) => {
                self.failed(failure.into(), ProbeSet::default(), shared)
            }
            (Stage::Committing(transition), Report::Committed(result)) => {
                self.committed(transition, result, shared)
            }
            (Stage::WritingBack, Report::WrittenBack(result)) => self.written_back(result, shared),
            _ => {}
        }
    }

    fn stage_buffer(
        &mut self,
        connector: ConnectorId,
        spec: BufferSpec,
        plane: &Plane,
        memory: Option<DumbBuffer>,
    ) -> Result<u32, Failure> {
        // The old one goes first: on small devices there may not be memory for both.
        self.staged.remove(&connector);
        let buffer = self.allocate(plane, spec, memory)?;
        let framebuffer = buffer.framebuffer.id;
        self.staged.insert(connector, (spec, buffer));
        Ok(framebuffer)
    }

    pub(super) fn allocate(
        &self,
        plane: &Plane,
        spec: BufferSpec,
        spare: Option<DumbBuffer>,
    ) -> Result<Buffer, Failure> {
        let kinds = self
            .renderer
            .kinds(self.hardware.as_ref().ok_or(OwnFailure::Interrupted)?);
        // The list is never empty.
        let kind = kinds.get(usize::from(spec.kind)).or(kinds.last());
        let kind = kind.copied().unwrap_or(BufferKind::Implicit);
        let buffer = self
            .renderer
            .allocate(&self.open.card, plane, spec.size, kind, spare);
        buffer
            .inspect_err(|error| tracing::debug!("no {kind:?} buffer of {:?}: {error}", spec.size))
    }

    /// The keys whose change the card need not hear of.
    pub fn keys_of_no_concern(&self) -> &'static [Key] {
        // Outputs share a CRTC only while they are turned alike.
        match self
            .ports
            .values()
            .any(|port| port.head.wish.settings.mirror.is_some())
        {
            true => &[
                Key::Position,
                Key::Scale,
                Key::Overlays,
                Key::DirectScanout,
                Key::CursorPlane,
            ],
            false => &[
                Key::Position,
                Key::Scale,
                Key::Overlays,
                Key::DirectScanout,
                Key::CursorPlane,
                Key::Transform,
            ],
        }
    }

    /// Takes the wishes for its heads, and sees to it that the card follows.
    pub fn set_wishes(&mut self, wishes: &mut BTreeMap<HeadId, WantedState>, shared: &mut Shared) {
        let ignored = self.keys_of_no_concern();
        for port in self.ports.values_mut() {
            let Some(wish) = wishes
                .remove(&port.head.id)
                .filter(|wish| *wish != port.head.wish)
            else {
                continue;
            };
            if port.differs_beyond(&wish, ignored) {
                self.lags_behind_wishes = true;
                if !matches!(self.stage, Stage::Probed) {
                    self.agenda.schedule(ProbeSet::default(), shared.now);
                }
            }
            (port.head.wish, shared.heads_changed) = (wish, true);
        }
    }

    /// Plans for the wishes, if a probe has just ended.
    pub fn plan_if_probed(&mut self, surest: Certainty) {
        if matches!(self.stage, Stage::Probed) {
            let demands = self.demands(surest);
            self.plan(demands, &Asked::new(), false);
        }
    }

    /// Whether a gamma table waits, with no reconciliation to take it along.
    pub fn owes_gamma(&self) -> bool {
        self.gamma_is_stale && self.is_idle() && self.agenda.due().is_none()
    }

    /// Takes new gamma tables to the card, and leaves the layout as it is.
    pub fn plan_gamma(&mut self, surest: Certainty) {
        if self.owes_gamma() {
            let demands = self.demands(surest);
            self.plan(demands, &Asked::new(), true);
        }
    }

    fn demands(&mut self, surest: Certainty) -> Vec<PlannerInput> {
        let ports = self.ports.iter_mut();
        let mut demands = ports
            .filter_map(|(id, port)| port.demand(self.connectors.get(id)?, surest))
            .collect();
        self.admit_one_suspect(&mut demands);
        demands
    }

    /// Tests a request. The card then waits for [`commit_request`](Self::commit_request) or
    /// [`end_request`](Self::end_request).
    pub fn test_request(&mut self, asked: &Asked, surest: Certainty) {
        let (share, mut demands) = (self.request.insert(Share::default()), Vec::new());
        for (id, port) in &mut self.ports {
            let Some(((settings, wish), connector)) =
                asked.get(&port.head.id).zip(self.connectors.get(id))
            else {
                continue;
            };
            let demand = port.demand_in_request(connector, settings, wish, surest);
            if let Some(reason) = port
                .excuse
                .clone()
                .filter(|_| demand.is_none() && settings.enabled == Some(true))
            {
                share.refusal = Some(Refusal::cannot_light(&port.head.name, reason));
                return;
            }
            share.required.extend(
                demand
                    .as_ref()
                    .filter(|demand| demand.required)
                    .map(|_| *id),
            );
            share.tuned.extend(
                (tunes(settings) || settings.mode.is_some() && port.tuning.has_settings())
                    .then_some(*id),
            );
            demands.extend(demand);
        }
        self.plan(demands, asked, false);
    }

    fn plan(&mut self, mut demands: Vec<PlannerInput>, asked: &Asked, keeps_the_layout: bool) {
        self.gamma_is_stale &= self.request.is_some();
        let Some(hardware) = self.hardware.clone() else {
            self.stage = Stage::Idle;
            return self.refuse(Refusal::Paused);
        };
        let kinds = self.renderer.kinds(&hardware).len();
        for demand in &mut demands {
            demand.was_lit = self
                .ports
                .get(&demand.connector)
                .is_some_and(|port| port.mode.is_some());
            demand.cheapest_buffers = kinds as u8 - 1;
        }
        // An order that owes nothing to the order of plugging.
        demands.sort_by_cached_key(|demand| {
            self.ports
                .get(&demand.connector)
                .map(|port| (!port.head.kind.is_built_in(), port.head.port.clone()))
        });

        let wishes: BTreeMap<ConnectorId, (&Port, &WantedState)> = demands
            .iter()
            .filter_map(|demand| self.ports.get_key_value(&demand.connector))
            .map(|(id, port)| {
                (
                    *id,
                    (
                        port,
                        asked
                            .get(&port.head.id)
                            .map_or(&port.head.wish, |(_, wish)| wish),
                    ),
                )
            })
            .collect();
        let tunings: BTreeMap<ConnectorId, OutputProperties> = wishes
            .iter()
            .map(|(id, (port, wish))| (*id, self.tuning(*id, port, wish)))
            .collect();
        // Falling asleep and waking set an output up anew: with a black picture, and with a new one.
        let stays = |id: ConnectorId, is_asleep: bool| {
            is_asleep == tunings.get(&id).is_some_and(|tuning| tuning.is_asleep)
        };
        let working = self.surfaces.values().filter(|surface| {
            !surface.is_retired() && stays(surface.connector(), surface.is_asleep())
        });
        let failures = if self.request.is_some() {
            0
        } else {
            self.agenda.failures()
        };
        let ports = |wanted: &dyn Fn(&Port) -> bool| {
            self.ports
                .iter()
                .filter(|(_, port)| wanted(port))
                .map(|(id, _)| *id)
                .collect()
        };
        let mut outputs = Vec::new();
        for ((id, (port, wish)), properties) in wishes.iter().zip(tunings.values()) {
            outputs.push(MirrorInput {
                connector: *id,
                head: &port.head,
                wanted: wish,
                properties,
                has_faults: port.health.strikes() > 0,
            });
        }
        let input = CardInput {
            encoders: self
                .connectors
                .iter()
                .map(|(id, connector)| (*id, connector.encoders.clone()))
                .collect(),
            working: working
                .flat_map(|surface| surface.parts())
                .map(|part| (part.connector, part.pipeline))
                .collect(),
            tilings: wishes
                .iter()
                .filter_map(|(id, (port, _))| Some((*id, port.head.tiling.clone()?)))
                .collect(),
            mirrors: cloneable_mirrors(&outputs),
            previous: keeps_the_layout.then(|| self.outcome.clone()),
            outputs: demands,
            properties: tunings,
            failures,
        };
        let job = PlanJob {
            hardware,
            input,
            lit: self.outcome.pipelines.keys().copied().collect(),
            leased: self
                .leases
                .iter()
                .flat_map(|lease| lease.routes.clone())
                .collect(),
            takeovers: ports(&|port| {
                !self.has_had_its_turn && failures == 0 && port.health.strikes() == 0
            }),
            power_cycle: ports(&|port| port.needs_a_restart || port.health.needs_power_cycle()),
            uses_dumb_buffers: self.renderer.kind == crate::RendererKind::Pixman,
        };
        self.worker.start(Job::Plan(Box::new(job)));
        self.stage = Stage::Planning;
    }

    /// What was set for an earlier wish or an earlier monitor goes back to the driver's value.
    fn tuning(&self, id: ConnectorId, port: &Port, wish: &WantedState) -> OutputProperties {
        let mut tuning = port.tuning_for(wish);
        tuning.defaults = self.originals.get(&id).cloned().unwrap_or_default();
        let wished = tuning.properties.get(PRIVACY_SWITCH).copied();
        tuning.spares_the_privacy_screen = self.is_working(id)
            && wished.is_some()
            && wished == port.head.properties.number(PRIVACY_SWITCH);
        tuning
    }

    fn planned(&mut self, tested: TestedPlan, shared: &mut Shared) {
        let plan = &tested.plan;
        let is_dark = |id: &ConnectorId| !plan.pipelines.contains_key(id);
        if let Some(share) = &self.request {
            let unmet = plan.reasons.iter().find(|(id, reason)| match reason {
                Reason::SettingsRefused(_) | Reason::SettingsFailed(_) => share.tuned.contains(id),
                _ => is_dark(id) && share.required.contains(id),
            });
            match unmet {
                Some((id, reason)) => {
                    let head = self
                        .ports
                        .get(id)
                        .map(|port| port.head.name.clone())
                        .unwrap_or_default();
                    self.refuse(Refusal::cannot_light(&head, reason.clone()));
                }
                None => self.stage = Stage::Tested(Box::new(tested)),
            }
            return;
        }
        let is_lit = |id| self.ports.get(&id).is_some_and(|port| port.mode.is_some());
        match doubtful_refusal(plan, self.agenda.failures(), is_lit) {
            Some(cause) => self.failed(cause, ProbeSet::default(), shared),
            None => self.begin_commit(tested, shared),
        }
    }

    /// Whether the card's part of the request is tested, committed or refused.
    pub fn awaits_the_backend(&self) -> bool {
        matches!(
            self.stage,
            Stage::Idle | Stage::Tested(_) | Stage::Abandoned
        )
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.request.as_ref()?.refusal.clone()
    }

    pub fn commit_request(&mut self, shared: &mut Shared) {
        if let Stage::Tested(tested) = std::mem::take(&mut self.stage) {
            self.begin_commit(*tested, shared);
        }
    }

    pub fn end_request(&mut self) {
        if self
            .request
            .take()
            .is_some_and(|share| share.refusal.is_some())
        {
            for port in self.ports.values_mut() {
                if std::mem::take(&mut port.announced_early) {
                    port.head.reason = Some(Reason::Pending);
                }
            }
        }
        if matches!(self.stage, Stage::Tested(_)) {
            self.stage = Stage::Idle;
        }
    }

    pub(super) fn refuse(&mut self, refusal: Refusal) {
        if let Some(share) = &mut self.request {
            share.refusal.get_or_insert(refusal);
        }
    }
}
