//! A connector with a monitor on it, and what is asked of the planner for it.

use super::Shared;
use crate::Event;
use headway_output_manager::{
    Change, Connector, Demand, Head, Health, Mode, Reason, Status, Symptom, Wish, ladder,
};

/// How sure it is that a port leads to a monitor of its own. Only the surest ports are lit unasked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Certainty {
    UnknownStatus,
    Firmware,
    Connected,
}

#[derive(Debug)]
pub(crate) struct Port {
    /// Its `lit` is filled in when the heads are published.
    pub head: Head,
    pub wish: Wish,
    /// The mode that the card shows.
    pub mode: Option<Mode>,
    pub certainty: Certainty,
    pub(super) socket: String,
    pub(super) health: Health,
    /// Whether another monitor was on the connector when it was last set up.
    pub(super) was_swapped: bool,
    /// What the plan in hand is not told: why the port is left out, or offers less than is wished.
    pub(super) excuse: Option<Reason>,
}

impl Certainty {
    pub(super) fn of(connector: &Connector, is_firmware: bool) -> Certainty {
        match connector.status {
            Status::Connected if is_firmware => Certainty::Firmware,
            Status::Connected => Certainty::Connected,
            _ => Certainty::UnknownStatus,
        }
    }
}

impl Port {
    pub fn forgive(&mut self) {
        self.health = Health::default();
    }

    pub(super) fn report(&self, symptom: Symptom, shared: &mut Shared) {
        tracing::warn!("{}: {symptom}", self.head.name);
        shared.tell(Event::OutputFault { head: self.head.name.clone(), symptom });
    }

    /// Whether a change cannot be judged without the kernel.
    pub fn needs_the_card(&self, change: &Change, wish: &Wish) -> bool {
        match self.mode {
            Some(mode) => change.enabled == Some(false) || (change.mode.is_some() && wish.mode != Some(mode)),
            None => change.enabled == Some(true) || (change.mode.is_some() && wish.enabled != Some(false)),
        }
    }

    /// What a reconciliation asks for, if anything.
    pub(super) fn demand(&mut self, connector: &Connector, surest: Certainty) -> Option<Demand> {
        let (wish, health) = (self.wish, self.health.clone());
        self.demand_for(connector, &wish, &health, surest)
    }

    /// What a request asks for. It gets the mode that it names or nothing, and lowers no other.
    pub(super) fn demand_in_request(
        &mut self,
        connector: &Connector,
        change: Option<&(Change, Wish)>,
        surest: Certainty,
    ) -> Option<Demand> {
        let named =
            change.filter(|(change, wish)| self.needs_the_card(change, wish) || change.mode.is_some());
        let mut demand = match named {
            Some((_, wish)) => self.demand_for(connector, wish, &Health::default(), surest)?,
            None => self.demand(connector, surest)?,
        };
        demand.required = named.is_some() || self.mode.is_some();
        if named.is_some_and(|(change, _)| change.mode.is_some()) {
            demand.modes.truncate(1);
        } else if let Some(shown) = self.mode {
            match demand.modes.iter().position(|mode| *mode == shown) {
                Some(rung) => demand.modes.truncate(rung + 1),
                None => demand.modes = vec![shown],
            }
            demand.pinned = false;
        }
        Some(demand)
    }

    fn demand_for(
        &mut self,
        connector: &Connector,
        wish: &Wish,
        health: &Health,
        surest: Certainty,
    ) -> Option<Demand> {
        let is_doubtful = self.certainty < surest && wish.enabled.is_none();
        self.excuse = match self.certainty {
            _ if self.head.non_desktop => Some(Reason::NonDesktop),
            _ if wish.enabled == Some(false) => Some(Reason::Disabled),
            Certainty::UnknownStatus if is_doubtful => Some(Reason::StatusUnknown),
            Certainty::Firmware if is_doubtful => Some(Reason::FirmwareCard),
            _ => health.given_up().map(Reason::Faulty),
        };
        if self.excuse.is_some() {
            return None;
        }

        let chosen = wish.available_mode(&self.head);
        let mut modes = ladder(&self.head.modes, chosen.or(self.head.preferred));
        let gone = wish.mode.filter(|_| chosen.is_none()).map(|wanted| Reason::ModeGone { wanted });
        self.excuse = health.limit(&mut modes).map(Reason::Faulty).or(gone);

        let mut demand = Demand::new(connector.id, &self.head.name, connector.encoders.clone(), modes);
        demand.pinned = chosen.is_some() && demand.modes.first() == chosen.as_ref();
        demand.max_bpc = connector.max_bpc;
        Some(demand)
    }
}
