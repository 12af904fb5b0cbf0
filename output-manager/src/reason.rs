//! Why a monitor is dark or below its best, and why a request was refused.

use crate::{Key, Mode, Position, Scale, Symptom};
use std::{fmt, io};

/// An error number from the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        io::Error::from_raw_os_error(self.0).fmt(f)
    }
}

impl std::error::Error for Errno {}

/// Why a head is dark, or lit below what is wanted. The text gives the cause and what would help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}; {}", self.cause(), self.remedy())]
#[non_exhaustive]
pub enum Reason {
    /// It has not had its turn yet.
    Pending,
    /// The user turned it off.
    Disabled,
    /// It is a built-in panel, the lid is closed, and there is another monitor.
    LidClosed,
    /// The kernel marks it `non-desktop`.
    NonDesktop,
    /// It lists no usable mode.
    NoModes,
    /// The port cannot tell whether a monitor is there, and another port can.
    StatusUnknown,
    /// It belongs to the firmware's framebuffer, and a real driver has a monitor.
    FirmwareCard,
    /// The driver's masks leave no way from any CRTC to the connector.
    NoRoute,
    /// Every CRTC or encoder that could drive it is taken.
    NoFreeCrtc {
        /// The lit heads of the card.
        holders: Vec<String>,
    },
    /// The kernel refuses the mode even with every other monitor off.
    Refused {
        /// The best mode that was tried.
        wanted: Mode,
        /// What the kernel said.
        errno: Errno,
    },
    /// The kernel accepts the mode alone, but not beside the other monitors.
    OverBudget {
        /// The mode that does not fit.
        wanted: Mode,
        /// The heads that share the card.
        sharing: Vec<String>,
        /// What the kernel said.
        errno: Errno,
    },
    /// The monitor has stopped listing the mode that the user chose.
    ModeGone {
        /// The chosen mode.
        wanted: Mode,
    },
    /// The kernel takes the mode, but not with the connector settings or the adaptive sync that are wished.
    SettingsRefused(Errno),
    /// It is a tiled monitor, and this many of its cables are not plugged into the card.
    TilesMissing(usize),
    /// The same fault came back after each repair.
    Faulty(Symptom),
    /// The whole card does not answer.
    CardFailed(Errno),
}

impl Reason {
    /// What stands in the way.
    pub fn cause(&self) -> String {
        match self {
            Self::Pending => "it is being set up".into(),
            Self::Disabled => "it was turned off".into(),
            Self::LidClosed => "the lid is closed, and there is another monitor".into(),
            Self::NonDesktop => "it is a headset or the like, and no part of the desktop".into(),
            Self::NoModes => "the monitor lists no usable mode".into(),
            Self::StatusUnknown => "the port cannot tell whether a monitor is there".into(),
            Self::FirmwareCard => {
                "it is the firmware's stand-in for a monitor that another card drives".into()
            }
            Self::NoRoute => "the driver offers no CRTC and encoder for this port".into(),
            Self::NoFreeCrtc { .. } => "the card has no CRTC or encoder left for it".into(),
            Self::Refused { wanted, errno } => {
                format!("the kernel refused {wanted}, even with no other monitor lit: {errno}")
            }
            Self::OverBudget { wanted, sharing, errno } => {
                format!("the kernel refused {wanted} beside {}: {errno}", sharing.join(", "))
            }
            Self::ModeGone { wanted } => format!("the monitor does not offer {wanted} at present"),
            Self::SettingsRefused(errno) => {
                format!("the kernel takes the mode, but not with these settings: {errno}")
            }
            Self::TilesMissing(count) => {
                format!("it is a tiled monitor, and this card lacks {count} of its cables")
            }
            Self::Faulty(symptom) => format!("{symptom}, time after time"),
            Self::CardFailed(errno) => format!("the card keeps failing: {errno}"),
        }
    }

    /// What would help.
    pub fn remedy(&self) -> String {
        match self {
            Self::Pending => "wait a moment",
            Self::Disabled => "enable it to light it",
            Self::LidClosed => "open the lid, or enable the panel",
            Self::NonDesktop => "start a VR program, which can lease it",
            Self::NoModes => "check the cable, or ask for a custom mode",
            Self::StatusUnknown => "enable it if one is",
            Self::FirmwareCard => "use that card's output, or enable this one if it is a monitor of its own",
            Self::NoRoute => "try another port",
            Self::NoFreeCrtc { holders } if holders.is_empty() => "end the program that has leased a headset",
            Self::NoFreeCrtc { holders } => return format!("turn off one of {}", holders.join(", ")),
            Self::Refused { .. } => "try a lower mode, or another port or cable",
            Self::OverBudget { .. } => "turn one of them off or lower its mode",
            Self::ModeGone { .. } => "check the cable, or choose another mode",
            Self::SettingsRefused(_) => "set them back to default, or try a lower mode",
            Self::TilesMissing(_) => "plug all of its cables into the same card",
            Self::Faulty(_) => "plug the monitor in again or enable it to retry",
            Self::CardFailed(_) => "switch to another VT and back to retry",
        }
        .into()
    }
}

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
    CannotLight {
        /// The head's name.
        head: String,
        /// Why not.
        reason: Reason,
    },
    /// No timings exist for a custom mode.
    #[error("{head}: no mode has that size and rate; the largest size is {}", Mode::MAX_SIZE)]
    ImpossibleMode {
        /// The head's name.
        head: String,
    },
    /// A scale is out of range.
    #[error("{head}: the scale {scale} is not between {} and {}", Scale::MIN, Scale::MAX)]
    ScaleOutOfRange {
        /// The head's name.
        head: String,
        /// The scale that was asked for.
        scale: f64,
    },
    /// A position is out of range.
    #[error("{head}: the position is more than {} from the origin", Position::LIMIT)]
    PositionOutOfRange {
        /// The head's name.
        head: String,
    },
    /// The connector lacks a setting, or cannot take that value.
    #[error("{head} cannot take {key}={value}: {}", takes.as_ref().map_or("its connector has no such setting".into(), |takes| format!("it takes {takes}")))]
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
    CannotMirror {
        /// The head's name.
        head: String,
        /// What is wrong with the source.
        why: String,
    },
    /// The card cannot write an output's picture to memory.
    #[error("no writeback for {head}: {why}")]
    NoWriteback {
        /// The head's name.
        head: String,
        /// What stands in the way, and what would help.
        why: &'static str,
    },
    /// The card failed the test or the commit without judging the layout.
    #[error("the card failed: {0}; try again")]
    CardFailed(Errno),
}
