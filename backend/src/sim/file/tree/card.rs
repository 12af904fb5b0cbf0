//! Follows the lines of one card in the tree.

use super::{branch::Branch, property};
use crate::sim::{
    CrtcSpec, PropertySpecs,
    file::{
        listing::{Connector, Encoder, Listing, bare_plane},
        timings, words,
    },
};
use headway_output_manager::{ConnectorKind, Mode, Status};
use std::collections::HashSet;

/// Each section's heading, the heading of an object in it, and the fields that such an object has.
const SECTIONS: [(&str, &str, &[&str]); 4] = [
    (
        "Connectors",
        "Connector ",
        &["Object ID", "Type", "Status", "Encoders"],
    ),
    ("Encoders", "Encoder ", &["Object ID", "CRTCS"]),
    ("CRTCs", "CRTC ", &["Object ID"]),
    ("Planes", "Plane ", &["Object ID", "CRTCs"]),
];
/// Four spaces. No format's code is lower, and no modifier lies between this and 2^32.
const LOWEST_FOURCC: u32 = 0x2020_2020;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Connectors,
    Encoders,
    Crtcs,
    Planes,
}

/// What the lines below a heading or a property are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum List {
    Other,
    Modes,
    Formats,
    Path,
    SizeHints,
    /// With the modifier whose formats come next.
    Modifiers(Option<u64>),
}

pub(super) struct CardReader {
    listing: Listing,
    section: Option<Section>,
    /// How many objects the section has had.
    objects: usize,
    /// The fields that the latest of them has yet to give.
    awaited: Vec<&'static str>,
    list: List,
    /// Those of the latest connector.
    modes: HashSet<Mode>,
    last_line: usize,
    goes_on: bool,
}

impl CardReader {
    pub fn new(node: Option<&str>, line: usize) -> CardReader {
        let mut listing = Listing::default();
        listing.identity = node.map(String::from);
        CardReader {
            listing,
            section: None,
            objects: 0,
            awaited: Vec::new(),
            list: List::Other,
            modes: HashSet::new(),
            last_line: line,
            goes_on: true,
        }
    }

    /// Whether the tree could end here.
    pub fn is_whole(&self) -> bool {
        self.section == Some(Section::Planes) && !self.goes_on && self.awaited.is_empty()
    }

    pub fn note_ellipsis(&mut self, line: usize) {
        self.listing
            .lack(&format!("what is left out at line {line}"));
    }

    pub fn finish(mut self) -> Result<Listing, String> {
        let line = self.last_line;
        if !self.is_whole() {
            let place = self.section.map_or("Driver", |it| SECTIONS[it as usize].0);
            return Err(format!(
                "it is cut short at line {line}, in the {place} of drm_info's tree; paste all of its output"
            ));
        }
        let listing = &mut self.listing;
        if listing
            .planes
            .last()
            .is_none_or(|it| it.properties.is_empty())
        {
            listing.lack(&format!(
                "anything after line {line}, where it may be cut short"
            ));
        }
        // Until now a connector has had the indexes of its encoders.
        for connector in &mut listing.connectors {
            let encoders = connector.encoders.iter();
            let found = encoders.filter_map(|&index| listing.encoders.get(index as usize));
            connector.encoders = found.map(|encoder| encoder.id).collect();
        }
        Ok(self.listing)
    }

    pub fn read(&mut self, branch: &Branch<'_>, line: usize) -> Result<(), String> {
        self.last_line = line;
        self.goes_on = branch.goes_on;
        let text = branch.text;
        if let Some(index) = SECTIONS.iter().position(|section| section.0 == text) {
            return self.start_section(index);
        }
        let Some(section) = self.section else {
            self.read_driver(text);
            return Ok(());
        };
        let index = text.strip_prefix(SECTIONS[section as usize].1);
        if let Some(index) = index.and_then(|index| index.parse().ok()) {
            return self.start_object(section, index);
        }
        self.read_in_object(section, text).ok_or_else(|| {
            format!("line {line} of drm_info's tree is damaged or cut short: {text:?}")
        })
    }

