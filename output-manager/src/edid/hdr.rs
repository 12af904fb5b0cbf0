//! CTA-861's HDR static metadata.

use super::bytes::{bit, byte};

/// The transfer functions that a monitor takes, and the luminance of content that suits it.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct HdrSupport {
    /// Traditional gamma in the standard range.
    pub sdr: bool,
    /// Traditional gamma in the high range.
    pub traditional_hdr: bool,
    /// SMPTE ST 2084.
    pub pq: bool,
    /// Hybrid log-gamma.
    pub hlg: bool,
    /// Whether it takes static metadata of type 1, which is what HDR10 sends.
    pub static_type_1: bool,
    /// The peak, in cd/m².
    pub max_luminance: Option<f32>,
    /// The highest average of a frame, in cd/m².
    pub max_frame_average: Option<f32>,
    /// Black, in cd/m².
    pub min_luminance: Option<f32>,
}

pub(super) fn read(payload: &[u8]) -> Option<HdrSupport> {
    let functions = *payload.first()?;
    let luminance = |index| {
        Some(byte(payload, index))
            .filter(|&code| code != 0)
            .map(|code| 50.0 * (f32::from(code) / 32.0).exp2())
    };
    let max_luminance = luminance(2);
    let black = |(max, &code): (f32, &u8)| max * (f32::from(code) / 255.0).powi(2) / 100.0;
    Some(HdrSupport {
        sdr: bit(functions, 0),
        traditional_hdr: bit(functions, 1),
        pq: bit(functions, 2),
        hlg: bit(functions, 3),
        static_type_1: bit(byte(payload, 1), 0),
        max_luminance,
        max_frame_average: luminance(3),
        min_luminance: max_luminance.zip(payload.get(4)).map(black),
    })
}
