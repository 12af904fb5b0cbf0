//! `dump`: the file for a bug report.

use crate::{
    compositor::Compositor,
    debugfs::Debugfs,
    failure::{Failure, Outcome},
    files, terminal,
};
use headway_output_manager::Dump;
use std::path::Path;

pub fn run(file: &Path, keeps_serials: bool) -> Outcome {
    let mut report = Compositor::connect()?.describe()?;
    Debugfs::system().fill_in_bridges(&mut report);
    let kernel = rustix::system::uname();
    let mut dump = Dump::new(report, &kernel.release().to_string_lossy());
    if !keeps_serials {
        dump.mask_serials();
    }
    let json = serde_json::to_string_pretty(&dump).map_err(Failure::new)?;
    files::write(file, (terminal::safe_json(&json) + "\n").as_bytes())
}
