//! The buffers that clients are offered, and whether a buffer is one of them.

use smithay::{
    backend::allocator::{Buffer as _, Format, Fourcc},
    reexports::wayland_server::protocol::wl_buffer::WlBuffer,
    utils::{Physical, Size},
    wayland::{dmabuf::get_dmabuf, shm},
};

pub(super) const BYTES_PER_PIXEL: i32 = 4;

/// The formats in which an output can be captured, best first. Each has four bytes for a pixel.
/// wlr-screencopy can name only the first of each kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BufferFormats {
    pub(super) shm: Vec<Fourcc>,
    pub(super) device: Option<u64>,
    pub(super) dmabuf: Vec<Format>,
}

/// XRGB8888 in shared memory.
impl Default for BufferFormats {
    fn default() -> BufferFormats {
        BufferFormats::in_shared_memory([Fourcc::Xrgb8888])
    }
}

impl BufferFormats {
    /// `wl_shm` buffers alone.
    pub fn in_shared_memory(formats: impl IntoIterator<Item = Fourcc>) -> BufferFormats {
        BufferFormats {
            shm: formats.into_iter().collect(),
            device: None,
            dmabuf: Vec::new(),
        }
    }

    /// Adds dmabufs, which clients are to allocate on the DRM node with this `dev_t`.
    #[must_use]
    pub fn with_dmabufs(self, device: u64, formats: impl IntoIterator<Item = Format>) -> Self {
        BufferFormats {
            device: Some(device),
            dmabuf: formats.into_iter().collect(),
            ..self
        }
    }

    /// Each dmabuf format once, in order.
    pub(super) fn dmabuf_codes(&self) -> Vec<Fourcc> {
        let mut codes = Vec::new();
        for format in &self.dmabuf {
            if !codes.contains(&format.code) {
                codes.push(format.code);
            }
        }
        codes
    }
}

/// What a client's buffer has to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Constraints {
    pub size: Size<i32, Physical>,
    pub formats: BufferFormats,
}

impl Constraints {
    /// The buffer's format, if the buffer fits. Only the renderer can judge a dmabuf's modifier,
    /// since wlr-screencopy names none.
    pub fn format_of(&self, buffer: &WlBuffer) -> Option<Fourcc> {
        let Size { w, h, .. } = self.size;
        if let Ok(dmabuf) = get_dmabuf(buffer) {
            let code = dmabuf.format().code;
            let is_offered = self.formats.dmabuf.iter().any(|it| it.code == code);
            return (is_offered && dmabuf.size() == (w, h).into()).then_some(code);
        }
        let layout = shm::with_buffer_contents(buffer, |_, _, layout| layout).ok()?;
        let code = shm::shm_format_to_fourcc(layout.format)?;
        let fits = self.formats.shm.contains(&code)
            && (layout.width, layout.height) == (w, h)
            && layout.stride >= w * BYTES_PER_PIXEL;
        fits.then_some(code)
    }
}
