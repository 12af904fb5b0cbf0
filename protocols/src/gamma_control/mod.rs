//! wlr-gamma-control. A table that is not in memory is read on a thread, so that none can stall the loop.
//!
//! Call [`GammaControlState::fail`] when an output goes, or its card refuses a table.

mod reading;

use crate::{
    Own, Visibility,
    quota::{Quota, Ticket},
    wire::is_in_memory,
};
use headway_output_manager::{Gamma, internal::MAX_GAMMA_SIZE};
use objects::*;
use reading::{BYTES_PER_ENTRY, ReadError, read_table};
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        calloop::{LoopHandle, channel},
        wayland_protocols_wlr::gamma_control::v1::server::{
            zwlr_gamma_control_manager_v1 as manager,
            zwlr_gamma_control_v1::{Error, Request},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, Resource, backend::ClientId,
        },
    },
};
use std::{fmt, os::fd::OwnedFd, sync::Arc, thread};

const MAX_READS_PER_CLIENT: usize = 32;
const MAX_READS: usize = 128;

/// What a compositor implements to serve the protocol.
pub trait GammaControlHandler:
    GlobalDispatch<ZwlrGammaControlManagerV1, Visibility>
    + Dispatch<ZwlrGammaControlManagerV1, Own>
    + Dispatch<ZwlrGammaControlV1, Own>
    + 'static
{
    /// The protocol's state.
    fn gamma_control_state(&mut self) -> &mut GammaControlState;

    /// The entries of an output's table; 0 if it has none, or has gone.
    fn gamma_size(&mut self, output: &Output) -> u32;

    /// A client has set an output's table, or has let go of it.
    fn set_gamma(&mut self, output: &Output, gamma: Option<Gamma>);
}

#[derive(Debug)]
struct Control {
    resource: ZwlrGammaControlV1,
    output: WeakOutput,
    size: usize,
    is_reading: bool,
    /// The latest table that the client sent while a read was under way.
    next: Option<OwnedFd>,
}

type FinishedRead = (ZwlrGammaControlV1, Result<Gamma, ReadError>, Ticket);

/// The clients' controls, one for each output at most.
pub struct GammaControlState {
    controls: Vec<Control>,
    quota: Quota,
    /// Each reading thread holds a clone, so the strong count limits their number.
    threads: Arc<()>,
    /// Adds a source to the event loop, which lasts for one read.
    listen: Box<dyn Fn(channel::Channel<FinishedRead>) -> bool>,
}

impl fmt::Debug for GammaControlState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GammaControlState")
            .field("controls", &self.controls)
            .finish_non_exhaustive()
    }
}

impl GammaControlState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: GammaControlHandler>(
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrGammaControlManagerV1, _>(1, Visibility::new(filter));
        let event_loop = event_loop.downgrade();
        let deliver = |event: channel::Event<FinishedRead>, (): &mut (), state: &mut D| {
            if let channel::Event::Msg((resource, table, ticket)) = event {
                // Free the quota first, since finishing can start the next read.
                drop(ticket);
                finish_read(state, &resource, table);
            }
        };
        let listen = move |reads| {
            event_loop
                .upgrade()
                .is_some_and(|handle| handle.insert_source(reads, deliver).is_ok())
        };
        let quota = Quota::new(MAX_READS_PER_CLIENT);
        GammaControlState {
            controls: Vec::new(),
            quota,
            threads: Arc::default(),
            listen: Box::new(listen),
        }
    }

    /// Ends the control of an output, if there is one. The compositor restores the table itself.
    pub fn fail(&mut self, output: &Output) {
        for control in self
            .controls
            .extract_if(.., |control| control.output == *output)
        {
            control.resource.failed();
        }
    }

    fn control(&mut self, resource: &ZwlrGammaControlV1) -> Option<&mut Control> {
        self.controls
            .iter_mut()
            .find(|control| control.resource == *resource)
    }

    /// Returns whether the thread was started.
    fn read_on_a_thread(
        &mut self,
        resource: &ZwlrGammaControlV1,
        file: OwnedFd,
        size: usize,
    ) -> bool {
        let Some(ticket) = resource
            .client()
            .and_then(|client| self.quota.take(&client))
        else {
            return false;
        };
        if Arc::strong_count(&self.threads) > MAX_READS {
            return false;
        }
        let (sender, receiver) = channel::channel();
        if !(self.listen)(receiver) {
            return false;
        }
        let resource = resource.clone();
        let running = self.threads.clone();
        let read = move || {
            let _running = running;
            let table = read_table(&file, size);
            // This fails only if the event loop has gone.
            let _ = sender.send((resource, table, ticket));
        };
        thread::Builder::new()
            .name("headway-gamma".into())
            .spawn(read)
            .is_ok()
    }
}

