//! A card's page flips: when they may happen, and what their events and failures lead to.
//!
//! A lost or failed flip ends in [`Device::repair`].

use super::{Device, Notice, Shared};
use crate::{
    base::Failure,
    drm::{FlipEvent, to_model},
    render::DrawError,
    scanout::{FlipAnswer, FlipFailure, FlipReport, Surface},
};
use headway_output_manager::{
    ConnectorId, FaultKind, OwnFailure,
    internal::{CrtcId, Due, PlaneUse},
};
use rustix::io::Errno;
use smithay::output::Output;
use std::time::Duration;

impl Device {
    fn may_draw(&self, surface: &Surface) -> bool {
        surface.output().is_some() && !surface.is_asleep() && !self.reconciler.holds(surface)
    }

    pub fn allows_overlays(&self) -> bool {
        let commit = self.reconciler.pending_commit();
        commit.is_none_or(|commit| commit.allows_overlays())
    }

    pub(super) fn frame_deadline(&self) -> Option<Duration> {
        self.surfaces()
            .values()
            .filter_map(|surface| surface.pacer.deadline(self.may_draw(surface)))
            .min()
    }

    /// After a stall of the loop, an event that seems lost may only be unread.
    pub(super) fn read_overdue_events(&mut self, shared: &mut Shared) {
        let has_come = |time: Option<Duration>| time.is_some_and(|time| time <= shared.now());
        let is_late = |surface: &Surface| {
            surface.pacer.is_flipping() && has_come(surface.pacer.deadline(false))
        };
        let is_overdue = self.surfaces().values().any(is_late)
            || has_come(self.reconciler.deadline(&self.state, false));
        if !is_overdue {
            return;
        }
        for event in self.open_card().card.read_events().unwrap_or_default() {
            self.flip_event(&event, shared);
        }
    }

    /// Deals with the surfaces' timers, and returns those that are to be drawn now.
    pub fn poll_frames(&mut self, shared: &mut Shared) -> Vec<(CrtcId, Output)> {
        let mut to_draw = Vec::new();
        if self.frame_deadline().is_none_or(|time| time > shared.now()) {
            return to_draw;
        }
        self.read_overdue_events(shared);
        let mut crtcs = Vec::new();
        for (crtc, surface) in self.surfaces().iter() {
            crtcs.push((crtc, self.may_draw(surface)));
        }
        for (crtc, may_draw) in crtcs {
            if let Some(output) = self.poll_surface(crtc, may_draw, shared) {
                to_draw.push((crtc, output));
            }
        }
        to_draw
    }

    /// Returns the surface's output if that is to be drawn.
    fn poll_surface(
        &mut self,
        crtc: CrtcId,
        may_draw: bool,
        shared: &mut Shared,
    ) -> Option<Output> {
        let now = shared.now();
        let surface = self.state.surfaces.get_mut(crtc)?;
        let commit = self.reconciler.submitted_commit();
        if commit.is_some_and(|commit| commit.tested().is_modeset()) {
            surface.pacer.wait_longer(now);
        }
        let due = surface.pacer.poll(now, may_draw)?;
        let output = surface.output()?.clone();
        match due {
            Due::Draw if self.provide_a_buffer(crtc, shared) => return Some(output),
            Due::Draw => {}
            due => self.timer_expired(crtc, due, output, shared),
        }
        None
    }

    fn timer_expired(&mut self, crtc: CrtcId, due: Due, output: Output, shared: &mut Shared) {
        let Some(surface) = self.state.surfaces.get_mut(crtc) else {
            return;
        };
        let now = shared.now();
        let is_mirror = surface.mirror().is_some();
        match due {
            Due::EmptyFrame if !is_mirror => {
                if let Some(time) =
                    surface.empty_frame(&**self.state.resources.card(), shared.clock())
                {
                    shared.notify(Notice::Shown(output, time));
                }
            }
            Due::FrameDelayed if !is_mirror => shared.notify(Notice::Delayed(output, now)),
            Due::TrimSwapchain => surface.trim_swapchain(),
            Due::FlipLost => {
                let connector = surface.connector();
                let suspects = surface.suspects_of_a_lost_flip();
                self.repair(connector, FaultKind::FlipLost, &suspects, shared);
            }
            Due::Draw | Due::EmptyFrame | Due::FrameDelayed => {}
        }
    }

    /// Returns whether the surface has a buffer to draw into.
    fn provide_a_buffer(&mut self, crtc: CrtcId, shared: &mut Shared) -> bool {
        let Some(surface) = self.state.surfaces.get_mut(crtc) else {
            return false;
        };
        if !surface.needs_a_buffer() {
            return true;
        }
        let Some(plane) = surface.parts().first().map(|part| part.plane.clone()) else {
            return false;
        };
        let spare = surface.take_spare();
        match self.state.resources.allocate(&plane, surface.spec(), spare) {
            Ok(buffer) => {
                surface.add_buffer(buffer);
                return true;
            }
            // It was to be the third, which only makes frames smoother.
            Err(_) if surface.pacer.is_flipping() => surface.pacer.forbid_triple_buffering(),
            Err(Failure::Own(failure)) => self.draw_failed(crtc, failure.into(), shared),
            Err(Failure::Kernel(error)) => self.draw_failed(crtc, error.into(), shared),
        }
        false
    }

