//! The fixed parts of a card: CRTCs, encoders, and the primary plane of each CRTC.

use crate::card::{Card, Properties, Request, Resources};
use headway_output_manager::{CrtcId, Encoder, EncoderId, Route, RouteRequest, Topology, route};
use rustix::io::Result;
use smithay::backend::allocator::{Fourcc, Modifier};
use std::{collections::BTreeMap, sync::Arc};

const ROTATE_0: u64 = 1;

/// A primary plane.
#[derive(Debug)]
pub(crate) struct Plane {
    pub id: u32,
    /// Only the ids and ranges are of use; the values age.
    pub properties: Properties,
    /// The modifiers that it takes with XRGB8888; none if the driver knows no modifiers.
    pub modifiers: Vec<Modifier>,
    possible_crtcs: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Hardware {
    /// Its masks leave out the CRTCs that have no primary plane.
    pub topology: Topology,
    pub planes: Vec<u32>,
    pub primaries: BTreeMap<CrtcId, Arc<Plane>>,
    /// Whether a part could not be read, and is left out.
    pub is_partial: bool,
}

impl Hardware {
    pub fn read(card: &dyn Card, resources: &Resources) -> Hardware {
        let planes: Vec<_> = resources.planes.iter().map(|&id| Plane::read_if_primary(card, id)).collect();
        let masks: Vec<_> = resources.encoders.iter().map(|&id| card.possible_crtcs_of_encoder(id)).collect();
        let is_partial = planes.iter().any(Result::is_err) || masks.iter().any(Result::is_err);

        let primaries =
            assign(&resources.crtcs, planes.into_iter().flatten().flatten().map(Arc::new).collect());
        let bits = (0..u32::BITS).zip(&resources.crtcs);
        let usable: u32 =
            bits.filter(|(_, crtc)| primaries.contains_key(crtc)).map(|(bit, _)| 1 << bit).sum();
        let encoder = |(&id, mask): (&EncoderId, Result<u32>)| Encoder {
            id,
            possible_crtcs: mask.unwrap_or(0) & usable,
        };
        let encoders = resources.encoders.iter().zip(masks).map(encoder).collect();
        let topology = Topology { crtcs: resources.crtcs.clone(), encoders };
        Hardware { topology, planes: resources.planes.clone(), primaries, is_partial }
    }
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
    fn read_if_primary(card: &dyn Card, id: u32) -> Result<Option<Plane>> {
        let properties = card.properties(id)?;
        if properties.value("type") != drm_ffi::DRM_PLANE_TYPE_PRIMARY.into() {
            return Ok(None);
        }
        let formats = properties.object("IN_FORMATS").map(|blob| card.blob(blob)).transpose()?;
        let modifiers = formats.and_then(|blob| modifiers_of(&blob, Fourcc::Xrgb8888)).unwrap_or_default();
        Ok(Some(Plane { id, properties, modifiers, possible_crtcs: card.possible_crtcs_of_plane(id)? }))
    }

    /// Writes the plane's whole state, whatever another master left in it.
    pub fn fill_screen(
        &self,
        request: &mut Request,
        crtc: CrtcId,
        framebuffer: u32,
        size: (u16, u16),
    ) -> Result<()> {
        let (width, height) = (u32::from(size.0), u32::from(size.1));
        let source = [("SRC_X", 0), ("SRC_Y", 0), ("SRC_W", width << 16), ("SRC_H", height << 16)];
        let target = [("CRTC_X", 0), ("CRTC_Y", 0), ("CRTC_W", width), ("CRTC_H", height)];
        for (name, value) in
            source.into_iter().chain(target).chain([("CRTC_ID", crtc.0), ("FB_ID", framebuffer)])
        {
            request.set(self.id, &self.properties, name, value)?;
        }
        request.set_if_present(self.id, &self.properties, "rotation", ROTATE_0);
        if let Some((_, opaque)) = self.properties.get("alpha").and_then(|alpha| alpha.range) {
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
