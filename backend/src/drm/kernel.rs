//! A card of the running kernel.

use super::{
    AtomicRequest, BufferLayout, Card, Commit, FlipEvent, Mapping, Properties, Property,
    RawConnector, RawDumb, Resources, Result, Vblank, events::parse_events, ioctl, mode_from_blob,
    origin::OriginProbe,
};
use crate::base::{Error, Failure, NotACard};
use drm_ffi::{self as ffi, mode};
use headway_output_manager::{
    ConnectorId, ConnectorKind, PropertyValues, Status, Subpixel,
    internal::{CrtcId, Encoder, EncoderId, ProbeKind, printable},
};
use rustix::{
    fs::{OFlags, fcntl_setfl},
    io::{Errno, retry_on_intr},
};
use std::{
    collections::{HashMap, hash_map::Entry},
    ffi::c_char,
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    path::Path,
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

/// What debugfs and fdinfo call our descriptor. It may hold no space.
const CLIENT_NAME: &str = "headway";

#[derive(Debug)]
pub(crate) struct KernelCard {
    pub fd: Arc<OwnedFd>,
    pub driver: String,
    /// By id. A property's name and range never change, so each is read once.
    known_properties: Mutex<HashMap<u32, Property>>,
    /// Each plane's `COLOR_PIPELINE`, by the plane's id. The values are from the first reading.
    color_pipelines: OnceLock<HashMap<u32, Property>>,
    /// Opened when it is first needed.
    origin_probe: OnceLock<Option<OriginProbe>>,
}

fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> Result<T> {
    retry_on_intr(|| call().map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::IO)))
}

/// A name from the driver. It gets into logs and refusals, so it must stay on one line.
fn text(characters: &[c_char]) -> String {
    let bytes: Vec<u8> = characters
        .iter()
        .flat_map(|character| character.to_ne_bytes())
        .take_while(|byte| *byte != 0)
        .collect();
    printable(&String::from_utf8_lossy(&bytes))
}

/// Authenticating the invalid token 0 gives EINVAL to the master, and EACCES to everyone else.
fn is_master(card: BorrowedFd<'_>) -> bool {
    retry(|| ffi::auth::auth_magic_token(card, 0)).err() != Some(Errno::ACCESS)
}

/// Returns the driver's name, if the card has a CRTC.
fn check_card(card: BorrowedFd<'_>, path: &Path) -> Result<String, Error> {
    let mut name = Vec::new();
    let resources = retry(|| ffi::get_version(card, Some(&mut name), None, None))
        .map_err(Failure::Kernel)
        .and_then(|_| ioctl::resources(card));
    match resources {
        Ok([crtcs, ..]) if !crtcs.is_empty() => Ok(text(&name)),
        Ok(_) | Err(Failure::Kernel(Errno::OPNOTSUPP)) => Err(Error::NotACard {
            path: path.to_owned(),
            why: NotACard::OnlyRenders,
        }),
        Err(failure) => Err(Error::Open {
            path: path.to_owned(),
            source: match failure {
                Failure::Kernel(errno) => errno.into(),
                Failure::Own(failure) => io::Error::other(failure),
            },
        }),
    }
}

impl KernelCard {
    /// Checks that this is an atomic card, and that we are its master. Changes nothing on screen.
    pub fn new(fd: OwnedFd, path: &Path) -> Result<KernelCard, Error> {
        let card = fd.as_fd();
        let driver = check_card(card, path)?;
        let path = path.to_owned();
        if ffi::set_capability(card, ffi::DRM_CLIENT_CAP_ATOMIC.into(), true).is_err() {
            return Err(Error::NotAtomic { path, driver });
        }
        // Without these, the kernel hides some planes, connectors and modes, and we could not clear
        // what another master left on them.
        for capability in [
            ffi::DRM_CLIENT_CAP_CURSOR_PLANE_HOTSPOT,
            ffi::DRM_CLIENT_CAP_WRITEBACK_CONNECTORS,
            ffi::DRM_CLIENT_CAP_STEREO_3D,
        ] {
            let _ = ffi::set_capability(card, capability.into(), true);
        }
        // Older kernels lack this call.
        let _ = ioctl::set_client_name(card, CLIENT_NAME);

        if !is_master(card) && ffi::auth::acquire_master(card).is_err() {
            return Err(Error::Busy { path });
        }
        fcntl_setfl(card, OFlags::NONBLOCK).map_err(|errno| Error::Open {
            path,
            source: errno.into(),
        })?;
        Ok(KernelCard {
            fd: Arc::new(fd),
            driver,
            known_properties: Mutex::default(),
            color_pipelines: OnceLock::new(),
            origin_probe: OnceLock::new(),
        })
    }

