//! Colour bars in each encoding, and the sRGB that they should come out as.

use crate::buffers::{Layout, card};
use headway_output_manager::{ColorDescription, TransferCurve};
use headway_tests::{
    client::color::{Creator, Primaries, TransferFunction},
    color::{self, Rgb},
    ycbcr::Ycbcr,
};
use smithay::reexports::drm::buffer::{DrmFourcc, DrmModifier};
use std::os::fd::OwnedFd;

/// Of their size, which is small because the guest's CPU is emulated.
pub const MODELINE: &str = "1 128 136 144 160 32 36 40 104";
const WIDTH: usize = 128;
const HEIGHT: usize = 32;
const BAR_WIDTH: usize = WIDTH / BARS.len();
/// A wrong matrix shows most in the pure colours, and a wrong range near black and white.
const BARS: [Rgb; 16] = [
    [0.0, 0.0, 0.0],
    [0.02, 0.02, 0.02],
    [0.5, 0.5, 0.5],
    [0.97, 0.97, 0.97],
    [1.0, 1.0, 1.0],
    [1.0, 0.0, 0.0],
    [0.0, 1.0, 0.0],
    [0.0, 0.0, 1.0],
    [0.0, 1.0, 1.0],
    [1.0, 0.0, 1.0],
    [1.0, 1.0, 0.0],
    [0.8, 0.6, 0.5],
    [0.2, 0.4, 0.7],
    [0.3, 0.7, 0.2],
    [0.9, 0.2, 0.3],
    [0.1, 0.15, 0.05],
];

/// What RGB values mean. vkms has curves only for sRGB, and cannot clip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Space {
    Srgb,
    Linear,
    /// sRGB, with a red that has a fifth of its light replaced by white.
    PaleRed,
}

#[derive(Debug)]
pub struct Bars {
    /// `None` for XRGB8888.
    pub ycbcr: Option<Ycbcr>,
    pub space: Space,
    /// Whether its YCbCr is in one plane of memory.
    is_packed: bool,
}

impl Space {
    pub fn describe(self, creator: &Creator) {
        if self == Space::Linear {
            creator.set_primaries_named(Primaries::Srgb);
            creator.set_tf_power(10_000);
            return;
        }
        // XYZ of 0.8 times red and 0.2 times white is 0.520004, 0.370111, 0.233276.
        creator.set_primaries(
            462_888, 329_459, 300_000, 600_000, 150_000, 60_000, 312_700, 329_000,
        );
        creator.set_tf_named(TransferFunction::CompoundPower24);
    }

    pub fn description(self) -> ColorDescription {
        let mut description = ColorDescription::SRGB;
        match self {
            Space::Srgb => {}
            Space::Linear => description.curve = TransferCurve::Linear,
            Space::PaleRed => description.primaries.red = (0.462_888, 0.329_459),
        }
        description
    }

    fn to_srgb(self, values: Rgb) -> Rgb {
        let light = match self {
            Space::Srgb => return values,
            Space::Linear => values.map(|value| value * color::WHITE),
            Space::PaleRed => {
                let matrix = [[1.0, 0.0, 0.0], [0.2, 0.8, 0.0], [0.2, 0.0, 0.8]];
                color::mix(matrix, values.map(color::from_srgb))
            }
        };
        light.map(color::to_srgb)
    }
}

impl Bars {
    /// Three that need a conversion, and then each encoding and range in 8 bits and in 10.
    pub fn all(is_packed: bool) -> Vec<Bars> {
        let mut kinds = vec![
            (None, Space::Linear),
            (Some(Ycbcr::all(8)[2]), Space::PaleRed),
            (None, Space::PaleRed),
        ];
        for ycbcr in [8, 10].into_iter().flat_map(Ycbcr::all) {
            kinds.push((Some(ycbcr), Space::Srgb));
        }
        let bars = |(ycbcr, space)| Bars {
            ycbcr,
            space,
            is_packed,
        };
        kinds.into_iter().map(bars).collect()
    }

    fn codes(&self, bar: Rgb) -> [u16; 3] {
        match self.ycbcr {
            Some(ycbcr) => ycbcr.codes(bar),
            None => bar.map(|value| (value * 255.0).round() as u16),
        }
    }

    fn expected(&self, bar: Rgb) -> Rgb {
        let codes = self.codes(bar);
        self.space.to_srgb(match self.ycbcr {
            Some(ycbcr) => ycbcr.rgb(codes),
            None => codes.map(|code| f64::from(code) / 255.0),
        })
    }

    /// The format, and a row of each of its planes.
    fn rows(&self) -> (DrmFourcc, Vec<Vec<u8>>) {
        let pixels = (0..WIDTH).map(|column| self.codes(BARS[column / BAR_WIDTH]));
        let Some(Ycbcr { bits, .. }) = self.ycbcr else {
            let channels = pixels.flat_map(|[red, green, blue]| [blue, green, red, 0]);
            let row = channels.map(|code| code as u8).collect();
            return (DrmFourcc::Xrgb8888, vec![row]);
        };
        let bytes = |code: u16| match bits {
            8 => vec![code as u8],
            _ => (code << 6).to_le_bytes().to_vec(),
        };
        if self.is_packed {
            let pairs = pixels.step_by(2).flat_map(|[y, cb, cr]| [y, cb, y, cr]);
            let format = [DrmFourcc::Yuyv, DrmFourcc::Y210][usize::from(bits > 8)];
            return (format, vec![pairs.flat_map(bytes).collect()]);
        }
        let luma = pixels.clone().map(|codes| codes[0]);
        let chroma = pixels.step_by(2).flat_map(|[_, cb, cr]| [cb, cr]);
        let rows = vec![
            luma.flat_map(bytes).collect(),
            chroma.flat_map(bytes).collect(),
        ];
        let format = [DrmFourcc::Nv12, DrmFourcc::P010][usize::from(bits > 8)];
        (format, rows)
    }

    pub fn dmabuf(&self) -> (OwnedFd, Layout) {
        let (format, rows) = self.rows();
        let dumb_size = (WIDTH as i32, (HEIGHT * rows.len()) as i32);
        let exported = card().export_with(dumb_size, |bytes, pitch| {
            for (index, line) in bytes.chunks_exact_mut(pitch).enumerate() {
                let row = &rows[index / HEIGHT];
                line[..row.len()].copy_from_slice(row);
            }
        });
        let layout = Layout {
            size: (WIDTH as i32, HEIGHT as i32),
            format,
            modifier: DrmModifier::Linear,
            pitch: exported.pitch,
            planes: rows.len() as u32,
        };
        (exported.file, layout)
    }

    /// Prints and returns by how many codes the worst bar is off in a picture of XRGB8888.
    pub fn error_in(&self, pixels: &[u32]) -> f64 {
        let errors = BARS.iter().enumerate().map(|(index, bar)| {
            let pixel = pixels[HEIGHT / 2 * WIDTH + index * BAR_WIDTH + BAR_WIDTH / 2];
            color::error(pixel, 8, self.expected(*bar))
        });
        let error = errors.fold(0.0, f64::max);
        println!("{error:.2} codes for {self:?}");
        error
    }
}
