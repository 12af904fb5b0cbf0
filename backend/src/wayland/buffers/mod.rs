//! Clients' GPU buffers: the linux-dmabuf and linux-drm-syncobj globals.

mod feedback;
mod fences;

pub(crate) use fences::{FenceWaits, WaitsForFences, wait_for_fences};

use crate::{device::Devices, drm::open_as_a_guest};
use feedback::Feedback;
use smithay::{
    backend::{
        allocator::{Buffer, dmabuf::Dmabuf, format::get_bpp},
        drm::DrmDeviceFd,
    },
    output::Output,
    reexports::{
        wayland_protocols::wp::{
            linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
            linux_drm_syncobj::v1::server::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
        },
        wayland_server::{DisplayHandle, GlobalDispatch},
    },
    wayland::{
        dmabuf::{DmabufFeedback, DmabufGlobal, DmabufGlobalData, DmabufHandler, DmabufState},
        drm_syncobj::{DrmSyncobjGlobalData, DrmSyncobjState},
    },
};
use std::os::fd::AsFd;

const TIMELINES_PER_FILE: usize = 1024;

pub(crate) struct Buffers {
    display: DisplayHandle,
    /// Set once the compositor has asked for the globals. It carries the compositor's type.
    update_globals: Option<fn(&mut Buffers, &Devices)>,
    dmabuf: DmabufState,
    dmabuf_global: Option<DmabufGlobal>,
    feedback: Feedback,
    syncobj: Option<DrmSyncobjState>,
    /// How many timelines were imported through the present file.
    timelines: usize,
}

impl Buffers {
    pub fn new(display: DisplayHandle) -> Buffers {
        Buffers {
            display,
            update_globals: None,
            dmabuf: DmabufState::new(),
            dmabuf_global: None,
            feedback: Feedback::default(),
            syncobj: None,
            timelines: 0,
        }
    }

    /// Offers the globals from now on, whenever there is a card for them.
    pub fn serve<D>(&mut self, devices: &Devices)
    where
        D: DmabufHandler
            + GlobalDispatch<ZwpLinuxDmabufV1, DmabufGlobalData>
            + GlobalDispatch<WpLinuxDrmSyncobjManagerV1, DrmSyncobjGlobalData>
            + 'static,
    {
        let update_globals = |buffers: &mut Buffers, devices: &Devices| {
            buffers.update_dmabuf_global::<D>(devices);
            buffers.update_syncobj_global::<D>(devices);
        };
        self.update_globals = Some(update_globals);
        update_globals(self, devices);
    }

    fn update_dmabuf_global<D>(&mut self, devices: &Devices)
    where
        D: DmabufHandler + GlobalDispatch<ZwpLinuxDmabufV1, DmabufGlobalData> + 'static,
    {
        let Some(feedback) = self.feedback.for_rendering(devices) else {
            return;
        };
        if let Some(global) = &self.dmabuf_global {
            self.dmabuf.set_default_feedback(global, &feedback);
            return;
        }
        self.feedback.freeze_formats(devices);
        let global = self
            .dmabuf
            .create_global_with_default_feedback::<D>(&self.display, &feedback);
        self.dmabuf_global = Some(global);
    }

    fn update_syncobj_global<D>(&mut self, devices: &Devices)
    where
        D: GlobalDispatch<WpLinuxDrmSyncobjManagerV1, DrmSyncobjGlobalData> + 'static,
    {
        let Some(file) = open_for_timelines(devices) else {
            if let Some(state) = self.syncobj.take() {
                self.display.disable_global::<D>(state.into_global());
            }
            return;
        };
        match &mut self.syncobj {
            Some(state) => state.update_device(file),
            None => self.syncobj = Some(DrmSyncobjState::new::<D>(&self.display, file)),
        }
    }

    /// A card has come, gone or taken another renderer.
    pub fn follow_cards(&mut self, devices: &Devices) {
        let has_new_renderer = self.feedback.follow_cards(devices);
        if has_new_renderer && let Some(update_globals) = self.update_globals {
            update_globals(self, devices);
        }
    }

    pub fn render_feedback(&mut self, devices: &Devices) -> Option<DmabufFeedback> {
        self.feedback.for_rendering(devices)
    }

    pub fn scanout_feedback(
        &mut self,
        output: &Output,
        wants_to_tear: bool,
        devices: &Devices,
    ) -> Option<DmabufFeedback> {
        self.feedback.for_scanout(output, wants_to_tear, devices)
    }

    /// Whether a client's buffer is taken. One that only an earlier renderer could read is taken too,
    /// and not drawn: a refusal would disconnect a client that has done as it was told.
    pub fn can_import(&self, dmabuf: &Dmabuf, devices: &Devices) -> bool {
        let Some((_, device)) = devices.main_card() else {
            return false;
        };
        let renderer = device.renderer();
        let is_excused = self.feedback.was_offered_elsewhere(dmabuf.format())
            && renderer.survives_an_unreadable_buffer();
        is_well_formed(dmabuf) && (renderer.can_read(dmabuf) || is_excused)
    }

    pub fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.dmabuf
    }

    /// Called for each timeline. Smithay never frees their handles, so they go with their file now
    /// and then.
    pub fn syncobj_state(
        &mut self,
        devices: &Devices,
        is_paused: bool,
    ) -> Option<&mut DrmSyncobjState> {
        let state = self.syncobj.as_mut()?;
        self.timelines += 1;
        if self.timelines >= TIMELINES_PER_FILE && !is_paused {
            self.timelines = 0;
            if let Some(file) = open_for_timelines(devices) {
                state.update_device(file);
            }
        }
        Some(state)
    }
}

/// A file of its own on the main card, since Smithay takes and drops the master through it.
fn open_for_timelines(devices: &Devices) -> Option<DrmDeviceFd> {
    let (_, device) = devices.main_card()?;
    let render_node = device.renderer().render_node;
    let path = render_node.and_then(|node| node.dev_path());
    let file = open_as_a_guest(path.as_deref().unwrap_or(device.path()))?;
    let capability = drm_ffi::DRM_CAP_SYNCOBJ_TIMELINE.into();
    if drm_ffi::get_capability(file.as_fd(), capability)
        .ok()?
        .value
        == 0
    {
        return None;
    }
    // Smithay warns that this file cannot become the master, which reads like a fault of the seat.
    let silence = tracing::subscriber::NoSubscriber::new();
    let file = tracing::subscriber::with_default(silence, || DrmDeviceFd::new(file.into()));
    let _ = drm_ffi::auth::release_master(file.as_fd());
    // A kernel that can signal an eventfd gets as far as not finding object 0.
    let probe = drm_ffi::syncobj::eventfd(file.as_fd(), 0, 0, file.as_fd(), false);
    let has_eventfd = probe.is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
    has_eventfd.then_some(file)
}

/// Smithay's pixman renderer maps a buffer without these checks, and would read past its end.
fn is_well_formed(dmabuf: &Dmabuf) -> bool {
    for (fd, offset) in dmabuf.handles().zip(dmabuf.offsets()) {
        let size = rustix::fs::seek(fd, rustix::fs::SeekFrom::End(0));
        if !size.is_ok_and(|size| u64::from(offset) < size) {
            return false;
        }
    }
    let pixel_bits = get_bpp(dmabuf.format().code).unwrap_or(0) as u64;
    let row_bits = u64::from(dmabuf.width()) * pixel_bits;
    let stride = dmabuf.strides().next();
    stride.is_some_and(|stride| u64::from(stride) * 8 >= row_bits)
}
