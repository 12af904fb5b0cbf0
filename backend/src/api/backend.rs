//! The backend as a compositor sees it.

use super::{BackendHandler, Cards, Options};
use crate::{
    base::{CapturedImage, Clock, Error, Monotonic, Sources},
    runtime::{self, Request, Runtime, Session},
    session::{Host, System},
    wayland,
};
use headway_output_manager::{
    Change, Config, Gamma, Head, HeadId, PlaneSwitches, Refusal, report::Report,
};
use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::element::{Id, RenderElementStates},
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_protocols::wp::{
            linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
            linux_drm_syncobj::v1::server::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
        },
        wayland_server::{DisplayHandle, GlobalDispatch, protocol::wl_surface::WlSurface},
    },
    wayland::{
        compositor::CompositorHandler,
        dmabuf::{DmabufFeedback, DmabufGlobalData, DmabufHandler, DmabufState},
        drm_syncobj::{DrmSyncobjGlobalData, DrmSyncobjState},
    },
};
use std::{fmt, sync::Arc, time::Duration};

/// Drives the cards and the input devices of a seat, on a compositor's event loop.
///
/// Dropping it gives the seat back, once the compositor has also dropped its libinput devices.
pub struct Backend<D: 'static> {
    runtime: Runtime<D>,
}

/// The seat.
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
        let session = Session::new(host, clock, sources, options.session())?;
        let runtime = Runtime::start(
            handle,
            display,
            session,
            options.files(),
            options.frames(),
            #[cfg(feature = "protocols")]
            options.access,
        )?;
        Ok(Backend { runtime })
    }

    pub(super) fn runtime(&mut self) -> &mut Runtime<D> {
        &mut self.runtime
    }

    /// Switches to another virtual terminal.
    ///
    /// # Errors
    /// If the seat refuses.
    pub fn switch_vt(&mut self, vt: i32) -> Result<(), Error> {
        self.runtime.session().host().switch_vt(vt)
    }

    /// The seat's name, for `wl_seat`.
    pub fn seat_name(&self) -> String {
        self.runtime.session().host().seat_name()
    }
}

/// Outputs and their layout.
impl<D: BackendHandler> Backend<D> {
    /// Every connector that has a monitor, lit or dark, in the order of their arrival.
    pub fn heads(&self) -> &[Head] {
        self.runtime.outputs().heads()
    }

    /// The head behind an output, unless the output has gone.
    pub fn head_of(&self, output: &Output) -> Option<&Head> {
        self.runtime.outputs().head_of(output)
    }

    /// The output of a head, while it is lit and no mirror.
    pub fn output_of(&self, head: HeadId) -> Option<&Output> {
        self.runtime.outputs().output_of(head)
    }

    /// All that is known, empty connectors included. This is what `headwayctl info` shows.
    pub fn report(&self) -> Report {
        runtime::report(&self.runtime)
    }

    /// Makes all the changes, in one commit for each card, or none of them. `done` is called once,
    /// from the event loop, after the handler has been told of the changed outputs.
    pub fn apply(
        &mut self,
        changes: Vec<Change>,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) {
        self.runtime.enqueue(Request::new(changes, false, done));
    }

    /// As [`apply`](Self::apply), but only asks the kernel, and changes nothing.
    pub fn test(
        &mut self,
        changes: Vec<Change>,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) {
        self.runtime.enqueue(Request::new(changes, true, done));
    }

    /// Puts an output to sleep, or wakes it. It keeps its place and its windows, and shows no frames
    /// meanwhile. An output that has gone is ignored.
    pub fn set_power(&mut self, output: &Output, is_on: bool) {
        if let Some(head) = self.head_of(output) {
            self.runtime.set_power(head.id, is_on);
        }
    }

    /// Sets an output's gamma table, until the output goes. `None` restores the straight one. If the
    /// card has none or refuses it, [`Event::GammaRefused`](crate::Event::GammaRefused) follows.
    pub fn set_gamma(&mut self, output: &Output, gamma: Option<Gamma>) {
        if let Some(head) = self.head_of(output) {
            self.runtime.set_gamma(head.id, gamma);
        }
    }

    /// Replaces the configuration. A watched file replaces it again when that changes.
    pub fn set_config(&mut self, config: Config) {
        self.runtime.set_config(config);
    }

    /// Says where the lid is. The backend follows libinput's lid switch by itself.
    pub fn set_lid_closed(&mut self, is_closed: bool) {
        self.runtime.set_lid_closed(is_closed);
    }
}

/// Frames.
impl<D: BackendHandler> Backend<D> {
    /// Asks for a new frame, which costs no flip if the picture is the same. An output that has gone
    /// is ignored.
    pub fn schedule_redraw(&mut self, output: &Output) {
        self.runtime.schedule_redraw(output);
    }

    /// Replaces [`Options::planes`], the uses of planes that are allowed where an output's settings
    /// do not say. To change one output, [`apply`](Self::apply) its settings.
    pub fn set_plane_switches(&mut self, switches: PlaneSwitches) {
        self.runtime.frame_settings().set_plane_switches(switches);
        self.runtime.wake();
    }

