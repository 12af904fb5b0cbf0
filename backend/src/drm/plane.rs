//! A plane, and which ones each CRTC gets beside its primary.

use super::{AtomicRequest, Card, Properties};
use headway_output_manager::{OwnFailure, internal::CrtcId};
use rustix::io::Errno;
use smithay::{
    backend::allocator::{Format, Fourcc, Modifier},
    utils::{Buffer, Physical, Rectangle, Size},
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
    pub(super) fn of(plane: &Properties) -> PlaneKind {
        match plane.value("type") as u32 {
            drm_ffi::DRM_PLANE_TYPE_PRIMARY => PlaneKind::Primary,
            drm_ffi::DRM_PLANE_TYPE_CURSOR => PlaneKind::Cursor,
            _ => PlaneKind::Overlay,
        }
    }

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
    /// Each has the implicit modifier too. The others are linear if the driver knows no modifiers.
    pub formats: Vec<Format>,
    pub knows_modifiers: bool,
    pub possible_crtcs: u32,
    /// The value that it gets, if it has the property.
    zpos: Option<u64>,
}

/// What a CRTC offers for frames beside its primary plane.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExtraPlanes {
    pub cursor: Option<Arc<Plane>>,
    /// Each lies above the primary plane and below the cursor.
    pub overlays: Vec<Arc<Plane>>,
    /// The sizes that the cursor plane takes, the best first.
    pub cursor_sizes: Vec<(u16, u16)>,
    pub can_tear: bool,
}

impl ExtraPlanes {
    /// The best size of the cursor plane that holds an image.
    pub fn cursor_size_for(&self, image: Size<i32, Physical>) -> Option<(u16, u16)> {
        let mut sizes = self.cursor_sizes.iter().copied();
        sizes.find(|&(width, height)| image.w <= width.into() && image.h <= height.into())
    }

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

    /// The part of `source` that lands on a screen when all of it is drawn to `whole`.
    pub fn clipped(
        source: Rectangle<f64, Buffer>,
        whole: Rectangle<i32, Physical>,
        screen: Size<i32, Physical>,
    ) -> Option<Placement> {
        let target = whole.intersection(Rectangle::from_size(screen))?;
        let across = |pixels: i32| f64::from(pixels) * source.size.w / f64::from(whole.size.w);
        let down = |pixels: i32| f64::from(pixels) * source.size.h / f64::from(whole.size.h);
        let (skipped, Size { w, h, .. }) = (target.loc - whole.loc, target.size);
        let source = [
            source.loc.x + across(skipped.x),
            source.loc.y + down(skipped.y),
            across(w),
            down(h),
        ];
        Some(Placement {
            source: source.map(|pixels| (pixels * 65536.0) as u32),
            target,
        })
    }

    pub fn values(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let Rectangle { loc, size } = self.target;
        let source = ["SRC_X", "SRC_Y", "SRC_W", "SRC_H"]
            .into_iter()
            .zip(self.source.map(u64::from));
        let target = [loc.x, loc.y, size.w, size.h].map(|pixels| i64::from(pixels) as u64);
        source.chain(
            ["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H"]
                .into_iter()
                .zip(target),
        )
    }
}

impl Plane {
    pub(super) fn read(card: &dyn Card, id: u32) -> Result<Plane, Errno> {
        let (properties, (possible_crtcs, codes)) = (card.properties(id)?, card.plane(id)?);
        let kind = PlaneKind::of(&properties);
        let blob = properties
            .object("IN_FORMATS")
            .map(|blob| card.blob(blob))
            .transpose()?;
        let listed = blob
            .and_then(|blob| formats_in(&blob))
            .filter(|formats| !formats.is_empty());
        let linear = |code: u32| {
            Some(Format {
                code: code.try_into().ok()?,
                modifier: Modifier::Linear,
            })
        };
        let knows_modifiers = listed.is_some();
        let mut formats: Vec<Format> =
            listed.unwrap_or_else(|| codes.iter().copied().filter_map(linear).collect());
        for code in codes
            .into_iter()
            .filter_map(|code| Fourcc::try_from(code).ok())
        {
            formats.push(Format {
                code,
                modifier: Modifier::Invalid,
            });
        }
        Ok(Plane {
            id,
            kind,
            properties,
            formats,
            knows_modifiers,
            possible_crtcs,
            zpos: None,
        })
    }

    /// The modifiers that can be named for our own buffers.
    pub fn modifiers(&self) -> impl Iterator<Item = Modifier> + Clone {
        let own = self
            .formats
            .iter()
            .filter(|format| self.knows_modifiers && format.code == Fourcc::Xrgb8888);
        own.map(|format| format.modifier)
            .filter(|modifier| *modifier != Modifier::Invalid)
    }

    /// Its `SIZE_HINTS`, in the driver's order of preference. Empty if it has none.
    pub(super) fn size_hints(&self, card: &dyn Card) -> Vec<(u16, u16)> {
        let blob = self.properties.object("SIZE_HINTS");
        let data = blob
            .and_then(|blob| card.blob(blob).ok())
            .unwrap_or_default();
        let mut sizes = Vec::new();
        for hint in data.chunks_exact(4) {
            let width = u16::from_ne_bytes([hint[0], hint[1]]);
            let height = u16::from_ne_bytes([hint[2], hint[3]]);
            sizes.push((width, height));
        }
        sizes
    }

    fn zpos_range(&self) -> Option<(u64, u64)> {
        self.properties.get("zpos")?.range()
    }

