//! Monitors that take several cables, each for one part of the picture.

use crate::display::{Connector, ConnectorId, Status};
use crate::mode::{Mode, Timing};
use std::cmp::Reverse;

/// The most tiles of a monitor. No card has more CRTCs.
const MAX_TILES: u16 = 32;
/// The modes of two tiles match if their rates differ by less than this.
const RATE_TOLERANCE_MHZ: u32 = 100;

/// A connector's part of a tiled monitor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tile {
    /// The kernel's number for the monitor, on this card.
    pub group: u32,
    /// How many tiles there are, across and down.
    pub grid: (u16, u16),
    /// The column and the row of this one.
    pub place: (u16, u16),
    /// Its width and height in pixels.
    pub size: (u16, u16),
}

impl Tile {
    /// Reads the kernel's `TILE` property. `None` if it is nonsense, or a grid of one.
    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Tile> {
        let mut numbers: Vec<u32> = Vec::new();
        for field in text.trim_end_matches('\0').split(':') {
            numbers.push(field.parse().ok()?);
        }
        let [group, _, across, down, column, row, width, height] = numbers[..] else {
            return None;
        };
        let tile = Tile {
            group,
            grid: (across.try_into().ok()?, down.try_into().ok()?),
            place: (column.try_into().ok()?, row.try_into().ok()?),
            size: (width.try_into().ok()?, height.try_into().ok()?),
        };
        tile.is_valid().then_some(tile)
    }

    fn is_valid(&self) -> bool {
        let (across, down) = self.grid;
        let (column, row) = self.place;
        let (width, height) = self.size;
        let sizes = 1..=Mode::MAX_SIZE;
        (2..=MAX_TILES).contains(&self.count())
            && column < across
            && row < down
            && sizes.contains(&across.saturating_mul(width))
            && sizes.contains(&down.saturating_mul(height))
    }

    /// Whether both can be parts of one monitor. Identical monitors with the same serial number
    /// share a group, so a place that is already taken means a second monitor.
    fn is_sibling_of(&self, other: &Tile) -> bool {
        self.group == other.group
            && self.grid == other.grid
            && self.size == other.size
            && self.place != other.place
    }

    /// Where it starts in the whole picture.
    pub fn offset(&self) -> (u16, u16) {
        (
            self.place.0.saturating_mul(self.size.0),
            self.place.1.saturating_mul(self.size.1),
        )
    }

    fn count(&self) -> u16 {
        self.grid.0.saturating_mul(self.grid.1)
    }

    /// The mode that stands for all tiles in `mode`, at the same rate.
    fn whole(&self, mode: Mode) -> Option<Mode> {
        Some(Mode {
            clock_khz: mode.clock_khz.checked_mul(self.count().into())?,
            horizontal: multiply(mode.horizontal, self.grid.0)?,
            vertical: multiply(mode.vertical, self.grid.1)?,
            ..mode
        })
    }
}

/// The cables of one tiled monitor that are plugged in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tiling {
    /// Each connector and its tile. The first stands for the monitor, and alone shows smaller modes.
    pub tiles: Vec<(ConnectorId, Tile)>,
    /// Each mode of the whole monitor, and what it is on each tile. None while a tile is missing.
    modes: Vec<(Mode, Vec<Mode>)>,
}

