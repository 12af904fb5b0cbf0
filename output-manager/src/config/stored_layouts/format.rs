//! The file that holds the remembered layouts. A change of its structure needs a new version. A new
//! key does not: a release that lacks the key sets the file aside whole.

use super::{Entry, Identity, Layout, MAX_LAYOUTS, StoredLayouts};
use crate::base::{decode_text, printable};
use crate::edid::Monitor;
use crate::settings::Settings;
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
        let damaged = |why: &str| UnreadableMemory::Damaged(printable(why.trim()));
        if bytes.len() > MAX_MEMORY_BYTES {
            return Err(damaged("it is larger than 4 MiB"));
        }
        let text = decode_text(bytes).ok_or_else(|| damaged("it is not text"))?;
        match toml::from_str::<Header>(&text)
            .map_err(|error| damaged(error.message()))?
            .version
        {
            VERSION => {}
            version if version > VERSION => return Err(UnreadableMemory::Newer(version)),
            _ => return Err(damaged("its version is below 1")),
        }
        let file: File = toml::from_str(&text).map_err(|error| damaged(error.message()))?;
        if file.layout.len() > MAX_LAYOUTS
            || file
                .layout
                .iter()
                .any(|set| set.output.len() > MAX_MONITORS)
        {
            return Err(damaged("it has too many layouts or monitors"));
        }
        let layout = |stored: StoredLayout| {
            let entries = stored
                .output
                .into_iter()
                .map(read_entry)
                .collect::<Result<_, _>>()?;
            Ok(Arc::new(Layout {
                entries,
                is_borrowed: false,
            }))
        };
        let layouts = file
            .layout
            .into_iter()
            .map(layout)
            .collect::<Result<_, crate::settings::BadSetting>>();
        Ok(StoredLayouts {
            oldest_first: layouts.map_err(|error| damaged(&error.to_string()))?,
        })
    }

    /// The contents of the file.
    pub fn to_file(&self) -> String {
        let mut layouts = &self.oldest_first[..];
        loop {
            let stored = |layout: &Arc<Layout>| StoredLayout {
                output: layout.entries.iter().map(write_entry).collect(),
            };
            let file = File {
                version: VERSION,
                layout: layouts.iter().map(stored).collect(),
            };
            let text = HEADING.to_owned() + &toml::to_string(&file).unwrap_or_default();
            if text.len() <= MAX_MEMORY_BYTES {
                return text;
            }
            layouts = &layouts[layouts.len().div_ceil(4)..];
        }
    }
}

fn read_entry(stored: StoredOutput) -> Result<Entry, crate::settings::BadSetting> {
    let StoredOutput {
        make,
        model,
        serial,
        port,
        name,
        settings: texts,
    } = stored;
    let mut settings = Settings::default();
    texts
        .iter()
        .try_for_each(|(key, value)| settings.set(key.parse()?, value))?;
    settings.reset.clear();
    Ok(Entry {
        settings,
        ..Entry::new(
            Identity {
                monitor: Monitor {
                    make,
                    model,
                    serial,
                },
                port,
            },
            name,
        )
    })
}

fn write_entry(entry: &Entry) -> StoredOutput {
    let Identity {
        monitor: Monitor {
            make,
            model,
            serial,
        },
        port,
    } = entry.identity.clone();
    let settings = entry
        .settings
        .entries()
        .map(|(key, value)| (key.to_string(), value))
        .collect();
    StoredOutput {
        make,
        model,
        serial,
        port,
        name: entry.name.clone(),
        settings,
    }
}
