//! A DRM card at the level of its ioctls, and the KMS objects that it has.
//!
//! All logic sits above the [`Card`] trait, and is the same for the kernel's cards and the
//! simulated one. This folder uses only `base`.
//!
//! - `kernel`, `ioctl`, `events`: the kernel's card.
//! - `virtual_card`: the card in memory that holds the virtual outputs.
//! - `trace`: a wrapper around any card, which logs its atomic commits.
//! - `objects`: blobs, framebuffers, dumb buffers and the atomic request.
//! - `hardware`, `plane`, `placement`, `formats`: CRTCs, encoders and planes.
//! - `plane_color`, `color_pipeline`: a plane's YCbCr encoding and its colorops.
//! - `modeinfo`, `origin`, `sync_file`: mode blobs, a dmabuf's exporter, and fences.

mod color_pipeline;
mod events;
mod formats;
mod hardware;
mod ioctl;
mod kernel;
mod modeinfo;
mod objects;
mod origin;
mod placement;
mod plane;
mod plane_color;
mod sync_file;
mod trace;
mod virtual_card;

pub(crate) use color_pipeline::{ColorPipeline, ColorProgram};
#[cfg(feature = "sim")]
pub(crate) use formats::{formats_by_modifier, in_formats_blob};
pub(crate) use hardware::{Hardware, gamma_size};
pub(crate) use kernel::KernelCard;
pub(crate) use modeinfo::{mode_from_blob, mode_to_blob};
pub(crate) use objects::{AtomicRequest, Blob, DumbBuffer, Framebuffer, Mapping};
pub(crate) use origin::open_as_a_guest;
pub(crate) use placement::Placement;
pub(crate) use plane::{ExtraPlanes, Plane, PlaneKind};
pub(crate) use plane_color::PlaneColor;
pub(crate) use sync_file::SyncFile;
pub(crate) use trace::TracedCard;
pub(crate) use virtual_card::VirtualCard;

use crate::base::Failure;
use headway_output_manager::{
    self as model, ConnectorId, ConnectorKind, Mode, PropertyValues, Status, Subpixel,
    internal::{Cause, CrtcId, Encoder, EncoderId, FailureClass, ProbeKind},
    report::CommitRecord,
};
use rustix::io::Errno;
use smithay::backend::allocator::{Fourcc, Modifier};
use std::{
    fmt::Debug,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    sync::Arc,
    time::Duration,
};

/// An ioctl fails with the kernel's errno. A call that makes several can also fail with a [`Failure`].
pub(crate) type Result<T, E = Errno> = std::result::Result<T, E>;

/// An open DRM card. Its descriptor becomes readable when there are events.
pub(crate) trait Card: AsFd + Debug + Send + Sync {
    // These can wait for a probe or a modeset, so only the card's worker calls them.
    fn resources(&self) -> Result<Resources, Failure>;
    fn encoder(&self, encoder: EncoderId) -> Result<Encoder>;
    /// The mask of its possible CRTCs, and the codes of its formats.
    fn plane(&self, plane: u32) -> Result<(u32, Vec<u32>)>;
    fn connector(&self, connector: ConnectorId, probe: ProbeKind) -> Result<RawConnector, Failure>;
    fn properties(&self, object: u32) -> Result<Properties>;

    fn is_master(&self) -> bool;
    /// The value of a `DRM_CAP_*`, or 0.
    fn capability(&self, capability: u32) -> u64;
    fn blob(&self, blob: u32) -> Result<Vec<u8>, Failure>;
    fn create_blob(&self, data: &[u8]) -> Result<u32>;
    fn destroy_blob(&self, blob: u32);

