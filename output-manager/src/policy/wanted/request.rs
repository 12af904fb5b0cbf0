//! Makes a request part of the layout.

use super::check::{check_change, check_mirrors};
use super::{Policy, identity};
use crate::display::{Head, Reason, Refusal, Source, WantedState};
use crate::policy::Change;
use crate::settings::{Key, Settings};

impl Policy {
    /// Takes in a request. Try it on a clone first, and keep that only if the cards agree.
    ///
    /// # Errors
    /// If a change makes no sense for its head.
    pub fn record(&mut self, heads: &[&Head], changes: &[Change]) -> Result<(), Refusal> {
        let mut checked = Vec::new();
        for change in changes {
            checked.push(check_change(change, heads)?);
        }

        for change in &checked {
            self.trial
                .give_way(&identity(change.head), &change.settings);
        }

        let before = self.wanted_states(heads);
        for change in &checked {
            let wanted = before.get(&change.head.id);
            let is_under_the_lid = wanted.is_some_and(|wanted| wanted.is_under_the_lid);
            if is_under_the_lid && change.settings.enabled == Some(true) {
                self.lid_is_overruled = true;
            }
        }
        if checked
            .iter()
            .any(|change| change.settings.power == Some(true))
        {
            self.forget_unplugged_sleeping_heads(heads);
        }
        self.follow(heads);

        for change in &mut checked {
            if let Some(wanted) = before.get(&change.head.id) {
                reach_past_the_file(&mut change.settings, wanted);
            }
            self.record_power(change.head, &mut change.settings);
        }
        checked.retain(|change| !change.settings.is_empty());
        if checked.is_empty() {
            return Ok(());
        }

        // Whoever places one head has looked at the others, and expects them to stay.
        let places_a_head = checked
            .iter()
            .any(|change| change.settings.position.is_some());
        for head in heads {
            let wanted = before.get(&head.id);
            if places_a_head || wanted.is_some_and(|wanted| wanted.is_placed_loosely) {
                self.pin_position(head);
            }
        }
        for change in &checked {
            let settings = &change.settings;
            let is_in_the_layout = self.amend(change.head, settings);
            let only_disables = settings.enabled == Some(false) && settings.entries().count() == 1;
            if !is_in_the_layout && !only_disables {
                return Err(Refusal::cannot_light(&change.head.name, Reason::LidClosed));
            }
        }
        check_mirrors(&checked, heads, &self.wanted_states(heads))?;

        self.layout.is_on_another_gpu = false;
        self.stored.store(&self.layout);
        self.unsaved.store(&self.layout);
        Ok(())
    }

    /// Power is no part of a layout, so it is taken out of `settings`.
    fn record_power(&mut self, head: &Head, settings: &mut Settings) {
        let is_automatic = settings.automatic.remove(&Key::Power);
        let power = settings.power.take().or(is_automatic.then_some(true));
        let is_reset = settings.reset.remove(&Key::Power);
        // Turning an output off and on again must light it.
        let starts_afresh = settings.enabled.is_some() && head.lit.is_none();
        if power.is_some() || is_reset || starts_afresh {
            self.power.set(identity(head), power);
        }
    }

    /// Keeps a lit head where it is now, as if that had been requested.
    fn pin_position(&mut self, head: &Head) {
        if let Some(state) = head.lit
            && state.mirror.is_none()
        {
            let settings = Settings {
                position: Some(state.position),
                ..Settings::default()
            };
            self.amend(head, &settings);
        }
    }

    /// Writes requested settings into the head's entry. Returns whether the layout has one.
    fn amend(&mut self, head: &Head, settings: &Settings) -> bool {
        let identity = identity(head);
        let mut entries = self.layout.entries.iter_mut();
        let Some(entry) = entries.find(|entry| entry.identity == identity) else {
            return false;
        };
        entry.settings.overlay(settings);
        entry.settings.reset.clear();
        entry.settings.automatic.clear();
        entry.requested.retain(|key| !settings.reset.contains(key));
        entry.requested.extend(settings.keys());
        entry.requested.extend(&settings.automatic);
        true
    }
}

/// `default` takes a request back. Where the value comes from the file there is none to take back,
/// so it asks for the default itself.
fn reach_past_the_file(settings: &mut Settings, wanted: &WantedState) {
    for key in settings.reset.clone() {
        let is_from_the_file = wanted.sources.get(&key) == Some(&Source::File);
        if !settings.has(key) && (is_from_the_file || wanted.overruled.contains(&key)) {
            settings.set_automatic(key);
        }
    }
}
