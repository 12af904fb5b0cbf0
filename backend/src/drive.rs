//! Runs the backend on the event loop. Every source ends in [`run`], which does whatever is due and
//! sets the one timer. The compositor is called only from there, and never while the backend is borrowed.

use crate::{
    Backend, BackendHandler,
    base::{Event, Sources},
    device::{Certainty, Device, DeviceId, Notice},
    first_frames, frames,
    session::{HostEvent, SessionHandler},
};
use headway_output_manager::internal::ProbeSet;
use smithay::backend::{input::InputEvent, libinput::LibinputInputBackend};
use std::time::Duration;

impl<D: BackendHandler> SessionHandler for D {
    fn host_event(&mut self, event: HostEvent) {
        run(self, |backend| backend.host_event(event));
    }

    fn is_paused(&mut self) -> bool {
        self.backend().is_paused
    }

    fn notice_input(&mut self, event: &InputEvent<LibinputInputBackend>) {
        self.backend().notice_input(event);
    }

    fn forward_input(&mut self, event: InputEvent<LibinputInputBackend>) {
        self.input(event);
    }

    fn sources(&mut self) -> &mut Sources<D> {
        &mut self.backend().sources
    }
}

/// Starts the frames that need not wait for their deadline.
pub(crate) fn requests_ended<D: BackendHandler>(state: &mut D) {
    state.backend().sources.turn_ended();
    run_frames(state, |backend| {
        for device in backend.devices.values_mut() {
            for surface in device.surfaces.values_mut() {
                if surface
                    .output()
                    .is_some_and(|output| backend.redraws.contains(output))
                {
                    surface.pacer.requests_ended(backend.shared.now);
                }
            }
        }
        backend.redraws.clear();
    });
}

/// Lets `input` tell the backend what happened, then does all that follows from it.
pub(crate) fn run<D: BackendHandler>(state: &mut D, input: impl FnOnce(&mut Backend<D>)) {
    state.backend().has_work = true;
    run_frames(state, input);
}

/// As [`run`], for what mostly concerns frames alone: flip events and the timer.
pub(crate) fn run_frames<D: BackendHandler>(state: &mut D, input: impl FnOnce(&mut Backend<D>)) {
    let backend = state.backend();
    backend.is_awake = true;
    backend.shared.now = backend.clock.now();
    input(backend);
    let is_busy = !backend.devices.values().all(Device::is_idle)
        || backend
            .deadline()
            .is_some_and(|time| time <= backend.shared.now);
    if is_busy {
        backend.advance();
    }
    deliver(state);
    std::mem::take(&mut state.backend().answers)
        .into_iter()
        .for_each(|answer| answer(state));

    for id in state
        .backend()
        .devices
        .keys()
        .copied()
        .collect::<Vec<DeviceId>>()
    {
        frames::draw_due(state, id);
        // After the frames, because giving up on a lost flip can be what the commit waits for.
        if is_busy {
            first_frames::commit_if_ready(state, id);
        }
    }
    deliver(state);
    #[cfg(feature = "protocols")]
    crate::protocols::serve(state, is_busy);

    let backend = state.backend();
    backend.is_awake = false;
    let frames = backend.devices.values().filter_map(Device::frame_deadline);
    let deadline = frames.chain(backend.deadline()).min();
    // A timer whose time has come rings until it is set again.
    if deadline != backend.armed || deadline.is_some_and(|time| time <= backend.shared.now) {
        backend.arm(deadline);
    }
}

pub(crate) fn deliver<D: BackendHandler>(state: &mut D) {
    while let Some(notice) = state.backend().shared.notices.pop_front() {
        #[cfg(feature = "protocols")]
        {
            let backend = state.backend();
            backend.protocols.notice(&notice, backend.shared.now);
        }
        match notice {
            Notice::Added(output) => state.output_added(&output),
            Notice::Changed(output) => state.output_changed(&output),
            Notice::Removed(output) => state.output_removed(&output),
            Notice::Shown(output, time) => state.frame_shown(&output, time),
            Notice::Delayed(output, time) => state.frame_delayed(&output, time),
            Notice::Event(event) => state.event(event),
        }
    }
}

impl<D: BackendHandler> Backend<D> {
    /// Moves the cards and the request in hand on.
    fn advance(&mut self) {
        self.has_work = false;
        if !self.is_paused {
            self.reopen_lost_cards();
            self.open_due_cards(self.shared.now)
                .into_iter()
                .for_each(|error| self.report_unusable(error));
        }
        self.devices
            .values_mut()
            .for_each(|device| device.settle(&mut self.shared));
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
        for device in self.devices.values_mut() {
            device.set_plane_switches(self.plane_switches, self.shared.now);
        }
        self.advance_writebacks();
        #[cfg(feature = "protocols")]
        self.advance_leases();
        if !self.is_paused && self.transaction.is_none() && self.requests.is_empty() {
            self.devices
                .values_mut()
                .for_each(|device| device.plan_gamma(self.surest));
        }
        self.outputs.remove_old_globals::<D>(self.shared.now);
        if !self.is_ready && self.devices.values().all(|device| device.has_had_its_turn) {
            self.is_ready = true;
            self.shared.tell(Event::Ready);
        }
    }

    /// A doubtful port lights only while no card has a surer one.
    fn update_surest(&mut self) {
        let surest = self
            .devices
            .values()
            .filter_map(|device| device.surest_port())
            .max();
        let surest = surest.unwrap_or(Certainty::UnknownStatus);
        if std::mem::replace(&mut self.surest, surest) == surest {
            return;
        }
        for device in self.devices.values_mut() {
            if device
                .ports
                .values()
                .any(|port| port.certainty != Certainty::Connected)
            {
                device.agenda.schedule(ProbeSet::default(), self.shared.now);
            }
        }
    }

    /// When something other than a frame is next due.
    fn deadline(&self) -> Option<Duration> {
        if self.has_work
            || self.request_can_advance()
            || self.has_news()
            || !self.shared.notices.is_empty()
        {
            return Some(Duration::ZERO);
        }
        let may_start = !self.is_paused && self.transaction.is_none();
        let cards = self
            .devices
            .values()
            .filter_map(|device| device.deadline(may_start));
        let openings = self
            .openings
            .iter()
            .map(|opening| opening.due)
            .filter(|_| !self.is_paused);
        #[cfg(feature = "protocols")]
        let cards = cards.chain(self.protocols.deadline(self.shared.now));
        cards.chain(openings).chain(self.outputs.deadline()).min()
    }
}
