//! Copies a cursor into a buffer for the cursor plane, whenever its image changes.

use super::{assign::Why, layer::Layer};
use crate::{
    card::{BufferLayout, Card, DumbBuffer, Framebuffer},
    render::View,
};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            element::{Element, Id, UnderlyingStorage},
            utils::CommitCounter,
        },
    },
    reexports::wayland_server::protocol::wl_shm,
    utils::{Buffer, Physical, Point, Rectangle, Size, Transform},
    wayland::shm,
};
use std::sync::Arc;

/// No cursor has a larger buffer, however far it is scaled down.
const MAX_PIXELS: i64 = 1024 * 1024;

/// All that decides the pixels.
#[derive(Debug, PartialEq)]
struct Look {
    element: (Id, CommitCounter),
    source: Rectangle<f64, Buffer>,
    size: Size<i32, Physical>,
    /// The element's, and the output's.
    transforms: (Transform, Transform),
}

#[derive(Debug)]
struct Slot {
    framebuffer: Arc<Framebuffer>,
    memory: DumbBuffer,
    look: Option<Look>,
}

/// One buffer may be on screen while the other is written.
#[derive(Debug, Default)]
pub(super) struct CursorImages(Vec<Slot>);

/// Premultiplied ARGB8888.
struct Image {
    bytes: Vec<u8>,
    size: Size<i32, Buffer>,
    pitch: usize,
}

impl CursorImages {
    /// A framebuffer of `size` with the element in its top left corner, turned as the output is.
    pub fn get(
        &mut self,
        card: &Arc<dyn Card>,
        size: (u16, u16),
        (element, storage): (&impl Element, &UnderlyingStorage<'_>),
        view: View,
        shown: &[Layer],
    ) -> Result<Arc<Framebuffer>, Why> {
        let look = Look {
            element: (element.id().clone(), element.current_commit()),
            source: element.src(),
            size: element.geometry(view.scale).size,
            transforms: (element.transform(), view.transform),
        };
        if let Some(slot) = self.0.iter().find(|slot| slot.look.as_ref() == Some(&look)) {
            return Ok(slot.framebuffer.clone());
        }
        let image = Image::read(storage).ok_or(Why::Format)?;
        let is_free =
            |slot: &Slot| shown.iter().all(|layer| !Arc::ptr_eq(&layer.framebuffer, &slot.framebuffer));
        if !self.0.iter().any(is_free) {
            let memory = DumbBuffer::new(card, size).map_err(|_| Why::NoFramebuffer)?;
            let framebuffer =
                Framebuffer::new(card, &BufferLayout::of_dumb(&memory.raw, size, Fourcc::Argb8888));
            self.0.push(Slot {
                framebuffer: Arc::new(framebuffer.map_err(|_| Why::NoFramebuffer)?),
                memory,
                look: None,
            });
        }
        let slot = self.0.iter_mut().find(|slot| is_free(slot)).ok_or(Why::NoFramebuffer)?;
        for row in 0..size.1 {
            let pixels: Vec<u8> =
                (0..size.0).flat_map(|column| look.pixel(&image, (column.into(), row.into()))).collect();
            slot.memory.write((0, row.into()), &pixels);
        }
        slot.look = Some(look);
        Ok(slot.framebuffer.clone())
    }
}

impl Look {
    fn pixel(&self, image: &Image, (column, row): (i32, i32)) -> [u8; 4] {
        let (own, outputs) = self.transforms;
        let turned = outputs.transform_size(self.size);
        if column >= turned.w || row >= turned.h {
            return [0; 4];
        }
        let middle =
            ((f64::from(column) + 0.5) / f64::from(turned.w), (f64::from(row) + 0.5) / f64::from(turned.h));
        let unit: Size<f64, Buffer> = (1.0, 1.0).into();
        let share = own.invert().transform_point_in(outputs.transform_point_in(middle.into(), &unit), &unit);
        image.sample(
            self.source.loc + Point::from((share.x * self.source.size.w, share.y * self.source.size.h)),
        )
    }
}

impl Image {
    fn read(storage: &UnderlyingStorage<'_>) -> Option<Image> {
        let is_small = |pitch: i32, rows: i32| i64::from(pitch) * i64::from(rows) <= MAX_PIXELS * 4;
        match storage {
            UnderlyingStorage::Memory(memory) => (memory.format() == Fourcc::Argb8888
                && is_small(memory.stride(), memory.size().h))
            .then(|| Image { bytes: memory.to_vec(), size: memory.size(), pitch: memory.stride() as usize }),
            UnderlyingStorage::Wayland(buffer) => {
                shm::with_buffer_contents(buffer, |pool, pool_size, layout| {
                    (layout.format == wl_shm::Format::Argb8888 && is_small(layout.stride, layout.height))
                        .then_some(())?;
                    let (start, length) = (
                        usize::try_from(layout.offset).ok()?,
                        usize::try_from(layout.stride * layout.height).ok()?,
                    );
                    let mut bytes = (start + length <= pool_size).then(|| vec![0; length])?;
                    // SAFETY: the range is inside the pool, and Smithay guards the read against a pool that has shrunk.
                    unsafe { pool.add(start).copy_to_nonoverlapping(bytes.as_mut_ptr(), length) };
                    Some(Image {
                        bytes,
                        size: (layout.width, layout.height).into(),
                        pitch: layout.stride as usize,
                    })
                })
                .ok()?
            }
        }
    }

    /// Bilinear, which leaves the middle of a pixel as it is.
    fn sample(&self, point: Point<f64, Buffer>) -> [u8; 4] {
        let (x, y) = (point.x - 0.5, point.y - 0.5);
        let mut sum = [0.0; 4];
        for (column, row) in [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)]
            .map(|(right, down)| (x.floor() + right, y.floor() + down))
        {
            let weight = (1.0 - (x - column).abs()) * (1.0 - (y - row).abs());
            let inside = |place: f64, length: i32| (place as i32).min(length - 1).max(0) as usize;
            let pixel = self
                .bytes
                .iter()
                .skip(inside(row, self.size.h) * self.pitch + inside(column, self.size.w) * 4);
            sum.iter_mut().zip(pixel).for_each(|(sum, byte)| *sum += weight * f64::from(*byte));
        }
        sum.map(|channel| channel.round() as u8)
    }
}
