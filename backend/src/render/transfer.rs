//! Gets a picture from the GPU that renders to another card.

use super::{
    Buffer, BufferKind, DrawError,
    buffer::Memory,
    cpu_copy::CpuCopy,
    gles::{self, FORMAT, Gles},
};
use crate::{
    base::{Failure, smithay_revision::add_first_plane},
    drm::{BufferLayout, Card, DumbBuffer, Framebuffer, Plane},
};
use headway_output_manager::{NoBuffer, OwnFailure};
use smithay::{
    backend::{
        allocator::{
            Buffer as _, Modifier,
            dmabuf::{Dmabuf, DmabufFlags},
        },
        renderer::{
            ExportMem, Frame, Renderer,
            gles::{GlesRenderer, GlesTexture},
            sync::SyncPoint,
        },
    },
    utils::{Physical, Rectangle, Transform},
};
use std::{cell::RefCell, rc::Rc, sync::Arc};

type Area = Rectangle<i32, Physical>;

/// How a picture is copied into the buffer that the other card scans out.
#[derive(Debug)]
pub(crate) enum Transfer {
    Gpu {
        copier: Rc<RefCell<Gles>>,
        source: (Dmabuf, GlesTexture),
        target: gles::Memory,
    },
    Cpu(CpuCopy),
    ReadBack(DumbBuffer),
}

pub(super) fn allocate(
    renderer: &mut Gles,
    copier: Option<&Rc<RefCell<Gles>>>,
    card: &Arc<dyn Card>,
    plane: &Plane,
    size: (u16, u16),
    kind: BufferKind,
) -> Result<Buffer, Failure> {
    let failed = |why| OwnFailure::no_buffer(size, why);
    if kind == BufferKind::ReadBack {
        let memory = renderer.allocate_for_read_back(size)?;
        let (target, framebuffer) = dumb_target(card, size)?;
        let mut buffer = Buffer::new(framebuffer, kind, memory);
        buffer.transfer = Some(Transfer::ReadBack(target));
        return Ok(buffer);
    }

    let (memory, _) = renderer.allocate(size, BufferKind::Linear, None)?;
    let source = marked_linear(&memory.dmabuf).ok_or(failed(NoBuffer::NotExported))?;
    if kind == BufferKind::Imported {
        let modifier = plane.knows_modifiers.then_some(Modifier::Linear);
        let framebuffer = Framebuffer::import(card, &source, FORMAT, modifier)?;
        return Ok(Buffer::new(framebuffer, kind, Memory::Gbm(memory)));
    }

    let (framebuffer, transfer) = if let (BufferKind::GpuCopy, Some(copier)) = (kind, copier) {
        let mut gles = copier
            .try_borrow_mut()
            .map_err(|_| OwnFailure::RendererInUse)?;
        let texture = gles.import(&source).ok_or(failed(NoBuffer::EglRefused))?;
        let (target, layout) = gles.allocate(size, BufferKind::Implicit, Some(plane))?;
        let transfer = Transfer::Gpu {
            copier: copier.clone(),
            source: (source, texture),
            target,
        };
        (Framebuffer::new(card, &layout)?, transfer)
    } else {
        let (target, framebuffer) = dumb_target(card, size)?;
        let copy = CpuCopy::new(source, target).ok_or(failed(NoBuffer::NotMapped))?;
        (framebuffer, Transfer::Cpu(copy))
    };
    let mut buffer = Buffer::new(framebuffer, kind, Memory::Gbm(memory));
    buffer.transfer = Some(transfer);
    Ok(buffer)
}

/// A dumb buffer to copy into, and its framebuffer.
fn dumb_target(
    card: &Arc<dyn Card>,
    size: (u16, u16),
) -> Result<(DumbBuffer, Framebuffer), Failure> {
    let target = DumbBuffer::new(card, size)?;
    let layout = BufferLayout::of_dumb(&target.raw, size, FORMAT);
    let framebuffer = Framebuffer::new(card, &layout)?;
    Ok((target, framebuffer))
}

/// The same buffer with the explicit linear modifier. An implicit one means nothing to another driver.
fn marked_linear(dmabuf: &Dmabuf) -> Option<Dmabuf> {
    let mut linear = Dmabuf::builder(
        dmabuf.size(),
        FORMAT,
        Modifier::Linear,
        DmabufFlags::empty(),
    );
    add_first_plane(
        &mut linear,
        dmabuf.handles().next()?.try_clone_to_owned().ok()?,
        dmabuf.offsets().next()?,
        dmabuf.strides().next()?,
    );
    linear.build()
}

fn read_pixels(
    renderer: &mut GlesRenderer,
    source: &mut Memory,
    damage: &[Area],
    target: &DumbBuffer,
) -> Result<(), DrawError> {
    let Some(Area { loc, size }) = damage.iter().copied().reduce(Area::merge) else {
        return Ok(());
    };
    let picture = gles::bind(renderer, source)?;
    let region = Rectangle::new((loc.x, loc.y).into(), (size.w, size.h).into());
    let mapping = renderer.copy_framebuffer(&picture, region, FORMAT)?;
    let rows = renderer
        .map_texture(&mapping)?
        .chunks_exact(size.w.max(1) as usize * 4);
    for (bytes, row) in rows.zip(loc.y as usize..) {
        target.write((loc.x as usize, row), bytes);
    }
    Ok(())
}

impl Transfer {
    /// For [`BufferKind::ReadBack`], has the renderer copy what was just drawn.
    pub(super) fn read_back(
        &mut self,
        renderer: &mut GlesRenderer,
        source: &mut Memory,
        damage: &[Area],
    ) -> Result<(), DrawError> {
        match self {
            Transfer::ReadBack(target) => read_pixels(renderer, source, damage, target),
            _ => Ok(()),
        }
    }

    /// Starts to copy what was just drawn, and returns what the flip must wait for. A copy by the CPU
    /// is only noted here, and made just before the flip.
    pub(super) fn start_copy(
        &mut self,
        drawn: &SyncPoint,
        damage: Vec<Area>,
    ) -> Result<SyncPoint, DrawError> {
        match self {
            Transfer::Gpu {
                copier,
                source: (dmabuf, texture),
                target,
            } => {
                let renderer = &mut copier.try_borrow_mut()?.renderer;
                let size = dmabuf.size();
                let whole = Area::from_size((size.w, size.h).into());
                let mut target = target.bind(renderer)?;
                let mut frame = renderer.render(&mut target, whole.size, Transform::Normal)?;
                frame.wait(drawn)?;
                let source = Rectangle::from_size(size).to_f64();
                Frame::render_texture_from_to(
                    &mut frame,
                    texture,
                    source,
                    whole,
                    &damage,
                    &[whole],
                    Transform::Normal,
                    1.0,
                )?;
                Ok(frame.finish()?)
            }
            Transfer::Cpu(copy) => {
                copy.add_damage(damage);
                Ok(drawn.clone())
            }
            Transfer::ReadBack(_) => Ok(SyncPoint::signaled()),
        }
    }

    pub(super) fn take_cpu_copy(&mut self) -> Option<CpuCopy> {
        match self {
            Transfer::Cpu(copy) => Some(copy.take()),
            _ => None,
        }
    }
}
