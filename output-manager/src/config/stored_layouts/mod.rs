//! Remembers how each set of monitors was last arranged.

mod format;
mod pairing;

pub use format::{MAX_MEMORY_BYTES, UnreadableMemory};

use crate::config::{Entry, Layout};
use crate::settings::Key;
use pairing::Pairing;
use std::sync::Arc;

/// A flaky cable can garble an EDID in endless ways, and each looks like a new monitor.
const MAX_LAYOUTS: usize = 256;

/// The layouts of the sets of monitors that were arranged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StoredLayouts {
    oldest_first: Vec<Arc<Layout>>,
}

impl StoredLayouts {
    /// Whether it holds no layout.
    pub fn is_empty(&self) -> bool {
        self.oldest_first.is_empty()
    }

    /// Adds the layouts of `newer`, each in place of the one for the same set.
    pub fn absorb(&mut self, newer: &StoredLayouts) {
        for layout in &newer.oldest_first {
            self.store(layout);
        }
    }

    /// Replaces the layout for the same set. Other layouts that hold one of its monitors get that
    /// monitor's own settings.
    pub(crate) fn store(&mut self, layout: &Layout) {
        let pairings = Pairing::with_each(&self.oldest_first, &layout.entries);
        let old_layouts = std::mem::take(&mut self.oldest_first);
        for (mut old, pairing) in old_layouts.into_iter().zip(pairings) {
            if pairing.is_exact(&old) {
                continue;
            }
            for (monitor, entry) in layout.entries.iter().enumerate() {
                if let Some(place) = pairing.entry_of(monitor) {
                    Arc::make_mut(&mut old).entries[place].copy_monitor_settings(entry);
                }
            }
            self.oldest_first.push(old);
        }
        self.oldest_first.push(Arc::new(Layout {
            is_on_another_gpu: false,
            ..layout.clone()
        }));
        let excess = self.oldest_first.len().saturating_sub(MAX_LAYOUTS);
        self.oldest_first.drain(..excess);
    }

    /// The layout of a set, which comes as empty entries. A set that was never arranged borrows from
    /// the layout that is most like it, and other monitors bring what they last had.
    pub(crate) fn recall(&mut self, set: Vec<Entry>) -> Layout {
        let pairings = Pairing::with_each(&self.oldest_first, &set);
        let Some(closest_index) = self.closest(&pairings) else {
            return Layout {
                entries: set,
                is_on_another_gpu: false,
            };
        };
        let closest = &self.oldest_first[closest_index];
        let pairing = &pairings[closest_index];
        let is_on_another_gpu = !pairing.is_exact(closest);
        // What was off or a mirror stays so if monitors have only been added, or only removed.
        let keeps_roles = pairing.count() == closest.entries.len().min(set.len());

        let mut entries = Vec::new();
        for (monitor, empty) in set.iter().enumerate() {
            let mut entry = empty.clone();
            let place = pairing.entry_of(monitor);
            let stored = match place {
                Some(place) => Some(&closest.entries[place]),
                None => self.latest_entry(&pairings, monitor),
            };
            if let Some(stored) = stored {
                entry.settings = stored.settings.clone();
                entry.requested = stored.requested.clone();
                // A virtual output that is added with another mode than before is to show that.
                if stored.identity.monitor != entry.identity.monitor {
                    entry.settings.mode = None;
                    entry.requested.remove(&Key::Mode);
                }
            }
            if is_on_another_gpu {
                entry.requested.retain(|key| key.belongs_to_the_monitor());
            }
            if place.is_none() {
                entry.settings.position = None;
            }
            if place.is_none() || !keeps_roles {
                entry.settings.enabled = None;
                entry.settings.mirror = None;
            }
            if let Some(source) = &entry.settings.mirror {
                entry.settings.mirror = current_name(source, closest, pairing, &set);
            }
            entries.push((place, entry));
        }
        // The stored order is kept, and monitors that are new to the layout go last.
        entries.sort_by_key(|(place, _)| place.unwrap_or(usize::MAX));

        // The layout that was used becomes the newest.
        self.oldest_first[closest_index..].rotate_left(1);
        Layout {
            entries: entries.into_iter().map(|(_, entry)| entry).collect(),
            is_on_another_gpu,
        }
    }

    /// The index of the layout for exactly this set, or else of the newest among those that have
    /// the most of its monitors.
    fn closest(&self, pairings: &[Pairing]) -> Option<usize> {
        let (index, _) = self
            .oldest_first
            .iter()
            .zip(pairings)
            .enumerate()
            .filter(|(_, (_, pairing))| pairing.count() > 0)
            .max_by_key(|(_, (layout, pairing))| (pairing.is_exact(layout), pairing.count()))?;
        Some(index)
    }

    /// A monitor's entry in the newest layout that has it.
    fn latest_entry(&self, pairings: &[Pairing], monitor: usize) -> Option<&Entry> {
        for (layout, pairing) in self.oldest_first.iter().zip(pairings).rev() {
            if let Some(place) = pairing.entry_of(monitor) {
                return layout.entries.get(place);
            }
        }
        None
    }

    /// Lets the configuration file win over all that was requested so far.
    pub(crate) fn demote_requests(&mut self) {
        for layout in &mut self.oldest_first {
            Arc::make_mut(layout).demote_requests();
        }
    }
}

/// What the monitor that `layout` calls `stored_name` is called in `set`, if it is there.
fn current_name(
    stored_name: &str,
    layout: &Layout,
    pairing: &Pairing,
    set: &[Entry],
) -> Option<String> {
    let place = layout
        .entries
        .iter()
        .position(|entry| entry.name.eq_ignore_ascii_case(stored_name))?;
    let monitor = pairing.monitor_of(place)?;
    Some(set.get(monitor)?.name.clone())
}
