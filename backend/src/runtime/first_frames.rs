//! Draws the pictures that a modeset puts on the screen, so that a monitor lights with the desktop.
//!
//! The compositor can draw only for an output that it knows. So it gets a new output just before the
//! commit, and clients hear of it afterwards.

use super::{Compositor, compositor::deliver_notices, frames};
use crate::{
    device::{DeviceId, FirstFrame},
    render::{DrawError, ScanoutRenderer, View, with_renderer},
    wayland::{Layout, LayoutOwner, planned_layout, screen_of},
};
use headway_output_manager::HeadState;
use smithay::output::Output;

pub(super) fn commit_if_ready<D: Compositor>(state: &mut D, id: DeviceId) {
    let runtime = state.runtime();
    let device = runtime.devices.get(id);
    let Some(first_frames) = device.and_then(|device| device.ready_to_commit()) else {
        return;
    };
    let layout = planned_layout(&runtime.devices, runtime.requests.requested());
    runtime.announce_early(id, &layout);
    deliver_notices(state);

    for first_frame in first_frames {
        // If drawing is broken for good, the first flip finds out and reports it.
        if let Err(error) = draw_or_blank(state, id, first_frame, &layout) {
            tracing::debug!("cannot draw a first frame: {error}");
        }
    }
    if let Some(device) = state.runtime().devices.get_mut(id) {
        device.commit();
    }
}

fn draw_or_blank<D: Compositor>(
    state: &mut D,
    id: DeviceId,
    first_frame: FirstFrame,
    layout: &Layout,
) -> Result<(), DrawError> {
    let runtime = state.runtime();
    let Some(device) = runtime.devices.get_mut(id) else {
        return Ok(());
    };
    if let Some(head) = first_frame.head
        && let Some(planned) = layout.get(&head)
        && let Some(output) = runtime.outputs.output_of(planned.mirror.unwrap_or(head))
    {
        let output = output.clone();
        let any_renderer = device.renderer().shared.clone();
        // How long the modeset will take is not known.
        let time = runtime.shared.now() + planned.mode.period();
        frames::announce(state, &output, time);
        return with_renderer!(&mut *any_renderer.borrow_mut(), |renderer| {
            draw(state, renderer, id, &first_frame, &output, planned)
        });
    }
    device.blank_first_frame(first_frame.connector)
}

/// Draws `output` for the head that is about to be in the state `planned`.
fn draw<D: Compositor, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    first_frame: &FirstFrame,
    output: &Output,
    planned: &HeadState,
) -> Result<(), DrawError> {
    let elements = frames::elements(state, renderer, output);
    let mut view = View::of(output).ok_or("the output has no mode")?;
    view.colors.retarget(&first_frame.colors);
    let runtime = state.runtime();
    let mut screen = screen_of(planned);
    if planned.mirror.is_none() && runtime.outputs.owner() == LayoutOwner::Compositor {
        screen.transform = view.transform;
    }
    let device = runtime.devices.get_mut(id);
    let Some(buffer) = device.and_then(|device| device.staged_buffer(first_frame.connector)) else {
        return Ok(());
    };
    let on_screen = screen.view(view.clone());
    if planned.mirror.is_some() {
        renderer.update(buffer, &on_screen, &screen.fit(output, elements))
    } else if on_screen == view {
        renderer.update(buffer, &view, &elements)
    } else {
        // The output takes its new mode only once the card has.
        renderer.update(buffer, &on_screen, &screen.fill(output, elements))
    }
}
