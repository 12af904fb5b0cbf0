//! A card's connectors, kept in step with what probes find.

use super::{DetectionRank, PluggedConnector, Shared, Surfaces};
use crate::{
    base::Error,
    drm::Hardware,
    modeset::{Probed, TestedPlan},
    session::OpenCard,
};
use headway_output_manager::{
    Change, ConnectorId, Gamma, Head, HeadId, Key, Status, Tiling, WantedState,
    internal::{Connector, OutputProperties, PRIVACY_SWITCH},
};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Default)]
pub(crate) struct Connectors {
    /// Every connector as the kernel described it, empty ones too.
    known: BTreeMap<ConnectorId, Connector>,
    /// Those that the last probe could not read.
    unreadable: Vec<ConnectorId>,
    /// Those with a monitor. A tiled monitor has its first connector here.
    plugged: BTreeMap<ConnectorId, PluggedConnector>,
    /// The driver's own values of the properties that we have set.
    driver_defaults: BTreeMap<ConnectorId, BTreeMap<&'static str, u64>>,
    /// Whether there is a gamma table or a demand for VRR that no plan has seen.
    has_new_gamma_or_vrr: bool,
    hotkey_changes: Vec<Change>,
}

/// What the rest of the card has to do about a probe.
#[derive(Debug, Default)]
pub(super) struct ProbeChanges {
    /// The connectors whose monitor has gone, or given way to another.
    pub unplugged: Vec<ConnectorId>,
    pub bad_links: Vec<ConnectorId>,
}

impl Connectors {
    pub fn all(&self) -> impl Iterator<Item = &Connector> {
        self.known.values()
    }

    pub(super) fn get(&self, id: ConnectorId) -> Option<&Connector> {
        self.known.get(&id)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.known.is_empty()
    }

    /// The connectors that a probe need not read unless it is told to.
    pub(super) fn readable(&self) -> impl Iterator<Item = ConnectorId> {
        let ids = self.known.keys().copied();
        ids.filter(|id| !self.unreadable.contains(id))
    }

    pub fn plugged(&self) -> impl Iterator<Item = (ConnectorId, &PluggedConnector)> {
        self.plugged.iter().map(|(id, plugged)| (*id, plugged))
    }

    pub(super) fn plugged_mut(
        &mut self,
    ) -> impl Iterator<Item = (&Connector, &mut PluggedConnector)> {
        let plugged = self.plugged.iter_mut();
        plugged.filter_map(|(id, plugged)| Some((self.known.get(id)?, plugged)))
    }

    pub fn get_plugged(&self, id: ConnectorId) -> Option<&PluggedConnector> {
        self.plugged.get(&id)
    }

    pub(super) fn get_plugged_mut(&mut self, id: ConnectorId) -> Option<&mut PluggedConnector> {
        self.plugged.get_mut(&id)
    }

    pub(super) fn find_head(&self, head: HeadId) -> Option<(ConnectorId, &PluggedConnector)> {
        self.plugged()
            .find(|(_, plugged)| plugged.head().id == head)
    }

    pub(super) fn has_pending(&self) -> bool {
        self.plugged.values().any(PluggedConnector::is_pending)
    }

    pub(super) fn has_doubtful(&self) -> bool {
        let mut plugged = self.plugged.values();
        plugged.any(|plugged| plugged.rank() != DetectionRank::Connected)
    }

    pub(super) fn best_rank(&self) -> Option<DetectionRank> {
        let plugged = self.plugged.values();
        let desktop = plugged.filter(|plugged| !plugged.head().non_desktop);
        desktop.map(PluggedConnector::rank).max()
    }

    /// Some monitors need a moment, and send no event when they are ready.
    pub(super) fn worth_another_probe(&self) -> Vec<ConnectorId> {
        let mut ids = self.unreadable.clone();
        for (id, plugged) in self.plugged() {
            if plugged.may_recover_unasked() {
                ids.push(id);
            }
        }
        ids
    }

    /// See [`Head::port`]. On an MST connector it follows the path from the card's own.
    pub(super) fn port_path(&self, connector: &Connector, bus: &str) -> String {
        let path = connector.port(|parent| self.get(parent).map(Connector::name));
        format!("{bus}/{path}")
    }
}

