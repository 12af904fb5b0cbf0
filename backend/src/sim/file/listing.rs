//! A card as a report lists it, and the spec that is made of that. Whatever the report's format, its
//! limits are checked here, and its gaps are filled and named.

use super::{MAX_CARDS, MAX_CONNECTORS, MAX_ENTRIES, MAX_MODES, MAX_PARTS, MAX_PLANES};
use crate::{
    session::is_firmware,
    sim::{CardSpec, ConnectorSpec, CrtcSpec, Monitor, PlaneSpec, PlaneType, PropertySpecs},
};
use headway_output_manager::{
    ConnectorKind, Mode, Status, Subpixel, VirtualOutput, internal::printable,
};
use std::collections::{BTreeMap, BTreeSet};

/// These show their cursor planes only to a program that asks for hotspots.
const VIRTUAL_DRIVERS: [&str; 4] = ["qxl", "vboxvideo", "virtio_gpu", "vmwgfx"];

#[derive(Debug, Default)]
pub(super) struct Listing {
    /// What tells it from the report's other cards, such as its device node.
    pub identity: Option<String>,
    pub driver: Option<String>,
    pub cursor_size: Option<(u16, u16)>,
    pub can_tear: Option<bool>,
    pub crtcs: Vec<CrtcSpec>,
    pub encoders: Vec<Encoder>,
    pub connectors: Vec<Connector>,
    pub planes: Vec<PlaneSpec>,
    pub virtual_outputs: Vec<VirtualOutput>,
    lacks: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct Encoder {
    pub id: u32,
    /// The id of the CRTC that feeds it, or 0.
    pub crtc: u32,
    pub possible_crtcs: u32,
    pub possible_clones: u32,
}

#[derive(Debug)]
pub(super) struct Connector {
    pub id: Option<u32>,
    pub kind: ConnectorKind,
    /// The number in its name.
    pub number: Option<u32>,
    pub status: Status,
    pub size_mm: (u32, u32),
    pub subpixel: Subpixel,
    /// The ids of its possible encoders.
    pub encoders: Vec<u32>,
    /// The id of the encoder that feeds it, or 0.
    pub encoder: u32,
    /// Each mode, and whether it is preferred.
    pub modes: Vec<(Mode, bool)>,
    pub edid: Vec<u8>,
    pub mst_path: Option<String>,
    /// A blob's value is 0 if it is empty.
    pub properties: PropertySpecs,
}

impl Connector {
    pub fn new(kind: ConnectorKind, status: Status) -> Connector {
        Connector {
            id: None,
            kind,
            number: None,
            status,
            size_mm: (0, 0),
            subpixel: Subpixel::Unknown,
            encoders: Vec::new(),
            encoder: 0,
            modes: Vec::new(),
            edid: Vec::new(),
            mst_path: None,
            properties: PropertySpecs::new(),
        }
    }

    fn value(&self, name: &str) -> Option<u64> {
        Some(self.properties.get(name)?.value)
    }

    /// A monitor that has exactly the listed modes. If the connector was never probed, its EDID's.
    fn monitor(&self) -> Monitor {
        let mut monitor = Monitor::from_edid(&self.edid);
        if let Some(non_desktop) = self.value("non-desktop") {
            monitor.non_desktop = non_desktop != 0;
        }
        if !self.modes.is_empty() || self.size_mm != (0, 0) {
            monitor.size_mm = self.size_mm;
        }
        if !self.modes.is_empty() {
            let mut modes = self.modes.clone();
            // A simulated monitor prefers its first mode.
            modes.sort_by_key(|(_, is_preferred)| !is_preferred);
            monitor.prefers_none = !modes[0].1;
            monitor.modes = modes.into_iter().map(|(mode, _)| mode).collect();
        }
        monitor
    }
}

/// A plane of which nothing is known yet. Its type follows from its properties.
pub(super) fn bare_plane(id: Option<u32>, crtcs: u32) -> PlaneSpec {
    PlaneSpec {
        id,
        formats: Vec::new(),
        modifiers: BTreeMap::new(),
        ..PlaneSpec::new(PlaneType::Overlay, crtcs)
    }
}

pub(super) fn cards(listings: Vec<Listing>) -> Result<Vec<CardSpec>, String> {
    let mut kept: Vec<Listing> = Vec::new();
    for listing in listings {
        // A GPU with no display hardware.
        if listing.crtcs.is_empty()
            && listing.connectors.is_empty()
            && listing.virtual_outputs.is_empty()
        {
            continue;
        }
        let is_same = |other: &&mut Listing| other.identity == listing.identity;
        if listing.identity.is_some()
            && let Some(first) = kept.iter_mut().find(is_same)
        {
            first.lack("a word on which of its listings of this card is meant; the first is taken");
            continue;
        }
        listing.check_limits()?;
        kept.push(listing);
        if kept.len() > MAX_CARDS {
            return Err(too_many("cards", MAX_CARDS));
        }
    }
    if kept.is_empty() {
        return Err(format!(
            "it lists no card that has a CRTC or a connector; a report has 1 to {MAX_CARDS} cards"
        ));
    }
    // The kernel numbers the connectors of a type across all cards.
    let mut counts = BTreeMap::new();
    Ok(kept
        .into_iter()
        .map(|it| it.into_spec(&mut counts))
        .collect())
}

pub(super) fn too_many(what: &str, limit: usize) -> String {
    format!("it has more than {limit} {what}, which is past the limit")
}

impl Listing {
    /// Notes something that the report does not tell, and what stands in for it.
    pub fn lack(&mut self, what: &str) {
        if !self.lacks.iter().any(|known| known == what) && self.lacks.len() < MAX_PARTS {
            self.lacks.push(printable(what).chars().take(300).collect());
        }
    }

