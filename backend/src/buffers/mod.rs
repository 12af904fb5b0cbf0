//! Clients' GPU buffers: linux-dmabuf with its feedback, and linux-drm-syncobj.

mod fences;

use crate::{
    Backend, BackendHandler,
    device::{Device, DeviceId},
    drm::open_as_a_guest,
};
use headway_output_manager::internal::{CrtcId, PlaneUse};
use smithay::{
    backend::{
        allocator::{
            Buffer, Format, Fourcc,
            dmabuf::Dmabuf,
            format::{get_bpp, get_opaque},
        },
        drm::DrmDeviceFd,
    },
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_protocols::wp::{
            linux_dmabuf::zv1::server::{
                zwp_linux_dmabuf_feedback_v1::TrancheFlags, zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
            },
            linux_drm_syncobj::v1::server::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
        },
        wayland_server::{DisplayHandle, GlobalDispatch},
    },
    wayland::{
        dmabuf::{
            DmabufFeedback, DmabufFeedbackBuilder, DmabufGlobal, DmabufGlobalData, DmabufHandler,
            DmabufState,
        },
        drm_syncobj::{DrmSyncobjGlobalData, DrmSyncobjState},
    },
};
use std::{
    collections::{BTreeMap, HashSet},
    os::fd::AsFd,
};

const TIMELINES_PER_FILE: usize = 1024;

/// A CRTC, and whether it allows each use of a plane.
type ScanoutKey = (DeviceId, CrtcId, [bool; 3]);

pub(crate) struct Buffers<D: 'static> {
    display: DisplayHandle,
    event_loop: LoopHandle<'static, D>,
    dmabuf: DmabufState,
    global: Option<DmabufGlobal>,
    /// The formats that the global began with. Smithay disconnects a client that uses any other.
    codes: Option<HashSet<Fourcc>>,
    syncobj: Option<DrmSyncobjState>,
    timelines: usize,
    /// Set once the compositor has asked for the globals.
    offer: Option<fn(&mut Backend<D>)>,
    /// The card that clients are told to use.
    main: Option<DeviceId>,
    plain: Option<DmabufFeedback>,
    scanout: BTreeMap<ScanoutKey, Option<DmabufFeedback>>,
    waits: fences::Waits,
}

impl<D> Buffers<D> {
    pub fn new(display: DisplayHandle, event_loop: LoopHandle<'static, D>) -> Self {
        Buffers {
            display,
            event_loop,
            dmabuf: DmabufState::new(),
            global: None,
            codes: None,
            syncobj: None,
            timelines: 0,
            offer: None,
            main: None,
            plain: None,
            scanout: BTreeMap::new(),
            waits: fences::Waits::default(),
        }
    }
}

impl<D: BackendHandler> Backend<D> {
    /// Serves linux-dmabuf whenever there is a real card, and linux-drm-syncobj where it has timelines.
    /// It needs [`delegate_buffers!`](crate::delegate_buffers), and [`wait_for_fences`](Self::wait_for_fences).
    pub fn serve_buffers(&mut self)
    where
        D: DmabufHandler
            + GlobalDispatch<ZwpLinuxDmabufV1, DmabufGlobalData>
            + GlobalDispatch<WpLinuxDrmSyncobjManagerV1, DrmSyncobjGlobalData>,
    {
        let offer = |backend: &mut Backend<D>| {
            let (timelines, feedback) = (
                backend.main_card().and_then(timeline_device),
                backend.dmabuf_feedback(),
            );
            let formats = backend
                .main_card()
                .map(|card| card.renderer.formats.clone())
                .unwrap_or_default();
            let Buffers {
                display,
                dmabuf,
                global,
                codes,
                syncobj,
                ..
            } = &mut backend.buffers;
            match (feedback, *global) {
                (Some(feedback), Some(global)) => dmabuf.set_default_feedback(&global, &feedback),
                (Some(feedback), None) => {
                    *codes = Some(formats.iter().map(|format| format.code).collect());
                    *global =
                        Some(dmabuf.create_global_with_default_feedback::<D>(display, &feedback))
                }
                (None, _) => {}
            }
            match (timelines, syncobj.take()) {
                (Some(device), Some(state)) => syncobj.insert(state).update_device(device),
                (Some(device), None) => *syncobj = Some(DrmSyncobjState::new::<D>(display, device)),
                (None, state) => state
                    .into_iter()
                    .for_each(|state| display.disable_global::<D>(state.into_global())),
            }
        };
        self.buffers.offer = Some(offer);
        offer(self);
    }

