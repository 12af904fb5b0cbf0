//! One card under the backend's control.
//!
//! Start, hotplug, a request, resume and recovery are all one *reconciliation*: probe the connectors,
//! plan a modeset with test commits, and commit it. A [`Device`] is the [`Reconciler`], which is that
//! state machine, and the [`CardState`] that it works on. `flips.rs` has what happens between
//! reconciliations: frames, their events, and the repair of an output whose flips fail.

mod card_state;
mod connectors;
mod devices;
mod flips;
mod fullscreen_content;
mod leases;
mod pending_commit;
mod plan_job;
mod plugged;
mod reconciler;
mod report;
mod request;
mod resources;
mod shared;
mod staged_buffers;
mod surfaces;
mod writeback;

pub(crate) use connectors::Connectors;
pub(crate) use devices::Devices;
pub(crate) use pending_commit::FirstFrame;
pub(crate) use plugged::{DetectionRank, PluggedConnector};
pub(crate) use request::{HeadRequest, Requested};
pub(crate) use shared::{Notice, Shared};
pub(crate) use surfaces::Surfaces;

use crate::{
    base::{Error, Work},
    modeset::{Report, Worker},
    render::{Buffer, CardRenderer, DrawError},
    scanout::{FlipReport, FlipThreads, Surface},
    session::OpenCard,
};
use card_state::CardState;
use headway_output_manager::{
    Change, ConnectorId, Gamma, Head, HeadId, HeadState, Mode, PlaneSwitches, Refusal, WantedState,
    internal::{CrtcId, ProbeSet},
};
use reconciler::Reconciler;
use resources::Resources;
use smithay::reexports::calloop::channel;
use std::{collections::BTreeMap, path::Path, time::Duration};

/// Never reused, so that a late report cannot reach a card that took the place of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DeviceId(pub u64);

/// What one of a card's threads sends to the event loop.
#[derive(Debug)]
pub(crate) enum Message {
    Worker(Report),
    Flip(FlipReport),
}

#[derive(Debug)]
pub(crate) struct Envelope {
    pub device: DeviceId,
    pub message: Message,
    pub work: Work,
}

#[derive(Debug)]
pub(crate) struct Device {
    reconciler: Reconciler,
    state: CardState,
}

/// The card and its parts.
impl Device {
    /// Starts the card's threads, which report to `mailbox`. Its first reconciliation is due at once.
    pub fn new(
        id: DeviceId,
        path: &Path,
        open: OpenCard,
        renderer: CardRenderer,
        mailbox: channel::Sender<Envelope>,
        shared: &Shared,
    ) -> Result<Device, Error> {
        let send = move |message: Message, work: Work| {
            // Nobody listens once the backend is gone.
            let _ = mailbox.send(Envelope {
                device: id,
                message,
                work,
            });
        };
        let send_flip = send.clone();
        let clock = shared.clock_for_a_thread();
        let worker = Worker::spawn(open.card.clone(), clock.clone(), move |report, work| {
            send(Message::Worker(report), work);
        });
        let worker = worker.map_err(Error::system("start a thread"))?;
        let flip_threads = FlipThreads::new(open.card.clone(), clock, move |report, work| {
            send_flip(Message::Flip(report), work);
        });

        let surfaces = Surfaces::new(flip_threads, &open.driver);
        let resources = Resources::new(path.to_owned(), open, renderer);
        Ok(Device {
            reconciler: Reconciler::new(worker),
            state: CardState::new(resources, surfaces, shared.now()),
        })
    }

    pub fn path(&self) -> &Path {
        self.state.resources.path()
    }

    pub fn open_card(&self) -> &OpenCard {
        self.state.resources.open_card()
    }

    pub fn renderer(&self) -> &CardRenderer {
        self.state.resources.renderer()
    }

    pub fn connectors(&self) -> &Connectors {
        &self.state.connectors
    }

    pub fn surfaces(&self) -> &Surfaces {
        &self.state.surfaces
    }

    pub fn surface_mut(&mut self, crtc: CrtcId) -> Option<&mut Surface> {
        self.state.surfaces.get_mut(crtc)
    }

    /// Each surface that is not retired, with its head.
    pub fn working_surfaces_mut(&mut self) -> impl Iterator<Item = (&Head, &mut Surface)> {
        let connectors = &self.state.connectors;
        let surfaces = self.state.surfaces.values_mut();
        surfaces.filter_map(move |surface| {
            let plugged = connectors.get_plugged(surface.connector())?;
            (!surface.is_retired()).then_some((plugged.head(), surface))
        })
    }

