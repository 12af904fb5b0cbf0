//! What clients' surfaces are told about each frame.

use crate::{Backend, BackendHandler};
use smithay::{
    backend::renderer::element::{
        RenderElementStates, default_primary_scanout_output_compare, utils::select_dmabuf_feedback,
    },
    desktop::utils::{
        OutputPresentationFeedback, send_frames_surface_tree,
        surface_presentation_feedback_flags_from_states, surface_primary_scanout_output,
        take_presentation_feedback_surface_tree, update_surface_primary_scanout_output,
        with_surfaces_surface_tree,
    },
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::Transform,
    wayland::{
        compositor::send_surface_state, dmabuf::SurfaceDmabufFeedbackState,
        fractional_scale::with_fractional_scale,
    },
};
use std::time::Duration;

/// Surfaces that nobody can see get a frame callback this often at most.
const HIDDEN_SURFACE_PERIOD: Duration = Duration::from_secs(1);

impl<D: BackendHandler> Backend<D> {
    /// What [`BackendHandler::frame_drawn`] does by default. Each surface follows the output that
    /// shows most of it, and one that could have a plane is steered to the formats of that plane.
    pub fn surfaces_drawn(
        &mut self,
        output: &Output,
        roots: &[WlSurface],
        states: &RenderElementStates,
    ) -> OutputPresentationFeedback {
        let (mut feedback, scale) = (
            OutputPresentationFeedback::new(output),
            output.current_scale(),
        );
        for root in roots {
            with_surfaces_surface_tree(root, |surface, data| {
                let main = update_surface_primary_scanout_output(
                    surface,
                    output,
                    data,
                    states,
                    // An output that has gone or sleeps draws no frame in which to give the surface up.
                    |old, on_old, new, on_new| match self.is_drawing(old) {
                        true => default_primary_scanout_output_compare(old, on_old, new, on_new),
                        false => new,
                    },
                );
                if main.as_ref() != Some(output) {
                    return;
                }
                with_fractional_scale(data, |state| {
                    state.set_preferred_scale(scale.fractional_scale())
                });
                send_surface_state(surface, data, scale.integer_scale(), Transform::Normal);
                if let Some(listeners) = SurfaceDmabufFeedbackState::from_states(data)
                    && let Some((plain, scanout)) =
                        self.dmabuf_feedback().zip(self.scanout_feedback(output))
                {
                    listeners
                        .set_feedback(select_dmabuf_feedback(surface, states, &plain, &scanout));
                }
            });
            take_presentation_feedback_surface_tree(
                root,
                &mut feedback,
                surface_primary_scanout_output,
                |surface, _| surface_presentation_feedback_flags_from_states(surface, states),
            );
        }
        feedback
    }

    fn is_drawing(&self, output: &Output) -> bool {
        let mut surfaces = self
            .devices
            .values()
            .flat_map(|device| device.surfaces.values());
        surfaces.any(|surface| surface.output() == Some(output))
    }

    /// What [`BackendHandler::frame_shown`] does by default.
    pub fn surfaces_shown(&self, output: &Output, roots: &[WlSurface], time: Duration) {
        for root in roots {
            send_frames_surface_tree(
                root,
                output,
                time,
                Some(HIDDEN_SURFACE_PERIOD),
                surface_primary_scanout_output,
            );
        }
    }
}
