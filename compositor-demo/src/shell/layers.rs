//! wlr-layer-shell: panels, wallpapers and launchers.

use super::{has_buffer, layer_map};
use crate::{guards::set_pending_layer_size, state::Demo};
use smithay::{
    desktop::LayerSurface,
    output::Output,
    reexports::wayland_server::protocol::{wl_output::WlOutput, wl_surface::WlSurface},
    utils::{Logical, Point},
    wayland::{
        compositor::with_states,
        shell::wlr_layer::{
            self, ExclusiveZone, KeyboardInteractivity, Layer, LayerSurfaceCachedState,
            LayerSurfaceData, WlrLayerShellHandler, WlrLayerShellState,
        },
    },
};
use std::cell::Cell;

impl WlrLayerShellHandler for Demo {
    fn shell_state(&mut self) -> &mut WlrLayerShellState {
        &mut self.globals.layer_shell
    }

    fn new_layer_surface(
        &mut self,
        surface: wlr_layer::LayerSurface,
        output: Option<WlOutput>,
        _: Layer,
        namespace: String,
    ) {
        let output = output.map_or_else(
            || self.current_output(),
            |output| Output::from_resource(&output),
        );
        set_pending_layer_size(surface.wl_surface(), 0);
        let layer = LayerSurface::new(surface.clone(), namespace);
        let output = output.filter(|output| self.space.output_geometry(output).is_some());
        match output {
            Some(output) => layer_map(&output).add(layer),
            None => surface.send_close(),
        }
    }

    fn layer_destroyed(&mut self, surface: wlr_layer::LayerSurface) {
        if let Some((output, layer, _)) = self.layer_of(surface.wl_surface()) {
            layer_map(&output).remove(&output, &layer);
            self.rearrange();
            self.refocus();
        }
    }
}

impl Demo {
    fn layer_of(&self, surface: &WlSurface) -> Option<(Output, LayerSurface, Point<i32, Logical>)> {
        self.space.outputs().find_map(|output| {
            let (layer, corner) = layer_map(output)
                .all()
                .find(|(layer, _)| layer.wl_surface() == surface)
                .cloned()?;
            Some((output.clone(), layer, corner))
        })
    }

    pub(super) fn layer_corner(
        &self,
        surface: &WlSurface,
    ) -> Option<(Output, Point<i32, Logical>)> {
        self.layer_of(surface)
            .map(|(output, _, corner)| (output.clone(), corner + output.current_location()))
    }

    /// Returns whether the room for windows has changed.
    pub(super) fn arrange_layers(&self, output: &Output) -> bool {
        let mut map = layer_map(output);
        let before = map.room;
        map.arrange(self.space.output_geometry(output).unwrap_or_default());
        for (layer, _) in map
            .layers()
            .filter(|(layer, _)| is_configured(layer.wl_surface()))
        {
            layer.layer_surface().send_pending_configure();
        }
        map.room != before
    }

    /// The layer surface that claims the keyboard, such as a launcher.
    pub(super) fn exclusive_layer(&self) -> Option<WlSurface> {
        let claims = |(layer, _): &&(LayerSurface, Point<i32, Logical>)| {
            layer.cached_state().keyboard_interactivity == KeyboardInteractivity::Exclusive
                && has_buffer(layer.wl_surface())
        };
        [Layer::Overlay, Layer::Top].into_iter().find_map(|level| {
            self.space.outputs().find_map(|output| {
                Some(
                    layer_map(output)
                        .layers_on(level)
                        .rfind(claims)?
                        .0
                        .wl_surface()
                        .clone(),
                )
            })
        })
    }

    pub(super) fn layer_committed(&mut self, surface: &WlSurface) {
        let Some((output, layer, _)) = self.layer_of(surface) else {
            return;
        };
        let is_mapped = has_buffer(surface);
        let was_mapped = layer
            .user_data()
            .get_or_insert(Cell::default)
            .replace(is_mapped);
        let was_unmapped = was_mapped && !is_mapped;
        if was_unmapped {
            start_over(surface);
        }
        let room_changed = self.arrange_layers(&output);
        if !is_configured(surface) && !was_unmapped {
            layer.layer_surface().send_configure();
        }
        if room_changed {
            self.rearrange();
        }
        let has_focus = self.input.keyboard.current_focus().as_ref() == Some(surface);
        let may_have_focus = layer.can_receive_keyboard_focus() && is_mapped;
        if (has_focus && !may_have_focus)
            || (!has_focus && self.exclusive_layer().as_ref() == Some(surface))
        {
            self.refocus();
        } else if may_have_focus
            && !was_mapped
            && matches!(layer.layer(), Layer::Top | Layer::Overlay)
        {
            self.give_keyboard(Some(surface.clone()));
        }
    }
}

fn is_configured(surface: &WlSurface) -> bool {
    with_states(surface, |states| {
        states
            .data_map
            .get::<LayerSurfaceData>()
            .and_then(|data| data.lock().ok())
            .is_some_and(|data| data.initial_configure_sent)
    })
}

/// An unmapped layer surface gives up its room, and its next commit asks for a first configure.
fn start_over(surface: &WlSurface) {
    with_states(surface, |states| {
        states
            .cached_state
            .get::<LayerSurfaceCachedState>()
            .current()
            .exclusive_zone = ExclusiveZone::Neutral;
        if let Some(mut attributes) = states
            .data_map
            .get::<LayerSurfaceData>()
            .and_then(|data| data.lock().ok())
        {
            attributes.initial_configure_sent = false;
        }
    });
}

smithay::delegate_layer_shell!(Demo);
