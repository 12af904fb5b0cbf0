//! All that the demo needs to run on Headway: the handler, and one macro.

use crate::{scene::Element, state::Demo};
use headway_backend::{Backend, BackendHandler, Event, Renderer, delegate_backend};
use smithay::{
    backend::{
        input::InputEvent,
        libinput::LibinputInputBackend,
        renderer::element::{RenderElementStates, default_primary_scanout_output_compare},
    },
    desktop::{
        layer_map_for_output,
        utils::{
            OutputPresentationFeedback, send_frames_surface_tree,
            surface_presentation_feedback_flags_from_states, surface_primary_scanout_output,
            take_presentation_feedback_surface_tree, update_surface_primary_scanout_output,
            with_surfaces_surface_tree,
        },
    },
    output::Output,
    utils::Transform,
    wayland::{compositor::send_surface_state, fractional_scale::with_fractional_scale},
};
use std::time::Duration;

/// Surfaces that nobody can see get a frame callback this often at most.
const HIDDEN_SURFACE_PERIOD: Duration = Duration::from_secs(1);

impl BackendHandler for Demo {
    type Element<R: Renderer> = Element<R>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    fn output_added(&mut self, output: &Output) {
        self.output_changed(output);
    }

    fn output_changed(&mut self, output: &Output) {
        self.space.map_output(output, output.current_location());
        self.rearrange();
    }

    fn output_removed(&mut self, output: &Output) {
        let mut layers = layer_map_for_output(output);
        for layer in layers.layers().cloned().collect::<Vec<_>>() {
            layer.layer_surface().send_close();
            layers.unmap_layer(&layer);
        }
        drop(layers);
        self.space.unmap_output(output);
        self.rearrange();
        self.refocus();
    }

    fn elements<R: Renderer>(&mut self, renderer: &mut R, output: &Output) -> Vec<Element<R>> {
        self.scene(renderer, output)
    }

    fn frame_drawn(
        &mut self,
        output: &Output,
        drawn: &RenderElementStates,
    ) -> Option<OutputPresentationFeedback> {
        let mut feedback = OutputPresentationFeedback::new(output);
        for root in self.surface_trees(output) {
            with_surfaces_surface_tree(&root, |surface, states| {
                let compare = default_primary_scanout_output_compare;
                if let Some(main) =
                    update_surface_primary_scanout_output(surface, output, states, drawn, compare)
                {
                    let scale = main.current_scale();
                    with_fractional_scale(states, |state| {
                        state.set_preferred_scale(scale.fractional_scale())
                    });
                    send_surface_state(surface, states, scale.integer_scale(), Transform::Normal);
                }
            });
            take_presentation_feedback_surface_tree(
                &root,
                &mut feedback,
                surface_primary_scanout_output,
                |surface, _| surface_presentation_feedback_flags_from_states(surface, drawn),
            );
        }
        Some(feedback)
    }

    fn frame_shown(&mut self, output: &Output, time: Duration) {
        for root in self.surface_trees(output) {
            send_frames_surface_tree(
                &root,
                output,
                time,
                Some(HIDDEN_SURFACE_PERIOD),
                surface_primary_scanout_output,
            );
        }
    }

    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        self.handle_input(event);
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::Ready => {
                if let Err(error) = self.children.start_command() {
                    self.end(Err(error));
                }
            }
            Event::SeatLost(errno) => {
                self.end(Err(
                    format!("lost the seat: {errno}; restart seatd or logind, then start again").into()
                ));
            }
            _ => {}
        }
    }
}

delegate_backend!(Demo);
