//! The rules by which a kernel and its driver refuse a commit, in the order in which they apply.

use super::{AtomicState, is_within, require};
use crate::sim::{
    Injection, PlaneType,
    properties::{YUV_420, YUV_422},
    state::{Connector, NO_FENCE, Plane, State, Values},
};
use headway_output_manager::{Mode, internal::Encoder};
use rustix::io::{Errno, Result};
use std::{collections::BTreeSet, time::Duration};

/// The size of a `drm_color_lut`.
const GAMMA_ENTRY_BYTES: u64 = 8;

impl State {
    /// The checks that every commit gets, and all that a test commit gets.
    pub(super) fn check(&self, next: &AtomicState) -> Result<()> {
        for plane in &self.planes {
            self.check_plane(&next.values, plane)?;
        }
        for crtc in &self.crtcs {
            self.check_crtc(&next.values, crtc.id)?;
        }
        self.check_encoders(&next.values)?;
        self.check_connectors(next)?;
        self.check_bandwidth(next)?;
        for crtc in &self.crtcs {
            self.check_colour(&next.values, crtc.id)?;
        }
        Ok(())
    }

    /// The further checks and faults of a commit that may not modeset.
    pub(super) fn check_flip(&mut self, next: &AtomicState, tears: bool) -> Result<()> {
        require(next.modesets.is_empty(), Errno::INVAL)?;
        if tears {
            require(self.changes_only_buffers(&next.values), Errno::INVAL)?;
            self.check_async_formats(next)?;
        }
        self.faults.flips.fire()?;
        if let Some(errno) = self.faults.breaking_planes.errno {
            for &crtc in &next.crtcs {
                if self.has_breaking_plane(&next.values, crtc) {
                    return Injection::new(1, errno).fire();
                }
            }
        }
        Ok(())
    }

    /// The further checks of a commit that returns at once and asks for events.
    pub(super) fn check_nonblocking(&self, next: &AtomicState, now: Duration) -> Result<()> {
        // An event needs a CRTC that is on, before the commit or after it.
        require(!next.crtcs.is_empty(), Errno::INVAL)?;
        for &crtc in &next.crtcs {
            let was_on = self.values.is_active(crtc) && !self.faults.self_refreshes;
            require(was_on || next.values.is_active(crtc), Errno::INVAL)?;
        }
        for crtc in &self.crtcs {
            if next.crtcs.contains(&crtc.id) || next.added_crtcs.contains(&crtc.id) {
                require(crtc.busy_until <= now, Errno::BUSY)?;
            }
        }
        Ok(())
    }

    /// The faults with which a modeset fails although its test passed.
    pub(super) fn check_modeset(&mut self, next: &AtomicState) -> Result<()> {
        self.faults.commits.fire()?;
        for (connector, mode) in self.lit_through(&next.values, &next.modesets) {
            require(is_within(connector.faults.committed_khz, mode), Errno::IO)?;
        }
        Ok(())
    }

