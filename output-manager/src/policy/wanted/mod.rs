//! Works out what is wanted for each monitor, from requests, the file, the memory and the lid.

mod request;

use crate::config::{Config, Entry, Identity, Layout, StoredLayouts};
use crate::display::{Head, HeadId, Source, Status, WantedState};
use crate::settings::{Key, Settings};
use std::{collections::BTreeMap, sync::Arc};

const MAX_MONITORS_SEEN: usize = 256;

/// A monitor that counts as plugged in.
#[derive(Clone, Debug, PartialEq)]
struct Member {
    identity: Identity,
    name: String,
    is_built_in: bool,
    is_connected: bool,
}

/// The one place where settings meet. For each key, a request beats the configuration file, which
/// beats the memory, which beats the default.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    config: Arc<Config>,
    memory: StoredLayouts,
    /// The layouts that changed since they were last taken to be stored.
    unsaved: StoredLayouts,
    forgets: bool,
    members: Vec<Member>,
    /// That of the members, less a panel under a closed lid.
    layout: Layout,
    profile: Option<String>,
    lid_is_closed: bool,
    /// Whether a request has enabled the panel since the lid was closed.
    lid_is_overruled: bool,
    /// What requests have said about power. A sleeper stays here while it is off its cable.
    power: Vec<(Identity, bool)>,
    /// In the order of their first arrival, so that a monitor returns to the same side.
    seen: Vec<Identity>,
}

fn identity(head: &Head) -> Identity {
    Identity {
        monitor: head.monitor.clone(),
        port: head.port.clone(),
    }
}

