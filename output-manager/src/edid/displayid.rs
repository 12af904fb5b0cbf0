//! DisplayID 1.x and 2.x sections in extension blocks.

use super::{
    DetailedTiming, Edid, EdidDate, EdidVersion,
    bytes::{array, bit, byte, nonzero, printable, sum, word},
    cta, timing,
};
use serde::Serialize;

// The tags of data blocks in DisplayID 1.x.
pub(super) const PRODUCT_V1: u8 = 0x00;
const PARAMETERS_V1: u8 = 0x01;
const TYPE_I_TIMINGS: u8 = 0x03;
const RANGE_LIMITS_V1: u8 = 0x09;
pub(super) const SERIAL_NUMBER: u8 = 0x0a;
pub(super) const TILE_V1: u8 = 0x12;

// Those of DisplayID 2.x.
pub(super) const PRODUCT_V2: u8 = 0x20;
const PARAMETERS_V2: u8 = 0x21;
const TYPE_VII_TIMINGS: u8 = 0x22;
const RANGE_LIMITS_V2: u8 = 0x25;
pub(super) const TILE_V2: u8 = 0x28;
pub(super) const CONTAINER_ID: u8 = 0x29;

const CTA_DATA_BLOCKS: u8 = 0x81;

/// What the DisplayID blocks of an EDID say, taken together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DisplayId {
    /// The version of the first block.
    pub version: EdidVersion,
    /// Who the monitor is.
    pub product: Option<DisplayIdProduct>,
    /// Width and height of the panel in pixels.
    pub native_size: Option<(u16, u16)>,
    /// Width and height of the picture in millimetres.
    pub size_mm: Option<(u32, u32)>,
    /// The lowest and the highest refresh rate.
    pub refresh_hz: Option<(u16, u16)>,
    /// The sane detailed timings of types I and VII.
    pub timings: Vec<DetailedTiming>,
    /// The part of a tiled monitor that this input shows.
    pub tile: Option<EdidTile>,
}

/// A product, as DisplayID names it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DisplayIdProduct {
    /// Three letters, or an IEEE OUI such as `00-10-FA`.
    pub vendor: String,
    /// The vendor's number for the product.
    pub code: u16,
    /// The serial number, unless it is 0.
    pub serial_number: Option<u32>,
    /// When it was made.
    pub date: Option<EdidDate>,
    /// Its name.
    pub name: Option<String>,
}

/// One tile of a monitor that has an input for each.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EdidTile {
    /// The number of tiles across and down.
    pub grid: (u8, u8),
    /// The column and the row of this one, from 0.
    pub location: (u8, u8),
    /// Its width and height in pixels.
    pub size: (u32, u32),
    /// Whether all tiles are in one case.
    pub single_enclosure: bool,
    /// What all tiles of the monitor have in common.
    pub group: Option<DisplayIdProduct>,
}

/// `block` is without the EDID's checksum; the section in it has one of its own.
pub(super) fn read(block: &[u8], video: &mut cta::VideoCodes, edid: &mut Edid) {
    let [_, version, length, _, _, rest @ ..] = block else {
        return;
    };
    let length = usize::from(*length);
    match block.get(1..6 + length) {
        Some(section) if sum(section) != 0 => edid.warn("a DisplayID section has a bad checksum"),
        Some(_) => {}
        None => edid.warn("a DisplayID section is longer than its block"),
    }
    let mut id = edid.display_id.take().unwrap_or(DisplayId {
        version: EdidVersion {
            major: version >> 4,
            minor: version & 0xf,
        },
        product: None,
        native_size: None,
        size_mm: None,
        refresh_hz: None,
        timings: Vec::new(),
        tile: None,
    });
    let mut data = rest.get(..length).unwrap_or(rest);
    // Zeros pad the section.
    while let [tag, revision, length, rest @ ..] = data
        && (*tag != 0 || *length != 0)
    {
        let length = usize::from(*length);
        if length > rest.len() {
            edid.warn("a DisplayID data block is longer than the room for it");
        }
        let (payload, next) = rest.split_at(length.min(rest.len()));
        data = next;
        match *tag {
            CTA_DATA_BLOCKS => cta::read_data_blocks(payload, video, edid),
            _ => id.read_data_block(*tag, *revision, payload, edid),
        }
    }
    edid.display_id = Some(id);
}