    fn check_plane(&self, next: &Values, plane: &Plane) -> Result<()> {
        let get = |name: &str| next.get(plane.id, name);
        if self.faults.refuses_fences {
            require(get("IN_FENCE_FD") == NO_FENCE, Errno::PERM)?;
        }
        require((get("FB_ID") == 0) == (get("CRTC_ID") == 0), Errno::INVAL)?;
        let Some(framebuffer) = self.framebuffer_on(next, plane.id) else {
            return Ok(());
        };
        let crtc = next.id(plane.id, "CRTC_ID");
        let index = self.crtcs.iter().position(|known| known.id == crtc);
        let can_feed = index.is_some_and(|index| plane.spec.crtcs >> index & 1 == 1);
        require(can_feed, Errno::INVAL)?;
        let format = framebuffer.format as u32;
        require(plane.spec.takes(format, framebuffer.modifier), Errno::INVAL)?;

        require(self.color_settings(next, plane.id).is_some(), Errno::INVAL)?;

        // The source rectangle, in 16.16 fixed point, must lie inside the framebuffer.
        let (width, height) = framebuffer.size;
        let right = get("SRC_X").saturating_add(get("SRC_W"));
        let bottom = get("SRC_Y").saturating_add(get("SRC_H"));
        require(right <= u64::from(width) << 16, Errno::NOSPC)?;
        require(bottom <= u64::from(height) << 16, Errno::NOSPC)?;

        // No plane can scale.
        require(get("SRC_W") >> 16 == get("CRTC_W"), Errno::RANGE)?;
        require(get("SRC_H") >> 16 == get("CRTC_H"), Errno::RANGE)?;

        let mode = self.mode(next, crtc).ok_or(Errno::INVAL)?;
        if plane.spec.kind == PlaneType::Primary {
            let (width, height) = mode.size();
            let covers_crtc = get("CRTC_X") == 0
                && get("CRTC_Y") == 0
                && get("CRTC_W") >= u64::from(width)
                && get("CRTC_H") >= u64::from(height);
            require(covers_crtc, Errno::INVAL)?;
        }
        if plane.spec.kind == PlaneType::Overlay {
            require(!self.faults.refuses_overlays, Errno::INVAL)?;
        }
        Ok(())
    }

    fn check_crtc(&self, next: &Values, crtc: u32) -> Result<()> {
        let mode = self.mode(next, crtc);
        if next.get(crtc, "MODE_ID") != 0 {
            require(mode.is_some(), Errno::INVAL)?;
        }
        if next.is_active(crtc) {
            require(mode.is_some_and(|mode| mode.is_sane()), Errno::INVAL)?;
        }
        // A CRTC has a mode exactly when it has connectors.
        let connectors = self.connectors_on(next, crtc).count();
        require((connectors > 0) == mode.is_some(), Errno::INVAL)?;
        if self.faults.refuses_clones {
            require(connectors < 2, Errno::INVAL)?;
        }
        Ok(())
    }

    /// Each connector needs an encoder of its own, and those on one CRTC must be possible clones.
    pub(in crate::sim) fn check_encoders(&self, next: &Values) -> Result<()> {
        let mut in_use = 0u32;
        for (crtc_index, crtc) in self.crtcs.iter().enumerate() {
            let mut on_this_crtc = 0u32;
            for connector in self.connectors_on(next, crtc.id) {
                let (bit, encoder) = self
                    .best_encoder(connector, crtc_index)
                    .ok_or(Errno::INVAL)?;
                require(in_use & bit == 0, Errno::INVAL)?;
                require(on_this_crtc & !encoder.possible_clones == 0, Errno::INVAL)?;
                in_use |= bit;
                on_this_crtc |= bit;
            }
        }
        Ok(())
    }

    /// As drivers do, takes the first encoder that suits the CRTC. Also returns its bit in a mask.
    fn best_encoder(&self, connector: &Connector, crtc_index: usize) -> Option<(u32, &Encoder)> {
        for (index, encoder) in self.encoders.iter().enumerate() {
            let bit = 1 << index;
            if connector.encoders & bit != 0 && encoder.possible_crtcs & (1 << crtc_index) != 0 {
                return Some((bit, encoder));
            }
        }
        None
    }

    /// Checks the connectors that a modeset would light.
    fn check_connectors(&self, next: &AtomicState) -> Result<()> {
        let is_jammed = self.faults.jams_on_unplug
            && self
                .lit(&next.values)
                .any(|(connector, _)| connector.monitor.is_none());
        for (connector, mode) in self.lit_through(&next.values, &next.modesets) {
            require(!connector.is_destroyed, Errno::INVAL)?;
            require(is_within(connector.faults.listed_khz, mode), Errno::INVAL)?;
            require(is_within(connector.faults.accepted_khz, mode), Errno::INVAL)?;
            require(!is_jammed, Errno::INVAL)?;
        }
        Ok(())
    }

