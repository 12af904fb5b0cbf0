//! The backend as a compositor sees it.

use crate::{
    BackendHandler, Cards, Options,
    base::{Clock, Error, Monotonic, RendererKind, Sources, Timer},
    buffers::Buffers,
    cards::Opening,
    device::{Certainty, Device, DeviceId, Envelope, Message, Shared},
    drive::{self},
    outputs::Outputs,
    session::{Host, System},
    storage::Files,
    transaction::{Answer, Request, Transaction},
    writeback::Writeback,
};
use headway_output_manager::{
    Change, Gamma, Head, HeadId, PlaneSwitches, Refusal, internal::Policy,
};
use smithay::{
    backend::renderer::element::Id,
    output::Output,
    reexports::{
        calloop::{LoopHandle, PostAction, RegistrationToken, channel},
        wayland_server::DisplayHandle,
    },
};
use std::{
    collections::{BTreeMap, HashSet, VecDeque},
    fmt,
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

/// Drives the cards and the input devices of a seat, on a compositor's event loop.
///
/// Dropping it gives the seat back, once the compositor has also dropped its libinput devices.
pub struct Backend<D: 'static> {
    pub(crate) shared: Shared,
    pub(crate) devices: BTreeMap<DeviceId, Device>,
    /// The source of each card's flip events.
    pub(crate) card_sources: BTreeMap<DeviceId, RegistrationToken>,
    pub(crate) openings: Vec<Opening>,
    pub(crate) outputs: Outputs,
    pub(crate) policy: Policy,
    pub(crate) files: Files,
    pub(crate) gamma: BTreeMap<HeadId, Gamma>,
    pub(crate) answers: Vec<Answer<D>>,
    pub(crate) writebacks: VecDeque<Writeback<D>>,
    pub(crate) requests: VecDeque<Request<D>>,
    pub(crate) transaction: Option<Transaction<D>>,
    pub(crate) is_paused: bool,
    pub(crate) is_ready: bool,
    pub(crate) surest: Certainty,
    pub(crate) renderer: RendererKind,
    pub(crate) render_card: Option<PathBuf>,
    pub(crate) buffers: Buffers<D>,
    pub(crate) may_tear: HashSet<Id>,
    pub(crate) cursor_wait: Duration,
    pub(crate) plane_switches: PlaneSwitches,
    /// The outputs that clients or input have asked frames for in this turn of the loop.
    pub(crate) redraws: Vec<Output>,
    pub(crate) clock: Arc<dyn Clock>,
    timer: Arc<dyn Timer>,
    /// The time to which it is set.
    pub(crate) armed: Option<Duration>,
    /// Whether the backend is running, so that there is no need to wake it.
    pub(crate) is_awake: bool,
    /// Whether something other than a frame has been asked for since it last ran.
    pub(crate) has_work: bool,
    pub(crate) reports: channel::Sender<Envelope>,
    pub(crate) sources: Sources<D>,
    pub(crate) host: Box<dyn Host>,
    #[cfg(feature = "protocols")]
    pub(crate) protocols: crate::protocols::Protocols,
}

impl<D: BackendHandler> Backend<D> {
    /// Takes the seat and its cards. Monitors are lit once the event loop runs.
    ///
    /// # Errors
    /// If there is no seat, or no card can be used. A busy card is tried for three seconds.
    pub fn new(
        handle: LoopHandle<'static, D>,
        display: DisplayHandle,
        options: Options,
    ) -> Result<Self, Error> {
        let mut sources = Sources::new(handle.clone());
        let (host, clock): (Box<dyn Host>, Arc<dyn Clock>) = match &options.cards {
            Cards::Seat => (
                Box::new(System::start(None, &mut sources)?),
                Arc::new(Monotonic),
            ),
            Cards::Path(path) => (
                Box::new(System::start(Some(path), &mut sources)?),
                Arc::new(Monotonic),
            ),
            #[cfg(feature = "sim")]
            Cards::Simulated(simulation) => (
                Box::new(simulation.clone()),
                simulation.start(&mut sources)?,
            ),
        };

        let timer: Arc<dyn Timer> = clock
            .timer()
            .map_err(Error::system("create a timer"))?
            .into();
        sources.watch(timer.clone(), |_, state| {
            drive::run_frames(state, |_| {});
            PostAction::Continue
        })?;
        let (reports, inbox) = channel::channel();
        sources.insert(inbox, |event, (), state: &mut D| {
            if let channel::Event::Msg(Envelope {
                device,
                message,
                work: _work,
            }) = event
            {
                drive::run(state, |backend| {
                    if let Some(device) = backend.devices.get_mut(&device) {
                        match message {
                            Message::Worker(report) => device.report(report, &mut backend.shared),
                            Message::Flip(report) => {
                                device.flip_reported(report, &mut backend.shared)
                            }
                        }
                    }
                });
            }
        })?;

        let (file_news, inbox) = channel::channel();
        sources.insert(inbox, |event, (), state: &mut D| {
            if let channel::Event::Msg(news) = event {
                drive::run(state, |backend| backend.file_news(news));
            }
        })?;
        let (files, policy) = Files::open(options.files(), &file_news)?;

        let mut backend = Backend {
            shared: Shared::default(),
            devices: BTreeMap::new(),
            card_sources: BTreeMap::new(),
            openings: Vec::new(),
            #[cfg(feature = "protocols")]
            protocols: crate::protocols::Protocols::new(&display, &handle, options.access),
            policy,
            files,
            gamma: BTreeMap::new(),
            answers: Vec::new(),
            writebacks: VecDeque::new(),
            has_work: false,
            buffers: Buffers::new(display.clone(), handle),
            outputs: Outputs::new(display),
            requests: VecDeque::new(),
            transaction: None,
            is_paused: false,
            is_ready: false,
            surest: Certainty::Connected,
            renderer: options.renderer,
            render_card: options
                .render_card
                .as_ref()
                .map(|path| path.canonicalize().unwrap_or_else(|_| path.clone())),
            may_tear: HashSet::new(),
            cursor_wait: options.vrr_cursor.longest_wait(),
            plane_switches: options.planes,
            redraws: Vec::new(),
            armed: None,
            clock,
            timer,
            is_awake: false,
            reports,
            sources,
            host,
        };
        backend.open_first_cards(matches!(options.cards, Cards::Seat))?;
        backend.wake();
        Ok(backend)
    }

