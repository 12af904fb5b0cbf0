//! Checks a request against the heads, and makes it part of the layout.

use super::{Policy, identity};
use crate::display::{BadMirror, Head, Reason, Refusal};
use crate::mode::ModeRequest;
use crate::modeset::OutputProperties;
use crate::policy::Change;
use crate::settings::{Key, Scale, Settings};

impl Policy {
    /// Takes in a request. Try it on a clone first, and keep that only if the cards agree.
    ///
    /// # Errors
    /// If a change makes no sense for its head.
    pub fn record(&mut self, heads: &[&Head], changes: &[Change]) -> Result<(), Refusal> {
        let mut checked = Vec::new();
        for change in changes {
            let head = *heads
                .iter()
                .find(|head| head.id == change.head)
                .ok_or(Refusal::Stale)?;
            checked.push((head, check(&change.settings, head, heads)?));
        }
        let before = self.wishes(heads);
        let is_covered = |head: &Head| {
            before
                .get(&head.id)
                .is_some_and(|wish| wish.is_under_the_lid)
        };
        self.lid_is_overruled |= checked
            .iter()
            .any(|(head, asked)| is_covered(head) && asked.enabled == Some(true));
        if checked.iter().any(|(_, asked)| asked.power == Some(true)) {
            self.forget_absent_sleepers(heads);
        }
        self.follow(heads);
        checked
            .iter_mut()
            .for_each(|(head, asked)| self.record_power(head, asked));
        checked.retain(|(_, asked)| !asked.is_empty());
        if checked.is_empty() {
            return Ok(());
        }

        // Whoever places one head has looked at the others, and expects them to stay.
        let places_a_head = checked.iter().any(|(_, asked)| asked.position.is_some());
        for head in heads {
            let position = head
                .lit
                .filter(|lit| lit.mirror.is_none())
                .map(|lit| lit.position);
            if position.is_some()
                && (places_a_head
                    || before
                        .get(&head.id)
                        .is_some_and(|wish| wish.is_placed_loosely))
            {
                self.amend(
                    head,
                    &Settings {
                        position,
                        ..Settings::default()
                    },
                );
            }
        }
        for (head, asked) in &checked {
            let only_disables = asked.enabled == Some(false) && asked.entries().count() == 1;
            if !self.amend(head, asked) && !only_disables {
                return Err(Refusal::CannotLight {
                    head: head.name.clone(),
                    reason: Reason::LidClosed,
                });
            }
        }
        self.check_mirrors(heads, &checked)?;
        self.layout.is_borrowed = false;
        self.memory.store(&self.layout);
        self.unsaved.store(&self.layout);
        Ok(())
    }

    /// Power is no part of a layout, so it is taken out of `asked`.
    fn record_power(&mut self, head: &Head, asked: &mut Settings) {
        // Turning an output off and on again must light it.
        let starts_afresh =
            asked.reset.remove(&Key::Power) || (asked.enabled.is_some() && head.lit.is_none());
        if starts_afresh || asked.power.is_some() {
            self.power.retain(|(who, _)| *who != identity(head));
            self.power
                .extend(asked.power.take().map(|is_on| (identity(head), is_on)));
        }
    }

    /// Returns whether the head is part of the layout.
    fn amend(&mut self, head: &Head, asked: &Settings) -> bool {
        let Some(entry) = self
            .layout
            .entries
            .iter_mut()
            .find(|entry| entry.identity == identity(head))
        else {
            return false;
        };
        entry.settings.overlay(asked);
        entry.settings.reset.clear();
        entry.requested.extend(asked.keys());
        true
    }

    fn check_mirrors(
        &mut self,
        heads: &[&Head],
        checked: &[(&Head, Settings)],
    ) -> Result<(), Refusal> {
        let wishes = self.wishes(heads);
        let mirrors = |head: &Head, source: &Head| {
            wishes
                .get(&head.id)
                .is_some_and(|wish| wish.mirrors(&source.name))
        };
        for (head, _) in checked.iter().filter(|(_, asked)| asked.mirror.is_some()) {
            let Some(source) = heads.iter().find(|source| mirrors(head, source)) else {
                continue;
            };
            let is_enabled = checked
                .iter()
                .rfind(|(other, asked)| other.id == source.id && asked.enabled.is_some());
            let why = if source.id == head.id {
                BadMirror::Itself
            } else if let Some(origin) = heads.iter().find(|origin| mirrors(source, origin)) {
                BadMirror::OfAMirror {
                    mirror: source.name.clone(),
                    origin: origin.name.clone(),
                }
            } else if let Some(follower) = heads.iter().find(|follower| mirrors(follower, head)) {
                BadMirror::MirroredBy(follower.name.clone())
            } else if !is_enabled
                .and_then(|(_, asked)| asked.enabled)
                .unwrap_or(source.lit.is_some())
            {
                BadMirror::OfADarkOutput(source.name.clone())
            } else {
                continue;
            };
            return Err(Refusal::CannotMirror {
                head: head.name.clone(),
                why,
            });
        }
        Ok(())
    }
}

/// The settings as they are to be remembered, or why `head` cannot have them.
fn check(asked: &Settings, head: &Head, heads: &[&Head]) -> Result<Settings, Refusal> {
    let (mut asked, name) = (asked.clone(), head.name.clone());
    if head.non_desktop && !asked.is_empty() {
        return Err(Refusal::CannotLight {
            head: name,
            reason: Reason::NonDesktop,
        });
    }
    if let Some(request) = asked.mode {
        let mode = head.resolve(request).filter(|mode| mode.is_sane());
        let mode = mode.ok_or_else(|| Refusal::ImpossibleMode { head: name.clone() })?;
        asked.mode = Some(match request {
            ModeRequest::Preferred => request,
            _ if head.modes.contains(&mode) => ModeRequest::Listed(mode),
            _ => ModeRequest::Exact(mode),
        });
    }
    if let Some(scale) = asked.scale.filter(|scale| Scale::new(*scale).is_none()) {
        return Err(Refusal::ScaleOutOfRange { head: name, scale });
    }
    if asked
        .position
        .is_some_and(|position| !position.is_in_range())
    {
        return Err(Refusal::PositionOutOfRange { head: name });
    }
    if let Some(source) = &mut asked.mirror {
        let names = || {
            heads
                .iter()
                .filter(|head| !head.non_desktop)
                .map(|head| head.name.as_str())
        };
        let found = names()
            .find(|name| name.eq_ignore_ascii_case(source))
            .ok_or_else(|| {
                let why = BadMirror::Unknown {
                    name: source.clone(),
                    outputs: names().map(String::from).collect(),
                };
                Refusal::CannotMirror { head: name, why }
            })?;
        *source = found.into();
    }
    OutputProperties::new(&asked, head)
        .1
        .into_values()
        .next()
        .map_or(Ok(asked), Err)
}
