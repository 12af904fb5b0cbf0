//! The plane assignments that the kernel has lately refused.

use super::plane_state::{PlaneState, Shape};
use crate::drm::to_model;
use headway_output_manager::internal::{PlaneOff, PlaneUse};
use rustix::io::Errno;
use std::time::Duration;

/// A refusal may depend on a position or on other outputs, so it is tried again after this.
const LIFETIME: Duration = Duration::from_secs(5);
const MAX_KEPT: usize = 32;
/// From this many refusals in a row on, a frame is composed whole.
const MAX_IN_A_ROW: u32 = 6;

#[derive(Debug)]
struct RefusedPlane {
    shape: Shape,
    plane_use: PlaneUse,
    errno: Errno,
    until: Duration,
}

#[derive(Debug, Default)]
pub(super) struct Refusals {
    /// The newest first.
    recent: Vec<RefusedPlane>,
    in_a_row: u32,
    total: u64,
}

impl Refusals {
    /// Blames one plane of a refused flip: one that changed first, and the cursor last. Returns whether
    /// there was one that composition can replace.
    pub fn blame(
        &mut self,
        refused: &[PlaneState],
        shown: &[PlaneState],
        errno: Errno,
        now: Duration,
    ) -> bool {
        let is_as_before = |state: &PlaneState| {
            state
                .among(shown)
                .is_some_and(|old| old.shape() == state.shape() && old.placement == state.placement)
        };
        let culprit = refused
            .iter()
            .filter_map(|state| Some((state, state.plane_use()?)))
            .min_by_key(|(state, plane_use)| (is_as_before(state), *plane_use));
        let Some((culprit, plane_use)) = culprit else {
            return false;
        };
        let refusal = RefusedPlane {
            shape: culprit.shape(),
            plane_use,
            errno,
            until: now + LIFETIME,
        };
        self.recent.truncate(MAX_KEPT - 1);
        self.recent.insert(0, refusal);
        self.in_a_row += 1;
        self.total += 1;
        true
    }

    /// A frame has ended with no refusal.
    pub fn end_run(&mut self) {
        self.in_a_row = 0;
    }

    pub fn are_too_many(&self) -> bool {
        self.in_a_row >= MAX_IN_A_ROW
    }

    pub fn expire(&mut self, now: Duration) {
        self.recent.retain(|refusal| refusal.until > now);
    }

    pub fn contains(&self, shape: Shape) -> bool {
        self.recent.iter().any(|refusal| refusal.shape == shape)
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn planes_off(&self) -> impl Iterator<Item = (PlaneUse, PlaneOff)> {
        self.recent.iter().map(|refusal| {
            let why = PlaneOff::Refused(to_model(refusal.errno));
            (refusal.plane_use, why)
        })
    }
}
