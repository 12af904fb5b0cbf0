//! The card that holds the virtual outputs. It exists only in memory, and shows its pictures nowhere.
//!
//! Each output has a *slot*: a connector, an encoder, a CRTC and a primary plane that serve it alone.
//! So virtual outputs are probed, planned, paced and drawn by the same code as monitors. The card
//! trusts its one caller, and refuses only a buffer that is too large.

mod objects;
mod vblanks;

use super::{
    AtomicRequest, BufferLayout, Card, Commit, FlipEvent, Mapping, Properties, RawConnector,
    RawDumb, Resources, Result, Vblank, mode_from_blob,
};
use crate::base::{Clock, Failure, Timer};
use headway_output_manager::{
    ConnectorId, ConnectorKind, Status, Subpixel, VirtualOutput,
    internal::{CrtcId, Encoder, EncoderId, ProbeKind},
};
use objects::{IN_FENCE_FD, MODE_ID, Object, SLOTS};
use rustix::io::Errno;
use smithay::backend::allocator::Fourcc;
use std::{
    collections::BTreeMap,
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};
use vblanks::Vblanks;

const FORMATS: [Fourcc; 2] = [Fourcc::Xrgb8888, Fourcc::Xrgb2101010];
/// `DRM_MODE_CONNECTOR_VIRTUAL`.
const CONNECTOR_KIND: ConnectorKind = ConnectorKind(15);

#[derive(Debug)]
pub(crate) struct VirtualCard {
    state: Mutex<State>,
    clock: Arc<dyn Clock>,
    /// Stands in for the card's descriptor. It runs only while a flip is pending.
    timer: Box<dyn Timer>,
}

#[derive(Debug)]
struct Connector {
    slot: usize,
    output: VirtualOutput,
}

#[derive(Debug, Default)]
struct State {
    /// By id. An output that is added again gets a new one.
    connectors: BTreeMap<u32, Connector>,
    /// By object and property. The rest are 0.
    values: BTreeMap<(u32, u32), u64>,
    blobs: BTreeMap<u32, Vec<u8>>,
    vblanks: Vblanks,
    last_id: u32,
}

impl VirtualCard {
    pub fn new(clock: Arc<dyn Clock>) -> io::Result<VirtualCard> {
        Ok(VirtualCard {
            state: Mutex::default(),
            timer: clock.timer()?,
            clock,
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives each of these a connector, and removes all others. A probe has to follow.
    pub fn set_outputs<'a>(&self, outputs: impl Iterator<Item = &'a VirtualOutput>) {
        let mut new: Vec<&VirtualOutput> = outputs.collect();
        let state = &mut *self.state();
        state.connectors.retain(|id, connector| {
            let name = connector.output.name();
            let Some(place) = new.iter().position(|output| output.name() == name) else {
                state.values.retain(|(object, _), _| object != id);
                return false;
            };
            connector.output = new.remove(place).clone();
            true
        });
        for output in new {
            let is_free = |slot: &usize| state.connectors.values().all(|it| it.slot != *slot);
            if let Some(slot) = (0..SLOTS).find(is_free) {
                let id = state.next_id();
                let output = output.clone();
                state.connectors.insert(id, Connector { slot, output });
            }
        }
    }
}

impl State {
    /// For a connector, a blob, a buffer or a framebuffer.
    fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.wrapping_add(1).max(objects::FIRST_FREE_ID);
        self.last_id
    }

    fn object(&self, id: u32) -> Result<(Object, usize)> {
        match self.connectors.get(&id) {
            Some(connector) => Ok((Object::Connector, connector.slot)),
            None => Object::with_fixed_id(id).ok_or(Errno::NOENT),
        }
    }

    /// A CRTC keeps its mode under an id of its own, since the caller destroys the blob.
    fn set_mode(&mut self, slot: usize, blob: u64, clock: &dyn Clock) -> u64 {
        let data = self.blobs.get(&(blob as u32)).cloned().unwrap_or_default();
        let Some((mode, _)) = mode_from_blob(&data) else {
            return 0;
        };
        self.vblanks.start(slot, mode.period(), clock.now());
        let own = Object::ModeBlob.id(slot);
        self.blobs.insert(own, data);
        own.into()
    }
}

fn check_size((width, height): (u16, u16)) -> Result<()> {
    if width.max(height) > VirtualOutput::MAX_SIZE {
        return Err(Errno::INVAL);
    }
    Ok(())
}

fn duplicate_fence(number: u64) -> Result<OwnedFd> {
    let number = RawFd::try_from(number).map_err(|_| Errno::BADF)?;
    // SAFETY: whoever names a fence in a request keeps it open during the commit.
    let fence = unsafe { BorrowedFd::borrow_raw(number) };
    rustix::io::fcntl_dupfd_cloexec(fence, 0)
}

impl AsFd for VirtualCard {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.timer.as_fd()
    }
}

