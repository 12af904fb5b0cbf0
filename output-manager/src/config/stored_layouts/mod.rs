//! Remembers how each set of monitors was last arranged.

mod format;

pub use format::{MAX_MEMORY_BYTES, UnreadableMemory};

use crate::edid::Monitor;
use crate::settings::{Key, Settings};
use std::{collections::BTreeSet, sync::Arc};

/// A flaky cable can invent identities without end.
const MAX_LAYOUTS: usize = 256;

/// One monitor among others, twins included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub monitor: Monitor,
    /// See [`Head::port`](crate::display::Head::port).
    pub port: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub identity: Identity,
    /// The output's name at the time, which is what a mirror names.
    pub name: String,
    pub settings: Settings,
    /// The keys that were requested since the configuration was last read. They are not stored.
    pub requested: BTreeSet<Key>,
}

impl Entry {
    pub fn new(identity: Identity, name: String) -> Entry {
        Entry {
            identity,
            name,
            settings: Settings::default(),
            requested: BTreeSet::new(),
        }
    }
}

/// The arrangement of a set of monitors. Those with no position stand in this order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout {
    pub entries: Vec<Entry>,
    /// Whether it is put together from the layouts of other sets.
    pub is_borrowed: bool,
}

/// The layouts of the sets of monitors that were arranged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StoredLayouts {
    oldest_first: Vec<Arc<Layout>>,
}

/// For each monitor of a set, its entry in a stored layout.
struct Pairing(Vec<Option<usize>>);

impl Pairing {
    fn count(&self) -> usize {
        self.0.iter().flatten().count()
    }

    fn is_whole(&self, layout: &Layout) -> bool {
        self.count() == self.0.len() && self.count() == layout.entries.len()
    }
}

impl StoredLayouts {
    /// Whether it holds no layout.
    pub fn is_empty(&self) -> bool {
        self.oldest_first.is_empty()
    }

    /// Adds the layouts of `newer`, each in place of the one for the same set.
    pub fn absorb(&mut self, newer: &StoredLayouts) {
        newer
            .oldest_first
            .iter()
            .for_each(|layout| self.store(layout));
    }

    /// Pairs `set` with each layout. A monitor is known by its EDID on any port, unless it has none
    /// or has been seen beside a twin on the port in question.
    fn pairings(&self, set: &[Entry]) -> Vec<Pairing> {
        let ports_of_twins = |identity: &Identity| -> BTreeSet<&str> {
            let seen = self.oldest_first.iter().map(|layout| &layout.entries);
            let beside = seen
                .filter(|entries| entries.iter().any(|entry| entry.identity == *identity))
                .flatten();
            let twins = beside.filter(|entry| entry.identity.monitor == identity.monitor);
            twins.map(|entry| entry.identity.port.as_str()).collect()
        };
        let twins: Vec<BTreeSet<&str>> = set
            .iter()
            .map(|entry| ports_of_twins(&entry.identity))
            .collect();
        let mut by_port: Vec<usize> = (0..set.len()).collect();
        by_port.sort_by_key(|&index| &set[index].identity.port);

        let pair = |layout: &Arc<Layout>| {
            let mut pairing = vec![None; set.len()];
            for may_have_moved in [false, true] {
                for &index in &by_port {
                    let Identity { monitor, port } = &set[index].identity;
                    let has_moved_from =
                        |old: &str| *monitor != Monitor::default() && !twins[index].contains(old);
                    let candidates = layout.entries.iter().enumerate().filter(|(place, entry)| {
                        let old = &entry.identity;
                        !pairing.contains(&Some(*place))
                            && old.monitor == *monitor
                            && (old.port == *port || (may_have_moved && has_moved_from(&old.port)))
                    });
                    let found = candidates.min_by_key(|(_, entry)| &entry.identity.port);
                    pairing[index] = pairing[index].or(found.map(|(place, _)| place));
                }
            }
            Pairing(pairing)
        };
        self.oldest_first.iter().map(pair).collect()
    }

