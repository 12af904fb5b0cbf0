//! The objects inside a simulated card.

use super::{
    CardSpec, ConnectorFaults, ConnectorSpec, Faults, Monitor,
    properties::{self, DEFINITIONS, ROTATE_0, ValueType},
};
use crate::{
    base::Timer,
    drm::{FlipEvent, Mapping, mode_from_blob},
};
use drm_ffi::{DRM_PLANE_TYPE_CURSOR, DRM_PLANE_TYPE_OVERLAY, DRM_PLANE_TYPE_PRIMARY};
use headway_output_manager::{
    ConnectorKind, Mode, Status,
    internal::{Encoder, EncoderId},
};
use rustix::io::{Errno, Result};
use smithay::backend::allocator::Fourcc;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

const FIRST_OBJECT: u32 = 100;
/// Real CRTCs differ in this too. The last size is that of Intel's Ice Lake.
const GAMMA_SIZES: [u32; 4] = [256, 1024, 256, 262_145];
/// The file descriptor -1, as the value of `IN_FENCE_FD`.
pub(super) const NO_FENCE: u64 = u64::MAX;
pub(super) const FORMATS: [Fourcc; 2] = [Fourcc::Xrgb8888, Fourcc::Argb8888];
pub(super) const CURSOR_SIZES: [u16; 3] = [32, 64, 256];
/// The bits of a pixel without its alpha.
pub(super) const RGB_MASK: u32 = 0xff_ffff;

/// The value of every property of every object.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(pub BTreeMap<u32, BTreeMap<&'static str, u64>>);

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

    pub fn set(&mut self, object: u32, name: &'static str, value: impl Into<u64>) {
        self.0.entry(object).or_default().insert(name, value.into());
    }

    fn declare(&mut self, object: u32, names: &[&'static str]) {
        for name in names {
            self.set(object, name, 0u32);
        }
    }
}

/// A CRTC, with the ids of its three planes.
#[derive(Debug)]
pub(super) struct Crtc {
    pub id: u32,
    pub primary: u32,
    pub overlay: u32,
    pub cursor: u32,
    /// When the latest commit is done.
    pub busy_until: Duration,
    /// Vblanks count from here: the power-up, or with adaptive sync the latest vblank.
    pub vblank_origin: Duration,
}

impl Crtc {
    pub fn planes(&self) -> [u32; 3] {
        [self.primary, self.overlay, self.cursor]
    }
}

#[derive(Debug)]
pub(super) struct Connector {
    pub id: u32,
    pub kind: ConnectorKind,
    /// The number in its name, the kernel's `connector_type_id`.
    pub type_id: u32,
    /// The mask of its possible encoders.
    pub encoders: u32,
    /// Whether its MST hub was unplugged. It then lingers for as long as it has a CRTC.
    pub is_destroyed: bool,
    pub monitor: Option<Monitor>,
    pub faults: ConnectorFaults,
    pub probed: Probed,
    pub counters: Counters,
    /// The top left pixel of the commit that last powered it up.
    pub first_corner: u32,
    /// The first damage clip of the latest commit.
    pub damage: Option<[i32; 4]>,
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
    pub has_modifier: bool,
    pub is_imported: bool,
    pub pixels: Arc<Mapping>,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub values: Values,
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
    next_connector_index: usize,
    last_id: u32,
}

impl State {
    pub fn new(spec: &CardSpec) -> State {
        let mut state = State {
            has_vblank: spec.has_vblank,
            is_firmware: spec.is_firmware,
            driver: spec.driver.clone(),
            ..State::default()
        };
        let formats = state.add_blob(in_formats_blob(), false);
        let size_hints = state.add_blob(size_hints_blob(), false);
        for _ in 0..spec.crtcs.min(u32::BITS) {
            state.add_crtc(formats, size_hints);
        }
        for (index, &possible_crtcs) in spec.encoders.iter().take(32).enumerate() {
            let id = EncoderId(state.next_id());
            state.encoders.push(Encoder {
                id,
                possible_crtcs,
                possible_clones: spec.clones.get(index).copied().unwrap_or(0),
            });
        }
        for connector in &spec.ports {
            state.add_connector(connector);
        }
        state
    }