    /// Lets an element's frames tear while its buffer is on the primary plane, where the card can do
    /// that. The backend follows wp-tearing-control by itself.
    pub fn set_tearing(&mut self, element: Id, may_tear: bool) {
        self.runtime.frame_settings().set_tearing(element, may_tear);
    }

    /// What [`BackendHandler::frame_drawn`] does by default. Each surface follows the output that
    /// shows most of it, and one that could have a plane is steered to the formats of that plane.
    pub fn surfaces_drawn(
        &mut self,
        output: &Output,
        roots: &[WlSurface],
        states: &RenderElementStates,
    ) -> OutputPresentationFeedback {
        let (buffers, devices) = self.runtime.buffers();
        wayland::surfaces_drawn(output, roots, states, buffers, devices)
    }

    /// What [`BackendHandler::frame_shown`] does by default.
    pub fn surfaces_shown(&self, output: &Output, roots: &[WlSurface], time: Duration) {
        wayland::send_frame_callbacks(output, roots, time);
    }

    /// Has the card write what it composes for a head to memory, planes included. That takes two
    /// modesets, for which the card's outputs pause; the monitor blinks if its encoder cannot share a
    /// CRTC with that of the writeback. `done` is called once, from the event loop.
    pub fn write_back(
        &mut self,
        head: HeadId,
        done: impl FnOnce(&mut D, Result<CapturedImage, Refusal>) + 'static,
    ) {
        self.runtime.write_back(head, Box::new(done));
    }
}

/// Clients' GPU buffers.
impl<D: BackendHandler> Backend<D> {
    /// Serves linux-dmabuf whenever there is a real card, and linux-drm-syncobj where it has timelines.
    /// It needs [`delegate_buffers!`](crate::delegate_buffers), and [`wait_for_fences`](Self::wait_for_fences).
    pub fn serve_buffers(&mut self)
    where
        D: DmabufHandler
            + GlobalDispatch<ZwpLinuxDmabufV1, DmabufGlobalData>
            + GlobalDispatch<WpLinuxDrmSyncobjManagerV1, DrmSyncobjGlobalData>,
    {
        let (buffers, devices) = self.runtime.buffers();
        buffers.serve::<D>(devices);
    }

    /// Makes each commit of a surface wait for its buffer's fence, explicit or implicit, while all
    /// else goes on. Call it from [`CompositorHandler::new_surface`].
    pub fn wait_for_fences(&self, surface: &WlSurface)
    where
        D: CompositorHandler,
    {
        wayland::wait_for_fences::<D>(surface);
    }

    /// The device that renders and its formats, for a compositor that serves linux-dmabuf itself.
    /// `None` with no real card.
    pub fn dmabuf_feedback(&mut self) -> Option<DmabufFeedback> {
        let (buffers, devices) = self.runtime.buffers();
        buffers.render_feedback(devices)
    }

    /// The same, led by the formats that an output's planes take.
    pub fn scanout_feedback(&mut self, output: &Output) -> Option<DmabufFeedback> {
        let (buffers, devices) = self.runtime.buffers();
        buffers.scanout_feedback(output, devices)
    }

    /// Whether the renderer can read a client's buffer.
    pub fn import_dmabuf(&mut self, dmabuf: &Dmabuf) -> bool {
        wayland::can_import(dmabuf, self.runtime.devices())
    }

    #[doc(hidden)]
    pub fn dmabuf_state(&mut self) -> &mut DmabufState {
        let (buffers, _) = self.runtime.buffers();
        buffers.dmabuf_state()
    }

    #[doc(hidden)]
    pub fn syncobj_state(&mut self) -> Option<&mut DrmSyncobjState> {
        let is_paused = self.runtime.session().is_paused();
        let (buffers, devices) = self.runtime.buffers();
        buffers.syncobj_state(devices, is_paused)
    }
}

/// What `delegate_backend!` calls.
#[cfg(feature = "protocols")]
#[doc(hidden)]
impl<D: BackendHandler> Backend<D> {
    pub fn protocols(&mut self) -> &mut wayland::protocols::Protocols {
        self.runtime.protocols()
    }

    pub fn protocols_need_a_turn(&mut self) {
        self.runtime.wake();
    }

    pub fn configure(
        &mut self,
        configuration: headway_protocols::output_management::Configuration,
    ) {
        runtime::configure(&mut self.runtime, configuration);
    }

    pub fn query(
        &mut self,
        query: headway_protocols::control::Query,
        reply: headway_protocols::control::Reply,
    ) {
        runtime::query(&mut self.runtime, query, reply);
    }

    pub fn lease_requested(&mut self, request: headway_protocols::lease::LeaseRequest) {
        self.runtime.protocols().queue_lease_request(request);
        self.runtime.wake();
    }
}

impl<D> fmt::Debug for Backend<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backend")
            .field("heads", &self.runtime.outputs().heads())
            .finish_non_exhaustive()
    }
}
