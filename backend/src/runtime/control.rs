//! Answers `headwayctl`.

use super::{Compositor, Request, Runtime, report, wanted::Term};
use crate::{
    base::Error,
    device::{DeviceId, Devices},
    session::HostEvent,
    wayland::protocols::Privilege,
};
use headway_output_manager::{
    Change, ConnectorId, HeadId, Settings,
    internal::{ProbeKind, ProbeSet, nearest},
};
use headway_protocols::control::{Query, Reply};
use std::time::Duration;

/// How long a simulated plug, or a change to the virtual outputs, waits for the outputs to come to rest.
const TIME_TO_SETTLE: Duration = Duration::from_secs(1);

/// The queries that are answered at the end of a turn.
#[derive(Debug, Default)]
pub(super) struct Queries {
    reports: Vec<Reply>,
    /// Plugs that wait for the outputs, each until a time.
    settling: Vec<(Duration, Reply)>,
}

impl Queries {
    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        let times = self.settling.iter().map(|(time, _)| *time);
        times.filter(|time| *time > now).min()
    }

    fn answer_settled_plugs(&mut self, devices: &Devices, is_paused: bool, now: Duration) {
        if self.settling.is_empty() {
            return;
        }
        let is_at_rest = devices.values().all(|device| device.is_at_rest());
        let is_idle = devices.are_idle_or_paused(is_paused);
        let has_settled =
            |(time, _): &mut (Duration, Reply)| is_at_rest || (is_idle && *time <= now);
        for (_, reply) in self.settling.extract_if(.., has_settled) {
            reply.done();
        }
    }
}

pub(crate) fn query<D: Compositor>(runtime: &mut Runtime<D>, query: Query, reply: Reply) {
    match query {
        Query::Describe => runtime.queries.reports.push(reply),
        Query::Configure { outputs, is_test } => {
            configure(runtime, outputs, is_test, Term::Lasting, reply);
        }
        Query::Trial(outputs) => {
            let term = runtime.wanted.present_trial();
            configure(runtime, outputs, false, term, reply);
        }
        Query::Plug { connector, edid } => simulate_cable(runtime, &connector, Some(&edid), reply),
        Query::Unplug(connector) => simulate_cable(runtime, &connector, None, reply),
        Query::WriteBack(name) => write_back(runtime, &name, reply),
        Query::AddVirtual(output) => {
            let result = runtime.add_virtual_output(output);
            answer_once_settled(runtime, result, reply);
        }
        Query::RemoveVirtual(name) => {
            let result = runtime.remove_virtual_output(&name);
            answer_once_settled(runtime, result, reply);
        }
        _ => {}
    }
    runtime.wake();
}

pub(crate) fn end_trial<D: Compositor>(runtime: &mut Runtime<D>) {
    runtime.wanted.end_trial(&mut runtime.shared);
    runtime.wake();
}

pub(super) fn answer_queries<D>(runtime: &mut Runtime<D>) {
    let replies = std::mem::take(&mut runtime.queries.reports);
    if !replies.is_empty() {
        Reply::describe(replies, &report(runtime));
    }
    if !runtime.virtual_outputs.are_handed_over() {
        return;
    }
    let is_paused = runtime.session.is_paused();
    runtime
        .queries
        .answer_settled_plugs(&runtime.devices, is_paused, runtime.shared.now());
}

fn answer_once_settled<D>(runtime: &mut Runtime<D>, result: Result<(), Error>, reply: Reply) {
    if let Err(error) = result {
        return reply.refused(error);
    }
    let deadline = runtime.shared.clock().now() + TIME_TO_SETTLE;
    runtime.queries.settling.push((deadline, reply));
}

