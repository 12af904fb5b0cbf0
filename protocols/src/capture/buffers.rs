//! Which picture each client's buffer holds, so that only the damage since then is copied.

use super::{Area, formats::BYTES_PER_PIXEL};
use smithay::{
    reexports::wayland_server::{Resource, Weak, backend::ObjectId, protocol::wl_buffer::WlBuffer},
    wayland::shm,
};
use std::{
    collections::HashMap,
    hash::{DefaultHasher, Hasher},
    sync::{Arc, Mutex, PoisonError},
};

/// How many pixels are read to tell whether a client has written to its buffer.
const SAMPLES: usize = 128;

/// A region of the picture that the compositor gave this number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delivery {
    pub picture: u64,
    pub region: Area,
}

impl Delivery {
    pub fn picture_in(self, region: Area) -> Option<u64> {
        (self.region == region).then_some(self.picture)
    }
}

#[derive(Debug)]
struct Record {
    buffer: Weak<WlBuffer>,
    delivery: Delivery,
    fingerprint: Option<u64>,
}

#[derive(Debug, Default)]
struct Records {
    by_buffer: HashMap<ObjectId, Record>,
    /// At this many, those of destroyed buffers are dropped.
    prune_at: usize,
}

/// Clones share their records.
#[derive(Clone, Debug, Default)]
pub(super) struct BufferContents(Arc<Mutex<Records>>);

impl BufferContents {
    /// What a buffer holds. That is forgotten, since the buffer is about to be written.
    pub fn take(&self, buffer: &WlBuffer) -> Option<Delivery> {
        let mut records = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let record = records.by_buffer.remove(&buffer.id())?;
        let is_intact = record.fingerprint.is_none() || record.fingerprint == fingerprint(buffer);
        is_intact.then_some(record.delivery)
    }

    /// `may_be_overwritten` is for wlr-screencopy, whose clients cannot say that they have cleared a
    /// buffer, or converted it in place.
    pub fn note(&self, buffer: &WlBuffer, delivery: Delivery, may_be_overwritten: bool) {
        let mut records = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if records.by_buffer.len() >= records.prune_at {
            let by_buffer = &mut records.by_buffer;
            by_buffer.retain(|_, record| record.buffer.is_alive());
            records.prune_at = 2 * records.by_buffer.len() + 16;
        }
        let record = Record {
            buffer: buffer.downgrade(),
            delivery,
            fingerprint: may_be_overwritten.then(|| fingerprint(buffer)).flatten(),
        };
        records.by_buffer.insert(buffer.id(), record);
    }
}

/// A hash of pixels from all over a `wl_shm` buffer.
fn fingerprint(buffer: &WlBuffer) -> Option<u64> {
    let hash = shm::with_buffer_contents(buffer, |pool, pool_size, layout| {
        let mut hasher = DefaultHasher::new();
        for sample in 0..SAMPLES {
            let row = sample * layout.height as usize / SAMPLES;
            // A step near the golden ratio spreads the columns evenly.
            let column = (sample * 79 % SAMPLES) * layout.width as usize / SAMPLES;
            let start = layout.offset as usize
                + row * layout.stride as usize
                + column * BYTES_PER_PIXEL as usize;
            if start + size_of::<u32>() <= pool_size {
                // SAFETY: the check above keeps the read inside the pool.
                hasher.write_u32(unsafe { pool.add(start).cast::<u32>().read_unaligned() });
            }
        }
        hasher.finish()
    });
    hash.ok()
}
