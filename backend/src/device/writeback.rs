//! A card's part in a writeback.

use super::{Device, Shared, Stage};
use crate::{
    base::Failure,
    modeset::{Job, WritebackJob},
};
use headway_output_manager::{
    HeadId, NoWriteback, Refusal,
    internal::{ProbeSet, Role},
};

impl Device {
    /// Only while the card is idle. Returns the size of the picture.
    pub fn start_writeback(&mut self, head: HeadId) -> Result<(u16, u16), Refusal> {
        let (id, port) = self
            .ports
            .iter()
            .find(|(_, port)| port.head.id == head)
            .ok_or(Refusal::Stale)?;
        let refuse = |why: NoWriteback| Refusal::no_writeback(&port.head.name, why);
        let pipeline = self
            .outcome
            .pipelines
            .get(id)
            .filter(|_| port.mode.is_some() && !port.tuning.is_asleep);
        let pipeline = pipeline.ok_or_else(|| refuse(NoWriteback::Dark))?;
        if matches!(self.outcome.roles.get(id), Some(Role::Tile { .. })) {
            return Err(refuse(NoWriteback::Tiled));
        }
        let (crtc, size, hardware) = (
            pipeline.route.crtc,
            pipeline.mode.size(),
            self.hardware.as_ref().ok_or(Refusal::Paused)?,
        );
        let (connector, encoder) = self
            .connectors
            .values()
            .filter(|connector| connector.kind.is_writeback())
            .find_map(|connector| {
                let route = hardware
                    .topology
                    .routes_to(&connector.encoders)
                    .into_iter()
                    .find(|route| route.crtc == crtc)?;
                Some((connector.id, route.encoder))
            })
            .ok_or_else(|| refuse(NoWriteback::NoConnector))?;
        let in_the_way = self.outcome.pipelines.iter().filter(|(_, other)| {
            other.route.crtc == crtc && !hardware.topology.can_clone(encoder, other.route.encoder)
        });
        let displaced = in_the_way.map(|(id, _)| *id).collect();
        self.worker.start(Job::WriteBack(WritebackJob {
            connector,
            crtc,
            size,
            displaced,
        }));
        (self.stage, self.written_back) = (Stage::WritingBack, None);
        Ok(size)
    }

    pub(super) fn written_back(&mut self, result: Result<Vec<u8>, Failure>, shared: &Shared) {
        if result.is_err() {
            // The connector may still hang on the CRTC.
            self.agenda.schedule(ProbeSet::default(), shared.now);
        }
        self.written_back = Some(result.map_err(|failure| Refusal::failed(failure.into())));
    }
}
