//! EDIDs with each kind of timing that the kernel reads, and each way to mark a headset.

use crate::scenarios::{extended, modes};
use headway_backend::sim::Monitor;
use headway_output_manager::Mode;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

const DESCRIPTORS: usize = 54;
const DESCRIPTOR: usize = 18;

/// An EDID 1.4 with one detailed timing, after `edit` has changed its base block.
fn base(vendor: &str, edit: impl FnOnce(&mut [u8])) -> Monitor {
    with_timing(vendor, modes()[2], edit)
}

fn with_timing(vendor: &str, mode: Mode, edit: impl FnOnce(&mut [u8])) -> Monitor {
    let mut edid = Monitor::new(vendor, "Built", 1, &[mode]).edid;
    edit(&mut edid);
    edid[127] = checksum(&edid[..127]);
    Monitor::from_edid(&edid)
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte))
}

/// Writes a display descriptor. Its data starts at byte 4.
fn set_descriptor(edid: &mut [u8], slot: usize, tag: u8, data: &[u8]) {
    let descriptor = &mut edid[DESCRIPTORS + slot * DESCRIPTOR..][..DESCRIPTOR];
    descriptor.fill(0);
    descriptor[3] = tag;
    descriptor[4..][..data.len()].copy_from_slice(data);
}

/// Adds a CTA block with these data blocks, each a tag and a payload.
fn with_cta(monitor: &Monitor, blocks: &[(u8, Vec<u8>)]) -> Monitor {
    let mut extension = vec![2, 3, 0, 0];
    for (tag, payload) in blocks {
        extension.push(tag << 5 | payload.len() as u8);
        extension.extend(payload);
    }
    extension[2] = extension.len() as u8;
    extended(monitor, &extension)
}

/// A DisplayID 2.0 display for this use, which prefers a timing of 2880x1600 at 90 Hz.
pub fn display_id(primary_use: u8) -> Monitor {
    let mut section = vec![0x20, 23, primary_use, 0, 0x22, 0, 20];
    section.extend(&(444_000u32 - 1).to_le_bytes()[..3]);
    section.push(0x80);
    for length in [2880u16, 80, 8, 32, 1600, 67, 3, 8] {
        section.extend((length - 1).to_le_bytes());
    }
    section.push(checksum(&section));
    section.insert(0, 0x70);
    extended(&base("DEL", |_| {}), &section)
}

/// A display with Microsoft's block for headsets and specialized displays.
pub fn microsoft(version: u8, is_for_desktops: bool) -> Monitor {
    let mut payload = vec![
        0x5c,
        0x12,
        0xca,
        version,
        u8::from(is_for_desktops) << 6 | 7,
    ];
    payload.resize(21, 1);
    with_cta(&base("HPN", |_| {}), &[(3, payload)])
}

/// A product with established timings that are larger than its detailed one.
pub fn product(vendor: &str, code: u16) -> Monitor {
    base(vendor, |edid| {
        edid[10..12].copy_from_slice(&code.to_le_bytes());
        edid[36] = 0x0e;
    })
}

/// An analogue monitor of EDID 1.2 with no detailed timing. Its established timings are 640x480@60
/// and 1024x768@75, and its standard ones 1280x1024@60, which DMT has, and 1152x864@85.
pub fn crt() -> Monitor {
    base("IVM", |edid| {
        edid[19..21].copy_from_slice(&[2, 0x0e]);
        edid[35..42].copy_from_slice(&[0x20, 0x02, 0, 0x81, 0x80, 0x71, 0x59]);
        set_descriptor(edid, 0, 0x10, &[]);
    })
}

/// A television with these video codes.
pub fn television(codes: &[u8]) -> Monitor {
    let blocks: Vec<_> = codes.chunks(31).map(|run| (2, run.to_vec())).collect();
    with_cta(&base("SNY", |_| {}), &blocks)
}

/// Any mixture of timings, range limits and data blocks. The same seed gives the same monitor.
pub fn random(seed: u8) -> Monitor {
    let rng = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let first = match rng.random_range(0..3) {
        0 => Mode::cvt(2560, 1600, 60_000),
        _ => Mode::from_vic([2, 4, 16, 31, 95][rng.random_range(0..5)]),
    };
    let monitor = with_timing("DEL", first.unwrap(), |edid| {
        edid[19] = rng.random_range(1..=4).max(rng.random_range(0..=4));
        edid[20] = if rng.random_bool(0.8) { 0x80 } else { 0 };
        edid[24] = rng.random_range(0..4);
        rng.fill(&mut edid[35..54]);
        set_descriptor(edid, 1, 0xfd, &range_limits(rng));
        for slot in 2..4 {
            let (tag, data) = more_timings(rng);
            set_descriptor(edid, slot, tag, &data);
        }
    });
    if rng.random_bool(0.3) {
        return monitor;
    }
    let mut codes = vec![4, 5, 19, 20, 32];
    codes.extend((0..rng.random_range(0..20)).map(|_| rng.random::<u8>()));
    let only_420 = vec![0x0e, rng.random_range(96..=102)];
    with_cta(&monitor, &[(2, codes), (3, hdmi(rng)), (7, only_420)])
}

