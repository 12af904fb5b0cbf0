//! The HDR signal that a monitor gets: what its pixels mean, and the metadata that goes with them.

use crate::color::{ColorDescription, Primaries, SDR_WHITE, TransferCurve};
use crate::edid::Edid;
use crate::settings::{HdrMetadata, SdrBrightness, TransferFunction};

/// For an EDID whose luminances are missing or absurd, in cd/m².
pub(crate) const DEFAULT_PEAK: f64 = 1000.0;
const DEFAULT_BLACK: f64 = 0.005;
const BRIGHTEST_BLACK: f64 = 5.0;
const BRIGHTEST_PEAK: f64 = 10_000.0;

/// The size of the kernel's `struct hdr_output_metadata`.
const BLOB_SIZE: usize = 32;
/// CTA-861's codes for the transfer functions.
const EOTF_PQ: u8 = 2;
const EOTF_HLG: u8 = 3;

/// Static HDR metadata with every number filled in. Luminances are in cd/m².
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HdrSignal {
    transfer: TransferFunction,
    primaries: Primaries,
    black: f64,
    peak: f64,
    max_cll: f64,
    max_fall: f64,
    /// Whether the numbers are the EDID's, or the defaults for it.
    is_the_monitors: bool,
}

/// The peak that an EDID states, unless no HDR monitor could have it.
pub(crate) fn plausible_peak(edid: &Edid) -> Option<f64> {
    let peak = f64::from(edid.hdr?.max_luminance?);
    (SDR_WHITE..=BRIGHTEST_PEAK).contains(&peak).then_some(peak)
}

impl HdrSignal {
    /// `None` if the monitor does not know the transfer function.
    pub fn new(wanted: HdrMetadata, edid: &Edid) -> Option<HdrSignal> {
        let sink = edid.hdr?;
        let is_known = match wanted.transfer {
            TransferFunction::Pq => sink.pq,
            TransferFunction::Hlg => sink.hlg,
        };
        if !is_known {
            return None;
        }
        // The EDID's other luminances are worth no more than its peak.
        let listed_peak = plausible_peak(edid);
        let listed = |value: Option<f32>, most: f64| {
            listed_peak
                .and(value)
                .map(f64::from)
                .filter(|value| *value <= most)
        };
        let set = |value: Option<f32>| value.filter(|value| !value.is_nan()).map(f64::from);

        let peak = set(wanted.max_luminance)
            .or(listed_peak)
            .unwrap_or(DEFAULT_PEAK);
        let black = set(wanted.min_luminance).or(listed(sink.min_luminance, BRIGHTEST_BLACK));
        let average = listed(sink.max_frame_average, listed_peak.unwrap_or(0.0));
        let only_the_transfer = HdrMetadata {
            transfer: wanted.transfer,
            ..HdrMetadata::default()
        };
        Some(HdrSignal {
            transfer: wanted.transfer,
            primaries: primaries_of(edid),
            black: black.unwrap_or(DEFAULT_BLACK),
            peak,
            max_cll: set(wanted.max_cll).unwrap_or(peak),
            max_fall: set(wanted.max_fall).or(average).unwrap_or(peak),
            is_the_monitors: wanted == only_the_transfer,
        })
    }

    /// What pixels mean in this signal, if the monitor takes them to be in `primaries`.
    pub fn description(
        &self,
        primaries: Primaries,
        white: Option<SdrBrightness>,
    ) -> ColorDescription {
        let curve = match self.transfer {
            TransferFunction::Pq => TransferCurve::Pq,
            TransferFunction::Hlg => TransferCurve::Hlg,
        };
        let mut description = ColorDescription::new(primaries, curve);
        description.target_primaries = Some(self.primaries);
        // A monitor fits HLG to its own peak. In the metadata, 0 means unknown.
        if curve == TransferCurve::Pq && self.peak > BRIGHTEST_BLACK {
            let peak = self.peak.min(BRIGHTEST_PEAK).round();
            description.target_luminance = Some((self.black.clamp(0.0, BRIGHTEST_BLACK), peak));
            description.max_cll = Some(peak);
            description.max_fall =
                Some(self.max_fall.round().min(peak)).filter(|fall| *fall > BRIGHTEST_BLACK);
        }
        let white = white.map_or(SDR_WHITE, |white| white.get().into());
        description.luminances.reference = white.min(description.peak());
        description
    }

    /// Takes the metadata of content that reaches the monitor unconverted, unless the user has set some.
    pub fn forward(&mut self, content: &ColorDescription) {
        if !self.is_the_monitors {
            return;
        }
        self.primaries = content.target_primaries.unwrap_or(self.primaries);
        (self.black, self.peak) = content.target_luminance.unwrap_or((self.black, self.peak));
        self.max_cll = content.max_cll.unwrap_or(self.peak);
        self.max_fall = content.max_fall.unwrap_or(self.max_fall.min(self.max_cll));
    }

    /// The kernel's `struct hdr_output_metadata`.
    pub fn to_blob(self) -> Vec<u8> {
        let eotf = match self.transfer {
            TransferFunction::Pq => EOTF_PQ,
            TransferFunction::Hlg => EOTF_HLG,
        };
        // Colours are in units of 0.00002, and the least luminance in units of 0.0001 cd/m².
        let Primaries {
            red,
            green,
            blue,
            white,
        } = self.primaries;
        let mut fields = Vec::new();
        for (x, y) in [red, green, blue, white] {
            fields.push(x.min(1.0) * 50_000.0);
            fields.push(y.min(1.0) * 50_000.0);
        }
        fields.extend([
            self.peak,
            self.black * 10_000.0,
            self.max_cll,
            self.max_fall,
        ]);

        let mut blob = vec![0, 0, 0, 0, eotf, 0];
        for field in fields {
            blob.extend((field.round() as u16).to_ne_bytes());
        }
        blob.resize(BLOB_SIZE, 0);
        blob
    }
}

/// BT.2020's, for a monitor that states none or impossible ones.
fn primaries_of(edid: &Edid) -> Primaries {
    let stated = edid.chromaticity.map(|points| {
        let [red, green, blue, white] = points.map(|(x, y)| (f64::from(x), f64::from(y)));
        Primaries {
            red,
            green,
            blue,
            white,
        }
    });
    stated
        .filter(Primaries::is_valid)
        .unwrap_or(Primaries::BT2020)
}
