//! A card's flips: when they may happen, and what their events and failures lead to.

use super::{Device, Notice, Shared, Stage};
use crate::{
    base::Failure,
    drm::{FlipEvent, to_model},
    render::DrawError,
    scanout::{FlipAnswer, FlipFailure, FlipReport, Surface},
};
use headway_output_manager::{
    ConnectorId, FaultKind, OwnFailure, PlaneSwitches, Settings,
    internal::{CrtcId, Due, PlaneUse, ProbeSet},
};
use rustix::io::Errno;
use smithay::output::Output;
use std::time::Duration;

impl Device {
    pub(super) fn may_draw(&self, surface: &Surface) -> bool {
        surface.output().is_some() && !surface.is_asleep() && !self.holds(surface)
    }

    fn is_modesetting(&self) -> bool {
        matches!(&self.stage, Stage::Committing(transition) | Stage::Settling(transition, _) if transition.tested.is_modeset())
    }

    pub fn frame_deadline(&self) -> Option<Duration> {
        self.surfaces
            .values()
            .filter_map(|surface| surface.pacer.deadline(self.may_draw(surface)))
            .min()
    }

    /// After a stall of the loop, an event that seems lost may only be unread.
    pub(super) fn read_overdue_events(&mut self, shared: &mut Shared) {
        let mut deadlines = self
            .surfaces
            .values()
            .filter(|surface| surface.pacer.is_flipping())
            .filter_map(|surface| surface.pacer.deadline(false))
            .chain(self.deadline(false));
        if deadlines.any(|time| time <= shared.now) {
            for event in self.open.card.read_events().unwrap_or_default() {
                self.flip_event(&event, shared);
            }
        }
    }

    /// Deals with the surfaces' timers, and returns those that are to be drawn now.
    pub fn poll_frames(&mut self, shared: &mut Shared) -> Vec<(CrtcId, Output)> {
        let mut to_draw = Vec::new();
        if self.frame_deadline().is_none_or(|time| time > shared.now) {
            return to_draw;
        }
        self.read_overdue_events(shared);
        let is_modesetting = self.is_modesetting();
        let crtcs: Vec<(CrtcId, bool)> = self
            .surfaces
            .iter()
            .map(|(crtc, surface)| (*crtc, self.may_draw(surface)))
            .collect();
        for (crtc, may_draw) in crtcs {
            let Some(surface) = self.surfaces.get_mut(&crtc) else {
                continue;
            };
            if is_modesetting {
                surface.pacer.wait_longer(shared.now);
            }
            let due = surface.pacer.poll(shared.now, may_draw);
            let (Some(due), Some(output)) = (due, surface.output().cloned()) else {
                continue;
            };
            let is_mirror = surface.mirror().is_some();
            match due {
                Due::Draw => {
                    if self.provide_a_buffer(crtc, shared) {
                        to_draw.push((crtc, output));
                    }
                }
                Due::EmptyFrame | Due::FrameDelayed if is_mirror => {}
                Due::EmptyFrame => {
                    surface.empty_frame(shared.now);
                    shared.notices.push_back(Notice::Shown(output, shared.now));
                }
                Due::FrameDelayed => {
                    let notice = Notice::Delayed(output, shared.now);
                    shared.notices.push_back(notice);
                }
                Due::Rest => surface.rest(),
                Due::FlipLost => {
                    let connector = surface.connector();
                    let suspects = surface.suspects_of_a_lost_flip();
                    self.repair(connector, FaultKind::FlipLost, &suspects, shared);
                }
            }
        }
        to_draw
    }

    /// Returns whether the surface has a buffer to draw into.
    fn provide_a_buffer(&mut self, crtc: CrtcId, shared: &mut Shared) -> bool {
        let Some(surface) = self.surfaces.get_mut(&crtc) else {
            return false;
        };
        if !surface.needs_a_buffer() {
            return true;
        }
        let Some(plane) = surface.parts().first().map(|part| part.plane.clone()) else {
            return false;
        };
        let spec = surface.spec();
        let spare = surface.take_spare();
        let buffer = self.allocate(&plane, spec, spare);
        let Some(surface) = self.surfaces.get_mut(&crtc) else {
            return false;
        };
        match buffer {
            Ok(buffer) => {
                surface.add_buffer(buffer);
                return true;
            }
            // It was to be the third, which only makes frames smoother.
            Err(_) if surface.pacer.is_flipping() => surface.pacer.forbid_overlap(),
            Err(Failure::Own(failure)) => self.draw_failed(crtc, failure.into(), shared),
            Err(Failure::Kernel(error)) => self.draw_failed(crtc, error.into(), shared),
        }
        false
    }

    /// Flips to the frame that a surface has drawn, once it can. Returns `false` if the kernel has
    /// refused that at once.
    pub fn submit(&mut self, crtc: CrtcId, shared: &mut Shared) -> bool {
        let is_held = self
            .surfaces
            .get(&crtc)
            .is_some_and(|surface| self.holds(surface));
        // A lessee's commits are out of our sight.
        let is_busy = !self.is_idle() || !self.leases.is_empty();
        let Some(surface) = self.surfaces.get_mut(&crtc) else {
            return false;
        };
        if is_held {
            surface.drop_queued_frame();
            return false;
        }
        let Some(flip) = surface.submit(shared.now) else {
            return true;
        };
        match self.flip_threads.flip(crtc, flip, is_busy) {
            Some(answer) => {
                shared.now = self.clock.now();
                self.flip_answered(crtc, answer, shared)
            }
            None => true,
        }
    }

