//! A connector with a monitor on it: what it shows, and what is wanted of it.

mod color;
mod planner_input;

use super::{HeadRequest, Shared};
use crate::{
    base::{Error, Event},
    drm::Hardware,
};
use headway_output_manager::{
    ConnectorId, FaultKind, Gamma, Head, HeadState, Key, Mode, Reason, Status, Tiling, WantedState,
    internal::{CardPlan, Cause, Connector, FaultHistory, FullscreenContent, OutputProperties},
};
use std::time::Duration;

/// How sure it is that a connector leads to a monitor of its own. Only the surest are lit unasked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DetectionRank {
    UnknownStatus,
    Firmware,
    #[default]
    Connected,
}

impl DetectionRank {
    pub(super) fn of_connected(is_firmware: bool) -> DetectionRank {
        if is_firmware {
            DetectionRank::Firmware
        } else {
            DetectionRank::Connected
        }
    }
}

#[derive(Debug)]
pub(crate) struct PluggedConnector {
    /// Its `lit` is as it was last published.
    head: Head,
    rank: DetectionRank,
    /// The wanted state by which it is placed. That waits while a new monitor is being set up.
    placement: WantedState,
    /// The mode that the card shows.
    mode: Option<Mode>,
    /// What the card took beside the mode.
    properties: OutputProperties,
    /// Whether the compositor has its output already, for the first frame, while the card shows nothing.
    is_announced_early: bool,
    gamma: Option<Gamma>,
    is_gamma_refused: bool,
    /// Whether each CRTC that it could get has a gamma table that is fine enough for a calibration.
    has_fine_gamma: bool,
    /// What the compositor demands for now, in place of the setting.
    vrr_demand: Option<bool>,
    /// The mode in which the card has refused that demand.
    vrr_refused_in: Option<Mode>,
    fullscreen_content: FullscreenContent,
    faults: FaultHistory,
    /// Whether the monitor, or its place on a virtual machine's host, has changed since it was set up.
    needs_a_restart: bool,
    /// What the plan in hand is not told: why it is left out, or offers less than is wanted.
    own_reason: Option<Reason>,
}

fn is_off(wanted: &WantedState) -> bool {
    wanted.settings.enabled == Some(false) || wanted.is_under_the_lid
}

/// What it shows.
impl PluggedConnector {
    pub(super) fn new(mut head: Head, needs_a_restart: bool) -> PluggedConnector {
        head.reason = Some(Reason::Pending);
        PluggedConnector {
            head,
            rank: DetectionRank::Connected,
            placement: WantedState::default(),
            mode: None,
            properties: OutputProperties::default(),
            is_announced_early: false,
            gamma: None,
            is_gamma_refused: false,
            has_fine_gamma: false,
            vrr_demand: None,
            vrr_refused_in: None,
            fullscreen_content: FullscreenContent::default(),
            faults: FaultHistory::default(),
            needs_a_restart,
            own_reason: None,
        }
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    pub fn mode(&self) -> Option<Mode> {
        self.mode
    }

    pub(super) fn properties(&self) -> &OutputProperties {
        &self.properties
    }

    pub(super) fn rank(&self) -> DetectionRank {
        self.rank
    }

    /// Whether it waits for a reconciliation.
    pub fn is_pending(&self) -> bool {
        self.head.reason == Some(Reason::Pending)
    }

    /// Takes what a probe has found.
    pub(super) fn refresh(
        &mut self,
        connector: &Connector,
        tiling: Option<Tiling>,
        is_firmware: bool,
    ) {
        self.head.tiling = tiling;
        match &self.head.tiling {
            Some(tiling) => self.head.refresh(&tiling.merge(connector)),
            None => self.head.refresh(connector),
        }
        self.rank = match connector.status {
            Status::Connected => DetectionRank::of_connected(is_firmware),
            _ => DetectionRank::UnknownStatus,
        };
    }

    /// A commit has written one of the connector's properties.
    pub(super) fn refresh_properties(&mut self, connector: &Connector) {
        self.head.properties.clone_from(&connector.properties);
    }

    /// Takes what the card shows after a commit.
    pub(super) fn adopt(
        &mut self,
        connector: &Connector,
        plan: &CardPlan,
        properties: OutputProperties,
        hardware: &Hardware,
    ) {
        self.describe_plan(connector.id, plan, hardware);
        self.own_reason = None;
        // One that waits for its turn keeps its output, and so its windows.
        if self.is_pending() {
            return;
        }
        self.is_announced_early = false;
        self.mode = plan.mode(connector.id);
        if self.mode.is_none() {
            self.head.buffer_bits = 0;
        }
        self.head.best_depth = properties.depth(connector);
        self.head.color = properties.color.clone();
        self.properties = properties;
    }

    /// Gives the head the reason, the refused modes and the gamma size that follow from a plan.
    fn describe_plan(&mut self, connector: ConnectorId, plan: &CardPlan, hardware: &Hardware) {
        let reason = plan.reasons.get(&connector).or(self.own_reason.as_ref());
        self.head.reason = reason.cloned();
        if self.is_pending() {
            return;
        }
        let pipeline = plan.pipelines.get(&connector);
        let gamma_size =
            pipeline.and_then(|pipeline| hardware.gamma_sizes.get(&pipeline.route.crtc));
        self.head.gamma_size = gamma_size.copied().unwrap_or(0);
        let refused_modes = plan.refused_modes.get(&connector);
        self.head.refused_modes = refused_modes.cloned().unwrap_or_default();
    }

    /// Takes a dark monitor from the compositor, as its card is given up.
    pub(super) fn give_up(&mut self, cause: Cause) {
        if self.mode.is_some() || self.is_announced_early || self.is_pending() {
            self.head.reason = Some(Reason::card_given_up(cause));
        }
        self.mode = None;
        self.is_announced_early = false;
    }

    /// Whether it is dark for a cause that can pass with no hotplug event.
    pub(super) fn may_recover_unasked(&self) -> bool {
        self.mode.is_none()
            && matches!(
                self.head.reason,
                Some(Reason::NoModes | Reason::Refused { .. } | Reason::SetupFailed { .. })
            )
    }
}

/// Its place in the layout.
impl PluggedConnector {
    pub fn placement(&self) -> &WantedState {
        &self.placement
    }

