//! Draws the pictures that a modeset puts on the screen, so that a monitor lights with the desktop.
//!
//! The compositor can draw only for an output that it knows. So it gets a new output just before the
//! commit, and clients hear of it afterwards.

use crate::{
    BackendHandler,
    device::DeviceId,
    drive, frames,
    outputs::screen_of,
    render::{DrawError, ScanoutRenderer, View, with_renderer},
};
use headway_output_manager::{ConnectorId, HeadState};
use smithay::output::Output;

pub(crate) fn commit_if_ready<D: BackendHandler>(state: &mut D, id: DeviceId) {
    let backend = state.backend();
    let Some(device) = backend.devices.get(&id) else {
        return;
    };
    let Some(first_frames) = device.ready_to_commit() else {
        return;
    };
    let any = device.renderer.shared.clone();
    let layout = backend.planned_layout();
    backend.announce_early(id, &layout);
    drive::deliver(state);

    for first in first_frames {
        let backend = state.backend();
        let lit = first.head.and_then(|head| layout.get(&head));
        let source = lit.and_then(|lit| lit.mirror).or(first.head);
        let output = source.and_then(|head| backend.outputs.get(head)).cloned();
        let result = match (output, lit) {
            (Some(output), Some(lit)) => {
                with_renderer!(&mut *any.borrow_mut(), |renderer| draw(
                    state,
                    renderer,
                    id,
                    first.connector,
                    &output,
                    lit
                ))
            }
            _ => match backend.devices.get_mut(&id) {
                Some(device) => device.blank_first_frame(first.connector),
                None => Ok(()),
            },
        };
        // If drawing is broken for good, the first flip finds out and reports it.
        if let Err(error) = result {
            tracing::debug!("cannot draw a first frame: {error}");
        }
    }
    if let Some(device) = state.backend().devices.get_mut(&id) {
        device.commit();
    }
}

/// Draws `output` for the head that is about to show `lit`.
fn draw<D: BackendHandler, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    connector: ConnectorId,
    output: &Output,
    lit: &HeadState,
) -> Result<(), DrawError> {
    let elements = frames::elements(state, renderer, output);
    let view = View::of(output).ok_or("the output has no mode")?;
    let device = state.backend().devices.get_mut(&id);
    let Some(buffer) = device.and_then(|device| device.staged_buffer(connector)) else {
        return Ok(());
    };
    let screen = screen_of(lit);
    if lit.mirror.is_some() {
        renderer.update(buffer, screen.view(view), &screen.fit(output, elements))
    } else if screen.view(view) == view {
        renderer.update(buffer, view, &elements)
    } else {
        // The output takes its new mode only once the card has.
        renderer.update(buffer, screen.view(view), &screen.fill(output, elements))
    }
}
