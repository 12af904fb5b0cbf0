//! Has an output's HDR signal follow the client that fills it.

use super::{Device, Shared};
use headway_output_manager::{ColorDescription, internal::CrtcId};
use std::time::Duration;

impl Device {
    /// Notes the HDR content that fills a CRTC's latest frame.
    pub fn observe_fullscreen_content(
        &mut self,
        crtc: CrtcId,
        content: Option<&ColorDescription>,
        now: Duration,
    ) {
        if let Some(surface) = self.state.surfaces.get_mut(crtc)
            && let Some(plugged) = self.state.connectors.get_plugged_mut(surface.connector())
        {
            plugged.fullscreen_content_mut().observe(content, now);
        }
    }

    pub(super) fn fullscreen_content_deadline(&self) -> Option<Duration> {
        let plugged = self.state.connectors.plugged();
        plugged
            .filter_map(|(_, plugged)| plugged.fullscreen_content().deadline())
            .min()
    }

    pub fn follow_fullscreen_content(&mut self, shared: &Shared) {
        let mut has_changed = false;
        for (_, plugged) in self.state.connectors.plugged_mut() {
            has_changed |= plugged.follow_fullscreen_content(shared.now());
        }
        if has_changed {
            self.reconciler
                .wanted_changed(&mut self.state, shared.now());
        }
    }
}