    pub fn place_as_wanted(&mut self) {
        self.placement.clone_from(&self.head.wish);
    }

    pub fn set_state(&mut self, mut state: Option<HeadState>) {
        if let Some(state) = &mut state {
            state.vrr = self.properties.vrr;
            state.is_asleep = self.properties.is_asleep;
        }
        self.head.lit = state;
    }

    pub fn is_announced_early(&self) -> bool {
        self.is_announced_early
    }

    /// Whether the compositor may see this state ahead of the commit. An output that changes its mode
    /// or goes dark does so once the card has.
    pub fn may_preview(&self, state: &HeadState) -> bool {
        self.is_announced_early || self.mode == Some(state.mode)
    }

    pub(super) fn announce_early(
        &mut self,
        connector: ConnectorId,
        plan: &CardPlan,
        hardware: &Hardware,
    ) {
        self.is_announced_early = true;
        self.describe_plan(connector, plan, hardware);
    }

    pub(super) fn take_back_early_announcement(&mut self) {
        if self.is_announced_early {
            self.is_announced_early = false;
            self.head.reason = Some(Reason::Pending);
        }
    }
}

/// Its faults.
impl PluggedConnector {
    pub(super) fn faults(&self) -> &FaultHistory {
        &self.faults
    }

    pub(super) fn faults_mut(&mut self) -> &mut FaultHistory {
        &mut self.faults
    }

    pub(super) fn forgive(&mut self) {
        self.faults = FaultHistory::default();
    }

    pub(super) fn report(&self, fault: FaultKind, shared: &mut Shared) {
        tracing::warn!("{}: {fault}", self.head.name);
        shared.tell(Event::OutputFault {
            head: self.head.id,
            name: self.head.name.clone(),
            symptom: fault,
        });
    }

    pub(super) fn ask_for_a_restart(&mut self) {
        self.needs_a_restart = true;
    }

    pub(super) fn needs_a_power_cycle(&self) -> bool {
        self.needs_a_restart || self.faults.needs_power_cycle()
    }

    /// A commit has set it up anew. Returns whether another reconciliation has to follow.
    pub(super) fn restarted(&mut self, now: Duration) -> bool {
        self.needs_a_restart = false;
        self.faults.committed(now)
    }
}

/// What is wanted of it.
impl PluggedConnector {
    pub(super) fn set_wanted(&mut self, wanted: WantedState) {
        self.head.wish = wanted;
    }

