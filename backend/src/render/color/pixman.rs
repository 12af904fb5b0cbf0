//! Converts on the CPU.

use super::{Area, ConvertingRenderer, Depth, Pass, Scratch};
use crate::render::DrawError;
use headway_output_manager::internal::{Conversion, PixelConverter};
use smithay::{
    backend::{
        allocator::{Fourcc, format::get_depth},
        renderer::{
            Bind, Frame, Renderer, Texture,
            pixman::{PixmanFrame, PixmanRenderer, PixmanTarget, PixmanTexture},
            sync::SyncPoint,
        },
    },
    reexports::pixman::{FormatCode, Image},
    utils::{Physical, Rectangle, Size, Transform},
};

/// The rows that are converted in one go. They stay in the CPU's cache until they are drawn.
const STRIP_HEIGHT: usize = 16;
const MAX_CONVERTERS: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Images {
    shallow: Option<Pixels>,
    deep: Option<Pixels>,
    /// The one that was made last comes last.
    converters: Vec<(Conversion, PixelConverter)>,
}

/// An image whose rows have no padding.
#[derive(Debug)]
struct Pixels {
    image: Image<'static, 'static>,
    /// The words in a pixel: one, or four floats.
    words: usize,
}

/// How converted pixels are handed to pixman.
#[derive(Clone, Copy)]
enum Packing {
    Eight,
    Ten,
    /// For blending. Two bits of alpha would not do.
    Float,
}

impl Pixels {
    fn new(format: FormatCode, size: Size<i32, Physical>) -> Result<Pixels, DrawError> {
        let (width, height) = (usize::try_from(size.w)?, usize::try_from(size.h)?);
        let has_floats = matches!(format, FormatCode::RgbaFloat);
        Ok(Pixels {
            // Nothing that pixman draws replaces a NaN, so floats begin as 0.
            image: Image::new(format, width, height, has_floats)?,
            words: if has_floats { 4 } else { 1 },
        })
    }

    fn has_size(&self, size: Size<i32, Physical>) -> bool {
        (self.image.width(), self.image.height()) == (size.w as usize, size.h as usize)
    }

    /// The words of each row of an area.
    fn rows(&mut self, area: Area) -> impl Iterator<Item = &mut [u32]> {
        let stride = self.image.stride() / 4;
        // SAFETY: the image owns this many words, and nothing else uses it while it is borrowed.
        let words = unsafe {
            std::slice::from_raw_parts_mut(self.image.data(), stride * self.image.height())
        };
        let start = area.loc.x as usize * self.words;
        let columns = start..start + area.size.w as usize * self.words;
        let rows = words
            .chunks_exact_mut(stride.max(1))
            .skip(area.loc.y as usize);
        rows.take(area.size.h as usize)
            .filter_map(move |row| row.get_mut(columns.clone()))
    }
}

impl Packing {
    fn format(self) -> FormatCode {
        match self {
            Packing::Eight => FormatCode::X8R8G8B8,
            Packing::Ten => FormatCode::X2R10G10B10,
            Packing::Float => FormatCode::RgbaFloat,
        }
    }
}

impl Images {
    fn slot(&mut self, depth: Depth) -> &mut Option<Pixels> {
        match depth {
            Depth::Eight => &mut self.shallow,
            Depth::Ten | Depth::Float => &mut self.deep,
        }
    }

    fn take_converter(&mut self, conversion: &Conversion) -> (Conversion, PixelConverter) {
        if let Some(index) = self
            .converters
            .iter()
            .position(|(known, _)| known == conversion)
        {
            return self.converters.remove(index);
        }
        if self.converters.len() >= MAX_CONVERTERS {
            self.converters.remove(0);
        }
        (conversion.clone(), PixelConverter::new(conversion))
    }
}

