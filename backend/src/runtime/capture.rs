//! Draws the pictures that clients have asked for.

use super::{Compositor, DrawPurpose, frames};
use crate::{
    render::{DrawError, ScanoutRenderer, View, with_renderer},
    wayland::protocols::Protocols,
};
use smithay::{
    backend::renderer::element::{Element, Kind},
    output::Output,
    utils::{Physical, Size},
};
use std::time::Duration;

/// When a capture that is held back for now may be served.
pub(super) fn deadline(protocols: &Protocols, now: Duration) -> Option<Duration> {
    protocols.capture.deadline().filter(|time| *time > now)
}

/// Draws each picture that clients wait for, once however many of them want it.
pub(super) fn serve<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    let mut due = runtime.protocols.capture.take_due(runtime.shared.now());
    while let Some(first) = due.first() {
        let output = first.output();
        let with_cursor = first.wants_cursor();
        let image = match &output {
            Some(output) => capture(state, output, with_cursor),
            None => None,
        };
        let alike = due.extract_if(.., |other| {
            other.output() == output && other.wants_cursor() == with_cursor
        });
        // A capture that is dropped has failed.
        for capture in alike {
            if let Some((pixels, size)) = &image {
                capture.complete(pixels, *size, state.runtime().shared.now());
            }
        }
    }
}

fn capture<D: Compositor>(
    state: &mut D,
    output: &Output,
    with_cursor: bool,
) -> Option<(Vec<u8>, Size<i32, Physical>)> {
    let runtime = state.runtime();
    let head = runtime.outputs.head_of(output)?.id;
    let device = runtime.devices.get(runtime.devices.card_of(head)?)?;
    let any_renderer = device.renderer().shared.clone();
    let pixels = with_renderer!(&mut *any_renderer.borrow_mut(), |renderer| {
        draw(state, renderer, output, with_cursor)
    });
    match pixels {
        Ok(pixels) => Some((pixels, output.current_mode()?.size)),
        Err(error) => {
            tracing::debug!("cannot capture {}: {error}", output.name());
            None
        }
    }
}

fn draw<D: Compositor, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
    with_cursor: bool,
) -> Result<Vec<u8>, DrawError> {
    state.runtime().frames.set_purpose(DrawPurpose::Capture);
    let mut elements = frames::elements(state, renderer, output);
    state.runtime().frames.set_purpose(DrawPurpose::Screen);
    elements.retain(|element| with_cursor || element.kind() != Kind::Cursor);
    let view = View::of(output).ok_or("the output has no mode")?;
    renderer.capture(view, &elements)
}
