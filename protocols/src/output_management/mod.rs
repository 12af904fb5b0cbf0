//! wlr-output-management, versions 1 to 4.
//!
//! Tell the state about the heads with [`OutputManagementState::update`] after every change.
//! Clients' requests arrive at [`OutputManagementHandler::configure`].

mod announce;
mod configuration;

pub use configuration::{Configuration, ConfigurationData, HeadConfigurationData};

use crate::Visibility;
use announce::Manager;
use headway_output_manager::{Head, HeadId, Mode};
use smithay::reexports::{
    wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
        zwlr_output_configuration_v1::ZwlrOutputConfigurationV1,
        zwlr_output_head_v1::{self, ZwlrOutputHeadV1},
        zwlr_output_manager_v1::{self, ZwlrOutputManagerV1},
        zwlr_output_mode_v1::{self, ZwlrOutputModeV1},
    },
    wayland_server::{Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, backend::ClientId},
};

const VERSION: u32 = 4;

/// What a compositor implements to serve the protocol.
pub trait OutputManagementHandler:
    GlobalDispatch<ZwlrOutputManagerV1, Visibility>
    + Dispatch<ZwlrOutputManagerV1, ()>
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
}

impl OutputManagementState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: OutputManagementHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrOutputManagerV1, _>(VERSION, Visibility(Box::new(filter)));
        Self { display: display.clone(), serial: 1, heads: Vec::new(), managers: Vec::new() }
    }

    /// Sends clients what differs from the last call. Headsets are left out.
    pub fn update<D: OutputManagementHandler>(&mut self, heads: &[Head]) {
        let mut heads: Vec<Head> = heads.iter().filter(|head| !head.non_desktop).cloned().collect();
        // Clients never see a reason, so a new one must not make their view stale.
        heads.iter_mut().for_each(|head| head.reason = None);
        if heads == self.heads {
            return;
        }
        self.heads = heads;
        self.serial = self.serial.wrapping_add(1);
        for manager in &mut self.managers {
            manager.announce::<D>(&self.display, &self.heads, self.serial);
        }
    }

    /// Whether the heads are still as they were when the client made `configuration`.
    pub fn is_current(&self, configuration: &Configuration) -> bool {
        configuration.serial == self.serial
    }
}

impl<D: OutputManagementHandler> GlobalDispatch<ZwlrOutputManagerV1, Visibility, D>
    for OutputManagementState
{
    fn bind(
        state: &mut D,
        display: &DisplayHandle,
        _: &Client,
        resource: New<ZwlrOutputManagerV1>,
        _: &Visibility,
        init: &mut DataInit<'_, D>,
    ) {
        let state = state.output_management_state();
        let mut manager = Manager::new(init.init(resource, ()));
        manager.announce::<D>(display, &state.heads, state.serial);
        state.managers.push(manager);
    }

    fn can_view(client: Client, visibility: &Visibility) -> bool {
        visibility.0(&client)
    }
}

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputManagerV1, (), D> for OutputManagementState {
    fn request(
        state: &mut D,
        _: &Client,
        manager: &ZwlrOutputManagerV1,
        request: zwlr_output_manager_v1::Request,
        _: &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        match request {
            zwlr_output_manager_v1::Request::CreateConfiguration { id, serial } => {
                init.init(id, ConfigurationData::new(serial));
            }
            zwlr_output_manager_v1::Request::Stop => {
                state.output_management_state().managers.retain(|other| other.resource != *manager);
                manager.finished();
            }
            _ => {}
        }
    }

    fn destroyed(state: &mut D, _: ClientId, manager: &ZwlrOutputManagerV1, _: &()) {
        state.output_management_state().managers.retain(|other| other.resource != *manager);
    }
}

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputHeadV1, HeadId, D> for OutputManagementState {
    fn request(
        _: &mut D,
        _: &Client,
        _: &ZwlrOutputHeadV1,
        _release: zwlr_output_head_v1::Request,
        _: &HeadId,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
    }
}

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputModeV1, (HeadId, Mode), D> for OutputManagementState {
    fn request(
        _: &mut D,
        _: &Client,
        _: &ZwlrOutputModeV1,
        _release: zwlr_output_mode_v1::Request,
        _: &(HeadId, Mode),
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::{ConfigurationData, HeadConfigurationData};
    pub use headway_output_manager::{HeadId, Mode};
    pub use smithay::reexports::wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
        zwlr_output_configuration_v1::ZwlrOutputConfigurationV1, zwlr_output_head_v1::ZwlrOutputHeadV1,
        zwlr_output_manager_v1::ZwlrOutputManagerV1, zwlr_output_mode_v1::ZwlrOutputModeV1,
    };
}

/// Hands wlr-output-management's requests to [`OutputManagementState`].
#[macro_export]
macro_rules! delegate_output_management {
    ($state:ty) => {
        const _: () = {
            use $crate::output_management::{OutputManagementState as Server, objects as o};
            use $crate::wayland_server::{delegate_dispatch, delegate_global_dispatch};
            delegate_global_dispatch!($state: [o::ZwlrOutputManagerV1: $crate::Visibility] => Server);
            delegate_dispatch!($state: [o::ZwlrOutputManagerV1: ()] => Server);
            delegate_dispatch!($state: [o::ZwlrOutputHeadV1: o::HeadId] => Server);
            delegate_dispatch!($state: [o::ZwlrOutputModeV1: (o::HeadId, o::Mode)] => Server);
            delegate_dispatch!($state: [o::ZwlrOutputConfigurationV1: o::ConfigurationData] => Server);
            delegate_dispatch!($state: [o::ZwlrOutputConfigurationHeadV1: o::HeadConfigurationData] => Server);
        };
    };
}
