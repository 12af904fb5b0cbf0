//! Works out what is wanted for each monitor, from requests, the configuration file, the stored
//! layouts and the lid.

mod check;
mod power;
mod request;
mod trial;

use crate::config::{Config, Entry, Identity, Layout, Names, StoredLayouts};
use crate::display::{Head, HeadId, Source, Status, WantedState};
use crate::edid::Monitor;
use crate::settings::{Key, Settings};
use power::PowerRequests;
use std::{collections::BTreeMap, sync::Arc};
use trial::Trial;

const MAX_MONITORS_SEEN: usize = 256;

/// A monitor that counts as plugged in.
#[derive(Clone, Debug, PartialEq)]
struct Member {
    identity: Identity,
    name: String,
    /// What the configuration can call it.
    names: Arc<Names>,
    is_built_in: bool,
    /// Whether it is surely a screen that the user can see, which a virtual output is not.
    is_connected: bool,
}

impl Member {
    fn new(head: &Head) -> Member {
        Member {
            identity: identity(head),
            name: head.name.clone(),
            names: Arc::new(names(head)),
            is_built_in: head.kind.is_built_in(),
            is_connected: head.status == Status::Connected && !head.is_virtual,
        }
    }

    fn empty_entry(&self) -> Entry {
        Entry::new(self.identity.clone(), self.name.clone())
    }
}

/// Merges the settings from all sources. For each key, a trial beats a request, which beats the
/// configuration file, which beats a stored layout, which beats the default.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    config: Arc<Config>,
    stored: StoredLayouts,
    /// The layouts that changed since they were last taken to be stored.
    unsaved: StoredLayouts,
    /// Whether only the current layout is kept.
    forgets: bool,
    members: Vec<Member>,
    /// The layout of the members, without a panel under a closed lid.
    layout: Layout,
    profile: Option<String>,
    /// For each output's name, the headings of the sections that apply to it.
    sections: BTreeMap<String, Vec<String>>,
    lid_is_closed: bool,
    /// Whether a request has enabled the panel since the lid was closed.
    lid_is_overruled: bool,
    power: PowerRequests,
    trial: Trial,
    /// In the order of their first arrival, so that a monitor returns to the same side.
    seen: Vec<Identity>,
}

fn identity(head: &Head) -> Identity {
    let mut monitor = Monitor::as_stored(&head.edid);
    if head.is_virtual {
        monitor.model = head.preferred.map(|mode| mode.to_string());
    }
    Identity {
        monitor,
        port: head.port.clone(),
    }
}

fn names(head: &Head) -> Names {
    Names::new(&head.name, &head.port, &head.edid)
}

impl Policy {
    /// A policy that starts from these layouts, and adds to them.
    pub fn remembering(stored: StoredLayouts) -> Policy {
        Policy {
            stored,
            ..Policy::default()
        }
    }

    /// A policy that forgets a monitor as soon as it is unplugged.
    pub fn forgetting() -> Policy {
        Policy {
            forgets: true,
            ..Policy::default()
        }
    }

    /// Replaces the configuration. If it differs, it wins over all that was requested before.
    pub fn set_config(&mut self, config: Config) {
        if *self.config == config {
            return;
        }
        self.config = Arc::new(config);
        self.stored.demote_requests();
        self.layout.demote_requests();
        self.power.keep_only_sleepers();
    }

    /// The configuration. It stays the same `Arc` until one that differs is set.
    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    /// Notes the position of the lid.
    pub fn set_lid_closed(&mut self, is_closed: bool) {
        if self.lid_is_closed != is_closed {
            self.lid_is_overruled = false;
        }
        self.lid_is_closed = is_closed;
    }

    /// Whether the lid is closed.
    pub fn lid_is_closed(&self) -> bool {
        self.lid_is_closed
    }

    /// The name of the profile that the latest call of [`wanted_states`](Self::wanted_states) applied.
    pub fn profile(&self) -> Option<&str> {
        self.profile.as_deref()
    }

    /// The headings of the sections that the same call applied to an output. Later ones win.
    pub fn sections_of(&self, output: &str) -> &[String] {
        self.sections.get(output).map_or(&[], Vec::as_slice)
    }

    /// The headings of the sections that match none of these heads.
    pub fn unmatched_sections(&self, heads: &[&Head]) -> Vec<String> {
        let monitors: Vec<Names> = heads.iter().map(|head| names(head)).collect();
        self.config.unmatched_sections(&monitors)
    }

    /// The layouts that requests have changed since the last call.
    pub fn take_unsaved(&mut self) -> StoredLayouts {
        std::mem::take(&mut self.unsaved)
    }

    /// Lets the monitors that disconnected in their sleep wake when they return. Returns whether
    /// there were any.
    pub fn forget_unplugged_sleeping_heads(&mut self, heads: &[&Head]) -> bool {
        self.power
            .forget_absent(|monitor| heads.iter().any(|head| identity(head) == *monitor))
    }

    /// What is wanted for each of the heads that are there now.
    pub fn wanted_states(&mut self, heads: &[&Head]) -> BTreeMap<HeadId, WantedState> {
        self.follow(heads);
        let mut members = self.members.clone();
        members.sort_by(|a, b| a.identity.port.cmp(&b.identity.port));
        let set: Vec<&Names> = members.iter().map(|member| &*member.names).collect();
        let is_optional: Vec<bool> = members
            .iter()
            .map(|member| self.is_under_the_lid(member) || !member.is_connected)
            .collect();
        let file = self.config.apply(&set, &is_optional, self.lid_is_closed);
        self.profile = file.profile;
        self.sections.clear();
        for (member, configured) in members.iter().zip(&file.monitors) {
            self.sections
                .insert(member.name.clone(), configured.sections.clone());
        }

        let mut states = BTreeMap::new();
        for head in heads {
            let identity = identity(head);
            let wanted = match members
                .iter()
                .position(|member| member.identity == identity)
            {
                Some(index) => self.wanted_state(&members[index], &file.monitors[index].settings),
                None => WantedState::default(),
            };
            states.insert(head.id, wanted);
        }
        power_off_mirrors(heads, &mut states);
        states
    }

