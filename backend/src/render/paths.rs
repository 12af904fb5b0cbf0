//! The ways from the GPU that renders to another card: which there are, and which work.

use super::{
    Buffer, BufferKind, Damage, DrawError, Raster, ScanoutRenderer, View,
    gles::Gles,
    transfer::{self, Destination},
};
use crate::{
    base::{Failure, to_xrgb8888},
    drm::{Card, Plane},
    session::OpenCard,
};
use headway_output_manager::{NoBuffer, OwnFailure};
use smithay::{
    backend::renderer::{Color32F, element::solid::SolidColorRenderElement},
    utils::Rectangle,
};
use std::{cell::RefCell, os::fd::OwnedFd, rc::Rc, sync::Arc};

/// Red, green and blue of the test picture.
const PROOF_COLOUR: [u8; 3] = [0x40, 0x80, 0xc0];

/// A context on the card's own GPU, for copies. It can keep that GPU awake, so it lives only as long as
/// the buffers that need it.
#[derive(Debug)]
enum Copier {
    Off,
    On(Rc<RefCell<Gles>>),
    Unavailable,
}

#[derive(Debug)]
pub(super) struct Paths {
    /// Best first.
    kinds: &'static [BufferKind],
    /// Those that have failed in use.
    given_up: Vec<BufferKind>,
    descriptor: Option<Arc<OwnedFd>>,
    copier: Copier,
    takes_software: bool,
}

impl Paths {
    pub fn to(card: &OpenCard, may_use_its_gpu: bool, takes_software: bool) -> Paths {
        use BufferKind::*;
        let kinds: &[BufferKind] = if card.is_virtual {
            &[Offscreen]
        } else if card.gpu.is_none() {
            &[ReadBack]
        } else if card.render_node().is_none() {
            &[Imported, Exported, CpuCopy, ReadBack]
        } else {
            &[Imported, GpuCopy, CpuCopy, ReadBack]
        };
        Paths {
            kinds,
            given_up: Vec::new(),
            descriptor: card.gpu.clone(),
            copier: if may_use_its_gpu {
                Copier::Off
            } else {
                Copier::Unavailable
            },
            takes_software,
        }
    }

    pub fn kinds(&self) -> &'static [BufferKind] {
        self.kinds
    }

    /// Returns whether another path is left to try. The last is never given up.
    pub fn give_up(&mut self, kind: BufferKind) -> bool {
        let gives_way = self.kinds.last() != Some(&kind);
        if gives_way && !self.given_up.contains(&kind) {
            self.given_up.push(kind);
        }
        gives_way
    }

    pub fn allocate(
        &mut self,
        gles: &mut Gles,
        card: &Arc<dyn Card>,
        plane: &Plane,
        raster: Raster,
        kind: BufferKind,
    ) -> Result<Buffer, Failure> {
        if self.given_up.contains(&kind) {
            return Err(OwnFailure::no_buffer(raster.size, NoBuffer::PathGivenUp).into());
        }
        let mut copier = None;
        if kind == BufferKind::GpuCopy {
            copier = self.copier();
        }
        let destination = Destination {
            card,
            descriptor: self.descriptor.as_deref(),
            plane,
            copier,
        };
        transfer::allocate(gles, destination, raster, kind)
    }

    fn copier(&mut self) -> Option<Rc<RefCell<Gles>>> {
        if matches!(self.copier, Copier::Off) {
            self.copier = match Gles::start(self.descriptor.clone(), self.takes_software) {
                Ok(gles) => Copier::On(Rc::new(RefCell::new(gles))),
                Err(_) => Copier::Unavailable,
            };
        }
        match &self.copier {
            Copier::On(gles) => Some(gles.clone()),
            Copier::Off | Copier::Unavailable => None,
        }
    }

    pub fn drop_an_unused_copier(&mut self) {
        if matches!(&self.copier, Copier::On(gles) if Rc::strong_count(gles) == 1) {
            self.copier = Copier::Off;
        }
    }

    pub fn has_lost_its_copier(&self) -> bool {
        let Copier::On(gles) = &self.copier else {
            return false;
        };
        gles.try_borrow_mut().is_ok_and(|mut gles| gles.is_lost())
    }
}

/// Draws a corner of a buffer, takes it all the way to the other card's memory, and looks at it there.
/// Drivers accept buffers that they then fail to fill.
pub(super) fn prove(
    gles: &mut Gles,
    buffer: &mut Buffer,
    size: (u16, u16),
) -> Result<(), OwnFailure> {
    let format = buffer.format;
    let is_right = |pixel: [u8; 4]| {
        let [blue, green, red, _] = to_xrgb8888(u32::from_le_bytes(pixel), format).to_le_bytes();
        let mut channels = [red, green, blue].into_iter().zip(PROOF_COLOUR);
        channels.all(|(value, wanted)| value.abs_diff(wanted) <= 2)
    };
    let arrived = send_a_corner(gles, buffer, size);
    buffer.damage = Damage::everything();
    match arrived {
        Ok(pixel) if pixel.is_none_or(is_right) => Ok(()),
        Ok(_) => Err(OwnFailure::no_buffer(size, NoBuffer::WrongPicture)),
        Err(error) => {
            tracing::debug!("cannot draw a test picture: {error}");
            Err(OwnFailure::no_buffer(size, NoBuffer::NotDrawnInto))
        }
    }
}

/// Returns the first pixel as the other card has it, if that can be read.
fn send_a_corner(
    gles: &mut Gles,
    buffer: &mut Buffer,
    size: (u16, u16),
) -> Result<Option<[u8; 4]>, DrawError> {
    let [red, green, blue] = PROOF_COLOUR.map(|value| f32::from(value) / 255.0);
    let view = View {
        clear_color: Color32F::new(red, green, blue, 1.0),
        ..View::upright((size.0.into(), size.1.into()).into())
    };
    buffer.damage = Damage::default();
    buffer.damage.add([Rectangle::from_size((8, 8).into())]);
    let nothing: [&SolidColorRenderElement; 0] = [];
    gles.renderer.update(buffer, &view, nothing)?;
    buffer.take_rendering().finish();
    transfer::first_pixel(buffer)
}
