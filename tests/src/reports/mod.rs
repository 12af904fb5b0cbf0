//! Writes a card as the tools that people make their bug reports with would list it.

mod json;
mod modetest;
mod tree;

use crate::{edids, scenarios::monitor};
use headway_backend::sim::{CardSpec, CrtcSpec, PlaneSpec, PlaneType, PropertySpec, PropertySpecs};
use headway_output_manager::{Mode, PropertyValues};
use smithay::backend::allocator::Fourcc;
use std::collections::BTreeMap;

/// Intel's X tiling.
pub const TILED: u64 = 1 << 56 | 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    DrmInfoJson,
    Drmdb,
    DrmInfoTree,
    Modetest,
}

impl Format {
    pub const ALL: [Format; 4] = [
        Format::DrmInfoJson,
        Format::Drmdb,
        Format::DrmInfoTree,
        Format::Modetest,
    ];

    /// Every object of the cards must have an id.
    pub fn write(self, cards: &[CardSpec]) -> String {
        let each = |write: fn(&CardSpec, usize) -> String| {
            cards
                .iter()
                .zip(0..)
                .map(|(card, index)| write(card, index))
                .collect()
        };
        match self {
            Format::DrmInfoJson => json::drm_info(cards),
            Format::Drmdb => each(|card, _| json::drmdb(card)),
            Format::DrmInfoTree => each(tree::write),
            Format::Modetest => each(|card, _| modetest::write(card)),
        }
    }
}

/// A property as the kernel has it.
enum Property<'a> {
    Range(u64, (u64, u64)),
    Enum(u64, Vec<(u64, String)>),
    Edid(&'a [u8]),
    Path(&'a str),
    InFormats(&'a PlaneSpec),
}

type Properties<'a> = Vec<(&'a str, Property<'a>)>;

fn plain_properties(specs: &PropertySpecs) -> Properties<'_> {
    let mut properties = Vec::new();
    for (name, spec) in specs {
        let property = match spec.takes.clone().unwrap() {
            PropertyValues::Range(least, greatest) => {
                Property::Range(spec.value, (least, greatest))
            }
            PropertyValues::Names(names) => Property::Enum(spec.value, names),
            _ => unreachable!(),
        };
        properties.push((name.as_str(), property));
    }
    properties
}

fn connector_properties(card: &CardSpec, index: usize) -> Properties<'_> {
    let connector = &card.ports[index];
    let edid = connector.monitor.as_ref().map_or(&[][..], |it| &it.edid);
    let mut properties = vec![("EDID", Property::Edid(edid))];
    if let Some(path) = &connector.mst_path {
        properties.push(("PATH", Property::Path(path)));
    }
    properties.extend(plain_properties(&connector.property_specs));
    properties
}

fn plane_properties(plane: &PlaneSpec) -> Properties<'_> {
    let kind = match plane.kind {
        PlaneType::Primary => 1,
        PlaneType::Cursor => 2,
        _ => 0,
    };
    let names = (0..).zip(["Overlay", "Primary", "Cursor"].map(String::from));
    let mut properties = vec![("type", Property::Enum(kind, names.collect()))];
    if !plane.modifiers.is_empty() {
        properties.push(("IN_FORMATS", Property::InFormats(plane)));
    }
    properties.extend(plain_properties(&plane.properties));
    properties
}

/// Each mode of a connector, and whether it is preferred.
fn modes(card: &CardSpec, index: usize) -> Vec<(Mode, bool)> {
    let Some(monitor) = &card.ports[index].monitor else {
        return Vec::new();
    };
    let modes = monitor.modes.iter().enumerate();
    modes
        .map(|(index, mode)| (*mode, index == 0 && !monitor.prefers_none))
        .collect()
}

fn size_mm(card: &CardSpec, index: usize) -> (u32, u32) {
    card.ports[index]
        .monitor
        .as_ref()
        .map_or((0, 0), |it| it.size_mm)
}

fn bits(mask: u32) -> impl Iterator<Item = usize> {
    (0..32).filter(move |bit| mask >> bit & 1 == 1)
}

