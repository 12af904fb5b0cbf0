//! Asks the compositor for its elements, and hands them to an output's surface.

use crate::{
    Backend, BackendHandler,
    device::DeviceId,
    render::{DrawError, Paint, Tolerant, View, with_renderer},
    scanout::{Flip, Occasion, Showing},
};
use headway_output_manager::{ConnectorId, internal::CrtcId};
use smithay::output::Output;

pub(crate) fn elements<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
) -> Vec<Tolerant<D::Element<R>>> {
    state
        .elements(renderer, output)
        .into_iter()
        .map(Tolerant)
        .collect()
}

/// Draws the pictures that a commit puts on screen, so that an output which stays shows no black.
pub(crate) fn commit_if_ready<D: BackendHandler>(state: &mut D, id: DeviceId) -> Option<()> {
    let device = state.backend().devices.get(&id)?;
    let (connectors, painter) = (device.ready_to_commit()?, device.workshop.painter.clone());
    for connector in connectors {
        let backend = state.backend();
        let device = backend.devices.get_mut(&id)?;
        let head = device.first_frame(connector).and_then(|first| first.head);
        let result = match head.and_then(|head| backend.outputs.get(head)).cloned() {
            Some(output) => with_renderer!(&mut *painter.borrow_mut(), |renderer| preview(
                state, renderer, id, connector, &output
            )),
            None => device.blank_first_frame(connector),
        };
        // If drawing is broken for good, the first flip finds out and reports it.
        if let Some(Err(error)) = result {
            tracing::debug!("cannot draw a first frame: {error}");
        }
    }
    state.backend().devices.get_mut(&id)?.commit();
    Some(())
}

fn preview<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    connector: ConnectorId,
    output: &Output,
) -> Option<Result<(), DrawError>> {
    let elements = elements(state, renderer, output);
    let first = state
        .backend()
        .devices
        .get_mut(&id)?
        .first_frame(connector)?;
    Some(renderer.update(first.buffer, View::of(output)?, &elements))
}

pub(crate) fn draw_due<D: BackendHandler>(state: &mut D, id: DeviceId) -> Option<()> {
    let backend = state.backend();
    for (crtc, output) in backend
        .devices
        .get_mut(&id)?
        .poll_frames(&mut backend.shared)
    {
        let painter = state.backend().devices.get(&id)?.workshop.painter.clone();
        let shown = with_renderer!(&mut *painter.borrow_mut(), |renderer| show(
            state, renderer, id, crtc, &output
        ))?;
        let backend = state.backend();
        backend.shared.now = backend.clock.now();
        let device = backend.devices.get_mut(&id)?;
        let (states, flip) = match shown {
            Ok(shown) => shown,
            Err(error) => {
                device.draw_failed(crtc, error, &mut backend.shared);
                continue;
            }
        };
        let Some(states) = states.filter(|_| {
            device
                .surfaces
                .get(&crtc)
                .is_some_and(|surface| surface.mirror().is_none())
        }) else {
            flip_ended(backend, id, crtc, flip);
            continue;
        };
        #[cfg(feature = "protocols")]
        if flip != Flip::Needless {
            backend.protocols.capture.output_damaged(&output);
        }
        let feedback = state.frame_drawn(&output, &states);
        state
            .backend()
            .devices
            .get_mut(&id)?
            .surfaces
            .get_mut(&crtc)?
            .feedback
            .extend(feedback);
        flip_ended(state.backend(), id, crtc, flip);
    }
    Some(())
}

fn flip_ended<D>(backend: &mut Backend<D>, id: DeviceId, crtc: CrtcId, flip: Flip) {
    if let (Flip::Failed(errno), Some(device)) = (flip, backend.devices.get_mut(&id)) {
        device.flip_failed(crtc, errno, &mut backend.shared);
    }
}

fn show<D: BackendHandler, R: Paint>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    crtc: CrtcId,
    output: &Output,
) -> Option<Result<Showing, DrawError>> {
    let (elements, pointer) = (elements(state, renderer, output), state.pointer());
    let (corner, scale) = (
        output.current_location().to_f64(),
        output.current_scale().fractional_scale(),
    );
    let backend = state.backend();
    let device = backend.devices.get_mut(&id)?;
    let occasion = Occasion {
        now: backend.shared.now,
        clock: &*backend.clock,
        token: backend.shared.next_number(),
        card_is_idle: device.is_idle(),
        allows_overlays: device.allows_overlays(),
        pointer: pointer.map(|pointer| (pointer - corner).to_physical(scale).to_i32_round()),
        may_tear: &backend.may_tear,
        cursor_wait: backend.cursor_wait,
    };
    let surface = device.surfaces.get_mut(&crtc)?;
    Some(match surface.mirror() {
        Some(screen) => surface.show(renderer, &screen.fit(output, elements), &occasion),
        None => surface.show(renderer, &elements, &occasion),
    })
}
