//! `capture`: what an output shows, as a PNG.

mod copy;
mod picture;

use crate::{
    compositor::{Compositor, nonsense},
    failure::{Failure, Outcome},
    files, names,
    protocol::headway_reply_v1::Event as Reply,
    why,
};
use headway_output_manager::report::{Output, Report};
use picture::Picture;
use std::{
    io::{self, IsTerminal},
    path::Path,
};

pub fn run(name: &str, file: &Path, by_writeback: bool, with_cursor: bool) -> Outcome {
    if files::is_standard(file) && io::stdout().is_terminal() {
        return Err(Failure::Usage(
            "a PNG would garble the terminal; name a file, or use a pipe".into(),
        ));
    }
    let mut compositor = Compositor::connect()?;
    let report = compositor.describe()?;
    let output = lit(&report, name)?;
    let picture = match by_writeback {
        true => write_back(&mut compositor, &output.name)?,
        false => {
            // A mirror has no wl_output.
            let source = lit(&report, output.mirror.as_ref().unwrap_or(&output.name))?;
            copy::capture(&compositor, &source.name, with_cursor)?
        }
    };
    let png = picture
        .to_png()
        .map_err(|error| Failure::new(format!("cannot encode the picture: {error}")))?;
    files::write(file, &png)
}

fn lit<'a>(report: &'a Report, name: &str) -> Outcome<&'a Output> {
    let output = names::find(report, name)?;
    if output.power {
        Ok(output)
    } else {
        Err(Failure::new(why::in_one_line(&output.why)))
    }
}

fn write_back(compositor: &mut Compositor, name: &str) -> Outcome<Picture> {
    compositor
        .control
        .write_back(name.into(), &compositor.handle, ());
    match compositor.reply()? {
        Reply::Picture {
            file,
            width,
            height,
            transform,
        } => Picture::read(&file.into(), (width, height), transform),
        _ => Err(nonsense("it is no picture")),
    }
}
