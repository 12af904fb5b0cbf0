//! The objects inside a simulated card.

use super::{
    ConnectorFaults, Faults, Monitor, PlaneSpec, PlaneType,
    properties::{DEFINITIONS, OwnProperty, ValueType},
};
use crate::base::to_xrgb8888;
use crate::{
    base::Timer,
    drm::{FlipEvent, Mapping, mode_from_blob},
};
use headway_output_manager::{ConnectorKind, Mode, Status, Subpixel, internal::Encoder};
use rustix::io::{Errno, Result};
use smithay::backend::allocator::Fourcc;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

/// The file descriptor -1, as the value of `IN_FENCE_FD`.
pub(super) const NO_FENCE: u64 = u64::MAX;
/// The bits of a pixel without its alpha.
const RGB_MASK: u32 = 0xff_ffff;

/// The value of every property of every object.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(pub BTreeMap<u32, BTreeMap<Arc<str>, u64>>);

impl Values {
    pub fn has(&self, object: u32, name: &str) -> bool {
        self.0
            .get(&object)
            .is_some_and(|values| values.contains_key(name))
    }

    /// Gives 0 if the object lacks the property.
    pub fn get(&self, object: u32, name: &str) -> u64 {
        self.0
            .get(&object)
            .and_then(|values| values.get(name))
            .copied()
            .unwrap_or(0)
    }

    /// The same for a value of 32 bits, such as an object's id.
    pub fn id(&self, object: u32, name: &str) -> u32 {
        self.get(object, name) as u32
    }

    pub fn is_active(&self, crtc: u32) -> bool {
        self.get(crtc, "ACTIVE") != 0
    }

    pub fn set(&mut self, object: u32, name: &str, value: impl Into<u64>) {
        let values = self.0.entry(object).or_default();
        if let Some(known) = values.get_mut(name) {
            *known = value.into();
        } else {
            values.insert(name.into(), value.into());
        }
    }

    /// Changes a property only if the object has it.
    pub fn update(&mut self, object: u32, name: &str, value: impl Into<u64>) {
        if self.has(object, name) {
            self.set(object, name, value);
        }
    }

    pub fn declare(&mut self, object: u32, names: &[&str]) {
        for name in names {
            self.set(object, name, 0u32);
        }
    }
}

#[derive(Debug)]
pub(super) struct Crtc {
    pub id: u32,
    /// When the latest commit is done.
    pub busy_until: Duration,
    /// Vblanks count from here: the power-up, or with adaptive sync the latest vblank.
    pub vblank_origin: Duration,
}

#[derive(Debug)]
pub(super) struct Plane {
    pub id: u32,
    pub spec: PlaneSpec,
    /// The ids of the operations in its spec's colour pipeline.
    pub colorops: Vec<u32>,
}

#[derive(Debug)]
pub(super) struct Connector {
    pub id: u32,
    pub kind: ConnectorKind,
    /// The number in its name, the kernel's `connector_type_id`.
    pub type_id: u32,
    /// The mask of its possible encoders.
    pub encoders: u32,
    pub subpixel: Subpixel,
    /// Whether its MST hub was unplugged. It then lingers for as long as it has a CRTC.
    pub is_destroyed: bool,
    pub monitor: Option<Monitor>,
    /// The one that was pulled out last, whose cable still lies beside the port.
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    pub last_monitor: Option<Monitor>,
    /// See [`ConnectorSpec::assumed_monitor`](super::ConnectorSpec::assumed_monitor).
    pub assumed_monitor: Option<Monitor>,
    pub faults: ConnectorFaults,
    pub probed: Probed,
    pub counters: Counters,
    /// The top left pixel of the commit that last powered it up.
    pub first_corner: u32,
    /// The first damage clip of the latest commit.
    pub damage: Option<[i32; 4]>,
}

impl Connector {
    pub fn name(&self) -> String {
        format!("{}-{}", self.kind.name(), self.type_id)
    }

