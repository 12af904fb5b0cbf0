//! Reads simulated cards from a file: a description, a dump, or the output of `drm_info -j`.

mod described;
mod drm_info;
mod dumped;

use super::{CardSpec, Monitor, PortSpec};
use headway_output_manager::{
    Mode, ModeRequest,
    internal::{decode_text, printable},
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
    /// around it. Or reads one card from TOML, in which each port has an encoder of its own:
    ///
    /// ```toml
    /// crtcs = 2
    ///
    /// [[port]]
    /// type = "HDMI-A"
    /// crtcs = [0]                 # optional; by default any
    /// model = "Projector"         # optional
    /// modes = ["1280x720@60"]     # the first is preferred; with none, the port is empty
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, holds a mistake, is larger than 16 MiB or nests over 128 levels deep.
    pub fn from_file(path: &Path) -> Result<Vec<CardSpec>, SpecError> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|source| SpecError::Unreadable {
            path: path.into(),
            source,
        })?;
        parse(&bytes).map_err(|why| SpecError::Invalid {
            path: path.into(),
            why: printable(&why).chars().take(300).collect(),
        })
    }
}

fn parse(bytes: &[u8]) -> Result<Vec<CardSpec>, String> {
    if bytes.len() > MAX_BYTES {
        return Err("it is larger than 16 MiB, so it is no description of a card".into());
    }
    let text = decode_text(bytes).unwrap_or_else(|| String::from_utf8_lossy(bytes).into_owned());
    let starts = text.split_inclusive('\n').scan(0, |offset, line| {
        Some((std::mem::replace(offset, *offset + line.len()), line))
    });
    let mut starts = starts
        .filter(|(_, line)| line.trim_start().starts_with('{'))
        .map(|(offset, _)| offset)
        .peekable();
    if starts.peek().is_none() {
        return described::parse(&text).map(|card| vec![card]);
    }
    let mut best = (0, String::new());
    for start in starts.take(MAX_FALSE_STARTS) {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        let (length, why) = match values.next() {
            Some(Ok(json)) if json.get("headway_dump").is_some() => {
                return dumped::cards(json).and_then(check);
            }
            Some(Ok(json)) if drm_info::is_its_output(&json) => {
                return drm_info::cards(json).and_then(check);
            }
            Some(Err(error)) if error.is_eof() => {
                return Err("it is cut short; save the whole dump again".into());
            }
            Some(Err(error)) if error.to_string().contains("recursion") => {
                return Err("it nests more than 128 levels deep, as no dump does".into());
            }
            Some(Err(error)) => {
                let line = text[..start].matches('\n').count() + error.line();
                (
                    error.line(),
                    format!(
                        "line {line} is not JSON, so the dump is damaged or cut short; save it again"
                    ),
                )
            }
            _ => (
                0,
                "its JSON is from neither headwayctl dump nor drm_info -j".into(),
            ),
        };
        best = best.max((length, why));
    }
    Err(best.1)
}

fn check(cards: Vec<CardSpec>) -> Result<Vec<CardSpec>, String> {
    let is_sane = |card: &CardSpec| {
        let few_modes = |port: &PortSpec| {
            port.monitor
                .as_ref()
                .is_none_or(|monitor| monitor.modes.len() <= MAX_MODES)
        };
        (1..=MAX_PARTS).contains(&(card.crtcs as usize))
            && card.encoders.len() <= MAX_PARTS
            && card.ports.len() <= MAX_CONNECTORS
            && card.ports.iter().all(few_modes)
    };
    let limits = || {
        format!(
            "it must have 1 to {MAX_CARDS} cards, each with 1 to {MAX_PARTS} CRTCs and at most {MAX_PARTS} encoders and {MAX_CONNECTORS} connectors of {MAX_MODES} modes"
        )
    };
    Some(cards)
        .filter(|cards| (1..=MAX_CARDS).contains(&cards.len()) && cards.iter().all(is_sane))
        .ok_or_else(limits)
}

fn mode(text: &str) -> Option<Mode> {
    text.parse::<ModeRequest>().ok()?.resolve(&[], None)
}

/// The bits of `all` that are among the `chosen`.
fn mask(all: impl IntoIterator<Item = u32>, chosen: &[u32]) -> u32 {
    (0..u32::BITS)
        .zip(all)
        .filter(|(_, id)| chosen.contains(id))
        .map(|(bit, _)| 1 << bit)
        .sum()
}

/// A monitor that lists exactly these modes.
fn monitor(
    edid: Vec<u8>,
    mut modes: Vec<Mode>,
    preferred: Option<Mode>,
    size_mm: (u32, u32),
    port: &PortSpec,
) -> Monitor {
    modes.sort_by_key(|mode| Some(*mode) != preferred);
    let non_desktop = port.properties.get("non-desktop") == Some(&1);
    Monitor {
        edid,
        modes,
        size_mm,
        non_desktop,
        prefers_none: preferred.is_none(),
    }
}
