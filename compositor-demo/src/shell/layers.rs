//! wlr-layer-shell: panels, wallpapers and launchers.

use super::{has_buffer, layer_map};
use crate::state::Demo;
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
        let output = match output {
            Some(output) => Output::from_resource(&output),
            None => self.current_output(),
        };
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
    /// A surface's output, its layer surface, and its corner on that output.
    fn layer_of(&self, surface: &WlSurface) -> Option<(Output, LayerSurface, Point<i32, Logical>)> {
        for output in self.space.outputs() {
            for (layer, corner) in layer_map(output).all() {
                if layer.wl_surface() == surface {
                    return Some((output.clone(), layer.clone(), *corner));
                }
            }
        }
        None
    }

    /// A layer surface's output, and its corner in the layout.
    pub(super) fn layer_corner(
        &self,
        surface: &WlSurface,
    ) -> Option<(Output, Point<i32, Logical>)> {
        let (output, _, corner) = self.layer_of(surface)?;
        let corner = corner + output.current_location();
        Some((output, corner))
    }

    /// Returns whether the usable area has changed.
    pub(super) fn arrange_layers(&self, output: &Output) -> bool {
        let mut map = layer_map(output);
        let before = map.usable_area();
        map.arrange(self.space.output_geometry(output).unwrap_or_default().size);
        for (layer, _) in map.layers() {
            if is_configured(layer.wl_surface()) {
                layer.layer_surface().send_pending_configure();
            }
        }
        map.usable_area() != before
    }

    /// The layer surface that claims the keyboard, such as a launcher.
    pub(super) fn exclusive_layer(&self) -> Option<WlSurface> {
        for level in [Layer::Overlay, Layer::Top] {
            for output in self.space.outputs() {
                for (layer, _) in layer_map(output).layers_on(level).rev() {
                    let interactivity = layer.cached_state().keyboard_interactivity;
                    if interactivity == KeyboardInteractivity::Exclusive
                        && has_buffer(layer.wl_surface())
                    {
                        return Some(layer.wl_surface().clone());
                    }
                }
            }
        }
        None
    }

    pub(super) fn layer_committed(&mut self, surface: &WlSurface) {
        let Some((output, layer, _)) = self.layer_of(surface) else {
            return;
        };
        let is_mapped = has_buffer(surface);
        let mapped_flag: &Cell<bool> = layer.user_data().get_or_insert(Cell::default);
        let was_mapped = mapped_flag.replace(is_mapped);
        let just_unmapped = was_mapped && !is_mapped;
        if just_unmapped {
            reset_after_unmap(surface);
        }
        let area_changed = self.arrange_layers(&output);
        if !is_configured(surface) && !just_unmapped {
            layer.layer_surface().send_configure();
        }
        if area_changed {
            self.rearrange();
        }

        let has_focus = self.input.keyboard.current_focus().as_ref() == Some(surface);
        let may_have_focus = layer.can_receive_keyboard_focus() && is_mapped;
        let loses_focus = has_focus && !may_have_focus;
        let claims_focus = !has_focus && self.exclusive_layer().as_ref() == Some(surface);
        let is_above_windows = matches!(layer.layer(), Layer::Top | Layer::Overlay);
        if loses_focus || claims_focus {
            self.refocus();
        } else if may_have_focus && !was_mapped && is_above_windows {
            self.set_keyboard_focus(Some(surface.clone()));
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

/// An unmapped layer surface gives up its exclusive zone, and its next commit asks for an initial
/// configure.
fn reset_after_unmap(surface: &WlSurface) {
    with_states(surface, |states| {
        let mut state = states.cached_state.get::<LayerSurfaceCachedState>();
        state.current().exclusive_zone = ExclusiveZone::Neutral;
    });
    with_states(surface, |states| {
        if let Some(data) = states.data_map.get::<LayerSurfaceData>()
            && let Ok(mut data) = data.lock()
        {
            data.initial_configure_sent = false;
        }
    });
}

headway_backend::delegate_guarded!(Demo: layer_shell);
