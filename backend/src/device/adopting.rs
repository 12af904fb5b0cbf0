//! Brings our own state in line with a plan that the card now shows.

use super::{Device, Shared, Stage};
use crate::{modeset::TestedPlan, scanout::Surface};
use headway_output_manager::{
    ConnectorId, Reason,
    internal::{CardPlan, OutputProperties, PRIVACY_SWITCH, ProbeKind, ProbeSet},
};
use std::{collections::BTreeMap, time::Duration};

impl Device {
    pub(super) fn adopt(&mut self, tested: TestedPlan, shared: &mut Shared) {
        let TestedPlan {
            plan: outcome,
            properties: tunings,
            refused_gamma,
            modeset,
            ..
        } = tested;
        self.surfaces.retain(|_, surface| {
            surface
                .parts()
                .iter()
                .all(|part| outcome.pipelines.get(&part.connector) == Some(&part.pipeline))
                && modeset
                    .setups
                    .iter()
                    .all(|setup| setup.connector != surface.connector())
        });
        // Where all heads share one picture, as on qxl, a modeset on one wipes the others.
        if modeset.is_modeset {
            self.surfaces
                .values_mut()
                .for_each(|surface| surface.redraw_everything(shared.now));
        }
        let mut is_unfinished = false;
        for setup in modeset.setups {
            let Some((_, buffer)) = self.staged.remove(&setup.connector) else {
                continue;
            };
            if let Some(port) = self.ports.get_mut(&setup.connector) {
                port.needs_a_restart = false;
                is_unfinished |= port.health.committed(shared.now);
            }
            let (crtc, importer) = (setup.buffer.crtc, self.renderer.importer.clone());
            let surface = Surface::new(
                setup,
                buffer,
                &self.open.card,
                &self.hardware.clone().unwrap_or_default(),
                importer,
            );
            self.surfaces.extend(surface.map(|surface| (crtc, surface)));
        }
        for surface in self.surfaces.values_mut() {
            let tuning = tunings.get(&surface.connector());
            surface.set_asleep(tuning.is_some_and(|tuning| tuning.is_asleep));
            surface
                .pacer
                .set_variable(tuning.is_some_and(|tuning| tuning.vrr));
        }
        modeset
            .connector_changes
            .into_iter()
            .for_each(|(id, name, value)| {
                self.note_property(id, name, value, &tunings, shared.now)
            });
        self.update_heads(&outcome, tunings);
        for id in refused_gamma {
            self.ports
                .entry(id)
                .and_modify(|port| port.gamma_is_refused = true);
        }
        self.outcome = outcome;

        let is_pending = |id: &ConnectorId| {
            self.ports
                .get(id)
                .is_some_and(|port| port.head.reason == Some(Reason::Pending))
        };
        is_unfinished |= self.ports.keys().any(is_pending);
        self.suspects.committed(is_pending);
        self.has_had_its_turn |= !is_unfinished;
        (self.stage, self.lags_behind_wishes, shared.heads_changed) = (Stage::Idle, false, true);
        self.agenda.succeeded();
        match is_unfinished {
            true => self.agenda.schedule(ProbeSet::default(), shared.now),
            false => self.look_again_at_the_dark(shared.now),
        }
    }

    /// Spares a probe after each write, and keeps the value that was there for `default`.
    fn note_property(
        &mut self,
        id: ConnectorId,
        name: &'static str,
        value: u64,
        tunings: &BTreeMap<ConnectorId, OutputProperties>,
        now: Duration,
    ) {
        let Some(connector) = self.connectors.get_mut(&id) else {
            return;
        };
        connector.link_is_bad &= name != "link-status";
        let Some(original) = connector.properties.replace(name, value) else {
            return;
        };
        let originals = self.originals.entry(id).or_default();
        match tunings
            .get(&id)
            .is_some_and(|tuning| tuning.properties.contains_key(name))
        {
            true => drop(originals.entry(name).or_insert(original)),
            false => drop(originals.remove(name)),
        }
        self.ports
            .entry(id)
            .and_modify(|port| port.head.properties.clone_from(&connector.properties));
        // The hardware's state follows with no event.
        if name == PRIVACY_SWITCH {
            self.agenda
                .schedule(ProbeSet::of([id], ProbeKind::Reread), now);
        }
    }

    fn update_heads(
        &mut self,
        outcome: &CardPlan,
        mut tunings: BTreeMap<ConnectorId, OutputProperties>,
    ) {
        let hardware = self.hardware.clone().unwrap_or_default();
        for (id, port) in &mut self.ports {
            port.describe_plan(*id, outcome, &hardware);
            port.excuse = None;
            // One that waits for its turn keeps its output, and so its windows.
            if port.head.reason == Some(Reason::Pending) {
                continue;
            }
            port.announced_early = false;
            port.mode = outcome.mode(*id);
            port.tuning = tunings.remove(id).unwrap_or_default();
            let connector = self.connectors.get(id);
            port.head.best_depth = connector.and_then(|connector| port.tuning.depth(connector));
        }
    }

    /// Some monitors need a moment, and send no event when they are ready.
    fn look_again_at_the_dark(&mut self, now: Duration) {
        let may_mend = self.ports.iter().filter(|(_, port)| {
            port.mode.is_none()
                && matches!(
                    port.head.reason,
                    Some(Reason::NoModes | Reason::Refused { .. } | Reason::SetupFailed { .. })
                )
        });
        let connectors: Vec<ConnectorId> = may_mend
            .map(|(id, _)| id)
            .chain(&self.unreadable)
            .copied()
            .collect();
        if !connectors.is_empty()
            || self
                .hardware
                .as_ref()
                .is_some_and(|hardware| hardware.is_partial)
        {
            self.agenda
                .look_again(ProbeSet::of(connectors, ProbeKind::Probe), now);
        }
    }
}
