//! Runs the backend on the event loop. Every source ends in [`run`], which does whatever is due and
//! sets the one alarm. Only here is the compositor called, and never while the backend is borrowed.

use crate::{
    Backend, BackendHandler, Error, Event,
    device::{Certainty, Device, DeviceId, Notice},
    host::HostEvent,
    render::{DrawError, Drawn, Paint, Tolerant, with_renderer},
};
use headway_output_manager::{ConnectorId, CrtcId, Scan};
use smithay::{
    output::Output,
    reexports::calloop::{
        EventSource, Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic,
    },
};
use std::{os::fd::AsFd, time::Duration};

/// The backend's event sources, which leave the loop when it is dropped.
pub(crate) struct Sources<D: 'static> {
    handle: LoopHandle<'static, D>,
    tokens: Vec<RegistrationToken>,
}

impl<D> Sources<D> {
    pub fn new(handle: LoopHandle<'static, D>) -> Self {
        Sources { handle, tokens: Vec::new() }
    }

    pub fn insert<S: EventSource + 'static>(
        &mut self,
        source: S,
        callback: impl FnMut(S::Event, &mut S::Metadata, &mut D) -> S::Ret + 'static,
    ) -> Result<RegistrationToken, Error> {
        let token = self.handle.insert_source(source, callback).map_err(|failure| failure.error);
        token.inspect(|token| self.tokens.push(*token)).map_err(Error::system("add to the event loop"))
    }

    /// Calls back while a descriptor is readable.
    pub fn watch<F: AsFd + 'static>(
        &mut self,
        fd: F,
        mut callback: impl FnMut(&F, &mut D) -> PostAction + 'static,
    ) -> Result<RegistrationToken, Error> {
        self.insert(Generic::new(fd, Interest::READ, Mode::Level), move |_, fd, state| {
            Ok(callback(fd, state))
        })
    }

    pub fn remove(&mut self, token: RegistrationToken) {
        self.tokens.retain(|other| *other != token);
        self.handle.remove(token);
    }
}

impl<D> Drop for Sources<D> {
    fn drop(&mut self) {
        self.tokens.drain(..).for_each(|token| self.handle.remove(token));
    }
}

pub(crate) fn host_event<D: BackendHandler>(state: &mut D, event: HostEvent) {
    run(state, |backend| backend.host_event(event));
}

/// Lets `input` tell the backend what happened, then does all that follows from it.
pub(crate) fn run<D: BackendHandler>(state: &mut D, input: impl FnOnce(&mut Backend<D>)) {
    let backend = state.backend();
    backend.is_awake = true;
    backend.shared.now = backend.clock.now();
    input(backend);
    backend.advance();
    deliver(state);
    std::mem::take(&mut state.backend().answers).into_iter().for_each(|answer| answer(state));

    for id in state.backend().devices.keys().copied().collect::<Vec<DeviceId>>() {
        draw_due_frames(state, id);
        // After the frames, because giving up on a lost flip can be what the commit waits for.
        commit_if_ready(state, id);
    }
    deliver(state);
    #[cfg(feature = "protocols")]
    crate::protocols::serve(state);

    let backend = state.backend();
    backend.is_awake = false;
    backend.alarm.set(backend.deadline());
}

fn deliver<D: BackendHandler>(state: &mut D) {
    while let Some(notice) = state.backend().shared.notices.pop_front() {
        #[cfg(feature = "protocols")]
        state.backend().protocols.notice(&notice);
        match notice {
            Notice::Added(output) => state.output_added(&output),
            Notice::Changed(output) => state.output_changed(&output),
            Notice::Removed(output) => state.output_removed(&output),
            Notice::Shown(output, time) => state.frame_shown(&output, time),
            Notice::Event(event) => state.event(event),
        }
    }
}

impl<D: BackendHandler> Backend<D> {
    /// Moves the cards and the request in hand on.
    fn advance(&mut self) {
        self.has_work = false;
        if !self.is_paused {
            self.open_due_cards(self.shared.now).into_iter().for_each(|error| self.report_unusable(error));
        }
        self.devices.values_mut().for_each(|device| device.settle(&mut self.shared));
        self.update_surest();
        self.update_wishes();
        // At the start, which layout is wanted depends on the monitors of all cards.
        let may_plan = self.is_ready || !self.devices.values().any(Device::is_being_surveyed);
        for device in self.devices.values_mut() {
            if may_plan {
                device.plan_if_probed(self.surest);
            }
            if !self.is_paused && self.transaction.is_none() {
                device.start_if_due(&self.shared);
            }
        }
        // A request is checked against what clients were told, so that must be up to date.
        self.publish();
        self.advance_request();
        self.update_wishes();
        self.publish();
        self.update_gamma();
        self.advance_writebacks();
        #[cfg(feature = "protocols")]
        self.advance_leases();
        if !self.is_paused && self.transaction.is_none() && self.requests.is_empty() {
            self.devices.values_mut().for_each(|device| device.plan_gamma(self.surest));
        }
        self.outputs.remove_old_globals::<D>(self.shared.now);
        if !self.is_ready && self.devices.values().all(|device| device.has_had_its_turn) {
            self.is_ready = true;
            self.shared.tell(Event::Ready);
        }
    }

