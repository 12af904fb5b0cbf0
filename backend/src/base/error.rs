//! Why the backend cannot start, take a card, use a file or do as it is asked.

use super::RendererKind;
use smithay::output::Output;
use std::{io, path::PathBuf};

/// Why the backend cannot start, take a card, use a file or do as it is asked. Each text is
/// one line with the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// libseat found no seat that it may use.
    #[error(
        "no seat is available; log in on a TTY that no other compositor uses, \
         or start seatd and join the group of its socket"
    )]
    NoSeat(#[source] io::Error),
    /// The seat is there, but another session has it.
    #[error(
        "the seat belongs to another session; switch to this session's VT and start again, \
         or with seatd, join the group of its socket"
    )]
    SeatInactive,
    /// The seat has no card with display outputs.
    #[error(
        "the seat has no graphics card; load its kernel driver, and check that /dev/dri/card0 appears"
    )]
    NoCard,
    /// The path does not lead to a card that can drive monitors.
    #[error("{} is not a display card ({why}); name one such as /dev/dri/card0", path.display())]
    #[non_exhaustive]
    NotACard {
        /// The path.
        path: PathBuf,
        /// What it is instead.
        #[source]
        why: NotACard,
    },
    /// The card may not be opened.
    #[error("no permission to open {}; log in on the card's seat, or join the group video", path.display())]
    #[non_exhaustive]
    NoPermission {
        /// The card.
        path: PathBuf,
        /// What the seat said.
        source: io::Error,
    },
    /// Another program is the card's master.
    #[error("{} is busy: another program is its DRM master; stop that program or use another VT", path.display())]
    #[non_exhaustive]
    Busy {
        /// The card.
        path: PathBuf,
    },
    /// The seat's manager would not open the card, and gave no cause.
    #[error(
        "the seat refused {}; stop any other program that is its DRM master, and check its seat with loginctl",
        path.display()
    )]
    #[non_exhaustive]
    SeatRefused {
        /// The card.
        path: PathBuf,
    },
    /// The driver has only the legacy interface.
    #[error(
        "the driver of {} ({driver}) has no atomic KMS; turn it on in the driver's options, or use another card",
        path.display()
    )]
    #[non_exhaustive]
    NotAtomic {
        /// The card.
        path: PathBuf,
        /// The driver's name.
        driver: String,
    },
    /// The card could not be opened for another cause.
    #[error("cannot open {}: {source}; see the kernel's log", path.display())]
    #[non_exhaustive]
    Open {
        /// The card.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// GLES was asked for, and the card has none.
    #[error("no GLES on {} ({source}); install Mesa's EGL and GLES, or use the pixman renderer", path.display())]
    #[non_exhaustive]
    NoGles {
        /// The card.
        path: PathBuf,
        /// What failed.
        source: Box<dyn std::error::Error + Send + Sync>,
    },
    /// The renderer that was asked for is not in this build.
    #[error(
        "this build has no {0} renderer; turn on that feature of headway-backend, or use another renderer"
    )]
    RendererLeftOut(RendererKind),
    /// A path names neither a card nor the render node of one.
    #[error("there is no card {}; name a card or a render node in /dev/dri", path.display())]
    #[non_exhaustive]
    NoSuchCard {
        /// The path.
        path: PathBuf,
    },
    /// The seat has cards, and each is to be ignored.
    #[error("every card of the seat is ignored; take one off the list of ignored cards")]
    AllCardsIgnored,
    /// The renderer that was asked for does not draw the frames.
    #[error("the {0} renderer is not in use; choose it in the backend's options")]
    RendererNotInUse(RendererKind),
    /// The renderer was asked for while it draws.
    #[error("the renderer is lent out already; inside `elements`, use the one that is passed in")]
    RendererBusy,
    /// The output was removed, or was never the backend's.
    #[error("the output {output} has gone")]
    #[non_exhaustive]
    OutputGone {
        /// Its name.
        output: String,
    },
    /// An output could not be drawn into a buffer.
    #[error("cannot capture {output}: {cause}")]
    #[non_exhaustive]
    NotCaptured {
        /// The output's name.
        output: String,
        /// What is wrong with the buffer, or the renderer's error.
        cause: String,
    },
    /// The monitor, the cable or the card has no variable refresh.
    #[error("{output} has no variable refresh; check the monitor's menu and the cable")]
    #[non_exhaustive]
    NoVrr {
        /// The output's name.
        output: String,
    },
    /// The monitor has a variable refresh, and the card would not turn it on.
    #[error("the card refuses a variable refresh on {output} in its present mode")]
    #[non_exhaustive]
    VrrRefused {
        /// The output's name.
        output: String,
    },
    /// The file of remembered layouts could not be read.
    #[error("cannot read the remembered layouts in {}: {source}", path.display())]
    #[non_exhaustive]
    MemoryUnread {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The file of remembered layouts could not be written. What it held stays.
    #[error("cannot write the remembered layouts in {}: {source}", path.display())]
    #[non_exhaustive]
    MemoryUnwritten {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The file of remembered layouts was not understood, and has been renamed.
    #[error("{}: {source}; it is kept as {}", path.display(), aside.display())]
    #[non_exhaustive]
    MemorySetAside {
        /// The file.
        path: PathBuf,
        /// Its new name.
        aside: PathBuf,
        /// What is wrong with it.
        source: headway_output_manager::UnreadableMemory,
    },
    /// A virtual output cannot be added or removed as asked.
    #[error(transparent)]
    VirtualOutput(#[from] headway_output_manager::BadVirtualOutput),
    /// There is no desktop to show simulated monitors on.
    #[error("cannot open windows on a desktop ({cause}); start this from a terminal inside one")]
    #[non_exhaustive]
    NoDesktop {
        /// What was tried, and how it failed.
        cause: String,
    },
    /// The connection to the desktop that showed the simulated monitors has ended.
    #[error("the outer desktop at {desktop} has gone ({cause}); start again inside one that runs")]
    #[non_exhaustive]
    DesktopLost {
        /// The variable that named it, with its value.
        desktop: String,
        /// How the connection ended.
        cause: String,
    },
    /// A facility of the system failed.
    #[error("cannot {action}: {source}")]
    #[non_exhaustive]
    System {
        /// What was being done.
        action: &'static str,
        /// The cause.
        source: io::Error,
    },
}

/// What a path leads to, if not to a card that can drive monitors.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NotACard {
    /// It cannot be followed.
    #[error(transparent)]
    Unreachable(io::Error),
    /// Some other file or device.
    #[error("it is no DRM device")]
    NoDrmDevice,
    /// A GPU's render node.
    #[error("it is a render node")]
    RenderNode,
    /// A GPU with no CRTC.
    #[error("it only renders")]
    OnlyRenders,
}

impl Error {
    pub(crate) fn not_captured(output: &Output, cause: impl ToString) -> Error {
        Error::NotCaptured {
            output: output.name(),
            cause: cause.to_string(),
        }
    }

    pub(crate) fn system<E: Into<io::Error>>(action: &'static str) -> impl FnOnce(E) -> Error {
        move |source| Error::System {
            action,
            source: source.into(),
        }
    }
}
