//! Another DRM master, such as a splash screen or the compositor on another VT.

use headway_output_manager::Mode;
use smithay::reexports::drm::{
    self, ClientCapability, Device as _,
    buffer::{Buffer, DrmFourcc},
    control::{
        AtomicCommitFlags, Device as _, ResourceHandle, atomic::AtomicModeReq, connector, crtc,
        dumbbuffer::DumbBuffer, plane,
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

fn fill(bytes: &mut [u8], colour: u32) {
    for pixel in bytes.chunks_exact_mut(4) {
        pixel.copy_from_slice(&colour.to_le_bytes());
    }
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
        self.drawn_buffer(size, |bytes, _| fill(bytes, colour))
    }

    fn drawn_buffer(&self, size: (u32, u32), draw: impl FnOnce(&mut [u8], usize)) -> DumbBuffer {
        let mut buffer = self
            .create_dumb_buffer(size, DrmFourcc::Xrgb8888, 32)
            .unwrap();
        let pitch = buffer.pitch() as usize;
        let mut mapping = self.map_dumb_buffer(&mut buffer).unwrap();
        draw(&mut mapping[..pitch * size.1 as usize], pitch);
        drop(mapping);
        buffer
    }

    pub fn export(&self, size: (i32, i32), colour: u32) -> Exported {
        self.export_with(size, |bytes, _| fill(bytes, colour))
    }

    /// `draw` gets the bytes and the pitch of a buffer with 32 bits a pixel.
    pub fn export_with(
        &self,
        (width, height): (i32, i32),
        draw: impl FnOnce(&mut [u8], usize),
    ) -> Exported {
        let buffer = self.drawn_buffer((width as u32, height as u32), draw);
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

    /// As `SimCard::show_foreign`: lights each port on a CRTC in a mode, and turns off all else.
    pub fn show(&self, outputs: &[(usize, usize, Mode)], untidy: bool) {
        let resources = self.resource_handles().unwrap();
        let planes = self.plane_handles().unwrap();
        let mut request = AtomicModeReq::new();
        for connector in resources.connectors() {
            self.set(&mut request, *connector, &[("CRTC_ID", 0)]);
        }
        for crtc in resources.crtcs() {
            self.set(&mut request, *crtc, &[("ACTIVE", 0), ("MODE_ID", 0)]);
        }
        for plane in &planes {
            self.set(&mut request, *plane, &[("CRTC_ID", 0), ("FB_ID", 0)]);
        }

        for &(port, index, mode) in outputs {
            let connector = resources.connectors()[port];
            let crtc = resources.crtcs()[index];
            self.set_mode(&mut request, connector, crtc, mode);
            // Each CRTC has three planes, the primary first.
            let own = &planes[index * 3..];
            if untidy {
                self.fill_planes(&mut request, &own[..3], crtc, mode);
                self.set_leftovers(&mut request, connector, crtc, own[0]);
            } else {
                self.fill_planes(&mut request, &own[..1], crtc, mode);
            }
        }
        self.atomic_commit(AtomicCommitFlags::ALLOW_MODESET, request)
            .unwrap();
    }

    fn set_mode(
        &self,
        request: &mut AtomicModeReq,
        connector: connector::Handle,
        crtc: crtc::Handle,
        mode: Mode,
    ) {
        let info = self.get_connector(connector, true).unwrap();
        let timings = info
            .modes()
            .iter()
            .find(|listed| listed.clock() == mode.clock_khz)
            .unwrap();
        self.set(request, connector, &[("CRTC_ID", crtc.into())]);
        self.set(
            request,
            crtc,
            &[("ACTIVE", 1), ("MODE_ID", self.blob(timings))],
        );
    }

    /// Puts one white framebuffer on all of `planes`.
    fn fill_planes(
        &self,
        request: &mut AtomicModeReq,
        planes: &[plane::Handle],
        crtc: crtc::Handle,
        mode: Mode,
    ) {
        let width = u32::from(mode.size().0);
        let height = u32::from(mode.size().1);
        let buffer = self.filled_buffer((width, height), 0xff_ffff);
        let framebuffer = self.add_framebuffer(&buffer, 24, 32).unwrap();
        let values = [
            ("CRTC_ID", crtc.into()),
            ("FB_ID", framebuffer.into()),
            ("CRTC_W", width),
            ("CRTC_H", height),
            ("SRC_W", width << 16),
            ("SRC_H", height << 16),
        ];
        for plane in planes {
            self.set(request, *plane, &values);
        }
    }

    /// Sets properties that the next master has to reset.
    fn set_leftovers(
        &self,
        request: &mut AtomicModeReq,
        connector: connector::Handle,
        crtc: crtc::Handle,
        primary: plane::Handle,
    ) {
        self.set(request, primary, &[("rotation", 4)]);
        let gamma = self.blob(&[0u64; 256]);
        let matrix = self.blob(&[0u64; 9]);
        self.set(request, crtc, &[("GAMMA_LUT", gamma), ("CTM", matrix)]);
        let metadata = self.blob(&[0u32; 8]);
        self.set(
            request,
            connector,
            &[("HDR_OUTPUT_METADATA", metadata), ("Colorspace", 9)],
        );
        let interface = self.get_connector(connector, false).unwrap().interface();
        if interface == connector::Interface::HDMIA {
            self.set(request, connector, &[("color format", 4)]);
        }
    }
}
