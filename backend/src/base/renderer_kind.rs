//! The choice of a renderer.

use std::fmt;

/// How frames are drawn. With GLES one GPU renders for all cards.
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

impl fmt::Display for RendererKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            RendererKind::Auto => "auto",
            RendererKind::Gles => "gles",
            RendererKind::Pixman => "pixman",
        })
    }
}
