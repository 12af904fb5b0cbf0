//! Atomic commits on a simulated card.
//!
//! A request becomes an [`AtomicState`]. `checks` accepts or refuses that as a kernel would, and
//! `hardware` applies it and works out when it is shown.

mod checks;
mod hardware;

use super::{
    PlaneType,
    properties::{DEFINITIONS, Definition, ValueType},
    state::{State, Values},
};
use crate::drm::{AtomicRequest, Commit};
use headway_output_manager::Mode;
use rustix::io::{Errno, Result};
use std::{collections::BTreeSet, time::Duration};

/// The value `Enabled` of `Content Protection`.
const PROTECTION_ENABLED: u64 = 2;

/// The card as a request would leave it, like the kernel's `drm_atomic_state`.
#[derive(Debug)]
struct AtomicState {
    values: Values,
    /// The CRTCs that the request names, directly or through a plane or a connector.
    crtcs: BTreeSet<u32>,
    /// Those among them that need a modeset.
    modesets: BTreeSet<u32>,
    /// Further CRTCs that the driver adds to the commit. They send no event.
    added_crtcs: BTreeSet<u32>,
}

/// The result of a commit that was accepted.
#[derive(Debug, Default)]
pub(super) struct CommitOutcome {
    /// When the hardware is done.
    pub done: Duration,
    /// The connectors whose link failed to train.
    pub bad_links: Vec<u32>,
}

fn require(condition: bool, errno: Errno) -> Result<()> {
    if condition { Ok(()) } else { Err(errno) }
}

fn is_within(limit_khz: Option<u32>, mode: Mode) -> bool {
    limit_khz.is_none_or(|limit| mode.clock_khz <= limit)
}

impl State {
    /// Does what the atomic ioctl does, except that it never waits.
    pub fn commit(
        &mut self,
        request: &AtomicRequest,
        commit: Commit,
        now: Duration,
    ) -> Result<CommitOutcome> {
        require(self.is_master, Errno::ACCESS)?;
        if commit == Commit::Test {
            self.tests += 1;
            self.faults.tests.fire()?;
        }
        let next = self.atomic_state(request)?;
        self.check(&next)?;
        match commit {
            Commit::Test => return Ok(CommitOutcome::default()),
            Commit::Flip { tears, .. } => {
                self.check_flip(&next, tears)?;
                self.check_nonblocking(&next, now)?;
            }
            Commit::Modeset { .. } => {
                self.check_nonblocking(&next, now)?;
                self.check_modeset(&next)?;
            }
            Commit::BlockingModeset => self.check_modeset(&next)?,
        }
        Ok(self.apply(next, commit, now))
    }

    /// See [`Faults::flips_wait`](super::Faults::flips_wait).
    pub fn flip_would_wait(&self, request: &AtomicRequest, now: Duration) -> bool {
        if !self.faults.flips_wait {
            return false;
        }
        let Ok(next) = self.atomic_state(request) else {
            return false;
        };
        if now < self.slow_until {
            return true;
        }
        let changes_shape = self.planes().any(|plane| {
            ["CRTC_ID", "CRTC_W", "CRTC_H"]
                .iter()
                .any(|name| self.values.get(plane, name) != next.values.get(plane, name))
        });
        changes_shape && self.crtcs.iter().any(|crtc| crtc.busy_until > now)
    }

    fn atomic_state(&self, request: &AtomicRequest) -> Result<AtomicState> {
        let mut values = self.values.clone();
        let mut crtcs = BTreeSet::new();
        for (&(object, property), &value) in &request.values {
            self.set_property(&mut values, object, property, value)?;
            crtcs.insert(object);
            crtcs.insert(self.values.id(object, "CRTC_ID"));
            crtcs.insert(values.id(object, "CRTC_ID"));
        }
        crtcs.retain(|&id| self.crtc(id).is_some());
        if self.faults.forgets_colorops {
            self.forget_colorops(&mut values, request);
        }

        let mut modesets = crtcs.clone();
        modesets.retain(|&crtc| self.needs_modeset(&values, crtc));

        let mut added_crtcs = BTreeSet::new();
        if self.faults.modesets_all && !modesets.is_empty() {
            for crtc in &self.crtcs {
                if self.values.is_active(crtc.id) && !crtcs.contains(&crtc.id) {
                    added_crtcs.insert(crtc.id);
                }
            }
        }
        Ok(AtomicState {
            values,
            crtcs,
            modesets,
            added_crtcs,
        })
    }

