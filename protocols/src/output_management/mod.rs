//! wlr-output-management, versions 1 to 4.
//!
//! Tell the state about the heads with [`OutputManagementState::update`] after every change.
//! Clients' requests arrive at [`OutputManagementHandler::configure`].

mod announce;
mod configuration;

pub use configuration::Configuration;

use crate::{Own, Visibility, quota::Quota};
use announce::Manager;
use configuration::{ConfigurationData, HeadConfigurationData};
use headway_output_manager::{Head, HeadId, Mode};
use smithay::reexports::{
    wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
        zwlr_output_configuration_v1::ZwlrOutputConfigurationV1,
        zwlr_output_head_v1::ZwlrOutputHeadV1,
        zwlr_output_manager_v1::{self, ZwlrOutputManagerV1},
        zwlr_output_mode_v1::ZwlrOutputModeV1,
    },
    wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, backend::ClientId,
    },
};

const VERSION: u32 = 4;
const MAX_MANAGERS_PER_CLIENT: usize = 64;
const MAX_CONFIGURATIONS_PER_CLIENT: usize = 4096;

/// What a compositor implements to serve the protocol.
pub trait OutputManagementHandler:
    GlobalDispatch<ZwlrOutputManagerV1, Visibility>
    + Dispatch<ZwlrOutputManagerV1, Own>
    + Dispatch<ZwlrOutputHeadV1, HeadId>
    + Dispatch<ZwlrOutputModeV1, (HeadId, Mode)>
    + Dispatch<ZwlrOutputConfigurationV1, ConfigurationData>
    + Dispatch<ZwlrOutputConfigurationHeadV1, HeadConfigurationData>
    + 'static
{
    /// The protocol's state.
    fn output_management_state(&mut self) -> &mut OutputManagementState;

    /// A client wants a configuration tested or applied. It can be answered later.
    fn configure(&mut self, configuration: Configuration);
}

/// The heads as clients know them.
#[derive(Debug)]
pub struct OutputManagementState {
    display: DisplayHandle,
    serial: u32,
    heads: Vec<Head>,
    managers: Vec<Manager>,
    /// Managers that got `stop`. Their heads and modes outlive them, and count towards the quota.
    stopped: Vec<Manager>,
    manager_quota: Quota,
    configuration_quota: Quota,
}

impl OutputManagementState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: OutputManagementHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrOutputManagerV1, _>(VERSION, Visibility::new(filter));
        Self {
            display: display.clone(),
            serial: 1,
            heads: Vec::new(),
            managers: Vec::new(),
            stopped: Vec::new(),
            manager_quota: Quota::new(MAX_MANAGERS_PER_CLIENT),
            configuration_quota: Quota::new(MAX_CONFIGURATIONS_PER_CLIENT),
        }
    }

    /// Sends clients what differs from the last call. Headsets are left out.
    pub fn update<D: OutputManagementHandler>(&mut self, heads: &[Head]) {
        let heads: Vec<Head> = heads
            .iter()
            .filter(|head| !head.non_desktop)
            .map(as_clients_see_it)
            .collect();
        if heads == self.heads {
            return;
        }
        self.heads = heads;
        self.serial = self.serial.wrapping_add(1);
        for manager in &mut self.managers {
            manager.announce::<D>(&self.display, &self.heads, self.serial);
        }
    }

    /// The number of the state that clients were last told. See [`Configuration::serial`].
    pub fn serial(&self) -> u32 {
        self.serial
    }
}

/// Keeps only what the protocol sends, so that a change to anything else does not bump the serial.
fn as_clients_see_it(head: &Head) -> Head {
    let mut seen = Head::new(head.id, &head.name);
    seen.monitor = head.monitor.clone();
    seen.physical_size = head.physical_size;
    seen.preferred = head.preferred;
    seen.modes = head.modes.clone();
    // The protocol cannot tell a stereo mode from the 2D mode with the same timings, so a client
    // could pick one by mistake.
    seen.modes.retain(|mode| mode.stereo().is_none());
    seen.lit = head.lit;
    if let Some(lit) = &mut seen.lit {
        lit.is_asleep = false;
        lit.mirror = None;
    }
    seen
}

impl<D: OutputManagementHandler> GlobalDispatch<ZwlrOutputManagerV1, Visibility, D>
    for OutputManagementState
{
    fn bind(
        state: &mut D,
        display: &DisplayHandle,
        client: &Client,
        resource: New<ZwlrOutputManagerV1>,
        _: &Visibility,
        init: &mut DataInit<'_, D>,
    ) {
        let state = state.output_management_state();
        let resource = init.init(resource, Own);
        state.stopped.retain(Manager::has_objects);
        let Some(ticket) = state.manager_quota.take_or_disconnect(client, display) else {
            return;
        };
        let mut manager = Manager::new(resource, ticket);
        manager.announce::<D>(display, &state.heads, state.serial);
        state.managers.push(manager);
    }

    fn can_view(client: Client, visibility: &Visibility) -> bool {
        visibility.allows(&client)
    }
}

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputManagerV1, Own, D> for OutputManagementState {
    fn request(
        state: &mut D,
        client: &Client,
        manager: &ZwlrOutputManagerV1,
        request: zwlr_output_manager_v1::Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        match request {
            zwlr_output_manager_v1::Request::CreateConfiguration { id, serial } => {
                let ticket = state
                    .output_management_state()
                    .configuration_quota
                    .take_or_disconnect(client, display);
                init.init(id, ConfigurationData::new(serial, ticket));
            }
            zwlr_output_manager_v1::Request::Stop => {
                let OutputManagementState {
                    managers, stopped, ..
                } = state.output_management_state();
                stopped.extend(managers.extract_if(.., |other| other.resource == *manager));
                manager.finished();
            }
            _ => {}
        }
    }

    fn destroyed(state: &mut D, _: ClientId, manager: &ZwlrOutputManagerV1, _: &Own) {
        state
            .output_management_state()
            .managers
            .retain(|other| other.resource != *manager);
    }
}

inert!(OutputManagementState, OutputManagementHandler, ZwlrOutputHeadV1: HeadId);
inert!(OutputManagementState, OutputManagementHandler, ZwlrOutputModeV1: (HeadId, Mode));

#[doc(hidden)]
pub mod objects {
    pub use super::configuration::{ConfigurationData, HeadConfigurationData};
    pub use headway_output_manager::{HeadId, Mode};
    pub use smithay::reexports::wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
        zwlr_output_configuration_v1::ZwlrOutputConfigurationV1,
        zwlr_output_head_v1::ZwlrOutputHeadV1, zwlr_output_manager_v1::ZwlrOutputManagerV1,
        zwlr_output_mode_v1::ZwlrOutputModeV1,
    };
}

/// Hands wlr-output-management's requests to [`OutputManagementState`].
#[macro_export]
macro_rules! delegate_output_management {
    ($state:ty) => {
        $crate::__delegate!($state, output_management, OutputManagementState, [ZwlrOutputManagerV1: $crate::Visibility], [
            ZwlrOutputManagerV1: $crate::Own,
            ZwlrOutputHeadV1: HeadId,
            ZwlrOutputModeV1: (HeadId, Mode),
            ZwlrOutputConfigurationV1: ConfigurationData,
            ZwlrOutputConfigurationHeadV1: HeadConfigurationData
        ]);
    };
}