    fn check_limits(&self) -> Result<(), String> {
        let mut counts = vec![
            (self.crtcs.len(), "CRTCs on a card", MAX_PARTS),
            (self.encoders.len(), "encoders on a card", MAX_PARTS),
            (
                self.connectors.len(),
                "connectors on a card",
                MAX_CONNECTORS,
            ),
            (self.planes.len(), "planes on a card", MAX_PLANES),
        ];
        let properties = |all: &PropertySpecs| (all.len(), "properties on an object", MAX_ENTRIES);
        counts.extend(self.crtcs.iter().map(|crtc| properties(&crtc.properties)));
        for connector in &self.connectors {
            counts.push((connector.modes.len(), "modes on a connector", MAX_MODES));
            counts.push(properties(&connector.properties));
        }
        for plane in &self.planes {
            let lists = plane.modifiers.values().chain([&plane.formats]);
            let formats = lists.map(Vec::len).max().unwrap_or(0);
            counts.push((formats, "formats on a plane", MAX_ENTRIES));
            counts.push((plane.modifiers.len(), "modifiers on a plane", MAX_ENTRIES));
            counts.push(properties(&plane.properties));
        }
        match counts.into_iter().find(|(count, _, limit)| count > limit) {
            Some((_, what, limit)) => Err(too_many(what, limit)),
            None => Ok(()),
        }
    }

    /// `counts` has the number of connectors of each type so far.
    fn into_spec(mut self, counts: &mut BTreeMap<u32, u32>) -> CardSpec {
        self.connectors.retain(|it| !it.kind.is_writeback());
        let has_hardware = !self.crtcs.is_empty() || !self.connectors.is_empty();
        self.complete_routes();
        self.complete_planes();
        self.number_connectors(counts);
        self.note_gaps_in_connectors();
        if self.driver.is_none() {
            self.lack("the driver's name, so none of its quirks apply");
        }

        let mut spec = CardSpec::new(self.crtcs.len() as u32, &[]);
        for encoder in &self.encoders {
            spec.encoder_ids.push(encoder.id);
            spec.encoders.push(encoder.possible_crtcs);
            spec.clones.push(encoder.possible_clones);
        }
        for connector in &self.connectors {
            let encoders = mask(&spec.encoder_ids, &connector.encoders);
            spec.ports.push(self.connector_spec(connector, encoders));
        }
        spec.is_firmware = self.driver.as_deref().is_some_and(is_firmware);
        spec.driver = self.driver.as_deref().map(short_text);
        spec.cursor_size = self.cursor_size;
        spec.can_tear = self.can_tear;
        spec.crtc_specs = self.crtcs;
        spec.planes = self.planes;
        if has_hardware || self.virtual_outputs.is_empty() {
            spec.report_lacks = self.lacks;
        }
        spec.virtual_outputs = self.virtual_outputs;
        spec
    }

    fn complete_routes(&mut self) {
        if self.encoders.is_empty() && !self.connectors.is_empty() {
            self.lack("the encoders; each can use any CRTC, and none can share one");
            let named = self.connectors.iter().flat_map(|it| &it.encoders);
            for &id in named.collect::<BTreeSet<_>>().into_iter().take(MAX_PARTS) {
                self.encoders.push(Encoder {
                    id,
                    possible_crtcs: u32::MAX,
                    ..Encoder::default()
                });
            }
        }
        if self.crtcs.is_empty() {
            let all = self
                .encoders
                .iter()
                .fold(0, |all, it| all | it.possible_crtcs);
            let count = match all {
                0 | u32::MAX => self.encoders.len().max(1),
                _ => all.ilog2() as usize + 1,
            };
            self.lack(&format!("the CRTCs; their number is taken to be {count}"));
            self.crtcs = vec![CrtcSpec::default(); count];
        } else if self.crtcs.iter().any(|crtc| crtc.properties.is_empty()) {
            self.lack("the CRTCs' properties; each has a gamma table and adaptive sync");
        }
    }

