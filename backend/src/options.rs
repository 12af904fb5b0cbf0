//! What a backend drives, how it draws, and what it keeps.

use std::{env, path::PathBuf};

/// Which cards to drive.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Cards {
    /// Every card of the seat, those that come later too.
    #[default]
    Seat,
    /// One card of the seat.
    Path(PathBuf),
    /// The cards of a simulation, which needs no seat.
    #[cfg(feature = "sim")]
    Simulated(crate::sim::Simulation),
}

/// How frames are drawn. Each card has a renderer of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RendererKind {
    /// GLES where a GPU provides it, else pixman, which beats GLES in software.
    #[default]
    Auto,
    /// GLES, into GBM buffers.
    Gles,
    /// pixman, into dumb buffers.
    Pixman,
}

/// Where the layout of each set of monitors is remembered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remember {
    /// In `headway/layouts.toml` under `XDG_STATE_HOME`, or else under `~/.local/state`.
    #[default]
    InStateHome,
    /// In this file.
    InFile(PathBuf),
    /// In memory alone.
    UntilExit,
    /// A monitor is forgotten when it is unplugged.
    Never,
}

impl Remember {
    pub(crate) fn path(&self) -> Option<PathBuf> {
        let folder = |name: &str| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        match self {
            Remember::InStateHome => {
                let home = folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")))?;
                Some(home.join("headway/layouts.toml"))
            }
            Remember::InFile(path) => Some(path.clone()),
            Remember::UntilExit | Remember::Never => None,
        }
    }
}

/// The settings for [`Backend::new`](crate::Backend::new).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which cards to drive.
    pub cards: Cards,
    /// How to draw.
    pub renderer: RendererKind,
    /// Where layouts are remembered.
    pub remember: Remember,
    /// A configuration file, which is read again whenever it changes. It need not exist.
    pub config: Option<PathBuf>,
    /// Which clients may control and capture the outputs.
    #[cfg(feature = "protocols")]
    pub access: crate::Access,
}

impl Options {
    /// Options for these cards and this renderer. Simulated cards leave the user's layouts alone.
    pub fn new(cards: Cards, renderer: RendererKind) -> Options {
        let is_real = matches!(cards, Cards::Seat | Cards::Path(_));
        let remember = if is_real { Remember::InStateHome } else { Remember::UntilExit };
        Options { cards, renderer, remember, ..Options::default() }
    }
}
