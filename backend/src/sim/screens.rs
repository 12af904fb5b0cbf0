//! A simulation's monitors, as someone who sits in front of them sees them.

use super::{Simulation, lock, scanout::Scanout};
use crate::base::Error;
use headway_output_manager::{ConnectorId, Mode};
use rustix::event::{EventfdFlags, eventfd};
use std::{os::fd::OwnedFd, path::PathBuf, sync::Arc};

/// The size of a monitor that lists no mode.
const DEFAULT_SIZE: (u16, u16) = (1024, 768);

/// A connector of one of the simulation's cards.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ScreenId {
    pub card: PathBuf,
    pub connector: ConnectorId,
}

/// A monitor that is plugged in.
#[derive(Debug)]
pub(crate) struct Screen {
    pub id: ScreenId,
    /// The name of its connector.
    pub name: String,
    pub preferred_size: (u16, u16),
    /// `None` while it is dark or asleep.
    pub scanout: Option<Scanout>,
}

impl Simulation {
    /// Returns an eventfd that is written whenever [`screens`](Self::screens) may have changed.
    pub(crate) fn watch_screens(&self) -> Result<Arc<OwnedFd>, Error> {
        let bell = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)
            .map_err(Error::system("create an eventfd"))?;
        let bell = Arc::new(bell);
        *lock(&self.machine.screen_watcher) = Arc::downgrade(&bell);
        Ok(bell)
    }

    pub(crate) fn screens(&self) -> Vec<Screen> {
        let cards = lock(&self.seat).cards.clone();
        let mut screens = Vec::new();
        for card in cards {
            let state = card.state();
            for connector in state.connectors.values() {
                let Some(monitor) = &connector.monitor else {
                    continue;
                };
                screens.push(Screen {
                    id: ScreenId {
                        card: card.path(),
                        connector: ConnectorId(connector.id),
                    },
                    name: connector.name(),
                    preferred_size: monitor.modes.first().map_or(DEFAULT_SIZE, Mode::size),
                    scanout: Scanout::of(&state, connector),
                });
            }
        }
        screens
    }

    pub(crate) fn unplug_screen(&self, screen: &ScreenId) {
        let Some(card) = self.card_at(&screen.card) else {
            return;
        };
        let state = card.state();
        let mut connectors = state.connectors.iter();
        let found = connectors.find(|(_, connector)| connector.id == screen.connector.0);
        let index = found.map(|(index, _)| *index);
        drop(state);
        if let Some(index) = index {
            card.unplug(index);
        }
    }
}
