//! The command line.

use crate::terminal::table;
use clap::{Args, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;
use headway_output_manager::{Key, VirtualOutput};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  headwayctl info
  headwayctl set HDMI-A-1 mode=1280x720 position=1920,0
  headwayctl why DP-1

Outputs, keys and values are read in any letter case. The file - is standard input or output.
Exit status: 0 done, 1 refused or failed, 2 bad usage.";

const SET_EXAMPLES: &str = "\
Examples:
  headwayctl set eDP-1 scale=1.5
  headwayctl set HDMI-A-1 mode=1920x1080@60 transform=90 --test
  headwayctl set HDMI-A-1 position=0,0 eDP-1 position=0,1080
  headwayctl set DP-1 'hdr=on max=600'";

const FORCE_EXAMPLES: &str = "\
Examples:
  headwayctl force HDMI-A-1 on --edid monitor.bin    a monitor that the kernel cannot see
  headwayctl force HDMI-A-1 detect                   take back the force and the EDID";

const SELFTEST_HELP: &str = "\
The screens change and go dark. Nothing is stored, and all is put back however the test ends.
The exit status is 1 if a check fails.

Examples:
  headwayctl selftest
  headwayctl selftest dock.json --output DP-1 --all-modes";

/// Inspects and configures the outputs of a compositor that runs on Headway.
#[derive(Debug, Parser)]
#[command(name = "headwayctl", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List every connector, or say all that is known about one
    #[command(
        after_help = "Examples:\n  headwayctl info eDP-1\n  headwayctl info --json | jq '.outputs[].name'"
    )]
    Info {
        /// The output, such as eDP-1
        output: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Change settings, all of them or none
    #[command(after_help = set_help())]
    Set {
        /// The output, such as eDP-1
        output: String,
        /// Its settings; a word with no = starts those of another output
        #[arg(required = true, value_name = "KEY=VALUE")]
        settings: Vec<String>,
        /// Ask whether it would work, and change nothing
        #[arg(long)]
        test: bool,
    },
    /// Say why an output is dark, or not in its best mode
    #[command(after_help = "Example:\n  headwayctl why HDMI-A-1")]
    Why {
        /// The output [default: all that have a monitor]
        output: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print events as they happen, until the compositor ends
    #[command(after_help = "Example:\n  headwayctl watch --json | jq 'select(.event == \"dark\")'")]
    Watch {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Show frames, misses, latency, planes and copies, and why surfaces are composed
    #[command(after_help = "Example:\n  headwayctl stats --json | jq '.[].misses'")]
    Stats {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Save what an output shows, upright
    #[command(after_help = "Example:\n  headwayctl capture eDP-1 screen.png --cursor")]
    Capture {
        /// The output, such as eDP-1
        output: String,
        /// Where to save it; - is standard output
        #[arg(value_name = "FILE.png")]
        file: PathBuf,
        /// Take what the card composed from all its planes, through a writeback connector
        #[arg(long)]
        writeback: bool,
        /// Include the cursor, as --writeback always does
        #[arg(long)]
        cursor: bool,
    },
    /// Draw the routes through each card, and the layout
    #[command(
        after_help = "Only root can see bridges.\n\nExample:\n  headwayctl graph outputs.svg"
    )]
    Graph {
        /// Where to save it; - is standard output
        #[arg(value_name = "FILE.svg")]
        file: PathBuf,
    },
    /// Save the cards, monitors and latest events for a bug report
    #[command(
        after_help = "To replay it: headway-demo --card sim:FILE\n\nExample:\n  headwayctl dump report.json"
    )]
    Dump {
        /// Where to save it; - is standard output
        #[arg(default_value = "-")]
        file: PathBuf,
        /// Leave the monitors' serial numbers in
        #[arg(long)]
        keep_serials: bool,
    },
    /// Try each output's modes, power, planes and pacing, in about a minute
    #[command(after_help = SELFTEST_HELP)]
    Selftest(Selftest),
    /// Decode an EDID; needs no compositor
    #[command(after_help = "Example:\n  headwayctl edid /sys/class/drm/card0-eDP-1/edid")]
    Edid {
        /// The EDID, binary or as a hex dump; - is standard input
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Read a configuration and print it in normal form; needs no compositor
    #[command(after_help = "Example:\n  headwayctl check outputs.toml")]
    Check {
        /// The configuration; - is standard input
        file: PathBuf,
    },
    /// Overrule what the kernel detects on a connector; needs root, but no compositor
    #[command(after_help = FORCE_EXAMPLES)]
    Force {
        /// The output, or cardN-NAME where two cards share a name
        output: String,
        /// What the kernel is to believe
        #[arg(value_enum, ignore_case = true)]
        state: Force,
        /// An EDID to use in place of that of the monitor, binary or as a hex dump
        #[arg(long, value_name = "FILE")]
        edid: Option<PathBuf>,
    },
    /// Add or remove an output with no cable, for screen sharing or a remote desktop
    #[command(subcommand, after_help = virtual_help())]
    Virtual(Virtual),
    /// Plug or unplug a monitor on a simulated card
    #[command(
        subcommand,
        after_help = "Example:\n  headwayctl sim plug DP-1 --edid monitor.bin"
    )]
    Sim(Sim),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(headwayctl completions bash)")]
    Completions {
        /// The shell
        #[arg(value_enum, ignore_case = true)]
        shell: Shell,
    },
    /// Write the man pages
    #[command(after_help = "Example:\n  headwayctl manual ~/.local/share/man/man1")]
    Manual {
        /// The folder for them
        folder: PathBuf,
    },
}