impl DisplayId {
    /// Goes by the tag and not by the section's version, since monitors mix the tags of both.
    fn read_data_block(&mut self, tag: u8, revision: u8, payload: &[u8], edid: &mut Edid) {
        match tag {
            PRODUCT_V1 | PRODUCT_V2 => {
                self.product = read_product(payload, tag == PRODUCT_V2, edid)
            }
            PARAMETERS_V1 | PARAMETERS_V2 => {
                let width = word(payload, 4);
                let height = word(payload, 6);
                self.native_size = (width != 0 && height != 0).then_some((width, height));
                let is_in_millimetres = tag == PARAMETERS_V2 && bit(revision, 7);
                let steps_per_mm = if is_in_millimetres { 1 } else { 10 };
                let side = |at| nonzero(u32::from(word(payload, at)) / steps_per_mm);
                self.size_mm = side(0).zip(side(2));
            }
            TYPE_I_TIMINGS => self.read_timings(payload, 0, 10, edid),
            TYPE_VII_TIMINGS => {
                let extra_bytes = usize::from((revision >> 4) & 7);
                self.read_timings(payload, extra_bytes, 1, edid);
            }
            RANGE_LIMITS_V1 => {
                self.refresh_hz = array(payload, 10).map(|[min, max]| (min.into(), max.into()))
            }
            RANGE_LIMITS_V2 => {
                // From revision 1, the maximum has two more bits.
                let high = if revision & 7 == 0 {
                    0
                } else {
                    byte(payload, 8) & 3
                };
                self.refresh_hz = array(payload, 6)
                    .map(|[min, max]| (min.into(), u16::from_be_bytes([high, max])));
            }
            TILE_V1 | TILE_V2 => {
                self.tile = tile(payload, tag == TILE_V2);
                if !self.tile.as_ref().is_some_and(is_inside_grid) {
                    edid.warn("the tile has no place in its grid");
                }
            }
            _ => {}
        }
    }

    fn read_timings(
        &mut self,
        payload: &[u8],
        extra_bytes: usize,
        clock_step_khz: u32,
        edid: &mut Edid,
    ) {
        for descriptor in payload.chunks(20 + extra_bytes) {
            if let Some(bytes) = descriptor.first_chunk()
                && let Some(timing) = timing::display_id(bytes, clock_step_khz, edid)
            {
                self.timings.push(timing);
            }
        }
    }
}

fn read_product(payload: &[u8], is_v2: bool, edid: &mut Edid) -> Option<DisplayIdProduct> {
    let name_length = usize::from(byte(payload, 11));
    let name = payload.get(12..).unwrap_or_default();
    let name = name.get(..name_length).unwrap_or(name);
    edid.check_text("the DisplayID name", name);

    let mut product = product_id(payload, is_v2)?;
    product.name = printable(name);
    if let Some(date) = array(payload, 9)
        && date != [0, 0]
    {
        product.date = Some(EdidDate::new(date, 2000));
    }
    Some(product)
}

/// The vendor, product code and serial number, as a product block and a tile block both have them.
fn product_id(bytes: &[u8], is_v2: bool) -> Option<DisplayIdProduct> {
    let vendor: [u8; 3] = array(bytes, 0)?;
    let code = u16::from_le_bytes(array(bytes, 3)?);
    let serial_number = u32::from_le_bytes(array(bytes, 5)?);
    let vendor = if !is_v2 && vendor.iter().all(u8::is_ascii_graphic) {
        vendor.into_iter().map(char::from).collect()
    } else {
        format!("{:02X}-{:02X}-{:02X}", vendor[0], vendor[1], vendor[2])
    };
    Some(DisplayIdProduct {
        vendor,
        code,
        serial_number: nonzero(serial_number),
        date: None,
        name: None,
    })
}

fn is_inside_grid(tile: &EdidTile) -> bool {
    let (column, row) = tile.location;
    let (columns, rows) = tile.grid;
    column < columns && row < rows
}

fn tile(payload: &[u8], is_v2: bool) -> Option<EdidTile> {
    let [capabilities, grid, location, high, ..] = array::<8>(payload, 0)?;
    let (last_column, last_row) = timing::six_bit_pair(grid, high >> 4);
    Some(EdidTile {
        grid: (last_column + 1, last_row + 1),
        location: timing::six_bit_pair(location, high),
        size: (
            u32::from(word(payload, 4)) + 1,
            u32::from(word(payload, 6)) + 1,
        ),
        single_enclosure: bit(capabilities, 7),
        group: payload.get(13..).and_then(|bytes| product_id(bytes, is_v2)),
    })
}
