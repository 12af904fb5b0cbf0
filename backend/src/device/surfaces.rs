//! The surfaces of a card's lit outputs, and the uses of planes that they are allowed.

use super::Connectors;
use crate::{
    drm::Framebuffer,
    modeset::TestedPlan,
    scanout::{FlipAnswer, FlipThreads, Surface},
};
use headway_output_manager::{
    ConnectorId, FaultKind, Head, PlaneSwitches, Settings,
    internal::{CrtcId, PlaneTrust, PlaneUse},
};
use std::{collections::BTreeMap, sync::Arc, time::Duration};

#[derive(Debug)]
pub(crate) struct Surfaces {
    /// By their first CRTC. A retired surface stays until a commit takes its buffers off the screen.
    by_crtc: BTreeMap<CrtcId, Surface>,
    flip_threads: FlipThreads,
    /// What the card has shown that it cannot do. It outlives the surfaces, and so their repair.
    plane_trust: PlaneTrust,
    plane_switches: PlaneSwitches,
}

impl Surfaces {
    pub(super) fn new(flip_threads: FlipThreads, driver: &str) -> Surfaces {
        Surfaces {
            by_crtc: BTreeMap::new(),
            flip_threads,
            plane_trust: PlaneTrust::new(driver),
            plane_switches: PlaneSwitches::default(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (CrtcId, &Surface)> {
        self.by_crtc.iter().map(|(crtc, surface)| (*crtc, surface))
    }

    pub fn values(&self) -> impl Iterator<Item = &Surface> {
        self.by_crtc.values()
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut Surface> {
        self.by_crtc.values_mut()
    }

    pub(super) fn get_mut(&mut self, crtc: CrtcId) -> Option<&mut Surface> {
        self.by_crtc.get_mut(&crtc)
    }

    /// The surface that a CRTC shows all or one tile of, and its first CRTC.
    pub(super) fn showing_on(&mut self, crtc: CrtcId) -> Option<(CrtcId, &mut Surface)> {
        for (first, surface) in &mut self.by_crtc {
            if surface.parts().iter().any(|part| part.crtc() == crtc) {
                return Some((*first, surface));
            }
        }
        None
    }

    /// A connector's surface, unless that is retired.
    pub(super) fn working(&self, connector: ConnectorId) -> Option<&Surface> {
        self.values()
            .find(|surface| surface.connector() == connector && !surface.is_retired())
    }

    pub(super) fn working_mut(&mut self, connector: ConnectorId) -> Option<&mut Surface> {
        self.values_mut()
            .find(|surface| surface.connector() == connector && !surface.is_retired())
    }

    pub(super) fn is_working(&self, connector: ConnectorId) -> bool {
        self.working(connector).is_some()
    }

    /// Stops drawing on an output, so that the next reconciliation sets it up again.
    pub(super) fn retire(&mut self, connector: ConnectorId) {
        if let Some(surface) = self.working_mut(connector) {
            surface.retire();
        }
    }

    pub(super) fn retire_all(&mut self) {
        for surface in self.values_mut() {
            surface.retire();
        }
    }

    /// Drops the surfaces that a commit has turned off or set up anew.
    pub(super) fn drop_replaced(&mut self, tested: &TestedPlan) {
        self.by_crtc.retain(|_, surface| {
            let mut parts = surface.parts().iter();
            let mut setups = tested.modeset.setups.iter();
            parts.all(|part| tested.plan.pipelines.get(&part.connector) == Some(&part.pipeline))
                && setups.all(|setup| setup.connector != surface.connector())
        });
    }

    pub(super) fn insert(&mut self, crtc: CrtcId, surface: Surface) {
        self.by_crtc.insert(crtc, surface);
    }

    /// Those on cursor and overlay planes.
    pub(super) fn extra_framebuffers(&self) -> Vec<Arc<Framebuffer>> {
        self.values()
            .flat_map(Surface::extra_framebuffers)
            .collect()
    }

    /// Flips to the frame that a surface has drawn, unless another flip is pending. Returns the
    /// kernel's answer if that has come at once, and not from a thread.
    pub(super) fn flip(
        &mut self,
        crtc: CrtcId,
        card_is_busy: bool,
        now: Duration,
    ) -> Option<FlipAnswer> {
        let flip = self.get_mut(crtc)?.submit(now)?;
        self.flip_threads.flip(crtc, flip, card_is_busy)
    }

    pub(super) fn flip_thread_answered(&mut self) {
        self.flip_threads.answered();
    }

    pub(super) fn set_plane_switches(&mut self, switches: PlaneSwitches) {
        self.plane_switches = switches;
    }

    /// Returns the use of a plane that takes the blame for a fault, and that the card does without.
    pub(super) fn blame_a_plane(
        &mut self,
        suspects: &[PlaneUse],
        fault: FaultKind,
    ) -> Option<PlaneUse> {
        self.plane_trust.blame(suspects, fault)
    }

    /// A request has named these settings for one of the card's outputs.
    pub(super) fn forgive_planes(&mut self, named: &Settings) {
        self.plane_trust.forgive(named);
    }

    pub(super) fn update_planes_off(&mut self, connectors: &Connectors, now: Duration) {
        for surface in self.by_crtc.values_mut() {
            if let Some(plugged) = connectors.get_plugged(surface.connector()) {
                let settings = &plugged.head().wish.settings;
                let off = self.plane_trust.planes_off(settings, self.plane_switches);
                surface.set_planes_off(off, now);
            }
        }
    }

    /// Notes in a head which uses of planes it does without, and why.
    pub(super) fn describe_planes_off(&self, connector: ConnectorId, head: &mut Head) {
        head.planes_off = match self.working(connector) {
            Some(surface) => surface.planes_off(),
            None => self
                .plane_trust
                .planes_off(&head.wish.settings, self.plane_switches),
        };
    }
}

/// The last picture may stay for the next master, but not the cursor over it.
impl Drop for Surfaces {
    fn drop(&mut self) {
        for framebuffer in self.extra_framebuffers() {
            framebuffer.remove();
        }
    }
}
