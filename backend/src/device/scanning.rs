//! Keeps a card's ports in step with what probes find.

use super::{Certainty, Device, Port, Shared, Stage};
use crate::kms::{Job, ProbeJob, Probed};
use headway_output_manager::{Connector, ConnectorId, Head, HeadId, Health, Reason, Scan, Status, Symptom};
use std::sync::Arc;

impl Device {
    /// Notes a hotplug event.
    pub fn hotplug(&mut self, scan: Scan, shared: &Shared) {
        for (_, port) in self.ports.iter_mut().filter(|(id, _)| scan.look_at(**id).is_some()) {
            port.health.hotplug(shared.now);
        }
        self.agenda.event(scan, shared.now);
    }

    /// Starts a reconciliation, if one is due.
    pub fn start_if_due(&mut self, shared: &Shared) {
        if self.is_idle()
            && let Some(scan) = self.agenda.take(shared.now)
        {
            let known = self.connectors.keys().filter(|id| !self.unreadable.contains(id)).copied().collect();
            let read_hardware = self.hardware.as_ref().is_none_or(|hardware| hardware.is_partial);
            self.worker.start(Job::Probe(ProbeJob { scan: scan.clone(), known, read_hardware }));
            self.stage = Stage::Probing(scan);
        }
    }

    pub(super) fn merge(&mut self, mut probed: Probed, shared: &mut Shared) {
        self.hardware = probed.hardware.map(Arc::new).or(self.hardware.take());
        // An unreadable connector keeps its last known state, for as long as it is tried again.
        let is_lost = |id: &ConnectorId| {
            !probed.listed.contains(id)
                || (probed.unreadable.contains(id)
                    && !self.agenda.may_look_again()
                    && self.working(*id).is_none())
        };
        for id in self.connectors.keys().copied().filter(is_lost).collect::<Vec<_>>() {
            self.connectors.remove(&id);
            self.remove_port(id, shared);
        }
        self.unreadable = probed.unreadable;

        // All departures come first, so that a monitor that changed ports finds its wishes.
        probed.read.sort_by_key(|connector| !connector.kind.is_built_in());
        let mut swapped = Vec::new();
        for connector in &mut probed.read {
            let old = self.connectors.get(&connector.id).filter(|old| old.name() == connector.name());
            // Ours may be a fallback; the first value seen is the driver's.
            connector.max_bpc = old.map_or(connector.max_bpc, |old| old.max_bpc);
            let is_same = old.is_some_and(|old| old.path == connector.path)
                && self.ports.get(&connector.id).is_some_and(|port| is_same_monitor(&port.head, connector));
            if (!is_same || connector.status == Status::Disconnected)
                && self.remove_port(connector.id, shared)
            {
                swapped.push(connector.id);
            }
            self.connectors.insert(connector.id, connector.clone());
        }
        for connector in probed.read.iter().filter(|connector| connector.status != Status::Disconnected) {
            self.update_port(connector, swapped.contains(&connector.id), shared);
        }
        shared.heads_changed = true;
    }

    fn update_port(&mut self, connector: &Connector, was_swapped: bool, shared: &mut Shared) {
        let certainty = Certainty::of(connector, self.open.is_firmware);
        let port = self.ports.entry(connector.id).or_insert_with(|| {
            let mut head = Head::new(HeadId(shared.next_number()), unique_name(connector, shared));
            head.refresh(connector);
            head.reason = Some(Reason::Pending);
            let socket = connector.socket(|parent| self.connectors.get(&parent).map(Connector::name));
            let mut wish = shared.wishes.claim(&head.monitor, &socket);
            wish.turn.get_or_insert(head.id.0);
            Port {
                head,
                wish,
                mode: None,
                certainty,
                socket,
                health: Health::default(),
                was_swapped,
                excuse: None,
            }
        });
        port.head.refresh(connector);
        port.certainty = certainty;
        if connector.link_is_bad && self.working(connector.id).is_some() {
            // The repair is the commit that follows.
            self.strike(connector.id, Symptom::BadLink, None, shared);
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
        shared.names.remove(&port.head.name);
        shared.wishes.keep(port.head.monitor, port.socket, port.wish);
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
            true => Some(if self.open.is_firmware { Certainty::Firmware } else { Certainty::Connected }),
            false => {
                self.ports.values().filter(|port| !port.head.non_desktop).map(|port| port.certainty).max()
            }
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

fn unique_name(connector: &Connector, shared: &mut Shared) -> String {
    let mut name = connector.name();
    let mut copy = 1;
    while !shared.names.insert(name.clone()) {
        copy += 1;
        name = format!("{}-{copy}", connector.name());
    }
    name
}
