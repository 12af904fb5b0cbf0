//! What the backend tells a compositor, and what it asks of it.

use super::Backend;
use crate::{
    base::Event,
    device::Notice,
    render::Renderer,
    runtime::{Compositor, Runtime},
};
use smithay::{
    backend::{
        input::InputEvent,
        libinput::LibinputInputBackend,
        renderer::element::{RenderElement, RenderElementStates},
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::wayland_server::{
        GlobalDispatch,
        protocol::{wl_output::WlOutput, wl_surface::WlSurface},
    },
    utils::{Logical, Point},
    wayland::output::WlOutputData,
};
use std::time::Duration;

#[cfg(feature = "nested")]
use crate::nested::NestedInput;
#[cfg(feature = "protocols")]
use crate::wayland::protocols::Handlers;
#[cfg(not(feature = "protocols"))]
use std::any::Any as Handlers;

/// The globals that the backend creates. [`delegate_backend!`](crate::delegate_backend) and
/// Smithay's `delegate_output!` together provide this.
pub trait Globals: GlobalDispatch<WlOutput, WlOutputData> + Handlers {}

impl<D: GlobalDispatch<WlOutput, WlOutputData> + Handlers> Globals for D {}

/// A compositor that runs on the backend. Every method may call back into the backend. What needs the
/// renderer, as [`Backend::import_dmabuf`] does, fails inside [`elements`](Self::elements).
pub trait BackendHandler: Globals + Sized + 'static {
    /// What the compositor draws.
    type Element<R: Renderer>: RenderElement<R>;

    /// The backend.
    fn backend(&mut self) -> &mut Backend<Self>;

    /// A monitor is being lit. [`elements`](Self::elements) follows at once, for the picture that it
    /// lights with, and its `wl_output` global once it is lit. The output has its mode and place.
    /// Change them with [`Backend::apply`], or see [`LayoutOwner`](crate::LayoutOwner).
    fn output_added(&mut self, output: &Output);

    /// An output's mode, position, scale or transform changed.
    fn output_changed(&mut self, output: &Output);

    /// A monitor was unplugged, went dark or became a mirror. If it returns, it is a new output.
    fn output_removed(&mut self, output: &Output);

    /// A frame is about to be drawn, and is expected on the screen at `time`, on the monotonic clock.
    /// Move animations on to that time here. It never goes back for an output.
    fn frame_due(&mut self, _output: &Output, _time: Duration) {}

    /// What the output shows, front to back. Captures leave out elements of `Kind::Cursor` on request.
    fn elements<R: Renderer>(&mut self, renderer: &mut R, output: &Output)
    -> Vec<Self::Element<R>>;

    /// The root of every surface tree that may be on an output, popups and the cursor included. The
    /// backend sends them frame callbacks, presentation and dmabuf feedback, and their preferred scale.
    fn surfaces(&mut self, _output: &Output) -> Vec<WlSurface> {
        Vec::new()
    }

    /// Where the pointer is in the layout. Without it, a virtual machine's cursor plane goes unused.
    fn pointer(&mut self) -> Option<Point<f64, Logical>> {
        None
    }

    /// The elements were drawn, or found unchanged. Returns the feedback that the frame is to answer.
    /// The default serves the [`surfaces`](Self::surfaces).
    fn frame_drawn(
        &mut self,
        output: &Output,
        states: &RenderElementStates,
    ) -> Option<OutputPresentationFeedback> {
        let roots = self.surfaces(output);
        Some(self.backend().surfaces_drawn(output, &roots, states))
    }

    /// A frame is on the screen, or a refresh has passed with nothing new. The default sends the
    /// [`surfaces`](Self::surfaces) their frame callbacks. It does not say which frame: a lock screen
    /// uses [`Backend::when_shown`].
    fn frame_shown(&mut self, output: &Output, time: Duration) {
        let roots = self.surfaces(output);
        self.backend().surfaces_shown(output, &roots, time);
    }

    /// A refresh has passed, and the frame that was drawn is still on its way to the screen. To hold
    /// the rate, the next one has to be begun now. The default sends the [`surfaces`](Self::surfaces)
    /// their frame callbacks; a compositor that animates by itself schedules a redraw too.
    fn frame_delayed(&mut self, output: &Output, time: Duration) {
        let roots = self.surfaces(output);
        self.backend().surfaces_shown(output, &roots, time);
    }

    /// Comes once a second while clients may be waiting, even if the output sleeps or draws nothing.
    /// The default sends frame callbacks to those of the [`surfaces`](Self::surfaces) that no frame shows.
    fn frame_overdue(&mut self, output: &Output, time: Duration) {
        let roots = self.surfaces(output);
        self.backend().surfaces_overdue(&roots, time);
    }

    /// An input device of the seat did something.
    fn input(&mut self, _event: InputEvent<LibinputInputBackend>) {}

    /// The keyboard or the pointer did something in a window of [`Cards::Nested`](crate::Cards::Nested).
    /// Code that is generic over Smithay's `InputBackend` can serve both this and [`input`](Self::input).
    #[cfg(feature = "nested")]
    fn nested_input(&mut self, _event: InputEvent<NestedInput>) {}

    /// Something else happened.
    fn event(&mut self, _event: Event) {}
}

impl<D: BackendHandler> Compositor for D {
    type Element<R: Renderer> = <D as BackendHandler>::Element<R>;

    fn runtime(&mut self) -> &mut Runtime<D> {
        self.backend().runtime()
    }

    fn notify(&mut self, notice: Notice) {
        match notice {
            Notice::Added(output) => self.output_added(&output),
            Notice::Changed(output) => self.output_changed(&output),
            Notice::Removed(output) => self.output_removed(&output),
            Notice::Shown(output, time) => self.frame_shown(&output, time),
            Notice::Delayed(output, time) => self.frame_delayed(&output, time),
            Notice::Event(event) => self.event(event),
        }
    }

    fn frame_due(&mut self, output: &Output, time: Duration) {
        BackendHandler::frame_due(self, output, time);
    }

    fn frame_overdue(&mut self, output: &Output, time: Duration) {
        BackendHandler::frame_overdue(self, output, time);
    }

    fn elements<R: Renderer>(
        &mut self,
        renderer: &mut R,
        output: &Output,
    ) -> Vec<<D as BackendHandler>::Element<R>> {
        BackendHandler::elements(self, renderer, output)
    }

    fn pointer(&mut self) -> Option<Point<f64, Logical>> {
        BackendHandler::pointer(self)
    }

    fn frame_drawn(
        &mut self,
        output: &Output,
        states: &RenderElementStates,
    ) -> Option<OutputPresentationFeedback> {
        BackendHandler::frame_drawn(self, output, states)
    }

    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        BackendHandler::input(self, event);
    }

    #[cfg(feature = "nested")]
    fn nested_input(&mut self, event: InputEvent<NestedInput>) {
        BackendHandler::nested_input(self, event);
    }
}