    /// Merges a member's stored settings, those of the `file` and those that were requested.
    fn wanted_state(&self, member: &Member, file: &Settings) -> WantedState {
        let mut wanted = WantedState {
            is_under_the_lid: self.is_under_the_lid(member),
            ..WantedState::default()
        };
        let mut requested = Settings::default();
        let mut entries = self.layout.entries.iter().enumerate();
        if let Some((turn, entry)) = entries.find(|(_, entry)| entry.identity == member.identity) {
            wanted.turn = turn;
            wanted.overlay(&entry.settings, Source::Memory);
            for &key in &entry.requested {
                requested.copy(key, &entry.settings);
                if !requested.has(key) && file.has(key) {
                    requested.set_automatic(key);
                    wanted.overruled.insert(key);
                }
            }
        }
        requested.power = self.power.get(&member.identity);
        wanted.overlay(file, Source::File);
        wanted.overlay(&requested, Source::Request);
        wanted.is_placed_loosely = self.layout.is_on_another_gpu
            && wanted.sources.get(&Key::Position) == Some(&Source::Memory);
        if let Some(on_trial) = self.trial.get(&member.identity) {
            wanted.overlay(on_trial, Source::Request);
        }
        wanted
    }

    fn is_under_the_lid(&self, member: &Member) -> bool {
        member.is_built_in
            && self.lid_is_closed
            && !self.lid_is_overruled
            && !self.config.ignores_the_lid()
            && self
                .members
                .iter()
                .any(|other| !other.is_built_in && other.is_connected)
    }

    /// Keeps the members and their layout in step with the heads.
    fn follow(&mut self, heads: &[&Head]) {
        self.update_members(heads);
        self.update_seen();
        self.update_layout();
    }

    fn update_members(&mut self, heads: &[&Head]) {
        let mut members: Vec<Member> = heads
            .iter()
            .filter(|head| !head.non_desktop)
            .map(|head| Member::new(head))
            .collect();
        let is_present =
            |identity: &Identity| members.iter().any(|member| member.identity == *identity);
        self.power.prune(is_present);

        // A monitor can disconnect while it sleeps. As long as nothing is awake it stays a member,
        // because the layout of the smaller set could light another monitor.
        let none_is_awake = heads
            .iter()
            .all(|head| head.is_virtual || head.lit.is_none_or(|state| state.is_asleep));
        if none_is_awake {
            let mut sleepers = std::mem::take(&mut self.members);
            sleepers.retain(|old| {
                let is_asleep = self.power.get(&old.identity).is_some()
                    || self.trial.puts_to_sleep(&old.identity);
                is_asleep && !is_present(&old.identity) && !old.identity.is_virtual()
            });
            members.append(&mut sleepers);
        }
        self.members = members;
    }

    fn update_seen(&mut self) {
        for member in &self.members {
            if !self.seen.contains(&member.identity) {
                self.seen.push(member.identity.clone());
            }
        }
        let excess = self.seen.len().saturating_sub(MAX_MONITORS_SEEN);
        self.seen.drain(..excess);
    }

    /// Recalls the layout for the members, if they have changed.
    fn update_layout(&mut self) {
        let mut set: Vec<&Member> = self
            .members
            .iter()
            .filter(|member| !self.is_under_the_lid(member))
            .collect();
        set.sort_by_key(|member| self.seen.iter().position(|seen| *seen == member.identity));
        if is_layout_of(&self.layout, &set) {
            return;
        }
        let entries = set.iter().map(|member| member.empty_entry()).collect();
        self.layout = self.stored.recall(entries);
        enable_if_all_dark(&mut self.layout, &set);
        if self.forgets {
            self.stored = StoredLayouts::default();
            self.stored.store(&self.layout);
        }
    }
}

fn is_layout_of(layout: &Layout, set: &[&Member]) -> bool {
    let has_entry = |member: &&Member| {
        layout
            .entries
            .iter()
            .any(|entry| entry.identity == member.identity && entry.name == member.name)
    };
    set.len() == layout.entries.len() && set.iter().all(has_entry)
}

/// A layout is never restored with every monitor disabled: the user could not see to undo that.
fn enable_if_all_dark(layout: &mut Layout, set: &[&Member]) {
    let is_headless = set.iter().all(|member| member.identity.is_virtual());
    for entry in &layout.entries {
        let is_connected = set
            .iter()
            .any(|member| member.identity == entry.identity && member.is_connected);
        if (is_connected || is_headless) && entry.settings.enabled != Some(false) {
            return;
        }
    }
    for entry in &mut layout.entries {
        if entry.settings.enabled == Some(false) {
            entry.settings.enabled = None;
            entry.requested.remove(&Key::Enabled);
        }
    }
}

/// A mirror sleeps with its source, as it has no output through which a client could power it off.
fn power_off_mirrors(heads: &[&Head], states: &mut BTreeMap<HeadId, WantedState>) {
    let asleep = Settings {
        power: Some(false),
        ..Settings::default()
    };
    for head in heads {
        let Some(wanted) = states.get(&head.id) else {
            continue;
        };
        if wanted.settings.power != Some(false) {
            continue;
        }
        let source = *wanted.sources.get(&Key::Power).unwrap_or(&Source::Request);
        for other in states.values_mut() {
            if other.mirrors(&head.name) {
                other.overlay(&asleep, source);
            }
        }
    }
}
