//! Builds a simulated card's objects from their specs.

use super::{
    CardSpec, ConnectorFaults, ConnectorSpec, CrtcSpec, PlaneSpec, PlaneType, PropertySpecs,
    properties::{self, DEFINITIONS, Definition, OPAQUE_BLACK, OwnProperty, ROTATE_0},
    state::{Connector, Counters, Crtc, NO_FENCE, Plane, Probed, State},
};
use crate::drm::{in_formats_blob, mode_to_blob};
use headway_output_manager::{
    ConnectorKind, PropertyValues, Status,
    internal::{Encoder, EncoderId},
};
use std::{collections::BTreeSet, sync::Arc, time::Duration};

const FIRST_OBJECT: u32 = 100;
/// A spec's ids stay below this, which leaves room for blobs and framebuffers.
const ID_LIMIT: u32 = 1 << 30;
/// Real CRTCs differ in this too. The last size is that of Intel's Ice Lake.
const GAMMA_SIZES: [u32; 4] = [256, 1024, 256, 262_145];
const CURSOR_SIZE: (u16, u16) = (256, 256);

impl State {
    pub fn new(spec: &CardSpec) -> State {
        let mut state = State {
            has_vblank: spec.has_vblank,
            can_tear: spec.can_tear.unwrap_or(spec.has_vblank),
            cursor_size: spec.cursor_size.unwrap_or(CURSOR_SIZE),
            is_firmware: spec.is_firmware,
            driver: spec.driver.clone(),
            report_lacks: spec.report_lacks.clone(),
            unclaimed_ids: ids_in(spec),
            ..State::default()
        };
        state.last_id = state.unclaimed_ids.last().copied().unwrap_or(0);
        state.last_id = state.last_id.max(FIRST_OBJECT);

        for index in 0..spec.crtcs.min(u32::BITS) as usize {
            state.add_crtc(spec.crtc_specs.get(index).unwrap_or(&CrtcSpec::default()));
            if spec.planes.is_empty() {
                for kind in [PlaneType::Primary, PlaneType::Overlay, PlaneType::Cursor] {
                    state.add_plane(&PlaneSpec::new(kind, 1 << index));
                }
            }
        }
        for plane in &spec.planes {
            state.add_plane(plane);
        }
        for (index, &possible_crtcs) in spec.encoders.iter().take(32).enumerate() {
            let id = EncoderId(state.claim_id(spec.encoder_ids.get(index).copied()));
            state.encoders.push(Encoder {
                id,
                possible_crtcs,
                possible_clones: spec.clones.get(index).copied().unwrap_or(0),
            });
        }
        for connector in &spec.ports {
            let (_, id) = state.add_connector(connector);
            state.bind(id, connector);
        }
        state.collect_garbage();
        state
    }

    fn claim_id(&mut self, wanted: Option<u32>) -> u32 {
        match wanted {
            Some(id) if self.unclaimed_ids.remove(&id) => id,
            _ => self.next_id(),
        }
    }

    fn add_crtc(&mut self, spec: &CrtcSpec) {
        let id = self.claim_id(spec.id);
        self.values.declare(id, properties::OF_A_CRTC);
        if spec.properties.is_empty() {
            let gamma_size = GAMMA_SIZES[self.crtcs.len() % GAMMA_SIZES.len()];
            self.values
                .declare(id, &["GAMMA_LUT", "CTM", "VRR_ENABLED"]);
            self.values.set(id, "GAMMA_LUT_SIZE", gamma_size);
            self.values
                .declare(id, &["SHARPNESS_STRENGTH", "SCALING_FILTER"]);
            self.values.set(id, "BACKGROUND_COLOR", OPAQUE_BLACK);
        }
        self.add_properties(id, &spec.properties);
        self.crtcs.push(Crtc {
            id,
            busy_until: Duration::ZERO,
            vblank_origin: Duration::ZERO,
        });
    }

