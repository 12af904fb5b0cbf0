//! What a simulated card sends down a cable: its planes, blended and passed through the gamma table.

use super::{
    PlaneType, SimCard,
    state::{Connector, State},
};
use crate::{base::CapturedImage, drm::Mapping};
use smithay::{
    backend::allocator::Fourcc,
    reexports::pixman::{FormatCode, Image, Operation, Solid},
};
use std::{sync::Arc, time::Duration};

/// A CRTC's state after one commit. Its pixels can be read without the card's lock.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scanout {
    size: (u16, u16),
    /// From the bottom up.
    layers: Vec<Layer>,
    /// The contents of `GAMMA_LUT`.
    gamma: Option<Vec<u8>>,
    /// It tells apart two commits that have the same framebuffers.
    shown_at: Duration,
}

/// A plane that is on.
#[derive(Clone, Debug, PartialEq)]
struct Layer {
    pixels: SharedPixels,
    format: Fourcc,
    framebuffer_size: (u16, u16),
    pitch: u32,
    source: (i32, i32),
    position: (i32, i32),
    size: (i32, i32),
}

/// Equal if it is the same memory.
#[derive(Clone, Debug)]
struct SharedPixels(Arc<Mapping>);

impl PartialEq for SharedPixels {
    fn eq(&self, other: &SharedPixels) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl SimCard {
    /// What a connector's monitor shows: all planes, through the gamma table. `None` if it is dark
    /// or asleep.
    pub fn scanout(&self, connector: usize) -> Option<CapturedImage> {
        let state = self.state();
        let scanout = Scanout::of(&state, state.connectors.get(&connector)?)?;
        drop(state);
        let mut pixels = Vec::new();
        scanout.draw(&mut pixels);
        Some(CapturedImage {
            size: scanout.size(),
            pixels: pixels.into_iter().flat_map(u32::to_le_bytes).collect(),
        })
    }
}

impl Scanout {
    /// `None` unless the connector has an active CRTC.
    pub(super) fn of(state: &State, connector: &Connector) -> Option<Scanout> {
        let values = &state.values;
        let crtc = state.crtc_of(values, connector)?;
        let mode = state.active_mode(values, crtc.id)?;

        let mut planes = Vec::new();
        for plane in &state.planes {
            if values.id(plane.id, "CRTC_ID") == crtc.id {
                let height = match plane.spec.kind {
                    PlaneType::Primary => 0,
                    PlaneType::Overlay => 1,
                    PlaneType::Cursor => 2,
                };
                planes.push((height, values.get(plane.id, "zpos"), plane.id));
            }
        }
        planes.sort_unstable();
        let layers = planes.iter().filter_map(|&(.., id)| Layer::of(state, id));
        let gamma = state.blobs.get(&values.id(crtc.id, "GAMMA_LUT"));
        Some(Scanout {
            size: mode.size(),
            layers: layers.collect(),
            gamma: gamma.map(|blob| blob.value.clone()),
            shown_at: crtc.busy_until,
        })
    }

    pub fn size(&self) -> (u16, u16) {
        self.size
    }

    /// Makes `pixels` the picture, as XRGB8888 with no padding.
    pub fn draw(&self, pixels: &mut Vec<u32>) {
        let width = usize::from(self.size.0);
        let height = usize::from(self.size.1);
        pixels.resize(width * height, 0);
        let format = FormatCode::X8R8G8B8;
        let Ok(mut picture) =
            Image::from_slice_mut(format, width, height, pixels, width * 4, false)
        else {
            return;
        };
        let whole = (width as i32, height as i32);
        if let Ok(black) = Solid::new([0u16, 0, 0, u16::MAX]) {
            picture.composite32(Operation::Src, &black, None, (0, 0), (0, 0), (0, 0), whole);
        }
        for layer in &self.layers {
            layer.blend_onto(&mut picture);
        }
        drop(picture);
        if let Some(table) = &self.gamma {
            apply_gamma(table, pixels);
        }
    }
}

impl Layer {
    fn of(state: &State, plane: u32) -> Option<Layer> {
        let framebuffer = state.framebuffer_on(&state.values, plane)?;
        let whole = |name| state.values.get(plane, name) as i32;
        let fixed = |name| (state.values.id(plane, name) >> 16) as i32;
        Some(Layer {
            pixels: SharedPixels(framebuffer.pixels.clone()),
            format: framebuffer.format,
            framebuffer_size: framebuffer.size,
            pitch: framebuffer.pitch,
            source: (fixed("SRC_X"), fixed("SRC_Y")),
            position: (whole("CRTC_X"), whole("CRTC_Y")),
            size: (fixed("SRC_W"), fixed("SRC_H")),
        })
    }

    /// A format that pixman does not know is left out.
    fn blend_onto(&self, picture: &mut Image<'_, '_>) {
        let Ok(format) = FormatCode::try_from(self.format) else {
            return;
        };
        let width = usize::from(self.framebuffer_size.0);
        let height = usize::from(self.framebuffer_size.1);
        let pitch = self.pitch as usize;
        let row_length = width * FormatCode::bpp(format) as usize / 8;
        let mapping = &self.pixels.0;
        let last_word = (pitch * height / 4).wrapping_sub(1);
        if row_length > pitch || !pitch.is_multiple_of(4) || mapping.pixel(last_word).is_none() {
            return;
        }
        // SAFETY: all rows lie inside the mapping, which outlives the image and is only read.
        let source =
            unsafe { Image::from_raw_mut(format, width, height, mapping.pixels(), pitch, false) };
        if let Ok(source) = source {
            picture.composite32(
                Operation::Over,
                &source,
                None,
                self.source,
                (0, 0),
                self.position,
                self.size,
            );
        }
    }
}

/// `table` is an array of `drm_color_lut`: red, green, blue and padding, of 16 bits each.
fn apply_gamma(table: &[u8], pixels: &mut [u32]) {
    let (entries, _) = table.as_chunks::<8>();
    let Some(last) = entries.len().checked_sub(1) else {
        return;
    };
    let [red, green, blue] = [0, 2, 4].map(|offset| {
        std::array::from_fn::<u32, 256, _>(|level| {
            let entry = entries[level * last / 255];
            u32::from(u16::from_ne_bytes([entry[offset], entry[offset + 1]]) >> 8)
        })
    });
    for pixel in pixels {
        let old = *pixel as usize;
        *pixel = red[old >> 16 & 0xff] << 16 | green[old >> 8 & 0xff] << 8 | blue[old & 0xff];
    }
}