    /// A zeroed and mapped buffer with 32 bits a pixel.
    fn create_dumb(&self, size: (u16, u16)) -> Result<RawDumb>;
    /// Returns a GEM handle. Each import of one buffer gives the same handle, with no refcount.
    fn import(&self, dmabuf: BorrowedFd<'_>) -> Result<u32>;
    fn close_handle(&self, handle: u32);
    /// Whether the card's own driver allocated a dmabuf, and so knows its implicit layout.
    fn has_allocated(&self, _dmabuf: BorrowedFd<'_>) -> bool {
        false
    }

    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32>;
    /// CLOSEFB: a plane that shows the framebuffer stays on. Older kernels get RMFB instead.
    fn close_framebuffer(&self, framebuffer: u32);
    /// RMFB: turns off a plane that shows the framebuffer, and waits for that. It needs no master.
    fn remove_framebuffer(&self, framebuffer: u32);

    /// An atomic commit. It can block, unless it is a [`Commit::Flip`] on an idle card in which no
    /// plane changes shape.
    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()>;
    /// Never waits.
    fn read_events(&self) -> Result<Vec<FlipEvent>>;

    /// The latest vblank of the CRTC at this place in the card's list. Never waits.
    fn last_vblank(&self, crtc_index: u32) -> Result<Vblank>;

    fn can_tear(&self) -> bool {
        self.capability(drm_ffi::DRM_CAP_ATOMIC_ASYNC_PAGE_FLIP) != 0
    }

    /// The latest modesets and failed commits, oldest first. Only a [`TracedCard`] keeps any.
    fn recent_commits(&self) -> Vec<CommitRecord> {
        Vec::new()
    }

    // Only a kernel's card has writeback and leases.

    /// A blocking modeset that also returns the out-fence of one object's property.
    fn commit_with_fence(
        &self,
        _request: &AtomicRequest,
        _property: (u32, u32),
    ) -> Result<Option<OwnedFd>> {
        Err(Errno::OPNOTSUPP)
    }
    /// Returns the lessee's id and its descriptor.
    #[cfg(feature = "protocols")]
    fn create_lease(&self, _objects: &[u32]) -> Result<(u32, OwnedFd)> {
        Err(Errno::OPNOTSUPP)
    }
    fn revoke_lease(&self, _lessee: u32) -> Result<()> {
        Err(Errno::OPNOTSUPP)
    }
    fn lessees(&self) -> Result<Vec<u32>> {
        Err(Errno::OPNOTSUPP)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Resources {
    pub crtcs: Vec<CrtcId>,
    pub encoders: Vec<EncoderId>,
    pub connectors: Vec<ConnectorId>,
    pub planes: Vec<u32>,
}

#[derive(Debug)]
pub(crate) struct RawConnector {
    pub kind: ConnectorKind,
    pub index: u32,
    pub status: Status,
    pub encoders: Vec<EncoderId>,
    /// Each mode, and whether it is preferred.
    pub modes: Vec<(Mode, bool)>,
    pub size_mm: (u32, u32),
    pub subpixel: Subpixel,
    /// The name that the user gave it, if it is a virtual output.
    pub virtual_name: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Property {
    pub id: u32,
    pub name: Arc<str>,
    pub value: u64,
    /// Its range or its enum entries. `None` for a blob, an object and the like.
    pub domain: Option<Arc<PropertyValues>>,
}

impl Property {
    /// The value of the enum entry with this name.
    pub fn number_of(&self, name: &str) -> Option<u64> {
        let PropertyValues::Names(names) = &**self.domain.as_ref()? else {
            return None;
        };
        names
            .iter()
            .find(|(_, known)| known == name)
            .map(|(number, _)| *number)
    }

    /// The least and the greatest value, if it takes a range.
    pub fn range(&self) -> Option<(u64, u64)> {
        match **self.domain.as_ref()? {
            PropertyValues::Range(least, greatest) => Some((least, greatest)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Properties(pub Vec<Property>);

impl Properties {
    pub fn get(&self, name: &str) -> Option<&Property> {
        self.0.iter().find(|property| *property.name == *name)
    }

    /// The value, or 0 if there is no such property.
    pub fn value(&self, name: &str) -> u64 {
        self.get(name).map_or(0, |property| property.value)
    }

    /// The value of an enum's entry, if there is such a property with such an entry.
    pub fn number_of(&self, name: &str, entry: &str) -> Option<u64> {
        self.get(name)?.number_of(entry)
    }

    /// The object or blob that a property names.
    pub fn object(&self, name: &str) -> Option<u32> {
        Some(self.value(name) as u32).filter(|id| *id != 0)
    }
}

#[derive(Debug)]
pub(crate) struct RawDumb {
    pub handle: u32,
    pub pitch: u32,
    pub mapping: Arc<Mapping>,
}

#[derive(Debug)]
pub(crate) struct BufferLayout {
    pub size: (u16, u16),
    pub format: Fourcc,
    /// `None` leaves it to the driver.
    pub modifier: Option<Modifier>,
    pub handles: [u32; 4],
    pub pitches: [u32; 4],
    pub offsets: [u32; 4],
}

impl BufferLayout {
    /// For the virtual card, which reads no buffer.
    #[cfg(feature = "gles")]
    pub fn of_no_memory(size: (u16, u16), format: Fourcc) -> BufferLayout {
        BufferLayout {
            size,
            format,
            modifier: None,
            handles: [0; 4],
            pitches: [0; 4],
            offsets: [0; 4],
        }
    }

    pub fn of_dumb(dumb: &RawDumb, size: (u16, u16), format: Fourcc) -> BufferLayout {
        BufferLayout {
            size,
            format,
            modifier: None,
            handles: [dumb.handle, 0, 0, 0],
            pitches: [dumb.pitch, 0, 0, 0],
            offsets: [0; 4],
        }
    }
}

/// How an atomic request is committed. A token comes back in the page flip event of each CRTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Commit {
    /// Asks whether the request would work as a modeset, and changes nothing.
    Test,
    /// A nonblocking page flip. One that `tears` does not wait for a vblank.
    Flip { token: u64, tears: bool },
    /// A nonblocking modeset. The kernel holds no lock while the hardware works, so flips on other
    /// CRTCs never queue behind it.
    Modeset { token: u64 },
    /// Waits for earlier commits and for the hardware, and sends no event.
    BlockingModeset,
}

impl Commit {
    /// The flags of `DRM_IOCTL_MODE_ATOMIC`.
    fn flags(self) -> u32 {
        const MODESET: u32 = drm_ffi::DRM_MODE_ATOMIC_ALLOW_MODESET;
        const WITH_EVENT: u32 =
            drm_ffi::DRM_MODE_ATOMIC_NONBLOCK | drm_ffi::DRM_MODE_PAGE_FLIP_EVENT;
        match self {
            Commit::Test => MODESET | drm_ffi::DRM_MODE_ATOMIC_TEST_ONLY,
            Commit::Flip { tears: false, .. } => WITH_EVENT,
            Commit::Flip { tears: true, .. } => WITH_EVENT | drm_ffi::DRM_MODE_PAGE_FLIP_ASYNC,
            Commit::Modeset { .. } => MODESET | WITH_EVENT,
            Commit::BlockingModeset => MODESET,
        }
    }

    /// The ioctl's `user_data`.
    fn token(self) -> u64 {
        match self {
            Commit::Flip { token, .. } | Commit::Modeset { token } => token,
            Commit::Test | Commit::BlockingModeset => 0,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Vblank {
    pub sequence: u32,
    pub time: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FlipEvent {
    pub crtc: CrtcId,
    pub token: u64,
    pub sequence: u32,
    pub time: Duration,
}

/// Whether the kernel says that the card cannot do what a commit asks, as opposed to a fault.
pub(crate) fn is_a_refusal(errno: Errno) -> bool {
    Cause::Kernel(to_model(errno)).class() == FailureClass::Refusal
}

pub(crate) fn to_model(errno: Errno) -> model::Errno {
    model::Errno(errno.raw_os_error())
}

/// A field of a kernel struct, unless the bytes end before it.
fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    Some(u64::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}