    /// Flips to the frame that a surface has drawn, once it can. Returns `false` if the frame is
    /// dropped, or the kernel has refused it at once.
    pub fn submit(&mut self, crtc: CrtcId, shared: &mut Shared) -> bool {
        let Some(surface) = self.state.surfaces.get_mut(crtc) else {
            return false;
        };
        if self.reconciler.holds(surface) {
            surface.drop_queued_frame();
            return false;
        }
        // A lessee's commits are out of our sight.
        let is_busy = !self.is_idle() || !self.state.leases.is_empty();
        let Some(answer) = self.state.surfaces.flip(crtc, is_busy, shared.now()) else {
            return true;
        };
        shared.read_clock();
        self.flip_answered(crtc, answer, shared)
    }

    pub(super) fn flip_reported(&mut self, report: FlipReport, shared: &mut Shared) {
        self.state.surfaces.flip_thread_answered();
        self.flip_answered(report.crtc, report.answer, shared);
    }

    /// Returns whether the flip is under way.
    fn flip_answered(&mut self, crtc: CrtcId, answer: FlipAnswer, shared: &mut Shared) -> bool {
        let Some(surface) = self.surface_mut(crtc) else {
            return false;
        };
        match surface.answered(answer, shared.now()) {
            Ok(is_under_way) => is_under_way,
            Err(failure) => {
                self.flip_failed(crtc, failure, shared);
                false
            }
        }
    }

    /// An event that nothing awaits is dropped: it is late, or the driver made it up.
    pub fn flip_event(&mut self, event: &FlipEvent, shared: &mut Shared) {
        if self.reconciler.take_event(event) {
            return;
        }
        let now = shared.now();
        let state = &mut self.state;
        let Some((crtc, surface)) = state.surfaces.showing_on(event.crtc) else {
            return;
        };
        let Some(time) = surface.flipped(event, now) else {
            return;
        };
        if surface.output().is_none() {
            return;
        }
        if let Some(output) = surface.own_output() {
            shared.notify(Notice::Shown(output.clone(), time));
        }
        let connector = surface.connector();
        if surface.avoids_the_cursor_plane() && surface.allows(PlaneUse::Cursor) {
            state.surfaces.update_planes_off(&state.connectors, now);
        }
        if let Some(plugged) = state.connectors.get_plugged_mut(connector)
            && plugged.faults_mut().flipped(now)
        {
            state.reconcile_at(now);
        }
        // With a third buffer, the next frame may be waiting.
        self.submit(crtc, shared);
    }

    fn flip_failed(&mut self, crtc: CrtcId, failure: FlipFailure, shared: &mut Shared) {
        let FlipFailure {
            errno,
            mut suspects,
        } = failure;
        let Some(surface) = self.state.surfaces.get_mut(crtc) else {
            return;
        };
        if surface.is_retired() {
            return;
        }
        // Some drivers need a modeset to leave the format of another master's picture.
        if errno == Errno::INVAL
            && surface.shows_an_inherited_picture()
            && self.reconciler.has_reconciled_once()
        {
            surface.retire();
            self.reconcile_at(shared.now());
            return;
        }
        // The seat takes the card away just before it says so.
        let is_committing = self.reconciler.submitted_commit().is_some();
        if matches!(errno, Errno::BUSY | Errno::ACCESS)
            && surface.pacer.busy(shared.now(), is_committing)
        {
            return;
        }
        if matches!(errno, Errno::ACCESS | Errno::NODEV) {
            suspects.clear();
        }
        let connector = surface.connector();
        let fault = FaultKind::FlipFailed(to_model(errno));
        self.repair(connector, fault, &suspects, shared);
    }

    pub fn draw_failed(&mut self, crtc: CrtcId, error: DrawError, shared: &mut Shared) {
        tracing::warn!("cannot draw on {}: {error}", self.path().display());
        let fault = match error.downcast_ref::<OwnFailure>() {
            Some(failure) => FaultKind::BackendFailed(*failure),
            None => FaultKind::DrawFailed,
        };
        if let Some(surface) = self.surface_mut(crtc) {
            let connector = surface.connector();
            self.repair(connector, fault, &[], shared);
        }
    }

    /// Retires an output's surface, and schedules the reconciliation that sets it up again. If one of
    /// the `suspects` or the path from another GPU can take the blame, the card does without that,
    /// and the monitor keeps a clean record.
    fn repair(
        &mut self,
        connector: ConnectorId,
        fault: FaultKind,
        suspects: &[PlaneUse],
        shared: &mut Shared,
    ) {
        let state = &mut self.state;
        let culprit = match state.surfaces.blame_a_plane(suspects, fault) {
            Some(plane_use) => Some(plane_use.to_string()),
            None => state.blame_the_path(connector, fault),
        };
        let Some(culprit) = culprit else {
            let time = state.retire_after_fault(connector, fault, shared);
            state.reconcile_at(time);
            return;
        };
        if let Some(plugged) = state.connectors.get_plugged(connector) {
            plugged.report(fault, shared);
        }
        let card = state.resources.path().display();
        tracing::warn!("{card} does without {culprit} from now on");
        state.surfaces.retire(connector);
        state
            .surfaces
            .update_planes_off(&state.connectors, shared.now());
        state.reconcile_at(shared.now());
    }
}
