//! Takes a tested plan to the card.

use super::{Device, Shared, Stage, Transition};
use crate::{
    base::{Failure, RendererKind},
    drm::{AtomicRequest, Commit},
    modeset::{CommitJob, Job, Spares, TestedPlan},
    render::{Buffer, DrawError},
    scanout::Surface,
};
use headway_output_manager::{
    ConnectorId, FaultKind, HeadId, HeadState, Mode,
    internal::{CrtcId, patience},
};
use rustix::io::Errno;
use std::{collections::BTreeMap, time::Duration};

/// How long the hardware may take over a modeset before its events count as lost.
const MODESET_TIME: Duration = Duration::from_secs(3);

/// A buffer that the commit puts on the screen, and that so needs a picture first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstFrame {
    pub connector: ConnectorId,
    /// `None` if the picture is to be black. Some cards cannot power off, and would go on showing the desktop.
    pub head: Option<HeadId>,
}

impl Transition {
    /// EBUSY: the driver drew in a CRTC that is flipping, or an earlier commit is unfinished. EINVAL:
    /// a CRTC in self-refresh reads as on but is off, so the kernel has no event for turning it off.
    fn may_pass_blocking(&self, errno: Errno) -> bool {
        let darkens = self.tested.modeset.darkens || self.tested.powers_off();
        !self.is_blocking && (errno == Errno::BUSY || (errno == Errno::INVAL && darkens))
    }
}

impl Device {
    pub(super) fn begin_commit(&mut self, tested: TestedPlan, shared: &mut Shared) {
        if tested.modeset.request.values.is_empty() {
            return self.adopt(tested, shared);
        }
        let (token, is_blocking) = (shared.next_number(), tested.modeset.is_silent);
        let awaited = match tested.powers_off() {
            true => tested
                .power_off
                .values
                .keys()
                .map(|(crtc, _)| CrtcId(*crtc))
                .collect(),
            false => tested.modeset.touched.clone(),
        };
        self.stage = Stage::Draining(Transition {
            tested,
            is_blocking,
            token,
            awaited,
            spares: Spares::new(),
        });
        if !self.allows_overlays() {
            let users = self
                .surfaces
                .values_mut()
                .filter(|surface| surface.has_overlays());
            users.for_each(|surface| surface.pacer.request(shared.now));
        }
    }

    /// One commit is done. After a power-off, the real one follows.
    fn finish_commit(&mut self, mut tested: TestedPlan, shared: &mut Shared) {
        if tested.is_modeset() {
            self.surfaces
                .values_mut()
                .for_each(|surface| surface.pacer.wait_longer(shared.now));
        }
        if !tested.powers_off() {
            return self.adopt(tested, shared);
        }
        tested.power_off = AtomicRequest::default();
        self.begin_commit(tested, shared);
    }

    /// A modeset was tested without them.
    pub fn allows_overlays(&self) -> bool {
        match &self.stage {
            Stage::Draining(transition)
            | Stage::Committing(transition)
            | Stage::Settling(transition, _) => !transition.tested.modeset.is_modeset,
            _ => true,
        }
    }

    fn has_overlays_to_give_up(&self, surface: &Surface) -> bool {
        surface.has_overlays()
            && !self.allows_overlays()
            && surface.output().is_some()
            && !surface.is_asleep()
    }

    /// Whether a commit keeps this surface from flipping.
    pub(super) fn holds(&self, surface: &Surface) -> bool {
        match &self.stage {
            Stage::Draining(_) if self.has_overlays_to_give_up(surface) => false,
            Stage::Draining(transition)
            | Stage::Committing(transition)
            | Stage::Settling(transition, _) => {
                let Transition {
                    tested,
                    is_blocking,
                    ..
                } = transition;
                (*is_blocking && tested.is_modeset())
                    || surface
                        .parts()
                        .iter()
                        .any(|part| tested.modeset.touched.contains(&part.crtc()))
            }
            Stage::WritingBack => true,
            _ => false,
        }
    }

    /// The pictures to draw, once the commit can go ahead.
    pub fn ready_to_commit(&self) -> Option<Vec<FirstFrame>> {
        let Stage::Draining(transition) = &self.stage else {
            return None;
        };
        let is_drained = self.surfaces.values().all(|surface| {
            !(self.has_overlays_to_give_up(surface)
                || self.holds(surface) && surface.pacer.is_flipping())
        });
        if !is_drained {
            return None;
        }
        let tested = &transition.tested;
        let mut first_frames = Vec::new();
        for setup in tested
            .modeset
            .setups
            .iter()
            .filter(|setup| !setup.inherits_picture)
        {
            let port = self.ports.get(&setup.connector);

            first_frames.push(FirstFrame {
                connector: setup.connector,
                head: port
                    .filter(|_| !tested.is_asleep(setup.connector))
                    .map(|port| port.head.id),
            });
        }
        Some(first_frames)
    }

