//! `headway_control_v1`, the protocol of `headwayctl`. It is defined in `xml/headway-control-v1.xml`.

mod reply;

pub use reply::Reply;

use crate::{
    Own, Visibility,
    quota::{Quota, Ticket},
    wire::{is_in_memory, line},
};
use generated::{headway_configuration_v1 as configuration, headway_control_v1::Request};
use headway_output_manager::{
    Refusal, Settings, VirtualOutput, internal::MAX_EDID_BYTES, report::EventRecord,
};
use objects::*;
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, backend::ClientId,
};
use std::{
    os::fd::OwnedFd,
    sync::{Mutex, PoisonError},
};

#[allow(
    missing_docs,
    non_upper_case_globals,
    unused_imports,
    clippy::all,
    clippy::undocumented_unsafe_blocks
)]
mod generated {
    use smithay::reexports::wayland_server;

    pub mod __interfaces {
        wayland_scanner::generate_interfaces!("xml/headway-control-v1.xml");
    }
    use __interfaces::*;
    wayland_scanner::generate_server_code!("xml/headway-control-v1.xml");
}

const MAX_REPLIES_PER_CLIENT: usize = 16;
const MAX_OBJECTS_PER_CLIENT: usize = 256;
const MAX_OUTPUTS: usize = 64;

/// What a client asks. Outputs are named as the user typed them.
#[derive(Debug)]
#[non_exhaustive]
pub enum Query {
    /// All that is known.
    Describe,
    /// One transaction.
    Configure {
        /// The settings for each output.
        outputs: Vec<(String, Settings)>,
        /// Whether it is only to be tested.
        is_test: bool,
    },
    /// Plug a monitor into a simulated card.
    Plug {
        /// The connector.
        connector: String,
        /// The monitor's EDID; empty for any monitor.
        edid: Vec<u8>,
    },
    /// Unplug the monitor from this connector of a simulated card.
    Unplug(String),
    /// Capture what the card composed for this output.
    WriteBack(String),
    /// One transaction that replaces the last of its kind, is never stored, and holds until
    /// [`ControlHandler::trial_ended`].
    Trial(Vec<(String, Settings)>),
    /// Add an output with no cable.
    AddVirtual(VirtualOutput),
    /// Remove the output with no cable that has this name.
    RemoveVirtual(String),
}

/// What a compositor implements to serve the protocol.
pub trait ControlHandler:
    GlobalDispatch<HeadwayControlV1, Visibility>
    + Dispatch<HeadwayControlV1, Own>
    + Dispatch<HeadwayConfigurationV1, ConfigurationData>
    + Dispatch<HeadwayReplyV1, Own>
    + 'static
{
    /// The protocol's state.
    fn control_state(&mut self) -> &mut ControlState;

    /// A client asks something. It can be answered later.
    fn query(&mut self, query: Query, reply: Reply);

    /// The client that sent [`Query::Trial`] has finished or gone. Take its changes back, and drop
    /// those that still wait.
    fn trial_ended(&mut self) {}
}

/// The clients that watch for events, and the limits on what each client may hold.
#[derive(Debug)]
pub struct ControlState {
    watchers: Vec<(HeadwayControlV1, Ticket)>,
    trial_owner: Option<HeadwayControlV1>,
    object_quota: Quota,
    reply_quota: Quota,
}

/// The data of a `headway_configuration_v1`: its settings, or its first mistake.
#[derive(Debug)]
pub struct ConfigurationData {
    outputs: Mutex<Result<Vec<(String, Settings)>, String>>,
    control: HeadwayControlV1,
    _ticket: Option<Ticket>,
}

impl ControlState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: ControlHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, HeadwayControlV1, _>(3, Visibility::new(filter));
        ControlState {
            watchers: Vec::new(),
            trial_owner: None,
            object_quota: Quota::new(MAX_OBJECTS_PER_CLIENT),
            reply_quota: Quota::new(MAX_REPLIES_PER_CLIENT),
        }
    }

    fn add_watcher(
        &mut self,
        resource: &HeadwayControlV1,
        client: &Client,
        display: &DisplayHandle,
    ) {
        if self.watchers.iter().any(|(watcher, _)| watcher == resource) {
            return;
        }
        if let Some(ticket) = self.object_quota.take_or_disconnect(client, display) {
            self.watchers.push((resource.clone(), ticket));
        }
    }

    fn claim_trial(&mut self, control: &HeadwayControlV1) -> Result<(), String> {
        if !control.is_alive() {
            return Err("a trial ends with its headway_control_v1, which is destroyed".into());
        }
        if self.trial_owner.get_or_insert_with(|| control.clone()) != control {
            return Err(
                "another client, such as a self-test, has settings on trial; wait until it ends"
                    .into(),
            );
        }
        Ok(())
    }

    /// Sends an event to the clients that watch.
    pub fn tell(&self, news: &EventRecord) {
        for (watcher, _) in &self.watchers {
            watcher.news(
                line(&news.event),
                news.output.as_deref().map(line),
                line(&news.text),
            );
        }
    }
}

/// Hands a query to the compositor, or refuses it if it is invalid or the client has too many open.
fn submit_query<D: ControlHandler>(
    state: &mut D,
    client: &Client,
    init: &mut DataInit<'_, D>,
    reply: New<HeadwayReplyV1>,
    query: Result<Query, String>,
) {
    let ticket = state.control_state().reply_quota.take(client);
    let is_over_quota = ticket.is_none();
    let reply = Reply::new(init.init(reply, Own), ticket);
    match query {
        Ok(_) if is_over_quota => reply.refused(Refusal::TooMany),
        Ok(query) => state.query(query, reply),
        Err(reason) => reply.refused(reason),
    }
}

