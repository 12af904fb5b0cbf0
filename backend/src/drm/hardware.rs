//! The fixed parts of a card: CRTCs, encoders, planes, and which planes each CRTC gets.

use super::{Card, ExtraPlanes, Plane, PlaneKind, Properties, Resources};
use headway_output_manager::internal::{
    CrtcId, Encoder, EncoderId, MAX_GAMMA_SIZE, Route, RouteRequest, Topology, route,
};
use rustix::io::Result;
use std::{collections::BTreeMap, sync::Arc};

/// Each one more that the kernel refuses costs a frame one more try.
const MAX_OVERLAYS: usize = 3;
/// The CPU fills the whole buffer for each new image.
const MAX_CURSOR_SIDE: u16 = 512;

#[derive(Debug, Default)]
pub(crate) struct Hardware {
    /// Its masks leave out the CRTCs that have no primary plane.
    pub topology: Topology,
    pub planes: Vec<u32>,
    /// Those of the planes that could be read.
    pub all_planes: Vec<Arc<Plane>>,
    pub gamma_sizes: BTreeMap<CrtcId, u32>,
    pub primaries: BTreeMap<CrtcId, Arc<Plane>>,
    pub extras: BTreeMap<CrtcId, ExtraPlanes>,
    /// Whether a part could not be read, and is left out.
    pub is_partial: bool,
}

impl Hardware {
    pub fn read(card: &dyn Card, resources: &Resources) -> Hardware {
        let planes: Vec<_> = resources
            .planes
            .iter()
            .map(|&id| Plane::read(card, id))
            .collect();
        let encoders: Vec<_> = resources
            .encoders
            .iter()
            .map(|&id| card.encoder(id))
            .collect();
        let read_gamma_size =
            |&crtc: &CrtcId| Some((crtc, gamma_size(&card.properties(crtc.0).ok()?)));
        let gamma_sizes: BTreeMap<CrtcId, u32> =
            resources.crtcs.iter().filter_map(read_gamma_size).collect();
        let is_partial = planes.iter().any(Result::is_err)
            || encoders.iter().any(Result::is_err)
            || gamma_sizes.len() < resources.crtcs.len();

        let mut planes: Vec<Plane> = planes.into_iter().flatten().collect();
        Plane::stack(&mut planes);
        let all_planes: Vec<Arc<Plane>> = planes.into_iter().map(Arc::new).collect();
        let candidates = all_planes
            .iter()
            .filter(|plane| plane.kind == PlaneKind::Primary);
        let primaries = assign(&resources.crtcs, candidates.cloned().collect());
        let usable = mask(&resources.crtcs, |crtc| primaries.contains_key(&crtc));
        let encoder = |(&id, read): (&EncoderId, Result<Encoder>)| {
            read.map_or(Encoder::new(id, 0), |read| Encoder {
                possible_crtcs: read.possible_crtcs & usable,
                ..read
            })
        };
        let encoders = resources
            .encoders
            .iter()
            .zip(encoders)
            .map(encoder)
            .collect();
        let topology = Topology {
            crtcs: resources.crtcs.clone(),
            encoders,
        };
        Hardware {
            extras: share_out(card, &resources.crtcs, &all_planes, &primaries),
            topology,
            planes: resources.planes.clone(),
            all_planes,
            gamma_sizes,
            primaries,
            is_partial,
        }
    }

    /// What is left of the topology beside these routes.
    pub fn topology_without(&self, taken: impl Iterator<Item = Route>) -> Topology {
        let mut topology = self.topology.clone();
        for route in taken {
            let others = mask(&topology.crtcs, |crtc| crtc != route.crtc);
            for encoder in &mut topology.encoders {
                encoder.possible_crtcs &= if encoder.id == route.encoder {
                    0
                } else {
                    others
                };
            }
        }
        topology
    }
}

/// 0 if the CRTC has no table, or claims one past all reason.
pub(crate) fn gamma_size(crtc: &Properties) -> u32 {
    u32::try_from(crtc.value("GAMMA_LUT_SIZE"))
        .ok()
        .filter(|size| *size <= MAX_GAMMA_SIZE)
        .unwrap_or(0)
}

fn mask(crtcs: &[CrtcId], is_in: impl Fn(CrtcId) -> bool) -> u32 {
    (0..u32::BITS)
        .zip(crtcs)
        .filter(|(_, crtc)| is_in(**crtc))
        .map(|(bit, _)| 1 << bit)
        .sum()
}

/// Matches planes with CRTCs as encoders are matched. A plane stays where it is, because no single
/// commit can move it.
fn assign(crtcs: &[CrtcId], planes: Vec<Arc<Plane>>) -> BTreeMap<CrtcId, Arc<Plane>> {
    let link = |plane: &Arc<Plane>, crtc: CrtcId| Route {
        encoder: EncoderId(plane.id),
        crtc,
    };
    let candidates: Vec<(Vec<Route>, Option<Route>)> = (0..u32::BITS)
        .zip(crtcs)
        .map(|(bit, &crtc)| {
            let able = planes
                .iter()
                .filter(|plane| plane.possible_crtcs >> bit & 1 == 1);
            let bound = planes
                .iter()
                .find(|plane| plane.properties.object("CRTC_ID") == Some(crtc.0));
            (
                able.map(|plane| link(plane, crtc)).collect(),
                bound.map(|plane| link(plane, crtc)),
            )
        })
        .collect();
    let requests: Vec<RouteRequest<'_>> = candidates
        .iter()
        .map(|(options, current)| RouteRequest {
            options,
            current: *current,
            polite: false,
        })
        .collect();
    let plane_of = |link: Route| {
        Some((
            link.crtc,
            planes
                .iter()
                .find(|plane| plane.id == link.encoder.0)?
                .clone(),
        ))
    };
    route(&requests)
        .into_iter()
        .flatten()
        .filter_map(plane_of)
        .collect()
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

/// An overlay that several CRTCs could use goes to one of them for good, so that flips never compete.
fn share_out(
    card: &dyn Card,
    crtcs: &[CrtcId],
    planes: &[Arc<Plane>],
    primaries: &BTreeMap<CrtcId, Arc<Plane>>,
) -> BTreeMap<CrtcId, ExtraPlanes> {
    let of_kind = |kind: PlaneKind| {
        planes
            .iter()
            .filter(move |plane| plane.kind == kind)
            .cloned()
    };
    let mut cursors = assign(crtcs, of_kind(PlaneKind::Cursor).collect());
    let can_tear = card.can_tear();
    let mut all = BTreeMap::new();
    for crtc in primaries.keys() {
        let cursor = cursors.remove(crtc);
        let extras = ExtraPlanes {
            cursor_sizes: cursor
                .as_ref()
                .map(|plane| cursor_sizes(card, plane))
                .unwrap_or_default(),
            cursor,
            overlays: Vec::new(),
            can_tear,
        };
        all.insert(*crtc, extras);
    }

    for overlay in of_kind(PlaneKind::Overlay) {
        let able = all.iter_mut().filter(|(crtc, extras)| {
            overlay.possible_crtcs & mask(crtcs, |other| other == **crtc) != 0
                && extras.overlays.len() < MAX_OVERLAYS
                && primaries
                    .get(crtc)
                    .is_some_and(|primary| primary.is_below(&overlay))
                && extras
                    .cursor
                    .as_ref()
                    .is_none_or(|cursor| overlay.is_below(cursor))
        });
        if let Some((_, extras)) = able.min_by_key(|(_, extras)| extras.overlays.len()) {
            extras.overlays.push(overlay);
        }
    }
    all
}
