//! The objects inside a simulated card.

use super::{
    CardSpec, Faults, Monitor, PortFaults,
    properties::{self, DEFINITIONS, Takes},
};
use crate::{
    base::Timer,
    drm::{FlipEvent, Mapping},
};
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
/// The descriptor -1.
pub(super) const NO_FENCE: u64 = u64::MAX;
pub(super) const FORMATS: [Fourcc; 2] = [Fourcc::Xrgb8888, Fourcc::Argb8888];

pub(super) const CURSOR_SIDES: [u16; 3] = [32, 64, 256];

/// The value of every property of every object.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(pub BTreeMap<u32, BTreeMap<&'static str, u64>>);

impl Values {
    pub fn get(&self, object: u32, name: &str) -> u64 {
        self.0
            .get(&object)
            .and_then(|values| values.get(name))
            .copied()
            .unwrap_or(0)
    }

    pub fn id(&self, object: u32, name: &str) -> u32 {
        self.get(object, name) as u32
    }

    pub fn set(&mut self, object: u32, name: &'static str, value: impl Into<u64>) {
        self.0.entry(object).or_default().insert(name, value.into());
    }

    fn declare(&mut self, object: u32, names: &[&'static str]) {
        names.iter().for_each(|name| self.set(object, name, 0u32));
    }
}

#[derive(Debug)]
pub(super) struct Crtc {
    pub id: u32,
    /// The primary, the overlay and the cursor plane.
    pub planes: [u32; 3],
    /// When the latest commit is done.
    pub busy_until: Duration,
    /// When it was powered up; vblanks count from here.
    pub started: Duration,
}

#[derive(Debug)]
pub(super) struct Port {
    /// The connector's id.
    pub id: u32,
    pub kind: ConnectorKind,
    pub index: u32,
    pub encoders: u32,
    /// Whether its hub was unplugged. It then lingers for as long as it has a CRTC.
    pub is_destroyed: bool,
    pub monitor: Option<Monitor>,
    pub faults: PortFaults,
    /// What the latest probe found.
    pub probed: (Status, Vec<(Mode, bool)>, (u32, u32)),
    pub probes: u32,
    pub enables: u32,
    pub flips: u32,
    pub joint_flips: u32,
    pub torn_flips: u32,
    pub skipped_vblanks: u32,
    pub first_corner: u32,
    /// The first clip of the latest flip.
    pub damage: Option<[i32; 4]>,
    pub last_flip: Option<Duration>,
    pub longest_gap: Duration,
}

/// A blob or a framebuffer lives while its creator or a property holds it.
#[derive(Debug)]
pub(super) struct Held<T> {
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
    pub crtcs: Vec<Crtc>,
    pub encoders: Vec<Encoder>,
    /// By the index that tests name them with.
    pub ports: BTreeMap<usize, Port>,
    pub ports_ever: usize,
    pub blobs: BTreeMap<u32, Held<Vec<u8>>>,
    pub framebuffers: BTreeMap<u32, Held<Framebuffer>>,
    pub dumbs: BTreeMap<u32, Arc<Mapping>>,
    /// The handles among those that are for dmabufs.
    pub imported: BTreeSet<u32>,
    pub events: Vec<(Duration, FlipEvent)>,
    /// That of the descriptor through which the card is open.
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
    /// The tiled monitors seen. An index is the number of a group.
    tile_groups: Vec<String>,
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
        let formats = state.add_blob(linear_formats(), false);
        let hints = CURSOR_SIDES.iter().flat_map(|side| [side.to_ne_bytes(); 2]);
        let hints = state.add_blob(hints.flatten().collect(), false);
        for index in 0..spec.crtcs.min(u32::BITS) {
            let id = state.next_id();
            state.values.declare(
                id,
                &["ACTIVE", "MODE_ID", "GAMMA_LUT", "CTM", "VRR_ENABLED"],
            );
            // Real CRTCs differ too. The last size is that of Intel's Ice Lake.
            state.values.set(
                id,
                "GAMMA_LUT_SIZE",
                [256u32, 1024, 256, 262_145][index as usize % 4],
            );
            let kinds = [
                drm_ffi::DRM_PLANE_TYPE_PRIMARY,
                drm_ffi::DRM_PLANE_TYPE_OVERLAY,
                drm_ffi::DRM_PLANE_TYPE_CURSOR,
            ];
            let planes = kinds.map(|kind| {
                let plane = state.next_id();
                state.values.declare(
                    plane,
                    &["CRTC_ID", "FB_ID", "SRC_X", "SRC_Y", "SRC_W", "SRC_H"],
                );
                state.values.declare(
                    plane,
                    &["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H", "FB_DAMAGE_CLIPS"],
                );
                for (name, value) in [("type", kind), ("IN_FORMATS", formats), ("rotation", 1)] {
                    state.values.set(plane, name, value);
                }
                state.values.set(plane, "IN_FENCE_FD", NO_FENCE);
                plane
            });
            state.values.set(planes[2], "SIZE_HINTS", hints);
            state.crtcs.push(Crtc {
                id,
                planes,
                busy_until: Duration::ZERO,
                started: Duration::ZERO,
            });
        }
        for (index, &possible_crtcs) in spec.encoders.iter().take(32).enumerate() {
            let (id, possible_clones) = (
                EncoderId(state.next_id()),
                spec.clones.get(index).copied().unwrap_or(0),
            );
            state.encoders.push(Encoder {
                id,
                possible_crtcs,
                possible_clones,
            });
        }
        for port in &spec.ports {
            let (place, id) = state.add_port(port.kind, port.encoders, port.monitor.clone());
            let values = port.properties.iter().filter_map(|(name, value)| {
                Some((properties::of_a_monitor(name, *value)?, *value))
            });
            values.for_each(|(name, value)| state.values.set(id, name, value));
            state.ports.entry(place).and_modify(|added| {
                (added.index, added.faults.cannot_detect) =
                    (port.index.unwrap_or(added.index), port.cannot_detect);
            });
        }
        state
    }

