//! One card under the backend's control.
//!
//! Start, hotplug, a request, resume and recovery are all one reconciliation: probe, plan, commit.

mod adopting;
mod committing;
mod describing;
mod failures;
mod frames;
mod leasing;
mod planning;
mod port;
mod scanning;
mod writeback;

pub(crate) use planning::Asked;
pub(crate) use port::{Certainty, Port};

use crate::{
    base::{Clock, Event, Work},
    drm::Hardware,
    modeset::{Job, Report, Spares, TestedPlan, Worker},
    render::{Buffer, CardRenderer},
    scanout::{BufferSpec, FlipReport, FlipThreads, Surface},
    session::OpenCard,
};
use headway_output_manager::{
    Change, ConnectorId, Head, HeadId, PlaneSwitches, Refusal,
    internal::{CardPlan, Connector, CrtcId, PlaneTrust, ProbeSchedule, ProbeSet, Suspects},
};
use smithay::output::Output;
use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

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

/// Something to tell the compositor, once the backend is not borrowed.
#[derive(Debug)]
pub(crate) enum Notice {
    Added(Output),
    Changed(Output),
    Removed(Output),
    Shown(Output, Duration),
    Delayed(Output, Duration),
    Event(Event),
}

/// What the cards of a backend have in common.
#[derive(Debug, Default)]
pub(crate) struct Shared {
    pub now: Duration,
    pub notices: VecDeque<Notice>,
    /// Whether the heads may differ from what the compositor was told.
    pub heads_changed: bool,
    /// Changes that need no test, and wait for the policy.
    pub changes: Vec<Change>,
    pub names: BTreeSet<String>,
    last_number: u64,
}

impl Shared {
    /// A number that was never given out before, for ids and flip tokens.
    pub fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    pub fn tell(&mut self, event: Event) {
        self.notices.push_back(Notice::Event(event));
    }
}

/// A tested change on its way to the card.
#[derive(Debug)]
struct Transition {
    tested: TestedPlan,
    /// A blocking modeset may hold any lock, so no output of the card flips meanwhile.
    is_blocking: bool,
    token: u64,
    /// The CRTCs whose event has yet to come.
    awaited: BTreeSet<CrtcId>,
    spares: Spares,
}

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Idle,
    Probing(ProbeSet),
    /// The probe is done. The plan waits only for the backend's view of the other cards.
    Probed,
    Planning,
    /// CrtcPart of a request, waiting until every card has passed its test.
    Tested(Box<TestedPlan>),
    /// Waiting for the last flips of the CRTCs that change.
    Draining(Transition),
    Committing(Transition),
    /// The kernel took the commit, and the hardware has until this time to finish.
    Settling(Transition, Duration),
    WritingBack,
    /// The session was paused during a job, whose result is of no use.
    Abandoned,
}

#[derive(Debug)]
pub(crate) struct Device {
    pub path: PathBuf,
    pub agenda: ProbeSchedule,
    pub ports: BTreeMap<ConnectorId, Port>,
    /// By their first CRTC.
    pub surfaces: BTreeMap<CrtcId, Surface>,
    /// The buffers that the plan in hand was tested with.
    staged: BTreeMap<ConnectorId, (BufferSpec, Buffer)>,
    pub renderer: CardRenderer,
    worker: Worker,
    flip_threads: FlipThreads,
    clock: Arc<dyn Clock>,
    plane_trust: PlaneTrust,
    plane_switches: PlaneSwitches,
    pub open: OpenCard,
    hardware: Option<Arc<Hardware>>,
    /// Every connector, empty ones too.
    connectors: BTreeMap<ConnectorId, Connector>,
    unreadable: Vec<ConnectorId>,
    stage: Stage,
    /// What the card shows.
    outcome: CardPlan,
    /// The driver's own values of the connector properties that we have set.
    originals: BTreeMap<ConnectorId, BTreeMap<&'static str, u64>>,
    pub leases: Vec<leasing::Lease>,
    /// Whether a port has a gamma table that no plan has seen.
    pub gamma_is_stale: bool,
    /// Whether the card has yet to follow a change in the wishes.
    lags_behind_wishes: bool,
    pub written_back: Option<Result<Vec<u8>, Refusal>>,
    request: Option<planning::Share>,
    suspects: Suspects,
    pub has_had_its_turn: bool,
    /// Whether it was just given up for EACCES.
    is_shut_out: bool,
}

