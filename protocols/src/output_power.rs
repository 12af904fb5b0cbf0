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
    last_sent: Option<bool>,
    _ticket: Ticket,
}

impl Control {
    /// Sends the mode if it has changed, or `failed` if the output has gone. Returns whether the
    /// control is still valid.
    fn send_mode(&mut self, is_on: Option<bool>) -> bool {
        let Some(is_on) = is_on else {
            self.resource.failed();
            return false;
        };
        if self.last_sent != Some(is_on) {
            self.last_sent = Some(is_on);
            self.resource.mode(if is_on { Mode::On } else { Mode::Off });
        }
        true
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
            let is_on = control
                .output
                .upgrade()
                .and_then(|output| is_powered(&output));
            control.send_mode(is_on)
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
        let resource = init.init(id, Own);
        let Some(output) = Output::from_resource(&output) else {
            resource.failed();
            return;
        };
        let Some(ticket) = state.output_power_state().quota.take(client) else {
            resource.failed();
            return;
        };
        let mut control = Control {
            resource,
            output: output.downgrade(),
            last_sent: None,
            _ticket: ticket,
        };
        if control.send_mode(state.is_powered(&output)) {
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
        let Request::SetMode { mode } = request else {
            return;
        };
        let WEnum::Value(mode) = mode else {
            resource.post_error(Error::InvalidMode, "the mode is not 0 or 1");
            return;
        };
        let controls = &state.output_power_state().controls;
        if let Some(control) = controls
            .iter()
            .find(|control| control.resource == *resource)
            && let Some(output) = control.output.upgrade()
        {
            state.set_power(&output, mode == Mode::On);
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
