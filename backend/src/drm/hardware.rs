//! The fixed parts of a card: CRTCs, encoders, planes, and which planes each CRTC gets.

use super::{Card, ExtraPlanes, Plane, PlaneKind, Properties, Resources};
use headway_output_manager::internal::{
    CrtcId, Encoder, EncoderId, MAX_GAMMA_SIZE, Route, RouteRequest, Topology, route,
};
use std::{collections::BTreeMap, sync::Arc};

/// For each CRTC. Each overlay that the kernel refuses costs a frame one more commit.
const MAX_OVERLAYS: usize = 3;
/// The CPU fills the whole cursor buffer for each new image, so it must stay small.
const MAX_CURSOR_SIDE: u16 = 512;

#[derive(Debug, Default)]
pub(crate) struct Hardware {
    /// Its masks leave out the CRTCs that have no primary plane.
    pub topology: Topology,
    pub planes: Vec<u32>,
    /// The planes that could be read.
    pub all_planes: Vec<Arc<Plane>>,
    pub gamma_sizes: BTreeMap<CrtcId, u32>,
    /// As they were when the card was read.
    pub crtc_properties: BTreeMap<CrtcId, Properties>,
    pub primaries: BTreeMap<CrtcId, Arc<Plane>>,
    pub extras: BTreeMap<CrtcId, ExtraPlanes>,
    /// Whether a plane, an encoder or a CRTC could not be read.
    pub is_partial: bool,
    /// Whether its planes lead nowhere.
    pub is_virtual: bool,
}

impl Hardware {
    pub fn read(card: &dyn Card, resources: &Resources) -> Hardware {
        let mut is_partial = false;

        let mut planes = Vec::new();
        for &id in &resources.planes {
            match Plane::read(card, id) {
                Ok(plane) => planes.push(plane),
                Err(_) => is_partial = true,
            }
        }
        Plane::stack(&mut planes);
        let all_planes: Vec<Arc<Plane>> = planes.into_iter().map(Arc::new).collect();
        let primaries = match_planes(&resources.crtcs, &all_planes, PlaneKind::Primary);

        let usable = crtc_mask(&resources.crtcs, |crtc| primaries.contains_key(&crtc));
        let mut encoders = Vec::new();
        for &id in &resources.encoders {
            if let Ok(mut encoder) = card.encoder(id) {
                encoder.possible_crtcs &= usable;
                encoders.push(encoder);
            } else {
                // It keeps its place, since `possible_clones` counts encoders by their index.
                encoders.push(Encoder::new(id, 0));
                is_partial = true;
            }
        }

        let mut gamma_sizes = BTreeMap::new();
        let mut crtc_properties = BTreeMap::new();
        for &crtc in &resources.crtcs {
            if let Ok(properties) = card.properties(crtc.0) {
                gamma_sizes.insert(crtc, gamma_size(&properties));
                crtc_properties.insert(crtc, properties);
            } else {
                is_partial = true;
            }
        }

        Hardware {
            topology: Topology {
                crtcs: resources.crtcs.clone(),
                encoders,
            },
            planes: resources.planes.clone(),
            extras: extra_planes(card, &resources.crtcs, &all_planes, &primaries),
            all_planes,
            gamma_sizes,
            crtc_properties,
            primaries,
            is_partial,
            is_virtual: false,
        }
    }

    /// The topology without the encoders and CRTCs of these routes.
    pub fn topology_without(&self, taken: impl Iterator<Item = Route>) -> Topology {
        let mut topology = self.topology.clone();
        for route in taken {
            let other_crtcs = crtc_mask(&topology.crtcs, |crtc| crtc != route.crtc);
            for encoder in &mut topology.encoders {
                if encoder.id == route.encoder {
                    encoder.possible_crtcs = 0;
                } else {
                    encoder.possible_crtcs &= other_crtcs;
                }
            }
        }
        topology
    }
}

/// 0 if the CRTC has no gamma table, or claims an absurdly large one.
pub(crate) fn gamma_size(crtc: &Properties) -> u32 {
    match u32::try_from(crtc.value("GAMMA_LUT_SIZE")) {
        Ok(size) if size <= MAX_GAMMA_SIZE => size,
        _ => 0,
    }
}