impl Card for VirtualCard {
    fn resources(&self) -> Result<Resources, Failure> {
        let ids = |object: Object| (0..SLOTS).map(move |slot| object.id(slot));
        let state = self.state();
        Ok(Resources {
            crtcs: ids(Object::Crtc).map(CrtcId).collect(),
            encoders: ids(Object::Encoder).map(EncoderId).collect(),
            connectors: state.connectors.keys().copied().map(ConnectorId).collect(),
            planes: ids(Object::Plane).collect(),
        })
    }

    fn encoder(&self, encoder: EncoderId) -> Result<Encoder> {
        let (_, slot) = self.state().object(encoder.0)?;
        Ok(Encoder::new(encoder, 1 << slot))
    }

    fn plane(&self, plane: u32) -> Result<(u32, Vec<u32>)> {
        let (_, slot) = self.state().object(plane)?;
        Ok((1 << slot, FORMATS.map(|format| format as u32).to_vec()))
    }

    fn connector(&self, id: ConnectorId, _: ProbeKind) -> Result<RawConnector, Failure> {
        let state = self.state();
        let Connector { slot, output } = state.connectors.get(&id.0).ok_or(Errno::NOENT)?;
        Ok(RawConnector {
            kind: CONNECTOR_KIND,
            index: *slot as u32 + 1,
            status: Status::Connected,
            encoders: vec![EncoderId(Object::Encoder.id(*slot))],
            modes: vec![(output.mode(), true)],
            size_mm: (0, 0),
            subpixel: Subpixel::None,
            virtual_name: Some(output.name().into()),
        })
    }

    fn properties(&self, id: u32) -> Result<Properties> {
        let state = self.state();
        let (object, _) = state.object(id)?;
        let mut properties = object.properties();
        for property in &mut properties.0 {
            if let Some(value) = state.values.get(&(id, property.id)) {
                property.value = *value;
            }
        }
        Ok(properties)
    }

    fn is_master(&self) -> bool {
        true
    }

    fn capability(&self, _: u32) -> u64 {
        0
    }

    fn blob(&self, blob: u32) -> Result<Vec<u8>, Failure> {
        Ok(self.state().blobs.get(&blob).ok_or(Errno::NOENT)?.clone())
    }

    fn create_blob(&self, data: &[u8]) -> Result<u32> {
        let mut state = self.state();
        let id = state.next_id();
        state.blobs.insert(id, data.to_vec());
        Ok(id)
    }

    fn destroy_blob(&self, blob: u32) {
        self.state().blobs.remove(&blob);
    }

    fn create_dumb(&self, size: (u16, u16)) -> Result<RawDumb> {
        check_size(size)?;
        // pixman is quickest on rows that start at a cache line.
        let pitch = (u32::from(size.0) * 4).next_multiple_of(64);
        Ok(RawDumb {
            handle: self.state().next_id(),
            pitch,
            mapping: Arc::new(Mapping::anonymous(pitch as usize * usize::from(size.1))?),
        })
    }

    fn import(&self, _: BorrowedFd<'_>) -> Result<u32> {
        Err(Errno::OPNOTSUPP)
    }

    fn close_handle(&self, _: u32) {}

    /// Nothing scans it out, so a framebuffer is only a number.
    fn add_framebuffer(&self, layout: &BufferLayout) -> Result<u32> {
        check_size(layout.size)?;
        Ok(self.state().next_id())
    }

    fn close_framebuffer(&self, _: u32) {}

    fn remove_framebuffer(&self, _: u32) {}

    fn commit(&self, request: &AtomicRequest, commit: Commit) -> Result<()> {
        if commit == Commit::Test {
            return Ok(());
        }
        let mut state = self.state();
        let mut touched = [false; SLOTS];
        let mut fence = None;
        for (&(id, property), &value) in &request.values {
            let (_, slot) = state.object(id)?;
            touched[slot] = true;
            let value = match property {
                IN_FENCE_FD => {
                    fence = Some(duplicate_fence(value)?);
                    continue;
                }
                MODE_ID => state.set_mode(slot, value, &*self.clock),
                _ => value,
            };
            state.values.insert((id, property), value);
        }

        let now = self.clock.now();
        for slot in (0..SLOTS).filter(|slot| touched[*slot]) {
            match commit {
                Commit::Flip { token, .. } => state.vblanks.flip(slot, token, fence.take(), now),
                Commit::Modeset { token } => state.vblanks.modeset(slot, token, now),
                Commit::Test | Commit::BlockingModeset => {}
            }
        }
        self.timer.set(state.vblanks.deadline());
        Ok(())
    }

    fn read_events(&self) -> Result<Vec<FlipEvent>> {
        let mut state = self.state();
        let events = state.vblanks.take_due(self.clock.now());
        self.timer.set(state.vblanks.deadline());
        Ok(events)
    }

    fn last_vblank(&self, crtc_index: u32) -> Result<Vblank> {
        let now = self.clock.now();
        Ok(self.state().vblanks.last(crtc_index as usize, now))
    }
}