fn range_limits(rng: &mut TestRng) -> Vec<u8> {
    let mut data = vec![if rng.random_bool(0.2) { 0b1010 } else { 0 }];
    for range in [24..61, 60..145, 15..50, 50..200, 8..70] {
        data.push(rng.random_range(range));
    }
    match rng.random_range(0..4) {
        // The default GTF, and no formula.
        formula @ (0 | 1) => data.push(formula),
        // A second curve for GTF.
        2 => data.extend([2, 0, rng.random_range(0..40), 70, 0xf4, 1, 128, 30]),
        _ => data.extend([
            4,
            0x11,
            rng.random::<u8>() & 0xfd,
            rng.random(),
            0xf8,
            rng.random(),
        ]),
    }
    data
}

/// A descriptor of established timings III, of standard timings, or of CVT codes.
fn more_timings(rng: &mut TestRng) -> (u8, [u8; 14]) {
    let tag = [0xf7, 0xfa, 0xf8][rng.random_range(0..3)];
    let mut data: [u8; 14] = rng.random();
    if tag == 0xf8 {
        // Heights of 514 to 1024 lines.
        for index in [2, 5, 8, 11] {
            data[index] = data[index] & 0x0c | 0x10;
        }
    }
    (tag, data)
}

/// HDMI's block, with two 4K modes and any stereo layouts.
fn hdmi(rng: &mut TestRng) -> Vec<u8> {
    let mut payload = vec![0x03, 0x0c, 0x00, 0x10, 0, 0, 60];
    let (present, latency_bytes) = [(0x20, 0), (0xa0, 2), (0xe0, 4)][rng.random_range(0..3)];
    payload.push(present);
    payload.extend(vec![1; latency_bytes]);
    let stereo_bytes = rng.random_range(0..10);
    payload.extend([rng.random::<u8>() & 0xe0, 2 << 5 | stereo_bytes]);
    payload.extend([rng.random_range(1..=4), rng.random_range(1..=4)]);
    for _ in 0..stereo_bytes {
        payload.push([0x01, 0x41, 0x06, 0x10, 0x28, 0x36][rng.random_range(0..6)]);
    }
    payload
}

/// Some of every kind, each with a name.
pub fn assorted() -> Vec<(String, Monitor)> {
    let mut all = vec![("CRT".to_owned(), crt())];
    let no_modes = base("DEL", |edid| set_descriptor(edid, 0, 0x10, &[]));
    all.push(("no modes".into(), no_modes));
    let codes: Vec<u8> = (0..=u8::MAX).collect();
    for run in codes.chunks(64) {
        all.push((format!("codes from {}", run[0]), television(run)));
    }
    for primary_use in [2, 7, 8] {
        all.push((
            format!("DisplayID use {primary_use}"),
            display_id(primary_use),
        ));
    }
    for (version, is_for_desktops) in [(1, true), (2, false), (3, false), (3, true), (4, false)] {
        let name = format!("Microsoft {version} {is_for_desktops}");
        all.push((name, microsoft(version, is_for_desktops)));
    }
    #[rustfmt::skip]
    let products = [
        ("OVR", 0x12), ("OVR", 2), ("VLV", 0x91b7), ("VLV", 0x3003), ("HVR", 0xaa02), ("SNY", 0x704),
        ("SAM", 0x254), ("MED", 0x7b8), ("EPI", 0xe780), ("SAM", 0x21d), ("VSC", 0x139c),
    ];
    for (vendor, code) in products {
        all.push((format!("{vendor} {code:#x}"), product(vendor, code)));
    }
    all.extend((0..60).map(|seed| (format!("seed {seed}"), random(seed))));
    all
}

/// Whether a kernel takes an EDID as it is.
pub fn is_intact(edid: &[u8]) -> bool {
    let (blocks, rest) = edid.as_chunks::<128>();
    rest.is_empty()
        && blocks
            .first()
            .is_some_and(|base| usize::from(base[126]) < blocks.len())
        && blocks.iter().all(|block| checksum(block) == 0)
}
