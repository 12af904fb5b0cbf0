//! Reads simulated cards from a file: a description, a dump, or the output of `drm_info -j`.

mod described;
mod drm_info;
mod dumped;

use super::{CardSpec, ConnectorSpec, Monitor};
use headway_output_manager::{
    Mode, ModeRequest,
    internal::{printable, read_pasted_text},
};
use serde_json::Value;
use std::{
    io::{self, Read},
    path::{Path, PathBuf},
};

const MAX_BYTES: usize = 16 << 20;
/// The kernel's masks have 32 bits.
const MAX_PARTS: usize = 32;
const MAX_CARDS: usize = 16;
const MAX_CONNECTORS: usize = 256;
const MAX_MODES: usize = 1024;
/// How many lines above the JSON may look like its start.
const MAX_FALSE_STARTS: usize = 64;

/// Why a file does not describe a card.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    /// It cannot be read.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// It holds a mistake, or is past a limit.
    #[error("{}: {why}", path.display())]
    #[non_exhaustive]
    Invalid {
        /// The file.
        path: PathBuf,
        /// What is wrong, and what would help.
        why: String,
    },
}

impl CardSpec {
    /// Reads the cards in a file from `headwayctl dump` or `drm_info -j`, which may have other text
    /// around it. Or reads one card from TOML, in which each connector has an encoder of its own:
    ///
    /// ```toml
    /// crtcs = 2
    ///
    /// [[port]]
    /// type = "HDMI-A"
    /// crtcs = [0]                 # optional; by default any
    /// model = "Projector"         # optional
    /// modes = ["1280x720@60"]     # the first is preferred; with none, it is disconnected
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, holds a mistake, is larger than 16 MiB or nests over 128 levels deep.
    pub fn from_file(path: &Path) -> Result<Vec<CardSpec>, SpecError> {
        let bytes = read(path).map_err(|source| SpecError::Unreadable {
            path: path.into(),
            source,
        })?;
        parse(&bytes).map_err(|why| SpecError::Invalid {
            path: path.into(),
            why: printable(&why).chars().take(300).collect(),
        })
    }
}

/// Reads at most one byte more than the limit, which is enough to see that a file is too large.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path)?;
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn parse(bytes: &[u8]) -> Result<Vec<CardSpec>, String> {
    if bytes.len() > MAX_BYTES {
        return Err("it is larger than 16 MiB, so it is no description of a card".into());
    }
    let text = read_pasted_text(bytes);
    let starts = json_starts(&text);
    if starts.is_empty() {
        return Ok(vec![described::parse(&text)?]);
    }
    let cards = parse_json(&text, &starts)?;
    if !(1..=MAX_CARDS).contains(&cards.len()) || !cards.iter().all(is_within_limits) {
        return Err(format!(
            "it must have 1 to {MAX_CARDS} cards, each with 1 to {MAX_PARTS} CRTCs and at most {MAX_PARTS} encoders and {MAX_CONNECTORS} connectors of {MAX_MODES} modes"
        ));
    }
    Ok(cards)
}

/// The offsets of the first few lines that begin with a brace.
fn json_starts(text: &str) -> Vec<usize> {
    let mut starts = Vec::new();
    let mut offset = 0;
    for line in text.split_inclusive('\n') {
        if line.trim_start().starts_with('{') {
            starts.push(offset);
        }
        if starts.len() == MAX_FALSE_STARTS {
            break;
        }
        offset += line.len();
    }
    starts
}

/// Reads the first JSON value, at one of these offsets, that is a dump or comes from `drm_info`.
fn parse_json(text: &str, starts: &[usize]) -> Result<Vec<CardSpec>, String> {
    // If there is none, the attempt that read the most lines says why.
    let mut furthest = (0, String::new());
    for &start in starts {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        let failure = match values.next() {
            Some(Ok(json)) if json.get("headway_dump").is_some() => return dumped::cards(json),
            Some(Ok(json)) if drm_info::is_its_output(&json) => return drm_info::cards(json),
            Some(Err(error)) if error.is_eof() => {
                return Err("it is cut short; save the whole dump again".into());
            }
            Some(Err(error)) if error.to_string().contains("recursion") => {
                return Err("it nests more than 128 levels deep, as no dump does".into());
            }
            Some(Err(error)) => {
                let line = text[..start].matches('\n').count() + error.line();
                let why = format!(
                    "line {line} is not JSON, so the dump is damaged or cut short; save it again"
                );
                (error.line(), why)
            }
            Some(Ok(_)) | None => {
                let why = "its JSON is from neither headwayctl dump nor drm_info -j";
                (0, why.into())
            }
        };
        furthest = furthest.max(failure);
    }
    Err(furthest.1)
}

fn is_within_limits(card: &CardSpec) -> bool {
    let mut monitors = card
        .ports
        .iter()
        .filter_map(|connector| connector.monitor.as_ref());
    (1..=MAX_PARTS).contains(&(card.crtcs as usize))
        && card.encoders.len() <= MAX_PARTS
        && card.ports.len() <= MAX_CONNECTORS
        && monitors.all(|monitor| monitor.modes.len() <= MAX_MODES)
}

fn parse_mode(text: &str) -> Option<Mode> {
    text.parse::<ModeRequest>().ok()?.resolve(&[], None)
}

/// A mask with bit `n` set if `all[n]` is among the `chosen`.
fn mask(all: &[u32], chosen: &[u32]) -> u32 {
    let mut mask = 0;
    for (bit, id) in (0..u32::BITS).zip(all) {
        if chosen.contains(id) {
            mask |= 1 << bit;
        }
    }
    mask
}

/// A monitor that lists exactly these modes.
fn monitor(
    edid: Vec<u8>,
    mut modes: Vec<Mode>,
    preferred: Option<Mode>,
    size_mm: (u32, u32),
    connector: &ConnectorSpec,
) -> Monitor {
    // A simulated monitor prefers its first mode.
    modes.sort_by_key(|mode| Some(*mode) != preferred);
    let non_desktop = connector.properties.get("non-desktop") == Some(&1);
    Monitor {
        edid,
        modes,
        size_mm,
        non_desktop,
        prefers_none: preferred.is_none(),
    }
}
