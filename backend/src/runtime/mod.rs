//! Runs the cards on the compositor's event loop.
//!
//! Every event source ends in `dispatch::run`, which does whatever is due and sets the one timer.
//! [`Runtime`] only holds the parts together, and `advance.rs` has the order in which they move.
//!
//! | Part | Owns |
//! |---|---|
//! | [`Devices`] | The cards that are driven |
//! | [`Session`] | The seat, whether it is paused, the cards that are yet to be opened, and the choice of renderers |
//! | [`Wanted`] | The policy with its files, and the gamma tables: what the outputs should show |
//! | [`Requests`] | The requests to change that, of which one at a time is tested and committed |
//! | [`VirtualOutputs`] | Which outputs with no cable there are, and the card that holds them |
//! | [`Captures`] | The captures and screencasts that are being drawn, and their damage |
//! | [`Writebacks`] | The captures that wait for a writeback connector |
//! | [`FrameSettings`] | What the compositor has said about tearing, planes and the cursor |
//! | [`ShownWaits`] | The callbacks that wait until every monitor shows a new frame |
//! | [`Wakeup`] | The timer |
//! | [`SlowTick`] | A second timer, for the clients that no frame shows |

mod advance;
mod capture;
mod card_choice;
mod compositor;
#[cfg(feature = "protocols")]
mod control;
mod dispatch;
mod first_frames;
mod frame_settings;
mod frames;
mod icc_files;
#[cfg(feature = "nested")]
mod nested;
mod open_queue;
#[cfg(feature = "protocols")]
mod output_management;
#[cfg(feature = "protocols")]
mod pacing;
mod renderers;
mod report;
mod requests;
mod session;
mod shown;
mod slow_tick;
mod virtual_outputs;
mod wakeup;
mod wanted;
mod writebacks;

pub use capture::{Screencast, ScreencastBuffer, ScreencastFrame};
pub(crate) use card_choice::CardChoice;
pub(crate) use compositor::Compositor;
#[cfg(feature = "protocols")]
pub(crate) use control::{end_trial, query};
pub use frame_settings::DrawPurpose;
pub(crate) use frame_settings::FrameSettings;
#[cfg(feature = "protocols")]
pub(crate) use output_management::configure;
pub(crate) use report::report;
pub(crate) use requests::Request;
pub(crate) use session::{Session, SessionOptions};

#[cfg(feature = "protocols")]
use crate::wayland::protocols::{Access, ProtocolSet, Protocols};
use crate::{
    base::{CapturedImage, Error},
    device::{Devices, Shared},
    render::RendererId,
    storage::{FileOptions, Files},
    wayland::{Buffers, FenceWaits, LayoutOwner, Outputs, surfaces_drawn},
};
use capture::Captures;
use headway_output_manager::{Config, Gamma, HeadId, Refusal, SurfaceColor};
use requests::Requests;
use shown::ShownWaits;
use slow_tick::SlowTick;
use smithay::{
    backend::renderer::element::Id,
    backend::renderer::{DebugFlags, element::RenderElementStates},
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::{
        calloop::{LoopHandle, PostAction, channel},
        wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    },
};
use std::path::PathBuf;
use virtual_outputs::VirtualOutputs;
use wakeup::Wakeup;
use wanted::Wanted;
use writebacks::Writebacks;

/// A callback of the compositor's, which waits until the runtime is not borrowed.
type Answer<D> = Box<dyn FnOnce(&mut D)>;
type Done<D, T> = Box<dyn FnOnce(&mut D, Result<T, Refusal>)>;

/// What clients see of the backend.
pub(crate) struct WaylandOptions {
    pub manages_color: bool,
    pub layout: LayoutOwner,
    #[cfg(feature = "protocols")]
    pub access: Access,
    #[cfg(feature = "protocols")]
    pub served: ProtocolSet,
}

