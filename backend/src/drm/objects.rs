//! Kernel objects that free themselves, and the atomic request that names them.

use super::{BufferLayout, Card, Properties, RawDumb};
use crate::base::Failure;
use headway_output_manager::{NoBuffer, OwnFailure};
use rustix::{
    io::Errno,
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
    pub fn new(card: &Arc<dyn Card>, data: &[u8]) -> Result<Blob, Errno> {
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
    pub fn new(card: &Arc<dyn Card>, layout: &BufferLayout) -> Result<Framebuffer, Errno> {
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
    ) -> Result<Framebuffer, Failure> {
        let (Ok(width), Ok(height)) = (dmabuf.width().try_into(), dmabuf.height().try_into())
        else {
            return Err(OwnFailure::NoImport(NoBuffer::TooLarge).into());
        };
        let mut layout = BufferLayout {
            size: (width, height),
            format,
            modifier,
            handles: [0; 4],
            pitches: [0; 4],
            offsets: [0; 4],
        };
        let framebuffer = match import_planes(&**card, dmabuf, &mut layout) {
            Ok(()) => Framebuffer::new(card, &layout),
            Err(errno) => Err(errno),
        };
        // The framebuffer has its own reference. Planes may share a handle, which is closed once.
        for handle in BTreeSet::from(layout.handles) {
            if handle != 0 {
                card.close_handle(handle);
            }
        }
        Ok(framebuffer?)
    }

    /// Takes it off the screen, which can wait for a vblank.
    pub fn remove(&self) {
        if !self.is_removed.swap(true, Ordering::Relaxed) {
            self.card.remove_framebuffer(self.id);
        }
    }
}

/// Fills in the layout's planes. After an error, it holds the handles that were opened until then.
fn import_planes(card: &dyn Card, dmabuf: &Dmabuf, layout: &mut BufferLayout) -> Result<(), Errno> {
    for (handle, file) in layout.handles.iter_mut().zip(dmabuf.handles()) {
        *handle = card.import(file)?;
    }
    for (pitch, stride) in layout.pitches.iter_mut().zip(dmabuf.strides()) {
        *pitch = stride;
    }
    for (slot, offset) in layout.offsets.iter_mut().zip(dmabuf.offsets()) {
        *slot = offset;
    }
    Ok(())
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
    pub fn new(card: &Arc<dyn Card>, size: (u16, u16)) -> Result<DumbBuffer, Failure> {
        let buffer = DumbBuffer {
            raw: card.create_dumb(size)?,
            size,
            card: card.clone(),
        };
        let pitch = buffer.raw.pitch as usize;
        let fits = pitch >= usize::from(size.0) * 4
            && buffer.raw.mapping.length >= pitch * usize::from(size.1);
        if !fits {
            return Err(OwnFailure::no_buffer(size, NoBuffer::DumbBufferTooSmall).into());
        }
        Ok(buffer)
    }

    #[cfg(feature = "gles")]
    pub fn first_pixel(&self) -> Option<[u8; 4]> {
        let mapping = &self.raw.mapping;
        // SAFETY: the mapping has these four bytes.
        (mapping.length >= 4).then(|| unsafe { mapping.start.cast::<[u8; 4]>().read_volatile() })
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

    pub fn of_file(file: BorrowedFd<'_>, offset: u64, length: usize) -> Result<Mapping, Errno> {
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

    pub fn anonymous(length: usize) -> Result<Mapping, Errno> {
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

    /// Touches every page, so that the first drawing takes no page faults.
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
    /// Fails if the object lacks the property.
    pub fn set(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &'static str,
        value: impl Into<u64>,
    ) -> Result<(), OwnFailure> {
        let Some(property) = properties.get(name) else {
            return Err(OwnFailure::missing_property(object, name));
        };
        self.values.insert((object, property.id), value.into());
        Ok(())
    }

    pub fn set_if_present(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &'static str,
        value: u64,
    ) {
        let _ = self.set(object, properties, name, value);
    }

    /// Sets an enum, if the object has the property and that has the entry.
    pub fn set_entry(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &'static str,
        entry: &str,
    ) {
        if let Some(value) = properties.number_of(name, entry) {
            self.set_if_present(object, properties, name, value);
        }
    }

    pub fn extend(&mut self, other: &AtomicRequest) {
        self.values.extend(&other.values);
        self.blobs.extend_from_slice(&other.blobs);
    }

    pub fn set_blob(
        &mut self,
        object: u32,
        properties: &Properties,
        name: &'static str,
        blob: Arc<Blob>,
    ) -> Result<(), OwnFailure> {
        self.set(object, properties, name, blob.id)?;
        self.blobs.push(blob);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_property_is_named() {
        let result = AtomicRequest::default().set(7, &Properties::default(), "ACTIVE", true);
        assert_eq!(
            result.unwrap_err().to_string(),
            "Headway found no property ACTIVE on KMS object 7"
        );
    }
}