    fn complete_planes(&mut self) {
        if self.planes.is_empty() {
            self.lack("the planes; each CRTC has a primary, an overlay and a cursor plane");
            return;
        }
        let mut planes = std::mem::take(&mut self.planes);
        for plane in &mut planes {
            self.complete_plane(plane);
        }
        let has = |planes: &[PlaneSpec], kind| planes.iter().any(|plane| plane.kind == kind);
        if !has(&planes, PlaneType::Primary) {
            self.lack("the primary planes; each CRTC has one");
            for index in 0..self.crtcs.len() {
                planes.push(PlaneSpec::new(PlaneType::Primary, 1 << index));
            }
        }
        let driver = self.driver.as_deref().unwrap_or_default();
        if VIRTUAL_DRIVERS.contains(&driver) && !has(&planes, PlaneType::Cursor) {
            self.lack("the cursor planes, which this driver hides from older tools");
        }
        self.planes = planes;
    }

    fn complete_plane(&mut self, plane: &mut PlaneSpec) {
        let value = |name: &str| plane.properties.get(name).map(|it| it.value as u32);
        match value("type") {
            Some(drm_ffi::DRM_PLANE_TYPE_PRIMARY) => plane.kind = PlaneType::Primary,
            Some(drm_ffi::DRM_PLANE_TYPE_CURSOR) => plane.kind = PlaneType::Cursor,
            _ => {}
        }
        if plane.properties.is_empty() {
            self.lack("the planes' properties; each has rotation and damage clips");
        }
        if plane.modifiers.is_empty() && value("IN_FORMATS").is_some_and(|blob| blob != 0) {
            self.lack("the planes' modifiers; buffers have the implicit one");
        }
        if plane.size_hints.is_empty() && value("SIZE_HINTS").is_some_and(|blob| blob != 0) {
            self.lack("the cursor's size hints; it has the card's one size");
        }
        if plane.formats.is_empty() {
            self.lack("the planes' formats; each takes the usual linear RGB ones");
            let usual = PlaneSpec::new(plane.kind, plane.crtcs);
            plane.formats = usual.formats;
            plane.modifiers = usual.modifiers;
            plane.size_hints = usual.size_hints;
        }
    }

    fn number_connectors(&mut self, counts: &mut BTreeMap<u32, u32>) {
        if self.connectors.iter().any(|it| it.number.is_none()) {
            self.lack("the numbers in the connectors' names; they are counted in its order");
        }
        for connector in &mut self.connectors {
            let count = counts.entry(connector.kind.0).or_default();
            *count = *connector.number.get_or_insert(count.saturating_add(1));
        }
    }

    fn note_gaps_in_connectors(&mut self) {
        let is_connected = |it: &Connector| it.status == Status::Connected;
        self.note_connectors(
            "the EDID",
            "such a monitor has no name and no tiles",
            |it| is_connected(it) && it.edid.is_empty() && it.value("EDID") != Some(0),
        );
        self.note_connectors("the modes", "the kernel's stand in", |it| {
            is_connected(it) && it.modes.is_empty()
        });
        self.note_connectors("the MST path", "it counts as a port of the card", |it| {
            it.mst_path.is_none() && it.value("PATH").is_some_and(|blob| blob != 0)
        });
        self.note_connectors("the properties", "the usual ones stand in", |it| {
            it.properties.is_empty()
        });
    }

    fn note_connectors(&mut self, what: &str, result: &str, lacks: impl Fn(&Connector) -> bool) {
        let lacking = self.connectors.iter().filter(|it| lacks(it));
        let names: Vec<String> = lacking
            .map(|it| format!("{}-{}", it.kind.name(), it.number.unwrap_or(0)))
            .collect();
        if !names.is_empty() {
            self.lack(&format!("{what} of {}; {result}", names.join(", ")));
        }
    }

    fn connector_spec(&self, connector: &Connector, encoders: u32) -> ConnectorSpec {
        let mut spec = ConnectorSpec::new(connector.kind, encoders);
        spec.id = connector.id;
        spec.index = connector.number;
        spec.subpixel = connector.subpixel;
        spec.property_specs.clone_from(&connector.properties);
        let path = connector.mst_path.as_deref();
        spec.mst_path = path.map(|path| short_text(path.trim_end_matches('\0')));
        match connector.status {
            Status::Connected => spec.monitor = Some(connector.monitor()),
            Status::Disconnected => {}
            Status::Unknown => {
                spec.cannot_detect = true;
                spec.assumed_monitor = Some(connector.monitor());
            }
        }
        let encoder = self.encoders.iter().find(|it| it.id == connector.encoder);
        let crtc = connector.value("CRTC_ID").map(|id| id as u32);
        if let Some(id @ 1..) = crtc.or(encoder.map(|encoder| encoder.crtc)) {
            spec.crtc = self.crtcs.iter().position(|crtc| crtc.id == Some(id));
        }
        spec
    }
}

/// A name from a report, fit for a log.
fn short_text(text: &str) -> String {
    printable(text).chars().take(64).collect()
}

/// A mask with bit `n` set if `all[n]` is among the `chosen`.
pub(super) fn mask(all: &[u32], chosen: &[u32]) -> u32 {
    let mut mask = 0;
    for (bit, id) in (0..u32::BITS).zip(all) {
        if chosen.contains(id) {
            mask |= 1 << bit;
        }
    }
    mask
}
