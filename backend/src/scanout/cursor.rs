//! Copies a cursor into a buffer for the cursor plane, whenever its image changes.

use super::why_composed::WhyComposed;
use crate::{
    base::Failure,
    drm::{BufferLayout, Card, DumbBuffer, Framebuffer},
    render::View,
};
use headway_output_manager::internal::{Conversion, PixelConverter};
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
    wayland::shm::{self, BufferData},
};
use std::sync::Arc;

/// No cursor has a larger buffer, however far it is scaled down.
const MAX_PIXELS: i64 = 1024 * 1024;

/// All that decides the pixels.
#[derive(Debug, PartialEq)]
struct Appearance {
    element: Id,
    commit: CommitCounter,
    source: Rectangle<f64, Buffer>,
    size: Size<i32, Physical>,
    transform: Transform,
    output_transform: Transform,
    conversion: Option<Conversion>,
}

#[derive(Debug)]
struct Slot {
    framebuffer: Arc<Framebuffer>,
    memory: DumbBuffer,
    holds: Option<Appearance>,
}

/// The cursor plane's buffers. One is written while others may be on the screen.
#[derive(Debug)]
pub(super) struct CursorImages {
    card: Arc<dyn Card>,
    slots: Vec<Slot>,
}

/// Premultiplied ARGB8888.
struct Image {
    bytes: Vec<u8>,
    size: Size<i32, Buffer>,
    pitch: usize,
}

impl CursorImages {
    pub fn new(card: &Arc<dyn Card>) -> CursorImages {
        CursorImages {
            card: card.clone(),
            slots: Vec::new(),
        }
    }

    /// A framebuffer of `size` with the element in its top left corner, turned as the output is.
    pub fn get(
        &mut self,
        size: (u16, u16),
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        view: &View,
    ) -> Result<Arc<Framebuffer>, WhyComposed> {
        let appearance = Appearance {
            conversion: view.conversion_of(element, Some(storage)),
            ..Appearance::of(element, view)
        };
        for slot in &self.slots {
            if slot.holds.as_ref() == Some(&appearance) {
                return Ok(slot.framebuffer.clone());
            }
        }
        let image = Image::read(storage).ok_or(WhyComposed::Format)?;
        let mut slot = match self.take_free_slot(size) {
            Some(slot) => slot,
            None => Slot::new(&self.card, size).map_err(|_| WhyComposed::NoFramebuffer)?,
        };
        let converter = appearance.conversion.as_ref().map(PixelConverter::new);
        for row in 0..size.1 {
            let mut pixels = Vec::new();
            for column in 0..size.0 {
                let pixel = appearance.pixel(&image, (column.into(), row.into()));
                pixels.extend(
                    converter
                        .as_ref()
                        .map_or(pixel, |converter| converter.convert_argb8888(pixel)),
                );
            }
            slot.memory.write((0, row.into()), &pixels);
        }
        slot.holds = Some(appearance);
        let framebuffer = slot.framebuffer.clone();
        self.slots.push(slot);
        Ok(framebuffer)
    }

    /// A slot is free while no plane's state holds its framebuffer.
    fn take_free_slot(&mut self, size: (u16, u16)) -> Option<Slot> {
        let index = self.slots.iter().position(|slot| {
            slot.memory.size == size && Arc::strong_count(&slot.framebuffer) == 1
        })?;
        Some(self.slots.remove(index))
    }
}

impl Slot {
    fn new(card: &Arc<dyn Card>, size: (u16, u16)) -> Result<Slot, Failure> {
        let memory = DumbBuffer::new(card, size)?;
        let layout = BufferLayout::of_dumb(&memory.raw, size, Fourcc::Argb8888);
        Ok(Slot {
            framebuffer: Arc::new(Framebuffer::new(card, &layout)?),
            memory,
            holds: None,
        })
    }
}

impl Appearance {
    fn of(element: &impl Element, view: &View) -> Appearance {
        Appearance {
            element: element.id().clone(),
            commit: element.current_commit(),
            source: element.src(),
            size: element.geometry(view.scale).size,
            transform: element.transform(),
            output_transform: view.transform,
            conversion: None,
        }
    }

