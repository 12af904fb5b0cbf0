//! Why an operation on a card failed: the kernel's answer, or a failure of Headway's own.

use crate::base::Errno;

/// A failure in Headway or in a library that it uses. The kernel has refused nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OwnFailure {
    /// A buffer could not be allocated.
    #[error("Headway could not allocate a buffer for {}x{}: {why}", size.0, size.1)]
    #[non_exhaustive]
    NoBuffer {
        /// Its width and height.
        size: (u16, u16),
        /// The step that failed.
        why: NoBuffer,
    },
    /// A dmabuf could not be made into a framebuffer.
    #[error("Headway could not import a dmabuf: {0}")]
    NoImport(NoBuffer),
    /// The renderer was borrowed when a buffer was needed.
    #[error("Headway could not allocate a buffer: the renderer is in use")]
    RendererInUse,
    /// An atomic request needs a property that the object lacks.
    #[error("Headway found no property {name} on KMS object {object}")]
    #[non_exhaustive]
    MissingProperty {
        /// The id of the connector, CRTC or plane.
        object: u32,
        /// The property.
        name: &'static str,
    },
    /// The connector with this id has gone, or its properties could not be read.
    #[error("Headway could not read the state of connector {0}")]
    MissingConnector(u32),
    /// The properties of the CRTC with this id could not be read.
    #[error("Headway could not read the state of CRTC {0}")]
    MissingCrtc(u32),
    /// No primary plane is known for the CRTC with this id.
    #[error("Headway found no primary plane for CRTC {0}")]
    MissingPrimaryPlane(u32),
    /// The session was paused or the card was closed during the work.
    #[error("Headway stopped using the card in the meantime")]
    Interrupted,
    /// The writeback connector offers no format that Headway reads.
    #[error("Headway found neither XRGB8888 nor ARGB8888 among the writeback formats")]
    NoWritebackFormat,
    /// The kernel took a writeback, but returned no fence for it.
    #[error("Headway got no fence for the writeback")]
    NoWritebackFence,
    /// A list of KMS objects, modes or bytes grew each time that it was read.
    #[error("Headway could not read the card's state, which kept changing")]
    KeptChanging,
    /// The writeback's fence did not signal in time.
    #[error("Headway gave up waiting for the writeback")]
    WritebackTimedOut,
    /// The card's worker thread panicked.
    #[error("Headway's worker thread for the card panicked")]
    WorkerPanicked,
}

/// For Headway's own crates, which cannot name all of a variant's fields.
#[doc(hidden)]
impl OwnFailure {
    pub fn no_buffer(size: (u16, u16), why: NoBuffer) -> OwnFailure {
        OwnFailure::NoBuffer { size, why }
    }

    pub fn missing_property(object: u32, name: &'static str) -> OwnFailure {
        OwnFailure::MissingProperty { object, name }
    }
}

/// The step at which allocating or importing a buffer failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoBuffer {
    /// GBM returned no buffer.
    #[error("GBM refused it")]
    GbmRefused,
    /// No modifier suits both the renderer and the plane.
    #[error("the renderer and the plane share no modifier")]
    NoSharedModifier,
    /// GBM ignored the request for a linear layout.
    #[error("GBM did not make it linear")]
    NotLinear,
    /// The buffer could not be exported.
    #[error("it could not be exported as a dmabuf")]
    NotExported,
    /// The GPU that was to copy the buffer cannot read it.
    #[error("EGL could not import it on the card that shows it")]
    EglRefused,
    /// The buffer could not be mapped for a copy by the CPU.
    #[error("it could not be mapped")]
    NotMapped,
    /// pixman made no image of the buffer.
    #[error("pixman refused it")]
    PixmanRefused,
    /// The pitch or the length of a dumb buffer is too small for its size.
    #[error("the dumb buffer is too small for the picture")]
    DumbBufferTooSmall,
    /// The GPU that renders does not take the buffer as a target.
    #[error("the GPU cannot draw into it")]
    NotDrawnInto,
    /// A test picture did not reach the card that is to show the buffer.
    #[error("what the GPU draws does not arrive in it")]
    WrongPicture,
    /// This way from one card to another has failed in use.
    #[error("its path between the cards has failed before")]
    PathGivenUp,
    /// A side is longer than any framebuffer's.
    #[error("it is too large")]
    TooLarge,
}

/// Why a probe, a test commit or a commit failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// An ioctl returned this error.
    #[error(transparent)]
    Kernel(#[from] Errno),
    /// Headway failed by itself.
    #[error(transparent)]
    Own(#[from] OwnFailure),
}

/// What a failure means for the fallback and the retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureClass {
    /// This configuration does not work, but a cheaper one might.
    Refusal,
    /// The same attempt may work in a moment.
    Busy,
    /// Nothing works until the card is ours again.
    NoAccess,
    /// A KMS object is not there, as after the unplug of an MST hub.
    Missing,
    /// Any other error.
    Unexpected,
}

impl Cause {
    /// What it means for the fallback and the retries.
    pub fn class(self) -> FailureClass {
        match self {
            Cause::Kernel(errno) => class_of_errno(errno),
            Cause::Own(failure) => class_of_own_failure(failure),
        }
    }
}

fn class_of_errno(errno: Errno) -> FailureClass {
    match errno {
        Errno::INVAL
        | Errno::RANGE
        | Errno::NOSPC
        | Errno::TOOBIG
        | Errno::NOMEM
        | Errno::OPNOTSUPP => FailureClass::Refusal,
        Errno::BUSY | Errno::AGAIN => FailureClass::Busy,
        Errno::ACCESS => FailureClass::NoAccess,
        Errno::NOENT => FailureClass::Missing,
        _ => FailureClass::Unexpected,
    }
}

fn class_of_own_failure(failure: OwnFailure) -> FailureClass {
    match failure {
        OwnFailure::NoBuffer { .. } | OwnFailure::NoImport(_) | OwnFailure::NoWritebackFormat => {
            FailureClass::Refusal
        }
        OwnFailure::RendererInUse | OwnFailure::KeptChanging => FailureClass::Busy,
        OwnFailure::Interrupted => FailureClass::NoAccess,
        OwnFailure::MissingProperty { .. }
        | OwnFailure::MissingConnector(_)
        | OwnFailure::MissingCrtc(_)
        | OwnFailure::MissingPrimaryPlane(_) => FailureClass::Missing,
        OwnFailure::NoWritebackFence
        | OwnFailure::WritebackTimedOut
        | OwnFailure::WorkerPanicked => FailureClass::Unexpected,
    }
}