    /// Whether a state differs from the one now wanted in more than the keys named.
    pub(super) fn differs_beyond(&self, wanted: &WantedState, keys: &[Key]) -> bool {
        let rest = |wanted: &WantedState| {
            let mut settings = wanted.settings.clone();
            for key in keys {
                settings.clear(*key);
            }
            (settings, wanted.is_under_the_lid, wanted.icc.clone())
        };
        rest(wanted) != rest(&self.head.wish)
    }

    /// Returns whether the table is new.
    pub(super) fn set_gamma(&mut self, gamma: Option<&Gamma>) -> bool {
        if self.gamma.as_ref() == gamma {
            return false;
        }
        self.gamma = gamma.cloned();
        self.is_gamma_refused = false;
        true
    }

    pub(super) fn note_gamma_sizes(&mut self, hardware: &Hardware) {
        let mut sizes = hardware.gamma_sizes.values();
        self.has_fine_gamma = sizes.all(|size| *size >= 256);
    }

    pub(super) fn gamma_refused(&mut self) {
        self.is_gamma_refused = true;
    }

    pub(super) fn takes_its_gamma(&self) -> bool {
        !self.is_gamma_refused && self.head.gamma_size > 0
    }

    /// Returns whether the demand is new.
    pub(super) fn demand_vrr(&mut self, is_on: Option<bool>) -> Result<bool, Error> {
        if is_on == Some(true) {
            let output = || self.head.name.clone();
            if !self.head.properties.is_vrr_capable() {
                return Err(Error::NoVrr { output: output() });
            }
            if self.vrr_refused_in.is_some() && self.vrr_refused_in == self.mode {
                return Err(Error::VrrRefused { output: output() });
            }
        }
        Ok(std::mem::replace(&mut self.vrr_demand, is_on) != is_on)
    }

    /// After a plan that has seen the demand. Returns whether the card has refused it.
    pub(super) fn drop_refused_vrr(&mut self) -> bool {
        let is_set_up = self.mode.is_some() && !self.is_pending() && !self.properties.is_asleep;
        let is_refused = is_set_up && self.vrr_demand == Some(true) && !self.properties.vrr;
        if is_refused {
            self.vrr_demand = None;
            self.vrr_refused_in = self.mode;
        }
        is_refused
    }

    pub(super) fn properties_for(&self, wanted: &WantedState) -> OutputProperties {
        let (mut properties, _) = OutputProperties::new(&wanted.settings, &self.head);
        if let Some(is_on) = self.vrr_demand {
            properties.vrr = is_on && self.head.properties.is_vrr_capable();
        }
        if !self.is_gamma_refused {
            properties.gamma.clone_from(&self.gamma);
        }
        if self.head.is_color_managed && properties.hdr.is_some() {
            properties.gamma = properties
                .gamma
                .map(|gamma| gamma.for_hdr(&properties.color));
        }
        if let Some(profile) = &wanted.icc {
            properties.use_icc(profile, self.has_fine_gamma && !self.is_gamma_refused);
        }
        properties
    }

    /// Whether a request cannot be judged without the kernel.
    pub fn needs_the_card(&self, request: &HeadRequest) -> bool {
        let HeadRequest { named, wanted } = request;
        let old = &self.head.wish;
        let Some(shown) = self.mode else {
            return !is_off(wanted)
                && (named.enabled == Some(true) || named.mode.is_some() || is_off(old));
        };
        let names_a_mode = named.mode.is_some() || wanted.settings.mode != old.settings.mode;
        let reason = self.head.reason.as_ref();
        is_off(wanted)
            || (names_a_mode && wanted.mode(&self.head).or(self.head.default_mode()) != Some(shown))
            || wanted.settings.mirror != old.settings.mirror
            || self.properties_for(wanted) != self.properties_for(old)
            || (request.names_a_property() && reason.is_some_and(Reason::drops_settings))
    }

    /// Power can wait while the session is paused, and a wake that is refused would be lost.
    pub fn can_wait_for_the_resume(&self, request: &HeadRequest) -> bool {
        let can_wait = [Key::Power, Key::Position, Key::Scale, Key::Transform];
        !request.names_mode_or_enabled() && !self.differs_beyond(&request.wanted, &can_wait)
    }

    /// Every card has met a request.
    pub(super) fn keep_request(&mut self, request: &HeadRequest, card_took_part: bool) {
        self.placement = request.wanted.clone();
        if card_took_part {
            self.head.wish = request.wanted.clone();
        }
        if request.names_mode_or_enabled() {
            self.forgive();
        }
    }
}
