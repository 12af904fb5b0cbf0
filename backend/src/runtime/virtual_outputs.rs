//! Keeps the virtual card's connectors in step with the outputs that are asked for.

use super::{Compositor, Runtime};
use crate::{
    base::{Error, Event},
    device::{Device, DeviceId, Devices},
    drm::VirtualCard,
};
use headway_output_manager::{
    BadVirtualOutput, Config, VirtualOutput,
    internal::{ProbeSet, VirtualOutputList},
    report::Report,
};
use std::sync::Arc;

#[derive(Debug, Default)]
pub(super) struct VirtualOutputs {
    list: VirtualOutputList,
    /// The one whose outputs are in the list. `None` until the cards' connectors are known.
    config: Option<Arc<Config>>,
    /// Why some of its outputs are not.
    errors: Vec<String>,
    /// Beside real cards, it is opened for the first output.
    card: Option<(DeviceId, Arc<VirtualCard>)>,
    /// Whether the card has yet to follow the list.
    has_changed: bool,
}

impl VirtualOutputs {
    /// At the start, the connectors have the first claim to their names, so their probes come first.
    pub fn is_starting(&self) -> bool {
        self.config.is_none()
    }

    /// Whether the card has every change.
    #[cfg(feature = "protocols")]
    pub fn are_handed_over(&self) -> bool {
        !self.has_changed
    }

    pub fn describe(&self, report: &mut Report) {
        report.virtual_errors.clone_from(&self.errors);
    }
}

impl<D: Compositor> Runtime<D> {
    pub fn add_virtual_output(&mut self, output: VirtualOutput) -> Result<(), Error> {
        let mut list = self.virtual_outputs.list.clone();
        list.add(output, &self.connector_names())?;
        self.open_virtual_card()?;
        self.virtual_outputs.list = list;
        self.virtual_outputs.has_changed = true;
        self.wake();
        Ok(())
    }

    pub fn remove_virtual_output(&mut self, name: &str) -> Result<(), Error> {
        let own = &mut self.virtual_outputs;
        own.list.remove(name)?;
        own.has_changed = own.card.is_some();
        self.wake();
        Ok(())
    }

    pub(super) fn open_virtual_card(&mut self) -> Result<(), Error> {
        if self.virtual_outputs.card.is_none() {
            let session = &mut self.session;
            let card = session.open_virtual_card(&mut self.devices, &mut self.shared)?;
            self.virtual_outputs.card = Some(card);
        }
        Ok(())
    }

    /// Those of the other cards, empty ones too.
    fn connector_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (_, name, connector) in self.devices.named_connectors(&self.shared) {
            if connector.virtual_name.is_none() {
                names.push(name);
            }
        }
        names
    }

    pub(super) fn advance_virtual_outputs(&mut self) {
        if self.virtual_outputs.is_starting() && !are_connectors_known(&self.devices) {
            return;
        }
        let config = self.wanted.config();
        let followed = self.virtual_outputs.config.as_ref();
        if followed.is_none_or(|followed| !Arc::ptr_eq(followed, config)) {
            self.follow_config(config.clone());
        }
        if self.can_hand_over_virtual_outputs() {
            self.hand_over_virtual_outputs();
        }
    }

    fn follow_config(&mut self, config: Arc<Config>) {
        let connectors = self.connector_names();
        let own = &mut self.virtual_outputs;
        let mut left_out: Vec<BadVirtualOutput> = Vec::new();
        if own.is_starting() {
            left_out = own.list.give_way_to(&connectors);
            for output in self.session.host().virtual_outputs() {
                left_out.extend(own.list.add(output, &connectors).err());
            }
        }
        left_out.extend(own.list.configure(config.virtual_outputs(), &connectors));
        own.config = Some(config);

        let mut errors: Vec<Error> = left_out.into_iter().map(Error::from).collect();
        if own.list.outputs().next().is_some() {
            errors.extend(self.open_virtual_card().err());
        }
        let own = &mut self.virtual_outputs;
        own.has_changed = own.card.is_some();
        own.errors = errors.iter().map(Error::to_string).collect();
        for error in errors {
            tracing::warn!("a virtual output is left out: {error}");
            self.shared.tell(Event::VirtualOutputRefused(error));
        }
    }

    /// Only between reconciliations, so that no connector goes from under a plan.
    pub(super) fn can_hand_over_virtual_outputs(&self) -> bool {
        let own = &self.virtual_outputs;
        if !own.has_changed || own.is_starting() || self.requests.is_under_way() {
            return false;
        }
        let device = own.card.as_ref().and_then(|(id, _)| self.devices.get(*id));
        device.is_some_and(Device::is_idle)
    }

    fn hand_over_virtual_outputs(&mut self) {
        let own = &mut self.virtual_outputs;
        let now = self.shared.now();
        if let Some((id, card)) = &own.card
            && let Some(device) = self.devices.get_mut(*id)
        {
            card.set_outputs(own.list.outputs());
            own.has_changed = false;
            device.hotplug(ProbeSet::all(), now);
            // No burst of uevents is to be waited out. At the start, the other cards wait for this probe.
            device.reconcile_at(now);
            device.probe_if_due(now);
        }
    }
}

fn are_connectors_known(devices: &Devices) -> bool {
    let mut cards = devices.values().filter(|device| !device.is_virtual());
    cards.all(Device::has_been_probed)
}
