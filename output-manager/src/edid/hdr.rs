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
    let max_luminance = luminance(byte(payload, 2));
    let mut min_luminance = None;
    if let Some(max) = max_luminance
        && let Some(&code) = payload.get(4)
    {
        min_luminance = Some(max * (f32::from(code) / 255.0).powi(2) / 100.0);
    }
    Some(HdrSupport {
        sdr: bit(functions, 0),
        traditional_hdr: bit(functions, 1),
        pq: bit(functions, 2),
        hlg: bit(functions, 3),
        static_type_1: bit(byte(payload, 1), 0),
        max_luminance,
        max_frame_average: luminance(byte(payload, 3)),
        min_luminance,
    })
}

fn luminance(code: u8) -> Option<f32> {
    if code == 0 {
        return None;
    }
    Some(50.0 * (f32::from(code) / 32.0).exp2())
}
