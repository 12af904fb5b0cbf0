//! A simulated card as the backend sees it: an open descriptor.

use super::{
    SimCard,
    properties::{DEFINITIONS, Definition},
    state::{CURSOR_SIDES, FORMATS, Framebuffer, Held, State},
};
use crate::{
    base::{Error, Timer},
    drm::{
        AtomicRequest, BufferLayout, Card, Commit, FlipEvent, Mapping, Properties, Property,
        RawConnector, RawDumb, Resources,
    },
    session::OpenCard,
};
use headway_output_manager::{
    ConnectorId, Subpixel,
    internal::{CrtcId, Encoder, EncoderId, ProbeKind},
};
use rustix::io::{Errno, Result};
use std::{
    os::fd::{AsFd, BorrowedFd},
    sync::{Arc, MutexGuard},
    thread::{self, ThreadId},
    time::Duration,
};

#[derive(Debug)]
struct Descriptor {
    card: SimCard,
    timer: Arc<dyn Timer>,
    /// The thread of the event loop.
    opener: ThreadId,
}

pub(super) fn open(card: SimCard) -> std::result::Result<OpenCard, Error> {
    let mut state = card.state();
    if state.faults.busy_opens > 0 || state.timer.is_some() {
        state.faults.busy_opens = state.faults.busy_opens.saturating_sub(1);
        return Err(Error::Busy { path: card.path() });
    }
    let timer: Arc<dyn Timer> = card
        .world()
        .clock()
        .timer()
        .map_err(Error::system("create a timer"))?
        .into();
    (state.timer, state.is_master) = (Some(timer.clone()), true);
    let descriptor = Descriptor {
        card: card.clone(),
        timer,
        opener: thread::current().id(),
    };
    Ok(OpenCard {
        card: Arc::new(descriptor),
        driver: state.driver.clone().unwrap_or_else(|| "headway-sim".into()),
        bus: card.path().display().to_string(),
        gpu: None,
        is_firmware: state.is_firmware,
        admits_guests: false,
        _loan: None,
    })
}

/// Unlike a kernel it frees nothing here, so that tests see what was left behind.
impl Drop for Descriptor {
    fn drop(&mut self) {
        let mut state = self.card.state();
        state.events.clear();
        state.timer = None;
    }
}

impl Descriptor {
    fn state(&self) -> Result<MutexGuard<'_, State>> {
        Some(self.card.state())
            .filter(|state| !state.is_unplugged)
            .ok_or(Errno::NODEV)
    }

    /// The state, for a call that takes the kernel's modeset locks.
    fn locked_state(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state()?;
        state.waits_on_the_loop += u32::from(thread::current().id() == self.opener);
        Ok(state)
    }

    fn read(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.locked_state()?;
        state.faults.reads.fire().map(|()| state)
    }

    fn now(&self) -> Duration {
        self.card.world().clock().now()
    }
}

fn inject_panic(times: &mut u32) {
    if let Some(left) = times.checked_sub(1) {
        *times = left;
        panic!("a simulated\npanic");
    }
}

impl AsFd for Descriptor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.timer.as_fd()
    }
}

impl Card for Descriptor {
    fn resources(&self) -> Result<Resources> {
        let state = self.read()?;
        Ok(Resources {
            crtcs: state.crtcs.iter().map(|crtc| CrtcId(crtc.id)).collect(),
            encoders: state.encoders.iter().map(|encoder| encoder.id).collect(),
            connectors: state
                .ports
                .values()
                .filter(|port| !(port.is_destroyed && state.faults.hides_destroyed))
                .map(|port| ConnectorId(port.id))
                .collect(),
            planes: state.crtcs.iter().flat_map(|crtc| crtc.planes).collect(),
        })
    }

    fn encoder(&self, id: EncoderId) -> Result<Encoder> {
        self.read()?
            .encoders
            .iter()
            .find(|encoder| encoder.id == id)
            .copied()
            .ok_or(Errno::NOENT)
    }

    fn plane(&self, plane: u32) -> Result<(u32, Vec<u32>)> {
        let crtc = self
            .read()?
            .crtcs
            .iter()
            .position(|crtc| crtc.planes.contains(&plane))
            .ok_or(Errno::NOENT)?;
        Ok((1 << crtc, FORMATS.map(|code| code as u32).into()))
    }

    fn is_master(&self) -> bool {
        self.card.state().is_master
    }

    fn capability(&self, capability: u32) -> u64 {
        match capability {
            drm_ffi::DRM_CAP_CURSOR_WIDTH | drm_ffi::DRM_CAP_CURSOR_HEIGHT => {
                CURSOR_SIDES[2].into()
            }
            drm_ffi::DRM_CAP_ATOMIC_ASYNC_PAGE_FLIP => self.card.state().has_vblank.into(),
            _ => 0,
        }
    }

    fn connector(&self, connector: ConnectorId, look: ProbeKind) -> Result<RawConnector> {
        inject_panic(&mut self.card.state().faults.panicking_probes);
        let mut state = self.read()?;
        // Only the master can force a probe.
        if look == ProbeKind::Probe && state.is_master {
            let time = state.port_by_id(connector.0)?.faults.probe_time;
            state.slow_until = state.slow_until.max(self.now() + time);
            drop(state);
            self.card.world().sleep(time);
            state = self.state()?;
            state.probe(connector.0)?;
        }
        let encoders = state.encoders.clone();
        let port = state.port_by_id(connector.0)?;
        let usable = (0..)
            .zip(encoders)
            .filter(|(bit, _): &(u32, _)| port.encoders >> bit & 1 == 1);
        let (status, modes, size_mm) = port.probed.clone();
        Ok(RawConnector {
            kind: port.kind,
            index: port.index,
            status,
            encoders: usable.map(|(_, encoder)| encoder.id).collect(),
            modes,
            size_mm,
            subpixel: Subpixel::HorizontalRgb,
        })
    }