pub(crate) struct Runtime<D: 'static> {
    shared: Shared,
    devices: Devices,
    wanted: Wanted,
    requests: Requests<D>,
    virtual_outputs: VirtualOutputs,
    captures: Captures<D>,
    writebacks: Writebacks<D>,
    frames: FrameSettings,
    shown_waits: ShownWaits<D>,
    /// The one that the compositor was last told of.
    known_renderer: RendererId,
    wakeup: Wakeup,
    slow_tick: SlowTick,
    outputs: Outputs,
    buffers: Buffers,
    fence_waits: FenceWaits<D>,
    /// After `devices`, so that the cards are closed while the seat is still there.
    session: Session<D>,
    #[cfg(feature = "protocols")]
    protocols: Protocols,
    #[cfg(feature = "protocols")]
    queries: control::Queries,
}

impl<D: Compositor> Runtime<D> {
    /// Opens the session's cards. They are probed once the event loop runs.
    pub fn start(
        event_loop: LoopHandle<'static, D>,
        display: DisplayHandle,
        mut session: Session<D>,
        files: FileOptions,
        frames: FrameSettings,
        wayland: WaylandOptions,
    ) -> Result<Runtime<D>, Error> {
        let clock = session.clock();
        let wakeup = Wakeup::new(&*clock)?;
        session.sources().watch(wakeup.timer(), |_, state| {
            dispatch::run_frames(state, |_| {});
            PostAction::Continue
        })?;

        let slow_tick = SlowTick::new(&*clock)?;
        session.sources().watch(slow_tick.timer(), |_, state| {
            slow_tick::ring(state);
            PostAction::Continue
        })?;

        let (file_events, inbox) = channel::channel();
        session.sources().insert(inbox, |event, (), state| {
            if let channel::Event::Msg(event) = event {
                dispatch::run(state, |runtime| {
                    runtime.wanted.file_event(event, &mut runtime.shared);
                });
            }
        })?;
        let (files, policy) = Files::open(files, &file_events)?;

        let mut runtime = Runtime {
            shared: Shared::new(clock, wayland.manages_color),
            devices: Devices::default(),
            wanted: Wanted::new(policy, files),
            requests: Requests::new(),
            virtual_outputs: VirtualOutputs::default(),
            captures: Captures::new(event_loop.clone()),
            writebacks: Writebacks::new(),
            frames,
            shown_waits: ShownWaits::new(),
            known_renderer: RendererId::default(),
            wakeup,
            slow_tick,
            #[cfg(feature = "protocols")]
            protocols: Protocols::new(&display, &event_loop, wayland.access, wayland.served),
            #[cfg(feature = "protocols")]
            queries: control::Queries::default(),
            outputs: Outputs::new(display.clone(), wayland.layout),
            buffers: Buffers::new(display.clone()),
            fence_waits: FenceWaits::new(display, event_loop),
            session,
        };
        if runtime.session.is_headless() {
            runtime.open_virtual_card()?;
        } else {
            runtime
                .session
                .open_first_cards(&mut runtime.devices, &mut runtime.shared)?;
        }
        runtime.follow_cards();
        runtime.wakeup.wake();
        Ok(runtime)
    }

    /// Asks for a frame on each surface that shows an output.
    pub fn schedule_redraw(&mut self, output: &Output) {
        let now = self.shared.clock().now();
        for surface in self.devices.surfaces_mut() {
            if surface.output() == Some(output) {
                surface.pacer.request(now);
            }
        }
        self.slow_tick.start(now);
        // What a handler asks for is an animation of the compositor's own, which gains from a late start.
        if !self.wakeup.is_awake() && self.frames.note_redraw(output) {
            let sources = self.session.sources();
            sources.after_this_turn(dispatch::redraws_ended);
        }
        if let Some(time) = self.devices.frame_deadline() {
            self.wakeup.ring_by(time);
        }
    }

