//! Asks the compositor for its elements, and hands them to an output's surface.

use crate::{
    Backend, BackendHandler,
    device::DeviceId,
    render::{DrawError, ScanoutRenderer, Tolerant, with_renderer},
    scanout::{Drawn, FrameContext},
};
use headway_output_manager::internal::CrtcId;
use smithay::output::Output;

pub(crate) fn elements<D: BackendHandler, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
) -> Vec<Tolerant<D::Element<R>>> {
    let elements = state.elements(renderer, output);
    elements.into_iter().map(Tolerant).collect()
}

/// Draws and flips each of a card's frames whose time has come.
pub(crate) fn draw_due<D: BackendHandler>(state: &mut D, id: DeviceId) {
    let backend = state.backend();
    let Some(device) = backend.devices.get_mut(&id) else {
        return;
    };
    let due = device.poll_frames(&mut backend.shared);
    if due.is_empty() {
        return;
    }
    let any = device.renderer.shared.clone();
    for (crtc, output) in due {
        let drawn = with_renderer!(&mut *any.borrow_mut(), |renderer| draw(
            state, renderer, id, crtc, &output
        ));
        let Some(drawn) = submit(state.backend(), id, crtc, drawn) else {
            continue;
        };
        #[cfg(feature = "protocols")]
        if drawn.has_changed {
            state.backend().protocols.capture.output_damaged(&output);
        }
        if let Some(feedback) = state.frame_drawn(&output, &drawn.states)
            && let Some(device) = state.backend().devices.get_mut(&id)
            && let Some(surface) = device.surfaces.get_mut(&crtc)
        {
            surface.add_feedback(feedback);
        }
    }
}

/// Returns the frame if the compositor is to hear of it: not if it failed, or is a mirror's.
fn submit<D>(
    backend: &mut Backend<D>,
    id: DeviceId,
    crtc: CrtcId,
    drawn: Result<Option<Drawn>, DrawError>,
) -> Option<Drawn> {
    backend.shared.now = backend.clock.now();
    let device = backend.devices.get_mut(&id)?;
    let drawn = match drawn {
        Ok(drawn) => drawn?,
        Err(error) => {
            device.draw_failed(crtc, error, &mut backend.shared);
            return None;
        }
    };
    if drawn.has_changed && !device.submit(crtc, &mut backend.shared) {
        return None;
    }
    device.surfaces.get(&crtc)?.own_output()?;
    Some(drawn)
}

fn draw<D: BackendHandler, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    crtc: CrtcId,
    output: &Output,
) -> Result<Option<Drawn>, DrawError> {
    let elements = elements(state, renderer, output);
    let pointer = state.pointer().map(|pointer| {
        let inside = pointer - output.current_location().to_f64();
        let scale = output.current_scale().fractional_scale();
        inside.to_physical(scale).to_i32_round()
    });
    let backend = state.backend();
    let Some(device) = backend.devices.get_mut(&id) else {
        return Ok(None);
    };
    let context = FrameContext {
        now: backend.shared.now,
        clock: &*backend.clock,
        token: backend.shared.next_number(),
        card_is_idle: device.is_idle(),
        allows_overlays: device.allows_overlays(),
        pointer,
        may_tear: &backend.may_tear,
        cursor_wait: backend.cursor_wait,
    };
    let Some(surface) = device.surfaces.get_mut(&crtc) else {
        return Ok(None);
    };
    match surface.mirror() {
        Some(screen) => surface.draw(renderer, &screen.fit(output, elements), &context),
        None => surface.draw(renderer, &elements, &context),
    }
}