    pub fn is_idle(&self) -> bool {
        self.reconciler.is_idle()
    }

    /// Whether it holds the virtual outputs, and so works on while the session is paused.
    pub fn is_virtual(&self) -> bool {
        self.open_card().is_virtual
    }

    /// Whether its connectors are known, or it has been given up.
    pub fn has_been_probed(&self) -> bool {
        !self.state.connectors.is_empty() || self.reconciler.has_reconciled_once()
    }

    /// Before the first probe, a monitor is assumed to be connected.
    fn best_rank(&self) -> Option<DetectionRank> {
        if self.is_virtual() {
            return None;
        }
        if !self.has_been_probed() {
            return Some(DetectionRank::of_connected(self.open_card().is_firmware));
        }
        self.state.connectors.best_rank()
    }
}

/// What happens to the card.
impl Device {
    pub fn hotplug(&mut self, probes: ProbeSet, now: Duration) {
        self.state.hotplug(probes, now);
    }

    pub fn receive(&mut self, message: Message, shared: &mut Shared) {
        match message {
            Message::Worker(report) => self.reconciler.receive(report, &mut self.state, shared),
            Message::Flip(report) => self.flip_reported(report, shared),
        }
    }

    /// Stops using the card, which another master may now change in any way.
    pub fn pause(&mut self) {
        self.reconciler.pause(&mut self.state);
        self.state.pause();
    }

    pub fn resume(&mut self, now: Duration) {
        self.reconciler.resume();
        self.state.resume(now);
    }

    /// Takes another renderer, and sets every output up again.
    fn replace_renderer(&mut self, renderer: CardRenderer, now: Duration) {
        self.state.resources.replace_renderer(renderer);
        self.state.staged.renderer_replaced();
        self.state.surfaces.retire_all();
        self.state.reconcile_at(now);
    }

    pub fn redraw_everything(&mut self, now: Duration) {
        for surface in self.state.surfaces.values_mut() {
            surface.redraw_everything(now);
        }
    }

    /// Unplugs every monitor, as the card goes.
    pub fn unplug_all(&mut self, shared: &mut Shared) {
        let state = &mut self.state;
        state.connectors.unplug_all(&mut state.surfaces, shared);
    }

    /// True once, after the card has been given up because another program was its master.
    pub fn has_lost_its_master(&mut self) -> bool {
        self.reconciler.take_access_denied() && !self.open_card().card.is_master()
    }
}

/// What is wanted of the card.
impl Device {
    /// Takes the states of its own heads out of `wanted`, and sees to it that the card follows.
    pub fn set_wanted(&mut self, wanted: &mut BTreeMap<HeadId, WantedState>, shared: &mut Shared) {
        if self.state.connectors.set_wanted(wanted, shared) {
            self.reconciler
                .wanted_changed(&mut self.state, shared.now());
        }
    }

    /// Returns the heads that can take no table, or whose table the kernel has refused.
    pub fn set_gamma(&mut self, tables: &BTreeMap<HeadId, Gamma>) -> Vec<HeadId> {
        self.state.connectors.set_gamma(tables)
    }

    /// Returns whether the head is on this card, and the demand is new.
    pub fn set_vrr(&mut self, head: HeadId, is_on: Option<bool>) -> Result<bool, Error> {
        self.state.connectors.set_vrr(head, is_on)
    }

    pub fn set_plane_switches(&mut self, switches: PlaneSwitches, now: Duration) {
        let state = &mut self.state;
        state.surfaces.set_plane_switches(switches);
        state.surfaces.update_planes_off(&state.connectors, now);
    }

    /// The settings that the user has changed with the hardware's own keys.
    pub fn take_hotkey_changes(&mut self) -> Vec<Change> {
        self.state.connectors.take_hotkey_changes()
    }
}

/// The steps of a reconciliation that the runtime takes.
impl Device {
    pub fn reconcile_at(&mut self, time: Duration) {
        self.state.reconcile_at(time);
    }

    pub fn probe_if_due(&mut self, now: Duration) {
        self.reconciler.probe_if_due(&mut self.state, now);
    }

