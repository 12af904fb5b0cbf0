//! A card's flips: when they may happen, and what their events and failures lead to.

use super::{Device, Notice, Shared, Stage};
use crate::{
    card::{FlipEvent, to_model},
    render::DrawError,
    scanout::Surface,
};
use headway_output_manager::{
    ConnectorId, Symptom,
    internal::{CrtcId, Due, Scan},
};
use rustix::io::Errno;
use smithay::{
    output::Output,
    reexports::wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
};
use std::time::Duration;

impl Device {
    pub(super) fn may_draw(&self, surface: &Surface) -> bool {
        surface.output().is_some() && !surface.is_asleep && !self.holds(surface)
    }

    fn is_modesetting(&self) -> bool {
        matches!(&self.stage, Stage::Committing(transition) | Stage::Settling(transition, _) if transition.prepared.is_modeset())
    }

    pub fn frame_deadline(&self) -> Option<Duration> {
        self.surfaces
            .values()
            .filter_map(|surface| surface.pacer.deadline(self.may_draw(surface)))
            .min()
    }

    /// After a stall of the loop, an event that seems lost may only be unread.
    pub(super) fn read_overdue_events(&mut self, shared: &mut Shared) {
        let flipping = self
            .surfaces
            .values()
            .filter(|surface| surface.pacer.is_flipping());
        let mut deadlines = flipping
            .filter_map(|surface| surface.pacer.deadline(false))
            .chain(self.deadline(false));
        if deadlines.any(|time| time <= shared.now) {
            self.open
                .card
                .read_events()
                .iter()
                .flatten()
                .for_each(|event| self.flip_event(event, shared));
        }
    }

    /// Deals with the surfaces' timers, and returns those that are to be drawn now.
    pub fn poll_frames(&mut self, shared: &mut Shared) -> Vec<(CrtcId, Output)> {
        self.read_overdue_events(shared);
        let mut to_draw = Vec::new();
        let all = self
            .surfaces
            .iter()
            .map(|(crtc, surface)| (*crtc, self.may_draw(surface), &surface.pacer));
        let due = all.filter(|(_, may_draw, pacer)| {
            pacer
                .deadline(*may_draw)
                .is_some_and(|time| time <= shared.now)
        });
        let crtcs: Vec<(CrtcId, bool)> = due.map(|(crtc, may_draw, _)| (crtc, may_draw)).collect();
        let is_modesetting = self.is_modesetting();
        for (crtc, may_draw) in crtcs {
            let Some(surface) = self.surfaces.get_mut(&crtc) else {
                continue;
            };
            if is_modesetting {
                surface.pacer.wait_longer(shared.now);
            }
            let Some(due) = surface.pacer.poll(shared.now, may_draw) else {
                continue;
            };
            let (connector, Some(output)) = (surface.connector, surface.output().cloned()) else {
                continue;
            };
            match due {
                Due::Draw => match self.provide_back_buffer(crtc) {
                    Ok(()) => to_draw.push((crtc, output)),
                    Err(errno) => self.draw_failed(crtc, errno.into(), shared),
                },
                Due::EmptyFrame => {
                    surface.present(shared.now, 0, Kind::empty());
                    shared.notices.extend(
                        surface
                            .mirror()
                            .is_none()
                            .then_some(Notice::Shown(output, shared.now)),
                    );
                }
                Due::FlipLost => self.repair(connector, Symptom::FlipLost, shared),
            }
        }
        to_draw
    }

    fn provide_back_buffer(&mut self, crtc: CrtcId) -> Result<(), Errno> {
        if let Some(surface) = self
            .surfaces
            .get_mut(&crtc)
            .filter(|surface| surface.back.is_none())
        {
            let plane = surface.parts.first().ok_or(Errno::INVAL)?.plane.clone();
            let (spec, spare) = (surface.spec, surface.spare.take());
            let buffer = self.allocate(&plane, spec, spare)?;
            self.surfaces
                .entry(crtc)
                .and_modify(|surface| surface.back = Some(buffer));
        }
        Ok(())
    }

    pub fn flip_failed(&mut self, crtc: CrtcId, errno: Errno, shared: &mut Shared) {
        let is_committing = matches!(self.stage, Stage::Committing(_) | Stage::Settling(..));
        let Some(surface) = self.surfaces.get_mut(&crtc) else {
            return;
        };
        // Some drivers need a modeset to leave the format of another master's picture.
        if errno == Errno::INVAL && surface.shows_an_inherited_picture() && self.has_had_its_turn {
            surface.retire();
            return self.agenda.schedule(Scan::default(), shared.now);
        }
        // The seat takes the card away just before it says so.
        if !(matches!(errno, Errno::BUSY | Errno::ACCESS)
            && surface.pacer.busy(shared.now, is_committing))
        {
            let connector = surface.connector;
            self.repair(connector, Symptom::FlipFailed(to_model(errno)), shared);
        }
    }

    pub fn draw_failed(&mut self, crtc: CrtcId, error: DrawError, shared: &mut Shared) {
        tracing::warn!("cannot draw on {}: {error}", self.path.display());
        if let Some(connector) = self.surfaces.get(&crtc).map(|surface| surface.connector) {
            self.repair(connector, Symptom::DrawFailed, shared);
        }
    }

    fn repair(&mut self, connector: ConnectorId, symptom: Symptom, shared: &mut Shared) {
        let time = self.strike(connector, symptom, shared);
        self.agenda.schedule(Scan::default(), time);
    }

    /// An event that nothing awaits is dropped: it is late, or the driver made it up.
    pub fn flip_event(&mut self, event: &FlipEvent, shared: &mut Shared) {
        if let Stage::Committing(transition) | Stage::Settling(transition, _) = &mut self.stage
            && transition.token == event.token
        {
            transition.awaited.remove(&event.crtc);
        } else if let Some(surface) = self
            .surfaces
            .values_mut()
            .find(|surface| surface.parts.iter().any(|part| part.crtc() == event.crtc))
            && let Some(time) = surface.flipped(event, shared.now)
            && let Some(output) = surface.output()
        {
            shared.notices.extend(
                surface
                    .mirror()
                    .is_none()
                    .then(|| Notice::Shown(output.clone(), time)),
            );
            if self
                .ports
                .get_mut(&surface.connector)
                .is_some_and(|port| port.health.flipped(shared.now))
            {
                self.agenda.schedule(Scan::default(), shared.now);
            }
        }
    }
}