    pub(crate) fn store(&mut self, layout: &Layout) {
        let mut pairings = self.pairings(&layout.entries).into_iter();
        self.oldest_first.retain_mut(|old| {
            let Some(pairing) = pairings.next().filter(|pairing| !pairing.is_whole(old)) else {
                return false;
            };
            for (entry, place) in layout.entries.iter().zip(pairing.0) {
                if let Some(place) = place {
                    share_monitor_settings(entry, &mut Arc::make_mut(old).entries[place]);
                }
            }
            true
        });
        self.oldest_first.push(Arc::new(Layout {
            is_borrowed: false,
            ..layout.clone()
        }));
        self.oldest_first
            .drain(..self.oldest_first.len().saturating_sub(MAX_LAYOUTS));
    }

    /// The layout of a set, which comes as empty entries. A set that was never arranged borrows from
    /// the layout that is most like it, and other monitors bring what they last had.
    pub(crate) fn recall(&mut self, mut set: Vec<Entry>) -> Layout {
        let pairings = self.pairings(&set);
        let known = || self.oldest_first.iter().zip(&pairings).enumerate();
        let closest = known()
            .max_by_key(|(_, (layout, pairing))| (pairing.is_whole(layout), pairing.count()));
        let Some((age, (closest, pairing))) =
            closest.filter(|(_, (_, pairing))| pairing.count() > 0)
        else {
            return Layout {
                entries: set,
                is_borrowed: false,
            };
        };
        let is_borrowed = !pairing.is_whole(closest);
        // What was off or a mirror stays so while monitors only come, or only go.
        let is_related = pairing.count() == closest.entries.len().min(set.len());
        let names: Vec<String> = set.iter().map(|entry| entry.name.clone()).collect();
        let renamed = |name: String| {
            let place = closest
                .entries
                .iter()
                .position(|entry| entry.name.eq_ignore_ascii_case(&name))?;
            Some(names[pairing.0.iter().position(|other| *other == Some(place))?].clone())
        };

        for (index, entry) in set.iter_mut().enumerate() {
            let latest = || {
                known()
                    .rev()
                    .find_map(|(_, (old, pairing))| Some(&old.entries[pairing.0[index]?]))
            };
            let place = pairing.0[index];
            let Some(old) = place.map(|place| &closest.entries[place]).or_else(latest) else {
                continue;
            };
            (entry.settings, entry.requested) = (old.settings.clone(), old.requested.clone());
            entry
                .requested
                .retain(|key| !is_borrowed || key.belongs_to_the_monitor());
            let Settings {
                enabled,
                mirror,
                position,
                ..
            } = &mut entry.settings;
            let keeps_its_role = place.is_some() && is_related;
            *enabled = enabled.filter(|_| keeps_its_role);
            *mirror = mirror.take().filter(|_| keeps_its_role).and_then(renamed);
            *position = position.filter(|_| place.is_some());
        }
        let mut ordered: Vec<_> = pairing
            .0
            .iter()
            .map(|place| place.unwrap_or(usize::MAX))
            .zip(set)
            .collect();
        ordered.sort_by_key(|(place, _)| *place);

        self.oldest_first[age..].rotate_left(1);
        Layout {
            entries: ordered.into_iter().map(|(_, entry)| entry).collect(),
            is_borrowed,
        }
    }

    /// Lets the configuration file win over all that was requested so far.
    pub(crate) fn age(&mut self) {
        let entries = self
            .oldest_first
            .iter_mut()
            .flat_map(|layout| &mut Arc::make_mut(layout).entries);
        entries.for_each(|entry| entry.requested.clear());
    }
}

fn share_monitor_settings(from: &Entry, to: &mut Entry) {
    for &key in Key::ALL.iter().filter(|key| key.belongs_to_the_monitor()) {
        to.settings.copy(key, &from.settings);
        to.requested.remove(&key);
        to.requested.extend(from.requested.get(&key));
    }
}
