//! A connector's colours, and the HDR content that they follow.

use super::PluggedConnector;
use crate::render::Colors;
use headway_output_manager::{ColorDescription, internal::FullscreenContent};
use std::time::Duration;

impl PluggedConnector {
    /// What its elements are converted to, if the monitor takes pixels to mean `color`.
    pub(in crate::device) fn colors_for(&self, color: &ColorDescription) -> Colors {
        if self.head.is_color_managed {
            Colors::with_target(color)
        } else {
            Colors::default()
        }
    }

    pub(in crate::device) fn set_buffer_bits(&mut self, bits: u8) {
        let head = &mut self.head;
        if bits == 8 && head.color.needs_ten_bits() {
            tracing::info!(
                "{}: no 10-bit buffer works, so its colours are composed in 8 bits",
                head.name
            );
        }
        head.buffer_bits = bits;
    }

    pub(in crate::device) fn fullscreen_content(&self) -> &FullscreenContent {
        &self.fullscreen_content
    }

    pub(in crate::device) fn fullscreen_content_mut(&mut self) -> &mut FullscreenContent {
        &mut self.fullscreen_content
    }

    /// Returns whether the monitor has to be told.
    pub(in crate::device) fn follow_fullscreen_content(&mut self, now: Duration) -> bool {
        if !self.fullscreen_content.poll(now) {
            return false;
        }
        let before = self.properties_for(&self.head.wish);
        self.head.fullscreen_content = self.fullscreen_content.followed().cloned();
        self.properties_for(&self.head.wish) != before
    }
}
