//! `dump`: the file for a bug report.

use crate::{compositor::Compositor, debugfs::Debugfs, failure::Outcome, files};
use headway_output_manager::{Dump, report::Report};
use std::path::Path;

pub fn run(file: &Path, keeps_serials: bool) -> Outcome {
    let dump = of(Compositor::connect()?.describe()?, keeps_serials);
    files::write_json(file, serde_json::to_string_pretty(&dump))
}

pub fn of(mut report: Report, keeps_serials: bool) -> Dump {
    Debugfs::system().fill_in_bridges(&mut report);
    let kernel = rustix::system::uname();
    let mut dump = Dump::new(report, &kernel.release().to_string_lossy());
    if !keeps_serials {
        dump.mask_serials();
    }
    dump
}
