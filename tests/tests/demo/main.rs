//! The demo as a process on the simulated card, with stock clients and with our own.

mod command_line;
mod hostile;
mod output_management;
mod screencopy;
mod shell;

/// Two small monitors, side by side.
const TWO_MONITORS: &str = r#"
crtcs = 2
[[port]]
type = "eDP"
modes = ["800x600@60", "640x480@60"]
[[port]]
type = "DP"
modes = ["640x480@60"]
"#;
