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
        let look = Look::of(element, view);
        if let Some(slot) = self.0.iter().find(|slot| slot.look.as_ref() == Some(&look)) {
            return Ok(slot.framebuffer.clone());
        }
        let image = Image::read(storage).ok_or(Why::Format)?;
        let is_free = |slot: &Slot| {
            shown
                .iter()
                .all(|layer| !Arc::ptr_eq(&layer.framebuffer, &slot.framebuffer))
        };
        if !self.0.iter().any(is_free) {
            let memory = DumbBuffer::new(card, size).map_err(|_| Why::NoFramebuffer)?;
            let framebuffer = Framebuffer::new(
                card,
                &BufferLayout::of_dumb(&memory.raw, size, Fourcc::Argb8888),
            );
            self.0.push(Slot {
                framebuffer: Arc::new(framebuffer.map_err(|_| Why::NoFramebuffer)?),
                memory,
                look: None,
            });
        }
        let slot = self
            .0
            .iter_mut()
            .find(|slot| is_free(slot))
            .ok_or(Why::NoFramebuffer)?;
        for row in 0..size.1 {
            let pixels: Vec<u8> = (0..size.0)
                .flat_map(|column| look.pixel(&image, (column.into(), row.into())))
                .collect();
            slot.memory.write((0, row.into()), &pixels);
        }
        slot.look = Some(look);
        Ok(slot.framebuffer.clone())
    }
}

impl Look {
    fn of(element: &impl Element, view: View) -> Look {
        Look {
            element: (element.id().clone(), element.current_commit()),
            source: element.src(),
            size: element.geometry(view.scale).size,
            transforms: (element.transform(), view.transform),
        }
    }

    fn pixel(&self, image: &Image, (column, row): (i32, i32)) -> [u8; 4] {
        let (own, outputs) = self.transforms;
        let turned = outputs.transform_size(self.size);
        if column >= turned.w || row >= turned.h {
            return [0; 4];
        }
        let middle = (
            (f64::from(column) + 0.5) / f64::from(turned.w),
            (f64::from(row) + 0.5) / f64::from(turned.h),
        );
        let unit: Size<f64, Buffer> = (1.0, 1.0).into();
        // As the renderers do. A flipped transform undoes itself, whatever Smithay's `invert` says.
        let undone = if own.flipped() { own } else { own.invert() };
        let share =
            undone.transform_point_in(outputs.transform_point_in(middle.into(), &unit), &unit);
        image.sample(
            self.source.loc
                + Point::from((share.x * self.source.size.w, share.y * self.source.size.h)),
        )
    }
}

impl Image {
    fn read(storage: &UnderlyingStorage<'_>) -> Option<Image> {
        let is_small = |pitch: i32, rows: i32| i64::from(pitch) * i64::from(rows) <= MAX_PIXELS * 4;
        match storage {
            UnderlyingStorage::Memory(memory) => (memory.format() == Fourcc::Argb8888
                && is_small(memory.stride(), memory.size().h))
            .then(|| Image {
                bytes: memory.to_vec(),
                size: memory.size(),
                pitch: memory.stride() as usize,
            }),
            UnderlyingStorage::Wayland(buffer) => {
                shm::with_buffer_contents(buffer, |pool, pool_size, layout| {
                    (layout.format == wl_shm::Format::Argb8888
                        && is_small(layout.stride, layout.height))
                    .then_some(())?;
                    let (start, length) = (
                        usize::try_from(layout.offset).ok()?,
                        usize::try_from(layout.stride * layout.height).ok()?,
                    );
                    let mut bytes = (start + length <= pool_size).then(|| vec![0; length])?;
                    // SAFETY: the range is inside the pool, and Smithay guards the read against a pool that has shrunk.
                    unsafe {
                        pool.add(start)
                            .copy_to_nonoverlapping(bytes.as_mut_ptr(), length)
                    };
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
            sum.iter_mut()
                .zip(pixel)
                .for_each(|(sum, byte)| *sum += weight * f64::from(*byte));
        }
        sum.map(|channel| channel.round() as u8)
    }
}

#[cfg(all(test, feature = "pixman", feature = "protocols"))]
mod tests {
    use super::*;
    use crate::render::Paint;
    use smithay::backend::renderer::{
        element::{Kind, memory::*},
        pixman::PixmanRenderer,
    };

    #[test]
    fn the_plane_shows_what_the_renderer_would_draw() {
        use Transform::*;
        let all = [
            Normal, _90, _180, _270, Flipped, Flipped90, Flipped180, Flipped270,
        ];
        let (mut renderer, bytes) = (
            PixmanRenderer::new().unwrap(),
            [10, 20, 30, 40].map(|blue| [blue, 0, 0, 255]).concat(),
        );
        for (own, transform) in all
            .into_iter()
            .flat_map(|own| all.map(|outputs| (own, outputs)))
        {
            let buffer =
                MemoryRenderBuffer::from_slice(&bytes, Fourcc::Argb8888, (2, 2), 1, own, None);
            let element = MemoryRenderBufferRenderElement::from_buffer(
                &mut renderer,
                (0.0, 0.0),
                &buffer,
                None,
                None,
                None,
                Kind::Cursor,
            );
            let (element, view) = (
                element.unwrap(),
                View {
                    size: (2, 2).into(),
                    scale: 1.0.into(),
                    transform,
                },
            );
            let look = Look::of(&element, view);
            let image = Image {
                bytes: bytes.clone(),
                size: (2, 2).into(),
                pitch: 8,
            };
            let drawn: Vec<u8> = renderer
                .capture(view, &[element])
                .unwrap()
                .into_iter()
                .step_by(4)
                .collect();
            let copied = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|pixel| look.pixel(&image, pixel)[0]);
            assert_eq!(drawn, copied, "{own:?} on {transform:?}");
        }
    }
}