fn flag_words(mode: &Mode) -> Vec<&'static str> {
    let words = [
        (0, "phsync"),
        (1, "nhsync"),
        (2, "pvsync"),
        (3, "nvsync"),
        (4, "interlace"),
        (12, "dblclk"),
    ];
    let set = words
        .into_iter()
        .filter(|(bit, _)| mode.flags >> bit & 1 == 1);
    set.map(|(_, word)| word).collect()
}

pub fn range(value: u64, least: u64, greatest: u64) -> PropertySpec {
    let mut spec = PropertySpec::default();
    spec.value = value;
    spec.takes = Some(PropertyValues::Range(least, greatest));
    spec
}

fn choice(value: u64, names: &[&str]) -> PropertySpec {
    let mut spec = PropertySpec::default();
    spec.value = value;
    let names = names.iter().map(|name| name.to_string());
    spec.takes = Some(PropertyValues::Names((0..).zip(names).collect()));
    spec
}

/// A plane whose first format may also be tiled, unless it is a cursor.
pub fn plane(kind: PlaneType, crtcs: u32, formats: &[Fourcc]) -> PlaneSpec {
    let mut plane = PlaneSpec::new(kind, crtcs);
    plane.formats = formats.iter().map(|&format| format as u32).collect();
    plane.modifiers = BTreeMap::from([(0, plane.formats.clone())]);
    if kind != PlaneType::Cursor {
        plane.modifiers.insert(TILED, plane.formats[..1].to_vec());
    }
    plane.size_hints.clear();
    plane
}

/// Gives every object of a card an id, its connectors their numbers, and all some properties.
pub fn complete(mut card: CardSpec) -> CardSpec {
    card.driver = Some("i915".into());
    for index in 0..card.crtcs {
        let mut crtc = CrtcSpec::default();
        crtc.id = Some(300 + index);
        crtc.properties
            .insert("GAMMA_LUT_SIZE".into(), range(33, 0, u32::MAX.into()));
        card.crtc_specs.push(crtc);
    }
    card.encoder_ids = (400..).take(card.encoders.len()).collect();
    card.clones.resize(card.encoders.len(), 0);
    for (id, plane) in (500..).zip(&mut card.planes) {
        plane.id = Some(id);
        plane
            .properties
            .insert("alpha".into(), range(0xffff, 0, 0xffff));
    }
    let mut counts = BTreeMap::new();
    for (id, connector) in (30..).zip(&mut card.ports) {
        let count = counts.entry(connector.kind.0).or_insert(0);
        *count += 1;
        connector.id = Some(id);
        connector.index = Some(*count);
        connector.property_specs.extend([
            ("max bpc".into(), range(10, 6, 16)),
            ("underscan".into(), choice(0, &["off", "on", "auto"])),
            (
                "Broadcast RGB".into(),
                choice(2, &["Automatic", "Full", "Limited 16:235"]),
            ),
        ]);
    }
    card
}

/// A panel that only the second CRTC can feed, a television, and a monitor behind an MST hub on `DP-1`.
/// The first CRTC has no cursor, and all share one overlay.
pub fn docked_laptop() -> CardSpec {
    let mut card = CardSpec::new(3, &[0b010, 0b011, 0b111, 0b101])
        .connector("eDP", 0b0001, Some(monitor(1)))
        .connector("HDMI-A", 0b0010, Some(edids::television(&[1, 2, 3, 5, 6])))
        .connector("DP", 0b0100, None)
        .connector("DP", 0b1000, Some(monitor(2)));
    card.ports[3].mst_path = Some("mst:32-1-8".into());
    card.clones = vec![0, 0b0100, 0b0010];
    for crtc in 0..3 {
        card.planes.push(plane(
            PlaneType::Primary,
            1 << crtc,
            &[Fourcc::Xrgb8888, Fourcc::C8],
        ));
    }
    card.planes.push(plane(
        PlaneType::Overlay,
        0b111,
        &[Fourcc::Nv12, Fourcc::Argb8888],
    ));
    card.planes
        .push(plane(PlaneType::Cursor, 0b110, &[Fourcc::Argb8888]));
    complete(card)
}
