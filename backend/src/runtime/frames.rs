//! Asks the compositor for its elements, and hands them to an output's surface.

use super::{Compositor, Runtime, compositor::deliver_notices};
use crate::{
    device::DeviceId,
    render::{DrawError, ScanoutRenderer, Tolerant, with_renderer},
    scanout::{Drawn, FrameContext},
};
use headway_output_manager::internal::CrtcId;
use smithay::{
    output::Output,
    utils::{Physical, Point},
};
use std::time::Duration;

/// Tells the compositor when an output's next frame will be shown.
pub(super) fn announce<D: Compositor>(state: &mut D, output: &Output, time: Duration) {
    // A mirror has vblanks of its own, and an animation must not step back for them.
    let time = state.runtime().outputs.advance_frame_time(output, time);
    state.frame_due(output, time);
}

/// The compositor's elements. One that fails to draw costs only itself.
pub(super) fn elements<D: Compositor, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    output: &Output,
) -> Vec<Tolerant<D::Element<R>>> {
    let elements = state.elements(renderer, output);
    elements.into_iter().map(Tolerant).collect()
}

/// Where the pointer is in an output's pixels, upright.
pub(super) fn pointer_on<D: Compositor>(
    state: &mut D,
    output: &Output,
) -> Option<Point<i32, Physical>> {
    let inside = state.pointer()? - output.current_location().to_f64();
    let scale = output.current_scale().fractional_scale();
    Some(inside.to_physical(scale).to_i32_round())
}

/// Draws and flips each of a card's frames whose time has come.
pub(super) fn draw_due<D: Compositor>(state: &mut D, id: DeviceId) {
    let runtime = state.runtime();
    let Some(device) = runtime.devices.get_mut(id) else {
        return;
    };
    let due = device.poll_frames(&mut runtime.shared);
    if due.is_empty() {
        return;
    }
    let any_renderer = device.renderer().shared.clone();
    for (crtc, output) in due {
        let runtime = state.runtime();
        let device = runtime.devices.get_mut(id);
        let surface = device.and_then(|device| device.surface_mut(crtc));
        let Some(surface) = surface.filter(|surface| !surface.is_retired()) else {
            continue;
        };
        let time = surface.pacer.presentation_time(runtime.shared.now());
        // Taken first, so that `when_shown` counts no frame that was begun before it was called.
        let token = runtime.shared.next_number();
        announce(state, &output, time);
        let drawn = with_renderer!(&mut *any_renderer.borrow_mut(), |renderer| {
            draw(state, renderer, id, crtc, &output, token)
        });
        // A lost context draws nothing, and reports no error.
        recover_renderers(state);
        let Some(drawn) = submit(state.runtime(), id, crtc, drawn) else {
            continue;
        };
        state
            .runtime()
            .captures_follow_frame(&output, drawn.has_changed);
        if let Some(feedback) = state.frame_drawn(&output, &drawn.states)
            && let Some(device) = state.runtime().devices.get_mut(id)
            && let Some(surface) = device.surface_mut(crtc)
        {
            surface.add_feedback(feedback);
        }
        #[cfg(feature = "protocols")]
        state.runtime().latch_barriers(&output, &drawn.states);
        #[cfg(feature = "protocols")]
        state.runtime().protocols.color.update_surfaces();
    }
}

pub(super) fn recover_renderers<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    if runtime
        .session
        .recover_renderers(&mut runtime.devices, &mut runtime.shared)
    {
        runtime.follow_cards();
        runtime.wake();
        deliver_notices(state);
    }
}

fn draw<D: Compositor, R: ScanoutRenderer>(
    state: &mut D,
    renderer: &mut R,
    id: DeviceId,
    crtc: CrtcId,
    output: &Output,
    token: u64,
) -> Result<Option<Drawn>, DrawError> {
    let elements = elements(state, renderer, output);
    let pointer = pointer_on(state, output);
    let runtime = state.runtime();
    let Some(device) = runtime.devices.get_mut(id) else {
        return Ok(None);
    };
    let context = FrameContext {
        token,
        now: runtime.shared.now(),
        clock: runtime.shared.clock(),
        card_is_idle: device.is_idle(),
        allows_overlays: device.allows_overlays(),
        pointer,
        may_tear: runtime.frames.may_tear(),
        cursor_wait: runtime.frames.cursor_wait(),
    };
    let Some(surface) = device.surface_mut(crtc) else {
        return Ok(None);
    };
    // Only for the screen: captures and the compositor's own textures stay as they are.
    let flags_before = renderer.debug_flags();
    renderer.set_debug_flags(flags_before | runtime.frames.debug_flags());
    let drawn = match surface.mirror() {
        Some(screen) => surface.draw(renderer, &screen.fit(output, elements), &context),
        None => surface.draw(renderer, &elements, &context),
    };
    renderer.set_debug_flags(flags_before);
    drawn
}

/// Returns the frame if the compositor is to hear of it: not if it failed, or is a mirror's.
fn submit<D>(
    runtime: &mut Runtime<D>,
    id: DeviceId,
    crtc: CrtcId,
    drawn: Result<Option<Drawn>, DrawError>,
) -> Option<Drawn> {
    runtime.shared.read_clock();
    let device = runtime.devices.get_mut(id)?;
    if device.surface_mut(crtc)?.is_retired() {
        return None;
    }
    let drawn = match drawn {
        Ok(drawn) => drawn?,
        Err(error) => {
            device.draw_failed(crtc, error, &mut runtime.shared);
            return None;
        }
    };
    device.observe_fullscreen_content(
        crtc,
        drawn.fullscreen_content.as_deref(),
        runtime.shared.now(),
    );
    if drawn.has_changed && !device.submit(crtc, &mut runtime.shared) {
        return None;
    }
    let is_mirror = device.surface_mut(crtc)?.own_output().is_none();
    if is_mirror { None } else { Some(drawn) }
}
