//! What the backend tells a compositor beside its outputs and frames.

use super::{Error, RendererKind};
use headway_output_manager::{ConfigError, Errno, FaultKind, HeadId, OwnFailure, Refusal};
use smithay::output::Output;
use std::path::PathBuf;

/// Something that has happened. Only [`SeatLost`](Event::SeatLost) and
/// [`DesktopLost`](Event::DesktopLost) need an answer.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Each monitor that was there at the start is lit, or has a reason why not. Sent once.
    Ready,
    /// [`Backend::heads`](crate::Backend::heads) has changed.
    HeadsChanged,
    /// There is a new renderer: at the start, after a GPU reset, and when its card has gone. It comes before that
    /// renderer's first frame. Shaders and textures of the old one are of no more use.
    #[non_exhaustive]
    RendererChanged {
        /// GLES or pixman.
        kind: RendererKind,
    },
    /// A GPU was reset or has hung. If it was rendering,
    /// [`RendererChanged`](Event::RendererChanged) follows.
    #[non_exhaustive]
    GpuReset {
        /// Its card.
        card: PathBuf,
        /// Whether it is not used again, for as long as the card is there.
        is_given_up: bool,
    },
    /// Another session has the seat. The outputs stay, but only virtual ones show frames.
    Paused,
    /// The seat is back, and the outputs are being restored.
    Resumed,
    /// The seat's manager has gone, and with it the cards and the input devices. Exit.
    SeatLost(Errno),
    /// An output had a fault, and is being repaired. If repairs fail, its head gets a reason.
    #[non_exhaustive]
    OutputFault {
        /// The head.
        head: HeadId,
        /// Its name, since it may have gone.
        name: String,
        /// What happened.
        symptom: FaultKind,
    },
    /// A card could not be probed or set up.
    #[non_exhaustive]
    CardFault {
        /// The card.
        card: PathBuf,
        /// What the kernel said.
        errno: Errno,
        /// Whether another attempt follows. If not, the next hotplug or resume starts one.
        retrying: bool,
    },
    /// A card could not be probed or set up, because Headway itself failed.
    #[non_exhaustive]
    BackendFault {
        /// The card.
        card: PathBuf,
        /// What failed.
        failure: OwnFailure,
        /// Whether another attempt follows. If not, the next hotplug or resume starts one.
        retrying: bool,
    },
    /// A card's worker thread panicked, which is a bug. Its job counts as failed, and it carries on
    /// with the next.
    #[non_exhaustive]
    WorkerPanicked {
        /// The card.
        card: PathBuf,
        /// The panic's message, as one line.
        message: String,
    },
    /// A card of the seat cannot be used. The others carry on.
    CardUnusable(Error),
    /// A client's configuration or lease was refused. The protocol has no way to tell it why.
    ClientRefused(Refusal),
    /// The configuration file changed, and is in use.
    ConfigLoaded,
    /// The configuration file has a mistake. The last good one stays in use.
    ConfigRejected(ConfigError),
    /// A virtual output of the configuration is left out. So is one that was added before
    /// [`Ready`](Event::Ready), under what turned out to be a connector's name.
    VirtualOutputRefused(Error),
    /// Another profile of the configuration applies, or none.
    ProfileChanged(Option<String>),
    /// The file of remembered layouts could not be used.
    MemoryFault(Error),
    /// The lid was opened or closed.
    #[non_exhaustive]
    Lid {
        /// Whether it is closed now.
        is_closed: bool,
    },
    /// The card did not take an output's gamma table. The output stays lit, without one.
    GammaRefused(Output),
    /// A headset was leased to a client, or taken back.
    #[non_exhaustive]
    Lease {
        /// The head.
        head: HeadId,
        /// Its name, since it may have gone.
        name: String,
        /// Whether the client has it now.
        is_held: bool,
    },
    /// The outer desktop of a nested run has gone, and with it the windows and their input. Exit.
    DesktopLost(Error),
    /// The ICC profile that the configuration or a remembered layout names is of no use. The output
    /// keeps the colours that it has.
    IccRejected(Refusal),
}
