//! The settings for HDR.

use super::values::{Value, refuse, refuse_word};
use crate::base::is_word;
use std::ops::RangeInclusive;

/// Whether HDR metadata is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hdr {
    /// None is.
    Off,
    /// This is. Unless the backend manages colour, the compositor must draw with the transfer function.
    On(HdrMetadata),
    /// It is while a fullscreen client shows HDR content. This needs the backend to manage colour.
    Auto,
}

/// The luminance of SDR white on an output in HDR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SdrBrightness(u16);

impl SdrBrightness {
    const RANGE: RangeInclusive<u16> = 10..=10_000;

    /// `None` unless it is from 10 to 10,000 cd/m².
    pub fn new(luminance: u16) -> Option<SdrBrightness> {
        Self::RANGE
            .contains(&luminance)
            .then_some(SdrBrightness(luminance))
    }

    /// In cd/m².
    pub fn get(self) -> u16 {
        self.0
    }
}

impl Value for SdrBrightness {
    fn read(text: &str) -> Result<SdrBrightness, String> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let units = ["", "nit", "nits", "cd/m2", "cd/m²"];
        let is_known = units.iter().any(|known| unit.eq_ignore_ascii_case(known));
        let luminance = u16::read(number.trim_end()).ok().filter(|_| is_known);
        luminance
            .and_then(SdrBrightness::new)
            .ok_or_else(|| refuse::<Self>(text))
    }

    fn write(&self) -> String {
        self.0.to_string()
    }

    fn takes() -> String {
        let (least, most) = Self::RANGE.into_inner();
        format!("a whole number of cd/m² from {least} to {most}")
    }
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
}

impl Value for Hdr {
    const WORDS: &'static [&'static str] = &["on", "off", "auto", "hlg"];

    fn read(text: &str) -> Result<Hdr, String> {
        if is_word(text, "auto") {
            return Ok(Hdr::Auto);
        }
        let mut words = text.split([' ', ',']).filter(|word| !word.is_empty());
        let transfer = match words.next().unwrap_or_default() {
            word if is_word(word, "pq") || is_word(word, "hdr10") => TransferFunction::Pq,
            word if is_word(word, "hlg") => TransferFunction::Hlg,
            word if is_word(word, "auto") => return Err("auto takes no luminances".into()),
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
        let mut metadata = match *self {
            Hdr::Off => return "off".into(),
            Hdr::Auto => return "auto".into(),
            Hdr::On(metadata) => metadata,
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
        "off, auto, or on or hlg and then optionally max=, min=, cll= and fall= in cd/m²".into()
    }
}
