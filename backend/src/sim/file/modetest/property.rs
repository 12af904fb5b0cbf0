//! The lines of one property in `modetest`'s output.

use crate::sim::{PropertySpec, file::words};
use headway_output_manager::PropertyValues;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    BeforeValue,
    InBlob,
    /// In the tool's own account of the blob, which says nothing new.
    InDecodedBlob,
    Done,
}

pub(super) struct PropertyReader {
    name: String,
    spec: PropertySpec,
    is_range: bool,
    blob: Vec<u8>,
    stage: Stage,
}

impl PropertyReader {
    /// `None` unless the line is like `31 max bpc:`.
    pub fn start(line: &str) -> Option<PropertyReader> {
        let (id, name) = line.strip_suffix(':')?.split_once([' ', '\t'])?;
        id.parse::<u32>().ok()?;
        Some(PropertyReader {
            name: name.trim().into(),
            spec: PropertySpec::default(),
            is_range: false,
            blob: Vec::new(),
            stage: Stage::BeforeValue,
        })
    }

    /// Returns whether the line was one of the property's.
    pub fn read(&mut self, line: &str) -> bool {
        let (key, rest) = line.split_once(':').unwrap_or(("", line));
        match (self.stage, key) {
            (Stage::BeforeValue, "flags") => {
                self.spec.is_immutable = rest.contains("immutable");
                self.is_range = rest.contains("range") && !rest.contains("signed");
            }
            (Stage::BeforeValue, "values") if self.is_range => self.spec.takes = range(rest),
            (Stage::BeforeValue, "enums") => self.spec.takes = Some(names(rest)),
            (Stage::BeforeValue, "values" | "blobs") => {}
            (Stage::BeforeValue, "value") if rest.is_empty() => self.stage = Stage::InBlob,
            (Stage::BeforeValue, "value") => {
                let Some(value) = words::value(rest.trim()) else {
                    return false;
                };
                self.spec.value = value;
                self.stage = Stage::Done;
            }
            (Stage::InBlob, "") => match hex_bytes(line) {
                Some(bytes) => self.blob.extend(bytes),
                None => return false,
            },
            (Stage::InBlob, _) if key.ends_with("decoded") => self.stage = Stage::InDecodedBlob,
            (Stage::InDecodedBlob, _) => {
                return !key.is_empty() && key.trim().len() <= "XR24_BE".len();
            }
            _ => return false,
        }
        true
    }

    /// Its name, its spec and its blob. `None` if it has stopped before its value.
    pub fn finish(mut self) -> Option<(String, PropertySpec, Vec<u8>)> {
        if self.stage == Stage::BeforeValue {
            return None;
        }
        if !self.blob.is_empty() {
            self.spec.value = 1;
        }
        Some((self.name, self.spec, self.blob))
    }
}

fn range(text: &str) -> Option<PropertyValues> {
    let (least, greatest) = text.trim().split_once(' ')?;
    Some(PropertyValues::Range(
        words::value(least)?,
        words::value(greatest.trim())?,
    ))
}

/// As in `Automatic=0 Full=1 Limited 16:235=2`, where a name may have spaces.
fn names(mut text: &str) -> PropertyValues {
    let mut entries = Vec::new();
    while let Some((name, rest)) = text.split_once('=') {
        let (number, rest) = rest.split_once(' ').unwrap_or((rest, ""));
        if let Some(number) = words::value(number) {
            entries.push((number, name.trim().to_owned()));
        }
        text = rest;
    }
    PropertyValues::Names(entries)
}

fn hex_bytes(line: &str) -> Option<Vec<u8>> {
    let (pairs, []) = line.as_bytes().as_chunks::<2>() else {
        return None;
    };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |&[high, low]: &[u8; 2]| Some((digit(high)? << 4 | digit(low)?) as u8);
    pairs.iter().map(byte).collect()
}
