//! Describes all the cards and connectors.

use crate::{Backend, BackendHandler, device::DeviceId};
use headway_output_manager::{internal::Connector, report::Report};

impl<D: BackendHandler> Backend<D> {
    /// All that is known, empty connectors included. This is what `headwayctl info` shows.
    pub fn report(&self) -> Report {
        let mut report = Report::default();
        report.cards = self
            .devices
            .values()
            .map(|device| device.describe_card())
            .collect();
        let describe = |(card, name, connector): (DeviceId, String, &Connector)| {
            Some(self.devices.get(&card)?.describe_output(
                &name,
                connector,
                self.heads(),
                self.is_paused,
            ))
        };
        report.outputs = self
            .named_connectors()
            .into_iter()
            .filter_map(describe)
            .collect();
        (report.paused, report.lid_closed) = (self.is_paused, self.policy.lid_is_closed());
        report.config = self
            .files
            .config
            .as_ref()
            .map(|path| path.display().to_string());
        report.config_error = self.files.config_error.as_ref().map(ToString::to_string);
        report.profile = self.policy.profile().map(String::from);
        #[cfg(feature = "protocols")]
        {
            report.events = self.protocols.history(self.clock.now());
        }
        report
    }

    /// Every connector under a name of its own, which is its head's if it has one.
    pub(crate) fn named_connectors(&self) -> Vec<(DeviceId, String, &Connector)> {
        let (mut taken, mut named) = (self.shared.names.clone(), Vec::new());
        for (id, device) in &self.devices {
            named.extend(
                device
                    .named_connectors(&mut taken)
                    .into_iter()
                    .map(|(name, connector)| (*id, name, connector)),
            );
        }
        named
    }
}