    fn check_bandwidth(&self, next: &AtomicState) -> Result<()> {
        let Some(budget) = self.faults.budget_khz else {
            return Ok(());
        };
        let load = self.load(&next.values);
        let lights_a_connector = self
            .lit_through(&next.values, &next.modesets)
            .next()
            .is_some();
        // A commit that lights nothing and adds no load passes, even on a card over its budget.
        if !lights_a_connector && load <= self.load(&self.values) {
            return Ok(());
        }
        require(load <= u64::from(budget), Errno::NOSPC)
    }

    /// See [`Faults::budget_khz`](crate::sim::Faults::budget_khz).
    fn load(&self, values: &Values) -> u64 {
        let mut load = 0;
        for (connector, mode) in self.lit(values) {
            let Some(crtc) = self.crtc_of(values, connector) else {
                continue;
            };
            let mut quarters = 4;
            let primary = self.shown_on(values, crtc.id, PlaneType::Primary);
            if primary.is_some_and(|framebuffer| framebuffer.modifier.is_some()) {
                quarters += 1;
            }
            if self.shown_on(values, crtc.id, PlaneType::Overlay).is_some() {
                quarters += 1;
            }
            let bpc = values.get(connector.id, "max bpc").clamp(8, 16);
            let sixths = match values.get(connector.id, "color format") {
                YUV_420 => 3,
                YUV_422 => 4,
                _ => 6,
            };
            load += u64::from(mode.clock_khz) * bpc * quarters * sixths / (8 * 4 * 6);
        }
        load
    }

    fn check_colour(&self, next: &Values, crtc: u32) -> Result<()> {
        let gamma = next.id(crtc, "GAMMA_LUT");
        if gamma != self.values.id(crtc, "GAMMA_LUT")
            && let Some(table) = self.blobs.get(&gamma)
        {
            let length = GAMMA_ENTRY_BYTES.saturating_mul(next.get(crtc, "GAMMA_LUT_SIZE"));
            require(table.value.len() as u64 == length, Errno::INVAL)?;
            require(!self.faults.refuses_gamma, Errno::INVAL)?;
        }
        for connector in self.connectors_on(next, crtc) {
            if connector.faults.refuses_colour {
                for name in ["Colorspace", "HDR_OUTPUT_METADATA"] {
                    require(next.get(connector.id, name) == 0, Errno::INVAL)?;
                }
            }
        }
        Ok(())
    }

    fn check_async_formats(&self, next: &AtomicState) -> Result<()> {
        for plane in &self.planes {
            if next.crtcs.contains(&next.values.id(plane.id, "CRTC_ID"))
                && let Some(framebuffer) = self.framebuffer_on(&next.values, plane.id)
            {
                let format = framebuffer.format as u32;
                require(plane.spec.tears(format, framebuffer.modifier), Errno::INVAL)?;
            }
        }
        Ok(())
    }

    /// An async flip may change nothing but a primary plane's buffer and damage.
    fn changes_only_buffers(&self, next: &Values) -> bool {
        for (&object, properties) in &next.0 {
            let is_primary = self
                .planes
                .iter()
                .any(|plane| plane.id == object && plane.spec.kind == PlaneType::Primary);
            for (name, &value) in properties {
                let may_change = is_primary && matches!(&**name, "FB_ID" | "FB_DAMAGE_CLIPS");
                if !may_change && value != self.values.get(object, name) {
                    return false;
                }
            }
        }
        true
    }

    /// The connectors on active CRTCs, with their modes.
    fn lit<'a>(&'a self, values: &'a Values) -> impl Iterator<Item = (&'a Connector, Mode)> {
        self.connectors.values().filter_map(|connector| {
            let crtc = values.id(connector.id, "CRTC_ID");
            Some((connector, self.active_mode(values, crtc)?))
        })
    }

    /// The same, for some CRTCs only.
    fn lit_through<'a>(
        &'a self,
        values: &'a Values,
        crtcs: &'a BTreeSet<u32>,
    ) -> impl Iterator<Item = (&'a Connector, Mode)> {
        self.lit(values)
            .filter(|(connector, _)| crtcs.contains(&values.id(connector.id, "CRTC_ID")))
    }
}
