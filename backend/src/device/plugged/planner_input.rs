//! What is asked of the planner for a connector.

use super::{DetectionRank, PluggedConnector, is_off};
use crate::device::HeadRequest;
use headway_output_manager::{
    ModeRequest, Reason, WantedState,
    internal::{Connector, FaultHistory, PlannerInput, Subsampling, fallback_modes},
};

impl PluggedConnector {
    /// In a reconciliation. `None` if it is to stay dark.
    pub(in crate::device) fn planner_input(
        &mut self,
        connector: &Connector,
        best_rank: DetectionRank,
    ) -> Option<PlannerInput> {
        let wanted = self.head.wish.clone();
        let faults = self.faults.clone();
        self.input_for(connector, &wanted, &faults, best_rank)
    }

    /// In a request, which gets the mode that it names or nothing, and lowers no other.
    pub(in crate::device) fn planner_input_in_request(
        &mut self,
        connector: &Connector,
        request: &HeadRequest,
        best_rank: DetectionRank,
    ) -> Option<PlannerInput> {
        let HeadRequest { named, wanted } = request;
        let is_named = named.mode.is_some() || (named.enabled == Some(true) && self.mode.is_none());
        let faults = if is_named {
            FaultHistory::default()
        } else {
            self.faults.clone()
        };
        let mut input = self.input_for(connector, wanted, &faults, best_rank)?;
        input.required = is_named || self.mode.is_some();
        input.pins_depth = named.max_bpc.is_some();
        if input.pins_depth {
            // The next reconciliation would give that depth up again, for the chroma's sake.
            let shown = Subsampling::of(&self.head.properties);
            input.subsamplings.retain(|step| Some(*step) <= shown);
        }
        if named.mode.is_some() {
            input.modes.truncate(1);
        } else if let Some(shown) = self.mode
            && wanted.settings.mode == self.head.wish.settings.mode
        {
            match input.modes.iter().position(|mode| *mode == shown) {
                Some(index) => input.modes.truncate(index + 1),
                None => input.modes = vec![shown],
            }
            input.pinned = false;
        }
        Some(input)
    }

    /// Why the last of those two left it out, or offered less than is wanted.
    pub(in crate::device) fn own_reason(&self) -> Option<&Reason> {
        self.own_reason.as_ref()
    }

    /// Leaves it for the next reconciliation.
    pub(in crate::device) fn hold_back(&mut self) {
        self.own_reason = Some(Reason::Pending);
    }

    fn input_for(
        &mut self,
        connector: &Connector,
        wanted: &WantedState,
        faults: &FaultHistory,
        best_rank: DetectionRank,
    ) -> Option<PlannerInput> {
        self.own_reason = self.reason_to_stay_dark(wanted, faults, best_rank);
        if self.own_reason.is_some() {
            return None;
        }

        let chosen = wanted.mode(&self.head);
        let first = chosen.or_else(|| self.head.default_mode());
        let mut modes = fallback_modes(&self.head.modes, first);
        if let Some(fault) = faults.limit(&mut modes) {
            self.own_reason = Some(Reason::Faulty(fault));
        } else if let Some(missing) = self.missing_tiles() {
            self.own_reason = Some(missing);
        } else if let (Some(ModeRequest::Listed(mode)), None) = (wanted.settings.mode, chosen) {
            self.own_reason = Some(Reason::mode_gone(mode));
        }

        let encoders = connector.encoders.clone();
        let mut input = PlannerInput::new(connector.id, &self.head.name, encoders, modes);
        input.pinned = chosen.is_some() && input.modes.first() == chosen.as_ref();
        input.max_bpc = self.properties_for(wanted).depth(connector);
        input.subsamplings = Subsampling::allowed(&wanted.settings, &self.head);
        input.was_lit = self.mode.is_some();
        Some(input)
    }

    fn reason_to_stay_dark(
        &self,
        wanted: &WantedState,
        faults: &FaultHistory,
        best_rank: DetectionRank,
    ) -> Option<Reason> {
        if self.head.non_desktop {
            return Some(Reason::NonDesktop);
        }
        if wanted.is_under_the_lid {
            return Some(Reason::LidClosed);
        }
        if is_off(wanted) {
            return Some(Reason::Disabled);
        }
        let has_no_mode = self.head.modes.is_empty() && wanted.mode(&self.head).is_none();
        if has_no_mode && let Some(missing) = self.missing_tiles() {
            return Some(missing);
        }
        let is_doubtful = self.rank < best_rank && wanted.settings.enabled.is_none();
        match self.rank {
            DetectionRank::UnknownStatus if is_doubtful => Some(Reason::StatusUnknown),
            DetectionRank::Firmware if is_doubtful => Some(Reason::FirmwareCard),
            _ => faults.given_up().map(Reason::Faulty),
        }
    }

    fn missing_tiles(&self) -> Option<Reason> {
        let count = self.head.tiling.as_ref()?.missing();
        (count > 0).then_some(Reason::TilesMissing(count))
    }
}