    fn pixel(&self, image: &Image, (column, row): (i32, i32)) -> [u8; 4] {
        let turned = self.output_transform.transform_size(self.size);
        if column >= turned.w || row >= turned.h {
            return [0; 4];
        }
        // The middle of the pixel, as a share of the image's width and height.
        let across = (f64::from(column) + 0.5) / f64::from(turned.w);
        let down = (f64::from(row) + 0.5) / f64::from(turned.h);
        let unit: Size<f64, Buffer> = (1.0, 1.0).into();
        let upright = self
            .output_transform
            .transform_point_in((across, down).into(), &unit);
        // As the renderers do. A flipped transform undoes itself, whatever Smithay's `invert` says.
        let undone = if self.transform.flipped() {
            self.transform
        } else {
            self.transform.invert()
        };
        let share = undone.transform_point_in(upright, &unit);
        let offset = Point::from((share.x * self.source.size.w, share.y * self.source.size.h));
        image.sample(self.source.loc + offset)
    }
}

fn is_small(pitch: i32, rows: i32) -> bool {
    i64::from(pitch) * i64::from(rows) <= MAX_PIXELS * 4
}

impl Image {
    fn read(storage: &UnderlyingStorage<'_>) -> Option<Image> {
        match storage {
            UnderlyingStorage::Memory(memory) => {
                let size = memory.size();
                if memory.format() != Fourcc::Argb8888 || !is_small(memory.stride(), size.h) {
                    return None;
                }
                Some(Image {
                    bytes: memory.to_vec(),
                    size,
                    pitch: memory.stride() as usize,
                })
            }
            UnderlyingStorage::Wayland(buffer) => {
                shm::with_buffer_contents(buffer, |pool, pool_size, layout| {
                    // SAFETY: Smithay keeps the pool mapped, and guards reads against one that has shrunk.
                    unsafe { Image::read_shm(pool, pool_size, layout) }
                })
                .ok()?
            }
        }
    }

    /// # Safety
    /// `pool` must be readable for `pool_size` bytes.
    unsafe fn read_shm(pool: *const u8, pool_size: usize, layout: BufferData) -> Option<Image> {
        if layout.format != wl_shm::Format::Argb8888 || !is_small(layout.stride, layout.height) {
            return None;
        }
        let start = usize::try_from(layout.offset).ok()?;
        let length = usize::try_from(layout.stride * layout.height).ok()?;
        if start + length > pool_size {
            return None;
        }
        let mut bytes = vec![0; length];
        // SAFETY: the range is inside the pool.
        unsafe {
            pool.add(start)
                .copy_to_nonoverlapping(bytes.as_mut_ptr(), length)
        };
        Some(Image {
            bytes,
            size: (layout.width, layout.height).into(),
            pitch: layout.stride as usize,
        })
    }

    /// Bilinear, which leaves the middle of a pixel as it is.
    fn sample(&self, point: Point<f64, Buffer>) -> [u8; 4] {
        let x = point.x - 0.5;
        let y = point.y - 0.5;
        let inside = |place: f64, length: i32| (place as i32).min(length - 1).max(0) as usize;
        let mut sum = [0.0; 4];
        for row in [y.floor(), y.floor() + 1.0] {
            for column in [x.floor(), x.floor() + 1.0] {
                let weight = (1.0 - (x - column).abs()) * (1.0 - (y - row).abs());
                let start = inside(row, self.size.h) * self.pitch + inside(column, self.size.w) * 4;
                for (sum, byte) in sum.iter_mut().zip(self.bytes.iter().skip(start)) {
                    *sum += weight * f64::from(*byte);
                }
            }
        }
        sum.map(|channel| channel.round() as u8)
    }
}

#[cfg(all(test, feature = "pixman"))]
mod tests {
    use super::*;
    use crate::render::{CaptureRenderer, EffectCaches};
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
        let mut renderer = PixmanRenderer::new().unwrap();
        let bytes = [10, 20, 30, 40].map(|blue| [blue, 0, 0, 255]).concat();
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
            let element = element.unwrap();
            let view = View {
                transform,
                ..View::upright((2, 2).into())
            };
            let look = Appearance::of(&element, &view);
            let image = Image {
                bytes: bytes.clone(),
                size: (2, 2).into(),
                pitch: 8,
            };
            let mut canvas = renderer.create_canvas(view.size, Fourcc::Xrgb8888).unwrap();
            let mut target = renderer.bind_canvas(&mut canvas).unwrap();
            let effects = &mut EffectCaches::default();
            let done = view.paint(
                &mut renderer,
                &mut target,
                vec![view.area()],
                &[element],
                effects,
            );
            done.unwrap().wait().unwrap();
            let mut drawn: Vec<u8> = Vec::new();
            let read =
                renderer.end_reading(&mut canvas, |it| drawn.extend(it.bytes.iter().step_by(4)));
            read.unwrap();
            let copied = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|pixel| look.pixel(&image, pixel)[0]);
            assert_eq!(drawn, copied, "{own:?} on {transform:?}");
        }
    }
}
