//! A simulated monitor, and the EDID that it sends.

use headway_output_manager::{Edid, Mode};

/// Makers whose every product the kernel marks `non-desktop`: Oculus, HTC and Valve.
const HEADSET_VENDORS: [&str; 3] = ["OVR", "HVR", "VLV"];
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

    /// The monitor that sends this EDID, with its detailed timings and CTA video codes as modes.
    pub fn from_edid(bytes: &[u8]) -> Monitor {
        let edid = Edid::parse(bytes);
        let timings = edid
            .detailed_timings
            .iter()
            .chain(edid.display_id.iter().flat_map(|block| &block.timings));
        let coded = edid
            .vics
            .iter()
            .chain(&edid.ycbcr420_only_vics)
            .filter_map(|&code| Mode::from_vic(code));
        Monitor {
            edid: bytes.to_vec(),
            modes: edid
                .preferred_mode()
                .into_iter()
                .chain(timings.map(|timing| timing.mode))
                .chain(coded)
                .collect(),
            size_mm: edid.size_mm.unwrap_or_default(),
            non_desktop: edid
                .vendor_code
                .is_some_and(|vendor| HEADSET_VENDORS.contains(&vendor.as_str())),
            prefers_none: false,
        }
    }

    #[cfg(feature = "protocols")]
    pub(super) fn plain(serial: u32) -> Monitor {
        let modes = [(1920, 1080), (1280, 720), (1024, 768)]
            .map(|(width, height)| Mode::cvt(width, height, 60_000));
        Monitor::new(
            "HDW",
            "Sim Display",
            serial,
            &modes.into_iter().flatten().collect::<Vec<Mode>>(),
        )
    }

    /// What its tiles have in common, and the kernel's `TILE` without the number of the group.
    pub(super) fn tile(&self) -> Option<(String, String)> {
        let tile = Edid::parse(&self.edid).display_id?.tile?;
        let numbers = [tile.grid, tile.location]
            .map(|(across, down)| format!("{across}:{down}"))
            .join(":");
        Some((
            format!("{:?}", tile.group),
            format!("1:{numbers}:{}:{}", tile.size.0, tile.size.1),
        ))
    }
}

/// An EDID 1.4 that a kernel accepts, with each mode as a detailed timing.
fn edid(vendor: &str, model: &str, serial: u32, modes: &[Mode], size_mm: (u32, u32)) -> Vec<u8> {
    let letters = vendor.bytes().take(3).fold(0u16, |packed, letter| {
        packed << 5 | u16::from(letter & 0x1f)
    });
    let mut base = vec![0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
    base.extend(letters.to_be_bytes());
    base.extend(1u16.to_le_bytes());
    base.extend(serial.to_le_bytes());
    // Made in 2020, version 1.4, digital with 8 bits, the size, gamma 2.2, first timing preferred.
    base.extend([
        1,
        30,
        1,
        4,
        0xa0,
        (size_mm.0 / 10) as u8,
        (size_mm.1 / 10) as u8,
        120,
        2,
    ]);
    base.resize(38, 0);
    // No standard timings.
    base.resize(54, 1);

    let timings: Vec<[u8; DESCRIPTOR]> = modes
        .iter()
        .map(|mode| detailed_timing(mode, size_mm))
        .collect();
    let (in_base, rest) = timings.split_at(timings.len().min(3));
    base.extend(in_base.concat());
    base.extend([0, 0, 0, 0xfc, 0]);
    base.extend(
        model
            .bytes()
            .chain([b'\n'])
            .chain(std::iter::repeat(b' '))
            .take(13),
    );
    while base.len() < BLOCK - 2 {
        base.extend(
            [0, 0, 0, 0x10]
                .into_iter()
                .chain(std::iter::repeat(0))
                .take(DESCRIPTOR),
        );
    }
    let extensions = rest.chunks(TIMINGS_IN_AN_EXTENSION).take(255);
    base.push(extensions.len() as u8);

    let extensions = extensions.map(|timings| [&[2, 3, 4, 0], &timings.concat()[..]].concat());
    std::iter::once(base)
        .chain(extensions)
        .flat_map(seal)
        .collect()
}

fn seal(mut block: Vec<u8>) -> Vec<u8> {
    block.resize(BLOCK - 1, 0);
    block.push(block.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte)));
    block
}

fn detailed_timing(mode: &Mode, size_mm: (u32, u32)) -> [u8; DESCRIPTOR] {
    let parts = |axis: headway_output_manager::Timing| {
        let spans = [
            (0, axis.active),
            (axis.active, axis.total),
            (axis.active, axis.sync_start),
            (axis.sync_start, axis.sync_end),
        ];
        spans.map(|(from, to)| u32::from(to.saturating_sub(from)))
    };
    let ([width, hblank, hporch, hsync], [height, vblank, vporch, vsync]) =
        (parts(mode.horizontal), parts(mode.vertical));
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