    pub fn next_id(&mut self) -> u32 {
        self.last_id = self.last_id.max(FIRST_OBJECT) + 1;
        self.last_id
    }

    pub fn add_blob(&mut self, value: Vec<u8>, is_open: bool) -> u32 {
        let id = self.next_id();
        self.blobs.insert(id, Held { is_open, value });
        id
    }

    /// Returns the port's index and its connector's id.
    pub fn add_port(
        &mut self,
        kind: ConnectorKind,
        encoders: u32,
        monitor: Option<Monitor>,
    ) -> (usize, u32) {
        let id = self.next_id();
        properties::of_connector(kind)
            .into_iter()
            .for_each(|(name, value)| self.values.set(id, name, value));
        let is_free = |index: &u32| {
            self.ports
                .values()
                .all(|port| (port.kind, port.index) != (kind, *index))
        };
        let port = Port {
            id,
            kind,
            index: (1..u32::MAX).find(is_free).unwrap_or(0),
            encoders,
            is_destroyed: false,
            monitor,
            faults: PortFaults::default(),
            probed: (Status::Unknown, Vec::new(), (0, 0)),
            probes: 0,
            enables: 0,
            flips: 0,
            joint_flips: 0,
            torn_flips: 0,
            skipped_vblanks: 0,
            first_corner: 0,
            damage: None,
            last_flip: None,
            longest_gap: Duration::ZERO,
        };
        self.ports.insert(self.ports_ever, port);
        self.ports_ever += 1;
        (self.ports_ever - 1, id)
    }

    pub fn port_by_id(&mut self, id: u32) -> Result<&mut Port> {
        self.ports
            .values_mut()
            .find(|port| port.id == id && !port.faults.is_unreadable)
            .ok_or(Errno::NOENT)
    }

