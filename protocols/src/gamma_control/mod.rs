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
use reading::{Fault, read_table};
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
    /// The latest of the tables that came during that read.
    next: Option<OwnedFd>,
}

type Read = (ZwlrGammaControlV1, Result<Gamma, Fault>, Ticket);

/// The clients' controls, one for each output at most.
pub struct GammaControlState {
    controls: Vec<Control>,
    quota: Quota,
    /// Each reading thread holds a clone.
    threads: Arc<()>,
    /// Adds a source to the event loop, which lasts for one read.
    listen: Box<dyn Fn(channel::Channel<Read>) -> bool>,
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
        let deliver = |event: channel::Event<Read>, (): &mut (), state: &mut D| {
            if let channel::Event::Msg((resource, table, ticket)) = event {
                drop(ticket);
                finish(state, &resource, table);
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
        self.controls
            .extract_if(.., |control| control.output == *output)
            .for_each(|control| control.resource.failed());
    }

    fn control(&mut self, resource: &ZwlrGammaControlV1) -> Option<&mut Control> {
        self.controls
            .iter_mut()
            .find(|control| control.resource == *resource)
    }

    fn read_on_a_thread(
        &mut self,
        resource: &ZwlrGammaControlV1,
        file: OwnedFd,
        size: usize,
    ) -> Option<()> {
        let ticket = self
            .quota
            .take(&resource.client()?)
            .filter(|_| Arc::strong_count(&self.threads) <= MAX_READS)?;
        let ((sender, reads), resource, running) =
            (channel::channel(), resource.clone(), self.threads.clone());
        (self.listen)(reads).then_some(())?;
        let read = move || {
            drop((
                sender.send((resource, read_table(&file, size), ticket)),
                running,
            ))
        };
        thread::Builder::new()
            .name("headway-gamma".into())
            .spawn(read)
            .ok()
            .map(drop)
    }
}

fn start<D: GammaControlHandler>(state: &mut D, resource: &ZwlrGammaControlV1, file: OwnedFd) {
    let Some(control) = state.gamma_control_state().control(resource) else {
        return;
    };
    let size = control.size;
    if std::mem::replace(&mut control.is_reading, true) {
        control.next = Some(file);
    } else if is_in_memory(&file) {
        finish(state, resource, read_table(&file, size));
    } else if state
        .gamma_control_state()
        .read_on_a_thread(resource, file, size)
        .is_none()
    {
        finish(state, resource, Err(Fault::Unreadable));
    }
}

fn finish<D: GammaControlHandler>(
    state: &mut D,
    resource: &ZwlrGammaControlV1,
    table: Result<Gamma, Fault>,
) {
    let Some(control) = state.gamma_control_state().control(resource) else {
        return;
    };
    control.is_reading = false;
    let (Some(output), next, size) = (control.output.upgrade(), control.next.take(), control.size)
    else {
        return;
    };
    match table {
        Ok(gamma) => {
            state.set_gamma(&output, Some(gamma));
            next.into_iter()
                .for_each(|file| start(state, resource, file));
        }
        Err(Fault::WrongLength) => resource.post_error(
            Error::InvalidGamma,
            format!("the table must be {} bytes", size * 6),
        ),
        Err(Fault::Unreadable) => {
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
            return resource.failed();
        };
        let size = state.gamma_size(&output);
        let controls = &mut state.gamma_control_state().controls;
        if !(2..=MAX_GAMMA_SIZE).contains(&size)
            || controls.iter().any(|control| control.output == output)
        {
            return resource.failed();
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
            start(state, resource, fd);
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
