//! The buffers that the plan in hand is tested with. Each then holds its output's first frame.

use super::Resources;
use crate::{
    base::Failure,
    drm::{DumbBuffer, Plane},
    render::{Buffer, CardRenderer, Damage, DrawError, Rendering},
    scanout::BufferSpec,
};
use headway_output_manager::ConnectorId;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Default)]
pub(super) struct StagedBuffers {
    buffers: BTreeMap<ConnectorId, (BufferSpec, Buffer)>,
    /// Those of a renderer that has been replaced.
    stale: BTreeSet<ConnectorId>,
}

impl StagedBuffers {
    /// Replaces an output's buffer. Returns the id of the new framebuffer.
    pub fn stage(
        &mut self,
        connector: ConnectorId,
        spec: BufferSpec,
        plane: &Plane,
        memory: Option<DumbBuffer>,
        resources: &mut Resources,
    ) -> Result<u32, Failure> {
        // The old one goes first: on small devices there may not be memory for both.
        self.buffers.remove(&connector);
        self.stale.remove(&connector);
        let mut buffer = resources.allocate(plane, spec, memory)?;
        if let Err(failure) = resources.renderer().prove(&mut buffer, spec.size) {
            tracing::debug!("no {} path: {failure}", buffer.kind.path());
            return Err(failure.into());
        }
        let framebuffer = buffer.framebuffer.id;
        self.buffers.insert(connector, (spec, buffer));
        Ok(framebuffer)
    }

    /// A commit that is tried again gets a new picture: the old one may be from before a lock.
    pub fn for_drawing(&mut self, connector: ConnectorId) -> Option<&mut Buffer> {
        let (_, buffer) = self.buffers.get_mut(&connector)?;
        buffer.damage = Damage::everything();
        Some(buffer)
    }

    pub fn blank(
        &mut self,
        connector: ConnectorId,
        renderer: &CardRenderer,
    ) -> Result<(), DrawError> {
        match self.buffers.get_mut(&connector) {
            Some((spec, buffer)) => renderer.blank(buffer, spec.size),
            None => Ok(()),
        }
    }

    /// The drawing that the commit has to wait for.
    pub fn take_renderings(&mut self) -> Vec<Rendering> {
        let buffers = self.buffers.values_mut();
        buffers.map(|(_, buffer)| buffer.take_rendering()).collect()
    }

    pub fn renderer_replaced(&mut self) {
        self.stale = self.buffers.keys().copied().collect();
    }

    pub fn is_stale(&self, connector: ConnectorId) -> bool {
        self.stale.contains(&connector)
    }

    pub fn take(&mut self, connector: ConnectorId) -> Option<Buffer> {
        self.buffers.remove(&connector).map(|(_, buffer)| buffer)
    }

    pub fn clear(&mut self) {
        self.buffers.clear();
    }
}