    /// Asks the monitor, as `drm_helper_probe_single_connector_modes` does.
    pub fn probe(&mut self, id: u32) -> Result<()> {
        let port = self.port_by_id(id)?;
        let monitor = port.monitor.clone().unwrap_or_default();
        let status = match port.monitor {
            Some(_) => Status::Connected,
            None if port.faults.cannot_detect => Status::Unknown,
            None => Status::Disconnected,
        };
        let mut modes: Vec<(Mode, bool)> = monitor
            .modes
            .iter()
            .enumerate()
            .map(|(index, mode)| (*mode, index == 0 && !monitor.prefers_none))
            .collect();
        if modes.is_empty() && status != Status::Disconnected {
            let fallback = [(1024, 768), (800, 600), (640, 480)]
                .map(|(width, height)| Mode::cvt(width, height, 60_000));
            modes.extend(fallback.into_iter().flatten().map(|mode| (mode, false)));
        }
        modes.retain(|(mode, _)| {
            port.faults
                .listed_khz
                .is_none_or(|limit| mode.clock_khz <= limit)
        });
        if let Some(&(mode, _)) = modes.first().filter(|_| port.faults.lists_nonsense) {
            modes.insert(
                0,
                (
                    Mode {
                        clock_khz: 1,
                        ..mode
                    },
                    true,
                ),
            );
        }
        port.probed = (status, modes, monitor.size_mm);
        port.probes += 1;

        let tile = monitor.tile().map(|(group, geometry)| {
            if !self.tile_groups.contains(&group) {
                self.tile_groups.push(group.clone());
            }
            let number = self
                .tile_groups
                .iter()
                .take_while(|known| **known != group)
                .count()
                + 1;
            self.add_blob(format!("{number}:{geometry}\0").into_bytes(), false)
        });
        self.values.set(id, "TILE", tile.unwrap_or(0));
        let edid = if monitor.edid.is_empty() {
            0
        } else {
            self.add_blob(monitor.edid, false)
        };
        self.values.set(id, "EDID", edid);
        self.values.set(id, "non-desktop", monitor.non_desktop);
        self.collect_garbage();
        Ok(())
    }

    /// Frees what nothing refers to any more.
    pub fn collect_garbage(&mut self) {
        for (_, port) in self.ports.iter().filter(|(_, port)| port.is_destroyed) {
            if self.values.get(port.id, "CRTC_ID") == 0 {
                self.values.0.remove(&port.id);
            }
        }
        self.ports
            .retain(|_, port| self.values.0.contains_key(&port.id));
        let is_named = |id: u32, names: &[&str]| {
            self.values
                .0
                .keys()
                .any(|&object| names.iter().any(|name| self.values.id(object, name) == id))
        };
        let blobs: Vec<&str> = DEFINITIONS
            .iter()
            .filter(|property| matches!(property.takes, Takes::Blob))
            .map(|property| property.name)
            .collect();
        self.blobs
            .retain(|&id, blob| blob.is_open || is_named(id, &blobs));
        self.framebuffers
            .retain(|&id, framebuffer| framebuffer.is_open || is_named(id, &["FB_ID"]));
    }

    pub fn unplug(&mut self) {
        self.is_unplugged = true;
        self.events.clear();
        self.set_timer();
    }

    pub fn set_timer(&self) {
        if let Some(timer) = &self.timer {
            timer.set(self.events.iter().map(|(time, _)| *time).min());
        }
    }
}

/// A `drm_format_modifier_blob`.
fn linear_formats() -> Vec<u8> {
    let header_and_formats = [1, 0, 2, 24, 1, 32, FORMATS[0] as u32, FORMATS[1] as u32]
        .map(u32::to_ne_bytes)
        .concat();
    [
        header_and_formats,
        [0b11u64, 0, 0].map(u64::to_ne_bytes).concat(),
    ]
    .concat()
}