    fn main_card(&self) -> Option<&Device> {
        self.devices.get(&self.buffers.main?)
    }

    pub(crate) fn update_buffer_globals(&mut self) {
        let real = self
            .devices
            .iter()
            .filter(|(_, device)| device.open.gpu.is_some());
        let main = real
            .min_by_key(|(_, device)| !device.renderer.can_lend())
            .map(|(id, _)| *id);
        self.buffers.scanout.clear();
        if std::mem::replace(&mut self.buffers.main, main) != main {
            self.buffers.plain = None;
            self.buffers.offer.into_iter().for_each(|offer| offer(self));
        }
    }

    /// The device that renders and its formats, for a compositor that serves linux-dmabuf itself.
    /// `None` with no real card.
    pub fn dmabuf_feedback(&mut self) -> Option<DmabufFeedback> {
        if self.buffers.plain.is_none() {
            self.buffers.plain = self.feedback_with(None);
        }
        self.buffers.plain.clone()
    }

    /// The same, led by the formats that an output's planes take.
    pub fn scanout_feedback(&mut self, output: &Output) -> Option<DmabufFeedback> {
        let (device, crtc, surface) = self.devices.iter().find_map(|(id, device)| {
            let mut surfaces = device.surfaces.iter();
            let (crtc, surface) =
                surfaces.find(|(_, surface)| surface.own_output() == Some(output))?;
            Some((*id, *crtc, surface))
        })?;
        let key = (
            device,
            crtc,
            PlaneUse::ALL.map(|plane_use| surface.allows(plane_use)),
        );
        if !self.buffers.scanout.contains_key(&key) {
            let feedback = self.feedback_with(Some((device, crtc)));
            self.buffers.scanout.insert(key, feedback);
        }
        self.buffers.scanout.get(&key)?.clone()
    }

    fn feedback_with(&self, planes_of: Option<(DeviceId, CrtcId)>) -> Option<DmabufFeedback> {
        let main = self.main_card()?;
        let is_known = |format: &Format| {
            self.buffers
                .codes
                .as_ref()
                .is_none_or(|codes| codes.contains(&format.code))
        };
        let formats: Vec<Format> = main
            .renderer
            .formats
            .iter()
            .copied()
            .filter(is_known)
            .collect();
        let mut feedback = DmabufFeedbackBuilder::new(
            main.renderer.render_node.or(main.open.node())?.dev_id(),
            formats.clone(),
        );
        if let Some((device, crtc)) =
            planes_of.and_then(|(id, crtc)| Some((self.devices.get(&id)?, crtc)))
        {
            let taken = device.surfaces.get(&crtc)?.scanout_formats();
            let is_taken = |format: &Format| {
                [Some(format.code), get_opaque(format.code)]
                    .into_iter()
                    .flatten()
                    .any(|code| taken.contains(&Format { code, ..*format }))
            };
            feedback = feedback.add_preference_tranche(
                device.open.node()?.dev_id(),
                Some(TrancheFlags::Scanout),
                formats.into_iter().filter(is_taken),
            );
        }
        feedback
            .build()
            .inspect_err(|error| tracing::warn!("cannot make dmabuf feedback: {error}"))
            .ok()
    }

