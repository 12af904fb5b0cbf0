//! Why a request was refused.

use crate::base::{Errno, printable, quote};
use crate::color::IccError;
use crate::display::failure::{Cause, OwnFailure};
use crate::display::{BadVirtualOutput, Reason};
use crate::mode::Mode;
use crate::settings::{Key, Position, Scale};
use std::path::{Path, PathBuf};

/// Why a request changed nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// A head that it names has gone, or the layout changed before its turn came.
    #[error("the monitors changed in the meantime; look again and repeat the request")]
    Stale,
    /// It needs the card, which another session has.
    #[error("another session has the card; switch back to this VT first")]
    Paused,
    /// Too many requests are waiting.
    #[error("too many requests are waiting; wait for their answers")]
    TooMany,
    /// A head cannot be lit as asked.
    #[error("{head} cannot be lit as asked: {reason}")]
    #[non_exhaustive]
    CannotLight {
        /// The head's name.
        head: String,
        /// Why not.
        reason: Reason,
    },
    /// No timings exist for a custom mode.
    #[error(
        "{head}: no mode has that size and rate; the largest size is {}",
        Mode::MAX_SIZE
    )]
    #[non_exhaustive]
    ImpossibleMode {
        /// The head's name.
        head: String,
    },
    /// A scale is out of range.
    #[error(
        "{head}: the scale {scale} is not between {} and {}",
        Scale::MIN,
        Scale::MAX
    )]
    #[non_exhaustive]
    ScaleOutOfRange {
        /// The head's name.
        head: String,
        /// The scale that was asked for.
        scale: f64,
    },
    /// A position is out of range.
    #[error(
        "{head}: the position is more than {} from the origin",
        Position::LIMIT
    )]
    #[non_exhaustive]
    PositionOutOfRange {
        /// The head's name.
        head: String,
    },
    /// The connector lacks a setting, or cannot take that value.
    #[error("{head} cannot take {key}={value}: {}", what_it_takes(takes.as_deref()))]
    #[non_exhaustive]
    NotOffered {
        /// The head's name.
        head: String,
        /// The setting.
        key: Key,
        /// The value that was asked for.
        value: String,
        /// The values or the range that it does take, if it has the setting.
        takes: Option<String>,
    },
    /// A head cannot mirror the one that was named.
    #[error("{head} cannot be a mirror: {why}")]
    #[non_exhaustive]
    CannotMirror {
        /// The head's name.
        head: String,
        /// What is wrong with the source.
        why: BadMirror,
    },
    /// The card cannot write an output's picture to memory.
    #[error("no writeback for {head}: {why}")]
    #[non_exhaustive]
    NoWriteback {
        /// The head's name.
        head: String,
        /// What stands in the way, and what would help.
        why: NoWriteback,
    },
    /// The card failed the test or the commit without judging the layout.
    #[error("the card failed: {0}; try again")]
    CardFailed(Errno),
    /// Headway itself failed before the card could answer.
    #[error("{0}; try again")]
    BackendFailed(OwnFailure),
    /// It goes past a limit on virtual outputs.
    #[error(transparent)]
    VirtualOutput(BadVirtualOutput),
    /// The file that the key `icc` names is of no use.
    #[error("{head} cannot take icc={}: {why}", printable(&path.to_string_lossy()))]
    #[non_exhaustive]
    BadIcc {
        /// The head's name.
        head: String,
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        why: IccError,
    },
}

fn what_it_takes(takes: Option<&str>) -> String {
    match takes {
        Some(takes) => format!("it takes {takes}"),
        None => "its connector has no such setting".into(),
    }
}

/// For Headway's own crates, which cannot name all of a variant's fields.
#[doc(hidden)]
impl Refusal {
    pub fn failed(cause: Cause) -> Refusal {
        match cause {
            Cause::Kernel(errno) => Refusal::CardFailed(errno),
            Cause::Own(failure) => Refusal::BackendFailed(failure),
        }
    }

    pub fn cannot_light(head: &str, reason: Reason) -> Refusal {
        Refusal::CannotLight {
            head: head.into(),
            reason,
        }
    }

    pub fn bad_icc(head: &str, path: &Path, why: IccError) -> Refusal {
        Refusal::BadIcc {
            head: head.into(),
            path: path.into(),
            why,
        }
    }

    pub fn no_writeback(head: &str, why: NoWriteback) -> Refusal {
        Refusal::NoWriteback {
            head: head.into(),
            why,
        }
    }
}

/// Why a head cannot mirror another.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadMirror {
    /// No output has the name.
    #[error("there is no output {}; there are {}", quote(name), outputs.join(", "))]
    #[non_exhaustive]
    Unknown {
        /// The name that was asked for.
        name: String,
        /// The names that there are.
        outputs: Vec<String>,
    },
    /// It named itself.
    #[error("it cannot mirror itself; name another output")]
    Itself,
    /// The source is a mirror too.
    #[error("{mirror} is itself a mirror of {origin}; end that first, with mirror=none")]
    #[non_exhaustive]
    OfAMirror {
        /// The output that was named.
        mirror: String,
        /// The one that it mirrors.
        origin: String,
    },
    /// The output with this name mirrors it.
    #[error("{0} is a mirror of it; end that first, with mirror=none")]
    MirroredBy(String),
    /// The source, which has this name, is dark.
    #[error("{0} is dark, so there is nothing to mirror; enable it first")]
    OfADarkOutput(String),
}

/// Why a card cannot write an output's picture to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoWriteback {
    /// The output shows nothing.
    #[error("it is dark or asleep; light it first")]
    Dark,
    /// No single CRTC has the whole picture.
    #[error("it is tiled over several CRTCs; capture it without writeback")]
    Tiled,
    /// The hardware lacks it.
    #[error("the card has no writeback connector for its CRTC; capture it without writeback")]
    NoConnector,
}
