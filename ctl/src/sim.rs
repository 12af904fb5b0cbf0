//! `sim`: plugs and unplugs monitors on a simulated card.

use crate::{cli::Sim, compositor::Compositor, edid, failure::Outcome, files, names};
use std::{os::fd::AsFd, path::Path};

pub fn run(action: Sim) -> Outcome {
    match action {
        Sim::Plug { connector, edid } => plug(&connector, edid.as_deref()),
        Sim::Unplug { connector } => unplug(&connector),
    }
}

fn plug(connector: &str, edid_file: Option<&Path>) -> Outcome {
    let bytes = match edid_file {
        Some(file) => edid::read(file)?,
        None => Vec::new(),
    };
    let edid = files::shared(&bytes, bytes.len())?;
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let name = names::find(&report, connector)?.name.clone();
    compositor
        .control
        .plug(name, edid.as_fd(), &compositor.handle, ());
    compositor.wait_for_done()
}

fn unplug(connector: &str) -> Outcome {
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let name = names::find(&report, connector)?.name.clone();
    compositor.control.unplug(name, &compositor.handle, ());
    compositor.wait_for_done()
}
