//! What is wanted for one monitor, and who wants it. No fallback changes it.

use crate::color::{IccError, IccProfile};
use crate::display::{Head, Refusal};
use crate::mode::Mode;
use crate::settings::{Key, Settings};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

/// Where a setting comes from. Later ones win.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Source {
    /// A remembered layout.
    Memory,
    /// The configuration file.
    File,
    /// A client or the compositor.
    Request,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Source::Memory => "a remembered layout",
            Source::File => "the configuration file",
            Source::Request => "a request",
        })
    }
}

/// All that is asked for one monitor. What has no value is left to the defaults.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WantedState {
    /// The settings that won.
    pub settings: Settings,
    /// Where each of them comes from.
    pub sources: BTreeMap<Key, Source>,
    /// The keys to which a request has given their default, though the file sets them.
    #[doc(hidden)]
    pub overruled: BTreeSet<Key>,
    /// Its place, from left to right, among the heads that have no position.
    #[doc(hidden)]
    pub turn: usize,
    /// Whether its position was meant for another set of monitors, so that gaps may be closed.
    #[doc(hidden)]
    pub is_placed_loosely: bool,
    /// Whether it is a panel that stays off because the lid is closed.
    #[doc(hidden)]
    pub is_under_the_lid: bool,
    /// The profile that the key `icc` names. While that file is of no use, it is the one before.
    #[doc(hidden)]
    pub icc: Option<IccProfile>,
    /// Why that file is of no use.
    #[doc(hidden)]
    pub icc_error: Option<IccError>,
}

impl WantedState {
    pub(crate) fn overlay(&mut self, settings: &Settings, source: Source) {
        self.settings.overlay(settings);
        self.settings.reset.clear();
        self.settings.automatic.clear();
        for key in settings.keys() {
            self.sources.insert(key, source);
        }
        self.sources.retain(|key, _| self.settings.has(*key));
    }

    /// The wanted mode, unless the monitor has stopped listing it.
    pub fn mode(&self, head: &Head) -> Option<Mode> {
        head.resolve(self.settings.mode?)
    }

    /// Why the file that the key `icc` names is not used for the head with that name.
    pub fn icc_refusal(&self, head: &str) -> Option<Refusal> {
        let why = self.icc_error.clone()?;
        Some(Refusal::bad_icc(head, self.settings.icc.as_ref()?, why))
    }

    /// Whether it is to mirror the head with that name.
    pub fn mirrors(&self, name: &str) -> bool {
        self.settings
            .mirror
            .as_ref()
            .is_some_and(|source| source.eq_ignore_ascii_case(name))
    }
}
