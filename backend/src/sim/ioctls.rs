//! A simulated card as the backend sees it: an open descriptor.

use super::{
    SimCard,
    properties::DEFINITIONS,
    state::{Framebuffer, State},
};
use crate::{
    base::{Error, Failure, Timer},
    drm::{
        AtomicRequest, BufferLayout, Card, Commit, FlipEvent, Mapping, Properties, Property,
        RawConnector, RawDumb, Resources, Result, Vblank,
    },
    session::OpenCard,
};
use headway_output_manager::{
    ConnectorId,
    internal::{CrtcId, Encoder, EncoderId, ProbeKind},
};
use rustix::io::Errno;
use std::{
    os::fd::{AsFd, BorrowedFd},
    sync::{Arc, MutexGuard},
    thread::{self, ThreadId},
    time::Duration,
};

#[derive(Debug)]
struct Descriptor {
    card: SimCard,
    /// Stands in for the card's file descriptor: it is readable when a flip event is due.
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
        .machine()
        .clock()
        .timer()
        .map_err(Error::system("create a timer"))?
        .into();
    state.timer = Some(timer.clone());
    state.is_master = true;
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
        is_virtual: false,
        is_firmware: state.is_firmware,
        report_lacks: state.report_lacks.clone(),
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
    /// The state, unless the card has been unplugged.
    fn state(&self) -> Result<MutexGuard<'_, State>> {
        let state = self.card.state();
        if state.is_unplugged {
            return Err(Errno::NODEV);
        }
        Ok(state)
    }

    /// The state, for a call that takes the kernel's modeset locks and so could wait for hardware.
    fn locked_state(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state()?;
        if thread::current().id() == self.opener {
            state.waits_on_the_loop += 1;
        }
        Ok(state)
    }

    /// The state, for a call that [`Faults::reads`](super::Faults::reads) can fail.
    fn read(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.locked_state()?;
        state.faults.reads.fire()?;
        Ok(state)
    }

    fn now(&self) -> Duration {
        self.card.machine().clock().now()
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
    fn resources(&self) -> Result<Resources, Failure> {
        let state = self.read()?;
        Ok(Resources {
            crtcs: state.crtcs.iter().map(|crtc| CrtcId(crtc.id)).collect(),
            encoders: state.encoders.iter().map(|encoder| encoder.id).collect(),
            connectors: state
                .connectors
                .values()
                .filter(|connector| !(connector.is_destroyed && state.faults.hides_destroyed))
                .map(|connector| ConnectorId(connector.id))
                .collect(),
            planes: state.planes().collect(),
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
        let state = self.read()?;
        let found = state.planes.iter().find(|known| known.id == plane);
        let spec = &found.ok_or(Errno::NOENT)?.spec;
        Ok((spec.crtcs, spec.formats.clone()))
    }

    fn is_master(&self) -> bool {
        self.card.state().is_master
    }

    fn capability(&self, capability: u32) -> u64 {
        let state = self.card.state();
        match capability {
            drm_ffi::DRM_CAP_CURSOR_WIDTH => state.cursor_size.0.into(),
            drm_ffi::DRM_CAP_CURSOR_HEIGHT => state.cursor_size.1.into(),
            drm_ffi::DRM_CAP_ATOMIC_ASYNC_PAGE_FLIP => state.can_tear.into(),
            _ => 0,
        }
    }

    fn connector(&self, connector: ConnectorId, probe: ProbeKind) -> Result<RawConnector, Failure> {
        inject_panic(&mut self.card.state().faults.panicking_probes);
        let mut state = self.read()?;
        // Only the master can force a probe.
        if probe == ProbeKind::Probe && state.is_master {
            let time = state.connector_by_id(connector.0)?.faults.probe_time;
            state.slow_until = state.slow_until.max(self.now() + time);
            drop(state);
            self.card.machine().sleep(time);
            state = self.state()?;
            state.probe(connector.0)?;
        }
        let encoders = state.encoders.clone();
        let connector = state.connector_by_id(connector.0)?;
        let mut possible_encoders = Vec::new();
        for (index, encoder) in encoders.iter().enumerate() {
            if connector.encoders & (1 << index) != 0 {
                possible_encoders.push(encoder.id);
            }
        }
        Ok(RawConnector {
            kind: connector.kind,
            index: connector.type_id,
            status: connector.probed.status,
            encoders: possible_encoders,
            modes: connector.probed.modes.clone(),
            size_mm: connector.probed.size_mm,
            subpixel: connector.subpixel,
            virtual_name: None,
        })
    }

    fn properties(&self, object: u32) -> Result<Properties> {
        let state = self.read()?;
        let is_unreadable = state
            .connectors
            .values()
            .any(|connector| connector.id == object && connector.faults.is_unreadable);
        if is_unreadable {
            return Err(Errno::NOENT);
        }
        let values = state.values.0.get(&object).ok_or(Errno::NOENT)?;
        let mut properties = Vec::new();
        let own = state.own_properties(object);
        for property in own {
            properties.push(Property {
                id: property.id,
                name: property.name.clone(),
                value: state.values.get(object, &property.name),
                domain: property.takes.clone(),
            });
        }
        for (id, definition) in (1..).zip(DEFINITIONS) {
            if let Some(&value) = values.get(definition.name)
                && own
                    .iter()
                    .all(|property| *property.name != *definition.name)
            {
                properties.push(Property {
                    id,
                    name: definition.name.into(),
                    value,
                    domain: definition.values().map(Arc::new),
                });
            }
        }
        Ok(Properties(properties))
    }

    fn blob(&self, blob: u32) -> Result<Vec<u8>, Failure> {
        self.read()?
            .blobs
            .get(&blob)
            .map(|blob| blob.value.clone())
            .ok_or(Errno::NOENT.into())
    }

    fn create_blob(&self, data: &[u8]) -> Result<u32> {
        let mut state = self.state()?;
        state.creations += 1;
        Ok(state.add_blob(data.to_vec(), true))
    }

    fn destroy_blob(&self, blob: u32) {
        let mut state = self.card.state();
        if let Some(blob) = state.blobs.get_mut(&blob) {
            blob.is_open = false;
        }
        state.collect_garbage();
    }

    fn create_dumb(&self, (width, height): (u16, u16)) -> Result<RawDumb> {
        let mut state = self.state()?;
        state.faults.allocations.fire()?;
        let handle = state.next_id();
        let pitch = u32::from(width) * 4;
        let mapping = Arc::new(Mapping::anonymous(pitch as usize * usize::from(height))?);
        state.buffers.insert(handle, mapping.clone());
        Ok(RawDumb {
            handle,
            pitch,
            mapping,
        })
    }

    /// Any file that can be mapped passes for a dmabuf.
    fn import(&self, dmabuf: BorrowedFd<'_>) -> Result<u32> {
        let mut state = self.state()?;
        let size = rustix::fs::fstat(dmabuf)?.st_size;
        let length = usize::try_from(size).map_err(|_| Errno::INVAL)?;
        if state.faults.refuses_imports {
            return Err(Errno::INVAL);
        }
        let mapping = Mapping::of_file(dmabuf, 0, length)?;
        let handle = state.next_id();
        state.buffers.insert(handle, Arc::new(mapping));
        state.imported.insert(handle);
        Ok(handle)
    }

    fn close_handle(&self, handle: u32) {
        let mut state = self.card.state();
        state.buffers.remove(&handle);
        state.imported.remove(&handle);
    }

    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32> {
        let mut state = self.state()?;
        let handle = layout.handles[0];
        let pixels = state.buffers.get(&handle).ok_or(Errno::NOENT)?.clone();
        let length = layout.pitches[0] as usize * usize::from(layout.size.1);
        let last_word = (length / 4).wrapping_sub(1);
        let mut planes = state.planes.iter();
        let is_taken = planes.any(|plane| plane.spec.takes(layout.format as u32, None));
        if !is_taken || pixels.pixel(last_word).is_none() {
            return Err(Errno::INVAL);
        }
        state.creations += 1;
        let framebuffer = Framebuffer {
            size: layout.size,
            format: layout.format,
            modifier: layout.modifier.map(u64::from),
            is_imported: state.imported.contains(&handle),
            chroma_offset: layout.offsets[1] as usize,
            pitch: layout.pitches[0],
            pixels,
        };
        Ok(state.add_framebuffer(framebuffer, true))
    }

    fn close_framebuffer(&self, framebuffer: u32) {
        let mut state = self.card.state();
        if let Some(framebuffer) = state.framebuffers.get_mut(&framebuffer) {
            framebuffer.is_open = false;
        }
        state.collect_garbage();
    }

    fn remove_framebuffer(&self, framebuffer: u32) {
        // Unlike closing, removing turns off the planes that show it.
        for values in self.card.state().values.0.values_mut() {
            if values.get("FB_ID") == Some(&framebuffer.into()) {
                values.insert("FB_ID".into(), 0);
                values.insert("CRTC_ID".into(), 0);
            }
        }
        self.close_framebuffer(framebuffer);
        self.card.machine().screens_changed();
    }

    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()> {
        let mut state = self.state()?;
        match commit {
            Commit::Test => inject_panic(&mut state.faults.panicking_tests),
            Commit::Flip { .. } => {}
            _ => inject_panic(&mut state.faults.panicking_commits),
        }
        let is_flip = matches!(commit, Commit::Flip { .. });
        let waits = is_flip && state.flip_would_wait(request, self.now());
        if waits {
            state.waits += 1;
        }
        let names_a_connector = request.values.keys().any(|&(object, _)| {
            let mut connectors = state.connectors.values();
            connectors.any(|connector| connector.id == object)
        });
        // Only a flip that leaves the connectors alone is sure not to wait for the modeset locks.
        if !is_flip || waits || names_a_connector {
            drop(state);
            state = self.locked_state()?;
        }
        let outcome = state.commit(request, commit, self.now())?;
        drop(state);
        if commit != Commit::Test {
            self.card.machine().screens_changed();
        }

        for connector in outcome.bad_links {
            self.card.send_uevent(Some(connector));
        }
        if commit == Commit::BlockingModeset {
            let remaining = outcome.done.saturating_sub(self.now());
            self.card.machine().sleep(remaining);
        }
        Ok(())
    }

    fn read_events(&self) -> Result<Vec<FlipEvent>> {
        let mut state = self.card.state();
        let now = self.now();
        let events = state
            .events
            .extract_if(.., |(time, _)| *time <= now)
            .map(|(_, event)| event)
            .collect();
        state.set_timer();
        Ok(events)
    }

    fn last_vblank(&self, crtc_index: u32) -> Result<Vblank> {
        self.state()?.last_vblank(crtc_index as usize, self.now())
    }
}