fn read_edid(file: &OwnedFd) -> Result<Vec<u8>, String> {
    const BAD_FILE: &str = "the EDID must be in a memfd, and at most 32 KiB";
    if !is_in_memory(file) {
        return Err(BAD_FILE.into());
    }
    // One byte more shows a file that is too long.
    let mut edid = vec![0; MAX_EDID_BYTES + 1];
    match rustix::io::pread(file, &mut edid[..], 0) {
        Ok(length) if length <= MAX_EDID_BYTES => {
            edid.truncate(length);
            Ok(edid)
        }
        _ => Err(BAD_FILE.into()),
    }
}

global!(ControlState, ControlHandler, HeadwayControlV1);
inert!(ControlState, ControlHandler, HeadwayReplyV1: crate::Own);

impl<D: ControlHandler> Dispatch<HeadwayControlV1, Own, D> for ControlState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &HeadwayControlV1,
        request: Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        match request {
            Request::Describe { reply } => {
                submit_query(state, client, init, reply, Ok(Query::Describe));
            }
            Request::Plug {
                reply,
                connector,
                edid,
            } => {
                let query = read_edid(&edid).map(|edid| Query::Plug { connector, edid });
                submit_query(state, client, init, reply, query);
            }
            Request::Unplug { reply, connector } => {
                submit_query(state, client, init, reply, Ok(Query::Unplug(connector)));
            }
            Request::WriteBack { reply, output } => {
                submit_query(state, client, init, reply, Ok(Query::WriteBack(output)));
            }
            Request::AddVirtual { reply, name, mode } => {
                let query = VirtualOutput::parse(&name, &mode).map(Query::AddVirtual);
                let query = query.map_err(|error| error.to_string());
                submit_query(state, client, init, reply, query);
            }
            Request::RemoveVirtual { reply, name } => {
                submit_query(state, client, init, reply, Ok(Query::RemoveVirtual(name)));
            }
            Request::CreateConfiguration { id } => {
                let quota = &mut state.control_state().object_quota;
                let data = ConfigurationData {
                    outputs: Mutex::new(Ok(Vec::new())),
                    control: resource.clone(),
                    _ticket: quota.take_or_disconnect(client, display),
                };
                init.init(id, data);
            }
            Request::Watch => state.control_state().add_watcher(resource, client, display),
            _ => {}
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &HeadwayControlV1, _: &Own) {
        let control = state.control_state();
        control.watchers.retain(|(watcher, _)| watcher != resource);
        if control.trial_owner.as_ref() == Some(resource) {
            control.trial_owner = None;
            state.trial_ended();
        }
    }
}

impl<D: ControlHandler> Dispatch<HeadwayConfigurationV1, ConfigurationData, D> for ControlState {
    fn request(
        state: &mut D,
        client: &Client,
        _: &HeadwayConfigurationV1,
        request: configuration::Request,
        data: &ConfigurationData,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let mut pending = data.outputs.lock().unwrap_or_else(PoisonError::into_inner);
        let (reply, is_test) = match request {
            configuration::Request::Set { output, key, value } => {
                if let Ok(outputs) = &mut *pending
                    && let Err(mistake) = add_setting(outputs, output, &key, &value)
                {
                    *pending = Err(mistake);
                }
                return;
            }
            configuration::Request::Apply { reply } => (reply, false),
            configuration::Request::Test { reply } => (reply, true),
            configuration::Request::ApplyOnTrial { reply } => {
                let outputs = std::mem::replace(&mut *pending, Ok(Vec::new()));
                let claim = state.control_state().claim_trial(&data.control);
                let query = claim.and(outputs).map(Query::Trial);
                return submit_query(state, client, init, reply, query);
            }
            _ => return,
        };
        let outputs = std::mem::replace(&mut *pending, Ok(Vec::new()));
        let query = outputs.map(|outputs| Query::Configure { outputs, is_test });
        submit_query(state, client, init, reply, query);
    }
}

fn add_setting(
    outputs: &mut Vec<(String, Settings)>,
    output: String,
    key: &str,
    value: &str,
) -> Result<(), String> {
    let set = |settings: &mut Settings| {
        key.parse()
            .and_then(|key| settings.set(key, value))
            .map_err(|error| error.to_string())
    };
    for (name, settings) in outputs.iter_mut() {
        if name.eq_ignore_ascii_case(&output) {
            return set(settings);
        }
    }
    if outputs.len() == MAX_OUTPUTS {
        return Err(format!("a transaction names at most {MAX_OUTPUTS} outputs"));
    }
    let mut settings = Settings::default();
    set(&mut settings)?;
    outputs.push((output, settings));
    Ok(())
}

#[doc(hidden)]
pub mod objects {
    pub use super::{
        ConfigurationData,
        generated::{
            headway_configuration_v1::HeadwayConfigurationV1, headway_control_v1::HeadwayControlV1,
            headway_reply_v1::HeadwayReplyV1,
        },
    };
}

/// Hands the requests of `headway_control_v1` to [`ControlState`].
#[doc(hidden)]
#[macro_export]
macro_rules! delegate_control {
    ($state:ty) => {
        $crate::__delegate!($state, control, ControlState, [HeadwayControlV1: $crate::Visibility],
            [HeadwayControlV1: $crate::Own, HeadwayConfigurationV1: ConfigurationData, HeadwayReplyV1: $crate::Own]);
    };
}