    /// The kernel lists `COLOR_PIPELINE` only under a capability that hides `COLOR_ENCODING` and
    /// `COLOR_RANGE`, and under which amdgpu ignores those two. But any master may set a pipeline and
    /// its colorops. So the capability is held just long enough to learn the ids. No commit can see it,
    /// since none is made before a property has been read.
    fn find_color_pipelines(&self) -> HashMap<u32, Property> {
        let capability = ffi::DRM_CLIENT_CAP_PLANE_COLOR_PIPELINE.into();
        let mut pipelines = HashMap::new();
        if ffi::set_capability(self.as_fd(), capability, true).is_err() {
            return pipelines;
        }
        for plane in self.resources().unwrap_or_default().planes {
            if let Ok(properties) = self.listed_properties(plane)
                && let Some(pipeline) = properties.get("COLOR_PIPELINE")
            {
                pipelines.insert(plane, pipeline.clone());
            }
        }
        let _ = ffi::set_capability(self.as_fd(), capability, false);
        pipelines
    }

    fn listed_properties(&self, object: u32) -> Result<Properties> {
        let mut ids = Vec::new();
        let mut values = Vec::new();
        retry(|| {
            mode::get_properties(
                self.as_fd(),
                object,
                ffi::DRM_MODE_OBJECT_ANY,
                Some(&mut ids),
                Some(&mut values),
            )
        })?;
        let mut known = self
            .known_properties
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let mut properties = Vec::with_capacity(ids.len());
        for (id, value) in ids.into_iter().zip(values) {
            let property = match known.entry(id) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(self.read_property(id)?),
            };
            properties.push(Property {
                value,
                ..property.clone()
            });
        }
        Ok(Properties(properties))
    }

    /// A property's name and the values that it takes. Its own value is left at 0.
    fn read_property(&self, id: u32) -> Result<Property> {
        let mut values = Vec::new();
        let mut names = Vec::new();
        let info =
            retry(|| mode::get_property(self.as_fd(), id, Some(&mut values), Some(&mut names)))?;
        let mut domain = None;
        if info.flags & ffi::DRM_MODE_PROP_RANGE != 0
            && let [least, greatest] = values[..]
        {
            domain = Some(PropertyValues::Range(least, greatest));
        } else if info.flags & ffi::DRM_MODE_PROP_ENUM != 0 {
            let entries = names.iter().map(|entry| (entry.value, text(&entry.name)));
            domain = Some(PropertyValues::Names(entries.collect()));
        }
        Ok(Property {
            id,
            name: text(&info.name).into(),
            value: 0,
            domain: domain.map(Arc::new),
        })
    }
}

impl AsFd for KernelCard {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

impl Card for KernelCard {
    fn resources(&self) -> Result<Resources, Failure> {
        let [crtcs, encoders, connectors] = ioctl::resources(self.as_fd())?;
        let mut planes = Vec::new();
        retry(|| mode::get_plane_resources(self.as_fd(), Some(&mut planes)))?;
        Ok(Resources {
            crtcs: crtcs.into_iter().map(CrtcId).collect(),
            encoders: encoders.into_iter().map(EncoderId).collect(),
            connectors: connectors.into_iter().map(ConnectorId).collect(),
            planes,
        })
    }

    fn encoder(&self, id: EncoderId) -> Result<Encoder> {
        let info = retry(|| mode::get_encoder(self.as_fd(), id.0))?;
        Ok(Encoder {
            id,
            possible_crtcs: info.possible_crtcs,
            possible_clones: info.possible_clones,
        })
    }

    fn plane(&self, plane: u32) -> Result<(u32, Vec<u32>)> {
        let mut formats = Vec::new();
        let info = retry(|| mode::get_plane(self.as_fd(), plane, Some(&mut formats)))?;
        Ok((info.possible_crtcs, formats))
    }

    fn is_master(&self) -> bool {
        is_master(self.as_fd())
    }

    fn capability(&self, capability: u32) -> u64 {
        ffi::get_capability(self.as_fd(), capability.into()).map_or(0, |answer| answer.value)
    }

    fn connector(&self, connector: ConnectorId, probe: ProbeKind) -> Result<RawConnector, Failure> {
        let ioctl::Connector {
            info,
            encoders,
            modes,
        } = ioctl::connector(self.as_fd(), connector.0, probe == ProbeKind::Probe)?;
        Ok(RawConnector {
            virtual_name: None,
            kind: ConnectorKind(info.connector_type),
            index: info.connector_type_id,
            status: match info.connection {
                1 => Status::Connected,
                2 => Status::Disconnected,
                _ => Status::Unknown,
            },
            encoders: encoders.into_iter().map(EncoderId).collect(),
            modes: modes
                .iter()
                .filter_map(|mode| mode_from_blob(mode))
                .collect(),
            size_mm: (info.mm_width, info.mm_height),
            // These are the kernel's numbers. Those of libdrm are greater by one.
            subpixel: match info.subpixel {
                1 => Subpixel::HorizontalRgb,
                2 => Subpixel::HorizontalBgr,
                3 => Subpixel::VerticalRgb,
                4 => Subpixel::VerticalBgr,
                5 => Subpixel::None,
                _ => Subpixel::Unknown,
            },
        })
    }

