//! Asks the compositor for its elements, and hands them to an output's surface.

use super::{Compositor, Runtime};
use crate::{
    device::{DeviceId, Devices},
    render::{DrawError, ScanoutRenderer, Tolerant, with_renderer},
    scanout::{Drawn, FrameContext},
};
use headway_output_manager::{PlaneSwitches, internal::CrtcId};
use smithay::{backend::renderer::element::Id, output::Output};
use std::{collections::HashSet, time::Duration};

/// What the compositor has said about its frames.
#[derive(Debug)]
pub(crate) struct FrameSettings {
    may_tear: HashSet<Id>,
    /// Under a variable refresh, how long the cursor may wait for a fullscreen client.
    cursor_wait: Duration,
    plane_switches: PlaneSwitches,
    /// The outputs that clients or input have asked frames for in this turn of the event loop.
    redraws: Vec<Output>,
}

impl FrameSettings {
    pub fn new(cursor_wait: Duration, plane_switches: PlaneSwitches) -> FrameSettings {
        FrameSettings {
            may_tear: HashSet::new(),
            cursor_wait,
            plane_switches,
            redraws: Vec::new(),
        }
    }

    pub fn set_tearing(&mut self, element: Id, may_tear: bool) {
        if may_tear {
            self.may_tear.insert(element);
        } else {
            self.may_tear.remove(&element);
        }
    }

    pub fn set_plane_switches(&mut self, switches: PlaneSwitches) {
        self.plane_switches = switches;
    }

    pub(super) fn hand_out_plane_switches(&self, devices: &mut Devices, now: Duration) {
        for device in devices.values_mut() {
            device.set_plane_switches(self.plane_switches, now);
        }
    }

    /// Returns whether it is the first redraw of this turn.
    pub(super) fn note_redraw(&mut self, output: &Output) -> bool {
        let is_first = self.redraws.is_empty();
        if !self.redraws.contains(output) {
            self.redraws.push(output.clone());
        }
        is_first
    }

    pub(super) fn end_redraws(&mut self, devices: &mut Devices, now: Duration) {
        for surface in devices.surfaces_mut() {
            let output = surface.output();
            if output.is_some_and(|output| self.redraws.contains(output)) {
                surface.pacer.requests_ended(now);
            }
        }
        self.redraws.clear();
    }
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
        let drawn = with_renderer!(&mut *any_renderer.borrow_mut(), |renderer| {
            draw(state, renderer, id, crtc, &output)
        });
        let Some(drawn) = submit(state.runtime(), id, crtc, drawn) else {
            continue;
        };
        #[cfg(feature = "protocols")]
        if drawn.has_changed {
            state.runtime().protocols.capture.output_damaged(&output);
        }
        if let Some(feedback) = state.frame_drawn(&output, &drawn.states)
            && let Some(device) = state.runtime().devices.get_mut(id)
            && let Some(surface) = device.surface_mut(crtc)
        {
            surface.add_feedback(feedback);
        }
    }
}

fn draw<D: Compositor, R: ScanoutRenderer>(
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
    let runtime = state.runtime();
    let Some(device) = runtime.devices.get_mut(id) else {
        return Ok(None);
    };
    let context = FrameContext {
        token: runtime.shared.next_number(),
        now: runtime.shared.now(),
        clock: runtime.shared.clock(),
        card_is_idle: device.is_idle(),
        allows_overlays: device.allows_overlays(),
        pointer,
        may_tear: &runtime.frames.may_tear,
        cursor_wait: runtime.frames.cursor_wait,
    };
    let Some(surface) = device.surface_mut(crtc) else {
        return Ok(None);
    };
    match surface.mirror() {
        Some(screen) => surface.draw(renderer, &screen.fit(output, elements), &context),
        None => surface.draw(renderer, &elements, &context),
    }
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
    let drawn = match drawn {
        Ok(drawn) => drawn?,
        Err(error) => {
            device.draw_failed(crtc, error, &mut runtime.shared);
            return None;
        }
    };
    if drawn.has_changed && !device.submit(crtc, &mut runtime.shared) {
        return None;
    }
    let is_mirror = device.surface_mut(crtc)?.own_output().is_none();
    if is_mirror { None } else { Some(drawn) }
}
