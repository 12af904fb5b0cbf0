//! The backend as a compositor sees it.

use super::{BackendHandler, Cards, Options, OutputHandle};
use crate::{
    base::{CapturedImage, Clock, Error, Monotonic, Sources},
    runtime::{self, DrawPurpose, Request, Runtime, Session},
    session::{Headless, Host, System},
    wayland,
};
use headway_output_manager::{
    Change, Config, Gamma, Head, HeadId, PlaneSwitches, Refusal, SurfaceColor, VirtualOutput,
    report::Report,
};
use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::{
            DebugFlags,
            element::{Id, RenderElementStates},
        },
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_protocols::wp::{
            linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
            linux_drm_syncobj::v1::server::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
        },
        wayland_server::{
            DisplayHandle, GlobalDispatch,
            protocol::{wl_shm, wl_surface::WlSurface},
        },
    },
    wayland::{
        compositor::CompositorHandler,
        dmabuf::{DmabufFeedback, DmabufGlobalData, DmabufHandler, DmabufState},
        drm_syncobj::{DrmSyncobjGlobalData, DrmSyncobjState},
    },
};
use std::{fmt, path::PathBuf, sync::Arc, time::Duration};
#[cfg(feature = "gles")]
use {
    smithay::backend::{allocator::gbm::GbmDevice, renderer::gles::GlesRenderer},
    std::os::fd::OwnedFd,
};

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
    /// If there is no seat, no card can be used, or [`Options::render_card`] does not exist. A busy
    /// card is tried for three seconds.
    pub fn new(
        handle: LoopHandle<'static, D>,
        display: DisplayHandle,
        options: Options,
    ) -> Result<Self, Error> {
        let mut sources = Sources::new(handle.clone());
        let (host, clock): (Box<dyn Host>, Arc<dyn Clock>) = match &options.cards {
            Cards::Seat => (
                Box::new(System::start(None, options.libinput_setup(), &mut sources)?),
                Arc::new(Monotonic),
            ),
            Cards::Path(path) => (
                Box::new(System::start(
                    Some(path),
                    options.libinput_setup(),
                    &mut sources,
                )?),
                Arc::new(Monotonic),
            ),
            Cards::None => (Box::new(Headless), Arc::new(Monotonic)),
            #[cfg(feature = "sim")]
            Cards::Simulated(simulation) => (
                Box::new(simulation.clone()),
                simulation.start(&mut sources)?,
            ),
            #[cfg(feature = "nested")]
            Cards::Nested(simulation, desktop) => {
                let clock = simulation.start(&mut sources)?;
                crate::nested::start(simulation, desktop, &mut sources)?;
                (Box::new(simulation.clone()), clock)
            }
        };
        let session = Session::new(host, clock, sources, options.session())?;
        let runtime = Runtime::start(
            handle,
            display,
            session,
            options.files(),
            options.frames(),
            options.wayland(),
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

    /// Replaces [`Options::ignored_cards`]. In the next turn of the event loop, those cards are closed
    /// and all others opened.
    ///
    /// # Errors
    /// If a path names no card. The list is in force all the same, since that card may come later.
    pub fn set_ignored_cards(&mut self, cards: &[PathBuf]) -> Result<(), Error> {
        self.runtime.set_ignored_cards(cards)
    }

    /// [`Options::access`], for privileged globals of the compositor's own.
    #[cfg(feature = "protocols")]
    pub fn access(&mut self) -> &wayland::protocols::Access {
        self.runtime.protocols().access()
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

    /// What can be done to one output.
    ///
    /// # Errors
    /// If the output has gone.
    pub fn output(&mut self, output: &Output) -> Result<OutputHandle<'_, D>, Error> {
        OutputHandle::new(&mut self.runtime, output)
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

    /// As [`apply`](Self::apply), for changes that depend on the present state, such as one more
    /// quarter turn. `changes` gets the heads as all earlier requests have left them.
    pub fn apply_with(
        &mut self,
        changes: impl FnOnce(&[Head]) -> Vec<Change> + 'static,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) {
        self.runtime.enqueue(Request::relative(changes, done));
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

    /// Says what the pixels of an element with this id mean, until the default takes that back. The
    /// colour protocols do so for clients' surfaces. It has no effect without
    /// [`Options::manages_color`].
    pub fn set_element_color(
        &mut self,
        element: smithay::backend::renderer::element::Id,
        color: SurfaceColor,
    ) {
        self.runtime.set_element_color(element, color);
    }

    /// Sets an output's gamma table, until the output goes. `None` restores the straight one. If the
    /// card has none or refuses it, [`Event::GammaRefused`](crate::Event::GammaRefused) follows.
    pub fn set_gamma(&mut self, output: &Output, gamma: Option<Gamma>) {
        if let Some(head) = self.head_of(output) {
            self.runtime.set_gamma(head.id, gamma);
        }
    }

    /// Adds an output with no cable. It arrives as a monitor does, through
    /// [`output_added`](BackendHandler::output_added), and takes the same settings.
    ///
    /// # Errors
    /// If its name is taken, or there are [`VirtualOutput::MAX_COUNT`] already.
    pub fn add_virtual_output(&mut self, output: VirtualOutput) -> Result<(), Error> {
        self.runtime.add_virtual_output(output)
    }

    /// Removes a virtual output. One of the configuration returns when that changes.
    ///
    /// # Errors
    /// If no virtual output has the name, in any letter case.
    pub fn remove_virtual_output(&mut self, name: &str) -> Result<(), Error> {
        self.runtime.remove_virtual_output(name)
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

    /// Calls `done` once no monitor can show a frame that was begun before this call. That covers
    /// mirrors, tiles and monitors that light meanwhile, and waits out failed flips and a switch to
    /// another VT. A lock screen calls it as soon as [`elements`](BackendHandler::elements) hides the
    /// desktop. Captures that are under way are drawn again. `done` is called once, from the event loop.
    pub fn when_shown(&mut self, done: impl FnOnce(&mut D) + 'static) {
        self.runtime.when_shown(Box::new(done));
    }

    /// Inside [`elements`](BackendHandler::elements), what they are for.
    pub fn purpose(&self) -> DrawPurpose {
        self.runtime.purpose()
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
        self.runtime.surfaces_drawn(output, roots, states)
    }

    /// What [`BackendHandler::frame_shown`] does by default.
    pub fn surfaces_shown(&self, output: &Output, roots: &[WlSurface], time: Duration) {
        wayland::send_frame_callbacks(output, roots, time);
    }

    /// What [`BackendHandler::frame_overdue`] does by default.
    pub fn surfaces_overdue(&mut self, roots: &[WlSurface], time: Duration) {
        if wayland::send_overdue_callbacks(roots, time, self.runtime.devices()) {
            self.runtime.keep_ticking();
        }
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

/// The renderer, outside a frame.
impl<D: BackendHandler> Backend<D> {
    /// Lends the GLES renderer, for shaders, snapshots and screencasts. What is made with it lasts
    /// until the next [`Event::RendererChanged`](crate::Event::RendererChanged).
    ///
    /// # Errors
    /// If the frames are not drawn with GLES. Also inside [`elements`](BackendHandler::elements), which
    /// has the renderer already.
    #[cfg(feature = "gles")]
    pub fn with_gles<T>(&self, borrower: impl FnOnce(&mut GlesRenderer) -> T) -> Result<T, Error> {
        let renderer = self.runtime.devices().main_renderer();
        renderer.ok_or(Error::NoCard)?.lend_gles(borrower)
    }

    /// The GBM device of the GLES renderer, for a screencast's buffers. `None` with pixman, and on a
    /// simulated card.
    #[cfg(feature = "gles")]
    pub fn gbm_device(&self) -> Option<GbmDevice<Arc<OwnedFd>>> {
        self.runtime.devices().main_renderer()?.gbm_device()
    }

    /// The `wl_shm` formats that the renderer can read.
    pub fn shm_formats(&self) -> Vec<wl_shm::Format> {
        let renderer = self.runtime.devices().main_renderer();
        renderer.map_or_else(Vec::new, |renderer| renderer.shm_formats.clone())
    }

    /// Sets Smithay's debug flags for what is composed for the screen. With `DebugFlags::TINT`, a
    /// window that keeps its colours is on a plane.
    pub fn set_debug_flags(&mut self, flags: DebugFlags) {
        self.runtime.set_debug_flags(flags);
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
        buffers.scanout_feedback(output, false, devices)
    }

    /// Whether the renderer can read a client's buffer.
    pub fn import_dmabuf(&mut self, dmabuf: &Dmabuf) -> bool {
        let (buffers, devices) = self.runtime.buffers();
        buffers.can_import(dmabuf, devices)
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

    pub fn capture_requested(&mut self) {
        self.runtime.capture_requested();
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

    pub fn trial_ended(&mut self) {
        runtime::end_trial(&mut self.runtime);
    }

    pub fn barrier_set(&mut self, barrier: headway_protocols::pacing::Hold) {
        self.runtime.barrier_set(barrier);
    }

    pub fn commit_timed(&mut self, commit: headway_protocols::pacing::Hold, not_before: Duration) {
        self.runtime.commit_timed(commit, not_before);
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
