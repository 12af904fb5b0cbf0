//! Monitors that take several cables, each for one part of the picture.

use crate::display::{Connector, ConnectorId, Status};
use crate::mode::{Mode, Timing};

/// The most tiles of a monitor. No card has more CRTCs.
const MAX_TILES: u32 = 32;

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
        let numbers = text
            .trim_end_matches('\0')
            .split(':')
            .map(|number| number.parse().ok());
        let [group, _, rest @ ..] =
            <[u32; 8]>::try_from(numbers.collect::<Option<Vec<u32>>>()?).ok()?;
        let [across, down, column, row, width, height] =
            rest.map(|number| number.min(u16::MAX.into()));
        let fits =
            |count: u32, pixels: u32| (1..=Mode::MAX_SIZE.into()).contains(&(count * pixels));
        let pair = |a: u32, b: u32| (a as u16, b as u16);
        ((2..=MAX_TILES).contains(&(across * down))
            && column < across
            && row < down
            && fits(across, width)
            && fits(down, height))
        .then(|| Tile {
            group,
            grid: pair(across, down),
            place: pair(column, row),
            size: pair(width, height),
        })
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
        let times = |axis: Timing, count: u16| {
            let [active, sync_start, sync_end, total] =
                [axis.active, axis.sync_start, axis.sync_end, axis.total]
                    .map(|length| length.checked_mul(count));
            Some(Timing {
                active: active?,
                sync_start: sync_start?,
                sync_end: sync_end?,
                total: total?,
            })
        };
        Some(Mode {
            clock_khz: mode.clock_khz.checked_mul(self.count().into())?,
            horizontal: times(mode.horizontal, self.grid.0)?,
            vertical: times(mode.vertical, self.grid.1)?,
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
    /// The tiled monitors among a card's connectors. The result owes nothing to the order of plugging.
    #[doc(hidden)]
    pub fn find<'a>(connectors: impl IntoIterator<Item = &'a Connector>) -> Vec<Tiling> {
        let mut monitors: Vec<Vec<(&Connector, Tile)>> = Vec::new();
        let plugged = connectors
            .into_iter()
            .filter(|connector| connector.status != Status::Disconnected);
        for (connector, tile) in plugged.filter_map(|connector| Some((connector, connector.tile?)))
        {
            // Twins with one serial number share a group, and so each place comes twice.
            let has_room = |monitor: &&mut Vec<(&Connector, Tile)>| {
                monitor.iter().all(|(_, other)| {
                    other.place != tile.place
                        && Tile {
                            place: tile.place,
                            ..*other
                        } == tile
                })
            };
            match monitors.iter_mut().find(has_room) {
                Some(monitor) => monitor.push((connector, tile)),
                None => monitors.push(vec![(connector, tile)]),
            }
        }
        monitors.into_iter().map(Tiling::new).collect()
    }

    fn new(mut members: Vec<(&Connector, Tile)>) -> Tiling {
        members.sort_by_key(|(connector, tile)| {
            let largest = standalone(connector, tile).map(|mode| mode.area()).max();
            (std::cmp::Reverse(largest), tile.place.1, tile.place.0)
        });
        let (first, tile) = members[0];
        let on_each_tile = |mode: &Mode| {
            let alike = |(connector, _): &(&Connector, Tile)| {
                let distance = |other: &&Mode| other.refresh_mhz().abs_diff(mode.refresh_mhz());
                let candidates = connector
                    .modes
                    .iter()
                    .filter(|other| other.size() == tile.size && distance(other) < 100);
                candidates
                    .min_by_key(|other| (*other != mode, distance(other)))
                    .copied()
            };
            Some((
                tile.whole(*mode)?,
                members.iter().map(alike).collect::<Option<Vec<Mode>>>()?,
            ))
        };
        let is_complete = members.len() == usize::from(tile.count());
        let modes = first
            .modes
            .iter()
            .filter(|mode| is_complete && mode.size() == tile.size)
            .filter_map(on_each_tile);
        Tiling {
            modes: modes.collect(),
            tiles: members
                .iter()
                .map(|(connector, tile)| (connector.id, *tile))
                .collect(),
        }
    }

    /// How many cables are not plugged into this card.
    pub fn missing(&self) -> usize {
        self.tiles.first().map_or(0, |(_, tile)| {
            usize::from(tile.count()).saturating_sub(self.tiles.len())
        })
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
        let (tile, whole) = (self.tiles[0].1, self.modes.iter().map(|(whole, _)| *whole));
        let modes: Vec<Mode> = whole.clone().chain(standalone(first, &tile)).collect();
        let liked = first
            .preferred
            .and_then(|mode| tile.whole(mode))
            .filter(|mode| modes.contains(mode));
        let preferred = liked
            .or_else(|| whole.max_by_key(Mode::refresh_mhz))
            .or_else(|| first.preferred.filter(|mode| modes.contains(mode)));
        Connector {
            modes,
            preferred,
            ..first.clone()
        }
    }
}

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
