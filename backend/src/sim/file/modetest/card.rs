//! Follows the lines of one card in `modetest`'s output.

use super::{property::PropertyReader, rows};
use crate::{
    drm::formats_by_modifier,
    sim::file::{listing::Listing, timings, words},
};

const EDID_BLOCK: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Encoders,
    Connectors,
    Crtcs,
    Planes,
    Framebuffers,
}

impl Section {
    pub const ALL: [Section; 5] = [
        Section::Encoders,
        Section::Connectors,
        Section::Crtcs,
        Section::Planes,
        Section::Framebuffers,
    ];

    pub fn heading(self) -> &'static str {
        match self {
            Section::Encoders => "Encoders:",
            Section::Connectors => "Connectors:",
            Section::Crtcs => "CRTCs:",
            Section::Planes => "Planes:",
            Section::Framebuffers => "Frame buffers:",
        }
    }
}

#[derive(Default)]
pub(super) struct CardReader {
    listing: Listing,
    sections: Vec<Section>,
    /// Whether the latest section may have more lines.
    is_open: bool,
    property: Option<PropertyReader>,
    /// How many modes the latest connector has yet to list.
    awaited_modes: usize,
    /// The latest line that was the tool's, and whether a blank one has followed it.
    last_line: usize,
    has_blank_line: bool,
}

impl CardReader {
    pub fn has(&self, section: Section) -> bool {
        self.sections.contains(&section)
    }

    pub fn is_other_driver(&self, driver: Option<&str>) -> bool {
        let known = self.listing.driver.as_deref();
        !self.sections.is_empty() && known.zip(driver).is_some_and(|(known, new)| known != new)
    }

    /// The reader for the card after this one, which has the same driver unless it names another.
    pub fn next_card(&self) -> CardReader {
        let mut next = CardReader::default();
        next.listing.driver.clone_from(&self.listing.driver);
        next
    }

    pub fn open(&mut self, driver: &str, line: usize) -> Result<(), String> {
        self.close_section()?;
        self.listing.driver = Some(driver.into());
        if self.sections.is_empty() {
            self.last_line = line;
        }
        Ok(())
    }

    pub fn start_section(&mut self, section: Section, line: usize) -> Result<(), String> {
        self.close_section()?;
        self.sections.push(section);
        // Its rows say nothing about the card.
        self.is_open = section != Section::Framebuffers;
        self.last_line = line;
        self.has_blank_line = false;
        Ok(())
    }

    pub fn read(&mut self, text: &str, line: usize) -> Result<(), String> {
        let Some(&section) = self.sections.last().filter(|_| self.is_open) else {
            return Ok(());
        };
        if text.is_empty() {
            self.has_blank_line = true;
        } else if self.read_own_line(section, text)? {
            self.last_line = line;
            self.has_blank_line = false;
        } else if words::is_ellipsis(text) {
            self.listing
                .lack(&format!("what is left out at line {line}"));
        } else if self.has_blank_line || text.starts_with("```") {
            self.close_section()?;
        } else if text.starts_with(|sign: char| sign.is_ascii_digit()) {
            return Err(format!(
                "line {line} of modetest's output is damaged or cut short: {text:?}"
            ));
        }
        Ok(())
    }

    /// Returns whether the line is one that the tool prints in this section.
    fn read_own_line(&mut self, section: Section, text: &str) -> Result<bool, String> {
        if let Some(next) = PropertyReader::start(text) {
            self.end_property()?;
            self.property = Some(next);
            return Ok(true);
        }
        if self.property.as_mut().is_some_and(|it| it.read(text)) {
            return Ok(true);
        }
        let row: Vec<&str> = text.split_whitespace().collect();
        match row[..] {
            ["id", ..] | ["modes:" | "props:"] | ["no", "properties", "found"] => {}
            ["index", "name", ..] | ["name", "refresh", ..] => {}
            ["formats:", ref codes @ ..] => {
                let Some(plane) = self.listing.planes.last_mut() else {
                    return Ok(false);
                };
                plane.formats = codes.iter().filter_map(|it| words::fourcc(it)).collect();
            }
            _ if section == Section::Crtcs && text.contains("flags:") => {}
            _ if self.awaited_modes > 0 && text.contains("flags:") => {
                let mode = rows::mode(text);
                let Some((mode, connector)) = mode.zip(self.listing.connectors.last_mut()) else {
                    return Ok(false);
                };
                connector.modes.push(mode);
                self.awaited_modes -= 1;
            }
            _ => return self.read_row(section, &row),
        }
        Ok(true)
    }

