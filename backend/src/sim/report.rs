//! What a simulated card shows, by its own account.

use super::{
    SimCard,
    state::{Port, State},
};
use crate::base::CapturedImage;
use std::{collections::BTreeMap, time::Duration};

/// What a card shows and has counted, by its own account.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CardReport {
    /// The ports, by index.
    pub ports: BTreeMap<usize, PortReport>,
    /// Test commits.
    pub tests: u32,
    /// Commits that went through, flips aside.
    pub commits: u32,
    /// Flips that were taken while a port was being probed or powered up.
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

/// What one port shows and has counted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PortReport {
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
    /// The vblanks in that time between two flips.
    #[doc(hidden)]
    pub skipped_vblanks: u32,
}

impl SimCard {
    /// What a port's primary plane holds, if the port is lit.
    pub fn picture(&self, port: usize) -> Option<CapturedImage> {
        let state = self.state();
        let framebuffer = state.picture_of(&state.values, state.ports.get(&port)?)?;
        let pixels = framebuffer
            .pixels
            .to_pixels()
            .into_iter()
            .flat_map(u32::to_le_bytes)
            .collect();
        Some(CapturedImage {
            size: framebuffer.size,
            pixels,
        })
    }

    /// The card's own account of itself.
    pub fn report(&self) -> CardReport {
        let state = self.state();
        let values = &state.values;
        let is_odd = |(name, value): (&&str, &u64)| match *name {
            "GAMMA_LUT" | "CTM" | "Colorspace" | "HDR_OUTPUT_METADATA" => *value != 0,
            "rotation" => *value != 1,
            _ => false,
        };
        let in_use = values
            .0
            .iter()
            .filter(|(id, _)| values.get(**id, "CRTC_ID") | values.get(**id, "ACTIVE") != 0);
        let extra_planes = state
            .crtcs
            .iter()
            .flat_map(|crtc| &crtc.planes[1..])
            .filter(|plane| values.get(**plane, "FB_ID") != 0);
        let open = state.blobs.values().filter(|blob| blob.is_open).count()
            + state
                .framebuffers
                .values()
                .filter(|framebuffer| framebuffer.is_open)
                .count()
            + state.dumbs.len()
            + usize::from(state.timer.is_some());
        CardReport {
            ports: state
                .ports
                .iter()
                .map(|(index, port)| (*index, port_report(&state, port)))
                .collect(),
            tests: state.tests,
            commits: state.commits,
            creations: state.creations,
            fences: state.fences,
            flips_while_slow: state.flips_while_slow,
            waits: state.waits,
            waits_on_the_loop: state.waits_on_the_loop,
            bound_crtcs: state
                .crtcs
                .iter()
                .filter(|crtc| values.get(crtc.id, "MODE_ID") != 0)
                .count() as u32,
            leftovers: (in_use
                .flat_map(|(_, values)| values)
                .filter(|value| is_odd(*value))
                .count()
                + extra_planes.count()) as u32,
            framebuffers: state.framebuffers.len() as u32,
            blobs: state.blobs.len() as u32,
            open_objects: open as u32,
        }
    }
}

fn port_report(state: &State, port: &Port) -> PortReport {
    let (values, crtc) = (&state.values, state.values.id(port.id, "CRTC_ID"));
    let mode = state
        .mode(values, crtc)
        .filter(|_| values.get(crtc, "ACTIVE") != 0);
    let picture = state.picture_of(values, port);
    let plane = state
        .crtcs
        .iter()
        .find(|other| other.id == crtc)
        .map_or(0, |crtc| crtc.planes[0]);
    let source = (
        values.id(plane, "SRC_X") >> 16,
        values.id(plane, "SRC_Y") >> 16,
    );
    let pixel = |x: u32, y: u32| {
        let index =
            |width: u16| (source.1 + y) as usize * usize::from(width) + (source.0 + x) as usize;
        picture
            .and_then(|framebuffer| framebuffer.pixels.pixel(index(framebuffer.size.0)))
            .unwrap_or(0)
            & 0xff_ffff
    };
    let planes = state
        .crtcs
        .iter()
        .find(|other| other.id == crtc)
        .map(|crtc| crtc.planes);
    let cursor = planes
        .map(|planes| planes[2])
        .filter(|&plane| values.get(plane, "FB_ID") != 0);
    let brightest = state
        .blobs
        .get(&values.id(crtc, "GAMMA_LUT"))
        .and_then(|table| table.value.last_chunk::<8>());
    PortReport {
        name: format!("{}-{}", port.kind.name(), port.index),
        mode: mode.map(|mode| (mode.size().0, mode.size().1, mode.clock_khz)),
        crtc: state.crtcs.iter().position(|other| other.id == crtc),
        max_bpc: values.id(port.id, "max bpc"),
        has_modifier: picture.is_some_and(|framebuffer| framebuffer.has_modifier),
        corner: pixel(0, 0),
        centre: mode.map_or(0, |mode| {
            pixel(u32::from(mode.size().0) / 2, u32::from(mode.size().1) / 2)
        }),
        source,
        vrr: values.get(crtc, "VRR_ENABLED") != 0,
        gamma: brightest
            .map(|entry| [0, 2, 4].map(|at| u16::from_ne_bytes([entry[at], entry[at + 1]]))),
        properties: values
            .0
            .get(&port.id)
            .into_iter()
            .flatten()
            .map(|(name, value)| ((*name).into(), *value))
            .collect(),
        joint_flips: port.joint_flips,
        torn_flips: port.torn_flips,
        overlay: state.corner_of(values, port, 1),
        cursor: state.corner_of(values, port, 2),
        cursor_width: cursor.map_or(0, |plane| values.id(plane, "CRTC_W")),
        first_corner: port.first_corner,
        skipped_vblanks: port.skipped_vblanks,
        damage: port.damage,
        link_is_bad: values.get(port.id, "link-status") != 0,
        probes: port.probes,
        enables: port.enables,
        flips: port.flips,
        longest_gap: port.longest_gap,
    }
}
