//! `edid`, and EDIDs as the other commands read and show them.

use crate::{
    failure::{Failure, Outcome},
    files, terminal,
};
use headway_output_manager::{
    Edid,
    internal::{MAX_EDID_FILE_BYTES, edid_from_file_contents},
    report::Output,
};
use std::path::Path;

pub fn run(file: &Path, as_json: bool) -> Outcome {
    let edid = Edid::parse(&read(file)?);
    if as_json {
        terminal::print_json(serde_json::to_string_pretty(&edid))
    } else {
        terminal::print_lines(lines(&edid))
    }
}

/// The EDID in a binary file or a hex dump.
pub fn read(file: &Path) -> Outcome<Vec<u8>> {
    edid_from_file_contents(&files::read(file, MAX_EDID_FILE_BYTES)?)
        .map_err(|error| Failure::new(format!("{}: {error}", files::name(file))))
}

pub fn of(output: &Output) -> Option<Edid> {
    let bytes = output.edid();
    (!bytes.is_empty()).then(|| Edid::parse(&bytes))
}

pub fn lines(edid: &Edid) -> Vec<String> {
    terminal::table(
        edid.rows()
            .into_iter()
            .map(|(label, value)| vec![label, value]),
    )
}