impl Tiling {
    /// The tiled monitors among a card's connectors, whatever the order in which they were plugged.
    #[doc(hidden)]
    pub fn find<'a>(connectors: impl IntoIterator<Item = &'a Connector>) -> Vec<Tiling> {
        let mut monitors: Vec<Vec<(&Connector, Tile)>> = Vec::new();
        for connector in connectors {
            let Some(tile) = connector.tile else {
                continue;
            };
            if connector.status == Status::Disconnected {
                continue;
            }
            let monitor = monitors
                .iter_mut()
                .find(|members| members.iter().all(|(_, other)| tile.is_sibling_of(other)));
            match monitor {
                Some(members) => members.push((connector, tile)),
                None => monitors.push(vec![(connector, tile)]),
            }
        }
        monitors.into_iter().map(Tiling::new).collect()
    }

    fn new(mut members: Vec<(&Connector, Tile)>) -> Tiling {
        // The connector with the largest mode of its own stands for the monitor.
        members.sort_by_key(|(connector, tile)| {
            let largest = standalone(connector, tile).map(|mode| mode.area()).max();
            let (column, row) = tile.place;
            (Reverse(largest), row, column)
        });
        Tiling {
            modes: whole_modes(&members),
            tiles: members
                .iter()
                .map(|(connector, tile)| (connector.id, *tile))
                .collect(),
        }
    }

    /// How many cables are not plugged into this card.
    pub fn missing(&self) -> usize {
        let Some((_, tile)) = self.tiles.first() else {
            return 0;
        };
        usize::from(tile.count()).saturating_sub(self.tiles.len())
    }

    /// What each tile shows for a mode of the whole monitor. `None` for any other mode.
    #[doc(hidden)]
    pub fn split(&self, mode: Mode) -> Option<&[Mode]> {
        self.modes
            .iter()
            .find(|(whole, _)| *whole == mode)
            .map(|(_, parts)| &parts[..])
    }

    /// The first connector as if it were the whole monitor. It offers no mode that fills one tile.
    #[doc(hidden)]
    pub fn merge(&self, first: &Connector) -> Connector {
        let (_, tile) = self.tiles[0];
        let mut modes: Vec<Mode> = self.modes.iter().map(|(whole, _)| *whole).collect();
        let fastest_whole = modes.iter().copied().max_by_key(Mode::refresh_mhz);
        modes.extend(standalone(first, &tile));

        let preferred_whole = first.preferred.and_then(|mode| tile.whole(mode));
        let preferred = [preferred_whole, fastest_whole, first.preferred]
            .into_iter()
            .flatten()
            .find(|mode| modes.contains(mode));
        Connector {
            modes,
            preferred,
            ..first.clone()
        }
    }
}

/// Each mode of the whole monitor, with the mode of each member. None while a tile is missing.
fn whole_modes(members: &[(&Connector, Tile)]) -> Vec<(Mode, Vec<Mode>)> {
    let Some((first, tile)) = members.first() else {
        return Vec::new();
    };
    if members.len() != usize::from(tile.count()) {
        return Vec::new();
    }
    let mut modes = Vec::new();
    for &mode in &first.modes {
        if mode.size() != tile.size {
            continue;
        }
        let parts: Option<Vec<Mode>> = members
            .iter()
            .map(|(connector, _)| matching_mode(connector, mode))
            .collect();
        if let Some(whole) = tile.whole(mode)
            && let Some(parts) = parts
        {
            modes.push((whole, parts));
        }
    }
    modes
}

/// `mode` if the connector lists it, or else its mode of that size with the nearest rate.
fn matching_mode(connector: &Connector, mode: Mode) -> Option<Mode> {
    let distance = |other: &Mode| other.refresh_mhz().abs_diff(mode.refresh_mhz());
    connector
        .modes
        .iter()
        .copied()
        .filter(|other| other.size() == mode.size() && distance(other) < RATE_TOLERANCE_MHZ)
        .min_by_key(|other| (*other != mode, distance(other)))
}

fn multiply(axis: Timing, count: u16) -> Option<Timing> {
    Some(Timing {
        active: axis.active.checked_mul(count)?,
        sync_start: axis.sync_start.checked_mul(count)?,
        sync_end: axis.sync_end.checked_mul(count)?,
        total: axis.total.checked_mul(count)?,
    })
}

/// The modes that a connector shows on the whole monitor without the other tiles.
fn standalone<'a>(connector: &'a Connector, tile: &'a Tile) -> impl Iterator<Item = Mode> + 'a {
    connector
        .modes
        .iter()
        .copied()
        .filter(|mode| mode.size() != tile.size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_real_grid_is_a_tile() {
        let tile = Tile::parse("1:1:2:1:1:0:2560:2880\0").unwrap();
        assert_eq!((tile.offset(), tile.grid), ((2560, 0), (2, 1)));
        for text in [
            "",
            "1:1:1:1:0:0:640:480",
            "1:1:2:1:2:0:640:480",
            "1:1:2:1:0:0:0:480",
            "1:1:2:1:0:0:9000:480",
            "1:1:4294967295:4294967295:0:0:1:1",
            "1:1:2:1:0:0:640",
        ] {
            assert_eq!(Tile::parse(text), None, "{text}");
        }
    }
}
