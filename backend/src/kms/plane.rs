//! A plane, and which ones each CRTC gets beside its primary.

use crate::card::{Card, Properties, Request};
use headway_output_manager::internal::CrtcId;
use rustix::io::Result;
use smithay::{
    backend::allocator::{Format, Fourcc, Modifier},
    utils::{Physical, Rectangle},
};
use std::sync::Arc;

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
    /// All linear if the driver knows no modifiers.
    pub formats: Vec<Format>,
    pub knows_modifiers: bool,
    pub possible_crtcs: u32,
}

/// What a CRTC offers for frames beside its primary plane.
#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    pub cursor: Option<Arc<Plane>>,
    /// Each lies above the primary plane and below the cursor.
    pub overlays: Vec<Arc<Plane>>,
    pub cursor_size: (u16, u16),
    pub can_tear: bool,
}

impl Extras {
    pub fn planes(&self) -> impl Iterator<Item = &Arc<Plane>> {
        self.cursor.iter().chain(&self.overlays)
    }
}

/// Which part of a framebuffer a plane shows, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placement {
    /// Left, top, width and height, in 65536ths of a pixel.
    pub source: [u32; 4],
    pub target: Rectangle<i32, Physical>,
}

impl Placement {
    /// Pixel for pixel, from `offset` in the framebuffer.
    pub fn unscaled(offset: (u16, u16), size: (u16, u16), corner: (i32, i32)) -> Placement {
        Placement {
            source: [offset.0, offset.1, size.0, size.1].map(|pixels| u32::from(pixels) << 16),
            target: Rectangle::new(corner.into(), (size.0.into(), size.1.into()).into()),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let Rectangle { loc, size } = self.target;
        let source = ["SRC_X", "SRC_Y", "SRC_W", "SRC_H"].into_iter().zip(self.source.map(u64::from));
        let target = [loc.x, loc.y, size.w, size.h].map(|pixels| i64::from(pixels) as u64);
        source.chain(["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H"].into_iter().zip(target))
    }
}

impl Plane {
    pub(super) fn read(card: &dyn Card, id: u32) -> Result<Plane> {
        let (properties, (possible_crtcs, codes)) = (card.properties(id)?, card.plane(id)?);
        let kind = match properties.value("type") as u32 {
            drm_ffi::DRM_PLANE_TYPE_PRIMARY => PlaneKind::Primary,
            drm_ffi::DRM_PLANE_TYPE_CURSOR => PlaneKind::Cursor,
            _ => PlaneKind::Overlay,
        };
        let blob = properties.object("IN_FORMATS").map(|blob| card.blob(blob)).transpose()?;
        let listed = blob.and_then(|blob| formats_in(&blob)).filter(|formats| !formats.is_empty());
        let linear = |code: u32| Some(Format { code: code.try_into().ok()?, modifier: Modifier::Linear });
        let knows_modifiers = listed.is_some();
        let formats = listed.unwrap_or_else(|| codes.into_iter().filter_map(linear).collect());
        Ok(Plane { id, kind, properties, formats, knows_modifiers, possible_crtcs })
    }

    /// The modifiers that can be named for our own buffers.
    pub fn modifiers(&self) -> impl Iterator<Item = Modifier> + Clone {
        let own =
            self.formats.iter().filter(|format| self.knows_modifiers && format.code == Fourcc::Xrgb8888);
        own.map(|format| format.modifier)
    }

    /// Where it stands among the planes once it is switched on. The kernel orders equals by their ids.
    pub(super) fn height(&self) -> Option<(u64, u32)> {
        let (lowest, highest) = self.properties.get("zpos")?.range()?;
        let zpos = match self.kind {
            PlaneKind::Primary => lowest,
            PlaneKind::Overlay => lowest.saturating_add(1).min(highest),
            PlaneKind::Cursor => highest,
        };
        Some((zpos, self.id))
    }

    /// Writes the plane's whole state, whatever another master left in it.
    pub fn switch_on(
        &self,
        request: &mut Request,
        crtc: CrtcId,
        framebuffer: u32,
        placement: &Placement,
    ) -> Result<()> {
        let Plane { id, properties, .. } = self;
        for (name, value) in
            placement.values().chain([("CRTC_ID", crtc.0.into()), ("FB_ID", framebuffer.into())])
        {
            request.set(*id, properties, name, value)?;
        }
        let range = |name: &str| properties.get(name)?.range();
        // A range of one value is immutable.
        let zpos = self.height().filter(|_| range("zpos").is_some_and(|(lowest, highest)| lowest < highest));
        let named = |name: &'static str, value: &str| {
            (name, properties.get(name).and_then(|property| property.number_of(value)))
        };
        for (name, value) in [
            ("rotation", Some(ROTATE_0)),
            ("alpha", range("alpha").map(|(_, opaque)| opaque)),
            ("zpos", zpos.map(|(zpos, _)| zpos)),
            named("pixel blend mode", "Pre-multiplied"),
            // What EGL assumes of YUV when it is not told.
            named("COLOR_ENCODING", "ITU-R BT.601 YCbCr"),
            named("COLOR_RANGE", "YCbCr limited range"),
        ] {
            value.into_iter().for_each(|value| request.set_if_present(*id, properties, name, value));
        }
        Ok(())
    }

    pub fn switch_off(&self, request: &mut Request) -> Result<()> {
        ["CRTC_ID", "FB_ID"]
            .into_iter()
            .try_for_each(|name| request.set(self.id, &self.properties, name, 0u32))
    }
}

/// Reads a `drm_format_modifier_blob`.
fn formats_in(blob: &[u8]) -> Option<Vec<Format>> {
    let word = |bytes: &[u8], at: usize| Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let long = |bytes: &[u8], at: usize| Some(u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let codes: Vec<&[u8]> = blob.get(word(blob, 12)?..)?.chunks_exact(4).take(word(blob, 8)?).collect();
    let entries = blob.get(word(blob, 20)?..)?.chunks_exact(24).take(word(blob, 16)?);
    let format = |(entry, bit): (&[u8], usize)| {
        (long(entry, 0)? >> bit & 1 == 1).then_some(())?;
        let code = Fourcc::try_from(word(codes.get(word(entry, 8)? + bit)?, 0)? as u32).ok()?;
        Some(Format { code, modifier: long(entry, 16)?.into() })
            .filter(|format| format.modifier != Modifier::Invalid)
    };
    Some(entries.flat_map(|entry| (0..64).map(move |bit| (entry, bit))).filter_map(format).collect())
}