    /// The mode that a connector will show once the tested plan is committed.
    pub fn planned_mode(&self, connector: ConnectorId) -> Option<Mode> {
        match &self.stage {
            Stage::Draining(transition)
            | Stage::Committing(transition)
            | Stage::Settling(transition, _) => transition.tested.plan.mode(connector),
            _ => self.ports.get(&connector)?.mode,
        }
    }

    /// Marks the dark monitors that the commit lights with a picture of their own, and gives their
    /// heads what the plan says of them. Returns whether there are any.
    pub fn mark_newcomers(&mut self, layout: &BTreeMap<HeadId, HeadState>) -> bool {
        let (Stage::Draining(transition), Some(hardware)) = (&self.stage, &self.hardware) else {
            return false;
        };
        let tested = &transition.tested;
        let mut has_newcomers = false;
        for setup in &tested.modeset.setups {
            let Some(port) = self.ports.get_mut(&setup.connector) else {
                continue;
            };
            let has_own_picture = layout
                .get(&port.head.id)
                .is_some_and(|lit| lit.mirror.is_none());
            if port.mode.is_none()
                && has_own_picture
                && !setup.inherits_picture
                && !tested.is_asleep(setup.connector)
            {
                port.announced_early = true;
                port.describe_plan(setup.connector, &tested.plan, hardware);
                has_newcomers = true;
            }
        }
        has_newcomers
    }

    pub fn staged_buffer(&mut self, connector: ConnectorId) -> Option<&mut Buffer> {
        self.staged.get_mut(&connector).map(|(_, buffer)| buffer)
    }

    pub fn blank_first_frame(&mut self, connector: ConnectorId) -> Result<(), DrawError> {
        match self.staged.get_mut(&connector) {
            Some((spec, buffer)) => self.renderer.blank(buffer, spec.size),
            None => Ok(()),
        }
    }

    pub fn commit(&mut self) {
        let first_frames = self
            .staged
            .values_mut()
            .map(|(_, buffer)| buffer.take_rendering())
            .collect();
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::Draining(transition) => {
                let Transition {
                    tested,
                    is_blocking,
                    token,
                    ..
                } = &transition;
                let request = if tested.powers_off() {
                    &tested.power_off
                } else {
                    &tested.modeset.request
                };
                let commit = if *is_blocking {
                    Commit::BlockingModeset
                } else {
                    Commit::Modeset { token: *token }
                };
                self.worker.start(Job::Commit(CommitJob {
                    request: request.clone(),
                    commit,
                    first_frames,
                    spare_sizes: self.spares_for(&transition),
                }));
                Stage::Committing(transition)
            }
            other => other,
        };
    }

    /// Clearing and mapping a dumb buffer would cost the other outputs a frame.
    fn spares_for(
        &self,
        Transition {
            tested,
            is_blocking,
            ..
        }: &Transition,
    ) -> Vec<(ConnectorId, (u16, u16))> {
        let is_wanted =
            self.renderer.kind == RendererKind::Pixman && !is_blocking && !tested.powers_off();
        let setup = tested.modeset.setups.iter().filter(|setup| {
            is_wanted && !setup.inherits_picture && !tested.is_asleep(setup.connector)
        });
        setup
            .map(|setup| (setup.connector, setup.buffer.size))
            .collect()
    }

    pub(super) fn committed(
        &mut self,
        mut transition: Transition,
        result: Result<Spares, Failure>,
        shared: &mut Shared,
    ) {
        match result.map(|spares| transition.spares = spares) {
            Ok(()) if transition.is_blocking => self.finish_commit(transition.tested, shared),
            Ok(()) => {
                let setup = transition.tested.modeset.setups.iter();
                let time = setup
                    .map(|setup| patience(setup.mode))
                    .fold(MODESET_TIME, Duration::max);
                self.stage = Stage::Settling(transition, shared.now + time);
            }
            Err(Failure::Kernel(errno)) if transition.may_pass_blocking(errno) => {
                transition.is_blocking = true;
                self.stage = Stage::Draining(transition);
            }
            // If the CRTC will not go off, the real commit may still help.
            Err(_) if transition.tested.powers_off() => {
                self.finish_commit(transition.tested, shared)
            }
            Err(failure) => self.commit_failed(&transition.tested, failure.into(), shared),
        }
    }

    /// Ends a commit whose events have all come, or never will.
    pub fn settle(&mut self, shared: &mut Shared) {
        self.read_overdue_events(shared);
        match std::mem::take(&mut self.stage) {
            Stage::Settling(transition, deadline)
                if transition.awaited.is_empty() || deadline <= shared.now =>
            {
                let silent = transition.tested.modeset.setups.iter().filter(|setup| {
                    setup
                        .parts
                        .iter()
                        .any(|part| transition.awaited.contains(&part.crtc()))
                });
                for port in silent.filter_map(|setup| self.ports.get(&setup.connector)) {
                    port.report(FaultKind::FlipLost, shared);
                }
                self.finish_commit(transition.tested, shared);
                for (connector, spare) in transition.spares {
                    if let Some(surface) = self.surface_of(connector) {
                        surface.set_spare(spare);
                    }
                }
            }
            other => self.stage = other,
        }
        if self.is_idle() {
            self.staged.clear();
        }
    }
}
