//! Reads pixels back with the 10 bits that their buffer has.

use super::read_pixels;
use crate::render::DrawError;
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            ExportMem,
            gles::{GlesRenderer, GlesTarget},
        },
    },
    utils::{Physical, Rectangle},
};

const CHANNEL: u32 = 0x3ff;

/// An area of a buffer as XRGB8888, XRGB2101010 or XBGR2101010.
pub(crate) fn read_pixels_as(
    renderer: &mut GlesRenderer,
    source: &mut GlesTarget<'_>,
    area: Rectangle<i32, Physical>,
    format: Fourcc,
) -> Result<Vec<u8>, DrawError> {
    if format == Fourcc::Xrgb8888 {
        return read_pixels(renderer, source, area);
    }
    // GLES has only one order for 10 bits.
    let area = Rectangle::new(
        (area.loc.x, area.loc.y).into(),
        (area.size.w, area.size.h).into(),
    );
    let mapping = renderer.copy_framebuffer(source, area, Fourcc::Abgr2101010)?;
    let mut pixels = renderer.map_texture(&mapping)?.to_vec();
    if format == Fourcc::Xrgb2101010 {
        for pixel in pixels.as_chunks_mut::<4>().0 {
            let word = u32::from_le_bytes(*pixel);
            let (red, blue) = (word & CHANNEL, word >> 20 & CHANNEL);
            *pixel = (word & !(CHANNEL << 20 | CHANNEL) | red << 20 | blue).to_le_bytes();
        }
    }
    Ok(pixels)
}