#[derive(Debug, Args)]
pub struct Selftest {
    /// Where to save the report; - is standard output
    #[arg(default_value = "headway-selftest.json")]
    pub file: PathBuf,
    /// Try only this output; can be repeated [default: all that have a monitor]
    #[arg(long = "output", value_name = "OUTPUT")]
    pub outputs: Vec<String>,
    /// Show every mode, which takes a few seconds for each
    #[arg(long)]
    pub all_modes: bool,
    /// Leave the monitors' serial numbers in the report
    #[arg(long)]
    pub keep_serials: bool,
}

#[derive(Debug, Subcommand)]
pub enum Virtual {
    /// Add a virtual output
    #[command(after_help = virtual_help())]
    Add {
        /// Its name: ASCII letters, digits and - _ .
        name: String,
        /// Its size and rate, such as 1920x1080@60, or any other form that set takes
        mode: String,
    },
    /// Remove a virtual output
    Remove {
        /// Its name
        name: String,
    },
}

#[derive(Debug, Subcommand)]
pub enum Sim {
    /// Plug a monitor in
    Plug {
        /// The connector, such as DP-1
        connector: String,
        /// Its EDID, binary or as a hex dump [default: the monitor that was there last, or a made-up one]
        #[arg(long, value_name = "FILE")]
        edid: Option<PathBuf>,
    },
    /// Pull a monitor out
    Unplug {
        /// The connector, such as DP-1
        connector: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Force {
    /// A monitor is there
    On,
    /// A monitor is on the digital pins of a DVI-I port
    OnDigital,
    /// No monitor is there
    Off,
    /// What it detects; with no --edid, the real EDID too
    Detect,
}

fn virtual_help() -> String {
    let count = VirtualOutput::MAX_COUNT;
    let size = VirtualOutput::MAX_SIZE;
    format!(
        "There can be {count} virtual outputs, each of at most {size}x{size}.\n\n\
         Examples:\n  headwayctl virtual add stream 1920x1080@60\n  headwayctl virtual remove stream"
    )
}

fn set_help() -> String {
    let keys = table(
        Key::ALL
            .iter()
            .map(|key| vec![format!("  {key}"), key.takes()]),
    )
    .join("\n");
    format!(
        "Keys (default takes a request back; none or auto overrules the file too):\n{keys}\n\n{SET_EXAMPLES}"
    )
}
