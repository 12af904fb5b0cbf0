//! The compositor, as the runtime calls it.

use super::Runtime;
use crate::{device::Notice, render::Renderer};
use smithay::{
    backend::{
        input::InputEvent,
        libinput::LibinputInputBackend,
        renderer::element::{RenderElement, RenderElementStates},
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::wayland_server::{GlobalDispatch, protocol::wl_output::WlOutput},
    utils::{Logical, Point},
    wayland::output::WlOutputData,
};
use std::time::Duration;

#[cfg(feature = "protocols")]
use crate::wayland::protocols::Handlers;
#[cfg(not(feature = "protocols"))]
use std::any::Any as Handlers;

/// Implemented for every [`BackendHandler`](crate::BackendHandler), whose methods say more. Each
/// method may call back into the runtime, which must therefore not be borrowed meanwhile.
pub(crate) trait Compositor:
    GlobalDispatch<WlOutput, WlOutputData> + Handlers + Sized + 'static
{
    type Element<R: Renderer>: RenderElement<R>;

    fn runtime(&mut self) -> &mut Runtime<Self>;

    fn notify(&mut self, notice: Notice);

    fn frame_due(&mut self, output: &Output, time: Duration);

    fn frame_overdue(&mut self, output: &Output, time: Duration);

    fn elements<R: Renderer>(&mut self, renderer: &mut R, output: &Output)
    -> Vec<Self::Element<R>>;

    fn pointer(&mut self) -> Option<Point<f64, Logical>>;

    fn frame_drawn(
        &mut self,
        output: &Output,
        states: &RenderElementStates,
    ) -> Option<OutputPresentationFeedback>;

    fn input(&mut self, event: InputEvent<LibinputInputBackend>);

    #[cfg(feature = "nested")]
    fn nested_input(&mut self, event: crate::nested::Input);
}

pub(super) fn deliver_notices<D: Compositor>(state: &mut D) {
    loop {
        let runtime = state.runtime();
        let Some(notice) = runtime.shared.next_notice() else {
            return;
        };
        #[cfg(feature = "protocols")]
        runtime.protocols.notice(&notice, runtime.shared.now());
        state.notify(notice);
    }
}