fn configure<D>(
    runtime: &mut Runtime<D>,
    outputs: Vec<(String, Settings)>,
    is_test: bool,
    term: Term,
    reply: Reply,
) {
    let mut changes = Vec::new();
    for (name, settings) in outputs {
        match head_named(runtime, &name) {
            Ok(head) => changes.push(Change::with(head, |own| *own = settings)),
            Err(reason) => return reply.refused(reason),
        }
    }
    let request = Request::new(changes, is_test, |_, result| match result {
        Ok(()) => reply.done(),
        Err(refusal) => reply.refused(refusal),
    });
    runtime.enqueue(request.for_term(term));
}

fn write_back<D: Compositor>(runtime: &mut Runtime<D>, name: &str, reply: Reply) {
    let client = reply.client();
    if !client.is_some_and(|client| runtime.protocols.allows(&client, Privilege::Capture)) {
        return reply.refused("the compositor does not let this client capture the screen");
    }
    let id = match head_named(runtime, name) {
        Ok(id) => id,
        Err(reason) => return reply.refused(reason),
    };
    runtime.write_back(
        id,
        Box::new(move |state: &mut D, result| {
            let heads = state.runtime().outputs.heads();
            let head = heads.iter().find(|head| head.id == id);
            let transform = head.and_then(|head| Some(head.lit?.transform));
            match result {
                Ok(image) => {
                    reply.picture(&image.pixels, image.size, transform.unwrap_or_default())
                }
                Err(refusal) => reply.refused(refusal),
            }
        }),
    );
}

fn simulate_cable<D: Compositor>(
    runtime: &mut Runtime<D>,
    name: &str,
    edid: Option<&[u8]>,
    reply: Reply,
) {
    let (card, connector, _) = match connector_named(runtime, name) {
        Ok(found) => found,
        Err(reason) => return reply.refused(reason),
    };
    let Some(device) = runtime.devices.get(card) else {
        return;
    };
    if device.is_virtual() {
        return reply.refused("a virtual output has no cable; use headwayctl virtual");
    }
    let path = device.path().to_owned();
    let result = runtime
        .session
        .host()
        .simulate_cable(&path, connector, edid);
    if let Err(reason) = result {
        return reply.refused(reason);
    }
    // The card's own uevent comes later, and the answer must not come before it.
    runtime.shared.read_clock();
    let probes = ProbeSet::of([connector], ProbeKind::Probe);
    runtime.host_event(HostEvent::Hotplug(path, probes));
    answer_once_settled(runtime, Ok(()), reply);
}

/// Also returns the name as it is properly spelled.
fn connector_named<D>(
    runtime: &Runtime<D>,
    name: &str,
) -> Result<(DeviceId, ConnectorId, String), String> {
    let known = runtime.devices.named_connectors(&runtime.shared);
    for (card, known_name, connector) in &known {
        if known_name.eq_ignore_ascii_case(name.trim()) {
            return Ok((*card, connector.id, known_name.clone()));
        }
    }
    let names: Vec<&str> = known.iter().map(|(_, name, _)| name.as_str()).collect();
    let guess = match nearest(name, names.iter().copied()) {
        Some(guess) => format!("; did you mean {guess}?"),
        None => ".".into(),
    };
    let quoted = format!("{name:?}");
    let names = names.join(", ");
    Err(format!(
        "there is no output {quoted:.60}{guess} There are: {names}"
    ))
}

fn head_named<D>(runtime: &Runtime<D>, name: &str) -> Result<HeadId, String> {
    let (card, connector, name) = connector_named(runtime, name)?;
    if let Some(device) = runtime.devices.get(card)
        && let Some(plugged) = device.connectors().get_plugged(connector)
    {
        return Ok(plugged.head().id);
    }
    let outputs = report(runtime).outputs;
    let output = outputs.into_iter().find(|output| output.name == name);
    Err(match output.and_then(|output| output.tile_of) {
        Some(whole) => format!("{name} is one cable of the tiled monitor {whole}; name that"),
        None => format!(
            "no monitor is plugged into {name}; plug one in, or put its settings in the configuration file"
        ),
    })
}