/// Following a probe.
impl Connectors {
    /// Adds and removes connectors, which come and go with an MST hub, and gives each monitor a head.
    /// An unreadable connector keeps its last known state for as long as it `may_be_read_again`.
    pub(super) fn merge(
        &mut self,
        probed: Probed,
        may_be_read_again: bool,
        open: &OpenCard,
        surfaces: &mut Surfaces,
        shared: &mut Shared,
    ) -> ProbeChanges {
        let mut changes = ProbeChanges::default();
        for id in self.known.keys().copied().collect::<Vec<ConnectorId>>() {
            let is_given_up =
                probed.unreadable.contains(&id) && !may_be_read_again && !surfaces.is_working(id);
            if is_given_up || !probed.listed.contains(&id) {
                self.known.remove(&id);
                self.driver_defaults.remove(&id);
                self.unplug(id, &mut changes, surfaces, shared);
            }
        }
        self.unreadable = probed.unreadable;

        // All departures come first, so that a monitor that changed connectors keeps its name.
        for connector in probed.read {
            if connector.link_is_bad && connector.status != Status::Disconnected {
                changes.bad_links.push(connector.id);
            }
            self.update(connector, &mut changes, surfaces, shared);
        }
        let tilings = Tiling::find(self.known.values());
        let mut further_tiles = BTreeSet::new();
        for (id, _) in tilings
            .iter()
            .flat_map(|tiling| tiling.tiles.iter().skip(1))
        {
            further_tiles.insert(*id);
            self.unplug(*id, &mut changes, surfaces, shared);
        }

        let mut with_a_head: Vec<&Connector> = self.known.values().collect();
        with_a_head.retain(|connector| {
            connector.status != Status::Disconnected && !further_tiles.contains(&connector.id)
        });
        with_a_head.sort_by_key(|connector| !connector.kind.is_built_in());
        for connector in with_a_head {
            let port = self.port_path(connector, &open.bus);
            let plugged = self.plugged.entry(connector.id).or_insert_with(|| {
                let id = HeadId(shared.next_number());
                let mut head = Head::new(id, shared.head_names_mut().claim(connector));
                head.port = port;
                head.is_color_managed = shared.manages_color();
                PluggedConnector::new(head, changes.unplugged.contains(&connector.id))
            });
            let starts_here =
                |tiling: &&Tiling| tiling.tiles.first().map(|(id, _)| *id) == Some(connector.id);
            let tiling = tilings.iter().find(starts_here).cloned();
            plugged.refresh(connector, tiling, open.is_firmware);
        }
        shared.mark_heads_changed();
        changes
    }

    fn update(
        &mut self,
        mut connector: Connector,
        changes: &mut ProbeChanges,
        surfaces: &mut Surfaces,
        shared: &mut Shared,
    ) {
        let id = connector.id;
        let mut has_the_same_monitor = false;
        if let Some(old) = self.get(id).filter(|old| old.name() == connector.name()) {
            // Ours may be a fallback; the first value seen is the driver's.
            connector.max_bpc = old.max_bpc;
            has_the_same_monitor = old.path == connector.path
                && connector.status != Status::Disconnected
                && self
                    .get_plugged(id)
                    .is_some_and(|plugged| is_same_monitor(plugged.head(), &connector));
        }
        if !has_the_same_monitor {
            self.unplug(id, changes, surfaces, shared);
        }
        if let Some(plugged) = self.plugged.get_mut(&id) {
            if surfaces.is_working(id) {
                self.hotkey_changes
                    .extend(privacy_hotkey(plugged.head(), &connector));
            }
            // vmwgfx tells its host where a head is only in a modeset.
            let old_place = plugged.head().properties.suggested_position();
            if plugged.mode().is_some() && old_place != connector.properties.suggested_position() {
                plugged.ask_for_a_restart();
                surfaces.retire(id);
            }
        }
        self.known.insert(id, connector);
    }

    /// Its CRTC goes off with the next commit.
    fn unplug(
        &mut self,
        id: ConnectorId,
        changes: &mut ProbeChanges,
        surfaces: &mut Surfaces,
        shared: &mut Shared,
    ) {
        if let Some(plugged) = self.plugged.remove(&id) {
            surfaces.retire(id);
            changes.unplugged.push(id);
            shared.head_names_mut().release(&plugged.head().name);
            shared.mark_heads_changed();
        }
    }

    pub(super) fn unplug_all(&mut self, surfaces: &mut Surfaces, shared: &mut Shared) {
        while let Some(&id) = self.plugged.keys().next() {
            self.unplug(id, &mut ProbeChanges::default(), surfaces, shared);
        }
    }

    pub(super) fn take_hotkey_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.hotkey_changes)
    }
}

/// What is wanted, and what a commit has made of it.
impl Connectors {
    /// Takes the states of its own heads out of `states`. Returns whether the card has to follow.
    pub(super) fn set_wanted(
        &mut self,
        states: &mut BTreeMap<HeadId, WantedState>,
        shared: &mut Shared,
    ) -> bool {
        let need_no_commit = self.keys_that_need_no_commit();
        let mut needs_a_commit = false;
        for plugged in self.plugged.values_mut() {
            if let Some(wanted) = states.remove(&plugged.head().id)
                && wanted != plugged.head().wish
            {
                needs_a_commit |= plugged.differs_beyond(&wanted, &need_no_commit);
                plugged.set_wanted(wanted);
                shared.mark_heads_changed();
            }
        }
        needs_a_commit
    }

