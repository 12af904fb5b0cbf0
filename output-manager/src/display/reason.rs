//! Why a monitor is dark or below its best.

use crate::base::Errno;
use crate::display::FaultKind;
use crate::display::failure::{Cause, OwnFailure};
use crate::mode::Mode;

/// Why a head is dark, or lit below what is wanted. The text gives the cause and what would help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}; {}", self.cause(), self.remedy())]
#[non_exhaustive]
pub enum Reason {
    /// No modeset has been planned for it yet.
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
    #[non_exhaustive]
    NoFreeCrtc {
        /// The lit heads of the card.
        holders: Vec<String>,
    },
    /// The kernel refuses the mode even with every other monitor off.
    #[non_exhaustive]
    Refused {
        /// The best mode that was tried.
        wanted: Mode,
        /// What the kernel said.
        errno: Errno,
    },
    /// The kernel accepts the mode alone, but not beside the other monitors.
    #[non_exhaustive]
    OverBudget {
        /// The mode that does not fit.
        wanted: Mode,
        /// The heads that share the card.
        sharing: Vec<String>,
        /// What the kernel said.
        errno: Errno,
    },
    /// The monitor has stopped listing the mode that the user chose.
    #[non_exhaustive]
    ModeGone {
        /// The chosen mode.
        wanted: Mode,
    },
    /// The kernel takes the mode, but not with the wanted connector settings or adaptive sync.
    SettingsRefused(Errno),
    /// It is a tiled monitor, and this many of its cables are not plugged into the card.
    TilesMissing(usize),
    /// The same fault came back after each repair.
    Faulty(FaultKind),
    /// The whole card does not answer.
    CardFailed(Errno),
    /// Headway itself cannot set the mode up, even with every other monitor off.
    #[non_exhaustive]
    SetupFailed {
        /// The best mode that was tried.
        wanted: Mode,
        /// What failed.
        failure: OwnFailure,
    },
    /// Headway can set the mode up alone, but not beside the other monitors.
    #[non_exhaustive]
    SetupFailedBeside {
        /// The mode that does not fit.
        wanted: Mode,
        /// The heads that share the card.
        sharing: Vec<String>,
        /// What failed.
        failure: OwnFailure,
    },
    /// Headway could set the mode up only without the wanted connector settings or adaptive sync.
    SettingsFailed(OwnFailure),
    /// Headway itself fails each time that it sets the card up.
    BackendFailed(OwnFailure),
}

/// For Headway's own crates, which cannot name all of a variant's fields.
#[doc(hidden)]
impl Reason {
    pub fn no_free_crtc(holders: Vec<String>) -> Reason {
        Reason::NoFreeCrtc { holders }
    }

    pub fn refused(wanted: Mode, cause: impl Into<Cause>) -> Reason {
        match cause.into() {
            Cause::Kernel(errno) => Reason::Refused { wanted, errno },
            Cause::Own(failure) => Reason::SetupFailed { wanted, failure },
        }
    }

    pub fn over_budget(wanted: Mode, sharing: Vec<String>, cause: Cause) -> Reason {
        match cause {
            Cause::Kernel(errno) => Reason::OverBudget {
                wanted,
                sharing,
                errno,
            },
            Cause::Own(failure) => Reason::SetupFailedBeside {
                wanted,
                sharing,
                failure,
            },
        }
    }

    pub fn without_settings(cause: Cause) -> Reason {
        match cause {
            Cause::Kernel(errno) => Reason::SettingsRefused(errno),
            Cause::Own(failure) => Reason::SettingsFailed(failure),
        }
    }

    pub fn card_given_up(cause: Cause) -> Reason {
        match cause {
            Cause::Kernel(errno) => Reason::CardFailed(errno),
            Cause::Own(failure) => Reason::BackendFailed(failure),
        }
    }

    /// The cause, if the mode fails even with every other monitor off.
    pub fn failure_alone(&self) -> Option<Cause> {
        match *self {
            Reason::Refused { errno, .. } => Some(errno.into()),
            Reason::SetupFailed { failure, .. } => Some(failure.into()),
            _ => None,
        }
    }

    /// The mode, the other monitors and the cause, if the mode fails only beside them.
    pub fn failure_beside(&self) -> Option<(Mode, &[String], Cause)> {
        match self {
            Reason::OverBudget {
                wanted,
                sharing,
                errno,
            } => Some((*wanted, sharing, Cause::Kernel(*errno))),
            Reason::SetupFailedBeside {
                wanted,
                sharing,
                failure,
            } => Some((*wanted, sharing, Cause::Own(*failure))),
            _ => None,
        }
    }

    pub fn drops_settings(&self) -> bool {
        matches!(self, Reason::SettingsRefused(_) | Reason::SettingsFailed(_))
    }

    pub fn is_card_given_up(&self) -> bool {
        matches!(self, Reason::CardFailed(_) | Reason::BackendFailed(_))
    }

    pub fn mode_gone(wanted: Mode) -> Reason {
        Reason::ModeGone { wanted }
    }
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
            Self::OverBudget {
                wanted,
                sharing,
                errno,
            } => {
                format!(
                    "the kernel refused {wanted} beside {}: {errno}",
                    sharing.join(", ")
                )
            }
            Self::ModeGone { wanted } => format!("the monitor does not offer {wanted} at present"),
            Self::SettingsRefused(errno) => {
                format!("the kernel takes the mode, but not with these settings: {errno}")
            }
            Self::TilesMissing(count) => {
                format!("it is a tiled monitor, and this card lacks {count} of its cables")
            }
            Self::Faulty(fault) => format!("{fault}, time after time"),
            Self::CardFailed(errno) => format!("the card keeps failing: {errno}"),
            Self::SetupFailed { failure, .. } => failure.to_string(),
            Self::SetupFailedBeside {
                wanted,
                sharing,
                failure,
            } => {
                format!("with {wanted} beside {}, {failure}", sharing.join(", "))
            }
            Self::SettingsFailed(failure) => format!("with these settings, {failure}"),
            Self::BackendFailed(failure) => format!("{failure}, time after time"),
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
            Self::FirmwareCard => {
                "use that card's output, or enable this one if it is a monitor of its own"
            }
            Self::NoRoute => "try another port",
            Self::NoFreeCrtc { holders } if holders.is_empty() => {
                "end the program that has leased a headset"
            }
            Self::NoFreeCrtc { holders } => {
                return format!("turn off one of {}", holders.join(", "));
            }
            Self::Refused { .. } => "try a lower mode, or another port or cable",
            Self::SetupFailed { .. } => "try a lower mode, or another renderer",
            Self::OverBudget { .. } | Self::SetupFailedBeside { .. } => {
                "turn one of them off or lower its mode"
            }
            Self::ModeGone { .. } => "check the cable, or choose another mode",
            Self::SettingsRefused(_) | Self::SettingsFailed(_) => {
                "set them back to default, or try a lower mode"
            }
            Self::TilesMissing(_) => "plug all of its cables into the same card",
            Self::Faulty(_) => "plug the monitor in again or enable it to retry",
            Self::CardFailed(_) | Self::BackendFailed(_) => {
                "switch to another VT and back to retry"
            }
        }
        .into()
    }
}