    pub fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.max(FIRST_OBJECT) + 1;
        self.last_id
    }

    fn add_crtc(&mut self, formats: u32, size_hints: u32) {
        let crtc = Crtc {
            id: self.next_id(),
            primary: self.add_plane(DRM_PLANE_TYPE_PRIMARY, formats),
            overlay: self.add_plane(DRM_PLANE_TYPE_OVERLAY, formats),
            cursor: self.add_plane(DRM_PLANE_TYPE_CURSOR, formats),
            busy_until: Duration::ZERO,
            vblank_origin: Duration::ZERO,
        };
        let gamma_size = GAMMA_SIZES[self.crtcs.len() % GAMMA_SIZES.len()];
        self.values.declare(crtc.id, properties::OF_A_CRTC);
        self.values.set(crtc.id, "GAMMA_LUT_SIZE", gamma_size);
        self.values.set(crtc.cursor, "SIZE_HINTS", size_hints);
        self.crtcs.push(crtc);
    }

    fn add_plane(&mut self, kind: u32, formats: u32) -> u32 {
        let id = self.next_id();
        self.values.declare(id, properties::OF_A_PLANE);
        self.values.set(id, "type", kind);
        self.values.set(id, "IN_FORMATS", formats);
        self.values.set(id, "rotation", ROTATE_0);
        self.values.set(id, "IN_FENCE_FD", NO_FENCE);
        id
    }

    /// Returns the connector's index and its id.
    pub fn add_connector(&mut self, spec: &ConnectorSpec) -> (usize, u32) {
        let id = self.next_id();
        for (name, value) in properties::of_connector(spec.kind) {
            self.values.set(id, name, value);
        }
        for (name, &value) in &spec.properties {
            if let Some(name) = properties::settable_in_spec(name, value) {
                self.values.set(id, name, value);
            }
        }
        let connector = Connector {
            id,
            kind: spec.kind,
            type_id: spec.index.unwrap_or_else(|| self.free_type_id(spec.kind)),
            encoders: spec.encoders,
            is_destroyed: false,
            monitor: spec.monitor.clone(),
            faults: ConnectorFaults {
                cannot_detect: spec.cannot_detect,
                ..ConnectorFaults::default()
            },
            probed: Probed {
                status: Status::Unknown,
                modes: Vec::new(),
                size_mm: (0, 0),
            },
            counters: Counters::default(),
            first_corner: 0,
            damage: None,
        };
        let index = self.next_connector_index;
        self.next_connector_index += 1;
        self.connectors.insert(index, connector);
        (index, id)
    }

    fn free_type_id(&self, kind: ConnectorKind) -> u32 {
        let is_taken = |type_id: u32| {
            self.connectors
                .values()
                .any(|connector| connector.kind == kind && connector.type_id == type_id)
        };
        (1..u32::MAX).find(|&id| !is_taken(id)).unwrap_or(0)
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
        self.crtcs.iter().flat_map(Crtc::planes)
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

        let is_referenced = |id: u32, name: &str| {
            let mut objects = self.values.0.keys();
            objects.any(|&object| self.values.id(object, name) == id)
        };
        let is_blob_referenced = |id: u32| {
            DEFINITIONS
                .iter()
                .filter(|property| matches!(property.value_type, ValueType::Blob))
                .any(|property| is_referenced(id, property.name))
        };
        self.blobs
            .retain(|&id, blob| blob.is_open || is_blob_referenced(id));
        self.framebuffers
            .retain(|&id, framebuffer| framebuffer.is_open || is_referenced(id, "FB_ID"));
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

/// A `drm_format_modifier_blob` in which both formats are linear only.
fn in_formats_blob() -> Vec<u8> {
    // The version, the flags, then the count and the offset of the formats and of the modifiers.
    let header: [u32; 6] = [1, 0, 2, 24, 1, 32];
    // The mask of the formats, its offset, and DRM_FORMAT_MOD_LINEAR.
    let modifier: [u64; 3] = [0b11, 0, 0];

    let mut blob = Vec::new();
    for word in header {
        blob.extend(word.to_ne_bytes());
    }
    for format in FORMATS {
        blob.extend((format as u32).to_ne_bytes());
    }
    for word in modifier {
        blob.extend(word.to_ne_bytes());
    }
    blob
}

/// A `drm_plane_size_hint`, which is a width and a height, for each size of cursor.
fn size_hints_blob() -> Vec<u8> {
    let mut blob = Vec::new();
    for size in CURSOR_SIZES {
        blob.extend(size.to_ne_bytes());
        blob.extend(size.to_ne_bytes());
    }
    blob
}
