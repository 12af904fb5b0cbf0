//! wlr-layer-shell: panels, wallpapers and launchers.

use super::has_buffer;
use crate::{guards::set_pending_layer_size, state::Demo};
use smithay::{
    desktop::{LayerSurface, layer_map_for_output},
    output::Output,
    reexports::wayland_server::protocol::{wl_output::WlOutput, wl_surface::WlSurface},
    utils::{Logical, Point},
    wayland::{
        compositor::with_states,
        shell::wlr_layer::{
            self, ExclusiveZone, KeyboardInteractivity, Layer, LayerSurfaceCachedState, LayerSurfaceData,
            WlrLayerShellHandler, WlrLayerShellState,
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
        let output = output.map_or_else(|| self.current_output(), |output| Output::from_resource(&output));
        set_pending_layer_size(surface.wl_surface(), 0);
        let layer = LayerSurface::new(surface.clone(), namespace);
        let output = output.filter(|output| self.space.output_geometry(output).is_some());
        if output.is_none_or(|output| layer_map_for_output(&output).map_layer(&layer).is_err()) {
            surface.send_close();
        }
    }

    fn layer_destroyed(&mut self, surface: wlr_layer::LayerSurface) {
        if let Some((output, layer)) = self.layer_of(surface.wl_surface()) {
            layer_map_for_output(&output).unmap_layer(&layer);
            self.rearrange();
            self.refocus();
        }
    }
}

impl Demo {
    fn layer_of(&self, surface: &WlSurface) -> Option<(Output, LayerSurface)> {
        self.space.outputs().find_map(|output| {
            let layer =
                layer_map_for_output(output).layers().find(|layer| layer.wl_surface() == surface).cloned();
            Some((output.clone(), layer?))
        })
    }

    pub(super) fn layer_corner(&self, surface: &WlSurface) -> Option<(Output, Point<i32, Logical>)> {
        let (output, layer) = self.layer_of(surface)?;
        let corner = layer_map_for_output(&output).layer_geometry(&layer)?.loc + output.current_location();
        Some((output, corner))
    }

    /// The layer surface that claims the keyboard, such as a launcher.
    pub(super) fn exclusive_layer(&self) -> Option<WlSurface> {
        let claims = |layer: &&LayerSurface| {
            layer.cached_state().keyboard_interactivity == KeyboardInteractivity::Exclusive
                && has_buffer(layer.wl_surface())
        };
        [Layer::Overlay, Layer::Top].into_iter().find_map(|level| {
            self.space.outputs().find_map(|output| {
                Some(layer_map_for_output(output).layers_on(level).rfind(claims)?.wl_surface().clone())
            })
        })
    }

    pub(super) fn layer_committed(&mut self, surface: &WlSurface) {
        let Some((output, layer)) = self.layer_of(surface) else { return };
        let is_mapped = has_buffer(surface);
        let was_unmapped = layer.user_data().get_or_insert(Cell::default).replace(is_mapped) && !is_mapped;
        if was_unmapped {
            start_over(surface);
        }
        let mut map = layer_map_for_output(&output);
        let room = map.non_exclusive_zone();
        map.arrange();
        let room_changed = room != map.non_exclusive_zone();
        drop(map);

        let is_configured = with_states(surface, |states| {
            Some(states.data_map.get::<LayerSurfaceData>()?.lock().ok()?.initial_configure_sent)
        });
        if is_configured == Some(false) && !was_unmapped {
            layer.layer_surface().send_configure();
        }
        if room_changed {
            self.rearrange();
        }
        let has_focus = self.input.keyboard.current_focus().as_ref() == Some(surface);
        let may_have_focus = layer.can_receive_keyboard_focus() && is_mapped;
        if (has_focus && !may_have_focus) || (!has_focus && self.exclusive_layer().as_ref() == Some(surface))
        {
            self.refocus();
        }
    }
}

/// An unmapped layer surface gives up its room, and its next commit asks for a first configure.
fn start_over(surface: &WlSurface) {
    with_states(surface, |states| {
        states.cached_state.get::<LayerSurfaceCachedState>().current().exclusive_zone =
            ExclusiveZone::Neutral;
        if let Some(mut attributes) =
            states.data_map.get::<LayerSurfaceData>().and_then(|data| data.lock().ok())
        {
            attributes.initial_configure_sent = false;
        }
    });
}

smithay::delegate_layer_shell!(Demo);
