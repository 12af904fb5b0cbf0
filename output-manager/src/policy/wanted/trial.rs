//! Settings on trial. They lie over all others, are no part of a layout, and are never stored.

use super::check::{check_change, check_mirrors};
use super::{Policy, identity};
use crate::config::Identity;
use crate::display::{Head, Refusal};
use crate::policy::Change;
use crate::settings::Settings;

/// Kept by identity, since many monitors disconnect for a moment in a modeset or in their sleep.
#[derive(Clone, Debug, Default)]
pub(super) struct Trial(Vec<(Identity, Settings)>);

impl Trial {
    pub fn get(&self, monitor: &Identity) -> Option<&Settings> {
        let (_, settings) = self.0.iter().find(|(other, _)| other == monitor)?;
        Some(settings)
    }

    pub fn puts_to_sleep(&self, monitor: &Identity) -> bool {
        self.get(monitor)
            .is_some_and(|settings| settings.power == Some(false))
    }

    /// A request takes the keys that it names out of the trial, or it would have no effect.
    pub fn give_way(&mut self, monitor: &Identity, request: &Settings) {
        let Some((_, settings)) = self.0.iter_mut().find(|(other, _)| other == monitor) else {
            return;
        };
        let taken_back = request.reset.iter().chain(&request.automatic).copied();
        for key in request.keys().chain(taken_back) {
            settings.clear(key);
            settings.reset.remove(&key);
            settings.automatic.remove(&key);
        }
    }
}

impl Policy {
    /// Puts these changes on trial, in place of those that were. Try it on a clone first.
    ///
    /// # Errors
    /// If a change makes no sense for its head.
    pub fn put_on_trial(&mut self, heads: &[&Head], changes: &[Change]) -> Result<(), Refusal> {
        let mut checked = Vec::new();
        for change in changes {
            checked.push(check_change(change, heads)?);
        }
        self.end_trial();
        if checked.is_empty() {
            return Ok(());
        }
        for head in heads {
            let mut settings = Settings::default();
            // No head makes room for a trial, because a request can store where the heads are.
            let own_picture = head.lit.filter(|state| state.mirror.is_none());
            settings.position = own_picture.map(|state| state.position);
            for change in checked.iter().filter(|change| change.head.id == head.id) {
                settings.overlay(&change.settings);
            }
            self.trial.0.push((identity(head), settings));
        }
        check_mirrors(&checked, heads, &self.wanted_states(heads))
    }

    /// Takes back all that is on trial.
    pub fn end_trial(&mut self) {
        self.trial = Trial::default();
    }
}