/// A mask like `possible_crtcs`, with a bit for each CRTC that is included.
fn crtc_mask(crtcs: &[CrtcId], includes: impl Fn(CrtcId) -> bool) -> u32 {
    let mut mask = 0;
    for (bit, &crtc) in (0..u32::BITS).zip(crtcs) {
        if includes(crtc) {
            mask |= 1 << bit;
        }
    }
    mask
}

/// Gives each CRTC one plane of a kind. It uses the search that routes connectors, with planes in
/// the place of encoders. A plane that is on a CRTC stays there, since no single commit can move it.
fn match_planes(
    crtcs: &[CrtcId],
    planes: &[Arc<Plane>],
    kind: PlaneKind,
) -> BTreeMap<CrtcId, Arc<Plane>> {
    let mut candidates = Vec::new();
    for (bit, &crtc) in (0..u32::BITS).zip(crtcs) {
        let mut options = Vec::new();
        let mut current = None;
        for plane in planes.iter().filter(|plane| plane.kind == kind) {
            let pair = Route {
                encoder: EncoderId(plane.id),
                crtc,
            };
            if plane.possible_crtcs >> bit & 1 == 1 {
                options.push(pair);
            }
            if current.is_none() && plane.properties.object("CRTC_ID") == Some(crtc.0) {
                current = Some(pair);
            }
        }
        candidates.push((options, current));
    }
    let requests: Vec<RouteRequest<'_>> = candidates
        .iter()
        .map(|(options, current)| RouteRequest {
            options,
            current: *current,
            polite: false,
        })
        .collect();

    let mut matched = BTreeMap::new();
    for pair in route(&requests).into_iter().flatten() {
        if let Some(plane) = planes.iter().find(|plane| plane.id == pair.encoder.0) {
            matched.insert(pair.crtc, plane.clone());
        }
    }
    matched
}

fn cursor_sizes(card: &dyn Card, plane: &Plane) -> Vec<(u16, u16)> {
    let sides = 1..=MAX_CURSOR_SIDE;
    let mut sizes = plane.size_hints(card);
    sizes.retain(|(width, height)| sides.contains(width) && sides.contains(height));
    if sizes.is_empty() {
        let side =
            |capability: u32| card.capability(capability).clamp(1, MAX_CURSOR_SIDE.into()) as u16;
        sizes.push((
            side(drm_ffi::DRM_CAP_CURSOR_WIDTH),
            side(drm_ffi::DRM_CAP_CURSOR_HEIGHT),
        ));
    }
    sizes
}

/// Gives each CRTC its cursor plane and its overlays. An overlay that several CRTCs could use goes
/// for good to the one that has the fewest, so that flips never compete for it.
fn extra_planes(
    card: &dyn Card,
    crtcs: &[CrtcId],
    planes: &[Arc<Plane>],
    primaries: &BTreeMap<CrtcId, Arc<Plane>>,
) -> BTreeMap<CrtcId, ExtraPlanes> {
    let mut cursors = match_planes(crtcs, planes, PlaneKind::Cursor);
    let can_tear = card.can_tear();
    let mut all = BTreeMap::new();
    for &crtc in primaries.keys() {
        let mut extras = ExtraPlanes {
            can_tear,
            ..ExtraPlanes::default()
        };
        if let Some(cursor) = cursors.remove(&crtc) {
            extras.cursor_sizes = cursor_sizes(card, &cursor);
            extras.cursor = Some(cursor);
        }
        all.insert(crtc, extras);
    }

    for overlay in planes
        .iter()
        .filter(|plane| plane.kind == PlaneKind::Overlay)
    {
        let mut takers = Vec::new();
        for (crtc, extras) in &mut all {
            let is_possible =
                overlay.possible_crtcs & crtc_mask(crtcs, |other| other == *crtc) != 0;
            if is_possible
                && let Some(primary) = primaries.get(crtc)
                && has_room_for(overlay, primary, extras)
            {
                takers.push(extras);
            }
        }
        if let Some(extras) = takers
            .into_iter()
            .min_by_key(|extras| extras.overlays.len())
        {
            extras.overlays.push(overlay.clone());
        }
    }
    all
}

/// Whether a CRTC can take one more overlay, between its primary plane and its cursor.
fn has_room_for(overlay: &Plane, primary: &Plane, extras: &ExtraPlanes) -> bool {
    let cursor = extras.cursor.as_ref();
    extras.overlays.len() < MAX_OVERLAYS
        && primary.is_below(overlay)
        && cursor.is_none_or(|cursor| overlay.is_below(cursor))
}
