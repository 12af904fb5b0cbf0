//! A connector with a monitor on it, and what is asked of the planner for it.

use super::Shared;
use crate::{base::Event, drm::Hardware};
use headway_output_manager::{
    ConnectorId, FaultKind, Gamma, Head, Key, Mode, ModeRequest, Reason, Settings, Status,
    WantedState,
    internal::{CardPlan, Connector, FaultHistory, OutputProperties, PlannerInput, fallback_modes},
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
    /// Its `lit` is as it was last published.
    pub head: Head,
    /// The wish by which it is placed. That waits while a new monitor is being set up.
    pub placed: WantedState,
    /// The mode that the card shows.
    pub mode: Option<Mode>,
    /// Whether the compositor has its output already, for the first frame, while the card shows nothing.
    pub announced_early: bool,
    /// What the card took beside the mode.
    pub tuning: OutputProperties,
    pub gamma: Option<Gamma>,
    /// Whether the kernel has refused that table.
    pub gamma_is_refused: bool,
    pub certainty: Certainty,
    pub(super) health: FaultHistory,
    /// Whether the monitor, or its place on a virtual machine's host, has changed since it was set up.
    pub(super) needs_a_restart: bool,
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

fn is_off(wish: &WantedState) -> bool {
    wish.settings.enabled == Some(false) || wish.is_under_the_lid
}

impl Port {
    pub(super) fn new(head: Head, needs_a_restart: bool) -> Port {
        Port {
            head,
            placed: WantedState::default(),
            mode: None,
            announced_early: false,
            tuning: OutputProperties::default(),
            gamma: None,
            gamma_is_refused: false,
            certainty: Certainty::Connected,
            health: FaultHistory::default(),
            needs_a_restart,
            excuse: None,
        }
    }

    /// Gives the head the reason, the refused modes and the gamma size that follow from a plan.
    pub(super) fn describe_plan(
        &mut self,
        connector: ConnectorId,
        outcome: &CardPlan,
        hardware: &Hardware,
    ) {
        let reason = outcome.reasons.get(&connector).or(self.excuse.as_ref());
        self.head.reason = reason.cloned();
        if self.head.reason == Some(Reason::Pending) {
            return;
        }
        let pipeline = outcome.pipelines.get(&connector);
        let gamma_size =
            pipeline.and_then(|pipeline| hardware.gamma_sizes.get(&pipeline.route.crtc));
        self.head.gamma_size = gamma_size.copied().unwrap_or(0);
        self.head.refused_modes = outcome
            .refused_modes
            .get(&connector)
            .cloned()
            .unwrap_or_default();
    }

    pub fn forgive(&mut self) {
        self.health = FaultHistory::default();
    }

    pub(super) fn report(&self, symptom: FaultKind, shared: &mut Shared) {
        tracing::warn!("{}: {symptom}", self.head.name);
        shared.tell(Event::OutputFault {
            head: self.head.id,
            name: self.head.name.clone(),
            symptom,
        });
    }

    pub(super) fn tuning_for(&self, wish: &WantedState) -> OutputProperties {
        let mut tuning = OutputProperties::new(&wish.settings, &self.head).0;
        tuning.gamma = self.gamma.clone().filter(|_| !self.gamma_is_refused);
        tuning
    }

    /// Whether a wish differs from the present one in more than the keys named.
    pub fn differs_beyond(&self, wish: &WantedState, keys: &[Key]) -> bool {
        let rest = |wish: &WantedState| {
            let mut settings = wish.settings.clone();
            keys.iter().for_each(|key| settings.clear(*key));
            (settings, wish.is_under_the_lid)
        };
        rest(wish) != rest(&self.head.wish)
    }

    /// Whether a request cannot be judged without the kernel.
    pub fn needs_the_card(&self, asked: &Settings, wish: &WantedState) -> bool {
        let old = &self.head.wish;
        let Some(shown) = self.mode else {
            return !is_off(wish)
                && (asked.enabled == Some(true) || asked.mode.is_some() || is_off(old));
        };
        let names_a_mode = asked.mode.is_some() || wish.settings.mode != old.settings.mode;
        is_off(wish)
            || (names_a_mode && wish.mode(&self.head).or(self.head.preferred) != Some(shown))
            || wish.settings.mirror != old.settings.mirror
            || self.tuning_for(wish) != self.tuning_for(old)
            || (tunes(asked)
                && self
                    .head
                    .reason
                    .as_ref()
                    .is_some_and(Reason::drops_settings))
    }

    /// What a reconciliation asks for, if anything.
    pub(super) fn demand(
        &mut self,
        connector: &Connector,
        surest: Certainty,
    ) -> Option<PlannerInput> {
        let (wish, health) = (self.head.wish.clone(), self.health.clone());
        self.demand_for(connector, &wish, &health, surest)
    }

    /// What a request asks for. It gets the mode that it names or nothing, and lowers no other.
    pub(super) fn demand_in_request(
        &mut self,
        connector: &Connector,
        asked: &Settings,
        wish: &WantedState,
        surest: Certainty,
    ) -> Option<PlannerInput> {
        let is_named = asked.mode.is_some() || (asked.enabled == Some(true) && self.mode.is_none());
        let health = if is_named {
            FaultHistory::default()
        } else {
            self.health.clone()
        };
        let mut demand = self.demand_for(connector, wish, &health, surest)?;
        demand.required = is_named || self.mode.is_some();
        demand.pins_depth = asked.max_bpc.is_some();
        if asked.mode.is_some() {
            demand.modes.truncate(1);
        } else if let Some(shown) = self
            .mode
            .filter(|_| wish.settings.mode == self.head.wish.settings.mode)
        {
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
        wish: &WantedState,
        health: &FaultHistory,
        surest: Certainty,
    ) -> Option<PlannerInput> {
        let is_doubtful = self.certainty < surest && wish.settings.enabled.is_none();
        let missing = self
            .head
            .tiling
            .as_ref()
            .map(|tiling| tiling.missing())
            .filter(|count| *count > 0);
        let chosen = wish.mode(&self.head);
        self.excuse = match self.certainty {
            _ if self.head.non_desktop => Some(Reason::NonDesktop),
            _ if wish.is_under_the_lid => Some(Reason::LidClosed),
            _ if is_off(wish) => Some(Reason::Disabled),
            _ if missing.is_some() && self.head.modes.is_empty() && chosen.is_none() => {
                missing.map(Reason::TilesMissing)
            }
            Certainty::UnknownStatus if is_doubtful => Some(Reason::StatusUnknown),
            Certainty::Firmware if is_doubtful => Some(Reason::FirmwareCard),
            _ => health.given_up().map(Reason::Faulty),
        };
        if self.excuse.is_some() {
            return None;
        }

        let mut modes = fallback_modes(
            &self.head.modes,
            chosen.or_else(|| self.head.resolve(ModeRequest::Preferred)),
        );
        let gone = match wish.settings.mode {
            Some(ModeRequest::Listed(wanted)) if chosen.is_none() => {
                Some(Reason::mode_gone(wanted))
            }
            _ => None,
        };
        self.excuse = health
            .limit(&mut modes)
            .map(Reason::Faulty)
            .or(missing.map(Reason::TilesMissing))
            .or(gone);

        let mut demand = PlannerInput::new(
            connector.id,
            &self.head.name,
            connector.encoders.clone(),
            modes,
        );
        demand.pinned = chosen.is_some() && demand.modes.first() == chosen.as_ref();
        demand.max_bpc = self.tuning_for(wish).depth(connector);
        Some(demand)
    }
}

/// Whether a request names something that only the kernel can grant, beside the mode.
pub(super) fn tunes(asked: &Settings) -> bool {
    asked.keys().any(Key::is_a_kms_property)
}
