//! Keeps a card's ports in step with what probes find.

use super::{Certainty, Device, Port, Shared, Stage};
use crate::{
    modeset::{Job, ProbeJob, Probed},
    scanout::Surface,
};
use headway_output_manager::{
    Change, ConnectorId, FaultKind, Head, HeadId, Key, Reason, Status, Tiling,
    internal::{Connector, ProbeSet},
};
use std::sync::Arc;

impl Device {
    /// Notes a hotplug event.
    pub fn hotplug(&mut self, scan: ProbeSet, shared: &Shared) {
        for (_, port) in self
            .ports
            .iter_mut()
            .filter(|(id, _)| scan.look_at(**id).is_some())
        {
            port.health.hotplug(shared.now);
        }
        self.notice_closed_leases();
        self.agenda.event(scan, shared.now);
    }

    /// Starts a reconciliation, if one is due.
    pub fn start_if_due(&mut self, shared: &Shared) {
        if self.is_idle()
            && let Some(scan) = self.agenda.take(shared.now)
        {
            self.revoke_ended_leases();
            let known = self
                .connectors
                .keys()
                .filter(|id| !self.unreadable.contains(id))
                .copied()
                .collect();
            let read_hardware = self
                .hardware
                .as_ref()
                .is_none_or(|hardware| hardware.is_partial);
            self.worker.start(Job::Probe(ProbeJob {
                scan: scan.clone(),
                known,
                read_hardware,
            }));
            self.stage = Stage::Probing(scan);
        }
    }

    /// Whether its first probe is under way.
    pub fn is_being_surveyed(&self) -> bool {
        matches!(self.stage, Stage::Probing(_))
            && self.connectors.is_empty()
            && self.agenda.failures() == 0
    }

    pub(super) fn merge(&mut self, mut probed: Probed, shared: &mut Shared) {
        self.hardware = probed.hardware.map(Arc::new).or(self.hardware.take());
        // An unreadable connector keeps its last known state, for as long as it is tried again.
        let is_lost = |id: &ConnectorId| {
            !probed.listed.contains(id)
                || (probed.unreadable.contains(id)
                    && !self.agenda.may_look_again()
                    && !self.is_working(*id))
        };
        for id in self
            .connectors
            .keys()
            .copied()
            .filter(is_lost)
            .collect::<Vec<_>>()
        {
            self.connectors.remove(&id);
            self.originals.remove(&id);
            self.remove_port(id, shared);
        }
        self.unreadable = probed.unreadable;

        // All departures come first, so that a monitor that changed ports keeps its name.
        let mut swapped = Vec::new();
        for connector in &mut probed.read {
            let old = self
                .connectors
                .get(&connector.id)
                .filter(|old| old.name() == connector.name());
            // Ours may be a fallback; the first value seen is the driver's.
            connector.max_bpc = old.map_or(connector.max_bpc, |old| old.max_bpc);
            let is_same = old.is_some_and(|old| old.path == connector.path)
                && self
                    .ports
                    .get(&connector.id)
                    .is_some_and(|port| is_same_monitor(&port.head, connector));
            if (!is_same || connector.status == Status::Disconnected)
                && self.remove_port(connector.id, shared)
            {
                swapped.push(connector.id);
            }
            self.follow_the_privacy_switch(connector, shared);
            self.follow_the_hosts_place(connector);
            self.connectors.insert(connector.id, connector.clone());
        }
        self.update_ports(&swapped, shared);
        for connector in probed.read.iter().filter(|connector| connector.link_is_bad) {
            if let Some(owner) = self
                .owner_of(connector.id)
                .filter(|_| connector.status != Status::Disconnected)
            {
                // The repair is the commit that follows.
                self.strike(owner, FaultKind::BadLink, shared);
            }
        }
        shared.heads_changed = true;
    }