    fn properties(&self, object: u32) -> Result<Properties> {
        let state = self.read()?;
        let is_unreadable = state
            .ports
            .values()
            .any(|port| port.id == object && port.faults.is_unreadable);
        let values = state
            .values
            .0
            .get(&object)
            .filter(|_| !is_unreadable)
            .ok_or(Errno::NOENT)?;
        let property = |(id, known): (u32, &Definition)| {
            let value = *values.get(known.name)?;
            Some(Property {
                id,
                name: known.name.into(),
                value,
                domain: known.domain().map(Arc::new),
            })
        };
        Ok(Properties(
            (1..).zip(DEFINITIONS).filter_map(property).collect(),
        ))
    }

    fn blob(&self, blob: u32) -> Result<Vec<u8>> {
        self.read()?
            .blobs
            .get(&blob)
            .map(|blob| blob.value.clone())
            .ok_or(Errno::NOENT)
    }

    fn create_blob(&self, data: &[u8]) -> Result<u32> {
        let mut state = self.state()?;
        state.creations += 1;
        Ok(state.add_blob(data.to_vec(), true))
    }

    fn destroy_blob(&self, blob: u32) {
        let mut state = self.card.state();
        state
            .blobs
            .entry(blob)
            .and_modify(|blob| blob.is_open = false);
        state.collect_garbage();
    }

    fn create_dumb(&self, (width, height): (u16, u16)) -> Result<RawDumb> {
        let mut state = self.state()?;
        state.faults.allocations.fire()?;
        let (handle, pitch) = (state.next_id(), u32::from(width) * 4);
        let mapping = Arc::new(Mapping::anonymous(pitch as usize * usize::from(height))?);
        state.dumbs.insert(handle, mapping.clone());
        Ok(RawDumb {
            handle,
            pitch,
            mapping,
        })
    }

    /// Any file that can be mapped passes for a dmabuf.
    fn import(&self, dmabuf: BorrowedFd<'_>) -> Result<u32> {
        let mut state = self.state()?;
        let length = usize::try_from(rustix::fs::fstat(dmabuf)?.st_size)
            .ok()
            .filter(|_| !state.faults.refuses_imports);
        let (mapping, handle) = (
            Mapping::of_file(dmabuf, 0, length.ok_or(Errno::INVAL)?)?,
            state.next_id(),
        );
        state.dumbs.insert(handle, Arc::new(mapping));
        state.imported.insert(handle);
        Ok(handle)
    }

    fn close_handle(&self, handle: u32) {
        let mut state = self.card.state();
        state.dumbs.remove(&handle);
        state.imported.remove(&handle);
    }

    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32> {
        let mut state = self.state()?;
        let pixels = state
            .dumbs
            .get(&layout.handles[0])
            .ok_or(Errno::NOENT)?
            .clone();
        let (width, height) = (usize::from(layout.size.0), usize::from(layout.size.1));
        if !FORMATS.contains(&layout.format)
            || pixels.pixel((width * height).wrapping_sub(1)).is_none()
        {
            return Err(Errno::INVAL);
        }
        state.creations += 1;
        let (id, value) = (
            state.next_id(),
            Framebuffer {
                size: layout.size,
                has_modifier: layout.modifier.is_some(),
                is_imported: state.imported.contains(&layout.handles[0]),
                pixels,
            },
        );
        state.framebuffers.insert(
            id,
            Held {
                is_open: true,
                value,
            },
        );
        Ok(id)
    }

    fn close_framebuffer(&self, framebuffer: u32) {
        let mut state = self.card.state();
        state
            .framebuffers
            .entry(framebuffer)
            .and_modify(|framebuffer| framebuffer.is_open = false);
        state.collect_garbage();
    }

    fn remove_framebuffer(&self, framebuffer: u32) {
        for values in self
            .card
            .state()
            .values
            .0
            .values_mut()
            .filter(|values| values.get("FB_ID") == Some(&framebuffer.into()))
        {
            values.extend([("FB_ID", 0), ("CRTC_ID", 0)]);
        }
        self.close_framebuffer(framebuffer);
    }

    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()> {
        let mut state = self.state()?;
        match commit {
            Commit::Test => inject_panic(&mut state.faults.panicking_tests),
            Commit::Flip { .. } => {}
            _ => inject_panic(&mut state.faults.panicking_commits),
        }
        let names_a_connector = request
            .values
            .keys()
            .any(|(object, _)| state.ports.values().any(|port| port.id == *object));
        let waits =
            matches!(commit, Commit::Flip { .. }) && state.flip_would_wait(request, self.now());
        state.waits += u32::from(waits);
        if waits || names_a_connector || !matches!(commit, Commit::Flip { .. }) {
            drop(state);
            state = self.locked_state()?;
        }
        let aftermath = state.commit(request, commit, self.now())?;
        drop(state);
        aftermath
            .bad_links
            .into_iter()
            .for_each(|connector| self.card.announce(Some(connector)));
        if commit == Commit::BlockingModeset {
            self.card
                .world()
                .sleep(aftermath.done.saturating_sub(self.now()));
        }
        Ok(())
    }

    fn read_events(&self) -> Result<Vec<FlipEvent>> {
        let (mut state, now) = (self.card.state(), self.now());
        let events = state
            .events
            .extract_if(.., |(time, _)| *time <= now)
            .map(|(_, event)| event)
            .collect();
        state.set_timer();
        Ok(events)
    }
}