impl Policy {
    /// A policy that starts from these layouts, and adds to them.
    pub fn remembering(memory: StoredLayouts) -> Policy {
        Policy {
            memory,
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
        if *self.config != config {
            self.config = Arc::new(config);
            self.memory.age();
            self.layout
                .entries
                .iter_mut()
                .for_each(|entry| entry.requested.clear());
            self.power.retain(|(_, is_on)| !is_on);
        }
    }

    /// Notes the position of the lid.
    pub fn set_lid_closed(&mut self, is_closed: bool) {
        self.lid_is_overruled &= self.lid_is_closed == is_closed;
        self.lid_is_closed = is_closed;
    }

    /// Whether the lid is closed.
    pub fn lid_is_closed(&self) -> bool {
        self.lid_is_closed
    }

    /// The name of the profile that the latest wishes follow.
    pub fn profile(&self) -> Option<&str> {
        self.profile.as_deref()
    }

    /// The layouts that requests have changed since the last call.
    pub fn take_unsaved(&mut self) -> StoredLayouts {
        std::mem::take(&mut self.unsaved)
    }

    /// Lets the sleepers that are off their cables wake when they return. Returns whether there were any.
    pub fn forget_absent_sleepers(&mut self, heads: &[&Head]) -> bool {
        let before = self.power.len();
        self.power
            .retain(|(sleeper, _)| heads.iter().any(|head| identity(head) == *sleeper));
        self.power.len() < before
    }

    /// What is wanted for each of the heads that are there now.
    pub fn wishes(&mut self, heads: &[&Head]) -> BTreeMap<HeadId, WantedState> {
        self.follow(heads);
        let entry = |member: &Member| Entry::new(member.identity.clone(), member.name.clone());
        let mut members = self.members.clone();
        members.sort_by(|a, b| a.identity.port.cmp(&b.identity.port));
        let is_optional: Vec<bool> = members
            .iter()
            .map(|member| self.is_under_the_lid(member) || !member.is_connected)
            .collect();
        let file = self.config.apply(
            &members.iter().map(entry).collect::<Vec<_>>(),
            &is_optional,
            self.lid_is_closed,
        );
        self.profile = file.profile;

        let wish = |head: &&Head| {
            let place = members
                .iter()
                .position(|member| member.identity == identity(head));
            let wish = place.map(|place| self.wish(&members[place], &file.settings[place]));
            (head.id, wish.unwrap_or_default())
        };
        let mut wishes: BTreeMap<HeadId, WantedState> = heads.iter().map(wish).collect();

        // A mirror has no output through which a client could power it off.
        for source in heads {
            if let Some(wish) = wishes
                .get(&source.id)
                .filter(|wish| wish.settings.power == Some(false))
            {
                let asleep = Settings {
                    power: Some(false),
                    ..Settings::default()
                };
                let origin = wish
                    .sources
                    .get(&Key::Power)
                    .copied()
                    .unwrap_or(Source::Request);
                let mirrors = wishes
                    .values_mut()
                    .filter(|wish| wish.mirrors(&source.name));
                mirrors.for_each(|wish| wish.overlay(&asleep, origin));
            }
        }
        wishes
    }

    fn wish(&self, member: &Member, file: &Settings) -> WantedState {
        let mut wish = WantedState {
            is_under_the_lid: self.is_under_the_lid(member),
            ..WantedState::default()
        };
        let mut requested = Settings::default();
        let mut entries = self.layout.entries.iter().enumerate();
        if let Some((turn, entry)) = entries.find(|(_, entry)| entry.identity == member.identity) {
            wish.turn = turn;
            wish.overlay(&entry.settings, Source::Memory);
            entry
                .requested
                .iter()
                .for_each(|key| requested.copy(*key, &entry.settings));
        }
        requested.power = self
            .power
            .iter()
            .find(|(who, _)| *who == member.identity)
            .map(|(_, is_on)| *is_on);
        wish.overlay(file, Source::File);
        wish.overlay(&requested, Source::Request);
        wish.is_placed_loosely =
            self.layout.is_borrowed && wish.sources.get(&Key::Position) == Some(&Source::Memory);
        wish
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
        let member = |head: &&Head| Member {
            identity: identity(head),
            name: head.name.clone(),
            is_built_in: head.kind.is_built_in(),
            is_connected: head.status == Status::Connected,
        };
        let mut members: Vec<Member> = heads
            .iter()
            .filter(|head| !head.non_desktop)
            .map(member)
            .collect();
        let is_here =
            |identity: &Identity| members.iter().any(|member| member.identity == *identity);
        self.power.retain(|(who, is_on)| !is_on || is_here(who));
        self.power
            .drain(..self.power.len().saturating_sub(MAX_MONITORS_SEEN));

        // Sleeping monitors drop off their cables. While all sleep, that must not light another.
        let is_dark = heads
            .iter()
            .all(|head| head.lit.is_none_or(|lit| lit.is_asleep));
        let is_sleeper = |old: &&Member| self.power.iter().any(|(who, _)| *who == old.identity);
        let away: Vec<Member> = self
            .members
            .iter()
            .filter(|old| is_dark && !is_here(&old.identity))
            .filter(is_sleeper)
            .cloned()
            .collect();
        members.extend(away);
        self.members = members;
        for Member { identity, .. } in &self.members {
            if !self.seen.contains(identity) {
                self.seen.push(identity.clone());
            }
        }
        self.seen
            .drain(..self.seen.len().saturating_sub(MAX_MONITORS_SEEN));

        let mut set: Vec<&Member> = self
            .members
            .iter()
            .filter(|member| !self.is_under_the_lid(member))
            .collect();
        set.sort_by_key(|member| self.seen.iter().position(|seen| *seen == member.identity));
        let is_in_the_layout = |member: &&Member| {
            self.layout
                .entries
                .iter()
                .any(|entry| (&entry.identity, &entry.name) == (&member.identity, &member.name))
        };
        if set.len() == self.layout.entries.len() && set.iter().all(is_in_the_layout) {
            return;
        }
        self.layout = self.memory.recall(
            set.iter()
                .map(|member| Entry::new(member.identity.clone(), member.name.clone()))
                .collect(),
        );

        // No set comes back all dark, or nobody could see to mend it.
        let is_connected = |entry: &Entry| {
            set.iter()
                .any(|member| member.identity == entry.identity && member.is_connected)
        };
        if self
            .layout
            .entries
            .iter()
            .all(|entry| entry.settings.enabled == Some(false) || !is_connected(entry))
        {
            for entry in &mut self.layout.entries {
                entry.settings.enabled.take_if(|is_on| !*is_on);
            }
        }
        if self.forgets {
            self.memory = StoredLayouts::default();
            self.memory.store(&self.layout);
        }
    }
}