    /// The pictures to draw, once the commit can go ahead.
    pub fn ready_to_commit(&self) -> Option<Vec<FirstFrame>> {
        self.reconciler.ready_to_commit(&self.state)
    }

    /// The mode that a connector will show once the commit in hand, if any, is done.
    pub fn planned_mode(&self, connector: ConnectorId) -> Option<Mode> {
        match self.reconciler.pending_commit() {
            Some(commit) => commit.tested().plan.mode(connector),
            None => self.state.connectors.get_plugged(connector)?.mode(),
        }
    }

    /// Marks the dark monitors that the commit lights with a picture of their own. Returns whether
    /// there are any.
    pub fn mark_newcomers(&mut self, layout: &BTreeMap<HeadId, HeadState>) -> bool {
        let commit = self.reconciler.pending_commit();
        commit.is_some_and(|commit| self.state.mark_newcomers(commit.tested(), layout))
    }

    pub fn staged_buffer(&mut self, connector: ConnectorId) -> Option<&mut Buffer> {
        self.state.staged.for_drawing(connector)
    }

    pub fn blank_first_frame(&mut self, connector: ConnectorId) -> Result<(), DrawError> {
        let state = &mut self.state;
        state.staged.blank(connector, state.resources.renderer())
    }

    pub fn commit(&mut self) {
        self.reconciler.commit(&mut self.state);
    }

    /// Ends a commit whose events have all come, or never will.
    pub fn settle(&mut self, shared: &mut Shared) {
        self.read_overdue_events(shared);
        self.reconciler.settle(&mut self.state, shared);
    }
}

/// The card's part in a request.
impl Device {
    /// The card then waits for [`commit_request`](Self::commit_request) or
    /// [`end_request`](Self::end_request).
    pub fn test_request(&mut self, requested: &Requested, best_rank: DetectionRank) {
        self.reconciler
            .test_request(&mut self.state, requested, best_rank);
    }

    /// Whether its part is tested, committed or refused.
    pub fn has_answered_the_request(&self) -> bool {
        self.reconciler.has_answered_the_request()
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.reconciler.refusal()
    }

    pub fn commit_request(&mut self, shared: &mut Shared) {
        self.reconciler.commit_request(&mut self.state, shared);
    }

    /// Every card has met a request, and this one by a commit if it `took_part`.
    pub fn keep_request(&mut self, requested: &Requested, took_part: bool, now: Duration) {
        self.state.keep_request(requested, took_part, now);
    }

    pub fn end_request(&mut self) {
        self.reconciler.end_request(&mut self.state);
    }
}

/// Writeback, and leases. Each starts only while the card is idle.
impl Device {
    /// Returns the size of the picture.
    pub fn start_writeback(&mut self, head: HeadId) -> Result<(u16, u16), Refusal> {
        let job = writeback::job_for(head, &self.state)?;
        let size = job.size;
        self.reconciler.start_writeback(job);
        Ok(size)
    }

    pub fn take_writeback(&mut self) -> Option<Result<Vec<u8>, Refusal>> {
        self.reconciler.take_writeback()
    }

    /// Whether it is idle, with no reconciliation scheduled.
    #[cfg(feature = "protocols")]
    pub fn is_at_rest(&self) -> bool {
        self.reconciler.is_at_rest(&self.state)
    }

    #[cfg(feature = "protocols")]
    pub fn leases(&self) -> &leases::Leases {
        &self.state.leases
    }

    /// Returns the lessee's id and its descriptor.
    #[cfg(feature = "protocols")]
    pub fn lease(&mut self, heads: &[HeadId]) -> Result<(u32, std::os::fd::OwnedFd), Refusal> {
        let state = &mut self.state;
        state
            .leases
            .grant(heads, &state.connectors, &state.shown, &state.resources)
    }

    #[cfg(feature = "protocols")]
    pub fn end_lease(&mut self, lessee: u32, now: Duration) {
        if self.state.leases.end_by_lessee(lessee) {
            self.state.reconcile_at(now);
        }
    }

    pub fn describe_card(&self) -> headway_output_manager::report::Card {
        report::describe_card(&self.state)
    }

    /// `heads` are those of all cards.
    pub fn describe_output(
        &self,
        name: &str,
        connector: &headway_output_manager::internal::Connector,
        heads: &[Head],
        is_paused: bool,
    ) -> headway_output_manager::report::Output {
        report::describe_output(&self.state, name, connector, heads, is_paused)
    }
}
