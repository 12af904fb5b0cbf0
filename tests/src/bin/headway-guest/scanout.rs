//! Reads the buffer that a CRTC scans out, as only root may.

use headway_tests::rig::foreign::ForeignMaster;
use rustix::mm::{MapFlags, ProtFlags, mmap};
use smithay::reexports::drm::control::Device;
use std::{os::fd::AsFd, path::Path, ptr::null_mut};

/// Of the first lit CRTC of a card, writes the format's four letters and then the rows of pixels.
pub fn save(node: &str, file: &str) {
    let card = ForeignMaster::open(Path::new(node));
    let resources = card.resource_handles().unwrap();
    let mut crtcs = resources.crtcs().iter();
    let framebuffer = crtcs.find_map(|crtc| card.get_crtc(*crtc).unwrap().framebuffer());
    let layout = card.get_planar_framebuffer(framebuffer.unwrap()).unwrap();
    let (width, height) = layout.size();
    let pitch = layout.pitches()[0] as usize;
    let length = pitch * height as usize;

    let handle = layout.buffers()[0].unwrap().into();
    let mapping = drm_ffi::mode::dumbbuffer::map(card.as_fd(), handle, 0, 0).unwrap();
    let (protection, flags) = (ProtFlags::READ, MapFlags::SHARED);
    // SAFETY: the mapping is new, and stays until the program ends. A frame that is drawn meanwhile
    // only changes its bytes.
    let bytes = unsafe {
        let start = mmap(null_mut(), length, protection, flags, &card, mapping.offset).unwrap();
        std::slice::from_raw_parts(start.cast::<u8>(), length)
    };

    let mut saved = (layout.pixel_format() as u32).to_le_bytes().to_vec();
    for row in bytes.chunks(pitch) {
        saved.extend_from_slice(&row[..4 * width as usize]);
    }
    std::fs::write(file, saved).unwrap();
}
