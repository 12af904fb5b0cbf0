//! Why a monitor is dark or below its best, and why a request was refused.

use crate::{Mode, Position, Scale, Symptom};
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

/// Why a head is dark, or lit below the mode that is wanted. The text says what would help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// It has not had its turn yet.
    #[error("it is being set up")]
    Pending,
    /// The user turned it off.
    #[error("it was turned off; enable it to light it")]
    Disabled,
    /// The kernel marks it `non-desktop`.
    #[error("it is a headset or the like, and no part of the desktop")]
    NonDesktop,
    /// It lists no usable mode.
    #[error("the monitor lists no usable mode; check the cable, or ask for a custom mode")]
    NoModes,
    /// The port cannot tell whether a monitor is there, and another port can.
    #[error("the port cannot tell whether a monitor is there; enable it if one is")]
    StatusUnknown,
    /// It belongs to the firmware's framebuffer, and a real driver has a monitor.
    #[error("it is the firmware's stand-in for a monitor that another card drives")]
    FirmwareCard,
    /// The driver's masks leave no way from any CRTC to the connector.
    #[error("the driver offers no CRTC and encoder for this port; try another port")]
    NoRoute,
    /// Every CRTC or encoder that could drive it is taken.
    #[error("the card has no CRTC or encoder left for it; turn off one of {}", holders.join(", "))]
    NoFreeCrtc {
        /// The lit heads of the card.
        holders: Vec<String>,
    },
    /// The kernel refuses the mode even with every other monitor off.
    #[error(
        "the kernel refused {wanted}, even with no other monitor lit: {errno}; \
         try a lower mode, or another port or cable"
    )]
    Refused {
        /// The best mode that was tried.
        wanted: Mode,
        /// What the kernel said.
        errno: Errno,
    },
    /// The kernel accepts the mode alone, but not beside the other monitors.
    #[error(
        "the kernel refused {wanted} beside {}: {errno}; turn one of them off or lower its mode",
        sharing.join(", ")
    )]
    OverBudget {
        /// The mode that does not fit.
        wanted: Mode,
        /// The heads that share the card.
        sharing: Vec<String>,
        /// What the kernel said.
        errno: Errno,
    },
    /// The monitor has stopped listing the mode that the user chose.
    #[error("the monitor does not offer {wanted} at present; check the cable")]
    ModeGone {
        /// The chosen mode.
        wanted: Mode,
    },
    /// The same fault came back after each repair.
    #[error("{0}, time after time; plug the monitor in again or enable it to retry")]
    Faulty(Symptom),
    /// The whole card does not answer.
    #[error("the card keeps failing: {0}; switch to another VT and back to retry")]
    CardFailed(Errno),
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
    /// Adaptive sync was asked for.
    #[error("{head}: Headway does not drive adaptive sync; leave it off")]
    AdaptiveSync {
        /// The head's name.
        head: String,
    },
    /// The card failed the test or the commit without judging the layout.
    #[error("the card failed: {0}; try again")]
    CardFailed(Errno),
}
