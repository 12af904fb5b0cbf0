//! Another DRM master, such as a splash screen or the compositor on another VT.

use headway_output_manager::Mode;
use smithay::reexports::drm::{
    self, ClientCapability, Device as _,
    buffer::{Buffer, DrmFourcc},
    control::{
        AtomicCommitFlags, Device as _, RawResourceHandle, ResourceHandle, atomic::AtomicModeReq,
        dumbbuffer::DumbBuffer,
    },
};
use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    path::Path,
};

pub struct ForeignMaster(File);

/// A dumb buffer as a dmabuf.
pub struct Exported {
    pub file: OwnedFd,
    pub pitch: u32,
    /// How the kernel's dump of its state names it.
    pub start: String,
}

impl AsFd for ForeignMaster {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for ForeignMaster {}
impl drm::control::Device for ForeignMaster {}

impl ForeignMaster {
    /// Opens a card without caring who its master is.
    pub fn open(node: &Path) -> ForeignMaster {
        ForeignMaster(File::options().read(true).write(true).open(node).unwrap())
    }

    pub fn take(node: &Path) -> ForeignMaster {
        let card = ForeignMaster::open(node);
        card.acquire_master_lock().unwrap();
        card.set_client_capability(ClientCapability::Atomic, true)
            .unwrap();
        card
    }

    pub fn lessee(lease: OwnedFd) -> ForeignMaster {
        let card = ForeignMaster(lease.into());
        card.set_client_capability(ClientCapability::Atomic, true)
            .unwrap();
        card
    }

    pub fn let_go(&self) {
        self.release_master_lock().unwrap();
    }

    pub fn filled_buffer(&self, size: (u32, u32), colour: u32) -> DumbBuffer {
        let mut buffer = self
            .create_dumb_buffer(size, DrmFourcc::Xrgb8888, 32)
            .unwrap();
        for pixel in self
            .map_dumb_buffer(&mut buffer)
            .unwrap()
            .chunks_exact_mut(4)
        {
            pixel.copy_from_slice(&colour.to_le_bytes());
        }
        buffer
    }

    pub fn export(&self, (width, height): (i32, i32), colour: u32) -> Exported {
        let buffer = self.filled_buffer((width as u32, height as u32), colour);
        let offset = drm_ffi::mode::dumbbuffer::map(self.as_fd(), buffer.handle().into(), 0, 0)
            .unwrap()
            .offset;
        let file = self
            .buffer_to_prime_fd(buffer.handle(), drm::CLOEXEC | drm::RDWR)
            .unwrap();
        Exported {
            file,
            pitch: buffer.pitch(),
            start: format!("start={:08x}", offset / 4096),
        }
    }

    fn set(
        &self,
        request: &mut AtomicModeReq,
        object: impl ResourceHandle,
        values: &[(&str, u32)],
    ) {
        let properties = self
            .get_properties(object)
            .unwrap()
            .as_hashmap(self)
            .unwrap();
        for (name, value) in values {
            request.add_raw_property(object.into(), properties[*name].handle(), (*value).into());
        }
    }

    fn blob<T>(&self, data: &T) -> u32 {
        u64::from(self.create_property_blob(data).unwrap()) as u32
    }

    /// Does what `SimCard::show_foreign` plays.
    pub fn show(&self, outputs: &[(usize, usize, Mode)], untidy: bool) {
        let (resources, planes) = (
            self.resource_handles().unwrap(),
            self.plane_handles().unwrap(),
        );
        let mut request = AtomicModeReq::new();
        resources
            .connectors()
            .iter()
            .for_each(|id| self.set(&mut request, *id, &[("CRTC_ID", 0)]));
        resources
            .crtcs()
            .iter()
            .for_each(|id| self.set(&mut request, *id, &[("ACTIVE", 0), ("MODE_ID", 0)]));
        planes
            .iter()
            .for_each(|id| self.set(&mut request, *id, &[("CRTC_ID", 0), ("FB_ID", 0)]));

        for &(port, index, mode) in outputs {
            let (connector, crtc) = (resources.connectors()[port], resources.crtcs()[index]);
            let listed = self.get_connector(connector, true).unwrap();
            let timings = listed
                .modes()
                .iter()
                .find(|listed| listed.clock() == mode.clock_khz)
                .unwrap();
            let crtc_id = RawResourceHandle::from(crtc).get();
            self.set(&mut request, connector, &[("CRTC_ID", crtc_id)]);
            self.set(
                &mut request,
                crtc,
                &[("ACTIVE", 1), ("MODE_ID", self.blob(timings))],
            );

            let (width, height) = (mode.size().0.into(), mode.size().1.into());
            let picture = self
                .add_framebuffer(&self.filled_buffer((width, height), 0xff_ffff), 24, 32)
                .unwrap();
            for &plane in &planes[index * 3..][..if untidy { 3 } else { 1 }] {
                self.set(
                    &mut request,
                    plane,
                    &[("CRTC_ID", crtc_id), ("FB_ID", picture.into())],
                );
                self.set(
                    &mut request,
                    plane,
                    &[("CRTC_W", width), ("CRTC_H", height)],
                );
                self.set(
                    &mut request,
                    plane,
                    &[("SRC_W", width << 16), ("SRC_H", height << 16)],
                );
            }
            if untidy {
                self.set(&mut request, planes[index * 3], &[("rotation", 4)]);
                self.set(
                    &mut request,
                    crtc,
                    &[
                        ("GAMMA_LUT", self.blob(&[0u64; 256])),
                        ("CTM", self.blob(&[0u64; 9])),
                    ],
                );
                self.set(
                    &mut request,
                    connector,
                    &[
                        ("HDR_OUTPUT_METADATA", self.blob(&[0u32; 8])),
                        ("Colorspace", 9),
                    ],
                );
            }
        }
        self.atomic_commit(AtomicCommitFlags::ALLOW_MODESET, request)
            .unwrap();
    }
}
