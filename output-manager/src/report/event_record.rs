//! Puts changes of the heads into words, for `headwayctl watch`.

use crate::display::Head;
use crate::report::EventRecord;
use crate::report::output::{mirrored, on_or_off, privacy_screen};
use crate::settings::Key;

/// How many [`facts`] are told of a new monitor: its mode, position, scale and transform.
const FACTS_OF_A_NEW_MONITOR: usize = 4;

impl EventRecord {
    /// An event of this kind.
    pub fn new(event: &str, output: Option<&str>, text: impl ToString) -> EventRecord {
        EventRecord {
            event: event.into(),
            output: output.map(String::from),
            text: text.to_string(),
        }
    }

    /// What changed between two lists of heads.
    #[doc(hidden)]
    pub fn between(old: &[Head], new: &[Head]) -> Vec<EventRecord> {
        let mut events = Vec::new();
        for head in old {
            if !new.iter().any(|other| other.id == head.id) {
                events.push(about(head, "disconnected", monitor_name(head)));
            }
        }
        for head in new {
            let before = old.iter().find(|other| other.id == head.id);
            let mut changed = facts(head, new);
            if let Some(before) = before {
                let old_facts = facts(before, old);
                changed.retain(|fact| !old_facts.contains(fact));
            } else {
                events.push(about(head, "connected", monitor_name(head)));
                changed.truncate(FACTS_OF_A_NEW_MONITOR);
            }
            describe_change(&mut events, before, head, &changed);
        }
        events
    }
}

/// Adds the events for a head that is there now. `changed` holds its facts that are new.
fn describe_change(
    events: &mut Vec<EventRecord>,
    before: Option<&Head>,
    head: &Head,
    changed: &[String],
) {
    let was_lit = before.is_some_and(|before| before.lit.is_some());
    let was_dark = before.is_some_and(|before| before.lit.is_none());
    let old_reason = before.and_then(|before| before.reason.as_ref());
    let new_reason = head
        .reason
        .as_ref()
        .filter(|&reason| Some(reason) != old_reason);

    if head.lit.is_some() {
        if !changed.is_empty() {
            let event = if was_lit { "changed" } else { "lit" };
            events.push(about(head, event, changed.join(" ")));
        }
        if let Some(reason) = new_reason {
            events.push(about(head, "limited", reason));
        }
    } else if let Some(reason) = new_reason {
        events.push(about(head, "dark", reason));
    } else if was_dark && !changed.is_empty() {
        events.push(about(head, "changed", changed.join(" ")));
    }
}

fn about(head: &Head, event: &str, text: impl ToString) -> EventRecord {
    EventRecord::new(event, Some(&head.name), text)
}

fn monitor_name(head: &Head) -> String {
    format!("{} {}", head.make(), head.model())
}

/// A head's state as `key=value` words, its place in the layout first.
fn facts(head: &Head, heads: &[Head]) -> Vec<String> {
    let mut facts = Vec::new();
    if let Some(state) = head.lit {
        facts.extend([
            format!("mode={}", state.mode),
            format!("position={},{}", state.position.x, state.position.y),
            format!("scale={}", state.scale),
            format!("transform={}", state.transform),
            format!("power={}", on_or_off(!state.is_asleep)),
            format!("vrr={}", on_or_off(state.vrr)),
            format!("mirror={}", mirrored(head, heads).unwrap_or("none")),
        ]);
    }
    for &key in Key::ALL {
        if let Some(value) = head.properties.text(key) {
            facts.push(format!("{key}={value}"));
        }
    }
    if let Some(path) = head.wish.settings.text(Key::Icc) {
        facts.push(format!("icc={path}"));
    }
    if let Some(state) = privacy_screen(head) {
        facts.push(format!("privacy-screen-state={}", state.replace(", ", "-")));
    }
    facts
}