    pub fn set_monitor(&mut self, monitor: Option<Monitor>) {
        if let Some(previous) = std::mem::replace(&mut self.monitor, monitor) {
            self.last_monitor = Some(previous);
        }
    }
}

/// What the latest probe of a connector found.
#[derive(Debug)]
pub(super) struct Probed {
    pub status: Status,
    /// Each mode, and whether it is preferred.
    pub modes: Vec<(Mode, bool)>,
    pub size_mm: (u32, u32),
}

/// What a connector counts for its [report](super::ConnectorReport).
#[derive(Debug, Default)]
pub(super) struct Counters {
    pub probes: u32,
    pub enables: u32,
    pub flips: u32,
    pub joint_flips: u32,
    pub torn_flips: u32,
    pub skipped_vblanks: u32,
    pub last_flip: Option<Duration>,
    pub longest_gap: Duration,
}

/// A blob or a framebuffer. It lives while its creator has it open, or a property refers to it.
#[derive(Debug)]
pub(super) struct Object<T> {
    pub is_open: bool,
    pub value: T,
}

#[derive(Debug)]
pub(super) struct Framebuffer {
    pub size: (u16, u16),
    pub format: Fourcc,
    pub modifier: Option<u64>,
    pub is_imported: bool,
    /// Where the second plane of a YCbCr buffer starts, in bytes.
    pub chroma_offset: usize,
    pub pitch: u32,
    pub pixels: Arc<Mapping>,
}

impl Framebuffer {
    /// A pixel as 0xRRGGBB.
    pub fn color(&self, index: usize) -> u32 {
        to_xrgb8888(self.pixels.pixel(index).unwrap_or(0), self.format) & RGB_MASK
    }
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub values: Values,
    /// By object.
    pub own_properties: BTreeMap<u32, Vec<OwnProperty>>,
    pub own_property_count: u32,
    pub planes: Vec<Plane>,
    /// At most 32, as are the encoders, so that each has a bit in a mask.
    pub crtcs: Vec<Crtc>,
    pub encoders: Vec<Encoder>,
    /// By the index that tests name them with.
    pub connectors: BTreeMap<usize, Connector>,
    pub blobs: BTreeMap<u32, Object<Vec<u8>>>,
    pub framebuffers: BTreeMap<u32, Object<Framebuffer>>,
    /// Dumb buffers and imported dmabufs, by GEM handle.
    pub buffers: BTreeMap<u32, Arc<Mapping>>,
    /// The handles of the imported ones.
    pub imported: BTreeSet<u32>,
    /// Flip events, each with the time from which it can be read.
    pub events: Vec<(Duration, FlipEvent)>,
    /// While the card is open, the timer that makes its descriptor readable.
    pub timer: Option<Arc<dyn Timer>>,
    pub faults: Faults,
    pub has_vblank: bool,
    pub can_tear: bool,
    pub cursor_size: (u16, u16),
    pub report_lacks: Vec<String>,
    pub is_firmware: bool,
    pub driver: Option<String>,
    pub is_master: bool,
    pub is_unplugged: bool,
    /// Until when a probe or a power-up is under way.
    pub slow_until: Duration,
    pub tests: u32,
    pub commits: u32,
    pub creations: u32,
    pub fences: u32,
    pub flips_while_slow: u32,
    pub waits: u32,
    pub waits_on_the_loop: u32,
    /// The tiled monitors seen so far. A tile group's id is its index here, plus one.
    pub tile_groups: Vec<String>,
    pub next_connector_index: usize,
    /// The ids that the spec asks for, and that no object has yet. All are below `last_id`.
    pub unclaimed_ids: BTreeSet<u32>,
    pub last_id: u32,
}

impl State {
    pub fn next_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    pub fn own_properties(&self, object: u32) -> &[OwnProperty] {
        self.own_properties.get(&object).map_or(&[], Vec::as_slice)
    }

    pub fn add_blob(&mut self, value: Vec<u8>, is_open: bool) -> u32 {
        let id = self.next_id();
        self.blobs.insert(id, Object { is_open, value });
        id
    }

