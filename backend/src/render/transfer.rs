//! Gets a picture from the GPU that renders to another card.

use super::{
    Buffer, BufferKind, DrawError, Raster,
    buffer::Memory,
    cpu_copy::CpuCopy,
    gles::{self, Gles, Layout},
};
use crate::{
    base::{Failure, smithay_revision::add_plane},
    drm::{BufferLayout, Card, DumbBuffer, Framebuffer, Plane},
};
use headway_output_manager::{NoBuffer, OwnFailure};
use rustix::fs::OFlags;
use smithay::{
    backend::{
        allocator::{
            Buffer as _, Fourcc, Modifier,
            dmabuf::{Dmabuf, DmabufFlags, DmabufMappingMode, DmabufSyncFlags},
        },
        renderer::{
            Frame, Renderer,
            gles::{GlesRenderer, GlesTexture},
            sync::SyncPoint,
        },
    },
    utils::{Physical, Rectangle, Transform},
};
use std::{
    cell::RefCell,
    os::fd::{AsFd, FromRawFd, OwnedFd},
    rc::Rc,
    sync::Arc,
};

type Area = Rectangle<i32, Physical>;

/// How a picture is copied into the buffer that the other card scans out.
#[derive(Debug)]
pub(crate) enum Transfer {
    Gpu {
        copier: Rc<RefCell<Gles>>,
        source: (Dmabuf, GlesTexture),
        target: gles::Memory,
    },
    /// The GPU draws straight into the other card's buffer.
    InPlace(DumbBuffer),
    Cpu(CpuCopy),
    ReadBack(DumbBuffer),
}

/// The card that is to show a buffer.
pub(super) struct Destination<'a> {
    pub card: &'a Arc<dyn Card>,
    /// `None` if it is simulated.
    pub descriptor: Option<&'a OwnedFd>,
    pub plane: &'a Plane,
    /// A context on its own GPU.
    pub copier: Option<Rc<RefCell<Gles>>>,
}

pub(super) fn allocate(
    renderer: &mut Gles,
    destination: Destination<'_>,
    raster: Raster,
    kind: BufferKind,
) -> Result<Buffer, Failure> {
    let failed = |why| OwnFailure::no_buffer(raster.size, why);
    let Destination { card, plane, .. } = destination;
    let (framebuffer, memory, transfer) = match kind {
        BufferKind::Imported => {
            let (memory, source) = allocate_linear(renderer, raster)?;
            let modifier = plane.knows_modifiers.then_some(Modifier::Linear);
            (
                Framebuffer::import(card, &source, raster.format, modifier)?,
                memory,
                None,
            )
        }
        BufferKind::Exported => {
            let (target, framebuffer) = dumb_target(card, raster)?;
            let dmabuf = export(&target, raster, destination.descriptor)
                .ok_or(failed(NoBuffer::NotExported))?;
            let memory = Memory::Gbm(renderer.borrow_memory(dmabuf).map_err(failed)?);
            (framebuffer, memory, Some(Transfer::InPlace(target)))
        }
        BufferKind::GpuCopy => {
            let copier = destination.copier.ok_or(failed(NoBuffer::EglRefused))?;
            let (memory, source) = allocate_linear(renderer, raster)?;
            let (framebuffer, transfer) = gpu_copy(copier, source, card, plane, raster)?;
            (framebuffer, memory, Some(transfer))
        }
        BufferKind::CpuCopy => {
            let (memory, source) = allocate_linear(renderer, raster)?;
            let (target, framebuffer) = dumb_target(card, raster)?;
            let copy = CpuCopy::new(source, target).ok_or(failed(NoBuffer::NotMapped))?;
            (framebuffer, memory, Some(Transfer::Cpu(copy)))
        }
        BufferKind::Offscreen => {
            let layout = BufferLayout::of_no_memory(raster.size, raster.format);
            let framebuffer = Framebuffer::new(card, &layout)?;
            (framebuffer, renderer.allocate_for_read_back(raster)?, None)
        }
        _ => {
            let memory = renderer.allocate_for_read_back(raster)?;
            let (target, framebuffer) = dumb_target(card, raster)?;
            (framebuffer, memory, Some(Transfer::ReadBack(target)))
        }
    };
    let mut buffer = Buffer::new(framebuffer, kind, raster.format, memory);
    buffer.transfer = transfer;
    Ok(buffer)
}

/// Returns it with a dmabuf that names the linear modifier. An implicit one means nothing to another driver.
fn allocate_linear(renderer: &mut Gles, raster: Raster) -> Result<(Memory, Dmabuf), OwnFailure> {
    let layouts = [Layout::LinearByModifier, Layout::LinearByFlag];
    let (memory, layout) = renderer.allocate(raster, &layouts, None)?;
    let handle = memory.dmabuf.handles().next();
    let handle = handle.and_then(|handle| handle.try_clone_to_owned().ok());
    let marked = handle
        .and_then(|handle| linear_dmabuf(handle, raster, layout.offsets[0], layout.pitches[0]));
    let marked = marked.ok_or(OwnFailure::no_buffer(raster.size, NoBuffer::NotExported))?;
    Ok((Memory::Gbm(memory), marked))
}

fn gpu_copy(
    copier: Rc<RefCell<Gles>>,
    source: Dmabuf,
    card: &Arc<dyn Card>,
    plane: &Plane,
    raster: Raster,
) -> Result<(Framebuffer, Transfer), Failure> {
    let mut gles = copier
        .try_borrow_mut()
        .map_err(|_| OwnFailure::RendererInUse)?;
    let texture = gles
        .import(&source)
        .ok_or(OwnFailure::no_buffer(raster.size, NoBuffer::EglRefused))?;
    let (target, layout) =
        gles.allocate(raster, &[Layout::Negotiated, Layout::Implicit], Some(plane))?;
    drop(gles);
    let transfer = Transfer::Gpu {
        copier,
        source: (source, texture),
        target,
    };
    Ok((Framebuffer::new(card, &layout)?, transfer))
}

