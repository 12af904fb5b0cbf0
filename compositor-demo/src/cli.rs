//! The command line.

use crate::Fatal;
use clap::{CommandFactory, Parser, ValueEnum, builder::TypedValueParser, error::ErrorKind};
use clap_complete::Shell;
use headway_backend::{
    Cards, RendererKind,
    nested::Desktop,
    sim::{CardSpec, Simulation},
};
use std::{env, ffi::OsString, path::PathBuf};

const KEYS: &str = "\
Keys:
  Super+Enter           open $TERMINAL, or foot
  Super+Q               close the window
  Super+M, Super+F      maximize it, make it fullscreen
  Super+Tab             go to the next window
  Super+drag            move it (left button) or resize it (right button)
  Ctrl+Alt+F1..F12      switch VT
  Ctrl+Alt+Backspace    quit (Super+Shift+E too)

Inside a desktop:
  Each simulated monitor is a window, and with no COMMAND a terminal opens.
  Closing a window unplugs its monitor; headwayctl sim plug CONNECTOR opens one.";

/// A small Wayland compositor on the Headway backend.
#[derive(Debug, Parser)]
#[command(version, after_help = KEYS)]
pub struct Arguments {
    /// The card to drive; auto takes all of the seat's, and simulates one inside a desktop or with none; seat never simulates; none needs no seat, and has only virtual outputs; FILE is a card in TOML, or a report from headwayctl dump, drm_info, modetest or drmdb
    #[arg(
        long,
        default_value = "auto",
        value_name = "auto|seat|none|PATH|sim|sim:FILE"
    )]
    #[arg(value_parser = clap::builder::PathBufValueParser::new().map(Card::from))]
    pub card: Card,

    /// Show the monitors of --card sim or sim:FILE in windows, as auto does inside a Wayland or an X11 desktop
    #[arg(long)]
    windows: bool,

    /// How to draw; auto is GLES with a GPU, else pixman
    #[arg(long, value_enum, ignore_case = true, default_value_t = Renderer::Auto)]
    pub renderer: Renderer,

    /// The card whose GPU renders for all [default: the built-in panel's, else the firmware's]
    #[arg(long, value_name = "PATH")]
    pub render_card: Option<PathBuf>,

    /// The Wayland socket's name [default: the first free wayland-N]
    #[arg(long, value_name = "NAME")]
    pub socket: Option<String>,

    /// The outputs' configuration, read again when it changes [default: ~/.config/headway/outputs.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Print a completion script for a shell, and exit
    #[arg(long, value_enum, value_name = "SHELL", exclusive = true)]
    completions: Option<Shell>,

    /// Print the man page, and exit
    #[arg(long, exclusive = true)]
    manual: bool,

    /// A client to run once the outputs are lit; the demo exits with its status
    #[arg(last = true)]
    pub command: Vec<OsString>,
}

impl Arguments {
    /// The completion script or the man page, if one was asked for.
    pub fn document(&self) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        if let Some(shell) = self.completions {
            clap_complete::generate(shell, &mut Arguments::command(), "headway-demo", &mut text);
        } else if self.manual {
            let manual = clap_mangen::Man::new(Arguments::command());
            manual.render(&mut text).ok()?;
        } else {
            return None;
        }
        Some(text)
    }

    /// The desktop on which to show simulated monitors. With `--windows` there has to be one.
    pub fn outer_desktop(&self) -> Result<Option<Desktop>, Fatal> {
        match self.card {
            Card::Auto | Card::Simulated(_) if self.windows => Ok(Some(Desktop::connect()?)),
            _ if self.windows => {
                let problem = "--windows shows simulated monitors; give --card sim or sim:FILE";
                Arguments::command()
                    .error(ErrorKind::ArgumentConflict, problem)
                    .exit()
            }
            Card::Auto if Desktop::is_named() => Ok(Desktop::connect()
                .inspect_err(|error| tracing::warn!("{error}"))
                .ok()),
            _ => Ok(None),
        }
    }

    /// The configuration file. One given with `--config` must exist and be valid; the default one
    /// need not.
    pub fn config_file(&self) -> Result<Option<PathBuf>, Fatal> {
        if let Some(file) = &self.config {
            headway_backend::read_config(file)?;
            return Ok(Some(file.clone()));
        }
        Ok(config_home().map(|home| home.join("headway/outputs.toml")))
    }
}

fn config_home() -> Option<PathBuf> {
    if let Some(folder) = absolute_path_from_env("XDG_CONFIG_HOME") {
        return Some(folder);
    }
    let home = absolute_path_from_env("HOME")?;
    Some(home.join(".config"))
}

fn absolute_path_from_env(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(env::var_os(name)?);
    path.is_absolute().then_some(path)
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Renderer {
    Auto,
    Gles,
    Pixman,
}

impl From<Renderer> for RendererKind {
    fn from(renderer: Renderer) -> RendererKind {
        match renderer {
            Renderer::Auto => RendererKind::Auto,
            Renderer::Gles => RendererKind::Gles,
            Renderer::Pixman => RendererKind::Pixman,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Card {
    Auto,
    Seat,
    None,
    Path(PathBuf),
    Simulated(Option<PathBuf>),
}

impl From<PathBuf> for Card {
    fn from(value: PathBuf) -> Card {
        match value.to_str() {
            Some("auto") => Card::Auto,
            Some("seat") => Card::Seat,
            Some("none") => Card::None,
            Some("sim") => Card::Simulated(None),
            text => match text.and_then(|text| text.strip_prefix("sim:")) {
                Some(file) => Card::Simulated(Some(file.into())),
                None => Card::Path(value),
            },
        }
    }
}

impl Card {
    /// The cards to drive and, if they are simulated, why.
    pub fn resolve(self) -> Result<(Cards, Option<&'static str>), Fatal> {
        let (specs, cause) = match self {
            Card::None => return Ok((Cards::None, None)),
            Card::Path(path) => return Ok((Cards::Path(path), None)),
            Card::Simulated(Some(file)) => (CardSpec::from_file(&file)?, "--card asks for it"),
            Card::Simulated(None) => (vec![CardSpec::laptop()], "--card asks for it"),
            Card::Auto if !headway_backend::has_cards() => (
                vec![CardSpec::laptop()],
                "this machine has no graphics card",
            ),
            Card::Auto if Desktop::is_named() => {
                (vec![CardSpec::laptop()], "this is inside another desktop")
            }
            Card::Auto | Card::Seat => return Ok((Cards::Seat, None)),
        };
        let simulation = Simulation::new();
        for spec in &specs {
            simulation.add_card(spec);
        }
        Ok((Cards::Simulated(simulation), Some(cause)))
    }
}
