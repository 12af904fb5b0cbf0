//! What clients' surfaces are told about each frame.

use super::Buffers;
use crate::{
    base::smithay_revision::{presentation_flags, update_primary_scanout_output},
    device::Devices,
};
use smithay::{
    backend::renderer::element::{
        Id, RenderElementStates, default_primary_scanout_output_compare,
        utils::select_dmabuf_feedback,
    },
    desktop::utils::{
        OutputPresentationFeedback, surface_primary_scanout_output,
        take_presentation_feedback_surface_tree, with_surfaces_surface_tree,
    },
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::Transform,
    wayland::{
        compositor::{SurfaceData, send_surface_state},
        dmabuf::SurfaceDmabufFeedbackState,
        fractional_scale::with_fractional_scale,
    },
};
use std::collections::HashSet;

/// Sends each surface the scale and the dmabuf feedback of the output that shows most of it.
/// Returns the presentation feedback that the frame is to answer.
pub(crate) fn surfaces_drawn(
    output: &Output,
    roots: &[WlSurface],
    states: &RenderElementStates,
    may_tear: &HashSet<Id>,
    buffers: &mut Buffers,
    devices: &Devices,
) -> OutputPresentationFeedback {
    let mut feedback = OutputPresentationFeedback::new(output);
    let scale = output.current_scale();
    for root in roots {
        with_surfaces_surface_tree(root, |surface, data| {
            if !is_mainly_on(output, surface, data, states, devices) {
                return;
            }
            with_fractional_scale(data, |state| {
                state.set_preferred_scale(scale.fractional_scale());
            });
            send_surface_state(surface, data, scale.integer_scale(), Transform::Normal);
            let wants_to_tear = may_tear.contains(&Id::from(surface));
            if let Some(listeners) = SurfaceDmabufFeedbackState::from_states(data)
                && let Some(render) = buffers.render_feedback(devices)
                && let Some(scanout) = buffers.scanout_feedback(output, wants_to_tear, devices)
            {
                listeners.set_feedback(select_dmabuf_feedback(surface, states, &render, &scanout));
            }
        });
        take_presentation_feedback_surface_tree(
            root,
            &mut feedback,
            surface_primary_scanout_output,
            |surface, _| presentation_flags(surface, states),
        );
    }
    feedback
}

fn is_mainly_on(
    output: &Output,
    surface: &WlSurface,
    data: &SurfaceData,
    states: &RenderElementStates,
    devices: &Devices,
) -> bool {
    let main =
        update_primary_scanout_output(surface, output, data, states, |old, on_old, new, on_new| {
            // An output that has gone or sleeps draws no frame in which to give the surface up.
            if devices.is_drawing(old) {
                default_primary_scanout_output_compare(old, on_old, new, on_new)
            } else {
                new
            }
        });
    main.as_ref() == Some(output)
}
