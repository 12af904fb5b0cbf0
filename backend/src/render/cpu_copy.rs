//! Copies a picture from the GPU's linear buffer into another card's dumb buffer.

#![cfg_attr(not(feature = "gles"), allow(dead_code))]

use crate::drm::DumbBuffer;
use smithay::{
    backend::allocator::{
        Buffer as _,
        dmabuf::{Dmabuf, DmabufMapping, DmabufMappingMode, DmabufSyncFlags},
    },
    utils::{Physical, Rectangle},
};
use std::sync::Arc;

type Area = Rectangle<i32, Physical>;

#[derive(Debug)]
struct Buffers {
    source: Dmabuf,
    /// Known to hold every row.
    mapping: DmabufMapping,
    pitch: usize,
    target: DumbBuffer,
}

/// Two buffers, and the areas that are still to be copied from one to the other.
#[derive(Debug)]
pub(crate) struct CpuCopy {
    buffers: Arc<Buffers>,
    damage: Vec<Area>,
}

impl CpuCopy {
    /// `None` if the source cannot be mapped whole.
    pub fn new(source: Dmabuf, target: DumbBuffer) -> Option<CpuCopy> {
        let mapping = source.map_plane(0, DmabufMappingMode::READ).ok()?;
        let pitch = source.strides().next()? as usize;
        if pitch < source.width() as usize * 4
            || mapping.length() < pitch * source.height() as usize
        {
            return None;
        }
        let buffers = Buffers {
            source,
            mapping,
            pitch,
            target,
        };
        Some(CpuCopy {
            buffers: Arc::new(buffers),
            damage: Vec::new(),
        })
    }

    pub fn target(&self) -> &DumbBuffer {
        &self.buffers.target
    }

    pub fn add_damage(&mut self, damage: Vec<Area>) {
        self.damage.extend(damage);
    }

    /// Hands what is to be copied over to another thread.
    pub fn take(&mut self) -> CpuCopy {
        CpuCopy {
            buffers: self.buffers.clone(),
            damage: std::mem::take(&mut self.damage),
        }
    }

    pub fn run(self) {
        let Buffers {
            source,
            mapping,
            pitch,
            target,
        } = &*self.buffers;
        let whole = Area::from_size((source.size().w, source.size().h).into());
        let _ = source.sync_plane(0, DmabufSyncFlags::START | DmabufSyncFlags::READ);
        for area in &self.damage {
            let Some(area) = area.intersection(whole) else {
                continue;
            };
            let column = area.loc.x as usize;
            let length = area.size.w as usize * 4;
            for row in (area.loc.y as usize..).take(area.size.h as usize) {
                // SAFETY: the area is inside the picture, which is inside the mapping, and nothing is
                // drawn into a buffer that is on its way to the screen.
                let bytes = unsafe {
                    let start = mapping.ptr().cast::<u8>().add(row * pitch + column * 4);
                    std::slice::from_raw_parts(start, length)
                };
                target.write((column, row), bytes);
            }
        }
        let _ = source.sync_plane(0, DmabufSyncFlags::END | DmabufSyncFlags::READ);
    }
}
