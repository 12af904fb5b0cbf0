//! What a simulated card shows, by its own account.

use super::{
    PlaneType, SimCard,
    properties::{OPAQUE_BLACK, ROTATE_0},
    state::{Connector, State, Values},
};
use crate::base::CapturedImage;
use crate::base::to_xrgb8888;
use smithay::backend::allocator::Fourcc;
use std::{collections::BTreeMap, time::Duration};

/// What a card shows and has counted, by its own account.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CardReport {
    /// The connectors, by index.
    pub ports: BTreeMap<usize, ConnectorReport>,
    /// Test commits.
    pub tests: u32,
    /// Commits that went through, flips aside.
    pub commits: u32,
    /// Flips that were taken while a connector was being probed or powered up.
    #[doc(hidden)]
    pub flips_while_slow: u32,
    /// Flips that waited inside their ioctl.
    #[doc(hidden)]
    pub waits: u32,
    /// Calls from the event loop's thread that could have waited for hardware.
    #[doc(hidden)]
    pub waits_on_the_loop: u32,
    /// CRTCs that have a mode.
    pub bound_crtcs: u32,
    /// Overlay and cursor planes, rotations, LUTs and the like that another master left.
    #[doc(hidden)]
    pub leftovers: u32,
    /// Framebuffers that exist.
    pub framebuffers: u32,
    /// Framebuffers and blobs that were ever made.
    #[doc(hidden)]
    pub creations: u32,
    /// Fences that came with commits.
    #[doc(hidden)]
    pub fences: u32,
    /// Blobs that exist.
    pub blobs: u32,
    /// The descriptor, and the framebuffers, blobs and buffers that its owner has not freed.
    #[doc(hidden)]
    pub open_objects: u32,
}

/// What one connector shows and has counted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ConnectorReport {
    /// The connector's name.
    pub name: String,
    /// Width, height and pixel clock in kHz, if it is lit.
    pub mode: Option<(u16, u16, u32)>,
    /// The index of its CRTC.
    pub crtc: Option<usize>,
    /// The value of `max bpc`.
    pub max_bpc: u32,
    /// Whether its framebuffer has a modifier.
    #[doc(hidden)]
    pub has_modifier: bool,
    /// The colour of its top left pixel, as 0xRRGGBB.
    pub corner: u32,
    /// The same in the commit that last powered it up.
    pub first_corner: u32,
    /// The colour of the pixel in its middle.
    pub centre: u32,
    /// Where its picture starts in its framebuffer.
    pub source: (u32, u32),
    /// Whether its CRTC has adaptive sync on.
    pub vrr: bool,
    /// Red, green and blue of the last entry of its gamma table, if it has one.
    pub gamma: Option<[u16; 3]>,
    /// The connector's properties, by the kernel's names.
    pub properties: BTreeMap<String, u64>,
    /// Flips that it made in one commit with another CRTC.
    #[doc(hidden)]
    pub joint_flips: u32,
    /// Flips that waited for no vblank.
    pub torn_flips: u32,
    /// The top left corner of its overlay plane, if that is on.
    pub overlay: Option<(i32, i32)>,
    /// That of its cursor plane.
    pub cursor: Option<(i32, i32)>,
    /// The width of its cursor plane, or 0.
    pub cursor_width: u32,
    /// Left, top, right and bottom of the first damage clip of the latest commit.
    pub damage: Option<[i32; 4]>,
    /// Whether `link-status` is bad.
    pub link_is_bad: bool,
    /// Probes.
    pub probes: u32,
    /// How often it was powered up.
    pub enables: u32,
    /// Flips.
    pub flips: u32,
    /// The longest time between two flips since [`SimCard::forget_gaps`].
    #[doc(hidden)]
    pub longest_gap: Duration,
    /// The vblanks since then that passed between two flips, with no flip of their own.
    #[doc(hidden)]
    pub skipped_vblanks: u32,
}

impl SimCard {
    /// What a connector's primary plane holds, if the connector is lit.
    pub fn picture(&self, connector: usize) -> Option<CapturedImage> {
        let state = self.state();
        let connector = state.connectors.get(&connector)?;
        let crtc = state.crtc_of(&state.values, connector)?;
        let framebuffer = state.shown_on(&state.values, crtc.id, PlaneType::Primary)?;
        let mut pixels = Vec::new();
        for pixel in framebuffer.pixels.to_pixels() {
            pixels.extend(to_xrgb8888(pixel, framebuffer.format).to_le_bytes());
        }
        Some(CapturedImage {
            size: framebuffer.size,
            pixels,
        })
    }

    /// The format of what a connector's primary or cursor plane holds, and its pixels row by row.
    pub fn raw_picture(&self, connector: usize, plane: PlaneType) -> Option<(Fourcc, Vec<u32>)> {
        let state = self.state();
        let crtc = state.crtc_of(&state.values, state.connectors.get(&connector)?)?;
        let framebuffer = state.shown_on(&state.values, crtc.id, plane)?;
        Some((framebuffer.format, framebuffer.pixels.to_pixels()))
    }

    /// The contents of the blob that a property such as `HDR_OUTPUT_METADATA` has for its value.
    pub fn blob(&self, id: u64) -> Option<Vec<u8>> {
        let state = self.state();
        Some(state.blobs.get(&u32::try_from(id).ok()?)?.value.clone())
    }

