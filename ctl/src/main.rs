//! `headwayctl`: inspects and configures the outputs of a compositor that runs on Headway.

mod capture;
mod cli;
mod completions;
mod compositor;
mod connection;
mod debugfs;
mod dump;
mod edid;
mod failure;
mod files;
mod force;
mod graph;
mod info;
mod names;
mod protocol;
mod selftest;
mod set;
mod sim;
mod stats;
mod terminal;
mod virtual_outputs;
mod watch;
mod why;

use clap::{CommandFactory, Parser};
use cli::{Arguments, Command};
use failure::{Failure, Outcome};
use headway_output_manager::{
    Config, IccProfile,
    internal::{MAX_CONFIG_BYTES, MAX_ICC_BYTES},
};
use std::{env, path::Path, process::ExitCode};

fn main() -> ExitCode {
    // Clap is not told of this subcommand, because its scripts would offer it even if hidden.
    if env::args_os()
        .nth(1)
        .is_some_and(|word| word == completions::SUBCOMMAND)
    {
        return completions::answer(env::args_os().skip(2));
    }
    match run(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(command: Command) -> Outcome {
    match command {
        Command::Info { output, json } => info::run(output.as_deref(), json),
        Command::Set {
            output,
            settings,
            test,
        } => set::run(&output, &settings, test),
        Command::Why { output, json } => why::run(output.as_deref(), json),
        Command::Watch { json } => watch::run(json),
        Command::Stats { json } => stats::run(json),
        Command::Capture {
            output,
            file,
            writeback,
            cursor,
        } => capture::run(&output, &file, writeback, cursor),
        Command::Graph { file } => graph::run(&file),
        Command::Dump { file, keep_serials } => dump::run(&file, keep_serials),
        Command::Selftest(options) => selftest::run(&options),
        Command::Edid { file, json } => edid::run(&file, json),
        Command::Check { file } => check(&file),
        Command::Force {
            output,
            state,
            edid,
        } => force::run(&output, state, edid.as_deref()),
        Command::Virtual(action) => virtual_outputs::run(action),
        Command::Sim(action) => sim::run(action),
        Command::Completions { shell } => terminal::print(completions::script(shell)),
        Command::Manual { folder } => write_man_pages(&folder),
    }
}

fn write_man_pages(folder: &Path) -> Outcome {
    clap_mangen::generate_to(Arguments::command(), folder).map_err(|error| {
        Failure::new(format!(
            "cannot write into {}: {error}; name a folder that is there",
            folder.display()
        ))
    })
}

fn check(file: &Path) -> Outcome {
    let bytes = files::read(file, MAX_CONFIG_BYTES)?;
    let config = Config::parse(&bytes, &files::name(file)).map_err(Failure::new)?;
    let folder = file.parent().unwrap_or(file);
    let mut anchored = config.clone();
    for path in anchored.anchor_paths(folder, std::env::home_dir().as_deref()) {
        if let Err(why) = check_icc(path) {
            terminal::warn(&format!("icc: {}: {why}", path.display()));
        }
    }
    terminal::print_lines(config.to_string().lines())
}

/// A profile that is of no use is no mistake in the file: the rest of it applies.
fn check_icc(path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    if !path.metadata()?.is_file() {
        return Err("it is not a regular file".into());
    }
    let bytes = files::read(path, MAX_ICC_BYTES).map_err(|_| "it cannot be read")?;
    IccProfile::of_monitor(&bytes)?;
    Ok(())
}
