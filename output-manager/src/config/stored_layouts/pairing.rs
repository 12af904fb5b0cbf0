//! Recognizes the monitors of a set in the stored layouts.

use crate::config::{Entry, Identity, Layout};
use crate::edid::Monitor;
use std::{collections::BTreeSet, sync::Arc};

/// For each monitor of a set, the index of its entry in one stored layout.
pub(super) struct Pairing(Vec<Option<usize>>);

impl Pairing {
    /// Pairs `set` with each layout. A monitor is known by its EDID on any port, unless it has none
    /// or has been seen beside a twin on the port in question.
    pub fn with_each(layouts: &[Arc<Layout>], set: &[Entry]) -> Vec<Pairing> {
        let mut monitors = Vec::new();
        for (index, entry) in set.iter().enumerate() {
            monitors.push(Sought {
                index,
                identity: &entry.identity,
                twin_ports: twin_ports(layouts, &entry.identity),
            });
        }
        monitors.sort_by_key(|monitor| &monitor.identity.port);
        layouts
            .iter()
            .map(|layout| Pairing::new(layout, &monitors))
            .collect()
    }

    fn new(layout: &Layout, monitors: &[Sought<'_>]) -> Pairing {
        let mut pairing = Pairing(vec![None; monitors.len()]);
        // Monitors that are still on the same port get their entries first.
        for may_have_moved in [false, true] {
            for monitor in monitors {
                if pairing.entry_of(monitor.index).is_some() {
                    continue;
                }
                let found = layout
                    .entries
                    .iter()
                    .enumerate()
                    .filter(|(place, _)| pairing.monitor_of(*place).is_none())
                    .filter(|(_, entry)| monitor.matches(&entry.identity, may_have_moved))
                    .min_by_key(|(_, entry)| &entry.identity.port);
                pairing.0[monitor.index] = found.map(|(place, _)| place);
            }
        }
        pairing
    }

    /// The entry of the layout for a monitor of the set.
    pub fn entry_of(&self, monitor: usize) -> Option<usize> {
        *self.0.get(monitor)?
    }

    /// The monitor of the set for an entry of the layout.
    pub fn monitor_of(&self, entry: usize) -> Option<usize> {
        self.0.iter().position(|paired| *paired == Some(entry))
    }

    /// How many monitors have an entry.
    pub fn count(&self) -> usize {
        self.0.iter().flatten().count()
    }

    /// Whether the layout is for exactly this set.
    pub fn is_exact(&self, layout: &Layout) -> bool {
        self.count() == self.0.len() && self.count() == layout.entries.len()
    }
}

/// A monitor that is looked for in the stored layouts.
struct Sought<'a> {
    /// Its index in the set.
    index: usize,
    identity: &'a Identity,
    twin_ports: BTreeSet<&'a str>,
}

impl Sought<'_> {
    fn matches(&self, stored: &Identity, may_have_moved: bool) -> bool {
        if self.identity.is_virtual() {
            return stored.port.eq_ignore_ascii_case(&self.identity.port);
        }
        if stored.monitor != self.identity.monitor {
            return false;
        }
        if stored.port == self.identity.port {
            return true;
        }
        let has_edid = stored.monitor != Monitor::default();
        may_have_moved && has_edid && !self.twin_ports.contains(stored.port.as_str())
    }
}

/// The ports that have a monitor with this EDID, in the layouts that hold `identity`.
fn twin_ports<'a>(layouts: &'a [Arc<Layout>], identity: &Identity) -> BTreeSet<&'a str> {
    let mut ports = BTreeSet::new();
    for layout in layouts {
        if !layout
            .entries
            .iter()
            .any(|entry| entry.identity == *identity)
        {
            continue;
        }
        for entry in &layout.entries {
            if entry.identity.monitor == identity.monitor {
                ports.insert(entry.identity.port.as_str());
            }
        }
    }
    ports
}