fn start_read<D: GammaControlHandler>(state: &mut D, resource: &ZwlrGammaControlV1, file: OwnedFd) {
    let Some(control) = state.gamma_control_state().control(resource) else {
        return;
    };
    if control.is_reading {
        control.next = Some(file);
        return;
    }
    control.is_reading = true;
    let size = control.size;
    if is_in_memory(&file) {
        finish_read(state, resource, read_table(&file, size));
        return;
    }
    let controls = state.gamma_control_state();
    if !controls.read_on_a_thread(resource, file, size) {
        finish_read(state, resource, Err(ReadError::Unreadable));
    }
}

fn finish_read<D: GammaControlHandler>(
    state: &mut D,
    resource: &ZwlrGammaControlV1,
    table: Result<Gamma, ReadError>,
) {
    let Some(control) = state.gamma_control_state().control(resource) else {
        return;
    };
    control.is_reading = false;
    let next = control.next.take();
    let size = control.size;
    let Some(output) = control.output.upgrade() else {
        return;
    };
    match table {
        Ok(gamma) => {
            state.set_gamma(&output, Some(gamma));
            if let Some(file) = next {
                start_read(state, resource, file);
            }
        }
        Err(ReadError::WrongLength) => resource.post_error(
            Error::InvalidGamma,
            format!("the table must be {} bytes", size * BYTES_PER_ENTRY),
        ),
        Err(ReadError::Unreadable) => {
            state.gamma_control_state().fail(&output);
            state.set_gamma(&output, None);
        }
    }
}

global!(
    GammaControlState,
    GammaControlHandler,
    ZwlrGammaControlManagerV1
);

impl<D: GammaControlHandler> Dispatch<ZwlrGammaControlManagerV1, Own, D> for GammaControlState {
    fn request(
        state: &mut D,
        _: &Client,
        _: &ZwlrGammaControlManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetGammaControl { id, output } = request else {
            return;
        };
        let resource = init.init(id, Own);
        let Some(output) = Output::from_resource(&output) else {
            resource.failed();
            return;
        };
        let size = state.gamma_size(&output);
        let controls = &mut state.gamma_control_state().controls;
        if !(2..=MAX_GAMMA_SIZE).contains(&size)
            || controls.iter().any(|control| control.output == output)
        {
            resource.failed();
            return;
        }
        resource.gamma_size(size);
        controls.push(Control {
            resource,
            output: output.downgrade(),
            size: size as usize,
            is_reading: false,
            next: None,
        });
    }
}

impl<D: GammaControlHandler> Dispatch<ZwlrGammaControlV1, Own, D> for GammaControlState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ZwlrGammaControlV1,
        request: Request,
        _: &Own,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        if let Request::SetGamma { fd } = request {
            start_read(state, resource, fd);
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &ZwlrGammaControlV1, _: &Own) {
        let controls = &mut state.gamma_control_state().controls;
        let ended = controls
            .extract_if(.., |control| control.resource == *resource)
            .last();
        if let Some(output) = ended.and_then(|control| control.output.upgrade()) {
            state.set_gamma(&output, None);
        }
    }
}

#[doc(hidden)]
pub mod objects {
    pub use smithay::reexports::wayland_protocols_wlr::gamma_control::v1::server::{
        zwlr_gamma_control_manager_v1::ZwlrGammaControlManagerV1,
        zwlr_gamma_control_v1::ZwlrGammaControlV1,
    };
}

/// Hands wlr-gamma-control's requests to [`GammaControlState`].
#[macro_export]
macro_rules! delegate_gamma_control {
    ($state:ty) => {
        $crate::__delegate!($state, gamma_control, GammaControlState,
            [ZwlrGammaControlManagerV1: $crate::Visibility], [ZwlrGammaControlManagerV1: $crate::Own, ZwlrGammaControlV1: $crate::Own]);
    };
}
