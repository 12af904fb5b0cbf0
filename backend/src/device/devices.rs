//! All the cards that are driven, and the few rules that span them.

use super::{DetectionRank, Device, DeviceId, PluggedConnector, Shared};
use crate::{render::CardRenderer, scanout::Surface};
use headway_output_manager::{Head, HeadId, internal::Connector};
use smithay::output::Output;
use std::{collections::BTreeMap, path::Path, time::Duration};

#[derive(Debug, Default)]
pub(crate) struct Devices {
    by_id: BTreeMap<DeviceId, Device>,
    /// That of the surest connector on any card.
    best_rank: DetectionRank,
    /// Whether each of the first cards has had its first reconciliation.
    is_ready: bool,
    have_cards_changed: bool,
}

impl Devices {
    pub fn insert(&mut self, id: DeviceId, device: Device) {
        self.by_id.insert(id, device);
        self.have_cards_changed = true;
    }

    pub fn remove(&mut self, id: DeviceId) -> Option<Device> {
        self.have_cards_changed = true;
        self.by_id.remove(&id)
    }

    pub fn replace_renderer(&mut self, id: DeviceId, renderer: CardRenderer, now: Duration) {
        if let Some(device) = self.by_id.get_mut(&id) {
            device.replace_renderer(renderer, now);
            self.have_cards_changed = true;
        }
    }

