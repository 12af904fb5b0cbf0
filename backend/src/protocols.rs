//! Wires wlr-output-management and wlr-screencopy to the cards.

use crate::{
    Backend, BackendHandler, Event,
    render::{DrawError, Paint, with_renderer},
    transaction::{Asker, Request},
};
use headway_output_manager::Refusal;
use headway_protocols::{
    output_management::{Configuration, OutputManagementHandler, OutputManagementState},
    screencopy::{ScreencopyHandler, ScreencopyState},
};
use smithay::{
    backend::renderer::element::{Element, Kind},
    output::Output,
    reexports::wayland_server::DisplayHandle,
};

/// The handlers that [`delegate_backend!`](crate::delegate_backend) implements.
pub trait Handlers: OutputManagementHandler + ScreencopyHandler {}

impl<D: OutputManagementHandler + ScreencopyHandler> Handlers for D {}

#[derive(Debug)]
pub(crate) struct Protocols {
    pub output_management: OutputManagementState,
    screencopy: ScreencopyState,
}

impl Protocols {
    pub fn new<D: BackendHandler>(display: &DisplayHandle) -> Protocols {
        Protocols {
            output_management: OutputManagementState::new::<D>(display, |_| true),
            screencopy: ScreencopyState::new::<D>(display, |_| true),
        }
    }
}

#[doc(hidden)]
impl<D: BackendHandler> Backend<D> {
    pub fn output_management_state(&mut self) -> &mut OutputManagementState {
        &mut self.protocols.output_management
    }

    pub fn configure(&mut self, configuration: Configuration) {
        let mut changes = configuration.changes().to_vec();
        // A client must call every head enabled or disabled. Where it only repeats what it was told,
        // that is no wish: a monitor that waits for a CRTC has not been turned off.
        for change in &mut changes {
            let is_lit = self.heads().iter().any(|head| head.id == change.head && head.lit.is_some());
            change.enabled.take_if(|enabled| *enabled == is_lit);
        }
        self.enqueue(Request {
            changes,
            is_test: configuration.is_test(),
            asker: Asker::Client(configuration),
        });
    }

    pub fn screencopy_state(&mut self) -> &mut ScreencopyState {
        &mut self.protocols.screencopy
    }

    pub fn capture_requested(&mut self) {
        self.wake();
    }

    pub(crate) fn output_damaged(&mut self, output: &Output) {
        self.protocols.screencopy.output_damaged(output);
    }
}

pub(crate) fn answer<D: BackendHandler>(
    state: &mut D,
    configuration: Configuration,
    result: Result<(), Refusal>,
) {
    match result {
        Ok(()) => configuration.succeeded(),
        Err(Refusal::Stale) => configuration.cancelled(),
        Err(refusal) => {
            if !configuration.is_test() && refusal != Refusal::TooMany {
                tracing::warn!("a client's configuration was refused: {refusal}");
            }
            configuration.failed();
            state.event(Event::ClientRefused(refusal));
        }
    }
}

/// Draws each picture that clients wait for, once however many of them want it.
pub(crate) fn serve_captures<D: BackendHandler>(state: &mut D) {
    let mut due = state.backend().protocols.screencopy.take_due();
    while let Some(first) = due.first() {
        let (output, with_cursor) = (first.output(), first.with_cursor());
        let picture = output
            .as_ref()
            .and_then(|output| Some((capture(state, output, with_cursor)?, output.current_mode()?.size)));
        for capture in
            due.extract_if(.., |other| other.output() == output && other.with_cursor() == with_cursor)
        {
            if let Some((pixels, size)) = &picture {
                capture.complete(pixels, *size, state.backend().shared.now);
            }
        }
    }
}

fn capture<D: BackendHandler>(state: &mut D, output: &Output, with_cursor: bool) -> Option<Vec<u8>> {
    let backend = state.backend();
    let head = backend.outputs.head_of(output)?;
    let device =
        backend.devices.values().find(|device| device.ports.values().any(|port| port.head.id == head))?;
    let painter = device.painter.clone();
    let pixels =
        with_renderer!(&mut *painter.borrow_mut(), |renderer| draw(state, renderer, output, with_cursor));
    pixels.inspect_err(|error| tracing::debug!("cannot capture {}: {error}", output.name())).ok()
}

fn draw<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
    with_cursor: bool,
) -> Result<Vec<u8>, DrawError> {
    let mut elements = crate::drive::elements(state, renderer, output);
    elements.retain(|element| with_cursor || element.kind() != Kind::Cursor);
    renderer.capture(output, &elements)
}

/// Connects a compositor's state to the backend's Wayland globals: wlr-output-management and
/// wlr-screencopy.
#[macro_export]
macro_rules! delegate_backend {
    ($state:ty) => {
        const _: () = {
            use $crate::BackendHandler;
            use $crate::headway_protocols::{output_management as management, screencopy};

            impl management::OutputManagementHandler for $state {
                fn output_management_state(&mut self) -> &mut management::OutputManagementState {
                    BackendHandler::backend(self).output_management_state()
                }

                fn configure(&mut self, configuration: management::Configuration) {
                    BackendHandler::backend(self).configure(configuration);
                }
            }

            impl screencopy::ScreencopyHandler for $state {
                fn screencopy_state(&mut self) -> &mut screencopy::ScreencopyState {
                    BackendHandler::backend(self).screencopy_state()
                }

                fn capture_requested(&mut self) {
                    BackendHandler::backend(self).capture_requested();
                }
            }
        };
        $crate::headway_protocols::delegate_output_management!($state);
        $crate::headway_protocols::delegate_screencopy!($state);
    };
}
