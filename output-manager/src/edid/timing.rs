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

/// One axis of a timing, as lengths.
#[derive(Clone, Copy)]
struct Axis {
    active: u32,
    blank: u32,
    front_porch: u32,
    sync: u32,
    is_sync_positive: bool,
}

impl Axis {
    /// The horizontal axis of an 18-byte descriptor.
    fn horizontal(bytes: &[u8; 18]) -> Axis {
        let (active, blank) = twelve_bit_pair([bytes[2], bytes[3], bytes[4]]);
        let high_bits = bytes[11];
        Axis {
            active,
            blank,
            front_porch: join(bytes[8], high_bits >> 6),
            sync: join(bytes[9], (high_bits >> 4) & 3),
            is_sync_positive: bit(bytes[17], 1),
        }
    }

    /// The vertical axis of an 18-byte descriptor, which counts the lines of one field.
    fn vertical(bytes: &[u8; 18], interlaced: bool) -> Axis {
        let fields = if interlaced { 2 } else { 1 };
        let (active, blank) = twelve_bit_pair([bytes[5], bytes[6], bytes[7]]);
        let (front_porch, sync) = six_bit_pair(bytes[10], bytes[11]);
        Axis {
            active: active * fields,
            blank: blank * fields + (fields - 1),
            front_porch: u32::from(front_porch) * fields,
            sync: u32::from(sync) * fields,
            is_sync_positive: bit(bytes[17], 2),
        }
    }

    /// The axis at `start` in a DisplayID timing, where every number is stored less one.
    fn display_id(bytes: &[u8; 20], start: usize) -> Axis {
        let field = |offset: usize| u32::from(word(bytes, start + offset));
        Axis {
            active: field(0) + 1,
            blank: field(2) + 1,
            front_porch: (field(4) & 0x7fff) + 1,
            sync: field(6) + 1,
            is_sync_positive: field(4) & 0x8000 != 0,
        }
    }

    fn overruns_blanking(self) -> bool {
        self.front_porch + self.sync > self.blank
    }

    /// The four numbers of a modeline.
    fn positions(self) -> [u32; 4] {
        let sync_start = self.active + self.front_porch;
        let total = self.active + self.blank;
        // Real monitors overrun their blanking, and work with the pulse cut short.
        let sync_end = total.min(sync_start + self.sync);
        [self.active, sync_start, sync_end, total]
    }
}

fn join(low: u8, high: u8) -> u32 {
    u32::from(u16::from_le_bytes([low, high]))
}

/// Two numbers of twelve bits, whose high bits share the last byte.
pub(super) fn twelve_bit_pair([first, second, high]: [u8; 3]) -> (u32, u32) {
    (join(first, high >> 4), join(second, high & 0xf))
}

/// Two numbers of six bits. Each has a half of `low`, and two of the low four bits of `high`.
pub(super) fn six_bit_pair(low: u8, high: u8) -> (u8, u8) {
    let first = (low >> 4) | (((high >> 2) & 3) << 4);
    let second = (low & 0xf) | ((high & 3) << 4);
    (first, second)
}

/// Reads the 18 bytes of EDID's layout.
pub(super) fn read_descriptor(bytes: &[u8; 18], edid: &mut Edid) {
    // Fillers such as 0x01 0x01 ... stand in unused slots.
    if bytes.iter().all(|&byte| byte == bytes[0]) {
        return;
    }
    let clock_khz = u32::from(word(bytes, 0)) * 10;
    let interlaced = bit(bytes[17], 7);
    let horizontal = Axis::horizontal(bytes);
    let vertical = Axis::vertical(bytes, interlaced);
    let Some(mode) = checked_mode(clock_khz, horizontal, vertical, interlaced, edid) else {
        return;
    };
    let (width, height) = twelve_bit_pair([bytes[12], bytes[13], bytes[14]]);
    let has_size = width != 0 && height != 0;
    edid.detailed_timings.push(DetailedTiming {
        mode,
        size_mm: has_size.then_some((width, height)),
        preferred: false,
    });
}

/// Reads the 20 bytes of DisplayID's types I and VII, which differ in the unit of the clock.
pub(super) fn display_id(
    bytes: &[u8; 20],
    clock_step_khz: u32,
    edid: &mut Edid,
) -> Option<DetailedTiming> {
    let clock_steps = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0]) + 1;
    let clock_khz = clock_steps * clock_step_khz;
    let interlaced = bit(bytes[3], 4);
    let horizontal = Axis::display_id(bytes, 4);
    let vertical = Axis::display_id(bytes, 12);
    let mode = checked_mode(clock_khz, horizontal, vertical, interlaced, edid)?;
    Some(DetailedTiming {
        mode,
        size_mm: None,
        preferred: bit(bytes[3], 7),
    })
}

/// The mode, if it is sane. Its faults become warnings.
fn checked_mode(
    clock_khz: u32,
    horizontal: Axis,
    vertical: Axis,
    interlaced: bool,
    edid: &mut Edid,
) -> Option<Mode> {
    let mut flags = 0;
    if horizontal.is_sync_positive {
        flags |= Mode::POSITIVE_HSYNC;
    } else {
        flags |= Mode::NEGATIVE_HSYNC;
    }
    if vertical.is_sync_positive {
        flags |= Mode::POSITIVE_VSYNC;
    } else {
        flags |= Mode::NEGATIVE_VSYNC;
    }
    if interlaced {
        flags |= Mode::INTERLACE;
    }
    let mode = Mode::new(
        clock_khz,
        horizontal.positions(),
        vertical.positions(),
        flags,
    )
    .filter(Mode::is_sane);
    let name = format!(
        "the detailed timing {}x{}",
        horizontal.active, vertical.active
    );
    if mode.is_none() {
        edid.warn(format!("{name} is impossible and left out"));
    } else if horizontal.overruns_blanking() || vertical.overruns_blanking() {
        edid.warn(format!(
            "{name} has a sync pulse that outlasts the blanking"
        ));
    }
    mode
}
