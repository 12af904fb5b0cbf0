//! Detailed timings, in the layouts of EDID and of DisplayID.

use super::{
    Edid,
    bytes::{bit, word},
};
use crate::mode::Mode;

/// A mode that an EDID spells out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct DetailedTiming {
    /// The timings.
    pub mode: Mode,
    /// Width and height of the picture in millimetres.
    pub size_mm: Option<(u32, u32)>,
    /// Whether the monitor prefers it.
    pub preferred: bool,
}

/// One axis as lengths.
#[derive(Clone, Copy)]
struct Axis {
    active: u32,
    blank: u32,
    front: u32,
    sync: u32,
    positive: bool,
}

fn join(low: u8, high: u8) -> u32 {
    u32::from(low) | u32::from(high) << 8
}

/// Two numbers of twelve bits, whose high bits share the last byte.
pub(super) fn pair([first, second, high]: [u8; 3]) -> (u32, u32) {
    (join(first, high >> 4), join(second, high & 0xf))
}

/// Reads the 18 bytes of EDID's layout.
pub(super) fn read_descriptor(bytes: &[u8; 18], edid: &mut Edid) {
    // Fillers such as 0x01 0x01 ... stand in unused slots.
    if bytes.iter().all(|&byte| byte == bytes[0]) {
        return;
    }
    let [
        _,
        _,
        h0,
        h1,
        h2,
        v0,
        v1,
        v2,
        h_front,
        h_sync,
        v_low,
        high,
        s0,
        s1,
        s2,
        _,
        _,
        flags,
    ] = *bytes;

    let (active, blank) = pair([h0, h1, h2]);
    let (front, sync) = (join(h_front, high >> 6), join(h_sync, high >> 4 & 3));
    let horizontal = Axis {
        active,
        blank,
        front,
        sync,
        positive: bit(flags, 1),
    };

    // The lines are those of one field.
    let interlaced = bit(flags, 7);
    let fields = 1 + u32::from(interlaced);
    let (active, blank) = pair([v0, v1, v2]);
    let vertical = Axis {
        active: active * fields,
        blank: blank * fields + (fields - 1),
        front: u32::from(v_low >> 4 | (high >> 2 & 3) << 4) * fields,
        sync: u32::from(v_low & 0xf | (high & 3) << 4) * fields,
        positive: bit(flags, 2),
    };
    let size_mm = Some(pair([s0, s1, s2])).filter(|&(width, height)| width != 0 && height != 0);
    let mode = mode(
        u32::from(word(bytes, 0)) * 10,
        [horizontal, vertical],
        interlaced,
        edid,
    );
    edid.detailed_timings
        .extend(mode.map(|mode| DetailedTiming {
            mode,
            size_mm,
            preferred: false,
        }));
}

/// Reads the 20 bytes of DisplayID's types I and VII, which differ in the unit of the clock.
pub(super) fn display_id(
    bytes: &[u8; 20],
    clock_step_khz: u32,
    edid: &mut Edid,
) -> Option<DetailedTiming> {
    let [c0, c1, c2, flags, ..] = *bytes;
    // Every number is stored less one.
    let axes = [4, 12].map(|start| {
        let [active, blank, front, sync] =
            [0, 2, 4, 6].map(|offset| u32::from(word(bytes, start + offset)));
        let positive = front >> 15 != 0;
        Axis {
            active: active + 1,
            blank: blank + 1,
            front: (front & 0x7fff) + 1,
            sync: sync + 1,
            positive,
        }
    });
    let clock_khz = (u32::from_le_bytes([c0, c1, c2, 0]) + 1) * clock_step_khz;
    let mode = mode(clock_khz, axes, bit(flags, 4), edid)?;
    Some(DetailedTiming {
        mode,
        size_mm: None,
        preferred: bit(flags, 7),
    })
}

fn mode(clock_khz: u32, axes: [Axis; 2], interlaced: bool, edid: &mut Edid) -> Option<Mode> {
    let [h, v] = axes;
    let flags = if h.positive {
        Mode::POSITIVE_HSYNC
    } else {
        Mode::NEGATIVE_HSYNC
    } | if v.positive {
        Mode::POSITIVE_VSYNC
    } else {
        Mode::NEGATIVE_VSYNC
    } | if interlaced { Mode::INTERLACE } else { 0 };
    // Real monitors overrun their blanking, and work with the pulse cut short.
    let [horizontal, vertical] = axes.map(
        |Axis {
             active,
             blank,
             front,
             sync,
             ..
         }| { [0, front, blank.min(front + sync), blank].map(|offset| active + offset) },
    );
    let mode = Mode::new(clock_khz, horizontal, vertical, flags).filter(Mode::is_sane);
    let name = format!("the detailed timing {}x{}", h.active, v.active);
    if mode.is_none() {
        edid.warn(format!("{name} is impossible and left out"));
    } else if axes.iter().any(|axis| axis.front + axis.sync > axis.blank) {
        edid.warn(format!(
            "{name} has a sync pulse that outlasts the blanking"
        ));
    }
    mode
}
