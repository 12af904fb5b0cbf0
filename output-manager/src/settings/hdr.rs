//! What a monitor is told about HDR content.

use super::values::{Value, refuse, refuse_word};
use crate::base::is_word;
use crate::edid::Edid;

/// The primaries and the white point of BT.2020, for a monitor that states none.
const BT2020: [(f32, f32); 4] = [
    (0.708, 0.292),
    (0.170, 0.797),
    (0.131, 0.046),
    (0.3127, 0.3290),
];

/// The size of the kernel's `struct hdr_output_metadata`.
const BLOB_SIZE: usize = 32;
/// CTA-861's codes for the transfer functions.
const EOTF_PQ: u8 = 2;
const EOTF_HLG: u8 = 3;

/// Whether HDR metadata is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hdr {
    /// None is.
    Off,
    /// This is. Headway converts no colour: the compositor must draw with the transfer function.
    On(HdrMetadata),
}

/// The transfer function of HDR content.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransferFunction {
    /// SMPTE ST 2084, as in HDR10.
    #[default]
    Pq,
    /// Hybrid log-gamma.
    Hlg,
}

/// Static HDR metadata. Luminances are in cd/m², and those that are `None` come from the EDID.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct HdrMetadata {
    /// The transfer function.
    pub transfer: TransferFunction,
    /// The greatest luminance of the mastering display.
    pub max_luminance: Option<f32>,
    /// Its least luminance.
    pub min_luminance: Option<f32>,
    /// The brightest pixel of the content.
    pub max_cll: Option<f32>,
    /// The brightest average of a frame.
    pub max_fall: Option<f32>,
}

impl HdrMetadata {
    /// Each luminance, with its name in text and the most that an infoframe holds.
    fn luminances(&mut self) -> [(&'static str, f32, &mut Option<f32>); 4] {
        [
            ("max", 65535.0, &mut self.max_luminance),
            ("min", 6.5535, &mut self.min_luminance),
            ("cll", 65535.0, &mut self.max_cll),
            ("fall", 65535.0, &mut self.max_fall),
        ]
    }

    /// The kernel's `struct hdr_output_metadata`, if the monitor knows the transfer function.
    pub(crate) fn to_blob(self, edid: &Edid) -> Option<Vec<u8>> {
        let sink = edid.hdr.as_ref()?;
        let eotf = match self.transfer {
            TransferFunction::Pq if sink.pq => EOTF_PQ,
            TransferFunction::Hlg if sink.hlg => EOTF_HLG,
            _ => return None,
        };
        let max = self.max_luminance.or(sink.max_luminance).unwrap_or(0.0);
        let min = self.min_luminance.or(sink.min_luminance).unwrap_or(0.0);
        let max_cll = self.max_cll.unwrap_or(max);
        let max_fall = self.max_fall.or(sink.max_frame_average).unwrap_or(0.0);

        // Colours are in units of 0.00002, and the least luminance in units of 0.0001 cd/m².
        let mut fields = Vec::new();
        for (x, y) in edid.chromaticity.unwrap_or(BT2020) {
            fields.push(x * 50_000.0);
            fields.push(y * 50_000.0);
        }
        fields.extend([max, min * 10_000.0, max_cll, max_fall]);

        let mut blob = vec![0, 0, 0, 0, eotf, 0];
        for field in fields {
            blob.extend((field.round() as u16).to_ne_bytes());
        }
        blob.resize(BLOB_SIZE, 0);
        Some(blob)
    }
}

impl Value for Hdr {
    const WORDS: &'static [&'static str] = &["on", "off", "hlg"];

    fn read(text: &str) -> Result<Hdr, String> {
        let mut words = text.split([' ', ',']).filter(|word| !word.is_empty());
        let transfer = match words.next().unwrap_or_default() {
            word if is_word(word, "pq") || is_word(word, "hdr10") => TransferFunction::Pq,
            word if is_word(word, "hlg") => TransferFunction::Hlg,
            word if bool::read(word).map_err(|_| refuse_word::<Self>(word))? => {
                TransferFunction::Pq
            }
            // What is left means "off", which takes no luminances.
            _ if words.next().is_some() => return Err(refuse::<Self>(text)),
            _ => return Ok(Hdr::Off),
        };
        let mut metadata = HdrMetadata {
            transfer,
            ..HdrMetadata::default()
        };
        for word in words {
            let Some((name, number)) = word.split_once('=') else {
                return Err(refuse::<Self>(text));
            };
            let mut fields = metadata.luminances().into_iter();
            let Some((_, limit, field)) = fields.find(|(known, ..)| is_word(name, known)) else {
                return Err(refuse::<Self>(text));
            };
            if field.is_some() {
                return Err(format!("{name} is given twice"));
            }
            match number.parse() {
                Ok(number) if (0.0..=limit).contains(&number) => *field = Some(number),
                _ => return Err(format!("{name} is a number from 0 to {limit}")),
            }
        }
        Ok(Hdr::On(metadata))
    }

    fn write(&self) -> String {
        let Hdr::On(mut metadata) = *self else {
            return "off".into();
        };
        let mut text = String::from(match metadata.transfer {
            TransferFunction::Pq => "on",
            TransferFunction::Hlg => "hlg",
        });
        for (name, limit, field) in metadata.luminances() {
            if let Some(number) = *field
                && !number.is_nan()
            {
                text += &format!(" {name}={}", number.clamp(0.0, limit));
            }
        }
        text
    }

    fn takes() -> String {
        "on, off or hlg, then optionally max=, min=, cll= and fall= in cd/m²".into()
    }
}