    /// Whether a card has come, gone or taken another renderer since the last call.
    pub fn take_cards_changed(&mut self) -> bool {
        std::mem::take(&mut self.have_cards_changed)
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    pub fn get(&self, id: DeviceId) -> Option<&Device> {
        self.by_id.get(&id)
    }

    pub fn get_mut(&mut self, id: DeviceId) -> Option<&mut Device> {
        self.by_id.get_mut(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (DeviceId, &Device)> {
        self.by_id.iter().map(|(id, device)| (*id, device))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (DeviceId, &mut Device)> {
        self.by_id.iter_mut().map(|(id, device)| (*id, device))
    }

    pub fn values(&self) -> impl Iterator<Item = &Device> {
        self.by_id.values()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Device> {
        self.by_id.values_mut()
    }

    /// For a walk over the cards that calls the compositor, and so can hold no borrow.
    pub fn id_after(&self, previous: Option<DeviceId>) -> Option<DeviceId> {
        self.by_id.keys().copied().find(|id| Some(*id) > previous)
    }

    pub fn card_at(&self, path: &Path) -> Option<DeviceId> {
        let (id, _) = self.iter().find(|(_, device)| device.path() == path)?;
        Some(id)
    }

    pub fn card_of(&self, head: HeadId) -> Option<DeviceId> {
        let has_it = |device: &Device| device.connectors().find_head(head).is_some();
        let (id, _) = self.iter().find(|(_, device)| has_it(device))?;
        Some(id)
    }

    /// The card whose GPU renders for all.
    pub fn render_card(&self) -> Option<&Device> {
        self.values()
            .find(|device| device.renderer().can_render_for_others())
    }

    /// The renderer that the compositor may borrow: the render card's, or else the first card's.
    pub fn main_renderer(&self) -> Option<&CardRenderer> {
        let device = self.render_card().or_else(|| self.values().next())?;
        Some(device.renderer())
    }

    /// The card that clients are told to use: the render card, or else the first real one.
    pub fn main_card(&self) -> Option<(DeviceId, &Device)> {
        self.iter()
            .filter(|(_, device)| device.open_card().gpu.is_some())
            .min_by_key(|(_, device)| !device.renderer().can_render_for_others())
    }

    pub fn plugged(&self) -> impl Iterator<Item = &PluggedConnector> {
        self.values()
            .flat_map(|device| device.connectors().plugged())
            .map(|(_, plugged)| plugged)
    }

    pub fn plugged_mut(&mut self) -> impl Iterator<Item = &mut PluggedConnector> {
        self.values_mut()
            .flat_map(|device| device.state.connectors.plugged_mut())
            .map(|(_, plugged)| plugged)
    }

    /// As they are, and not as they were last published.
    pub fn heads(&self) -> Vec<&Head> {
        self.plugged().map(PluggedConnector::head).collect()
    }

    /// Every connector but those for writeback, under a name of its own: its head's if it has one.
    pub fn named_connectors(&self, shared: &Shared) -> Vec<(DeviceId, String, &Connector)> {
        let mut names = shared.head_names().clone();
        let mut named = Vec::new();
        for (id, device) in self.iter() {
            for connector in device.connectors().all() {
                if connector.kind.is_writeback() {
                    continue;
                }
                let name = match device.connectors().get_plugged(connector.id) {
                    Some(plugged) => plugged.head().name.clone(),
                    None => names.claim(connector),
                };
                named.push((id, name, connector));
            }
        }
        named
    }

    pub fn surfaces_mut(&mut self) -> impl Iterator<Item = &mut Surface> {
        self.values_mut()
            .flat_map(|device| device.state.surfaces.values_mut())
    }

    fn surfaces(&self) -> impl Iterator<Item = &Surface> {
        self.values().flat_map(|device| device.surfaces().values())
    }

    /// The surface of an output's own monitor, unless that is being set up.
    pub fn own_surface(&self, output: &Output) -> Option<&Surface> {
        self.surfaces()
            .find(|surface| surface.own_output() == Some(output))
    }

    /// The surface that draws an output's own frames, unless the output sleeps or is being set up.
    pub fn drawing_surface(&self, output: &Output) -> Option<&Surface> {
        self.surfaces()
            .find(|surface| surface.own_output() == Some(output) && !surface.is_asleep())
    }

    pub fn is_drawing(&self, output: &Output) -> bool {
        self.drawing_surface(output).is_some()
    }

    /// Whether any monitor may still show a frame that was begun before this token was given out.
    pub fn may_show_a_frame_before(&self, token: u64) -> bool {
        self.values()
            .any(|device| device.reconciler.may_show_a_first_frame())
            || self
                .surfaces()
                .any(|surface| surface.may_show_a_frame_before(token))
    }

    pub fn are_idle(&self) -> bool {
        self.values().all(Device::is_idle)
    }

    /// Those that the seat can take away.
    pub fn on_the_seat_mut(&mut self) -> impl Iterator<Item = &mut Device> {
        self.values_mut().filter(|device| !device.is_virtual())
    }

    /// Whether each card that can be used at present is idle.
    pub fn are_idle_or_paused(&self, is_paused: bool) -> bool {
        self.values()
            .all(|device| device.is_idle() || (is_paused && !device.is_virtual()))
    }

    /// Whether some outputs are about to change, so that it is too early to move any.
    pub fn has_unapplied_changes(&self) -> bool {
        self.values()
            .any(|device| device.reconciler.has_unapplied_changes(&device.state))
    }

    pub fn frame_deadline(&self) -> Option<Duration> {
        self.values().filter_map(Device::frame_deadline).min()
    }

    /// When something other than a frame is next due.
    pub fn deadline(&self, may_probe: impl Fn(&Device) -> bool) -> Option<Duration> {
        self.values()
            .flat_map(|device| {
                [
                    device.reconciler.deadline(&device.state, may_probe(device)),
                    device.fullscreen_content_deadline(),
                ]
            })
            .flatten()
            .min()
    }

    pub fn best_rank(&self) -> DetectionRank {
        self.best_rank
    }

    /// A doubtful connector lights only while no card has a surer one.
    pub fn update_best_rank(&mut self, now: Duration) {
        let best_rank = self.values().filter_map(Device::best_rank).max();
        let best_rank = best_rank.unwrap_or(DetectionRank::UnknownStatus);
        if best_rank == self.best_rank {
            return;
        }
        self.best_rank = best_rank;
        for device in self.values_mut() {
            if device.connectors().has_doubtful() {
                device.reconcile_at(now);
            }
        }
    }

    /// Starts a plan on each card whose probe has just ended.
    pub fn plan_probed_cards(&mut self) {
        // At the start, which layout is wanted depends on the monitors of all cards.
        let is_in_first_probe =
            |device: &Device| device.reconciler.is_in_first_probe(&device.state);
        if !self.is_ready && self.values().any(is_in_first_probe) {
            return;
        }
        for Device { state, reconciler } in self.by_id.values_mut() {
            reconciler.plan_if_probed(state, self.best_rank);
        }
    }

    pub fn plan_gamma_and_vrr(&mut self) {
        for Device { state, reconciler } in self.by_id.values_mut() {
            reconciler.plan_gamma_and_vrr(state, self.best_rank);
        }
    }

    /// True once, when each of the first cards has lit what it can.
    pub fn has_just_become_ready(&mut self) -> bool {
        let has_started = |device: &Device| device.reconciler.has_reconciled_once();
        if self.is_ready || !self.values().all(has_started) {
            return false;
        }
        self.is_ready = true;
        true
    }
}