    fn read_driver(&mut self, text: &str) {
        let listing = &mut self.listing;
        if let Some(driver) = text.strip_prefix("Driver: ") {
            listing.driver = driver.split_whitespace().next().map(String::from);
        }
        let Some((name, value)) = text.split_once(" = ") else {
            return;
        };
        match (name, value.parse::<u16>()) {
            ("DRM_CAP_CURSOR_WIDTH", Ok(width)) => listing.cursor_size = Some((width, width)),
            ("DRM_CAP_CURSOR_HEIGHT", Ok(height)) => {
                listing.cursor_size.get_or_insert((height, height)).1 = height;
            }
            ("DRM_CAP_ATOMIC_ASYNC_PAGE_FLIP", Ok(value)) => listing.can_tear = Some(value != 0),
            _ => {}
        }
    }

    /// Fails if something is missing above the present line.
    fn require(&self, is_in_order: bool) -> Result<(), String> {
        if is_in_order && self.awaited.is_empty() {
            return Ok(());
        }
        Err(format!(
            "drm_info's tree is cut short, or a part is cut out above line {}; paste all of its output",
            self.last_line
        ))
    }

    fn start_section(&mut self, index: usize) -> Result<(), String> {
        self.require(index == self.section.map_or(0, |section| section as usize + 1))?;
        let sections = [
            Section::Connectors,
            Section::Encoders,
            Section::Crtcs,
            Section::Planes,
        ];
        self.section = Some(sections[index]);
        self.objects = 0;
        self.list = List::Other;
        Ok(())
    }

    fn start_object(&mut self, section: Section, index: usize) -> Result<(), String> {
        self.require(index == self.objects)?;
        self.objects += 1;
        self.awaited = SECTIONS[section as usize].2.to_vec();
        self.list = List::Other;
        self.modes = HashSet::new();
        let listing = &mut self.listing;
        match section {
            Section::Connectors => {
                let connector = Connector::new(ConnectorKind(0), Status::Unknown);
                listing.connectors.push(connector);
            }
            Section::Encoders => listing.encoders.push(Encoder::default()),
            Section::Crtcs => listing.crtcs.push(CrtcSpec::default()),
            Section::Planes => listing.planes.push(bare_plane(None, 0)),
        }
        Ok(())
    }

    /// A line that is not known is passed over, as later versions add some. `None` if it is known
    /// and cannot be read.
    fn read_in_object(&mut self, section: Section, text: &str) -> Option<()> {
        match text.trim_end_matches(':') {
            "Modes" => self.list = List::Modes,
            "Formats" => self.list = List::Formats,
            "Properties" => self.list = List::Other,
            _ if text.starts_with('"') => self.read_property(section, text)?,
            _ if self.list != List::Other => self.read_item(text)?,
            _ => {
                if let Some((key, value)) = text.split_once(':') {
                    self.read_field(section, key, value.trim())?;
                }
            }
        }
        Some(())
    }

    fn read_field(&mut self, section: Section, key: &str, value: &str) -> Option<()> {
        let is_key = |name: &str| name.eq_ignore_ascii_case(key);
        let count = self.awaited.len();
        self.awaited.retain(|name| !is_key(name));
        // A later id is that of the object's framebuffer.
        if is_key("Object ID") && self.awaited.len() == count {
            return Some(());
        }
        let listing = &mut self.listing;
        match (section, key) {
            (Section::Connectors, _) => {
                read_connector_field(listing.connectors.last_mut()?, key, value)?;
            }
            (Section::Encoders, "Object ID") => {
                listing.encoders.last_mut()?.id = value.parse().ok()?
            }
            (Section::Encoders, "Clones") => {
                listing.encoders.last_mut()?.possible_clones = mask(value)?
            }
            (Section::Encoders, _) if is_key("CRTCs") => {
                listing.encoders.last_mut()?.possible_crtcs = mask(value)?;
            }
            (Section::Crtcs, "Object ID") => {
                listing.crtcs.last_mut()?.id = Some(value.parse().ok()?)
            }
            (Section::Planes, "Object ID") => {
                listing.planes.last_mut()?.id = Some(value.parse().ok()?)
            }
            (Section::Planes, _) if is_key("CRTCs") => {
                listing.planes.last_mut()?.crtcs = mask(value)?
            }
            _ => {}
        }
        Some(())
    }