    fn forget_colorops(&self, values: &mut Values, request: &AtomicRequest) {
        let is_named = |id: u32| request.values.keys().any(|(object, _)| *object == id);
        for plane in self.planes.iter().filter(|plane| is_named(plane.id)) {
            for &colorop in plane.colorops.iter().filter(|id| !is_named(**id)) {
                values.update(colorop, "BYPASS", true);
            }
        }
    }

    fn set_property(
        &self,
        values: &mut Values,
        object: u32,
        property: u32,
        value: u64,
    ) -> Result<()> {
        let mut own = self.own_properties(object).iter();
        let name = if let Some(own) = own.find(|own| own.id == property) {
            require(own.can_be_set_to(value), Errno::INVAL)?;
            &*own.name
        } else {
            let index = (property as usize).wrapping_sub(1);
            let definition = DEFINITIONS.get(index).ok_or(Errno::NOENT)?;
            require(values.has(object, definition.name), Errno::NOENT)?;
            require(!definition.is_immutable, Errno::INVAL)?;
            require(self.is_valid(definition, value), Errno::INVAL)?;
            definition.name
        };

        // Only the kernel can say that a link is protected.
        if name == "Content Protection" && value == PROTECTION_ENABLED {
            return Err(Errno::INVAL);
        }
        // Userspace can make a link good again, but never bad.
        if name == "link-status" && value > values.get(object, name) {
            return Ok(());
        }
        values.set(object, name, value);
        Ok(())
    }

    fn is_valid(&self, definition: &Definition, value: u64) -> bool {
        match definition.value_type {
            ValueType::Blob => value == 0 || self.blobs.contains_key(&(value as u32)),
            ValueType::Object if definition.name == "FB_ID" => {
                value == 0 || self.framebuffers.contains_key(&(value as u32))
            }
            ValueType::Object => {
                value == 0 || self.crtcs.iter().any(|crtc| u64::from(crtc.id) == value)
            }
            ValueType::Range(..) | ValueType::Enum(_) => definition.offers(value),
            ValueType::Any => true,
        }
    }

    fn needs_modeset(&self, next: &Values, crtc: u32) -> bool {
        self.values.is_active(crtc) != next.is_active(crtc)
            || self.mode(&self.values, crtc) != self.mode(next, crtc)
            || self.links(&self.values, crtc) != self.links(next, crtc)
    }

    /// The id, `link-status`, `max bpc` and `color format` of each connector on a CRTC.
    fn links(&self, values: &Values, crtc: u32) -> Vec<(u32, [u64; 3])> {
        let names = ["link-status", "max bpc", "color format"];
        self.connectors_on(values, crtc)
            .map(|connector| connector.id)
            .map(|id| (id, names.map(|name| values.get(id, name))))
            .collect()
    }

    /// See [`Faults::breaking_planes`](super::Faults::breaking_planes).
    fn has_breaking_plane(&self, values: &Values, crtc: u32) -> bool {
        let breaking = self.faults.breaking_planes;
        let shown = |kind| self.shown_on(values, crtc, kind);
        let shows_client_buffer =
            shown(PlaneType::Primary).is_some_and(|framebuffer| framebuffer.is_imported);
        (breaking.client_buffer && shows_client_buffer)
            || (breaking.overlay && shown(PlaneType::Overlay).is_some())
            || (breaking.cursor && shown(PlaneType::Cursor).is_some())
    }
}
