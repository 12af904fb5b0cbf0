//! What a backend drives, and how it draws.

use std::path::PathBuf;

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

/// The settings for [`Backend::new`](crate::Backend::new).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which cards to drive.
    pub cards: Cards,
    /// How to draw.
    pub renderer: RendererKind,
}

impl Options {
    /// Options for these cards and this renderer.
    pub fn new(cards: Cards, renderer: RendererKind) -> Options {
        Options { cards, renderer }
    }
}
