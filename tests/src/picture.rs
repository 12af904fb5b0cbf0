//! Screenshots, from QEMU and from grim.

use std::{
    fs,
    io::{BufReader, BufWriter},
    path::Path,
};

#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// 0xRRGGBB, row by row.
    pub pixels: Vec<u32>,
}

/// A rectangle, as left, top, width and height.
pub type Area = (usize, usize, usize, usize);

impl Picture {
    pub fn from_ppm(path: &Path) -> Picture {
        let bytes = fs::read(path).unwrap();
        let parts: Vec<&[u8]> = bytes.splitn(5, u8::is_ascii_whitespace).collect();
        let [_magic, width, height, _maximum, data] = parts[..] else {
            panic!("{} is no PPM file", path.display());
        };
        let width = str::from_utf8(width).unwrap().parse().unwrap();
        let height = str::from_utf8(height).unwrap().parse().unwrap();
        let pixels = data
            .chunks_exact(3)
            .map(|rgb| u32::from_be_bytes([0, rgb[0], rgb[1], rgb[2]]));
        Picture {
            width,
            height,
            pixels: pixels.collect(),
        }
    }

    /// Reads an X server's dump of a screen with 32 bits a pixel.
    pub fn from_xwd(path: &Path) -> Picture {
        const COLOUR_MAP_ENTRY: usize = 12;
        let bytes = fs::read(path).unwrap();
        let field =
            |index: usize| u32::from_be_bytes(*bytes[index * 4..].first_chunk().unwrap()) as usize;
        let start = field(0) + field(19) * COLOUR_MAP_ENTRY;
        let pixels = bytes[start..]
            .chunks_exact(4)
            .map(|bgr| u32::from_le_bytes([bgr[0], bgr[1], bgr[2], 0]));
        Picture {
            width: field(4),
            height: field(5),
            pixels: pixels.collect(),
        }
    }

    pub fn from_png(path: &Path) -> Picture {
        let mut reader = png::Decoder::new(BufReader::new(fs::File::open(path).unwrap()))
            .read_info()
            .unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        let pixels = bytes
            .chunks_exact(frame.color_type.samples())
            .map(|rgb| u32::from_be_bytes([0, rgb[0], rgb[1], rgb[2]]));
        Picture {
            width: frame.width as usize,
            height: frame.height as usize,
            pixels: pixels.collect(),
        }
    }

    pub fn save_png(&self, path: &Path) {
        let file = BufWriter::new(fs::File::create(path).unwrap());
        let mut encoder = png::Encoder::new(file, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let bytes: Vec<u8> = self
            .pixels
            .iter()
            .flat_map(|pixel| pixel.to_be_bytes().into_iter().skip(1))
            .collect();
        encoder
            .write_header()
            .unwrap()
            .write_image_data(&bytes)
            .unwrap();
    }

    pub fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    pub fn at(&self, x: usize, y: usize) -> u32 {
        self.pixels[y * self.width + x]
    }

    pub fn count(&self, colour: u32) -> usize {
        self.pixels.iter().filter(|pixel| **pixel == colour).count()
    }

    /// The smallest rectangle that holds every pixel that is `wanted`.
    pub fn area_where(&self, wanted: impl Fn(usize, u32) -> bool) -> Option<Area> {
        let mut edges = None;
        for (index, pixel) in self.pixels.iter().enumerate() {
            if !wanted(index, *pixel) {
                continue;
            }
            let x = index % self.width;
            let y = index / self.width;
            let (left, top, right, bottom) = edges.unwrap_or((x, y, x, y));
            edges = Some((left.min(x), top.min(y), right.max(x), bottom.max(y)));
        }
        let (left, top, right, bottom) = edges?;
        Some((left, top, right - left + 1, bottom - top + 1))
    }

    pub fn area_of(&self, colour: u32) -> Option<Area> {
        self.area_where(|_, pixel| pixel == colour)
    }

    fn remap(
        &self,
        (width, height): (usize, usize),
        source: impl Fn(usize, usize) -> (usize, usize),
    ) -> Picture {
        let mut pixels = Vec::with_capacity(width * height);
        for y in 0..height {
            for x in 0..width {
                let (from_x, from_y) = source(x, y);
                pixels.push(self.at(from_x, from_y));
            }
        }
        Picture {
            width,
            height,
            pixels,
        }
    }

    pub fn crop(&self, (left, top, width, height): Area) -> Picture {
        self.remap((width, height), |x, y| (left + x, top + y))
    }

    /// What an output with this `wl_output.transform` scans out for this picture: a flip from left
    /// to right for 4 to 7, then quarter turns counter-clockwise.
    pub fn transformed(&self, transform: u32) -> Picture {
        let mut picture = self.clone();
        if transform >= 4 {
            picture = self.remap(self.size(), |x, y| (self.width - 1 - x, y));
        }
        for _ in 0..transform % 4 {
            let (width, height) = picture.size();
            picture = picture.remap((height, width), |x, y| (width - 1 - y, x));
        }
        picture
    }
}

impl std::fmt::Debug for Picture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a picture of {}x{}", self.width, self.height)
    }
}
