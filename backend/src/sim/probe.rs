//! Probing a simulated connector.

use super::{
    Monitor, edid,
    state::{Connector, Probed, State},
};
use headway_output_manager::{Mode, Status};
use rustix::io::Result;

impl State {
    /// Asks the monitor, as `drm_helper_probe_single_connector_modes` does.
    pub fn probe(&mut self, id: u32) -> Result<()> {
        let connector = self.connector_by_id(id)?;
        let status = detect(connector);
        let monitor = match status {
            Status::Unknown => connector.assumed_monitor.clone(),
            _ => connector.monitor.clone(),
        };
        let monitor = monitor.unwrap_or_default();
        connector.probed = Probed {
            status,
            modes: list_modes(connector, &monitor, status),
            size_mm: monitor.size_mm,
        };
        connector.counters.probes += 1;

        let tile = self.add_tile_blob(&monitor).unwrap_or(0);
        self.values.set(id, "TILE", tile);
        let edid = if monitor.edid.is_empty() {
            0
        } else {
            self.add_blob(monitor.edid, false)
        };
        self.values.set(id, "EDID", edid);
        self.values.set(id, "non-desktop", monitor.non_desktop);
        self.collect_garbage();
        Ok(())
    }

    /// Makes the blob for `TILE`, if the monitor is a tile.
    fn add_tile_blob(&mut self, monitor: &Monitor) -> Option<u32> {
        let (group, geometry) = monitor.tile()?;
        let index = match self.tile_groups.iter().position(|known| *known == group) {
            Some(index) => index,
            None => {
                self.tile_groups.push(group);
                self.tile_groups.len() - 1
            }
        };
        let text = format!("{}:{geometry}\0", index + 1);
        Some(self.add_blob(text.into_bytes(), false))
    }
}

fn detect(connector: &Connector) -> Status {
    if connector.monitor.is_some() {
        Status::Connected
    } else if connector.faults.cannot_detect {
        Status::Unknown
    } else {
        Status::Disconnected
    }
}

/// Each mode, and whether it is preferred.
fn list_modes(connector: &Connector, monitor: &Monitor, status: Status) -> Vec<(Mode, bool)> {
    let mut modes = Vec::new();
    for (index, &mode) in monitor.modes.iter().enumerate() {
        modes.push((mode, index == 0 && !monitor.prefers_none));
    }
    if modes.is_empty() && status != Status::Disconnected {
        modes = edid::fallback_modes(connector.kind.name() == "DP");
    }
    if let Some(limit) = connector.faults.listed_khz {
        modes.retain(|(mode, _)| mode.clock_khz <= limit);
    }
    if connector.faults.lists_nonsense
        && let Some(&(mut nonsense, _)) = modes.first()
    {
        nonsense.clock_khz = 1;
        modes.insert(0, (nonsense, true));
    }
    modes
}
