//! Kernel objects that free themselves, and the atomic request that names them.

use super::{BufferLayout, Card, Properties, RawDumb};
use rustix::{
    io::{Errno, Result},
    mm::{self, MapFlags, ProtFlags},
};
use smithay::backend::allocator::{Buffer, Fourcc, Modifier, dmabuf::Dmabuf};
use std::{
    collections::{BTreeMap, BTreeSet},
    ffi::c_void,
    os::fd::BorrowedFd,
    ptr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

#[derive(Debug)]
pub(crate) struct Blob {
    card: Arc<dyn Card>,
    pub id: u32,
}

impl Blob {
    pub fn new(card: &Arc<dyn Card>, data: &[u8]) -> Result<Blob> {
        Ok(Blob {
            id: card.create_blob(data)?,
            card: card.clone(),
        })
    }
}

impl Drop for Blob {
    fn drop(&mut self) {
        self.card.destroy_blob(self.id);
    }
}

#[derive(Debug)]
pub(crate) struct Framebuffer {
    card: Arc<dyn Card>,
    pub id: u32,
    is_removed: AtomicBool,
}

impl Framebuffer {
    pub fn new(card: &Arc<dyn Card>, layout: &BufferLayout) -> Result<Framebuffer> {
        Ok(Framebuffer {
            id: card.add_framebuffer(layout)?,
            card: card.clone(),
            is_removed: false.into(),
        })
    }

    /// For a buffer that Mesa does not know under this card's descriptor, or it would lose its handle.
    pub fn import(
        card: &Arc<dyn Card>,
        dmabuf: &Dmabuf,
        format: Fourcc,
        modifier: Option<Modifier>,
    ) -> Result<Framebuffer> {
        let side = |pixels: u32| u16::try_from(pixels).map_err(|_| Errno::INVAL);
        let size = (side(dmabuf.width())?, side(dmabuf.height())?);
        let mut layout = BufferLayout {
            size,
            format,
            modifier,
            handles: [0; 4],
            pitches: [0; 4],
            offsets: [0; 4],
        };
        let mut planes = (0..4).zip(dmabuf.handles().zip(dmabuf.strides().zip(dmabuf.offsets())));
        let imported = planes.try_for_each(|(index, (file, (pitch, offset)))| {
            (
                layout.handles[index],
                layout.pitches[index],
                layout.offsets[index],
            ) = (card.import(file)?, pitch, offset);
            Ok(())
        });
        let framebuffer = imported.and_then(|()| Framebuffer::new(card, &layout));
        let handles: BTreeSet<u32> = layout
            .handles
            .into_iter()
            .filter(|handle| *handle != 0)
            .collect();
        handles
            .into_iter()
            .for_each(|handle| card.close_handle(handle));
        framebuffer
    }

    /// Takes it off the screen, which can wait for a vblank.
    pub fn remove(&self) {
        if !self.is_removed.swap(true, Ordering::Relaxed) {
            self.card.remove_framebuffer(self.id);
        }
    }
}

impl Drop for Framebuffer {
    fn drop(&mut self) {
        if !*self.is_removed.get_mut() {
            self.card.close_framebuffer(self.id);
        }
    }
}

#[derive(Debug)]
pub(crate) struct DumbBuffer {
    card: Arc<dyn Card>,
    pub size: (u16, u16),
    pub raw: RawDumb,
}

impl DumbBuffer {
    /// A buffer whose mapping is known to hold every row.
    pub fn new(card: &Arc<dyn Card>, size: (u16, u16)) -> Result<DumbBuffer> {
        let buffer = DumbBuffer {
            raw: card.create_dumb(size)?,
            size,
            card: card.clone(),
        };
        let pitch = buffer.raw.pitch as usize;
        let fits = pitch >= usize::from(size.0) * 4
            && buffer.raw.mapping.length >= pitch * usize::from(size.1);
        fits.then_some(buffer).ok_or(Errno::INVAL)
    }

    /// Writes into a row, from a column on. What would leave the buffer is dropped whole.
    pub fn write(&self, (column, row): (usize, usize), bytes: &[u8]) {
        let start = row * self.raw.pitch as usize + column * 4;
        if start + bytes.len() <= self.raw.mapping.length {
            // SAFETY: the range is inside the mapping, to which no reference exists.
            unsafe {
                self.raw
                    .mapping
                    .start
                    .cast::<u8>()
                    .add(start)
                    .copy_from(bytes.as_ptr(), bytes.len())
            };
        }
    }
}

impl Drop for DumbBuffer {
    fn drop(&mut self) {
        self.card.close_handle(self.raw.handle);
    }
}

/// Memory that is shared with a card.
#[derive(Debug)]
pub(crate) struct Mapping {
    start: *mut c_void,
    length: usize,
}

// SAFETY: a mapping belongs to no thread, and this type hands out only raw pointers to it.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    const ACCESS: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

    pub fn of_file(file: BorrowedFd<'_>, offset: u64, length: usize) -> Result<Mapping> {
        // SAFETY: with no address given, the kernel picks one that nothing else uses.
        let start = unsafe {
            mm::mmap(
                ptr::null_mut(),
                length,
                Self::ACCESS,
                MapFlags::SHARED,
                file,
                offset,
            )
        }?;
        Ok(Mapping { start, length })
    }

    #[cfg(feature = "sim")]
    pub fn anonymous(length: usize) -> Result<Mapping> {
        // SAFETY: with no address given, the kernel picks one that nothing else uses.
        let start = unsafe {
            mm::mmap_anonymous(ptr::null_mut(), length, Self::ACCESS, MapFlags::PRIVATE)
        }?;
        Ok(Mapping { start, length })
    }

    pub fn pixel(&self, index: usize) -> Option<u32> {
        // SAFETY: the index is inside the mapping, which is aligned to a page.
        (index < self.length / 4).then(|| unsafe { self.pixels().add(index).read_volatile() })
    }

    /// Takes now the page faults that the first drawing would.
    pub fn fault_in(&self) {
        for byte in (0..self.length).step_by(rustix::param::page_size()) {
            self.pixel(byte / 4);
        }
    }

    pub fn to_pixels(&self) -> Vec<u32> {
        (0..self.length / 4)
            .filter_map(|index| self.pixel(index))
            .collect()
    }

    pub fn pixels(&self) -> *mut u32 {
        self.start.cast()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `mmap` returned, and users of `pixels` keep `self` alive.
        let _ = unsafe { mm::munmap(self.start, self.length) };
    }
}

/// Property values for one atomic commit. It keeps the blobs that it names alive.
#[derive(Clone, Debug, Default)]
pub(crate) struct AtomicRequest {
    /// By object and property.
    pub values: BTreeMap<(u32, u32), u64>,
    blobs: Vec<Arc<Blob>>,
}

impl AtomicRequest {
    /// Fails as the kernel would if the object lacks the property.
    pub fn set(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &str,
        value: impl Into<u64>,
    ) -> Result<()> {
        self.values.insert(
            (object, properties.get(name).ok_or(Errno::NOENT)?.id),
            value.into(),
        );
        Ok(())
    }

    pub fn set_if_present(&mut self, object: u32, properties: &Properties, name: &str, value: u64) {
        let _ = self.set(object, properties, name, value);
    }

    pub fn set_blob(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &str,
        blob: Arc<Blob>,
    ) -> Result<()> {
        self.set(object, properties, name, blob.id)?;
        self.blobs.push(blob);
        Ok(())
    }
}
