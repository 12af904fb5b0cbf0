//! What a modeset hands over to the surface that it lights.

use crate::drm::{Placement, Plane};
use headway_output_manager::{
    ColorDescription, ConnectorId, Mode,
    internal::{CrtcId, Pipeline},
};
use std::sync::Arc;

/// What a buffer has to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BufferSpec {
    pub size: (u16, u16),
    /// As [`Pipeline::buffers`].
    pub kind: u8,
    /// Whether its colours need 10 bits.
    pub is_deep: bool,
    pub crtc: CrtcId,
}

/// One CRTC's share of a picture.
#[derive(Clone, Debug)]
pub(crate) struct CrtcPart {
    pub connector: ConnectorId,
    pub pipeline: Pipeline,
    pub plane: Arc<Plane>,
    pub offset: (u16, u16),
}

/// An output that a modeset sets up anew.
#[derive(Debug)]
pub(crate) struct SurfaceSetup {
    pub connector: ConnectorId,
    pub mode: Mode,
    pub buffer: BufferSpec,
    /// What the monitor will take its pixels to mean.
    pub color: ColorDescription,
    /// More than one for a tiled monitor.
    pub parts: Vec<CrtcPart>,
    /// Whether the planes keep another master's picture until our first flip.
    pub inherits_picture: bool,
}

impl CrtcPart {
    pub fn crtc(&self) -> CrtcId {
        self.pipeline.route.crtc
    }

    pub fn placement(&self) -> Placement {
        Placement::unscaled(self.offset, self.pipeline.mode.size(), (0, 0))
    }
}