    pub fn flip_reported(&mut self, report: FlipReport, shared: &mut Shared) {
        self.flip_threads.answered();
        self.flip_answered(report.crtc, report.answer, shared);
    }

    fn flip_answered(&mut self, crtc: CrtcId, answer: FlipAnswer, shared: &mut Shared) -> bool {
        let Some(surface) = self.surfaces.get_mut(&crtc) else {
            return false;
        };
        surface
            .answered(answer, shared.now)
            .unwrap_or_else(|failure| {
                self.flip_failed(crtc, failure, shared);
                false
            })
    }

    fn flip_failed(&mut self, crtc: CrtcId, failure: FlipFailure, shared: &mut Shared) {
        let FlipFailure {
            errno,
            mut suspects,
        } = failure;
        let is_committing = matches!(self.stage, Stage::Committing(_) | Stage::Settling(..));
        let Some(surface) = self
            .surfaces
            .get_mut(&crtc)
            .filter(|surface| !surface.is_retired())
        else {
            return;
        };
        // Some drivers need a modeset to leave the format of another master's picture.
        if errno == Errno::INVAL && surface.shows_an_inherited_picture() && self.has_had_its_turn {
            surface.retire();
            return self.agenda.schedule(ProbeSet::default(), shared.now);
        }
        // The seat takes the card away just before it says so.
        if matches!(errno, Errno::BUSY | Errno::ACCESS)
            && surface.pacer.busy(shared.now, is_committing)
        {
            return;
        }
        if matches!(errno, Errno::ACCESS | Errno::NODEV) {
            suspects.clear();
        }
        let connector = surface.connector();
        let symptom = FaultKind::FlipFailed(to_model(errno));
        self.repair(connector, symptom, &suspects, shared);
    }

    pub fn draw_failed(&mut self, crtc: CrtcId, error: DrawError, shared: &mut Shared) {
        tracing::warn!("cannot draw on {}: {error}", self.path.display());
        if let Some(connector) = self.surfaces.get(&crtc).map(Surface::connector) {
            let fault = match error.downcast_ref::<OwnFailure>() {
                Some(failure) => FaultKind::BackendFailed(*failure),
                None => FaultKind::DrawFailed,
            };
            self.repair(connector, fault, &[], shared);
        }
    }

    /// Sets an output up again. If a plane can take the blame, the monitor keeps a clean record.
    fn repair(
        &mut self,
        connector: ConnectorId,
        symptom: FaultKind,
        suspects: &[PlaneUse],
        shared: &mut Shared,
    ) {
        let Some(culprit) = self.plane_trust.blame(suspects, symptom) else {
            let time = self.strike(connector, symptom, shared);
            return self.agenda.schedule(ProbeSet::default(), time);
        };
        if let Some(port) = self.ports.get(&connector) {
            port.report(symptom, shared);
        }
        tracing::warn!("{} does without {culprit} from now on", self.path.display());
        if let Some(surface) = self.surface_of(connector) {
            surface.retire();
        }
        self.update_planes_off(shared.now);
        self.agenda.schedule(ProbeSet::default(), shared.now);
    }

    pub fn set_plane_switches(&mut self, switches: PlaneSwitches, now: Duration) {
        self.plane_switches = switches;
        self.update_planes_off(now);
    }

    /// A request has named these settings for one of the card's outputs.
    pub fn forgive_planes(&mut self, requested: &Settings) {
        self.plane_trust.forgive(requested);
    }

    fn update_planes_off(&mut self, now: Duration) {
        for surface in self.surfaces.values_mut() {
            if let Some(port) = self.ports.get(&surface.connector()) {
                let settings = &port.head.wish.settings;
                let off = self.plane_trust.planes_off(settings, self.plane_switches);
                surface.set_planes_off(off, now);
            }
        }
    }

    /// An event that nothing awaits is dropped: it is late, or the driver made it up.
    pub fn flip_event(&mut self, event: &FlipEvent, shared: &mut Shared) {
        if let Stage::Committing(transition) | Stage::Settling(transition, _) = &mut self.stage
            && transition.token == event.token
        {
            transition.awaited.remove(&event.crtc);
            return;
        }
        let found = self
            .surfaces
            .iter_mut()
            .find(|(_, surface)| surface.parts().iter().any(|part| part.crtc() == event.crtc));
        let Some((&crtc, surface)) = found else {
            return;
        };
        let Some(time) = surface.flipped(event, shared.now) else {
            return;
        };
        if surface.output().is_none() {
            return;
        }
        if let Some(output) = surface.own_output() {
            shared
                .notices
                .push_back(Notice::Shown(output.clone(), time));
        }
        if let Some(port) = self.ports.get_mut(&surface.connector())
            && port.health.flipped(shared.now)
        {
            self.agenda.schedule(ProbeSet::default(), shared.now);
        }
        if surface.avoids_the_cursor_plane() && surface.allows(PlaneUse::Cursor) {
            self.update_planes_off(shared.now);
        }
        self.submit(crtc, shared);
    }
}
