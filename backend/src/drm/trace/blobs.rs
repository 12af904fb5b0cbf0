//! The length of each blob that we have created, and the mode in those that hold one.

use super::lock;
use crate::drm::{mode_from_blob, modeinfo};
use headway_output_manager::Mode;
use std::{
    collections::BTreeMap,
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// A CRTC keeps about ten blobs. One that finds no slot is shown by its id alone.
const SLOTS: usize = 512;
const FREE: u64 = 0;

#[derive(Debug)]
pub(super) struct Blobs {
    /// Each holds an id in its upper half and a length in its lower half. They are atomics because
    /// a flip creates and destroys blobs for its damage clips, and must take no lock.
    slots: [AtomicU64; SLOTS],
    /// Damage clips never have the length of a mode, so they never take this lock.
    modes: Mutex<BTreeMap<u32, Mode>>,
}

impl Blobs {
    pub fn new() -> Blobs {
        Blobs {
            slots: [const { AtomicU64::new(FREE) }; SLOTS],
            modes: Mutex::default(),
        }
    }

    pub fn insert(&self, id: u32, data: &[u8]) {
        let entry = (u64::from(id) << 32) | u64::from(data.len() as u32);
        for slot in &self.slots {
            if slot.compare_exchange(FREE, entry, Relaxed, Relaxed).is_ok() {
                if let Some((mode, _)) = mode_from_blob(data) {
                    lock(&self.modes).insert(id, mode);
                }
                return;
            }
        }
    }

    pub fn remove(&self, id: u32) {
        let Some(slot) = self.slot_of(id) else {
            return;
        };
        let length = slot.swap(FREE, Relaxed) as u32;
        if length as usize == modeinfo::SIZE {
            lock(&self.modes).remove(&id);
        }
    }

    pub fn length(&self, id: u32) -> Option<u32> {
        Some(self.slot_of(id)?.load(Relaxed) as u32)
    }

    pub fn mode(&self, id: u32) -> Option<Mode> {
        lock(&self.modes).get(&id).copied()
    }

    fn slot_of(&self, id: u32) -> Option<&AtomicU64> {
        self.slots
            .iter()
            .find(|slot| slot.load(Relaxed) >> 32 == u64::from(id))
    }
}