    /// Whether the renderer can read a client's buffer.
    pub fn import_dmabuf(&mut self, dmabuf: &Dmabuf) -> bool {
        is_well_formed(dmabuf)
            && self
                .main_card()
                .is_some_and(|card| card.renderer.can_read(dmabuf))
    }

    #[doc(hidden)]
    pub fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.buffers.dmabuf
    }

    /// Called for each timeline. Smithay never frees their handles, so they go with their file now and then.
    #[doc(hidden)]
    pub fn syncobj_state(&mut self) -> Option<&mut DrmSyncobjState> {
        self.buffers.timelines += 1;
        if self.buffers.timelines >= TIMELINES_PER_FILE && !self.is_paused {
            self.buffers.timelines = 0;
            let device = self.main_card().and_then(timeline_device);
            self.buffers
                .syncobj
                .iter_mut()
                .zip(device)
                .for_each(|(state, device)| state.update_device(device));
        }
        self.buffers.syncobj.as_mut()
    }
}

/// A file of its own, since Smithay takes and drops the master through it.
fn timeline_device(device: &Device) -> Option<DrmDeviceFd> {
    let file = open_as_a_guest(
        &device
            .renderer
            .render_node
            .and_then(|node| node.dev_path())
            .unwrap_or_else(|| device.path.clone()),
    )?;
    let has_timelines =
        drm_ffi::get_capability(file.as_fd(), drm_ffi::DRM_CAP_SYNCOBJ_TIMELINE.into());
    has_timelines.ok().filter(|answer| answer.value != 0)?;
    let file = DrmDeviceFd::new(file.into());
    let _ = drm_ffi::auth::release_master(file.as_fd());
    // A kernel that can signal an eventfd gets as far as not finding object 0.
    let probe = drm_ffi::syncobj::eventfd(file.as_fd(), 0, 0, file.as_fd(), false);
    probe
        .is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
        .then_some(file)
}

/// Smithay's pixman renderer maps a buffer without these checks, and would read past its end.
fn is_well_formed(dmabuf: &Dmabuf) -> bool {
    let starts_inside = dmabuf.handles().zip(dmabuf.offsets()).all(|(fd, offset)| {
        rustix::fs::seek(fd, rustix::fs::SeekFrom::End(0))
            .is_ok_and(|size| u64::from(offset) < size)
    });
    let row_bits = u64::from(dmabuf.width()) * get_bpp(dmabuf.format().code).unwrap_or(0) as u64;
    starts_inside
        && dmabuf
            .strides()
            .next()
            .is_some_and(|stride| u64::from(stride) * 8 >= row_bits)
}

/// Hands linux-dmabuf and linux-drm-syncobj to the backend. See [`Backend::serve_buffers`].
#[macro_export]
macro_rules! delegate_buffers {
    ($state:ty) => {
        const _: () = {
            use $crate::{
                BackendHandler,
                smithay::{
                    backend::allocator::dmabuf::Dmabuf,
                    wayland::{dmabuf::*, drm_syncobj::*},
                },
            };
            impl DmabufHandler for $state {
                fn dmabuf_state(&mut self) -> &mut DmabufState {
                    BackendHandler::backend(self).dmabuf_state()
                }

                fn dmabuf_imported(
                    &mut self,
                    _: &DmabufGlobal,
                    dmabuf: Dmabuf,
                    notifier: ImportNotifier,
                ) {
                    match BackendHandler::backend(self).import_dmabuf(&dmabuf) {
                        true => drop(notifier.successful::<Self>()),
                        false => notifier.failed(),
                    }
                }
            }

            impl DrmSyncobjHandler for $state {
                fn drm_syncobj_state(&mut self) -> Option<&mut DrmSyncobjState> {
                    BackendHandler::backend(self).syncobj_state()
                }
            }
        };
        $crate::smithay::delegate_dmabuf!($state);
        $crate::smithay::delegate_drm_syncobj!($state);
    };
}
