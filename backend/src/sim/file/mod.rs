//! Reads simulated cards from a file, whose format is told by its content.
//!
//! `described` reads a card in TOML. The others read a bug report into a `listing`: `json` finds
//! those of `dumped` and `drm_info`, and `tree` and `modetest` find their own.

mod described;
mod drm_info;
mod dumped;
mod json;
mod listing;
mod modetest;
mod timings;
mod tree;
mod words;

use super::CardSpec;
use headway_output_manager::{
    Mode, ModeRequest,
    internal::{printable, read_pasted_text, read_text},
};
use json::Search;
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
const MAX_PLANES: usize = 256;
/// For the properties of an object, and the formats and the modifiers of a plane.
const MAX_ENTRIES: usize = 1024;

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
    /// Reads the cards in a bug report, which may have other text around it: a file from
    /// `headwayctl dump`, the JSON or the tree of `drm_info`, the output of `modetest`, or cards from
    /// drmdb. [`report_lacks`](Self::report_lacks) then says what it does not tell.
    ///
    /// Or reads one card from TOML, in which each connector has an encoder of its own:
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
    /// If the file cannot be read, is empty, cut short or of no known format, holds a mistake, is
    /// larger than 16 MiB or nests over 128 levels deep.
    pub fn from_file(path: &Path) -> Result<Vec<CardSpec>, SpecError> {
        let bytes = read(path).map_err(|source| SpecError::Unreadable {
            path: path.into(),
            source,
        })?;
        CardSpec::from_file_contents(&bytes, path)
    }

    /// As [`from_file`](Self::from_file), for bytes that are at hand. `path` is for messages.
    ///
    /// # Errors
    /// Those of `from_file`, but for the reading.
    pub fn from_file_contents(bytes: &[u8], path: &Path) -> Result<Vec<CardSpec>, SpecError> {
        parse(bytes).map_err(|why| SpecError::Invalid {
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
        return Err("it is larger than 16 MiB, which is past the limit".into());
    }
    let text = without_quote_marks(&read_pasted_text(bytes));
    let about_other_json = match json::search(&text) {
        Search::Found(listings) => return listing::cards(listings?),
        Search::Nothing(why) => why,
    };
    let tree = tree::first_line(&text);
    let modetest = modetest::first_line(&text);
    if let Some(first) = tree.into_iter().chain(modetest).min() {
        let read = if tree == Some(first) {
            tree::read
        } else {
            modetest::read
        };
        return listing::cards(read(&text)?);
    }
    if described::is_meant(&text) {
        return Ok(vec![described::parse(&text)?]);
    }
    if let Err(error) = read_text(bytes) {
        return Err(format!(
            "its format is unknown: line {}: {error}",
            error.line()
        ));
    }
    Err(about_other_json.unwrap_or_else(|| why_unknown(&text)))
}

/// Takes away the `>` before each line of a quoted mail or comment.
fn without_quote_marks(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        if line.starts_with('>') {
            plain.push_str(line.trim_start_matches(['>', ' ']));
        } else {
            plain.push_str(line);
        }
    }
    plain
}

fn why_unknown(text: &str) -> String {
    const SOURCES: &str = "headwayctl dump, drm_info, modetest or drmdb, or a card in TOML";
    let mut lines = text.lines().map(str::trim).zip(1..);
    match lines.find(|(line, _)| !line.is_empty() && !is_fence(line)) {
        Some((line, number)) => {
            let start: String = line.chars().take(40).collect();
            format!(
                "its format is unknown: from line {number} ({start:?}) on, it has no report of {SOURCES}"
            )
        }
        None => format!("it is empty; give a report of {SOURCES}"),
    }
}

/// Whether a line opens or closes a block of code in Markdown.
fn is_fence(line: &str) -> bool {
    line.trim_start().starts_with("```") || line.trim_start().starts_with("~~~")
}

fn parse_mode(text: &str) -> Option<Mode> {
    text.parse::<ModeRequest>().ok()?.resolve(&[], None)
}
