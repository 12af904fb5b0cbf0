//! A simulated monitor, and the EDID that it sends.

use super::edid::derive;
use headway_output_manager::{Edid, Mode, Timing};

const BLOCK: usize = 128;
const DESCRIPTOR: usize = 18;
const TIMINGS_IN_AN_EXTENSION: usize = 6;

/// A monitor to plug into a simulated card.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Monitor {
    /// Its EDID. Change it to test damaged ones.
    pub edid: Vec<u8>,
    /// Its modes, the preferred one first. With none, the card lists 1024x768 and less.
    pub modes: Vec<Mode>,
    /// Width and height in millimetres.
    pub size_mm: (u32, u32),
    /// Whether it is a headset or the like.
    pub non_desktop: bool,
    /// Whether not even its first mode is marked as preferred.
    pub prefers_none: bool,
}

impl Monitor {
    /// A monitor of about 96 pixels an inch. `vendor` is a three-letter PNP code.
    pub fn new(vendor: &str, model: &str, serial: u32, modes: &[Mode]) -> Monitor {
        let centimetres = |pixels: u16| (u32::from(pixels) * 254 / 9600).clamp(1, 255);
        let (width, height) = modes.first().map_or((0, 0), Mode::size);
        let size_mm = (centimetres(width) * 10, centimetres(height) * 10);
        Monitor {
            edid: edid(vendor, model, serial, modes, size_mm),
            modes: modes.to_vec(),
            size_mm,
            ..Monitor::default()
        }
    }

    /// The monitor that sends this EDID. It has the modes and the `non-desktop` flag that the
    /// kernel derives, on a connector that allows interlaced, stereo and 4:2:0 modes.
    pub fn from_edid(bytes: &[u8]) -> Monitor {
        let derived = derive(bytes);
        Monitor {
            edid: bytes.to_vec(),
            modes: derived.modes.iter().map(|(mode, _)| *mode).collect(),
            size_mm: derived.size_mm,
            non_desktop: derived.non_desktop,
            prefers_none: !derived.modes.iter().any(|(_, is_preferred)| *is_preferred),
        }
    }

    /// The monitor that `headwayctl sim plug` plugs in when it has no EDID and no earlier monitor.
    #[cfg(feature = "protocols")]
    pub(super) fn generic(serial: u32) -> Monitor {
        let modes = cvt_modes(&[(1920, 1080, 60), (1280, 720, 60), (1024, 768, 60)]);
        Monitor::new("HDW", "Sim Display", serial, &modes)
    }

    /// If it is a tile: a key for its tile group, and the kernel's `TILE` without the group's id.
    pub(super) fn tile(&self) -> Option<(String, String)> {
        let tile = Edid::parse(&self.edid).display_id?.tile?;
        let (columns, rows) = tile.grid;
        let (column, row) = tile.location;
        let (width, height) = tile.size;
        let geometry = format!("1:{columns}:{rows}:{column}:{row}:{width}:{height}");
        Some((format!("{:?}", tile.group), geometry))
    }
}

/// A CVT mode for each width, height and refresh rate in Hz.
pub(super) fn cvt_modes(sizes: &[(u32, u32, u32)]) -> Vec<Mode> {
    sizes
        .iter()
        .filter_map(|&(width, height, hertz)| Mode::cvt(width, height, hertz * 1000))
        .collect()
}

/// An EDID 1.4 that a kernel accepts, with each mode as a detailed timing.
fn edid(vendor: &str, model: &str, serial: u32, modes: &[Mode], size_mm: (u32, u32)) -> Vec<u8> {
    let timings: Vec<[u8; DESCRIPTOR]> = modes
        .iter()
        .map(|mode| detailed_timing(mode, size_mm))
        .collect();
    let (in_base, rest) = timings.split_at(timings.len().min(3));
    let extensions = rest.chunks(TIMINGS_IN_AN_EXTENSION).take(255);

    let mut base = base_header(vendor, serial, size_mm);
    base.extend(in_base.concat());
    base.extend(name_descriptor(model));
    while base.len() < BLOCK - 2 {
        base.extend(dummy_descriptor());
    }
    base.push(extensions.len() as u8);

    let mut edid = with_checksum(base);
    for timings in extensions {
        // CTA-861, revision 3, with no data blocks before the timings.
        let mut block = vec![2, 3, 4, 0];
        block.extend(timings.concat());
        edid.extend(with_checksum(block));
    }
    edid
}

/// The base block up to its descriptors.
fn base_header(vendor: &str, serial: u32, size_mm: (u32, u32)) -> Vec<u8> {
    let mut letters = 0u16;
    for letter in vendor.bytes().take(3) {
        letters = (letters << 5) | u16::from(letter & 0x1f);
    }
    let mut base = vec![0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
    base.extend(letters.to_be_bytes());
    // The product code.
    base.extend(1u16.to_le_bytes());
    base.extend(serial.to_le_bytes());
    // Made in week 1 of 2020, version 1.4, digital with 8 bits.
    base.extend([1, 30, 1, 4, 0xa0]);
    base.extend([(size_mm.0 / 10) as u8, (size_mm.1 / 10) as u8]);
    // Gamma 2.2, and the first timing is the preferred one.
    base.extend([120, 2]);
    // No chromaticities and no established timings.
    base.resize(38, 0);
    // No standard timings.
    base.resize(54, 1);
    base
}

fn name_descriptor(model: &str) -> Vec<u8> {
    let mut descriptor = vec![0, 0, 0, 0xfc, 0];
    descriptor.extend(model.bytes());
    descriptor.push(b'\n');
    descriptor.resize(DESCRIPTOR, b' ');
    descriptor
}

fn dummy_descriptor() -> Vec<u8> {
    let mut descriptor = vec![0, 0, 0, 0x10];
    descriptor.resize(DESCRIPTOR, 0);
    descriptor
}

/// Pads a block to its full length, and ends it with its checksum.
fn with_checksum(mut block: Vec<u8>) -> Vec<u8> {
    block.resize(BLOCK - 1, 0);
    let checksum = block.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte));
    block.push(checksum);
    block
}

/// The lengths of the active part, the blanking, the front porch and the sync pulse.
fn lengths(axis: Timing) -> [u32; 4] {
    let blanking = axis.total.saturating_sub(axis.active);
    let front_porch = axis.sync_start.saturating_sub(axis.active);
    let sync = axis.sync_end.saturating_sub(axis.sync_start);
    [axis.active, blanking, front_porch, sync].map(u32::from)
}

fn detailed_timing(mode: &Mode, size_mm: (u32, u32)) -> [u8; DESCRIPTOR] {
    let [width, hblank, hporch, hsync] = lengths(mode.horizontal);
    let [height, vblank, vporch, vsync] = lengths(mode.vertical);
    let high_nibbles = |first: u32, second: u32| (first >> 8) << 4 | second >> 8 & 0xf;
    let clock = mode.clock_khz / 10;
    // Separate sync, with the polarities of the kernel's flags.
    let flags = 0x18 | mode.flags & 4 | (mode.flags & 1) << 1;
    #[rustfmt::skip]
    let bytes = [
        clock, clock >> 8,
        width, hblank, high_nibbles(width, hblank),
        height, vblank, high_nibbles(height, vblank),
        hporch, hsync, vporch << 4 | vsync & 0xf,
        (hporch >> 8) << 6 | (hsync >> 8 & 3) << 4 | (vporch >> 4 & 3) << 2 | vsync >> 4 & 3,
        size_mm.0, size_mm.1, high_nibbles(size_mm.0, size_mm.1),
        0, 0, flags,
    ];
    bytes.map(|byte| byte as u8)
}