    /// Puts primary planes lowest, cursors highest, and overlays just over the primaries that they
    /// can meet. amdgpu fixes those at 2, and lets overlays go below.
    pub(super) fn stack(planes: &mut [Plane]) {
        let primaries = planes
            .iter()
            .filter(|plane| plane.kind == PlaneKind::Primary);
        let floors: Vec<(u32, u64)> = primaries
            .filter_map(|plane| Some((plane.possible_crtcs, plane.zpos_range()?.0)))
            .collect();
        for plane in planes {
            let met = floors
                .iter()
                .filter(|(crtcs, _)| crtcs & plane.possible_crtcs != 0);
            let floor = met.map(|(_, zpos)| *zpos).max().unwrap_or(0);
            plane.zpos = plane
                .zpos_range()
                .map(|(lowest, highest)| match plane.kind {
                    PlaneKind::Primary => lowest,
                    PlaneKind::Overlay => floor.saturating_add(1).max(lowest).min(highest),
                    PlaneKind::Cursor => highest,
                });
        }
    }

    /// Whether it is under another plane once both are on. The kernel orders equals by their ids.
    pub(super) fn is_below(&self, other: &Plane) -> bool {
        self.zpos
            .zip(other.zpos)
            .is_none_or(|(own, theirs)| (own, self.id) < (theirs, other.id))
    }

    /// Writes the plane's whole state, whatever another master left in it.
    pub fn switch_on(
        &self,
        request: &mut AtomicRequest,
        crtc: CrtcId,
        framebuffer: u32,
        placement: &Placement,
    ) -> Result<(), OwnFailure> {
        let Plane { id, properties, .. } = self;
        for (name, value) in placement
            .values()
            .chain([("CRTC_ID", crtc.0.into()), ("FB_ID", framebuffer.into())])
        {
            request.set(*id, properties, name, value)?;
        }
        let range = |name: &str| properties.get(name)?.range();
        // A range of one value is immutable.
        let zpos = self.zpos.filter(|_| {
            self.zpos_range()
                .is_some_and(|(lowest, highest)| lowest < highest)
        });
        let named = |name: &'static str, value: &str| {
            (
                name,
                properties
                    .get(name)
                    .and_then(|property| property.number_of(value)),
            )
        };
        for (name, value) in [
            ("rotation", Some(ROTATE_0)),
            ("alpha", range("alpha").map(|(_, opaque)| opaque)),
            ("zpos", zpos),
            named("pixel blend mode", "Pre-multiplied"),
            // What EGL assumes of YUV when it is not told.
            named("COLOR_ENCODING", "ITU-R BT.601 YCbCr"),
            named("COLOR_RANGE", "YCbCr limited range"),
        ] {
            value
                .into_iter()
                .for_each(|value| request.set_if_present(*id, properties, name, value));
        }
        Ok(())
    }

    pub fn switch_off(&self, request: &mut AtomicRequest) -> Result<(), OwnFailure> {
        ["CRTC_ID", "FB_ID"]
            .into_iter()
            .try_for_each(|name| request.set(self.id, &self.properties, name, 0u32))
    }
}

/// Reads a `drm_format_modifier_blob`.
fn formats_in(blob: &[u8]) -> Option<Vec<Format>> {
    let word = |bytes: &[u8], at: usize| {
        Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
    };
    let long = |bytes: &[u8], at: usize| Some(u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let codes: Vec<&[u8]> = blob
        .get(word(blob, 12)?..)?
        .chunks_exact(4)
        .take(word(blob, 8)?)
        .collect();
    let entries = blob
        .get(word(blob, 20)?..)?
        .chunks_exact(24)
        .take(word(blob, 16)?);
    let format = |(entry, bit): (&[u8], usize)| {
        (long(entry, 0)? >> bit & 1 == 1).then_some(())?;
        let code = Fourcc::try_from(word(codes.get(word(entry, 8)? + bit)?, 0)? as u32).ok()?;
        Some(Format {
            code,
            modifier: long(entry, 16)?.into(),
        })
        .filter(|format| format.modifier != Modifier::Invalid)
    };
    Some(
        entries
            .flat_map(|entry| (0..64).map(move |bit| (entry, bit)))
            .filter_map(format)
            .collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drm::Property;
    use headway_output_manager::PropertyValues;

    fn stacked(ranges: [(u64, u64); 3]) -> [Option<u64>; 3] {
        let kinds = [PlaneKind::Primary, PlaneKind::Overlay, PlaneKind::Cursor];
        let mut planes = [0, 1, 2].map(|index| {
            let domain = Some(Arc::new(PropertyValues::Range(
                ranges[index].0,
                ranges[index].1,
            )));
            let properties = Properties(vec![Property {
                id: 1,
                name: "zpos".into(),
                value: 0,
                domain,
            }]);
            let (id, kind, formats) = (index as u32, kinds[index], Vec::new());
            Plane {
                id,
                kind,
                properties,
                formats,
                knows_modifiers: false,
                possible_crtcs: 1,
                zpos: None,
            }
        });
        Plane::stack(&mut planes);
        assert!(planes[0].is_below(&planes[1]) && planes[1].is_below(&planes[2]));
        planes.map(|plane| plane.zpos)
    }

    #[test]
    fn an_overlay_lies_between_the_primary_plane_and_the_cursor() {
        assert_eq!(
            stacked([(2, 2), (0, 254), (255, 255)]),
            [2, 3, 255].map(Some)
        );
        assert_eq!(stacked([(0, 0), (1, 17), (17, 17)]), [0, 1, 17].map(Some));
        assert_eq!(stacked([(0, 7); 3]), [0, 1, 7].map(Some));
    }
}
