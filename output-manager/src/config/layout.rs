//! The settings of a set of monitors that are plugged in together.

use crate::display::VIRTUAL_BUS;
use crate::edid::Monitor;
use crate::settings::{Key, Settings};
use std::collections::BTreeSet;

/// Tells one monitor from all others, even from a twin with the same EDID.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    /// See [`Monitor::as_stored`]. A virtual output has the mode that it was added with as its model.
    pub monitor: Monitor,
    /// See [`Head::port`](crate::Head::port).
    pub port: String,
}

impl Identity {
    pub fn is_virtual(&self) -> bool {
        let bus = self.port.split_once('/').map(|(bus, _)| bus);
        bus == Some(VIRTUAL_BUS)
    }
}

/// One monitor's part of a layout.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub identity: Identity,
    /// The output's name at the time, which is what a mirror names.
    pub name: String,
    pub settings: Settings,
    /// The keys that were requested since the configuration was last read. They are not stored.
    /// One with no value was requested to have its default.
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

    /// Copies the settings that stay with a monitor in every layout.
    pub fn copy_monitor_settings(&mut self, from: &Entry) {
        for &key in Key::ALL {
            if !key.belongs_to_the_monitor() {
                continue;
            }
            self.settings.copy(key, &from.settings);
            if from.requested.contains(&key) {
                self.requested.insert(key);
            } else {
                self.requested.remove(&key);
            }
        }
    }
}

/// The arrangement of a set of monitors. Those with no position stand in this order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout {
    pub entries: Vec<Entry>,
    /// Whether it is put together from the layouts of other sets.
    pub is_on_another_gpu: bool,
}

impl Layout {
    /// Lets the configuration file win over all that was requested so far.
    pub fn demote_requests(&mut self) {
        for entry in &mut self.entries {
            entry.requested.clear();
        }
    }
}