    /// As [`schedule_redraw`](Self::schedule_redraw), with nothing kept of the last frame.
    pub fn redraw_everything(&mut self, output: &Output) {
        let now = self.shared.clock().now();
        for surface in self.devices.surfaces_mut() {
            if surface.output() == Some(output) {
                surface.redraw_everything(now);
            }
        }
        self.forget_captured_pictures(output);
        self.schedule_redraw(output);
    }

    pub fn set_debug_flags(&mut self, flags: DebugFlags) {
        if self.frames.set_debug_flags(flags) {
            for output in self.outputs.lit_outputs() {
                self.redraw_everything(&output);
            }
        }
    }

    pub fn set_ignored_cards(&mut self, names: &[PathBuf]) -> Result<(), Error> {
        self.wake();
        self.session.set_ignored_cards(names)
    }
}

impl<D> Runtime<D> {
    pub fn outputs(&self) -> &Outputs {
        &self.outputs
    }

    pub fn devices(&self) -> &Devices {
        &self.devices
    }

    pub fn session(&self) -> &Session<D> {
        &self.session
    }

    /// With the cards that they are for.
    pub fn buffers(&mut self) -> (&mut Buffers, &Devices) {
        (&mut self.buffers, &self.devices)
    }

    pub fn surfaces_drawn(
        &mut self,
        output: &Output,
        roots: &[WlSurface],
        states: &RenderElementStates,
    ) -> OutputPresentationFeedback {
        let may_tear = self.frames.may_tear();
        surfaces_drawn(
            output,
            roots,
            states,
            may_tear,
            &mut self.buffers,
            &self.devices,
        )
    }

    pub fn purpose(&self) -> DrawPurpose {
        self.frames.purpose()
    }

    pub fn frame_settings(&mut self) -> &mut FrameSettings {
        &mut self.frames
    }

    #[cfg(feature = "protocols")]
    pub fn protocols(&mut self) -> &mut Protocols {
        &mut self.protocols
    }

    /// Has every part look for work, in the next turn of the event loop.
    pub fn wake(&mut self) {
        self.wakeup.wake();
    }

    pub fn enqueue(&mut self, request: Request<D>) {
        self.requests.enqueue(request);
        self.wake();
    }

    pub fn write_back(&mut self, head: HeadId, done: Done<D, CapturedImage>) {
        self.writebacks.enqueue(head, done);
        self.wake();
    }

    pub fn when_shown(&mut self, done: Answer<D>) {
        self.shown_waits
            .add(done, &mut self.devices, &mut self.shared);
        self.restart_captures();
        self.wake();
    }

    /// Keeps the slow tick going for another period.
    pub fn keep_ticking(&mut self) {
        self.slow_tick.start(self.shared.clock().now());
    }

    pub fn set_vrr(&mut self, head: HeadId, is_on: Option<bool>) -> Result<(), Error> {
        let mut has_changed = false;
        for device in self.devices.values_mut() {
            has_changed |= device.set_vrr(head, is_on)?;
        }
        if has_changed {
            self.wake();
        }
        Ok(())
    }

    pub fn set_element_color(&mut self, element: Id, color: SurfaceColor) {
        if !self.shared.manages_color() || !self.outputs.element_colors().set(element, color) {
            return;
        }
        let now = self.shared.clock().now();
        for surface in self.devices.surfaces_mut() {
            surface.pacer.request(now);
        }
        self.wake();
    }

    pub fn set_power(&mut self, head: HeadId, is_on: bool) {
        self.wanted.set_power(head, is_on);
        self.wake();
    }

    pub fn set_gamma(&mut self, head: HeadId, gamma: Option<Gamma>) {
        self.wanted.set_gamma(head, gamma);
        self.wake();
    }

    pub fn set_config(&mut self, config: Config) {
        self.wanted.set_config(config, &mut self.shared);
        self.wake();
    }

    pub fn set_lid_closed(&mut self, is_closed: bool) {
        if self.wanted.set_lid_closed(is_closed, &mut self.shared) {
            self.wake();
        }
    }
}
