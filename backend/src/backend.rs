//! The backend as a compositor sees it.

use crate::{
    BackendHandler, Cards, Error, Options, RendererKind,
    cards::Opening,
    clock::{Alarm, Clock, Monotonic},
    device::{Certainty, Device, DeviceId, Shared},
    drive::{self, Sources},
    files::Files,
    host::{Host, System},
    kms::Envelope,
    outputs::Outputs,
    render::with_renderer,
    transaction::{Answer, Request, Transaction},
    writeback::Writeback,
};
use headway_output_manager::{Change, Gamma, Head, HeadId, Policy, Refusal};
use smithay::{
    backend::{
        allocator::{
            Buffer,
            dmabuf::Dmabuf,
            format::{FormatSet, get_bpp},
        },
        renderer::ImportDma,
    },
    output::Output,
    reexports::{
        calloop::{LoopHandle, PostAction, RegistrationToken, channel},
        wayland_server::DisplayHandle,
    },
};
use std::{
    collections::{BTreeMap, VecDeque},
    fmt,
    sync::Arc,
    time::Duration,
};

/// Drives the cards and the input devices of a seat, on a compositor's event loop.
///
/// Dropping it gives the seat back.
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
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) alarm: Arc<dyn Alarm>,
    /// Whether the backend is about to run, so that there is no need to wake it.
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
            Cards::Seat => (Box::new(System::start(None, &mut sources)?), Arc::new(Monotonic)),
            Cards::Path(path) => (Box::new(System::start(Some(path), &mut sources)?), Arc::new(Monotonic)),
            #[cfg(feature = "sim")]
            Cards::Simulated(simulation) => (Box::new(simulation.clone()), simulation.start(&mut sources)?),
        };

        let alarm: Arc<dyn Alarm> = clock.alarm().map_err(Error::system("create a timer"))?.into();
        sources.watch(alarm.clone(), |_, state| {
            drive::run(state, |_| {});
            PostAction::Continue
        })?;
        let (reports, inbox) = channel::channel();
        sources.insert(inbox, |event, (), state: &mut D| {
            if let channel::Event::Msg(Envelope { device, report, work: _work }) = event {
                drive::run(state, |backend| {
                    if let Some(device) = backend.devices.get_mut(&device) {
                        device.report(report, &mut backend.shared);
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
        let (files, policy) = Files::open(&options, &file_news)?;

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
            outputs: Outputs::new(display),
            requests: VecDeque::new(),
            transaction: None,
            is_paused: false,
            is_ready: false,
            surest: Certainty::Connected,
            renderer: options.renderer,
            clock,
            alarm,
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

    /// Asks for a new frame, which costs no flip if the picture is the same. An output that has gone
    /// is ignored.
    pub fn schedule_redraw(&mut self, output: &Output) {
        let mut can_draw = false;
        let surfaces = self.devices.values_mut().flat_map(|device| device.surfaces.values_mut());
        for surface in surfaces.filter(|surface| surface.output() == Some(output)) {
            surface.pacer.request();
            can_draw |= !surface.pacer.is_flipping() && !surface.is_asleep;
        }
        if can_draw {
            self.ring();
        }
    }

    /// Makes all the changes, in one commit for each card, or none of them. `done` is called once,
    /// from the event loop, after the handler has been told of the changed outputs.
    pub fn apply(&mut self, changes: Vec<Change>, done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static) {
        self.enqueue(Request::new(changes, false, done));
    }

    /// As [`apply`](Self::apply), but only asks the kernel, and changes nothing.
    pub fn test(&mut self, changes: Vec<Change>, done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static) {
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

    /// The device number of the first card and the formats that its renderer reads, for
    /// linux-dmabuf. `None` with no card, and for a simulated one.
    pub fn dmabuf_support(&self) -> Option<(u64, FormatSet)> {
        use smithay::backend::drm::{DrmNode, NodeType};
        let device = self.devices.values().next()?;
        let node = DrmNode::from_file(device.open.gpu.as_ref()?).ok()?;
        let node = node.node_with_type(NodeType::Render).and_then(Result::ok).unwrap_or(node);
        let formats =
            with_renderer!(&mut *device.painter.try_borrow_mut().ok()?, |renderer| renderer.dmabuf_formats());
        Some((node.dev_id(), formats))
    }

    /// Whether some card's renderer can read a client's buffer.
    pub fn import_dmabuf(&mut self, dmabuf: &Dmabuf) -> bool {
        let mut painters = self.devices.values().filter_map(|device| device.painter.try_borrow_mut().ok());
        is_well_formed(dmabuf)
            && painters.any(|mut painter| {
                with_renderer!(&mut *painter, |renderer| renderer.import_dmabuf(dmabuf, None).is_ok())
            })
    }

    pub(crate) fn wake(&mut self) {
        self.has_work = true;
        self.ring();
    }

    fn ring(&mut self) {
        if !std::mem::replace(&mut self.is_awake, true) {
            self.alarm.set(Some(Duration::ZERO));
        }
    }
}

/// Smithay's pixman renderer maps a buffer without these checks, and would read past its end.
fn is_well_formed(dmabuf: &Dmabuf) -> bool {
    let starts_inside = dmabuf.handles().zip(dmabuf.offsets()).all(|(fd, offset)| {
        rustix::fs::seek(fd, rustix::fs::SeekFrom::End(0)).is_ok_and(|size| u64::from(offset) < size)
    });
    let row_bits = u64::from(dmabuf.width()) * get_bpp(dmabuf.format().code).unwrap_or(0) as u64;
    starts_inside && dmabuf.strides().next().is_some_and(|stride| u64::from(stride) * 8 >= row_bits)
}

impl<D> fmt::Debug for Backend<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backend").field("heads", &self.outputs.heads).finish_non_exhaustive()
    }
}
