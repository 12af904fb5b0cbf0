//! A plane: its formats, its place in the stack, and the properties that turn it on and off.

use super::{
    AtomicRequest, Card, ColorPipeline, Placement, PlaneColor, Properties, Property,
    formats::parse_in_formats,
};
use crate::base::Failure;
use headway_output_manager::{OwnFailure, internal::CrtcId};
use smithay::{
    backend::allocator::{Format, Fourcc, Modifier},
    utils::{Physical, Size},
};
use std::sync::Arc;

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
    /// Use only the ids and ranges. The values are from when the plane was read.
    pub properties: Properties,
    /// The pairs in `IN_FORMATS`, or without it each code as linear. Then each code again, with the
    /// implicit modifier.
    pub formats: Vec<Format>,
    pub knows_modifiers: bool,
    /// The pairs in `IN_FORMATS_ASYNC`. Without it, only a flip can tell what tears.
    async_formats: Option<Vec<Format>>,
    pub possible_crtcs: u32,
    pub color_pipelines: Vec<ColorPipeline>,
    /// The `zpos` that we give it, if it has the property.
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

impl Plane {
    pub(super) fn read(card: &dyn Card, id: u32) -> Result<Plane, Failure> {
        let properties = card.properties(id)?;
        let (possible_crtcs, codes) = card.plane(id)?;
        let kind = PlaneKind::of(&properties);
        let codes: Vec<Fourcc> = codes
            .into_iter()
            .filter_map(|code| code.try_into().ok())
            .collect();
        let with_modifier = |modifier| codes.iter().map(move |&code| Format { code, modifier });

        let mut formats = Vec::new();
        if let Some(blob) = properties.object("IN_FORMATS") {
            formats = parse_in_formats(&card.blob(blob)?).unwrap_or_default();
        }
        let knows_modifiers = !formats.is_empty();
        if !knows_modifiers {
            formats.extend(with_modifier(Modifier::Linear));
        }
        formats.extend(with_modifier(Modifier::Invalid));

        let mut async_formats = None;
        if let Some(blob) = properties.object("IN_FORMATS_ASYNC") {
            async_formats = parse_in_formats(&card.blob(blob)?);
        }

        Ok(Plane {
            id,
            kind,
            color_pipelines: ColorPipeline::read_all(card, &properties),
            properties,
            formats,
            knows_modifiers,
            async_formats,
            possible_crtcs,
            zpos: None,
        })
    }

    /// The explicit modifiers with which it takes a format.
    pub fn modifiers(&self, code: Fourcc) -> impl Iterator<Item = Modifier> + Clone {
        let own = self
            .formats
            .iter()
            .filter(move |format| self.knows_modifiers && format.code == code);
        own.map(|format| format.modifier)
            .filter(|modifier| *modifier != Modifier::Invalid)
    }

    /// `None` unless the driver names some.
    pub fn formats_that_tear(&self) -> Option<&[Format]> {
        self.async_formats
            .as_deref()
            .filter(|formats| !formats.is_empty())
    }

