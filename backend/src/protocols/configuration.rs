//! Turns the configurations of wlr-output-management into requests.

use crate::{Backend, BackendHandler, base::Event, transaction::Request};
use headway_output_manager::{Change, Head, HeadState, Refusal, Scale, Settings};
use headway_protocols::output_management::Configuration;

const MAX_WAITING_PER_CLIENT: usize = 16;

impl<D: BackendHandler> Backend<D> {
    #[doc(hidden)]
    pub fn configure(&mut self, configuration: Configuration) {
        let Some(client) = configuration.client().map(|client| client.id()) else {
            return;
        };
        let own = self.requests.iter().filter(|request| {
            request
                .client
                .as_ref()
                .is_some_and(|(other, _)| *other == client)
        });
        if own.count() >= MAX_WAITING_PER_CLIENT || !self.has_room_for_a_request() {
            return configuration.failed();
        }
        let (changes, serial) = (
            wishes_in(configuration.changes(), self.heads()),
            configuration.serial(),
        );
        let mut request = Request::new(changes, configuration.is_test(), |state, result| {
            answer(state, configuration, result)
        });
        request.client = Some((client, serial));
        self.enqueue(request);
    }
}

/// Clients send back the whole state that they were told. What they only repeat is no wish: a monitor
/// that waits for a CRTC has not been turned off, and a fallback has not been chosen.
fn wishes_in(changes: &[Change], heads: &[Head]) -> Vec<Change> {
    let head_of = |change: &Change| heads.iter().find(|head| head.id == change.head);
    let mut changes = changes.to_vec();
    for change in &mut changes {
        let Some(head) = head_of(change) else {
            continue;
        };
        change
            .settings
            .enabled
            .take_if(|enabled| *enabled == head.lit.is_some());
        if let Some(lit) = head.lit {
            drop_echoes(&mut change.settings, head, lit);
        }
    }
    // The places hold whatever else changes, so they are an echo only if all is.
    let is_echo = |change: &Change| {
        let mut rest = change.settings.clone();
        rest.position.take_if(|position| {
            head_of(change)
                .and_then(|head| head.lit)
                .is_some_and(|lit| lit.position == *position)
        });
        rest.is_empty()
    };
    if changes.iter().all(is_echo) {
        Vec::new()
    } else {
        changes
    }
}

fn drop_echoes(settings: &mut Settings, head: &Head, lit: HeadState) {
    settings
        .mode
        .take_if(|mode| head.resolve(*mode) == Some(lit.mode));
    settings
        .transform
        .take_if(|transform| *transform == lit.transform);
    settings.vrr.take_if(|vrr| *vrr == lit.vrr);
    let new_mode = settings.mode.and_then(|mode| head.resolve(mode));
    match new_mode.filter(|mode| {
        head.wish.settings.scale.is_none()
            && headway_output_manager::internal::default_scale(head, *mode) != lit.scale
    }) {
        // What a client does not set keeps its value, though the default would follow the mode.
        Some(_) => settings.scale = settings.scale.or(Some(lit.scale.factor())),
        None => {
            settings.scale = settings
                .scale
                .filter(|scale| Scale::new(*scale) != Some(lit.scale))
        }
    }
    if lit.mirror.is_some() {
        // The protocol knows no mirrors, so moving one away is how a client ends it.
        settings
            .position
            .take_if(|position| *position == lit.position);
        settings.reset.extend(
            settings
                .position
                .map(|_| headway_output_manager::Key::Mirror),
        );
    }
}

fn answer<D: BackendHandler>(
    state: &mut D,
    configuration: Configuration,
    result: Result<(), Refusal>,
) {
    match result {
        Ok(()) => configuration.succeeded(),
        Err(Refusal::Stale) => configuration.cancelled(),
        Err(refusal) if configuration.is_test() => {
            tracing::debug!("a client's test failed: {refusal}")
        }
        Err(refusal) => {
            tracing::warn!("a client's configuration was refused: {refusal}");
            configuration.failed();
            state.backend().shared.tell(Event::ClientRefused(refusal));
        }
    }
}