    /// A doubtful port lights only while no card has a surer one.
    fn update_surest(&mut self) {
        let surest = self.devices.values().filter_map(|device| device.surest_port()).max();
        let surest = surest.unwrap_or(Certainty::UnknownStatus);
        if std::mem::replace(&mut self.surest, surest) == surest {
            return;
        }
        for device in self.devices.values_mut() {
            if device.ports.values().any(|port| port.certainty != Certainty::Connected) {
                device.agenda.schedule(Scan::default(), self.shared.now);
            }
        }
    }

    fn deadline(&self) -> Option<Duration> {
        if self.has_work || self.request_can_advance() || self.has_news() || !self.shared.notices.is_empty() {
            return Some(Duration::ZERO);
        }
        let may_start = !self.is_paused && self.transaction.is_none();
        let cards = self.devices.values().filter_map(|device| device.deadline(may_start));
        let openings = self.openings.iter().map(|opening| opening.due).filter(|_| !self.is_paused);
        #[cfg(feature = "protocols")]
        let cards = cards.chain(self.protocols.deadline().filter(|time| *time > self.shared.now));
        cards.chain(openings).chain(self.outputs.deadline()).min()
    }
}

pub(crate) fn elements<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
) -> Vec<Tolerant<D::Element<R>>> {
    state.elements(renderer, output).into_iter().map(Tolerant).collect()
}

/// Draws the pictures that a commit puts on screen, so that an output which stays shows no black.
fn commit_if_ready<D: BackendHandler>(state: &mut D, id: DeviceId) -> Option<()> {
    let device = state.backend().devices.get(&id)?;
    let (connectors, painter) = (device.ready_to_commit()?, device.painter.clone());
    for connector in connectors {
        let backend = state.backend();
        let Some(first) = backend.devices.get_mut(&id)?.first_frame(connector) else { continue };
        let painter = &mut *painter.borrow_mut();
        let result = match first.head.and_then(|head| backend.outputs.get(head)).cloned() {
            Some(output) => {
                with_renderer!(painter, |renderer| preview(state, renderer, id, connector, &output))?
            }
            None => painter.blank(first.buffer),
        };
        // If drawing is broken for good, the first flip finds out and reports it.
        let _ = result.inspect_err(|error| tracing::debug!("cannot draw a first frame: {error}"));
    }
    state.backend().devices.get_mut(&id)?.commit();
    Some(())
}

fn preview<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    connector: ConnectorId,
    output: &Output,
) -> Option<Result<(), DrawError>> {
    let elements = elements(state, renderer, output);
    let first = state.backend().devices.get_mut(&id)?.first_frame(connector)?;
    Some(renderer.fill(first.buffer, output, &elements))
}

fn draw_due_frames<D: BackendHandler>(state: &mut D, id: DeviceId) -> Option<()> {
    let backend = state.backend();
    let device = backend.devices.get_mut(&id)?;
    let painter = device.painter.clone();
    for (crtc, output) in device.poll_frames(&mut backend.shared) {
        let drawn =
            with_renderer!(&mut *painter.borrow_mut(), |renderer| draw(state, renderer, id, crtc, &output))?;
        let is_mirror = state.backend().devices.get(&id)?.surfaces.get(&crtc)?.mirror().is_some();
        let own = drawn.as_ref().ok().filter(|_| !is_mirror);
        let feedback = own.and_then(|drawn| state.frame_drawn(&output, &drawn.states));

        let backend = state.backend();
        backend.shared.now = backend.clock.now();
        #[cfg(feature = "protocols")]
        if own.is_some_and(|drawn| drawn.ready.is_some()) {
            backend.protocols.capture.output_damaged(&output);
        }
        let device = backend.devices.get_mut(&id)?;
        device.surfaces.get_mut(&crtc)?.feedback.extend(feedback);
        match drawn {
            Ok(drawn) => device.submit(crtc, drawn.ready, &mut backend.shared),
            Err(error) => device.draw_failed(crtc, error, &mut backend.shared),
        }
    }
    Some(())
}

fn draw<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    crtc: CrtcId,
    output: &Output,
) -> Option<Result<Drawn, DrawError>> {
    let elements = elements(state, renderer, output);
    let surface = state.backend().devices.get_mut(&id)?.surfaces.get_mut(&crtc)?;
    Some(match surface.mirror() {
        Some(screen) => surface.draw(renderer, &screen.fit(output, elements)),
        None => surface.draw(renderer, &elements),
    })
}
