//! A window's pixels: a monitor's picture, as large as it fits, on black.

use crate::sim::Scanout;
use smithay::reexports::pixman::{Filter, FormatCode, Image, Operation, Repeat, Transform};
use std::ops::Range;

/// XRGB8888, top row first, with no padding.
#[derive(Debug, Default)]
pub(super) struct Canvas {
    size: (u16, u16),
    pixels: Vec<u32>,
}

/// Where a picture lies in a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fit {
    picture: (u16, u16),
    corner: (u16, u16),
    size: (u16, u16),
}

impl Fit {
    /// In the middle, with its shape kept.
    pub fn new(picture: (u16, u16), window: (u16, u16)) -> Fit {
        let across = f64::from(window.0) / f64::from(picture.0);
        let down = f64::from(window.1) / f64::from(picture.1);
        let side = |length: u16, room: u16| {
            let scaled = (f64::from(length) * across.min(down)).round() as u16;
            scaled.max(1).min(room)
        };
        let size = (side(picture.0, window.0), side(picture.1, window.1));
        Fit {
            picture,
            corner: ((window.0 - size.0) / 2, (window.1 - size.1) / 2),
            size,
        }
    }

    /// The point of the picture, in its pixels, at a point of the window. It can be outside.
    pub fn point_at(self, point: (f64, f64)) -> (f64, f64) {
        let x = point.0 - f64::from(self.corner.0);
        let y = point.1 - f64::from(self.corner.1);
        (
            x * f64::from(self.picture.0) / f64::from(self.size.0),
            y * f64::from(self.picture.1) / f64::from(self.size.1),
        )
    }
}

impl Canvas {
    pub fn size(&self) -> (u16, u16) {
        self.size
    }

    /// Some rows, each pixel in this machine's byte order.
    pub fn bytes(&self, rows: Range<u16>) -> &[u8] {
        let width = usize::from(self.size.0);
        let range = usize::from(rows.start) * width..usize::from(rows.end) * width;
        bytemuck::cast_slice(self.pixels.get(range).unwrap_or_default())
    }

    /// The rows from the first to the last in which two canvases differ.
    pub fn changed_rows(&self, previous: &Canvas) -> Option<Range<u16>> {
        if self.size != previous.size {
            return Some(0..self.size.1);
        }
        let differs = |&row: &u16| self.bytes(row..row + 1) != previous.bytes(row..row + 1);
        let first = (0..self.size.1).find(differs)?;
        let last = (first..self.size.1).rfind(differs)?;
        Some(first..last + 1)
    }

    /// Makes it a window of this size that shows `scanout`, or only black. `scratch` is there so that
    /// a frame need not allocate.
    pub fn draw(&mut self, size: (u16, u16), scanout: Option<&Scanout>, scratch: &mut Canvas) {
        let Some(scanout) = scanout else {
            return self.clear(size);
        };
        scratch.size = scanout.size();
        scanout.draw(&mut scratch.pixels);
        if scratch.size == size {
            return std::mem::swap(self, scratch);
        }
        self.fit(size, scratch);
    }

    /// Uses up `picture`.
    fn fit(&mut self, size: (u16, u16), picture: &mut Canvas) {
        let fit = Fit::new(picture.size, size);
        // A bilinear filter skips pixels when it shrinks by more than half.
        while picture.size.0 / 2 > fit.size.0 && picture.size.1 / 2 > fit.size.1 {
            let half = (picture.size.0 / 2, picture.size.1 / 2);
            self.clear(half);
            self.stretch(picture, (0, 0), half);
            std::mem::swap(self, picture);
        }
        self.clear(size);
        self.stretch(picture, fit.corner, fit.size);
    }

    fn clear(&mut self, size: (u16, u16)) {
        self.size = size;
        self.pixels
            .resize(usize::from(size.0) * usize::from(size.1), 0);
        bytemuck::fill_zeroes(&mut self.pixels);
    }

    fn image(&mut self) -> Option<Image<'_, 'static>> {
        let width = usize::from(self.size.0);
        let height = usize::from(self.size.1);
        let format = FormatCode::X8R8G8B8;
        Image::from_slice_mut(format, width, height, &mut self.pixels, width * 4, false).ok()
    }

    /// Draws all of `picture` into a rectangle.
    fn stretch(&mut self, picture: &mut Canvas, corner: (u16, u16), size: (u16, u16)) {
        let shrink = Transform::from_scale(
            f64::from(picture.size.0) / f64::from(size.0),
            f64::from(picture.size.1) / f64::from(size.1),
        );
        let (Some(mut source), Some(mut target)) = (picture.image(), self.image()) else {
            return;
        };
        source.set_repeat(Repeat::Pad);
        if source.set_transform(shrink).is_err()
            || source.set_filter(Filter::Bilinear, &[]).is_err()
        {
            return;
        }
        let corner = (corner.0.into(), corner.1.into());
        let size = (size.0.into(), size.1.into());
        target.composite32(Operation::Src, &source, None, (0, 0), (0, 0), corner, size);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canvas(size: (u16, u16), colour: impl Fn(u16, u16) -> u32) -> Canvas {
        let mut pixels = Vec::new();
        for y in 0..size.1 {
            pixels.extend((0..size.0).map(|x| colour(x, y)));
        }
        Canvas { size, pixels }
    }

    fn fitted(mut picture: Canvas, window: (u16, u16)) -> Vec<u32> {
        let mut canvas = Canvas::default();
        canvas.fit(window, &mut picture);
        canvas
            .pixels
            .iter()
            .map(|pixel| pixel & 0xff_ffff)
            .collect()
    }

    #[test]
    fn a_picture_of_another_shape_gets_black_bars() {
        let red = canvas((8, 8), |_, _| 0xff0000);
        assert_eq!(fitted(red, (4, 2)), [0, 0xff0000, 0xff0000, 0].repeat(2));

        let fit = Fit::new((800, 600), (800, 300));
        assert_eq!(fit.point_at((200.0, 0.0)), (0.0, 0.0));
        assert_eq!(fit.point_at((400.0, 150.0)), (400.0, 300.0));
        assert_eq!(fit.point_at((800.0, 300.0)), (1200.0, 600.0));
    }

    #[test]
    fn a_thin_line_survives_shrinking_to_an_eighth() {
        for column in 0..16 {
            let line = canvas((16, 16), |x, _| if x == column { 0xff } else { 0 });
            let sum: u32 = fitted(line, (2, 2))[..2].iter().sum();
            assert!((30..=32).contains(&sum), "column {column} gives {sum}");
        }
    }

    #[test]
    fn only_the_rows_that_differ_count_as_changed() {
        let plain = canvas((3, 9), |_, _| 0);
        let marked = canvas((3, 9), |x, y| u32::from(x == 2 && (y == 2 || y == 5)));
        assert_eq!(marked.changed_rows(&plain), Some(2..6));
        assert_eq!(marked.changed_rows(&marked), None);
        assert_eq!(plain.changed_rows(&Canvas::default()), Some(0..9));
    }
}
