//! Layouts that the compositor makes itself: the heads then follow their outputs.

use super::{Outputs, ToModel, output_state};
use crate::device::Devices;
use headway_output_manager::{Head, HeadState, Settings};
use smithay::output::Output;

/// Who gives outputs their position, scale and transform, and their `wl_output` global.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LayoutOwner {
    /// The backend, by its configuration, remembered layouts and requests.
    #[default]
    Backend,
    /// The compositor, with `Output::change_current_state`, which the next frame follows. A new output
    /// comes with the backend's suggestion. After that, the backend sets only its mode, and what a
    /// request names.
    Compositor,
}

impl Outputs {
    pub fn owner(&self) -> LayoutOwner {
        self.owner
    }

    /// Whether an output is somewhere else than its head says.
    pub fn has_the_compositor_moved_one(&self) -> bool {
        self.owner == LayoutOwner::Compositor
            && self.heads.iter().any(|head| {
                let lit = self.output_of(head.id).zip(head.lit);
                lit.is_some_and(|(output, state)| placed_as(output, state) != state)
            })
    }

    /// Puts each head where the compositor has put its output.
    pub(super) fn follow_the_compositor(&mut self, heads: &mut [Head], devices: &mut Devices) {
        let named = std::mem::take(&mut self.named);
        for head in heads.iter_mut().filter(|head| output_state(head).is_some()) {
            let Some((output, arranged)) = self.output_of(head.id).zip(head.lit) else {
                continue;
            };
            let mut state = placed_as(output, arranged);
            if let Some(named) = named.get(&head.id) {
                take_named(&mut state, &arranged, named);
            }
            head.lit = Some(state);
            let mut plugged = devices.plugged_mut();
            if let Some(plugged) = plugged.find(|plugged| plugged.head().id == head.id) {
                plugged.set_state(Some(state));
            }
        }
    }
}

/// A state with the position, the scale and the transform of an output.
pub(super) fn placed_as(output: &Output, mut state: HeadState) -> HeadState {
    let position = output.current_location();
    state.position.x = position.x;
    state.position.y = position.y;
    state.transform = output.current_transform().to_model();
    state.scale = output.current_scale().to_model();
    state
}

fn take_named(state: &mut HeadState, arranged: &HeadState, named: &Settings) {
    if named.position.is_some() {
        state.position = arranged.position;
    }
    if named.scale.is_some() {
        state.scale = arranged.scale;
    }
    if named.transform.is_some() {
        state.transform = arranged.transform;
    }
}