    fn read_property(&mut self, section: Section, text: &str) -> Option<()> {
        let (name, spec) = property::read(text)?;
        self.list = match name {
            "PATH" => List::Path,
            "IN_FORMATS" => List::Modifiers(None),
            "SIZE_HINTS" => List::SizeHints,
            _ => List::Other,
        };
        self.properties(section)?.insert(name.into(), spec);
        Some(())
    }

    fn properties(&mut self, section: Section) -> Option<&mut PropertySpecs> {
        let listing = &mut self.listing;
        match section {
            Section::Connectors => Some(&mut listing.connectors.last_mut()?.properties),
            Section::Encoders => None,
            Section::Crtcs => Some(&mut listing.crtcs.last_mut()?.properties),
            Section::Planes => Some(&mut listing.planes.last_mut()?.properties),
        }
    }

    fn read_item(&mut self, text: &str) -> Option<()> {
        let listing = &mut self.listing;
        match self.list {
            List::Other => {}
            List::Modes => self.read_mode(text)?,
            List::Path => listing.connectors.last_mut()?.mst_path = Some(text.into()),
            List::SizeHints => listing
                .planes
                .last_mut()?
                .size_hints
                .extend(words::size(text)),
            List::Formats => listing.planes.last_mut()?.formats.extend(fourcc(text)),
            List::Modifiers(modifier) => {
                let modifiers = &mut listing.planes.last_mut()?.modifiers;
                match (modifier, fourcc(text)) {
                    (Some(modifier), Some(code)) => {
                        modifiers.entry(modifier).or_default().push(code)
                    }
                    _ => self.list = List::Modifiers(code(text)),
                }
            }
        }
        Some(())
    }

    /// As in `1920x1080@59.94 preferred driver phsync pvsync 16:9`.
    fn read_mode(&mut self, text: &str) -> Option<()> {
        let (size, rest) = text.split_once('@')?;
        let (rate, flags) = rest.split_once(' ').unwrap_or((rest, ""));
        // The tool follows the locale's decimal sign.
        let rate_mhz = (rate.replace(',', ".").parse::<f64>().ok()? * 1000.0).round() as u32;
        let (flags, is_preferred) = words::mode_flags(flags);
        let mode = timings::invent(words::size(size)?, rate_mhz, flags, &self.modes);
        self.modes.insert(mode);
        let listing = &mut self.listing;
        listing.lack("the modes' timings; standard ones of the same size and rate stand in");
        listing
            .connectors
            .last_mut()?
            .modes
            .push((mode, is_preferred));
        Some(())
    }
}

fn read_connector_field(connector: &mut Connector, key: &str, value: &str) -> Option<()> {
    match key {
        "Object ID" => connector.id = Some(value.parse().ok()?),
        "Type" => connector.kind = words::connector_kind(value),
        "Status" => connector.status = words::status(value)?,
        "Physical size" => connector.size_mm = words::size(value.strip_suffix("mm")?.trim())?,
        "Subpixel" => connector.subpixel = words::subpixel(value),
        "Encoders" => connector.encoders = indexes(value)?,
        _ => {}
    }
    Some(())
}

/// As in `{0, 2}`. The tool has -1 for an object that it could not read.
fn indexes(text: &str) -> Option<Vec<u32>> {
    let list = text.strip_prefix('{')?.strip_suffix('}')?;
    let words = list.split(',').map(str::trim);
    let known = words.filter(|word| !matches!(*word, "" | "-1"));
    known.map(|word| word.parse().ok()).collect()
}

fn mask(text: &str) -> Option<u32> {
    let mut mask = 0;
    for index in indexes(text)? {
        mask |= 1u32.checked_shl(index)?;
    }
    Some(mask)
}

/// The number in `XRGB8888 (0x34325258)`, or in the same for a modifier.
fn code(text: &str) -> Option<u64> {
    words::hexadecimal(text.strip_suffix(')')?.rsplit_once('(')?.1)
}

fn fourcc(text: &str) -> Option<u32> {
    let code = u32::try_from(code(text)?).ok()?;
    (code >= LOWEST_FOURCC).then_some(code)
}