    pub fn add_framebuffer(&mut self, value: Framebuffer, is_open: bool) -> u32 {
        let id = self.next_id();
        self.framebuffers.insert(id, Object { is_open, value });
        id
    }

    pub fn crtc(&self, id: u32) -> Option<&Crtc> {
        self.crtcs.iter().find(|crtc| crtc.id == id)
    }

    pub fn planes(&self) -> impl Iterator<Item = u32> {
        self.planes.iter().map(|plane| plane.id)
    }

    /// The first plane of a type that is on a CRTC, or 0. No object has that id, so all its
    /// properties read as 0.
    pub fn plane_on(&self, values: &Values, crtc: u32, kind: PlaneType) -> u32 {
        self.planes
            .iter()
            .find(|plane| plane.spec.kind == kind && values.id(plane.id, "CRTC_ID") == crtc)
            .map_or(0, |plane| plane.id)
    }

    /// What the first plane of a type shows on a CRTC.
    pub fn shown_on(&self, values: &Values, crtc: u32, kind: PlaneType) -> Option<&Framebuffer> {
        self.framebuffer_on(values, self.plane_on(values, crtc, kind))
    }

    /// Gives ENOENT for an unreadable connector too.
    pub fn connector_by_id(&mut self, id: u32) -> Result<&mut Connector> {
        self.connectors
            .values_mut()
            .find(|connector| connector.id == id && !connector.faults.is_unreadable)
            .ok_or(Errno::NOENT)
    }

    pub fn crtc_of(&self, values: &Values, connector: &Connector) -> Option<&Crtc> {
        self.crtc(values.id(connector.id, "CRTC_ID"))
    }

    pub fn connectors_on(&self, values: &Values, crtc: u32) -> impl Iterator<Item = &Connector> {
        self.connectors
            .values()
            .filter(move |connector| values.id(connector.id, "CRTC_ID") == crtc)
    }

    pub fn framebuffer_on(&self, values: &Values, plane: u32) -> Option<&Framebuffer> {
        let framebuffer = self.framebuffers.get(&values.id(plane, "FB_ID"))?;
        Some(&framebuffer.value)
    }

    /// The mode of a CRTC, whether it is active or not.
    pub fn mode(&self, values: &Values, crtc: u32) -> Option<Mode> {
        let blob = self.blobs.get(&values.id(crtc, "MODE_ID"))?;
        let (mode, _) = mode_from_blob(&blob.value)?;
        Some(mode)
    }

    pub fn active_mode(&self, values: &Values, crtc: u32) -> Option<Mode> {
        self.mode(values, crtc).filter(|_| values.is_active(crtc))
    }

    /// Frees the destroyed connectors, blobs and framebuffers that nothing refers to any more.
    pub fn collect_garbage(&mut self) {
        for connector in self.connectors.values() {
            if connector.is_destroyed && self.values.get(connector.id, "CRTC_ID") == 0 {
                self.values.0.remove(&connector.id);
            }
        }
        self.connectors
            .retain(|_, connector| self.values.0.contains_key(&connector.id));

        let blob_properties = DEFINITIONS
            .iter()
            .filter(|property| matches!(property.value_type, ValueType::Blob));
        // Blobs and framebuffers take their ids from one count.
        let mut referenced = BTreeSet::new();
        for name in blob_properties.map(|it| it.name).chain(["FB_ID"]) {
            let values = self.values.0.values().filter_map(|all| all.get(name));
            referenced.extend(values.map(|&id| id as u32));
        }
        self.blobs
            .retain(|id, blob| blob.is_open || referenced.contains(id));
        self.framebuffers
            .retain(|id, framebuffer| framebuffer.is_open || referenced.contains(id));
    }

    pub fn unplug(&mut self) {
        self.is_unplugged = true;
        self.events.clear();
        self.set_timer();
    }

    /// Has the descriptor become readable when the next event is due.
    pub fn set_timer(&self) {
        if let Some(timer) = &self.timer {
            timer.set(self.events.iter().map(|(time, _)| *time).min());
        }
    }
}
