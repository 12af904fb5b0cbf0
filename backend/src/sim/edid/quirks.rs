//! The products whose EDIDs the kernel does not take at their word.

use super::blocks::Blocks;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quirk {
    /// It is a headset, and does not say so.
    Headset,
    /// The first timing is not the panel's own.
    PreferLargest { hertz: u32 },
    /// Its detailed timings get this clock.
    Clock { khz: u32 },
    /// Its detailed timings get positive sync pulses.
    PositiveSync,
    /// Its detailed timings are replaced by CVT's with reduced blanking.
    ReducedBlanking,
}

impl Quirk {
    pub fn of(edid: &Blocks<'_>) -> Option<Quirk> {
        Some(match (&edid.vendor(), edid.product()) {
            (b"ACR" | b"DEL", 0x7fce)
            | (b"AUO", 0x1111)
            | (b"AUS", 0xc102)
            | (b"FUJ", 0x1970)
            | (b"HVR", 0xaa01 | 0xaa02)
            | (b"LEN", 0x0408)
            | (b"OVR", 0x0001 | 0x0003 | 0x0004 | 0x0012)
            | (b"SEC", 0x144a)
            | (b"SEN" | b"SVR", 0x1019)
            | (b"SNY", 0x0704)
            | (b"VLV", 0x91a8 | 0x91b0..=0x91bf) => Quirk::Headset,
            (b"ACR", 0xad46)
            | (b"API", 0x7602)
            | (b"EPI", 0x2028)
            | (b"MAX", 0x05ec | 0x077e)
            | (b"SAM", 0x0254 | 0x027e) => Quirk::PreferLargest { hertz: 60 },
            (b"FCM", 0x3520) | (b"MED", 0x07b8) => Quirk::PreferLargest { hertz: 75 },
            (b"EPI", 0xe780) => Quirk::Clock { khz: 10_880 },
            (b"SAM", 0x021d) => Quirk::PositiveSync,
            (b"VSC", 0x139c) => Quirk::ReducedBlanking,
            _ => return None,
        })
    }
}
