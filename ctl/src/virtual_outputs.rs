//! `virtual`: adds and removes outputs with no cable.

use crate::{
    cli::Virtual,
    compositor::{Compositor, MAX_WORD_BYTES},
    failure::{Failure, Outcome},
    names, terminal, why,
};
use headway_output_manager::{BadVirtualOutput, VirtualOutput};

pub fn run(action: Virtual) -> Outcome {
    match action {
        Virtual::Add { name, mode } => add(&name, &mode),
        Virtual::Remove { name } => remove(&name),
    }
}

fn connect() -> Outcome<Compositor> {
    let compositor = Compositor::connect()?;
    if !compositor.has_virtual_outputs() {
        return Err(Failure::new(
            "the compositor's Headway is too old for virtual outputs; update it",
        ));
    }
    Ok(compositor)
}

fn add(name: &str, mode: &str) -> Outcome {
    // Checked here too, since a long word would not fit into a message.
    match VirtualOutput::parse(name, mode) {
        Err(BadVirtualOutput::BadMode(error)) => return Err(Failure::Usage(error.to_string())),
        Err(error) => return Err(Failure::new(error)),
        Ok(_) if mode.len() > MAX_WORD_BYTES => {
            let cause = format!("a mode is at most {MAX_WORD_BYTES} bytes long");
            return Err(Failure::Usage(cause));
        }
        Ok(_) => {}
    }
    let mut compositor = connect()?;
    let handle = &compositor.handle;
    compositor
        .control
        .add_virtual(name.into(), mode.into(), handle, ());
    compositor.wait_for_done()?;

    let report = compositor.describe()?;
    let output = names::find(&report, name)?;
    if !output.enabled {
        terminal::warn(&why::in_one_line(&output.why));
    }
    Ok(())
}

fn remove(name: &str) -> Outcome {
    // No output has so long a name, and the compositor says which there are.
    let name: String = name.chars().take(MAX_WORD_BYTES / 4).collect();
    let mut compositor = connect()?;
    let handle = &compositor.handle;
    compositor.control.remove_virtual(name, handle, ());
    compositor.wait_for_done()
}
