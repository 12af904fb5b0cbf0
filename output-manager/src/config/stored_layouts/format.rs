//! The file that holds the remembered layouts. A change of its structure needs a new version. A new
//! key does not: a release that lacks the key sets the file aside whole.

use super::{MAX_LAYOUTS, StoredLayouts};
use crate::base::{printable, read_text};
use crate::config::{Entry, Identity, Layout};
use crate::edid::Monitor;
use crate::settings::{BadSetting, Settings};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

const VERSION: i64 = 1;
const HEADING: &str = "# Headway's remembered layouts. It rewrites this file; settings belong in the configuration.\n";
const MAX_MONITORS: usize = 256;

/// The largest file of layouts. Beyond it, the oldest are left out.
pub const MAX_MEMORY_BYTES: usize = 4 << 20;

/// Why a file of layouts cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnreadableMemory {
    /// A later release wrote it.
    #[error("it has format version {0}, and this release reads version {VERSION}")]
    Newer(i64),
    /// It is not what any release writes.
    #[error("it is damaged: {0}")]
    Damaged(String),
}

#[derive(Deserialize)]
struct Header {
    version: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: i64,
    #[serde(default)]
    layout: Vec<StoredLayout>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredLayout {
    output: Vec<StoredOutput>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredOutput {
    make: Option<String>,
    model: Option<String>,
    serial: Option<String>,
    port: String,
    name: String,
    settings: BTreeMap<String, String>,
}

impl StoredLayouts {
    /// Reads a file that [`to_file`](Self::to_file) wrote.
    ///
    /// # Errors
    /// If any part of it cannot be read.
    pub fn from_file(bytes: &[u8]) -> Result<StoredLayouts, UnreadableMemory> {
        if bytes.len() > MAX_MEMORY_BYTES {
            return Err(damaged("it is larger than 4 MiB"));
        }
        let text = read_text(bytes)
            .map_err(|error| damaged(&format!("line {}: {error}", error.line())))?;
        let header: Header = toml::from_str(&text).map_err(|error| damaged(error.message()))?;
        if header.version > VERSION {
            return Err(UnreadableMemory::Newer(header.version));
        }
        if header.version < VERSION {
            return Err(damaged("its version is below 1"));
        }
        let file: File = toml::from_str(&text).map_err(|error| damaged(error.message()))?;
        let has_too_many_monitors = file
            .layout
            .iter()
            .any(|set| set.output.len() > MAX_MONITORS);
        if file.layout.len() > MAX_LAYOUTS || has_too_many_monitors {
            return Err(damaged("it has too many layouts or monitors"));
        }
        let mut oldest_first = Vec::new();
        for stored in file.layout {
            let layout = read_layout(stored).map_err(|error| damaged(&error.to_string()))?;
            oldest_first.push(Arc::new(layout));
        }
        Ok(StoredLayouts { oldest_first })
    }

    /// The contents of the file.
    pub fn to_file(&self) -> String {
        let mut layouts = &self.oldest_first[..];
        loop {
            let file = File {
                version: VERSION,
                layout: layouts.iter().map(|layout| write_layout(layout)).collect(),
            };
            let text = HEADING.to_owned() + &toml::to_string(&file).unwrap_or_default();
            if text.len() <= MAX_MEMORY_BYTES {
                return text;
            }
            // Too large: try again without the oldest quarter.
            layouts = &layouts[layouts.len().div_ceil(4)..];
        }
    }
}

fn damaged(why: &str) -> UnreadableMemory {
    UnreadableMemory::Damaged(printable(why.trim()))
}

fn read_layout(stored: StoredLayout) -> Result<Layout, BadSetting> {
    let mut layout = Layout::default();
    for output in stored.output {
        layout.entries.push(read_entry(output)?);
    }
    Ok(layout)
}

fn read_entry(stored: StoredOutput) -> Result<Entry, BadSetting> {
    let mut settings = Settings::default();
    for (key, value) in &stored.settings {
        settings.set(key.parse()?, value)?;
    }
    settings.reset.clear();
    settings.automatic.clear();
    let identity = Identity {
        monitor: Monitor {
            make: stored.make,
            model: stored.model,
            serial: stored.serial,
        },
        port: stored.port,
    };
    Ok(Entry {
        settings,
        ..Entry::new(identity, stored.name)
    })
}

fn write_layout(layout: &Layout) -> StoredLayout {
    StoredLayout {
        output: layout.entries.iter().map(write_entry).collect(),
    }
}

fn write_entry(entry: &Entry) -> StoredOutput {
    let monitor = &entry.identity.monitor;
    let settings = entry
        .settings
        .entries()
        .map(|(key, value)| (key.to_string(), value))
        .collect();
    StoredOutput {
        make: monitor.make.clone(),
        model: monitor.model.clone(),
        serial: monitor.serial.clone(),
        port: entry.identity.port.clone(),
        name: entry.name.clone(),
        settings,
    }
}
