//! Gets a picture from the GPU that renders to another card.

use super::{
    Buffer, BufferKind, DrawError,
    buffer::Memory,
    gles::{self, FORMAT, Gles},
};
use crate::{
    card::{BufferLayout, Card, Commit, DumbBuffer, Framebuffer, Request},
    kms::Plane,
};
use rustix::io::{Errno, Result};
use smithay::{
    backend::{
        allocator::{
            Buffer as _, Modifier,
            dmabuf::{Dmabuf, DmabufFlags, DmabufMappingMode, DmabufSyncFlags},
        },
        renderer::{
            ExportMem, Frame, Renderer,
            gles::{GlesRenderer, GlesTexture},
            sync::SyncPoint,
        },
    },
    utils::{Physical, Rectangle, Transform},
};
use std::{
    cell::RefCell,
    rc::Rc,
    sync::{Arc, Weak, mpsc},
    thread,
    time::Duration,
};

/// Half a second of tries, while another commit keeps the CRTC busy.
const BUSY_TRIES: (usize, Duration) = (100, Duration::from_millis(5));

type Area = Rectangle<i32, Physical>;

#[derive(Debug)]
pub(crate) enum Transfer {
    Gpu {
        copier: Rc<RefCell<Gles>>,
        source: (Dmabuf, GlesTexture),
        target: gles::Memory,
    },
    Cpu {
        errands: mpsc::Sender<Errand>,
        uncopied: Vec<Area>,
        target: Arc<DumbBuffer>,
        is_blank: bool,
    },
    ReadBack(DumbBuffer),
}

/// What to copy, and the flip that follows.
#[derive(Debug)]
pub(crate) struct Errand {
    ready: SyncPoint,
    damage: Vec<Area>,
    request: Request,
    commit: Commit,
}

pub(super) fn allocate(
    renderer: &mut Gles,
    copier: Option<&Rc<RefCell<Gles>>>,
    card: &Arc<dyn Card>,
    plane: &Plane,
    size: (u16, u16),
    kind: BufferKind,
) -> Result<Buffer> {
    if kind == BufferKind::ReadBack {
        let ((memory, _), target) = (
            renderer.allocate(size, kind, None)?,
            DumbBuffer::new(card, size)?,
        );
        let framebuffer =
            Framebuffer::new(card, &BufferLayout::of_dumb(&target.raw, size, FORMAT))?;
        let mut buffer = Buffer::new(framebuffer, kind, Memory::Gbm(memory));
        buffer.transfer = Some(Transfer::ReadBack(target));
        return Ok(buffer);
    }
    let (memory, _) = renderer.allocate(size, BufferKind::Linear, None)?;
    let source = marked_linear(&memory.dmabuf).ok_or(Errno::INVAL)?;
    let (framebuffer, transfer) = match (kind, copier) {
        (BufferKind::Imported, _) => (
            Framebuffer::import(
                card,
                &source,
                FORMAT,
                plane.knows_modifiers.then_some(Modifier::Linear),
            )?,
            None,
        ),
        (BufferKind::GpuCopy, Some(copier)) => {
            let mut gles = copier.borrow_mut();
            let texture = gles.import(&source).ok_or(Errno::INVAL)?;
            let (target, layout) = gles.allocate(size, BufferKind::Implicit, Some(plane))?;
            (
                Framebuffer::new(card, &layout)?,
                Some(Transfer::Gpu {
                    copier: copier.clone(),
                    source: (source, texture),
                    target,
                }),
            )
        }
        _ => {
            let target = Arc::new(DumbBuffer::new(card, size)?);
            let framebuffer =
                Framebuffer::new(card, &BufferLayout::of_dumb(&target.raw, size, FORMAT))?;
            let errands = start_copying(source, Arc::downgrade(&target), Arc::downgrade(card))?;
            (
                framebuffer,
                Some(Transfer::Cpu {
                    errands,
                    uncopied: Vec::new(),
                    target,
                    is_blank: true,
                }),
            )
        }
    };
    let mut buffer = Buffer::new(framebuffer, kind, Memory::Gbm(memory));
    buffer.transfer = transfer;
    Ok(buffer)
}

/// An implicit layout means nothing to another driver.
fn marked_linear(dmabuf: &Dmabuf) -> Option<Dmabuf> {
    let mut linear = Dmabuf::builder(
        dmabuf.size(),
        FORMAT,
        Modifier::Linear,
        DmabufFlags::empty(),
    );
    linear.add_plane(
        dmabuf.handles().next()?.try_clone_to_owned().ok()?,
        0,
        dmabuf.offsets().next()?,
        dmabuf.strides().next()?,
    );
    linear.build()
}