    /// Every connector that has a monitor, lit or dark, in the order of their arrival.
    pub fn heads(&self) -> &[Head] {
        &self.outputs.heads
    }

    /// The head behind an output, unless the output has gone.
    pub fn head_of(&self, output: &Output) -> Option<&Head> {
        self.outputs.head(output)
    }

    /// The output of a head, while it is lit and no mirror.
    pub fn output_of(&self, head: HeadId) -> Option<&Output> {
        self.outputs.get(head)
    }

    /// Asks for a new frame, which costs no flip if the picture is the same. An output that has gone
    /// is ignored.
    pub fn schedule_redraw(&mut self, output: &Output) {
        let now = self.clock.now();
        let surfaces = self
            .devices
            .values_mut()
            .flat_map(|device| device.surfaces.values_mut());
        surfaces
            .filter(|surface| surface.output() == Some(output))
            .for_each(|surface| surface.pacer.request(now));
        // What a handler asks for is an animation of the compositor's own, which gains from a late start.
        if !self.is_awake && !self.redraws.contains(output) {
            if self.redraws.is_empty() {
                self.sources.after_this_turn(drive::requests_ended);
            }
            self.redraws.push(output.clone());
        }
        if let Some(time) = self
            .devices
            .values()
            .filter_map(Device::frame_deadline)
            .min()
        {
            self.ring_at(time);
        }
    }

    /// Replaces [`Options::planes`], the uses of planes that are allowed where an output's settings
    /// do not say. To change one output, [`apply`](Self::apply) its settings.
    pub fn set_plane_switches(&mut self, switches: PlaneSwitches) {
        self.plane_switches = switches;
        self.wake();
    }

    /// Lets an element's frames tear while its buffer is on the primary plane, where the card can do
    /// that. The backend follows wp-tearing-control by itself.
    pub fn set_tearing(&mut self, element: Id, may_tear: bool) {
        match may_tear {
            true => self.may_tear.insert(element),
            false => self.may_tear.remove(&element),
        };
    }

    /// Makes all the changes, in one commit for each card, or none of them. `done` is called once,
    /// from the event loop, after the handler has been told of the changed outputs.
    pub fn apply(
        &mut self,
        changes: Vec<Change>,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) {
        self.enqueue(Request::new(changes, false, done));
    }

    /// As [`apply`](Self::apply), but only asks the kernel, and changes nothing.
    pub fn test(
        &mut self,
        changes: Vec<Change>,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) {
        self.enqueue(Request::new(changes, true, done));
    }

    /// Switches to another virtual terminal.
    ///
    /// # Errors
    /// If the seat refuses.
    pub fn switch_vt(&mut self, vt: i32) -> Result<(), Error> {
        self.host.switch_vt(vt)
    }

    /// The seat's name, for `wl_seat`.
    pub fn seat_name(&self) -> String {
        self.host.seat_name()
    }

    pub(crate) fn wake(&mut self) {
        self.has_work = true;
        self.ring_at(Duration::ZERO);
    }

    fn ring_at(&mut self, time: Duration) {
        if !self.is_awake && self.armed.is_none_or(|armed| time < armed) {
            self.arm(Some(time));
        }
    }

    pub(crate) fn arm(&mut self, time: Option<Duration>) {
        self.armed = time;
        self.timer.set(time);
    }
}

impl<D> fmt::Debug for Backend<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backend")
            .field("heads", &self.outputs.heads)
            .finish_non_exhaustive()
    }
}