/// The heads of all cards, as they are and not as they were last published.
pub(crate) fn heads_of(devices: &BTreeMap<DeviceId, Device>) -> Vec<&Head> {
    devices
        .values()
        .flat_map(|device| device.ports.values())
        .map(|port| &port.head)
        .collect()
}

impl Device {
    pub fn new(
        path: PathBuf,
        open: OpenCard,
        renderer: CardRenderer,
        worker: Worker,
        flip_threads: FlipThreads,
        clock: Arc<dyn Clock>,
        now: Duration,
    ) -> Device {
        let mut agenda = ProbeSchedule::default();
        agenda.schedule(ProbeSet::all(), now);
        Device {
            path,
            agenda,
            ports: BTreeMap::new(),
            surfaces: BTreeMap::new(),
            staged: BTreeMap::new(),
            renderer,
            worker,
            flip_threads,
            clock,
            plane_trust: PlaneTrust::new(&open.driver),
            plane_switches: PlaneSwitches::default(),
            open,
            hardware: None,
            connectors: BTreeMap::new(),
            unreadable: Vec::new(),
            stage: Stage::Idle,
            request: None,
            outcome: CardPlan::default(),
            originals: BTreeMap::new(),
            leases: Vec::new(),
            gamma_is_stale: false,
            lags_behind_wishes: false,
            written_back: None,
            suspects: Suspects::default(),
            has_had_its_turn: false,
            is_shut_out: false,
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    /// When something other than a frame is next due. `may_start` says whether a reconciliation could begin.
    pub fn deadline(&self, may_start: bool) -> Option<Duration> {
        match &self.stage {
            Stage::Idle => self.agenda.due().filter(|_| may_start),
            Stage::Settling(transition, _) if transition.awaited.is_empty() => Some(Duration::ZERO),
            Stage::Settling(_, deadline) => Some(*deadline),
            _ => None,
        }
    }

    /// Takes another renderer, and sets every output up again.
    pub fn replace_renderer(&mut self, renderer: CardRenderer, now: Duration) {
        self.renderer = renderer;
        self.surfaces.values_mut().for_each(Surface::retire);
        self.agenda.schedule(ProbeSet::default(), now);
    }

    /// Stops using the card, which another master may now change in any way.
    pub fn pause(&mut self) {
        self.worker.start(Job::Remove(
            self.surfaces
                .values()
                .flat_map(Surface::extra_framebuffers)
                .collect(),
        ));
        self.surfaces.values_mut().for_each(Surface::retire);
        self.refuse(Refusal::Paused);
        self.end_leases(|_| true, Duration::ZERO);
        self.lags_behind_wishes = false;
        self.stage = match self.stage {
            Stage::Probing(_)
            | Stage::Planning
            | Stage::Committing(_)
            | Stage::WritingBack
            | Stage::Abandoned => Stage::Abandoned,
            _ => Stage::Idle,
        };
    }

    pub fn resume(&mut self, now: Duration) {
        self.ports.values_mut().for_each(Port::forgive);
        self.hardware = None;
        self.suspects.clear();
        self.agenda.event(ProbeSet::all(), now);
        // At once, so that it comes before any request.
        self.agenda.schedule(ProbeSet::default(), now);
    }

    /// The surface that is drawing for a connector.
    pub fn surface_of(&mut self, connector: ConnectorId) -> Option<&mut Surface> {
        self.surfaces
            .values_mut()
            .find(|surface| surface.connector() == connector && !surface.is_retired())
    }

    fn is_working(&self, connector: ConnectorId) -> bool {
        self.surfaces
            .values()
            .any(|surface| surface.connector() == connector && !surface.is_retired())
    }

    pub fn connector_of(&self, head: HeadId) -> Option<ConnectorId> {
        self.ports
            .iter()
            .find(|(_, port)| port.head.id == head)
            .map(|(id, _)| *id)
    }

    /// Whether its outputs are about to change, so that it is too early to move any.
    pub fn is_in_flux(&self) -> bool {
        self.lags_behind_wishes && (!self.is_idle() || self.agenda.due().is_some())
    }
}

/// The last picture may stay for the next master, but not the cursor over it.
impl Drop for Device {
    fn drop(&mut self) {
        self.surfaces
            .values()
            .flat_map(Surface::extra_framebuffers)
            .for_each(|framebuffer| framebuffer.remove());
    }
}
