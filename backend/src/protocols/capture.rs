//! Draws the pictures that clients have asked for.

use crate::{
    BackendHandler,
    render::{DrawError, ScanoutRenderer, View, with_renderer},
};
use smithay::{
    backend::renderer::element::{Element, Kind},
    output::Output,
};

/// Draws each picture that clients wait for, once however many of them want it.
pub(super) fn serve<D: BackendHandler>(state: &mut D) {
    let backend = state.backend();
    let mut due = backend.protocols.capture.take_due(backend.shared.now);
    while let Some(first) = due.first() {
        let (output, with_cursor) = (first.output(), first.wants_cursor());
        let picture = output.as_ref().and_then(|output| {
            Some((
                capture(state, output, with_cursor)?,
                output.current_mode()?.size,
            ))
        });
        for capture in due.extract_if(.., |other| {
            other.output() == output && other.wants_cursor() == with_cursor
        }) {
            if let Some((pixels, size)) = &picture {
                capture.complete(pixels, *size, state.backend().shared.now);
            }
        }
    }
}

fn capture<D: BackendHandler>(
    state: &mut D,
    output: &Output,
    with_cursor: bool,
) -> Option<Vec<u8>> {
    let backend = state.backend();
    let head = backend.outputs.head_of(output)?;
    let device = backend
        .devices
        .values()
        .find(|device| device.connector_of(head).is_some())?;
    let any = device.renderer.shared.clone();
    let pixels = with_renderer!(&mut *any.borrow_mut(), |renderer| draw(
        state,
        renderer,
        output,
        with_cursor
    ));
    pixels
        .inspect_err(|error| tracing::debug!("cannot capture {}: {error}", output.name()))
        .ok()
}

fn draw<D: BackendHandler, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
    with_cursor: bool,
) -> Result<Vec<u8>, DrawError> {
    let mut elements = crate::frames::elements(state, renderer, output);
    elements.retain(|element| with_cursor || element.kind() != Kind::Cursor);
    renderer.capture(View::of(output).ok_or("the output has no mode")?, &elements)
}
