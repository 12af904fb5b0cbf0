//! A tested plan on its way to the card.

use super::{CardState, Shared};
use crate::{
    base::RendererKind,
    drm::{Commit, FlipEvent},
    modeset::{CommitJob, Spares, TestedPlan},
    render::Colors,
    scanout::Surface,
};
use headway_output_manager::{
    ConnectorId, FaultKind, HeadId,
    internal::{CrtcId, patience},
};
use rustix::io::Errno;
use std::{collections::BTreeSet, time::Duration};

/// How long the hardware may take over a modeset before its events count as lost.
const MODESET_TIME: Duration = Duration::from_secs(3);

/// A buffer that the commit puts on the screen, and that so needs a picture first.
#[derive(Clone, Debug)]
pub(crate) struct FirstFrame {
    pub connector: ConnectorId,
    /// `None` if the picture is to be black. Some cards cannot power off, and would go on showing
    /// the desktop.
    pub head: Option<HeadId>,
    /// What its elements are converted to.
    pub colors: Colors,
}

#[derive(Debug)]
pub(super) struct PendingCommit {
    tested: TestedPlan,
    /// A blocking modeset may hold any lock, so no output of the card flips meanwhile.
    is_blocking: bool,
    /// Comes back in the commit's events.
    token: u64,
    /// The CRTCs whose event has yet to come.
    awaited: BTreeSet<CrtcId>,
    spares: Spares,
}

impl PendingCommit {
    pub fn new(tested: TestedPlan, token: u64) -> PendingCommit {
        let awaited = if tested.powers_off() {
            let objects = tested.power_off.values.keys();
            objects.map(|(crtc, _)| CrtcId(*crtc)).collect()
        } else {
            tested.modeset.touched.clone()
        };
        PendingCommit {
            is_blocking: tested.modeset.is_silent,
            tested,
            token,
            awaited,
            spares: Spares::new(),
        }
    }

    pub fn tested(&self) -> &TestedPlan {
        &self.tested
    }

    pub fn is_blocking(&self) -> bool {
        self.is_blocking
    }

    /// A modeset was tested without them.
    pub fn allows_overlays(&self) -> bool {
        !self.tested.modeset.is_modeset
    }

    /// Whether a surface has to flip once more first, with no overlay.
    pub fn waits_for_overlays_of(&self, surface: &Surface) -> bool {
        surface.has_overlays()
            && !self.allows_overlays()
            && surface.output().is_some()
            && !surface.is_asleep()
    }

    /// Whether a surface may not flip during the commit.
    pub fn stops(&self, surface: &Surface) -> bool {
        let touched = &self.tested.modeset.touched;
        let mut parts = surface.parts().iter();
        (self.is_blocking && self.tested.is_modeset())
            || parts.any(|part| touched.contains(&part.crtc()))
    }

    /// The pictures to draw, once no flip is in the way.
    pub fn first_frames(&self, state: &CardState) -> Option<Vec<FirstFrame>> {
        for surface in state.surfaces.values() {
            let is_in_the_way = self.stops(surface) && surface.pacer.is_flipping();
            if is_in_the_way || self.waits_for_overlays_of(surface) {
                return None;
            }
        }
        let mut first_frames = Vec::new();
        for setup in &self.tested.modeset.setups {
            if setup.inherits_picture {
                continue;
            }
            let connector = setup.connector;
            let plugged = state.connectors.get_plugged(connector);
            let awake = plugged.filter(|_| !self.tested.is_asleep(connector));
            first_frames.push(FirstFrame {
                connector,
                head: awake.map(|plugged| plugged.head().id),
                colors: awake
                    .map(|plugged| plugged.colors_for(&setup.color))
                    .unwrap_or_default(),
            });
        }
        Some(first_frames)
    }

    pub fn job(&self, state: &mut CardState) -> CommitJob {
        let tested = &self.tested;
        let request = if tested.powers_off() {
            &tested.power_off
        } else {
            &tested.modeset.request
        };
        let commit = if self.is_blocking {
            Commit::BlockingModeset
        } else {
            Commit::Modeset { token: self.token }
        };
        // Clearing and mapping a dumb buffer would cost the other outputs a frame.
        let mut spare_sizes = Vec::new();
        let uses_dumb_buffers = state.resources.renderer().kind == RendererKind::Pixman;
        if uses_dumb_buffers && !self.is_blocking && !tested.powers_off() {
            for setup in &tested.modeset.setups {
                if !setup.inherits_picture && !tested.is_asleep(setup.connector) {
                    spare_sizes.push((setup.connector, setup.buffer.size));
                }
            }
        }
        CommitJob {
            request: request.clone(),
            commit,
            first_frames: state.staged.take_renderings(),
            spare_sizes,
        }
    }

    /// Turns it into a blocking commit if that may get past this error. Returns whether it did.
    ///
    /// EBUSY: the driver drew in a CRTC that is flipping, or an earlier commit is unfinished. EINVAL:
    /// a CRTC in self-refresh reads as on but is off, so the kernel has no event for turning it off.
    pub fn retry_blocking(&mut self, errno: Errno) -> bool {
        let darkens = self.tested.modeset.darkens || self.tested.powers_off();
        let may_pass = errno == Errno::BUSY || (errno == Errno::INVAL && darkens);
        if self.is_blocking || !may_pass {
            return false;
        }
        self.is_blocking = true;
        true
    }

    /// The kernel took the commit. Returns how long the hardware has to finish it.
    pub fn accepted(&mut self, spares: Spares) -> Duration {
        self.spares = spares;
        let setups = self.tested.modeset.setups.iter();
        let times = setups.map(|setup| patience(setup.mode));
        times.fold(MODESET_TIME, Duration::max)
    }

    /// Returns whether the event is the commit's own.
    pub fn take_event(&mut self, event: &FlipEvent) -> bool {
        if event.token != self.token {
            return false;
        }
        self.awaited.remove(&event.crtc);
        true
    }

    pub fn has_every_event(&self) -> bool {
        self.awaited.is_empty()
    }

    pub fn report_lost_events(&self, state: &CardState, shared: &mut Shared) {
        for setup in &self.tested.modeset.setups {
            let mut parts = setup.parts.iter();
            if parts.any(|part| self.awaited.contains(&part.crtc()))
                && let Some(plugged) = state.connectors.get_plugged(setup.connector)
            {
                plugged.report(FaultKind::FlipLost, shared);
            }
        }
    }

    pub fn into_parts(self) -> (TestedPlan, Spares) {
        (self.tested, self.spares)
    }
}
