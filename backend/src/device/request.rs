//! One card's part in a request to change the layout.

use super::{Connectors, DetectionRank};
use headway_output_manager::{
    ConnectorId, HeadId, Key, Reason, Refusal, Settings, WantedState,
    internal::{CardPlan, PlannerInput},
};
use std::collections::{BTreeMap, BTreeSet};

/// What a request means for each head of every card.
pub(crate) type Requested = BTreeMap<HeadId, HeadRequest>;

#[derive(Debug)]
pub(crate) struct HeadRequest {
    /// The settings that the request names.
    pub named: Settings,
    /// What is wanted if it succeeds.
    pub wanted: WantedState,
}

impl HeadRequest {
    /// Whether it names something that only the kernel can grant, beside the mode.
    pub(super) fn names_a_property(&self) -> bool {
        self.named.keys().any(Key::is_a_kms_property)
    }

    pub(super) fn names_mode_or_enabled(&self) -> bool {
        self.named.mode.is_some() || self.named.enabled.is_some()
    }
}

/// What a plan must achieve for the request, and the first reason why the card cannot.
#[derive(Debug, Default)]
pub(super) struct RequestPart {
    must_be_lit: BTreeSet<ConnectorId>,
    must_take_settings: BTreeSet<ConnectorId>,
    refusal: Option<Refusal>,
}

impl RequestPart {
    /// Returns what to ask of the planner, unless the request is refused already.
    pub fn begin(
        &mut self,
        requested: &Requested,
        connectors: &mut Connectors,
        best_rank: DetectionRank,
    ) -> Option<Vec<PlannerInput>> {
        let mut inputs = Vec::new();
        for (connector, plugged) in connectors.plugged_mut() {
            let Some(request) = requested.get(&plugged.head().id) else {
                continue;
            };
            if let Some(input) = plugged.planner_input_in_request(connector, request, best_rank) {
                if input.required {
                    self.must_be_lit.insert(connector.id);
                }
                inputs.push(input);
            } else if request.named.enabled == Some(true)
                && let Some(reason) = plugged.own_reason()
            {
                self.refuse(Refusal::cannot_light(&plugged.head().name, reason.clone()));
                return None;
            }
            let changes_the_mode = request.named.mode.is_some();
            if request.names_a_property()
                || (changes_the_mode && plugged.properties().has_settings())
            {
                self.must_take_settings.insert(connector.id);
            }
        }
        Some(inputs)
    }

    /// Returns whether a plan meets the request.
    pub fn judge(&mut self, plan: &CardPlan, connectors: &Connectors) -> bool {
        for (id, reason) in &plan.reasons {
            let is_unmet = match reason {
                Reason::SettingsRefused(_) | Reason::SettingsFailed(_) => {
                    self.must_take_settings.contains(id)
                }
                _ => self.must_be_lit.contains(id) && !plan.pipelines.contains_key(id),
            };
            if is_unmet {
                let plugged = connectors.get_plugged(*id);
                let name = plugged.map_or("", |plugged| plugged.head().name.as_str());
                self.refuse(Refusal::cannot_light(name, reason.clone()));
                return false;
            }
        }
        true
    }

    pub fn refuse(&mut self, refusal: Refusal) {
        self.refusal.get_or_insert(refusal);
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }
}
