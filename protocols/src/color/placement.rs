//! Where a surface is, as far as that decides what it had best be drawn in.

use super::objects::WlSurface;
use smithay::{
    backend::renderer::utils::with_renderer_surface_state, output::Output,
    wayland::compositor::get_parent,
};

/// By how many logical pixels rounding may leave a fullscreen window short of its output.
const SLACK: f64 = 2.0;

pub(super) type MainOutput = fn(&WlSurface) -> Option<Output>;

/// A subsurface that is not shown yet will be where its parent is.
pub(super) fn output_of(surface: &WlSurface, main_output: MainOutput) -> Option<Output> {
    main_output(surface).or_else(|| main_output(&get_parent(surface)?))
}

/// Whether a surface or its parent is as large as an output. A player puts a film that has another
/// shape than the screen's into a subsurface.
pub(super) fn fills(surface: &WlSurface, output: &Output) -> bool {
    let Some(mode) = output.current_mode() else {
        return false;
    };
    let upright = output.current_transform().transform_size(mode.size);
    let scale = output.current_scale().fractional_scale();
    let screen = upright.to_f64().to_logical(scale);
    let is_as_large = |surface: &WlSurface| {
        let size = with_renderer_surface_state(surface, |state| state.surface_size());
        size.flatten().is_some_and(|size| {
            f64::from(size.w) + SLACK >= screen.w && f64::from(size.h) + SLACK >= screen.h
        })
    };
    is_as_large(surface) || get_parent(surface).as_ref().is_some_and(is_as_large)
}
