//! Puts changes of the heads into words, for `headwayctl watch`.

use crate::display::Head;
use crate::report::{EventRecord, mirrored, privacy_screen};
use crate::settings::Key;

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
        let about = |event: &str, head: &Head, text: String| {
            EventRecord::new(event, Some(&head.name), text)
        };
        let monitor = |head: &Head| format!("{} {}", head.make(), head.model());
        let gone = old
            .iter()
            .filter(|old| new.iter().all(|head| head.id != old.id));
        let mut news: Vec<EventRecord> = gone
            .map(|head| about("disconnected", head, monitor(head)))
            .collect();
        for head in new {
            let before = old.iter().find(|old| old.id == head.id);
            news.extend(
                before
                    .is_none()
                    .then(|| about("connected", head, monitor(head))),
            );
            let (was, is) = (
                before.map(|before| facts(before, old)).unwrap_or_default(),
                facts(head, new),
            );
            let was_lit = before.is_some_and(|before| before.lit.is_some());
            let changed = is.iter().filter(|fact| !was.contains(fact));
            // Of a new monitor, the connector's settings are no news.
            let changed: Vec<&str> = changed
                .take(if before.is_some() { usize::MAX } else { 4 })
                .map(String::as_str)
                .collect();
            let reason = head
                .reason
                .as_ref()
                .filter(|_| before.is_none_or(|before| before.reason != head.reason));
            match (head.lit, reason) {
                (None, Some(reason)) => news.push(about("dark", head, reason.to_string())),
                _ if changed.is_empty()
                    || (head.lit.is_none() && (was_lit || before.is_none())) => {}
                (Some(_), _) if !was_lit => news.push(about("lit", head, changed.join(" "))),
                _ => news.push(about("changed", head, changed.join(" "))),
            }
            news.extend(
                reason
                    .filter(|_| head.lit.is_some())
                    .map(|reason| about("limited", head, reason.to_string())),
            );
        }
        news
    }
}

/// A head's state as `key=value` words, its place in the layout first.
fn facts(head: &Head, heads: &[Head]) -> Vec<String> {
    let switch = |is_on: bool| if is_on { "on" } else { "off" };
    let lit = head.lit.into_iter().flat_map(|lit| {
        [
            format!("mode={}", lit.mode),
            format!("position={},{}", lit.position.x, lit.position.y),
            format!("scale={}", lit.scale.factor()),
            format!("transform={}", lit.transform),
            format!("power={}", switch(!lit.is_asleep)),
            format!("vrr={}", switch(lit.vrr)),
            format!("mirror={}", mirrored(head, heads).unwrap_or("none")),
        ]
    });
    let settings = Key::ALL
        .iter()
        .filter_map(|&key| Some(format!("{key}={}", head.properties.text(key)?)));
    let screen = privacy_screen(head)
        .map(|state| format!("privacy-screen-state={}", state.replace(", ", "-")));
    lit.chain(settings).chain(screen).collect()
}
