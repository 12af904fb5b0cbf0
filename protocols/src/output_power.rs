//! wlr-output-power-management. Any number of clients may control one output.
//!
//! Call [`OutputPowerState::update`] whenever an output's power changes or an output goes.

use crate::{
    Own, Visibility,
    quota::{Quota, Ticket},
};
use objects::*;
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::output_power_management::v1::server::{
            zwlr_output_power_manager_v1 as manager,
            zwlr_output_power_v1::{Error, Mode, Request},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, Resource, WEnum,
            backend::ClientId,
        },
    },
};

const MAX_CONTROLS_PER_CLIENT: usize = 1024;

/// What a compositor implements to serve the protocol.
pub trait OutputPowerHandler:
    GlobalDispatch<ZwlrOutputPowerManagerV1, Visibility>
    + Dispatch<ZwlrOutputPowerManagerV1, Own>
    + Dispatch<ZwlrOutputPowerV1, Own>
    + 'static
{
    /// The protocol's state.
    fn output_power_state(&mut self) -> &mut OutputPowerState;

    /// Whether an output is awake. `None` if it has gone.
    fn is_powered(&mut self, output: &Output) -> Option<bool>;

    /// A client wants an output woken or put to sleep.
    fn set_power(&mut self, output: &Output, is_on: bool);
}

#[derive(Debug)]
struct Control {
    resource: ZwlrOutputPowerV1,
    output: WeakOutput,
    told: Option<bool>,
    _ticket: Ticket,
}

impl Control {
    /// Returns whether the control lives on.
    fn tell(&mut self, is_on: Option<bool>) -> bool {
        match is_on {
            Some(is_on) if self.told.replace(is_on) == Some(is_on) => {}
            Some(is_on) => self.resource.mode(if is_on { Mode::On } else { Mode::Off }),
            None => self.resource.failed(),
        }
        is_on.is_some()
    }
}

/// The clients' controls.
#[derive(Debug)]
pub struct OutputPowerState {
    controls: Vec<Control>,
    quota: Quota,
}

impl OutputPowerState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: OutputPowerHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrOutputPowerManagerV1, _>(1, Visibility::new(filter));
        OutputPowerState {
            controls: Vec::new(),
            quota: Quota::new(MAX_CONTROLS_PER_CLIENT),
        }
    }

    /// Sends clients what has changed. `is_powered` answers as [`OutputPowerHandler::is_powered`].
    pub fn update(&mut self, is_powered: impl Fn(&Output) -> Option<bool>) {
        self.controls.retain_mut(|control| {
            control.tell(
                control
                    .output
                    .upgrade()
                    .and_then(|output| is_powered(&output)),
            )
        });
    }
}

global!(
    OutputPowerState,
    OutputPowerHandler,
    ZwlrOutputPowerManagerV1
);

impl<D: OutputPowerHandler> Dispatch<ZwlrOutputPowerManagerV1, Own, D> for OutputPowerState {
    fn request(
        state: &mut D,
        client: &Client,
        _: &ZwlrOutputPowerManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetOutputPower { id, output } = request else {
            return;
        };
        let (resource, output) = (init.init(id, Own), Output::from_resource(&output));
        let Some((output, ticket)) = output.zip(state.output_power_state().quota.take(client))
        else {
            return resource.failed();
        };
        let mut control = Control {
            resource,
            output: output.downgrade(),
            told: None,
            _ticket: ticket,
        };
        if control.tell(state.is_powered(&output)) {
            state.output_power_state().controls.push(control);
        }
    }
}

impl<D: OutputPowerHandler> Dispatch<ZwlrOutputPowerV1, Own, D> for OutputPowerState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ZwlrOutputPowerV1,
        request: Request,
        _: &Own,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let control = state
            .output_power_state()
            .controls
            .iter()
            .find(|control| control.resource == *resource);
        match (
            request,
            control.and_then(|control| control.output.upgrade()),
        ) {
            (
                Request::SetMode {
                    mode: WEnum::Unknown(_),
                },
                _,
            ) => resource.post_error(Error::InvalidMode, "the mode is not 0 or 1"),
            (Request::SetMode { mode }, Some(output)) => {
                state.set_power(&output, mode == WEnum::Value(Mode::On))
            }
            _ => {}
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &ZwlrOutputPowerV1, _: &Own) {
        state
            .output_power_state()
            .controls
            .retain(|control| control.resource != *resource);
    }
}

#[doc(hidden)]
pub mod objects {
    pub use smithay::reexports::wayland_protocols_wlr::output_power_management::v1::server::{
        zwlr_output_power_manager_v1::ZwlrOutputPowerManagerV1,
        zwlr_output_power_v1::ZwlrOutputPowerV1,
    };
}

/// Hands wlr-output-power-management's requests to [`OutputPowerState`].
#[macro_export]
macro_rules! delegate_output_power {
    ($state:ty) => {
        $crate::__delegate!($state, output_power, OutputPowerState,
            [ZwlrOutputPowerManagerV1: $crate::Visibility], [ZwlrOutputPowerManagerV1: $crate::Own, ZwlrOutputPowerV1: $crate::Own]);
    };
}
