//! The CRTCs, planes and properties of a simulated card that stands for a real one.

use headway_output_manager::{PropertyValues, internal::ColorOp};
use smithay::backend::allocator::Fourcc;
use std::collections::BTreeMap;

/// The properties of a connector, a CRTC or a plane, by the kernel's names.
///
/// Those that atomic commits need are always there. Those that hold the state of a commit, such as
/// `GAMMA_LUT` and `link-status`, start as on a card that nothing has used, whatever their value.
pub type PropertySpecs = BTreeMap<String, PropertySpec>;

/// A property of a simulated card.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PropertySpec {
    /// Its first value.
    pub value: u64,
    /// Its range or its names. By default, those of the simulation's own property of its name.
    pub takes: Option<PropertyValues>,
    /// Whether a commit that sets it is refused.
    pub is_immutable: bool,
}

/// A CRTC of a simulated card.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CrtcSpec {
    /// Its object id. By default, or if that is taken, a free one.
    pub id: Option<u32>,
    /// Its properties. With none, it has a gamma table, a matrix, adaptive sync, a background colour,
    /// sharpness and a scaling filter.
    pub properties: PropertySpecs,
}

/// What a plane is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlaneType {
    /// It fills a CRTC.
    Primary,
    /// It shows a buffer above or below that.
    Overlay,
    /// It shows the pointer.
    Cursor,
}

/// A plane of a simulated card.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlaneSpec {
    /// Its object id. By default, or if that is taken, a free one.
    pub id: Option<u32>,
    /// Its type.
    pub kind: PlaneType,
    /// Bit `n` is set if it can feed CRTC `n`.
    pub crtcs: u32,
    /// The fourcc codes of its formats.
    pub formats: Vec<u32>,
    /// The formats for each modifier. With none, it has no `IN_FORMATS`.
    pub modifiers: BTreeMap<u64, Vec<u32>>,
    /// The same for `IN_FORMATS_ASYNC`. Without it, every buffer can tear.
    pub async_modifiers: Option<BTreeMap<u64, Vec<u32>>>,
    /// Its `SIZE_HINTS`, the best first.
    pub size_hints: Vec<(u16, u16)>,
    /// Its properties. With none, it has `rotation`, damage clips, a scaling filter and a colour pipeline.
    pub properties: PropertySpecs,
    /// The operations of a colour pipeline that works.
    #[doc(hidden)]
    pub color_pipeline: Vec<ColorOp>,
}

impl PlaneSpec {
    /// A plane for linear XRGB8888 and ARGB8888, and for XRGB2101010 unless it is a cursor plane.
    pub fn new(kind: PlaneType, crtcs: u32) -> PlaneSpec {
        let mut formats = vec![Fourcc::Xrgb8888 as u32, Fourcc::Argb8888 as u32];
        if kind != PlaneType::Cursor {
            formats.push(Fourcc::Xrgb2101010 as u32);
        }
        let size_hints = match kind {
            PlaneType::Cursor => vec![(32, 32), (64, 64), (256, 256)],
            _ => Vec::new(),
        };
        PlaneSpec {
            id: None,
            kind,
            crtcs,
            modifiers: BTreeMap::from([(0, formats.clone())]),
            async_modifiers: None,
            formats,
            size_hints,
            properties: PropertySpecs::new(),
            color_pipeline: Vec::new(),
        }
    }

    /// Whether it takes such a framebuffer in an async flip. An implicit layout is linear here.
    pub(super) fn tears(&self, format: u32, modifier: Option<u64>) -> bool {
        let Some(modifiers) = &self.async_modifiers else {
            return true;
        };
        let formats = modifiers.get(&modifier.unwrap_or(0));
        formats.is_some_and(|formats| formats.contains(&format))
    }

    /// Whether it takes a framebuffer of this format, with this modifier or an implicit one.
    pub(super) fn takes(&self, format: u32, modifier: Option<u64>) -> bool {
        match modifier {
            Some(modifier) if !self.modifiers.is_empty() => {
                let formats = self.modifiers.get(&modifier);
                formats.is_some_and(|formats| formats.contains(&format))
            }
            _ => self.formats.contains(&format),
        }
    }
}
