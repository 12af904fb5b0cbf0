//! `sim`: the cables of a simulated card.

use crate::{cli::Sim, compositor::Compositor, edid, failure::Outcome, files, names};
use std::os::fd::AsFd;

pub fn run(action: Sim) -> Outcome {
    let (connector, monitor) = match action {
        Sim::Plug { connector, edid } => {
            let bytes = edid
                .as_deref()
                .map(edid::read)
                .transpose()?
                .unwrap_or_default();
            (connector, Some(files::shared(&bytes, bytes.len())?))
        }
        Sim::Unplug { connector } => (connector, None),
    };
    let mut compositor = Compositor::connect()?;
    let name = names::find(&compositor.describe()?, &connector)?
        .name
        .clone();
    match monitor {
        Some(edid) => compositor
            .control
            .plug(name, edid.as_fd(), &compositor.handle, ()),
        None => compositor.control.unplug(name, &compositor.handle, ()),
    };
    compositor.done()
}