impl ConvertingRenderer for PixmanRenderer {
    fn bind_scratch<'a>(
        &mut self,
        scratch: &'a mut Scratch,
        size: Size<i32, Physical>,
        depth: Depth,
    ) -> Result<PixmanTarget<'a>, DrawError> {
        let slot = scratch.pixman.slot(depth);
        let pixels = match slot.take().filter(|pixels| pixels.has_size(size)) {
            Some(pixels) => pixels,
            None if depth == Depth::Eight => Pixels::new(FormatCode::A8R8G8B8, size)?,
            None => Pixels::new(FormatCode::RgbaFloat, size)?,
        };
        Ok(self.bind(&mut slot.insert(pixels).image)?)
    }

    fn convert(
        &mut self,
        scratch: &mut Scratch,
        target: &mut PixmanTarget<'_>,
        pass: &Pass<'_>,
    ) -> Result<SyncPoint, DrawError> {
        let images = &mut scratch.pixman;
        let (conversion, converter) = images.take_converter(pass.conversion);
        let source = images
            .slot(pass.depth)
            .as_mut()
            .ok_or("nothing was drawn to convert")?;
        let is_deep = target.format().is_some_and(has_ten_bits);
        let packing = if is_deep {
            Packing::Ten
        } else {
            Packing::Eight
        };

        let mut frame = self.render(target, pass.size, Transform::Normal)?;
        for (areas, packing) in [(&pass.opaque, packing), (&pass.translucent, Packing::Float)] {
            for strip in areas.iter().flat_map(strips) {
                convert_strip(&mut frame, source, strip, &converter, packing)?;
            }
        }
        images.converters.push((conversion, converter));
        Ok(frame.finish()?)
    }
}

fn has_ten_bits(format: Fourcc) -> bool {
    matches!(format, Fourcc::Argb2101010 | Fourcc::Abgr2101010) || get_depth(format) == Some(30)
}

fn strips(area: &Area) -> impl Iterator<Item = Area> {
    let bottom = area.loc.y + area.size.h;
    (area.loc.y..bottom).step_by(STRIP_HEIGHT).map(move |top| {
        let height = (bottom - top).min(STRIP_HEIGHT as i32);
        Area::new((area.loc.x, top).into(), (area.size.w, height).into())
    })
}

fn convert_strip(
    frame: &mut PixmanFrame<'_, '_>,
    source: &mut Pixels,
    strip: Area,
    converter: &PixelConverter,
    packing: Packing,
) -> Result<(), DrawError> {
    let mut converted = Pixels::new(packing.format(), strip.size)?;
    let whole = Area::from_size(strip.size);
    let has_floats = source.words == 4;
    for (from, to) in source.rows(strip).zip(converted.rows(whole)) {
        if has_floats {
            convert_row(
                from,
                to,
                |words: [u32; 4]| words.map(f32::from_bits),
                converter,
                packing,
            );
        } else {
            convert_row(from, to, unpack, converter, packing);
        }
    }
    let texture = PixmanTexture::from(converted.image);
    let all = Rectangle::from_size(texture.size()).to_f64();
    Ok(
        frame.render_texture_from_to(
            &texture,
            all,
            strip,
            &[whole],
            &[],
            Transform::Normal,
            1.0,
        )?,
    )
}

fn convert_row<const N: usize>(
    from: &[u32],
    to: &mut [u32],
    read: impl Fn([u32; N]) -> [f32; 4],
    converter: &PixelConverter,
    packing: Packing,
) {
    let opaque = |pixel: [u32; N]| {
        let [red, green, blue, _] = read(pixel);
        converter.convert([red, green, blue])
    };
    match packing {
        Packing::Eight => map_pixels(from, to, |pixel| [pack(opaque(pixel), 8)]),
        Packing::Ten => map_pixels(from, to, |pixel| [pack(opaque(pixel), 10)]),
        Packing::Float => map_pixels(from, to, |pixel| {
            converter
                .convert_premultiplied(read(pixel))
                .map(f32::to_bits)
        }),
    }
}

/// Most pixels of a desktop are like their neighbour, and are not worked out again.
fn map_pixels<const FROM: usize, const TO: usize>(
    from: &[u32],
    to: &mut [u32],
    convert: impl Fn([u32; FROM]) -> [u32; TO],
) {
    let (from, _) = from.as_chunks::<FROM>();
    let (to, _) = to.as_chunks_mut::<TO>();
    let Some(mut last) = from.first().copied() else {
        return;
    };
    let mut result = convert(last);
    for (pixel, slot) in from.iter().zip(to) {
        if *pixel != last {
            last = *pixel;
            result = convert(last);
        }
        *slot = result;
    }
}

fn unpack([argb]: [u32; 1]) -> [f32; 4] {
    let [blue, green, red, alpha] = argb.to_le_bytes();
    [red, green, blue, alpha].map(|code| f32::from(code) * (1.0 / 255.0))
}

fn pack([red, green, blue]: [f32; 3], bits: u32) -> u32 {
    let greatest = ((1 << bits) - 1) as f32;
    let code = |value: f32| u32::from((value * greatest + 0.5).min(greatest) as u16);
    u32::MAX << (3 * bits) | code(red) << (2 * bits) | code(green) << bits | code(blue)
}
