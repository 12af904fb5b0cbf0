//! The demo as a process on the simulated card, with stock clients and with our own.

mod access;
mod color;
mod command_line;
mod configuration;
mod dumps;
mod embedding;
mod gles;
mod guards;
mod headwayctl;
mod hostile;
mod icc;
mod idle;
mod image_copy;
mod lock;
mod manager;
mod memory;
mod nested;
mod nested_input;
mod output_management;
mod output_management_on_a_rig;
mod pacing;
mod power_and_gamma;
mod real_settings;
mod recording;
mod remote_input;
mod screencopy;
mod selftest;
mod shell;
mod tracing;
mod virtual_outputs;
mod virtual_outputs_on_a_rig;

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

/// The code blocks of one language in a page of the docs.
fn examples(page: &str, language: &str) -> Vec<String> {
    let text =
        std::fs::read_to_string(headway_tests::demo::workspace().join("docs").join(page)).unwrap();
    let blocks = text.split("```").skip(1).step_by(2);
    let found: Vec<String> = blocks
        .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.into()))
        .collect();
    assert!(!found.is_empty(), "{page} has no example in {language}");
    found
}
