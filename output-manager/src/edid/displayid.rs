//! DisplayID 1.x and 2.x sections in extension blocks.

use super::{
    DetailedTiming, Edid, EdidDate, EdidVersion,
    bytes::{array, bit, byte, sum, word},
    cta, timing,
};
use serde::Serialize;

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
        refresh_hz: None,
        timings: Vec::new(),
        tile: None,
    });
    let mut data = rest.get(..length).unwrap_or(rest);
    // Zeros pad the section.
    while let [tag, revision, length, rest @ ..] = data
        && (*tag, *length) != (0, 0)
    {
        let payload;
        (payload, data) = rest
            .split_at_checked(usize::from(*length))
            .unwrap_or_else(|| {
                edid.warn("a DisplayID data block is longer than the room for it");
                (rest, &[])
            });
        match tag {
            0x81 => cta::read_data_blocks(payload, video, edid),
            _ => id.read_data_block(*tag, *revision, payload, edid),
        }
    }
    edid.display_id = Some(id);
}

impl DisplayId {
    /// The tag decides and not the version, since monitors mix the tags of both.
    fn read_data_block(&mut self, tag: u8, revision: u8, payload: &[u8], edid: &mut Edid) {
        let is_v2 = tag >= 0x20;
        match tag {
            0x00 | 0x20 => {
                let name = payload.get(12..).unwrap_or_default();
                let name = edid.text(
                    "the DisplayID name",
                    name.get(..byte(payload, 11).into()).unwrap_or(name),
                );
                let date = array(payload, 9)
                    .filter(|date| *date != [0, 0])
                    .map(|date| EdidDate::new(date, 2000));
                self.product = product(payload, is_v2).map(|product| DisplayIdProduct {
                    date,
                    name,
                    ..product
                });
            }
            0x01 | 0x21 => {
                self.native_size =
                    Some((word(payload, 4), word(payload, 6))).filter(|&(x, y)| x != 0 && y != 0);
            }
            0x03 | 0x22 => {
                let (extra, clock_step_khz) = if is_v2 {
                    (revision >> 4 & 7, 1)
                } else {
                    (0, 10)
                };
                let timings = payload
                    .chunks(20 + usize::from(extra))
                    .filter_map(<[u8]>::first_chunk);
                self.timings.extend(
                    timings.filter_map(|bytes| timing::display_id(bytes, clock_step_khz, edid)),
                );
            }
            0x09 => self.refresh_hz = array(payload, 10).map(|[min, max]| (min.into(), max.into())),
            0x25 => {
                let high = if revision & 7 == 0 {
                    0
                } else {
                    byte(payload, 8) & 3
                };
                self.refresh_hz = array(payload, 6)
                    .map(|[min, max]| (min.into(), u16::from_be_bytes([high, max])));
            }
            0x12 | 0x28 => {
                self.tile = tile(payload, is_v2);
                let fits = |tile: &EdidTile| {
                    tile.location.0 < tile.grid.0 && tile.location.1 < tile.grid.1
                };
                if !self.tile.as_ref().is_some_and(fits) {
                    edid.warn("the tile has no place in its grid");
                }
            }
            _ => {}
        }
    }
}

fn product(bytes: &[u8], is_v2: bool) -> Option<DisplayIdProduct> {
    let [v0, v1, v2, c0, c1, serial @ ..] = array::<9>(bytes, 0)?;
    let vendor = match !is_v2 && [v0, v1, v2].iter().all(u8::is_ascii_graphic) {
        true => [v0, v1, v2].into_iter().map(char::from).collect(),
        false => format!("{v0:02X}-{v1:02X}-{v2:02X}"),
    };
    let serial_number = Some(u32::from_le_bytes(serial)).filter(|&number| number != 0);
    Some(DisplayIdProduct {
        vendor,
        code: u16::from_le_bytes([c0, c1]),
        serial_number,
        date: None,
        name: None,
    })
}

fn tile(payload: &[u8], is_v2: bool) -> Option<EdidTile> {
    let [capabilities, grid, location, high, ..] = array::<8>(payload, 0)?;
    let pair = |low: u8, high: u8| (low >> 4 | (high >> 2 & 3) << 4, low & 0xf | (high & 3) << 4);
    let (last_column, last_row) = pair(grid, high >> 4);
    Some(EdidTile {
        grid: (last_column + 1, last_row + 1),
        location: pair(location, high),
        size: (
            u32::from(word(payload, 4)) + 1,
            u32::from(word(payload, 6)) + 1,
        ),
        single_enclosure: bit(capabilities, 7),
        group: payload.get(13..).and_then(|bytes| product(bytes, is_v2)),
    })
}