fn read_pixels(
    renderer: &mut GlesRenderer,
    source: &mut gles::Memory,
    damage: &[Area],
    target: &DumbBuffer,
) -> std::result::Result<(), DrawError> {
    let Some(Area { loc, size }) = damage.iter().copied().reduce(Area::merge) else {
        return Ok(());
    };
    let picture = source.bind(renderer)?;
    let region = Rectangle::new((loc.x, loc.y).into(), (size.w, size.h).into());
    let mapping = renderer.copy_framebuffer(&picture, region, FORMAT)?;
    let rows = renderer
        .map_texture(&mapping)?
        .chunks_exact(size.w.max(1) as usize * 4);
    rows.zip(loc.y as usize..)
        .for_each(|(bytes, row)| target.write((loc.x as usize, row), bytes));
    Ok(())
}

impl Transfer {
    /// Has the renderer copy what was just drawn, where nothing else can.
    pub(super) fn read_back(
        &mut self,
        renderer: &mut GlesRenderer,
        source: &mut gles::Memory,
        damage: &[Area],
    ) -> std::result::Result<(), DrawError> {
        match self {
            Transfer::ReadBack(target) => return read_pixels(renderer, source, damage, target),
            // A first picture may go up with a modeset, which does not pass through the thread.
            Transfer::Cpu {
                target,
                is_blank: is_blank @ true,
                ..
            } => {
                *is_blank = false;
                let _ = read_pixels(renderer, source, damage, target);
            }
            _ => {}
        }
        Ok(())
    }

    /// Passes on what was just drawn. Returns when that is done, as far as it is done before the flip.
    pub(super) fn follow(
        &mut self,
        drawn: &SyncPoint,
        damage: Vec<Area>,
    ) -> std::result::Result<SyncPoint, DrawError> {
        match self {
            Transfer::Gpu {
                copier,
                source: (dmabuf, texture),
                target,
            } => {
                let (renderer, size) = (&mut copier.try_borrow_mut()?.renderer, dmabuf.size());
                let (mut target, whole) = (
                    target.bind(renderer)?,
                    Area::from_size((size.w, size.h).into()),
                );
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
            Transfer::Cpu { uncopied, .. } => {
                uncopied.extend(damage);
                Ok(drawn.clone())
            }
            Transfer::ReadBack(_) => Ok(SyncPoint::signaled()),
        }
    }

    /// Leaves a flip to the thread that copies, if there is one. A failure there is seen as a lost flip.
    pub fn takes_over(&mut self, ready: &SyncPoint, request: &Request, commit: Commit) -> bool {
        let Transfer::Cpu {
            errands, uncopied, ..
        } = self
        else {
            return false;
        };
        errands
            .send(Errand {
                ready: ready.clone(),
                damage: std::mem::take(uncopied),
                request: request.clone(),
                commit,
            })
            .is_ok()
    }
}

/// The thread ends with the buffer, and flips to none that has been given up.
fn start_copying(
    source: Dmabuf,
    target: Weak<DumbBuffer>,
    card: Weak<dyn Card>,
) -> Result<mpsc::Sender<Errand>> {
    let mapping = source
        .map_plane(0, DmabufMappingMode::READ)
        .map_err(|_| Errno::INVAL)?;
    let pitch = source.strides().next().ok_or(Errno::INVAL)? as usize;
    if pitch < source.width() as usize * 4 || mapping.length() < pitch * source.height() as usize {
        return Err(Errno::INVAL);
    }
    let (errands, queue) = mpsc::channel::<Errand>();
    let run = move |Errand {
                        ready,
                        damage,
                        request,
                        commit,
                    }| {
        let _ = ready.wait();
        let (copy, whole) = (
            target.upgrade()?,
            Area::from_size((source.size().w, source.size().h).into()),
        );
        let _ = source.sync_plane(0, DmabufSyncFlags::START | DmabufSyncFlags::READ);
        for area in damage.iter().filter_map(|area| area.intersection(whole)) {
            let (column, length) = (area.loc.x as usize, area.size.w as usize * 4);
            for row in (area.loc.y as usize..).take(area.size.h as usize) {
                // SAFETY: the area is inside the picture, which is inside the mapping, and nothing is drawn during a flip.
                let bytes = unsafe {
                    std::slice::from_raw_parts(
                        mapping.ptr().cast::<u8>().add(row * pitch + column * 4),
                        length,
                    )
                };
                copy.write((column, row), bytes);
            }
        }
        let _ = source.sync_plane(0, DmabufSyncFlags::END | DmabufSyncFlags::READ);
        drop(copy);
        for _ in 0..BUSY_TRIES.0 {
            match target
                .upgrade()
                .and(card.upgrade())?
                .commit(&request, commit)
            {
                Err(Errno::BUSY) => thread::sleep(BUSY_TRIES.1),
                result => {
                    return result
                        .inspect_err(|errno| tracing::debug!("a copied frame failed: {errno}"))
                        .ok();
                }
            }
        }
        None
    };
    let spawned = thread::Builder::new()
        .name("headway-copy".into())
        .spawn(move || queue.into_iter().filter_map(run).count());
    spawned.map(|_| errands).map_err(|_| Errno::NOMEM)
}
