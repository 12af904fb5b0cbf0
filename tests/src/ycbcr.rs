//! YCbCr by the formulas of ITU-T H.273. It shares no code with the product.

use headway_output_manager::{self as model, ColorRepresentation};
use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_surface_v1::{
    Coefficients, Range,
};

#[derive(Clone, Copy, Debug)]
pub struct Ycbcr {
    pub matrix: Coefficients,
    pub range: Range,
    pub bits: u32,
}

impl Ycbcr {
    /// BT.601, 709 and 2020, each in both ranges. The first is what holds unless a client says more.
    pub fn all(bits: u32) -> Vec<Ycbcr> {
        let mut all = Vec::new();
        for matrix in [
            Coefficients::Bt601,
            Coefficients::Bt709,
            Coefficients::Bt2020,
        ] {
            for range in [Range::Limited, Range::Full] {
                all.push(Ycbcr {
                    matrix,
                    range,
                    bits,
                });
            }
        }
        all
    }

    /// The product's name for it.
    pub fn representation(self) -> ColorRepresentation {
        ColorRepresentation {
            coefficients: match self.matrix {
                Coefficients::Bt601 => model::Coefficients::Bt601,
                Coefficients::Bt709 => model::Coefficients::Bt709,
                _ => model::Coefficients::Bt2020,
            },
            range: match self.range {
                Range::Limited => model::ColorRange::Limited,
                _ => model::ColorRange::Full,
            },
        }
    }

    /// The shares of red and blue in luma.
    fn weights(self) -> (f64, f64) {
        match self.matrix {
            Coefficients::Bt601 => (0.299, 0.114),
            Coefficients::Bt709 => (0.2126, 0.0722),
            Coefficients::Bt2020 => (0.2627, 0.0593),
            other => panic!("{other:?} is not known"),
        }
    }

    /// The code of 0 and the number of codes from there to 1, for Y, Cb and Cr.
    fn scales(self) -> [(f64, f64); 3] {
        let step = f64::from(1 << (self.bits - 8));
        let full = 256.0 * step - 1.0;
        let (luma, chroma) = match self.range {
            Range::Limited => ((16.0 * step, 219.0 * step), 224.0 * step),
            _ => ((0.0, full), full),
        };
        [luma, (128.0 * step, chroma), (128.0 * step, chroma)]
    }

    /// The nearest codes for a colour.
    pub fn codes(self, [red, green, blue]: [f64; 3]) -> [u16; 3] {
        let (kr, kb) = self.weights();
        let luma = kr * red + (1.0 - kr - kb) * green + kb * blue;
        let cb = (blue - luma) / (2.0 - 2.0 * kb);
        let cr = (red - luma) / (2.0 - 2.0 * kr);
        let greatest = (1 << self.bits) - 1;
        std::array::from_fn(|index| {
            let (zero, span) = self.scales()[index];
            ((zero + span * [luma, cb, cr][index]).round() as u16).min(greatest)
        })
    }

    /// The colour that codes stand for.
    pub fn rgb(self, codes: [u16; 3]) -> [f64; 3] {
        let [luma, cb, cr] = std::array::from_fn(|index| {
            let (zero, span) = self.scales()[index];
            (f64::from(codes[index]) - zero) / span
        });
        let (kr, kb) = self.weights();
        let red = luma + cr * (2.0 - 2.0 * kr);
        let blue = luma + cb * (2.0 - 2.0 * kb);
        let green = (luma - kr * red - kb * blue) / (1.0 - kr - kb);
        [red, green, blue].map(|value| value.clamp(0.0, 1.0))
    }
}
