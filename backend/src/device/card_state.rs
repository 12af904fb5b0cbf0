//! The parts of a card that a reconciliation reads and changes, and the changes that span them.

use super::{
    Connectors, Requested, Resources, Shared, Surfaces, leases::Leases,
    staged_buffers::StagedBuffers,
};
use crate::{
    drm::to_model,
    modeset::{ProbeJob, Probed, TestedPlan},
    render::Colors,
    scanout::Surface,
};
use headway_output_manager::{
    ConnectorId, FaultKind, HeadId, HeadState, Mode,
    internal::{CardPlan, Cause, PRIVACY_SWITCH, ProbeKind, ProbeSchedule, ProbeSet, Role},
};
use rustix::io::Errno;
use std::{collections::BTreeMap, time::Duration};

#[derive(Debug)]
pub(super) struct CardState {
    pub connectors: Connectors,
    pub surfaces: Surfaces,
    pub staged: StagedBuffers,
    pub leases: Leases,
    /// When the next reconciliation is due.
    pub schedule: ProbeSchedule,
    /// The plan that the card shows.
    pub shown: CardPlan,
    /// Last, so that the buffers go before the card is closed.
    pub resources: Resources,
}

impl CardState {
    pub fn new(resources: Resources, surfaces: Surfaces, now: Duration) -> CardState {
        let mut schedule = ProbeSchedule::default();
        schedule.schedule(ProbeSet::all(), now);
        CardState {
            connectors: Connectors::default(),
            surfaces,
            staged: StagedBuffers::default(),
            leases: Leases::default(),
            schedule,
            shown: CardPlan::default(),
            resources,
        }
    }

    /// Asks for a reconciliation that probes no known connector.
    pub fn reconcile_at(&mut self, time: Duration) {
        self.schedule.schedule(ProbeSet::default(), time);
    }

    pub fn hotplug(&mut self, probes: ProbeSet, now: Duration) {
        for (connector, plugged) in self.connectors.plugged_mut() {
            if probes.look_at(connector.id).is_some() {
                plugged.faults_mut().hotplug(now);
            }
        }
        if self.leases.end_closed(&**self.resources.card()) {
            self.reconcile_at(Duration::ZERO);
        }
        self.schedule.event(probes, now);
    }

    pub fn pause(&mut self) {
        self.surfaces.retire_all();
        if self.leases.end_all() {
            self.reconcile_at(Duration::ZERO);
        }
    }

    pub fn resume(&mut self, now: Duration) {
        for (_, plugged) in self.connectors.plugged_mut() {
            plugged.forgive();
        }
        self.resources.forget_hardware();
        // A probe would wake a GPU that has nothing to do. Its uevents were heard during the pause.
        let renderer = self.resources.renderer();
        let is_unused_gpu = renderer.is_on_another_gpu()
            && renderer.render_node.is_some()
            && self.schedule.failures() == 0
            && self.connectors.plugged().next().is_none();
        if !is_unused_gpu {
            self.schedule.event(ProbeSet::all(), now);
        }
        // At once, so that it comes before any request.
        self.reconcile_at(now);
    }

    pub fn probe_job(&self, probes: ProbeSet) -> ProbeJob {
        let resources = &self.resources;
        ProbeJob {
            scan: probes,
            known: self.connectors.readable().collect(),
            read_hardware: resources.hardware().is_none() || resources.is_hardware_partial(),
        }
    }

    /// Takes what a probe has found.
    pub fn merge(&mut self, mut probed: Probed, shared: &mut Shared) {
        if let Some(hardware) = probed.hardware.take() {
            self.resources.set_hardware(hardware);
        }
        let changes = self.connectors.merge(
            probed,
            self.schedule.may_look_again(),
            self.resources.open_card(),
            &mut self.surfaces,
            shared,
        );
        if let Some(hardware) = self.resources.hardware() {
            for (_, plugged) in self.connectors.plugged_mut() {
                plugged.note_gamma_sizes(hardware);
            }
        }
        if self.leases.end_on(&changes.unplugged) {
            self.reconcile_at(shared.now());
        }
        for connector in changes.bad_links {
            // The repair is the commit that follows.
            if let Some(owner) = self.owner_of(connector) {
                self.retire_after_fault(owner, FaultKind::BadLink, shared);
            }
        }
    }

    /// For a lit connector, the one whose head answers for it: itself, or its monitor's first tile.
    pub fn owner_of(&self, connector: ConnectorId) -> Option<ConnectorId> {
        let (owner, is_lit) = match self.shown.roles.get(&connector) {
            Some(Role::Clone) => {
                let plugged = self.connectors.get_plugged(connector)?;
                (connector, plugged.mode().is_some())
            }
            Some(Role::Tile { first, .. }) => (*first, self.surfaces.is_working(*first)),
            None => (connector, self.surfaces.is_working(connector)),
        };
        is_lit.then_some(owner)
    }

    /// Retires an output's surface after a fault. Returns when to repair it.
    pub fn retire_after_fault(
        &mut self,
        connector: ConnectorId,
        fault: FaultKind,
        shared: &mut Shared,
    ) -> Duration {
        self.surfaces.retire(connector);
        let plugged = self.connectors.get_plugged(connector);
        match plugged.and_then(|plugged| plugged.mode()) {
            Some(mode) => self.record_fault(connector, fault, mode, shared),
            None => shared.now(),
        }
    }