fn export(buffer: &DumbBuffer, raster: Raster, card: Option<&OwnedFd>) -> Option<Dmabuf> {
    let flags = OFlags::CLOEXEC | OFlags::RDWR;
    let prime = drm_ffi::gem::handle_to_fd(card?.as_fd(), buffer.raw.handle, flags.bits()).ok()?;
    // SAFETY: the kernel has just made this descriptor for us.
    let handle = unsafe { OwnedFd::from_raw_fd(prime.fd) };
    linear_dmabuf(handle, raster, 0, buffer.raw.pitch)
}

/// A dumb buffer to copy into, and its framebuffer.
fn dumb_target(card: &Arc<dyn Card>, raster: Raster) -> Result<(DumbBuffer, Framebuffer), Failure> {
    let target = DumbBuffer::new(card, raster.size)?;
    let layout = BufferLayout::of_dumb(&target.raw, raster.size, raster.format);
    let framebuffer = Framebuffer::new(card, &layout)?;
    Ok((target, framebuffer))
}

fn linear_dmabuf(handle: OwnedFd, raster: Raster, offset: u32, pitch: u32) -> Option<Dmabuf> {
    let size = (i32::from(raster.size.0), i32::from(raster.size.1));
    let mut linear = Dmabuf::builder(size, raster.format, Modifier::Linear, DmabufFlags::empty());
    add_plane(&mut linear, handle, 0, offset, pitch);
    linear.build()
}

fn read_back(
    renderer: &mut GlesRenderer,
    source: &mut Memory,
    format: Fourcc,
    damage: &[Area],
    target: &DumbBuffer,
) -> Result<(), DrawError> {
    let Some(area) = damage.iter().copied().reduce(Area::merge) else {
        return Ok(());
    };
    let mut picture = gles::bind(renderer, source)?;
    let pixels = gles::read_pixels_as(renderer, &mut picture, area, format)?;
    let rows = pixels.chunks_exact(area.size.w.max(1) as usize * 4);
    for (bytes, row) in rows.zip(area.loc.y as usize..) {
        target.write((area.loc.x as usize, row), bytes);
    }
    Ok(())
}

/// The first pixel of a finished buffer as the other card has it, if that can be read.
pub(super) fn first_pixel(buffer: &mut Buffer) -> Result<Option<[u8; 4]>, DrawError> {
    match (&mut buffer.transfer, &buffer.memory) {
        (Some(Transfer::Gpu { copier, target, .. }), _) => {
            let renderer = &mut copier.try_borrow_mut()?.renderer;
            let mut picture = target.bind(renderer)?;
            let pixels = gles::read_pixels_as(
                renderer,
                &mut picture,
                Area::from_size((1, 1).into()),
                buffer.format,
            )?;
            Ok(pixels.first_chunk().copied())
        }
        (Some(Transfer::Cpu(copy)), _) => Ok(copy.target().first_pixel()),
        (Some(Transfer::InPlace(target) | Transfer::ReadBack(target)), _) => {
            Ok(target.first_pixel())
        }
        (None, Memory::Gbm(memory)) => Ok(first_pixel_in_memory(&memory.dmabuf)),
        (None, _) => Ok(None),
    }
}

/// An importer reads the pages that a mapping shows. A virtual GPU keeps the picture elsewhere.
fn first_pixel_in_memory(dmabuf: &Dmabuf) -> Option<[u8; 4]> {
    let mapping = dmabuf.map_plane(0, DmabufMappingMode::READ).ok()?;
    if mapping.length() < 4 {
        return None;
    }
    let _ = dmabuf.sync_plane(0, DmabufSyncFlags::START | DmabufSyncFlags::READ);
    // SAFETY: the mapping has these four bytes.
    let pixel = unsafe { mapping.ptr().cast::<[u8; 4]>().read_volatile() };
    let _ = dmabuf.sync_plane(0, DmabufSyncFlags::END | DmabufSyncFlags::READ);
    Some(pixel)
}

impl Transfer {
    /// For [`BufferKind::ReadBack`], has the renderer copy what was just drawn.
    pub(super) fn read_back(
        &mut self,
        renderer: &mut GlesRenderer,
        source: &mut Memory,
        format: Fourcc,
        damage: &[Area],
    ) -> Result<(), DrawError> {
        match self {
            Transfer::ReadBack(target) => read_back(renderer, source, format, damage, target),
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
                let workarounds = gles::Workarounds::of(renderer);
                let size = dmabuf.size();
                let whole = Area::from_size((size.w, size.h).into());
                let mut target = target.bind(renderer)?;
                let mut frame = renderer.render(&mut target, whole.size, Transform::Normal)?;
                frame.wait(drawn)?;
                let source = Rectangle::from_size(size).to_f64();
                workarounds.set_up::<GlesRenderer>(&mut frame);
                for areas in damage.chunks(workarounds.max_rectangles().unwrap_or(usize::MAX)) {
                    let upright = Transform::Normal;
                    Frame::render_texture_from_to(
                        &mut frame,
                        texture,
                        source,
                        whole,
                        areas,
                        &[whole],
                        upright,
                        1.0,
                    )?;
                }
                Ok(frame.finish()?)
            }
            Transfer::Cpu(copy) => {
                copy.add_damage(damage);
                Ok(drawn.clone())
            }
            Transfer::InPlace(_) => Ok(drawn.clone()),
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