    fn add_plane(&mut self, spec: &PlaneSpec) {
        let id = self.claim_id(spec.id);
        self.values.declare(id, properties::OF_A_PLANE);
        if spec.properties.is_empty() {
            self.values.declare(id, &["FB_DAMAGE_CLIPS", "rotation"]);
            self.values
                .declare(id, &["SCALING_FILTER", "COLOR_PIPELINE"]);
        }
        self.add_properties(id, &spec.properties);
        let kind = match spec.kind {
            PlaneType::Primary => drm_ffi::DRM_PLANE_TYPE_PRIMARY,
            PlaneType::Overlay => drm_ffi::DRM_PLANE_TYPE_OVERLAY,
            PlaneType::Cursor => drm_ffi::DRM_PLANE_TYPE_CURSOR,
        };
        self.values.set(id, "type", kind);
        self.values.set(id, "IN_FENCE_FD", NO_FENCE);
        if self.values.has(id, "rotation") {
            self.values.set(id, "rotation", ROTATE_0);
        }
        if !spec.modifiers.is_empty() {
            self.set_blob(id, "IN_FORMATS", in_formats_blob(&spec.modifiers));
        }
        if let Some(modifiers) = &spec.async_modifiers {
            self.set_blob(id, "IN_FORMATS_ASYNC", in_formats_blob(modifiers));
        }
        if !spec.size_hints.is_empty() {
            let sides = spec.size_hints.iter().flat_map(|size| [size.0, size.1]);
            self.set_blob(id, "SIZE_HINTS", sides.flat_map(u16::to_ne_bytes).collect());
        }
        let colorops = self.add_color_pipeline(id, &spec.color_pipeline);
        self.planes.push(Plane {
            id,
            colorops,
            spec: spec.clone(),
        });
    }

    /// Returns the connector's index and its id.
    pub fn add_connector(&mut self, spec: &ConnectorSpec) -> (usize, u32) {
        let id = self.claim_id(spec.id);
        self.values.declare(id, properties::OF_A_CONNECTOR);
        if spec.property_specs.is_empty() {
            for (name, value) in properties::of_connector(spec.kind) {
                self.values.set(id, name, value);
            }
        }
        self.add_properties(id, &spec.property_specs);
        for (name, &value) in &spec.properties {
            if let Some(name) = properties::settable_in_spec(name, value) {
                self.values.set(id, name, value);
            }
        }
        if let Some(path) = &spec.mst_path {
            self.set_blob(id, "PATH", format!("{path}\0").into_bytes());
        }
        let connector = Connector {
            id,
            kind: spec.kind,
            type_id: spec.index.unwrap_or_else(|| self.free_type_id(spec.kind)),
            encoders: spec.encoders,
            subpixel: spec.subpixel,
            is_destroyed: false,
            monitor: spec.monitor.clone(),
            last_monitor: None,
            assumed_monitor: spec.assumed_monitor.clone(),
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

    pub(super) fn add_properties(&mut self, object: u32, specs: &PropertySpecs) {
        for (name, spec) in specs {
            let known = Definition::named(name);
            if known.is_some_and(Definition::holds_state) {
                self.values.set(object, name, 0u32);
                continue;
            }
            self.values.set(object, name, spec.value);
            let is_usual = known.is_some_and(|known| known.offers(spec.value));
            if spec.takes.is_some() || !is_usual {
                let takes = spec.takes.clone().or_else(|| match known?.values()? {
                    PropertyValues::Range(least, _) if least <= spec.value => {
                        Some(PropertyValues::Range(least, spec.value))
                    }
                    usual => Some(usual),
                });
                self.own_property_count += 1;
                let property = OwnProperty {
                    id: DEFINITIONS.len() as u32 + self.own_property_count,
                    name: name.as_str().into(),
                    takes: takes.map(Arc::new),
                    is_immutable: spec.is_immutable,
                };
                self.own_properties
                    .entry(object)
                    .or_default()
                    .push(property);
            }
        }
    }

    fn set_blob(&mut self, object: u32, name: &str, data: Vec<u8>) {
        let blob = self.add_blob(data, false);
        self.values.set(object, name, blob);
    }

    /// Leaves a connector on its spec's CRTC with the power off, if the card allows that route.
    fn bind(&mut self, id: u32, spec: &ConnectorSpec) {
        let Some(crtc) = spec.crtc.and_then(|index| self.crtcs.get(index)) else {
            return;
        };
        let crtc = crtc.id;
        let Some(mode) = spec.monitor.iter().flat_map(|it| &it.modes).next() else {
            return;
        };
        if self.values.get(crtc, "MODE_ID") != 0 {
            return;
        }
        self.values.set(id, "CRTC_ID", crtc);
        if self.check_encoders(&self.values).is_ok() {
            self.set_blob(crtc, "MODE_ID", mode_to_blob(mode));
        } else {
            self.values.set(id, "CRTC_ID", 0u32);
        }
    }
}

fn ids_in(spec: &CardSpec) -> BTreeSet<u32> {
    let mut ids = BTreeSet::new();
    ids.extend(spec.crtc_specs.iter().filter_map(|crtc| crtc.id));
    ids.extend(spec.planes.iter().filter_map(|plane| plane.id));
    ids.extend(&spec.encoder_ids);
    ids.extend(spec.ports.iter().filter_map(|connector| connector.id));
    ids.retain(|id| (1..ID_LIMIT).contains(id));
    ids
}