    /// The card's own account of itself.
    pub fn report(&self) -> CardReport {
        let state = self.state();
        let mut connectors = BTreeMap::new();
        for (&index, connector) in &state.connectors {
            connectors.insert(index, connector_report(&state, connector));
        }
        let bound_crtcs = state
            .crtcs
            .iter()
            .filter(|crtc| state.values.get(crtc.id, "MODE_ID") != 0);
        CardReport {
            ports: connectors,
            tests: state.tests,
            commits: state.commits,
            creations: state.creations,
            fences: state.fences,
            flips_while_slow: state.flips_while_slow,
            waits: state.waits,
            waits_on_the_loop: state.waits_on_the_loop,
            bound_crtcs: bound_crtcs.count() as u32,
            leftovers: count_leftovers(&state),
            framebuffers: state.framebuffers.len() as u32,
            blobs: state.blobs.len() as u32,
            open_objects: count_open_objects(&state),
        }
    }
}

fn count_leftovers(state: &State) -> u32 {
    let values = &state.values;
    let mut count = 0;
    for (&object, properties) in &values.0 {
        let is_in_use = values.get(object, "CRTC_ID") != 0 || values.is_active(object);
        if !is_in_use {
            continue;
        }
        for (name, &value) in properties {
            let default = match &**name {
                "GAMMA_LUT" | "CTM" | "Colorspace" | "HDR_OUTPUT_METADATA" => 0,
                "color format" | "SHARPNESS_STRENGTH" | "SCALING_FILTER" | "COLOR_PIPELINE" => 0,
                "BACKGROUND_COLOR" => OPAQUE_BLACK,
                "rotation" => u64::from(ROTATE_0),
                _ => continue,
            };
            if value != default {
                count += 1;
            }
        }
    }
    for plane in &state.planes {
        if plane.spec.kind != PlaneType::Primary && values.get(plane.id, "FB_ID") != 0 {
            count += 1;
        }
    }
    count
}

fn count_open_objects(state: &State) -> u32 {
    let blobs = state.blobs.values().filter(|blob| blob.is_open);
    let framebuffers = state
        .framebuffers
        .values()
        .filter(|framebuffer| framebuffer.is_open);
    let descriptors = usize::from(state.timer.is_some());
    (blobs.count() + framebuffers.count() + state.buffers.len() + descriptors) as u32
}

fn connector_report(state: &State, connector: &Connector) -> ConnectorReport {
    let values = &state.values;
    let counters = &connector.counters;
    let mut report = ConnectorReport {
        name: connector.name(),
        max_bpc: values.id(connector.id, "max bpc"),
        link_is_bad: values.get(connector.id, "link-status") != 0,
        first_corner: connector.first_corner,
        damage: connector.damage,
        probes: counters.probes,
        enables: counters.enables,
        flips: counters.flips,
        joint_flips: counters.joint_flips,
        torn_flips: counters.torn_flips,
        skipped_vblanks: counters.skipped_vblanks,
        longest_gap: counters.longest_gap,
        ..ConnectorReport::default()
    };
    if let Some(properties) = values.0.get(&connector.id) {
        for (name, &value) in properties {
            report.properties.insert(name.to_string(), value);
        }
    }

    let Some(crtc) = state.crtc_of(values, connector) else {
        return report;
    };
    let [primary, overlay, cursor] = [PlaneType::Primary, PlaneType::Overlay, PlaneType::Cursor]
        .map(|kind| state.plane_on(values, crtc.id, kind));
    report.crtc = state.crtcs.iter().position(|other| other.id == crtc.id);
    report.vrr = values.get(crtc.id, "VRR_ENABLED") != 0;
    report.gamma = last_gamma_entry(state, crtc.id);
    report.has_modifier = state
        .framebuffer_on(values, primary)
        .is_some_and(|framebuffer| framebuffer.modifier.is_some());
    report.source = source_position(values, primary);
    report.corner = pixel_at(state, primary, 0, 0);
    if let Some(mode) = state.active_mode(values, crtc.id) {
        let (width, height) = mode.size();
        report.mode = Some((width, height, mode.clock_khz));
        report.centre = pixel_at(state, primary, width / 2, height / 2);
    }
    report.overlay = plane_position(values, overlay);
    report.cursor = plane_position(values, cursor);
    if report.cursor.is_some() {
        report.cursor_width = values.id(cursor, "CRTC_W");
    }
    report
}

/// Where a plane is on its CRTC, if it is on.
fn plane_position(values: &Values, plane: u32) -> Option<(i32, i32)> {
    if values.get(plane, "FB_ID") == 0 {
        return None;
    }
    let x = values.get(plane, "CRTC_X") as i32;
    let y = values.get(plane, "CRTC_Y") as i32;
    Some((x, y))
}

/// Where a plane's source rectangle starts in its framebuffer, in whole pixels.
fn source_position(values: &Values, plane: u32) -> (u32, u32) {
    let x = values.id(plane, "SRC_X") >> 16;
    let y = values.id(plane, "SRC_Y") >> 16;
    (x, y)
}

/// The colour that a plane shows at a point, or black if it shows none.
fn pixel_at(state: &State, plane: u32, x: u16, y: u16) -> u32 {
    let Some(framebuffer) = state.framebuffer_on(&state.values, plane) else {
        return 0;
    };
    let (left, top) = source_position(&state.values, plane);
    let column = left as usize + usize::from(x);
    let row = top as usize + usize::from(y);
    let index = row * usize::from(framebuffer.size.0) + column;
    framebuffer.color(index)
}

fn last_gamma_entry(state: &State, crtc: u32) -> Option<[u16; 3]> {
    let table = state.blobs.get(&state.values.id(crtc, "GAMMA_LUT"))?;
    // A `drm_color_lut` is red, green, blue and padding, of 16 bits each.
    let (channels, _) = table.value.last_chunk::<8>()?.as_chunks::<2>();
    Some(channels.first_chunk::<3>()?.map(u16::from_ne_bytes))
}