    /// Whether an async flip to a buffer of this format is worth a try. An implicit modifier may be
    /// any of those that are listed.
    pub fn may_tear(&self, format: Format) -> bool {
        let Some(listed) = &self.async_formats else {
            return true;
        };
        if format.modifier == Modifier::Invalid {
            return listed.iter().any(|other| other.code == format.code);
        }
        listed.contains(&format)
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

    /// Chooses each plane's `zpos`: primary planes lowest, cursors highest, and an overlay just
    /// above the primary planes with which it can share a CRTC. An overlay's lowest value will not
    /// do, since amdgpu fixes primary planes at 2 and lets overlays go below them.
    pub(super) fn stack(planes: &mut [Plane]) {
        let mut primaries = Vec::new();
        for plane in planes.iter() {
            if plane.kind == PlaneKind::Primary
                && let Some((lowest, _)) = plane.zpos_range()
            {
                primaries.push((plane.possible_crtcs, lowest));
            }
        }
        for plane in planes {
            let Some((lowest, highest)) = plane.zpos_range() else {
                continue;
            };
            let top_primary = primaries
                .iter()
                .filter(|(crtcs, _)| crtcs & plane.possible_crtcs != 0)
                .map(|(_, zpos)| *zpos)
                .max()
                .unwrap_or(0);
            plane.zpos = Some(match plane.kind {
                PlaneKind::Primary => lowest,
                PlaneKind::Overlay => top_primary.saturating_add(1).max(lowest).min(highest),
                PlaneKind::Cursor => highest,
            });
        }
    }

    /// Whether it is under another plane once both are on. The kernel breaks a tie by their ids.
    pub(super) fn is_below(&self, other: &Plane) -> bool {
        match (self.zpos, other.zpos) {
            (Some(own), Some(theirs)) => (own, self.id) < (theirs, other.id),
            _ => true,
        }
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
        for (name, value) in placement.values() {
            request.set(*id, properties, name, value)?;
        }
        request.set(*id, properties, "CRTC_ID", crtc.0)?;
        request.set(*id, properties, "FB_ID", framebuffer)?;
        self.reset_optional_properties(request);
        Ok(())
    }

    fn reset_optional_properties(&self, request: &mut AtomicRequest) {
        let Plane { id, properties, .. } = self;
        let upright = drm_ffi::DRM_MODE_ROTATE_0.into();
        request.set_if_present(*id, properties, "rotation", upright);
        if let Some((_, opaque)) = properties.get("alpha").and_then(Property::range) {
            request.set_if_present(*id, properties, "alpha", opaque);
        }
        // A range of one value is immutable.
        if let Some(zpos) = self.zpos
            && let Some((lowest, highest)) = self.zpos_range()
            && lowest < highest
        {
            request.set_if_present(*id, properties, "zpos", zpos);
        }
        request.set_entry(*id, properties, "pixel blend mode", "Pre-multiplied");
        request.set_entry(*id, properties, "SCALING_FILTER", "Default");
        self.set_color(request, &PlaneColor::default());
    }

    pub fn switch_off(&self, request: &mut AtomicRequest) -> Result<(), OwnFailure> {
        self.bypass_color_pipeline(request);
        request.set(self.id, &self.properties, "CRTC_ID", 0u32)?;
        request.set(self.id, &self.properties, "FB_ID", 0u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use headway_output_manager::PropertyValues;

    fn plane(id: u32, kind: PlaneKind, (lowest, highest): (u64, u64)) -> Plane {
        let zpos = Property {
            id: 1,
            name: "zpos".into(),
            value: 0,
            domain: Some(Arc::new(PropertyValues::Range(lowest, highest))),
        };
        Plane {
            id,
            kind,
            properties: Properties(vec![zpos]),
            formats: Vec::new(),
            knows_modifiers: false,
            async_formats: None,
            possible_crtcs: 1,
            color_pipelines: Vec::new(),
            zpos: None,
        }
    }

    fn stacked([primary, overlay, cursor]: [(u64, u64); 3]) -> [Option<u64>; 3] {
        let mut planes = [
            plane(0, PlaneKind::Primary, primary),
            plane(1, PlaneKind::Overlay, overlay),
            plane(2, PlaneKind::Cursor, cursor),
        ];
        Plane::stack(&mut planes);
        assert!(planes[0].is_below(&planes[1]) && planes[1].is_below(&planes[2]));
        planes.map(|plane| plane.zpos)
    }

    #[test]
    fn only_listed_formats_may_tear() {
        let xrgb = |modifier| Format {
            code: Fourcc::Xrgb8888,
            modifier,
        };
        let mut primary = plane(0, PlaneKind::Primary, (0, 0));
        assert!(primary.may_tear(xrgb(Modifier::Linear)));

        primary.async_formats = Some(vec![xrgb(Modifier::I915_x_tiled)]);
        assert!(primary.may_tear(xrgb(Modifier::I915_x_tiled)));
        assert!(primary.may_tear(xrgb(Modifier::Invalid)));
        assert!(!primary.may_tear(xrgb(Modifier::Linear)));

        primary.async_formats = Some(Vec::new());
        assert!(!primary.may_tear(xrgb(Modifier::Invalid)));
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