    /// Gives up the path by which another GPU's pictures reach an output, if it may have caused the
    /// fault and another is left. Returns its name.
    pub fn blame_the_path(&mut self, connector: ConnectorId, fault: FaultKind) -> Option<String> {
        let kind = self.surfaces.working(connector)?.buffer_kind();
        let may_be_to_blame = match fault {
            FaultKind::DrawFailed | FaultKind::BackendFailed(_) => true,
            // The seat has taken the card, the card has gone, or its CRTC is stuck.
            FaultKind::FlipFailed(errno)
                if [Errno::ACCESS, Errno::NODEV, Errno::BUSY]
                    .map(to_model)
                    .contains(&errno) =>
            {
                false
            }
            // To the kernel, a copy's target is a buffer like any other.
            FaultKind::FlipFailed(_) | FaultKind::FlipLost => !kind.is_copied(),
            _ => false,
        };
        let gives_way = may_be_to_blame && self.resources.renderer_mut().give_up_path(kind);
        gives_way.then(|| format!("the {} path", kind.path()))
    }

    /// Returns when to try the output again.
    pub fn record_fault(
        &mut self,
        connector: ConnectorId,
        fault: FaultKind,
        mode: Mode,
        shared: &mut Shared,
    ) -> Duration {
        let now = shared.now();
        let Some(plugged) = self.connectors.get_plugged_mut(connector) else {
            return now;
        };
        plugged.report(fault, shared);
        now + plugged.faults_mut().strike(fault, mode, now)
    }

    /// The retries are used up. The outputs that work go on.
    pub fn give_up_on_dark_heads(&mut self, cause: Cause) {
        let mut dark: Vec<ConnectorId> = self.connectors.plugged().map(|(id, _)| id).collect();
        dark.retain(|id| self.owner_of(*id).is_none());
        for id in dark {
            if let Some(plugged) = self.connectors.get_plugged_mut(id) {
                plugged.give_up(cause);
            }
        }
    }

    pub fn mark_newcomers(
        &mut self,
        tested: &TestedPlan,
        layout: &BTreeMap<HeadId, HeadState>,
    ) -> bool {
        let Some(hardware) = self.resources.hardware() else {
            return false;
        };
        let mut has_newcomers = false;
        for setup in &tested.modeset.setups {
            let Some(plugged) = self.connectors.get_plugged_mut(setup.connector) else {
                continue;
            };
            let planned = layout.get(&plugged.head().id);
            let has_own_picture = planned.is_some_and(|state| state.mirror.is_none())
                && !setup.inherits_picture
                && !tested.is_asleep(setup.connector);
            if plugged.mode().is_none() && has_own_picture {
                plugged.announce_early(setup.connector, &tested.plan, hardware);
                has_newcomers = true;
            }
        }
        has_newcomers
    }

    /// Brings our own state in line with a plan that the card now shows. Returns whether some output
    /// needs another reconciliation.
    pub fn adopt(&mut self, tested: TestedPlan, now: Duration) -> bool {
        let hardware = self.resources.hardware().cloned().unwrap_or_default();
        self.connectors.adopt(&tested, &hardware);
        for (connector, name, _) in &tested.modeset.connector_changes {
            // The hardware's state follows with no event.
            if *name == PRIVACY_SWITCH {
                let probes = ProbeSet::of([*connector], ProbeKind::Reread);
                self.schedule.schedule(probes, now);
            }
        }

        self.surfaces.drop_replaced(&tested);
        // Where all heads share one picture, as on qxl, a modeset on one wipes the others.
        if tested.modeset.is_modeset {
            for surface in self.surfaces.values_mut() {
                surface.redraw_everything(now);
            }
        }
        let mut is_unfinished = self.connectors.has_pending();
        for setup in tested.modeset.setups {
            let Some(buffer) = self.staged.take(setup.connector) else {
                continue;
            };
            let mut colors = Colors::default();
            if let Some(plugged) = self.connectors.get_plugged_mut(setup.connector) {
                is_unfinished |= plugged.restarted(now);
                plugged.set_buffer_bits(buffer.bits());
                colors = plugged.colors_for(&setup.color);
            }
            let crtc = setup.buffer.crtc;
            let card = self.resources.card();
            let importer = self.resources.renderer().importer.clone();
            let is_stale = self.staged.is_stale(setup.connector);
            if let Some(mut surface) =
                Surface::new(setup, buffer, card, &hardware, importer, colors)
            {
                if is_stale {
                    surface.retire();
                    is_unfinished = true;
                }
                self.surfaces.insert(crtc, surface);
            }
        }
        for surface in self.surfaces.values_mut() {
            let properties = tested.properties.get(&surface.connector());
            surface.set_asleep(properties.is_some_and(|properties| properties.is_asleep));
            let is_variable = properties.is_some_and(|properties| properties.vrr);
            surface.pacer.set_variable(is_variable);
        }
        self.shown = tested.plan;
        is_unfinished
    }

    /// Schedules a probe of what may come right with no hotplug event.
    pub fn schedule_reprobe(&mut self, now: Duration) {
        let connectors = self.connectors.worth_another_probe();
        if !connectors.is_empty() || self.resources.is_hardware_partial() {
            let probes = ProbeSet::of(connectors, ProbeKind::Probe);
            self.schedule.look_again(probes, now);
        }
    }

    pub fn keep_request(&mut self, requested: &Requested, took_part: bool, now: Duration) {
        let mut has_an_old_reason = false;
        for (_, plugged) in self.connectors.plugged_mut() {
            let Some(request) = requested.get(&plugged.head().id) else {
                continue;
            };
            self.surfaces.forgive_planes(&request.named);
            plugged.keep_request(request, took_part);
            has_an_old_reason |=
                !took_part && request.names_mode_or_enabled() && plugged.head().reason.is_some();
        }
        // The card shows the right thing already, but a head's reason is out of date.
        if has_an_old_reason {
            self.reconcile_at(now);
        }
    }
}
