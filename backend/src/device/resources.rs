//! An open card with its renderer, and the buffers that they make together.

use crate::{
    base::Failure,
    drm::{Card, DumbBuffer, Hardware, Plane},
    render::{Buffer, CardRenderer, Raster},
    scanout::BufferSpec,
    session::OpenCard,
};
use headway_output_manager::OwnFailure;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

#[derive(Debug)]
pub(super) struct Resources {
    path: PathBuf,
    renderer: CardRenderer,
    /// The CRTCs, encoders and planes. `None` until a probe has read them, and again after a resume.
    hardware: Option<Arc<Hardware>>,
    open: OpenCard,
}

impl Resources {
    pub fn new(path: PathBuf, open: OpenCard, renderer: CardRenderer) -> Resources {
        Resources {
            path,
            renderer,
            hardware: None,
            open,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn open_card(&self) -> &OpenCard {
        &self.open
    }

    pub fn card(&self) -> &Arc<dyn Card> {
        &self.open.card
    }

    pub fn renderer(&self) -> &CardRenderer {
        &self.renderer
    }

    pub fn replace_renderer(&mut self, renderer: CardRenderer) {
        self.renderer = renderer;
    }

    pub fn renderer_mut(&mut self) -> &mut CardRenderer {
        &mut self.renderer
    }

    pub fn hardware(&self) -> Option<&Arc<Hardware>> {
        self.hardware.as_ref()
    }

    pub fn set_hardware(&mut self, mut hardware: Hardware) {
        hardware.is_virtual = self.open.is_virtual;
        self.hardware = Some(Arc::new(hardware));
    }

    pub fn forget_hardware(&mut self) {
        self.hardware = None;
    }

    pub fn is_hardware_partial(&self) -> bool {
        self.hardware().is_some_and(|hardware| hardware.is_partial)
    }

    /// `memory` is for a dumb buffer, if the worker has made it already.
    pub fn allocate(
        &mut self,
        plane: &Plane,
        spec: BufferSpec,
        memory: Option<DumbBuffer>,
    ) -> Result<Buffer, Failure> {
        let hardware = self.hardware().ok_or(OwnFailure::Interrupted)?;
        let choices = self.renderer.buffer_choices(hardware, spec.is_deep);
        let choice = choices.get(usize::from(spec.kind)).or(choices.last());
        let (kind, format) = *choice.ok_or(OwnFailure::Interrupted)?;
        let raster = Raster {
            size: spec.size,
            format,
        };
        let buffer = self
            .renderer
            .allocate(&self.open.card, plane, raster, kind, memory);
        if let Err(error) = &buffer {
            tracing::debug!("no {kind:?} buffer of {raster:?}: {error}");
        }
        buffer
    }
}
