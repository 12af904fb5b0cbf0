//! Colours on the simulated card, as both renderers convert them, against `headway_tests::color`.

mod accuracy;
mod blending;
mod icc;
mod signal;

use headway_backend::{
    RendererKind,
    sim::{CardSpec, PlaneType},
};
use headway_output_manager::{ColorDescription, Primaries, SurfaceColor, TransferCurve};
use headway_tests::{
    rig::{Bitmap, Card, Rig},
    scenarios::{best, extended, monitor},
};
use smithay::backend::{allocator::Fourcc, renderer::element::Id};
use std::sync::Arc;

const NAME: &str = "HDMI-A-1";
const RENDERERS: [RendererKind; 2] = [RendererKind::Pixman, RendererKind::Gles];
/// The code of a peak of 800 cd/m² in an EDID.
const PEAK_800: u8 = 128;

/// One monitor that takes PQ and HLG.
struct Screen {
    rig: Rig,
    card: Card,
}

/// What a plane holds.
struct Picture {
    bits: u32,
    pixels: Vec<u32>,
}

fn card_with_peak(code: u8) -> CardSpec {
    let block = [
        2, 3, 15, 0, 0xe3, 5, 0xc0, 0, 0xe6, 6, 0x0d, 1, code, 80, 20,
    ];
    CardSpec::new(1, &[1]).port("HDMI-A", 1, Some(extended(&monitor(1), &block)))
}

fn hdr10(peak: Option<f64>) -> ColorDescription {
    let mut description = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
    description.max_cll = peak;
    description
}

fn bitmap(corner: (i32, i32), width: i32, format: Fourcc, pixels: &[u32]) -> Bitmap {
    let bytes: Vec<u8> = pixels
        .iter()
        .flat_map(|pixel| pixel.to_le_bytes())
        .collect();
    Bitmap::new(corner, width, format, &bytes)
}

impl Screen {
    fn new(renderer: RendererKind) -> Screen {
        Screen::of(renderer, &card_with_peak(PEAK_800))
    }

    fn of(renderer: RendererKind, spec: &CardSpec) -> Screen {
        let mut rig = Rig::simulated();
        rig.options.renderer = renderer;
        rig.options.manages_color = true;
        let card = rig.start_with(spec);
        Screen { rig, card }
    }

    fn set(&mut self, words: &str) {
        self.rig.set(NAME, words).unwrap();
    }

    fn describe(&mut self, element: Id, description: ColorDescription) {
        let mut color = SurfaceColor::default();
        color.description = Some(Arc::new(description));
        self.rig
            .compositor()
            .backend
            .set_element_color(element, color);
    }

    fn picture(&mut self) -> Picture {
        self.plane(PlaneType::Primary)
    }

    fn plane(&mut self, plane: PlaneType) -> Picture {
        self.rig.draw();
        let Card::Sim(card) = &self.card else {
            unreachable!("the rig is simulated");
        };
        let (format, pixels) = card.raw_picture(0, plane).unwrap();
        let bits = if format == Fourcc::Xrgb2101010 { 10 } else { 8 };
        Picture { bits, pixels }
    }
}

impl Picture {
    fn at(&self, x: usize, y: usize) -> u32 {
        self.pixels[y * usize::from(best().size().0) + x]
    }
}
