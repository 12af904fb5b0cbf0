//! What a monitor is told about HDR content.

use super::Value;
use crate::base::{fold, quote};
use crate::edid::Edid;

/// The primaries and the white point of BT.2020, for a monitor that states none.
const BT2020: [(f32, f32); 4] = [
    (0.708, 0.292),
    (0.170, 0.797),
    (0.131, 0.046),
    (0.3127, 0.3290),
];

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
            TransferFunction::Pq => sink.pq.then_some(2),
            TransferFunction::Hlg => sink.hlg.then_some(3),
        }?;
        let max = self.max_luminance.or(sink.max_luminance);
        let min = self
            .min_luminance
            .or(sink.min_luminance)
            .map(|min| min * 10_000.0);
        let luminances = [
            max,
            min,
            self.max_cll.or(max),
            self.max_fall.or(sink.max_frame_average),
        ];
        let colours = edid
            .chromaticity
            .unwrap_or(BT2020)
            .into_iter()
            .flat_map(|(x, y)| [x, y]);
        let numbers = colours
            .map(|part| part * 50_000.0)
            .chain(luminances.map(Option::unwrap_or_default));

        let mut blob = vec![0, 0, 0, 0, eotf, 0];
        blob.extend(numbers.flat_map(|number| (number.round() as u16).to_ne_bytes()));
        blob.resize(32, 0);
        Some(blob)
    }
}

impl Value for Hdr {
    const WORDS: &'static [&'static str] = &["on", "off", "hlg"];

    fn read(text: &str) -> Result<Hdr, String> {
        let refuse = || format!("{} is not {}", quote(text), Self::takes());
        let mut words = text.split([' ', ',']).filter(|word| !word.is_empty());
        let transfer = match words.next().map(fold).unwrap_or_default().as_str() {
            "pq" | "hdr10" => TransferFunction::Pq,
            "hlg" => TransferFunction::Hlg,
            word if bool::read(word)? => TransferFunction::Pq,
            _ => return words.next().map_or(Ok(Hdr::Off), |_| Err(refuse())),
        };
        let mut metadata = HdrMetadata {
            transfer,
            ..HdrMetadata::default()
        };
        for word in words {
            let (name, number) = word.split_once('=').ok_or_else(refuse)?;
            let mut fields = metadata.luminances().into_iter();
            let (_, limit, field) = fields
                .find(|(known, ..)| *known == fold(name))
                .ok_or_else(refuse)?;
            let number = number
                .parse()
                .ok()
                .filter(|number| (0.0..=limit).contains(number));
            *field = Some(number.ok_or_else(|| format!("{name} is a number from 0 to {limit}"))?);
        }
        Ok(Hdr::On(metadata))
    }

    fn write(&self) -> String {
        let Hdr::On(mut metadata) = *self else {
            return "off".into();
        };
        let start = if metadata.transfer == TransferFunction::Hlg {
            "hlg"
        } else {
            "on"
        };
        let given = metadata
            .luminances()
            .into_iter()
            .filter_map(|(name, limit, field)| {
                Some(format!(
                    " {name}={}",
                    field.filter(|number| !number.is_nan())?.clamp(0.0, limit)
                ))
            });
        given.fold(start.into(), |text, part| text + &part)
    }

    fn takes() -> String {
        "on, off or hlg, then optionally max=, min=, cll= and fall= in cd/m²".into()
    }
}