    /// Gives each monitor a port. A tiled one has it on its first connector.
    fn update_ports(&mut self, swapped: &[ConnectorId], shared: &mut Shared) {
        let tilings = Tiling::find(self.connectors.values());
        let further_tiles: Vec<ConnectorId> = tilings
            .iter()
            .flat_map(|tiling| &tiling.tiles[1..])
            .map(|(id, _)| *id)
            .collect();
        for id in &further_tiles {
            self.remove_port(*id, shared);
        }
        let has_a_port = |connector: &&Connector| {
            connector.status != Status::Disconnected && !further_tiles.contains(&connector.id)
        };
        let mut plugged: Vec<&Connector> = self.connectors.values().filter(has_a_port).collect();
        plugged.sort_by_key(|connector| !connector.kind.is_built_in());
        for connector in plugged {
            let path = self.port_path(connector);
            let port = self.ports.entry(connector.id).or_insert_with(|| {
                let mut head =
                    Head::new(HeadId(shared.next_number()), unique_name(connector, shared));
                (head.reason, head.port) = (Some(Reason::Pending), path);
                Port::new(head, swapped.contains(&connector.id))
            });
            self.lags_behind_wishes |= port.head.reason == Some(Reason::Pending);
            port.head.tiling = tilings
                .iter()
                .find(|tiling| tiling.tiles[0].0 == connector.id)
                .cloned();
            match port
                .head
                .tiling
                .as_ref()
                .map(|tiling| tiling.merge(connector))
            {
                Some(whole) => port.head.refresh(&whole),
                None => port.head.refresh(connector),
            }
            port.certainty = Certainty::of(connector, self.open.is_firmware);
        }
    }

    /// See [`Head::port`].
    pub fn port_path(&self, connector: &Connector) -> String {
        format!(
            "{}/{}",
            self.open.bus,
            connector.port(|parent| self.connectors.get(&parent).map(Connector::name))
        )
    }

    /// A hotkey changes the privacy screen behind our back. The wish follows, or it would be undone.
    fn follow_the_privacy_switch(&self, connector: &Connector, shared: &mut Shared) {
        let Some(port) = self
            .ports
            .get(&connector.id)
            .filter(|_| self.is_working(connector.id))
        else {
            return;
        };
        let is_on = connector.properties.settings().privacy_screen;
        if port.head.wish.settings.has(Key::PrivacyScreen)
            && is_on != port.head.properties.settings().privacy_screen
        {
            shared.changes.push(Change::with(port.head.id, |settings| {
                settings.privacy_screen = is_on
            }));
        }
    }

    /// vmwgfx tells its host where a head is only in a modeset.
    fn follow_the_hosts_place(&mut self, connector: &Connector) {
        let Some(port) = self
            .ports
            .get_mut(&connector.id)
            .filter(|port| port.mode.is_some())
        else {
            return;
        };
        if port.head.properties.suggested_position() != connector.properties.suggested_position() {
            port.needs_a_restart = true;
            self.surface_of(connector.id)
                .into_iter()
                .for_each(Surface::retire);
        }
    }

    /// Returns whether there was such a port. Its CRTC goes off with the next commit.
    fn remove_port(&mut self, id: ConnectorId, shared: &mut Shared) -> bool {
        let Some(port) = self.ports.remove(&id) else {
            return false;
        };
        if let Some(surface) = self.surface_of(id) {
            surface.retire();
        }
        self.end_leases(|lease| lease.routes.contains_key(&id), shared.now);
        shared.names.remove(&port.head.name);
        shared.heads_changed = true;
        true
    }

    /// Unplugs every monitor, as the card goes.
    pub fn remove_ports(&mut self, shared: &mut Shared) {
        while let Some(&id) = self.ports.keys().next() {
            self.remove_port(id, shared);
        }
    }

    /// The surest port of the card. Until its first probe, it may have any.
    pub fn surest_port(&self) -> Option<Certainty> {
        match self.connectors.is_empty() && !self.has_had_its_turn {
            true => Some(if self.open.is_firmware {
                Certainty::Firmware
            } else {
                Certainty::Connected
            }),
            false => self
                .ports
                .values()
                .filter(|port| !port.head.non_desktop)
                .map(|port| port.certainty)
                .max(),
        }
    }
}

/// Clients are told these once, so a change needs a new head.
fn is_same_monitor(head: &Head, connector: &Connector) -> bool {
    let mut now = head.clone();
    now.refresh(connector);
    (&now.monitor, now.physical_size, now.non_desktop)
        == (&head.monitor, head.physical_size, head.non_desktop)
}

/// The kernel's name, or that with a number if another card has it too.
pub(super) fn free_name(connector: &Connector, is_taken: impl Fn(&str) -> bool) -> String {
    let copies = (2..u32::MAX).map(|copy| format!("{}-{copy}", connector.name()));
    std::iter::once(connector.name())
        .chain(copies)
        .find(|name| !is_taken(name))
        .unwrap_or_default()
}

fn unique_name(connector: &Connector, shared: &mut Shared) -> String {
    let name = free_name(connector, |name| shared.names.contains(name));
    shared.names.insert(name.clone());
    name
}