    fn read_row(&mut self, section: Section, row: &[&str]) -> Result<bool, String> {
        if section == Section::Encoders
            && let Some(encoder) = rows::encoder(row)
        {
            self.listing.encoders.push(encoder);
        } else if section == Section::Connectors
            && let Some((connector, modes)) = rows::connector(row)
        {
            self.end_object()?;
            self.listing.connectors.push(connector);
            self.awaited_modes = modes;
        } else if section == Section::Crtcs
            && let Some(crtc) = rows::crtc(row)
        {
            self.end_object()?;
            self.listing.crtcs.push(crtc);
        } else if section == Section::Planes
            && let Some(plane) = rows::plane(row)
        {
            self.end_object()?;
            self.listing.planes.push(plane);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn cut(&self, place: &str) -> String {
        let line = self.last_line;
        format!("it is cut short at line {line}, {place}; paste all that modetest prints")
    }

    fn end_property(&mut self) -> Result<(), String> {
        let Some(property) = self.property.take() else {
            return Ok(());
        };
        let (name, spec, blob) = property.finish().ok_or_else(|| self.cut("in a property"))?;
        if name == "EDID" && is_cut_edid(&blob) {
            return Err(self.cut("in an EDID"));
        }
        let listing = &mut self.listing;
        let properties = match self.sections.last() {
            Some(Section::Connectors) => listing.connectors.last_mut().map(|connector| {
                match name.as_str() {
                    "EDID" => connector.edid = blob,
                    "PATH" if !blob.is_empty() => connector.mst_path = String::from_utf8(blob).ok(),
                    _ => {}
                }
                &mut connector.properties
            }),
            Some(Section::Planes) => listing.planes.last_mut().map(|plane| {
                match name.as_str() {
                    "IN_FORMATS" => {
                        plane.modifiers = formats_by_modifier(&blob).unwrap_or_default()
                    }
                    "SIZE_HINTS" => plane.size_hints = words::size_hints(&blob),
                    _ => {}
                }
                &mut plane.properties
            }),
            Some(Section::Crtcs) => listing.crtcs.last_mut().map(|crtc| &mut crtc.properties),
            _ => None,
        };
        if let Some(properties) = properties {
            properties.insert(name, spec);
        }
        Ok(())
    }

    fn end_object(&mut self) -> Result<(), String> {
        if self.awaited_modes > 0 {
            return Err(self.cut("in the modes of a connector"));
        }
        self.end_property()
    }

    fn close_section(&mut self) -> Result<(), String> {
        self.is_open = false;
        self.end_object()
    }

    pub fn finish(mut self) -> Result<Listing, String> {
        self.close_section()?;
        if self.listing.connectors.is_empty() && !self.has(Section::Framebuffers)
            || !self.has(Section::Connectors)
        {
            return Err(self.cut("with no connector"));
        }
        // With no option the tool starts with these two. It ends each section with a blank line.
        let is_full_run = self
            .sections
            .starts_with(&[Section::Encoders, Section::Connectors]);
        if is_full_run && !self.has(Section::Framebuffers) {
            if !self.has_blank_line {
                return Err(self.cut("before its last section"));
            }
            let line = self.last_line;
            self.listing.lack(&format!(
                "anything after line {line}, where it may be cut short"
            ));
        }

        let mut listing = self.listing;
        listing.lack("the card's capabilities; cursors of 64 by 64 stand in");
        listing.cursor_size = Some((64, 64));
        for connector in &mut listing.connectors {
            connector.modes = timings::with_aspect_ratios(&connector.modes, &connector.edid);
        }
        if listing.connectors.iter().any(|it| !it.modes.is_empty()) {
            listing
                .lack("the modes' aspect ratios and stereo layouts; the ratios come from the EDID");
        }
        // No two cards of a machine have a connector of the same name.
        let first = listing.connectors.first();
        let name = first.and_then(|it| Some(format!("{}-{}", it.kind.name(), it.number?)));
        listing.identity = name.map(|name| format!("{:?} {name}", listing.driver));
        Ok(listing)
    }
}

/// The kernel keeps only whole EDIDs.
fn is_cut_edid(edid: &[u8]) -> bool {
    let extensions = edid.get(EDID_BLOCK - 2).copied().unwrap_or(0);
    let length = (1 + usize::from(extensions)) * EDID_BLOCK;
    !edid.is_empty() && (edid.len() < length || !edid.len().is_multiple_of(EDID_BLOCK))
}
