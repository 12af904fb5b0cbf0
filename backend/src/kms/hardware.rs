//! The fixed parts of a card: CRTCs, encoders, planes, and which primary plane each CRTC gets.

use super::tune::MAX_GAMMA_SIZE;
use crate::card::{Card, Properties, Request, Resources};
use headway_output_manager::{CrtcId, Encoder, EncoderId, Route, RouteRequest, Topology, route};
use rustix::io::Result;
use smithay::backend::allocator::{Fourcc, Modifier};
use std::{collections::BTreeMap, sync::Arc};

const ROTATE_0: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlaneKind {
    Primary,
    Overlay,
    Cursor,
}

impl PlaneKind {
    pub fn name(self) -> &'static str {
        match self {
            PlaneKind::Primary => "primary",
            PlaneKind::Overlay => "overlay",
            PlaneKind::Cursor => "cursor",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Plane {
    pub id: u32,
    pub kind: PlaneKind,
    /// Only the ids and ranges are of use; the values age.
    pub properties: Properties,
    /// The modifiers that it takes with XRGB8888; none if the driver knows no modifiers.
    pub modifiers: Vec<Modifier>,
    pub possible_crtcs: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Hardware {
    /// Its masks leave out the CRTCs that have no primary plane.
    pub topology: Topology,
    pub planes: Vec<u32>,
    /// Those of the planes that could be read.
    pub all_planes: Vec<Arc<Plane>>,
    pub gamma_sizes: BTreeMap<CrtcId, u32>,
    pub primaries: BTreeMap<CrtcId, Arc<Plane>>,
    /// Whether a part could not be read, and is left out.
    pub is_partial: bool,
}

impl Hardware {
    pub fn read(card: &dyn Card, resources: &Resources) -> Hardware {
        let planes: Vec<_> = resources.planes.iter().map(|&id| Plane::read(card, id)).collect();
        let encoders: Vec<_> = resources.encoders.iter().map(|&id| card.encoder(id)).collect();
        let gamma_size = |&crtc: &CrtcId| {
            Some((crtc, card.properties(crtc.0).ok()?.value("GAMMA_LUT_SIZE").min(MAX_GAMMA_SIZE) as u32))
        };
        let gamma_sizes: BTreeMap<CrtcId, u32> = resources.crtcs.iter().filter_map(gamma_size).collect();
        let is_partial = planes.iter().any(Result::is_err)
            || encoders.iter().any(Result::is_err)
            || gamma_sizes.len() < resources.crtcs.len();

        let all_planes: Vec<Arc<Plane>> = planes.into_iter().flatten().map(Arc::new).collect();
        let candidates = all_planes.iter().filter(|plane| plane.kind == PlaneKind::Primary);
        let primaries = assign(&resources.crtcs, candidates.cloned().collect());
        let usable = mask(&resources.crtcs, |crtc| primaries.contains_key(&crtc));
        let encoder = |(&id, read): (&EncoderId, Result<Encoder>)| {
            read.map_or(Encoder::new(id, 0), |read| Encoder {
                possible_crtcs: read.possible_crtcs & usable,
                ..read
            })
        };
        let encoders = resources.encoders.iter().zip(encoders).map(encoder).collect();
        let topology = Topology { crtcs: resources.crtcs.clone(), encoders };
        Hardware {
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
                encoder.possible_crtcs &= if encoder.id == route.encoder { 0 } else { others };
            }
        }
        topology
    }
}

fn mask(crtcs: &[CrtcId], is_in: impl Fn(CrtcId) -> bool) -> u32 {
    (0..u32::BITS).zip(crtcs).filter(|(_, crtc)| is_in(**crtc)).map(|(bit, _)| 1 << bit).sum()
}

/// Matches planes with CRTCs as encoders are matched. A plane stays where it is, because no single
/// commit can move it.
fn assign(crtcs: &[CrtcId], planes: Vec<Arc<Plane>>) -> BTreeMap<CrtcId, Arc<Plane>> {
    let link = |plane: &Arc<Plane>, crtc: CrtcId| Route { encoder: EncoderId(plane.id), crtc };
    let candidates: Vec<(Vec<Route>, Option<Route>)> = (0..u32::BITS)
        .zip(crtcs)
        .map(|(bit, &crtc)| {
            let able = planes.iter().filter(|plane| plane.possible_crtcs >> bit & 1 == 1);
            let bound = planes.iter().find(|plane| plane.properties.object("CRTC_ID") == Some(crtc.0));
            (able.map(|plane| link(plane, crtc)).collect(), bound.map(|plane| link(plane, crtc)))
        })
        .collect();
    let requests: Vec<RouteRequest<'_>> = candidates
        .iter()
        .map(|(options, current)| RouteRequest { options, current: *current, polite: false })
        .collect();
    let plane_of =
        |link: Route| Some((link.crtc, planes.iter().find(|plane| plane.id == link.encoder.0)?.clone()));
    route(&requests).into_iter().flatten().filter_map(plane_of).collect()
}

impl Plane {
    fn read(card: &dyn Card, id: u32) -> Result<Plane> {
        let properties = card.properties(id)?;
        let kind = match properties.value("type") as u32 {
            drm_ffi::DRM_PLANE_TYPE_PRIMARY => PlaneKind::Primary,
            drm_ffi::DRM_PLANE_TYPE_CURSOR => PlaneKind::Cursor,
            _ => PlaneKind::Overlay,
        };
        let formats = properties.object("IN_FORMATS").map(|blob| card.blob(blob)).transpose()?;
        let modifiers = formats.and_then(|blob| modifiers_of(&blob, Fourcc::Xrgb8888)).unwrap_or_default();
        Ok(Plane { id, kind, properties, modifiers, possible_crtcs: card.possible_crtcs_of_plane(id)? })
    }

    /// Writes the plane's whole state, whatever another master left in it.
    pub fn fill_screen(
        &self,
        request: &mut Request,
        crtc: CrtcId,
        framebuffer: u32,
        offset: (u16, u16),
        size: (u16, u16),
    ) -> Result<()> {
        let (width, height) = (u32::from(size.0), u32::from(size.1));
        let source = [("SRC_X", offset.0), ("SRC_Y", offset.1), ("SRC_W", size.0), ("SRC_H", size.1)]
            .map(|(name, pixels)| (name, u32::from(pixels) << 16));
        let target = [("CRTC_X", 0), ("CRTC_Y", 0), ("CRTC_W", width), ("CRTC_H", height)];
        for (name, value) in
            source.into_iter().chain(target).chain([("CRTC_ID", crtc.0), ("FB_ID", framebuffer)])
        {
            request.set(self.id, &self.properties, name, value)?;
        }
        request.set_if_present(self.id, &self.properties, "rotation", ROTATE_0);
        if let Some((_, opaque)) = self.properties.get("alpha").and_then(|alpha| alpha.range()) {
            request.set_if_present(self.id, &self.properties, "alpha", opaque);
        }
        Ok(())
    }
}

/// Reads a `drm_format_modifier_blob`.
fn modifiers_of(blob: &[u8], format: Fourcc) -> Option<Vec<Modifier>> {
    let word = |bytes: &[u8], at: usize| Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let long = |bytes: &[u8], at: usize| Some(u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let mut formats = blob.get(word(blob, 12)?..)?.chunks_exact(4).take(word(blob, 8)?);
    let index = formats.position(|code| code == (format as u32).to_ne_bytes())?;
    let entries = blob.get(word(blob, 20)?..)?.chunks_exact(24).take(word(blob, 16)?);
    let modifier = |entry: &[u8]| {
        let bit = index.checked_sub(word(entry, 8)?).filter(|bit| *bit < 64)?;
        (long(entry, 0)? >> bit & 1 == 1).then_some(Modifier::from(long(entry, 16)?))
    };
    Some(entries.filter_map(modifier).filter(|modifier| *modifier != Modifier::Invalid).collect())
}