    fn properties(&self, object: u32) -> Result<Properties> {
        let pipelines = self
            .color_pipelines
            .get_or_init(|| self.find_color_pipelines());
        let mut properties = self.listed_properties(object)?;
        properties.0.extend(pipelines.get(&object).cloned());
        Ok(properties)
    }

    fn blob(&self, blob: u32) -> Result<Vec<u8>, Failure> {
        ioctl::blob(self.as_fd(), blob)
    }

    fn create_blob(&self, data: &[u8]) -> Result<u32> {
        Ok(retry(|| mode::create_property_blob(self.as_fd(), &mut data.to_vec()))?.blob_id)
    }

    fn destroy_blob(&self, blob: u32) {
        let _ = retry(|| mode::destroy_property_blob(self.as_fd(), blob));
    }

    fn create_dumb(&self, (width, height): (u16, u16)) -> Result<RawDumb> {
        let dumb =
            retry(|| mode::dumbbuffer::create(self.as_fd(), width.into(), height.into(), 32, 0))?;
        let mapped = retry(|| mode::dumbbuffer::map(self.as_fd(), dumb.handle, 0, 0))
            .and_then(|map| Mapping::of_file(self.as_fd(), map.offset, dumb.size as usize));
        let mapping = match mapped {
            Ok(mapping) => mapping,
            Err(errno) => {
                self.close_handle(dumb.handle);
                return Err(errno);
            }
        };
        Ok(RawDumb {
            handle: dumb.handle,
            pitch: dumb.pitch,
            mapping: Arc::new(mapping),
        })
    }

    fn import(&self, dmabuf: BorrowedFd<'_>) -> Result<u32> {
        Ok(retry(|| ffi::gem::fd_to_handle(self.as_fd(), dmabuf))?.handle)
    }

    fn has_allocated(&self, dmabuf: BorrowedFd<'_>) -> bool {
        let probe = self
            .origin_probe
            .get_or_init(|| OriginProbe::open(self.as_fd()));
        probe.as_ref().is_some_and(|probe| probe.is_own(dmabuf))
    }

    fn close_handle(&self, handle: u32) {
        let _ = retry(|| ffi::gem::close(self.as_fd(), handle));
    }

    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32> {
        let (width, height) = layout.size;
        let mut modifiers = [0; 4];
        let mut flags = 0;
        if let Some(modifier) = layout.modifier {
            flags = ffi::DRM_MODE_FB_MODIFIERS;
            // The kernel wants 0 for each plane that the buffer does not have.
            for (slot, handle) in modifiers.iter_mut().zip(layout.handles) {
                if handle != 0 {
                    *slot = modifier.into();
                }
            }
        }
        let added = retry(|| {
            mode::add_fb2(
                self.as_fd(),
                width.into(),
                height.into(),
                layout.format as u32,
                &layout.handles,
                &layout.pitches,
                &layout.offsets,
                &modifiers,
                flags,
            )
        })?;
        Ok(added.fb_id)
    }

    fn close_framebuffer(&self, framebuffer: u32) {
        // CLOSEFB came with Linux 6.8.
        if ioctl::close_framebuffer(self.as_fd(), framebuffer).is_err() {
            self.remove_framebuffer(framebuffer);
        }
    }

    fn remove_framebuffer(&self, framebuffer: u32) {
        let _ = retry(|| mode::rm_fb(self.as_fd(), framebuffer));
    }

    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()> {
        ioctl::atomic(self.as_fd(), request, commit.flags(), commit.token())
    }

    fn read_events(&self) -> Result<Vec<FlipEvent>> {
        let mut buffer = [0; 1024];
        match retry_on_intr(|| rustix::io::read(self.as_fd(), &mut buffer)) {
            Ok(length) => Ok(parse_events(&buffer[..length])),
            Err(Errno::AGAIN) => Ok(Vec::new()),
            Err(errno) => Err(errno),
        }
    }

    fn last_vblank(&self, crtc_index: u32) -> Result<Vblank> {
        ioctl::last_vblank(self.as_fd(), crtc_index)
    }

    fn commit_with_fence(
        &self,
        request: &AtomicRequest,
        property: (u32, u32),
    ) -> Result<Option<OwnedFd>> {
        ioctl::atomic_with_fence(self.as_fd(), request, property)
    }

    #[cfg(feature = "protocols")]
    fn create_lease(&self, objects: &[u32]) -> Result<(u32, OwnedFd)> {
        let lease = retry(|| mode::create_lease(self.as_fd(), objects, OFlags::CLOEXEC.bits()))?;
        // SAFETY: the kernel has just opened this descriptor for us.
        let fd = unsafe { std::os::fd::FromRawFd::from_raw_fd(lease.fd as i32) };
        Ok((lease.lessee_id, fd))
    }

    fn revoke_lease(&self, lessee: u32) -> Result<()> {
        retry(|| mode::revoke_lease(self.as_fd(), lessee))
    }

    fn lessees(&self) -> Result<Vec<u32>> {
        ioctl::lessees(self.as_fd())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drivers_text_stays_on_one_line() {
        assert_eq!(text(&b"a\nb\0c".map(|byte| byte as c_char)), "a?b");
    }
}
