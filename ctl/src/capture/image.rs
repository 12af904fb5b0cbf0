//! Pixels as they are scanned out, and turning them upright.

use crate::{compositor::bad_reply, failure::Outcome, files};
use std::fs::File;

/// XRGB8888 with no padding.
pub struct Image {
    pixels: Vec<u8>,
    size: (u32, u32),
    /// The `wl_output.transform` that was applied to it.
    transform: u32,
}

/// The size in bytes of an image, which must fit into a `wl_shm` pool.
pub fn byte_length((width, height): (u32, u32)) -> Outcome<i32> {
    let bytes = width
        .checked_mul(height)
        .and_then(|area| i32::try_from(area).ok()?.checked_mul(4));
    bytes
        .filter(|bytes| *bytes > 0)
        .ok_or_else(|| bad_reply(&format!("a picture cannot be {width}x{height}")))
}

impl Image {
    pub fn read(file: &File, size: (u32, u32), transform: u32) -> Outcome<Image> {
        if transform > 7 {
            return Err(bad_reply(&format!("there is no transform {transform}")));
        }
        Ok(Image {
            pixels: files::read_shared(file, byte_length(size)? as usize)?,
            size,
            transform,
        })
    }

    /// The size and the RGB bytes of what the viewer sees.
    fn upright(&self) -> ((u32, u32), Vec<u8>) {
        let (width, height) = if self.transform % 2 == 1 {
            (self.size.1, self.size.0)
        } else {
            self.size
        };
        let mut rgb = Vec::with_capacity(self.pixels.len() / 4 * 3);
        for y in 0..height {
            for x in 0..width {
                // The buffer is the upright picture flipped, and then turned counter-clockwise.
                let x = if self.transform >= 4 {
                    width - 1 - x
                } else {
                    x
                };
                let (column, row) = match self.transform % 4 {
                    0 => (x, y),
                    1 => (y, width - 1 - x),
                    2 => (width - 1 - x, height - 1 - y),
                    _ => (height - 1 - y, x),
                };
                let at = (row * self.size.0 + column) as usize * 4;
                rgb.extend_from_slice(&[self.pixels[at + 2], self.pixels[at + 1], self.pixels[at]]);
            }
        }
        ((width, height), rgb)
    }

    pub fn to_png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let ((width, height), rgb) = self.upright();
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&rgb)?;
        writer.finish()?;
        Ok(png)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_transform_is_undone() {
        let buffers = [
            "abc def", "cf be ad", "fed cba", "da eb fc", "cba fed", "ad be cf", "def abc",
            "fc eb da",
        ];
        for (transform, buffer) in (0..).zip(buffers) {
            let rows: Vec<&str> = buffer.split(' ').collect();
            let pixels = rows
                .concat()
                .bytes()
                .flat_map(|red| [1, 2, red, 0])
                .collect();
            let picture = Image {
                pixels,
                size: (rows[0].len() as u32, rows.len() as u32),
                transform,
            };
            let expected = "abcdef".bytes().flat_map(|red| [red, 2, 1]).collect();
            assert_eq!(picture.upright(), ((3, 2), expected), "{transform}");
            assert!(picture.to_png().unwrap().starts_with(b"\x89PNG"));
        }
    }

    #[test]
    fn an_impossible_picture_is_an_error() {
        let file = files::shared(&[], 16).unwrap();
        for (size, transform) in [
            ((0, 1), 0),
            ((u32::MAX, u32::MAX), 0),
            ((3, 2), 0),
            ((2, 2), 8),
        ] {
            assert!(Image::read(&file, size, transform).is_err());
        }
    }
}