    fn keys_that_need_no_commit(&self) -> Vec<Key> {
        let mut keys = vec![
            Key::Position,
            Key::Scale,
            Key::Overlays,
            Key::DirectScanout,
            Key::CursorPlane,
        ];
        // Outputs share a CRTC only while they are turned alike.
        let mut plugged = self.plugged.values();
        if plugged.all(|plugged| plugged.head().wish.settings.mirror.is_none()) {
            keys.push(Key::Transform);
        }
        keys
    }

    /// A mirror takes the table of its source. Returns the heads that do not take theirs.
    pub(super) fn set_gamma(&mut self, tables: &BTreeMap<HeadId, Gamma>) -> Vec<HeadId> {
        let mut refusing = Vec::new();
        for plugged in self.plugged.values_mut() {
            let id = plugged.head().id;
            let source = plugged.head().lit.and_then(|state| state.mirror);
            self.has_new_gamma_or_vrr |= plugged.set_gamma(tables.get(&source.unwrap_or(id)));
            if !plugged.takes_its_gamma() {
                refusing.push(id);
            }
        }
        refusing
    }

    /// Returns whether the head is on this card, and the demand is new.
    pub(super) fn set_vrr(&mut self, head: HeadId, is_on: Option<bool>) -> Result<bool, Error> {
        let mut plugged = self.plugged.values_mut();
        let Some(plugged) = plugged.find(|plugged| plugged.head().id == head) else {
            return Ok(false);
        };
        let is_new = plugged.demand_vrr(is_on)?;
        self.has_new_gamma_or_vrr |= is_new;
        Ok(is_new)
    }

    pub(super) fn has_new_gamma_or_vrr(&self) -> bool {
        self.has_new_gamma_or_vrr
    }

    pub(super) fn gamma_and_vrr_planned(&mut self) {
        self.has_new_gamma_or_vrr = false;
    }

    /// The properties for a wanted state. What was set for an earlier one, or for an earlier monitor,
    /// goes back to the driver's value.
    pub(super) fn properties_for(
        &self,
        id: ConnectorId,
        plugged: &PluggedConnector,
        wanted: &WantedState,
        is_working: bool,
    ) -> OutputProperties {
        let mut properties = plugged.properties_for(wanted);
        properties.defaults = self.driver_defaults.get(&id).cloned().unwrap_or_default();
        let privacy = properties.properties.get(PRIVACY_SWITCH).copied();
        properties.spares_the_privacy_screen = is_working
            && privacy.is_some()
            && privacy == plugged.head().properties.number(PRIVACY_SWITCH);
        properties
    }

    /// Takes what the card shows after a commit, which spares a probe.
    pub(super) fn adopt(&mut self, tested: &TestedPlan, hardware: &Hardware) {
        for (id, name, value) in &tested.modeset.connector_changes {
            let properties = tested.properties.get(id);
            let is_wanted = properties.is_some_and(|wanted| wanted.properties.contains_key(name));
            self.note_property(*id, name, *value, is_wanted);
        }
        for (connector, plugged) in self.plugged_mut() {
            let properties = tested.properties.get(&connector.id).cloned();
            plugged.adopt(
                connector,
                &tested.plan,
                properties.unwrap_or_default(),
                hardware,
            );
            if tested.refused_gamma.contains(&connector.id) {
                plugged.gamma_refused();
            }
        }
        // The planner drops a refused setting together with all the others, which have to come back.
        if !self.has_new_gamma_or_vrr {
            for plugged in self.plugged.values_mut() {
                self.has_new_gamma_or_vrr |= plugged.drop_refused_vrr();
            }
        }
    }

    /// Unless the value `is_wanted`, it is the driver's own again.
    fn note_property(&mut self, id: ConnectorId, name: &'static str, value: u64, is_wanted: bool) {
        let Some(connector) = self.known.get_mut(&id) else {
            return;
        };
        if name == "link-status" {
            connector.link_is_bad = false;
        }
        let Some(old_value) = connector.properties.replace(name, value) else {
            return;
        };
        let defaults = self.driver_defaults.entry(id).or_default();
        if is_wanted {
            defaults.entry(name).or_insert(old_value);
        } else {
            defaults.remove(name);
        }
        if let Some(plugged) = self.plugged.get_mut(&id) {
            plugged.refresh_properties(connector);
        }
    }
}

/// Clients are told these once, so a change needs a new head.
fn is_same_monitor(head: &Head, connector: &Connector) -> bool {
    let mut now = head.clone();
    now.refresh(connector);
    now.monitor == head.monitor
        && now.physical_size == head.physical_size
        && now.non_desktop == head.non_desktop
}

/// A hotkey changes the privacy screen behind our back. The setting follows, or it would be undone.
fn privacy_hotkey(head: &Head, connector: &Connector) -> Option<Change> {
    let is_on = connector.properties.settings().privacy_screen;
    let was_on = head.properties.settings().privacy_screen;
    if is_on == was_on || !head.wish.settings.has(Key::PrivacyScreen) {
        return None;
    }
    Some(Change::with(head.id, |settings| {
        settings.privacy_screen = is_on;
    }))
}
