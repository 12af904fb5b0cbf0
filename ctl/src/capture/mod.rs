//! `capture`: what an output shows, as a PNG.

mod copy;
mod image;

use crate::{
    compositor::{Compositor, bad_reply},
    failure::{Failure, Outcome},
    files, names,
    protocol::headway_reply_v1::Event as Reply,
    why,
};
use headway_output_manager::report::{Output, Report};
use image::Image;
use std::{
    io::{self, IsTerminal},
    path::Path,
};

pub fn run(name: &str, file: &Path, by_writeback: bool, with_cursor: bool) -> Outcome {
    if files::is_stdio(file) && io::stdout().is_terminal() {
        return Err(Failure::Usage(
            "a PNG would garble the terminal; name a file, or use a pipe".into(),
        ));
    }
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let output = find_powered(&report, name)?;
    let image = if by_writeback {
        write_back(&mut compositor, &output.name)?
    } else {
        // A mirror has no wl_output, so its source is captured.
        let source = find_powered(&report, output.mirror.as_ref().unwrap_or(&output.name))?;
        copy::capture(&compositor, &source.name, with_cursor)?
    };
    let png = image
        .to_png()
        .map_err(|error| Failure::new(format!("cannot encode the picture: {error}")))?;
    files::write(file, &png)
}

fn find_powered<'a>(report: &'a Report, name: &str) -> Outcome<&'a Output> {
    let output = names::find(report, name)?;
    if output.power {
        Ok(output)
    } else {
        Err(Failure::new(why::in_one_line(&output.why)))
    }
}

fn write_back(compositor: &mut Compositor, name: &str) -> Outcome<Image> {
    compositor
        .control
        .write_back(name.into(), &compositor.handle, ());
    match compositor.wait_for_reply()? {
        Reply::Picture {
            file,
            width,
            height,
            transform,
        } => Image::read(&file.into(), (width, height), transform),
        _ => Err(bad_reply("it is no picture")),
    }
}
