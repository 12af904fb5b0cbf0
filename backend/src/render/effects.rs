//! Framebuffer effects: elements that read the picture behind them, as a blur does.
//!
//! An effect captures that picture into a cache, and draws from the cache until the picture changes.
//! Only Smithay's development branch has them.

use super::color::Scratch;
use crate::base::smithay_revision::needs_capture;
use smithay::{
    backend::renderer::element::{Id, RenderElementStates},
    utils::user_data::UserDataMap,
};
use std::collections::HashMap;

/// What one output's picture keeps beyond its frames and its buffers: the caches of its effects, and
/// the buffers in which its colours are converted.
#[derive(Debug, Default)]
pub(crate) struct EffectCaches {
    caches: HashMap<Id, Cache>,
    pub(super) scratch: Scratch,
}

#[derive(Debug, Default)]
struct Cache {
    data: UserDataMap,
    /// Whether it holds what lies behind the effect now.
    is_current: bool,
}

impl EffectCaches {
    /// Follows what the damage tracker has found, and drops the caches of effects that do not show.
    pub fn update(&mut self, states: &RenderElementStates) {
        self.caches
            .retain(|id, _| states.element_was_presented(id.clone()));
        for (id, cache) in &mut self.caches {
            if states.states.get(id).is_some_and(needs_capture) {
                cache.is_current = false;
            }
        }
    }

    pub fn drop_scratch(&mut self) {
        self.scratch = Scratch::default();
    }

    pub(super) fn is_current(&self, id: &Id) -> bool {
        self.caches.get(id).is_some_and(|cache| cache.is_current)
    }

    pub(super) fn get(&self, id: &Id) -> Option<&UserDataMap> {
        self.caches.get(id).map(|cache| &cache.data)
    }

    /// The cache for an effect that is about to capture.
    pub(super) fn refill(&mut self, id: &Id) -> &UserDataMap {
        let cache = self.caches.entry(id.clone()).or_default();
        cache.is_current = true;
        &cache.data
    }
}
