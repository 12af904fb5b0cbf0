//! The colour behind an output's elements. The output keeps it, so mirrors and captures have it too.

use smithay::{backend::renderer::Color32F, output::Output};
use std::sync::{Mutex, PoisonError};

#[derive(Default)]
struct ClearColor(Mutex<Color32F>);

pub(super) fn clear_color(output: &Output) -> Color32F {
    match output.user_data().get::<ClearColor>() {
        Some(color) => *color.0.lock().unwrap_or_else(PoisonError::into_inner),
        None => Color32F::BLACK,
    }
}

/// Returns whether the colour is new.
pub(crate) fn set_clear_color(output: &Output, color: Color32F) -> bool {
    if clear_color(output) == color {
        return false;
    }
    let kept = output
        .user_data()
        .get_or_insert_threadsafe(ClearColor::default);
    *kept.0.lock().unwrap_or_else(PoisonError::into_inner) = color;
    true
}
