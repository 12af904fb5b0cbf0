//! The latest events, which `headwayctl watch` follows and a dump carries.

use crate::base::Event;
use headway_output_manager::report::{EventRecord, PastEvent};
use std::{collections::VecDeque, time::Duration};

const MAX_RECORDS: usize = 128;

#[derive(Debug, Default)]
pub(super) struct EventLog {
    records: VecDeque<(Duration, EventRecord)>,
}

impl EventLog {
    pub fn push(&mut self, record: EventRecord, now: Duration) {
        if self.records.len() == MAX_RECORDS {
            self.records.pop_front();
        }
        self.records.push_back((now, record));
    }

    pub fn past_events(&self, now: Duration) -> Vec<PastEvent> {
        let mut events = Vec::new();
        for (time, record) in &self.records {
            let mut event = PastEvent::default();
            event.age = now.saturating_sub(*time).as_secs_f64();
            event.news = record.clone();
            events.push(event);
        }
        events
    }
}

/// What `headwayctl watch` says of an event. Changes of the heads are told apart from these.
pub(super) fn record_of(event: &Event) -> Option<EventRecord> {
    Some(match event {
        Event::Paused => EventRecord::new("paused", None, "another session has the seat"),
        Event::Resumed => EventRecord::new("resumed", None, "the seat is back"),
        Event::OutputFault { name, symptom, .. } => EventRecord::new("fault", Some(name), symptom),
        Event::GammaRefused(output) => EventRecord::new(
            "refused",
            Some(&output.name()),
            "the card takes no such gamma table",
        ),
        Event::CardFault { card, errno, .. } => {
            EventRecord::new("card-fault", None, format!("{}: {errno}", card.display()))
        }
        Event::BackendFault { card, failure, .. } => {
            EventRecord::new("card-fault", None, format!("{}: {failure}", card.display()))
        }
        Event::WorkerPanicked { card, message } => {
            let text = format!("{}: Headway's worker panicked: {message}", card.display());
            EventRecord::new("card-fault", None, text)
        }
        Event::GpuReset { card, is_given_up } => {
            let outcome = if *is_given_up {
                "has failed, and is given up"
            } else {
                "was reset"
            };
            EventRecord::new(
                "card-fault",
                None,
                format!("the GPU of {} {outcome}", card.display()),
            )
        }
        Event::CardUnusable(error) => EventRecord::new("card-fault", None, error),
        Event::ClientRefused(refusal) | Event::IccRejected(refusal) => {
            EventRecord::new("refused", None, refusal)
        }
        Event::VirtualOutputRefused(error) => EventRecord::new("refused", None, error),
        Event::Lid { is_closed } => {
            EventRecord::new("lid", None, if *is_closed { "closed" } else { "open" })
        }
        Event::ConfigLoaded => EventRecord::new("config", None, "the file was read again"),
        Event::ConfigRejected(error) => EventRecord::new("config-error", None, error),
        Event::MemoryFault(error) => EventRecord::new("memory-error", None, error),
        Event::ProfileChanged(name) => {
            EventRecord::new("profile", None, name.as_deref().unwrap_or("none"))
        }
        Event::Lease { name, is_held, .. } => EventRecord::new(
            "lease",
            Some(name),
            if *is_held { "granted" } else { "ended" },
        ),
        Event::Ready
        | Event::HeadsChanged
        | Event::RendererChanged { .. }
        | Event::SeatLost(_)
        | Event::DesktopLost(_) => {
            return None;
        }
    })
}
