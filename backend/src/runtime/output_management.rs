//! Turns the configurations of wlr-output-management into requests.

use super::{Compositor, Request, Runtime};
use crate::{base::Event, wayland::protocols::without_echoes};
use headway_output_manager::Refusal;
use headway_protocols::output_management::Configuration;

pub(crate) fn configure<D: Compositor>(runtime: &mut Runtime<D>, configuration: Configuration) {
    let Some(client) = configuration.client().map(|client| client.id()) else {
        return;
    };
    if !runtime.requests.has_room_for(&client) {
        configuration.failed();
        return;
    }
    let changes = without_echoes(configuration.changes(), runtime.outputs.heads());
    let serial = configuration.serial();
    let request = Request::new(changes, configuration.is_test(), |state, result| {
        answer(state, configuration, result);
    });
    runtime.enqueue(request.of_a_client(client, serial));
}

fn answer<D: Compositor>(state: &mut D, configuration: Configuration, result: Result<(), Refusal>) {
    match result {
        Ok(()) => configuration.succeeded(),
        Err(Refusal::Stale) => configuration.cancelled(),
        Err(refusal) if configuration.is_test() => {
            tracing::debug!("a client's test failed: {refusal}");
            configuration.failed();
        }
        Err(refusal) => {
            tracing::warn!("a client's configuration was refused: {refusal}");
            configuration.failed();
            state.runtime().shared.tell(Event::ClientRefused(refusal));
        }
    }
}
