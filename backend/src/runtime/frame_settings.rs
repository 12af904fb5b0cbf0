//! What the compositor has said about its frames, and what it may ask about the one in hand.

use crate::device::Devices;
use headway_output_manager::PlaneSwitches;
use smithay::{
    backend::renderer::{DebugFlags, element::Id},
    output::Output,
};
use std::{collections::HashSet, time::Duration};

/// What [`BackendHandler::elements`](crate::BackendHandler::elements) is being asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DrawPurpose {
    /// A monitor shows them.
    Screen,
    /// A client gets them, as a screenshot or as a frame of a recording.
    Capture,
}

#[derive(Debug)]
pub(crate) struct FrameSettings {
    may_tear: HashSet<Id>,
    /// Under a variable refresh, how long the cursor may wait for a fullscreen client.
    cursor_wait: Duration,
    plane_switches: PlaneSwitches,
    debug_flags: DebugFlags,
    purpose: DrawPurpose,
    /// The outputs that clients or input have asked frames for in this turn of the event loop.
    redraws: Vec<Output>,
}

impl FrameSettings {
    pub fn new(cursor_wait: Duration, plane_switches: PlaneSwitches) -> FrameSettings {
        FrameSettings {
            may_tear: HashSet::new(),
            cursor_wait,
            plane_switches,
            debug_flags: DebugFlags::empty(),
            purpose: DrawPurpose::Screen,
            redraws: Vec::new(),
        }
    }

    pub(super) fn may_tear(&self) -> &HashSet<Id> {
        &self.may_tear
    }

    pub(super) fn cursor_wait(&self) -> Duration {
        self.cursor_wait
    }

    pub(super) fn debug_flags(&self) -> DebugFlags {
        self.debug_flags
    }

    /// Returns whether they have changed.
    pub(super) fn set_debug_flags(&mut self, flags: DebugFlags) -> bool {
        std::mem::replace(&mut self.debug_flags, flags) != flags
    }

    pub(super) fn purpose(&self) -> DrawPurpose {
        self.purpose
    }

    pub(super) fn set_purpose(&mut self, purpose: DrawPurpose) {
        self.purpose = purpose;
    }

    pub fn set_tearing(&mut self, element: Id, may_tear: bool) {
        if may_tear {
            self.may_tear.insert(element);
        } else {
            self.may_tear.remove(&element);
        }
    }

    pub fn set_plane_switches(&mut self, switches: PlaneSwitches) {
        self.plane_switches = switches;
    }

    pub(super) fn hand_out_plane_switches(&self, devices: &mut Devices, now: Duration) {
        for device in devices.values_mut() {
            device.set_plane_switches(self.plane_switches, now);
        }
    }

    /// Returns whether it is the first redraw of this turn.
    pub(super) fn note_redraw(&mut self, output: &Output) -> bool {
        let is_first = self.redraws.is_empty();
        if !self.redraws.contains(output) {
            self.redraws.push(output.clone());
        }
        is_first
    }

    pub(super) fn end_redraws(&mut self, devices: &mut Devices, now: Duration) {
        for surface in devices.surfaces_mut() {
            let output = surface.output();
            if output.is_some_and(|output| self.redraws.contains(output)) {
                surface.pacer.requests_ended(now);
            }
        }
        self.redraws.clear();
    }
}
