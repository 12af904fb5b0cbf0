//! Answers `headwayctl`.

use super::Privilege;
use crate::{
    Backend, BackendHandler, base::Event, device::DeviceId, session::HostEvent,
    transaction::Request,
};
use headway_output_manager::{
    Change, ConnectorId, HeadId, Settings,
    internal::{ProbeKind, ProbeSet, nearest},
    report::EventRecord,
};
use headway_protocols::control::{Query, Reply};
use std::time::Duration;

/// How long a simulated plug waits for the outputs to come to rest.
const TIME_TO_SETTLE: Duration = Duration::from_secs(1);

impl<D: BackendHandler> Backend<D> {
    #[doc(hidden)]
    pub fn query(&mut self, query: Query, reply: Reply) {
        match query {
            Query::Describe => self.protocols.describing.push(reply),
            Query::Configure { outputs, is_test } => {
                self.configure_by_name(outputs, is_test, reply)
            }
            Query::Plug { connector, edid } => self.simulate_cable(&connector, Some(&edid), reply),
            Query::Unplug(connector) => self.simulate_cable(&connector, None, reply),
            Query::WriteBack(name) => self.write_back_by_name(&name, reply),
            _ => {}
        }
        self.wake();
    }

    fn connector_named(&self, name: &str) -> Result<(DeviceId, ConnectorId, String), String> {
        let known = self.named_connectors();
        let found = known
            .iter()
            .find(|(_, known, _)| known.eq_ignore_ascii_case(name.trim()));
        found
            .map(|(card, name, connector)| (*card, connector.id, name.clone()))
            .ok_or_else(|| {
                let names: Vec<&str> = known.iter().map(|(_, name, _)| name.as_str()).collect();
                let guess = nearest(name, names.iter().copied())
                    .map_or(String::new(), |guess| format!("; did you mean {guess}?"));
                format!(
                    "there is no output {:.60}{guess} There are: {}",
                    format!("{name:?}"),
                    names.join(", ")
                )
            })
    }

    fn head_named(&self, name: &str) -> Result<HeadId, String> {
        let (card, connector, name) = self.connector_named(name)?;
        let port = self
            .devices
            .get(&card)
            .and_then(|device| device.ports.get(&connector));
        port.map(|port| port.head.id).ok_or_else(|| {
            match self.report().outputs.into_iter().find(|output| output.name == name).and_then(|output| output.tile_of) {
                Some(whole) => format!("{name} is one cable of the tiled monitor {whole}; name that"),
                None => format!("no monitor is plugged into {name}; plug one in, or put its settings in the configuration file"),
            }
        })
    }

    fn configure_by_name(&mut self, outputs: Vec<(String, Settings)>, is_test: bool, reply: Reply) {
        let change = |(name, settings): (String, Settings)| {
            Ok(Change::with(self.head_named(&name)?, |own| *own = settings))
        };
        match outputs
            .into_iter()
            .map(change)
            .collect::<Result<Vec<Change>, String>>()
        {
            Ok(changes) => self.enqueue(Request::new(changes, is_test, |_, result| match result {
                Ok(()) => reply.done(),
                Err(refusal) => reply.refused(refusal),
            })),
            Err(reason) => reply.refused(reason),
        }
    }

    fn write_back_by_name(&mut self, name: &str, reply: Reply) {
        if !reply
            .client()
            .is_some_and(|client| self.protocols.access.allows(&client, Privilege::Capture))
        {
            return reply.refused("the compositor does not let this client capture the screen");
        }
        match self.head_named(name) {
            Ok(id) => self.write_back(id, move |state, result| {
                let lit = state
                    .backend()
                    .heads()
                    .iter()
                    .find(|head| head.id == id)
                    .and_then(|head| head.lit);
                match result {
                    Ok(picture) => reply.picture(
                        &picture.pixels,
                        picture.size,
                        lit.map(|lit| lit.transform).unwrap_or_default(),
                    ),
                    Err(refusal) => reply.refused(refusal),
                }
            }),
            Err(reason) => reply.refused(reason),
        }
    }

    fn simulate_cable(&mut self, name: &str, edid: Option<&[u8]>, reply: Reply) {
        let plugged = self.connector_named(name).and_then(|(card, connector, _)| {
            let path = self
                .devices
                .get(&card)
                .map(|device| device.path.clone())
                .unwrap_or_default();
            self.host
                .simulate_cable(&path, connector, edid)
                .map(|()| (path, connector))
        });
        self.shared.now = self.clock.now();
        match plugged {
            Ok((path, connector)) => {
                // The card's own uevent comes later, and the answer must not come before it.
                self.host_event(HostEvent::Hotplug(
                    path,
                    ProbeSet::of([connector], ProbeKind::Probe),
                ));
                self.protocols
                    .settling
                    .push((self.shared.now + TIME_TO_SETTLE, reply));
            }
            Err(reason) => reply.refused(reason),
        }
    }

    pub(super) fn answer_queries(&mut self) {
        if !self.protocols.describing.is_empty() {
            let replies = std::mem::take(&mut self.protocols.describing);
            Reply::describe(replies, &self.report());
        }
        let is_at_rest = self
            .devices
            .values()
            .all(|device| device.is_idle() && device.agenda.due().is_none());
        let is_idle = self.is_paused || self.devices.values().all(|device| device.is_idle());
        let settled = self.protocols.settling.extract_if(.., |(time, _)| {
            is_at_rest || (is_idle && *time <= self.shared.now)
        });
        settled.for_each(|(_, reply)| reply.done());
    }
}

/// What `headwayctl watch` says of an event. Changes of the heads are told apart from these.
pub(super) fn news_of(event: &Event) -> Option<EventRecord> {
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
        Event::CardUnusable(error) => EventRecord::new("card-fault", None, error),
        Event::ClientRefused(refusal) => EventRecord::new("refused", None, refusal),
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
        Event::Ready | Event::HeadsChanged | Event::SeatLost(_) => return None,
    })
}
