//! `headway_control_v1`, the protocol of `headwayctl`. It is defined in `xml/headway-control-v1.xml`.

mod reply;

pub use reply::Reply;

use crate::{
    Own, Visibility,
    quota::{Quota, Ticket},
    wire::{is_in_memory, line},
};
use generated::{headway_configuration_v1 as configuration, headway_control_v1::Request};
use headway_output_manager::{Settings, internal::MAX_EDID_BYTES, report::News};
use objects::*;
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, backend::ClientId,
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
}

/// What a compositor implements to serve the protocol.
pub trait ControlHandler:
    GlobalDispatch<HeadwayControlV1, Visibility>
    + Dispatch<HeadwayControlV1, Own>
    + Dispatch<HeadwayConfigurationV1, DraftData>
    + Dispatch<HeadwayReplyV1, Own>
    + 'static
{
    /// The protocol's state.
    fn control_state(&mut self) -> &mut ControlState;

    /// A client asks something. It can be answered later.
    fn query(&mut self, query: Query, reply: Reply);
}

/// The clients that watch for news.
#[derive(Debug)]
pub struct ControlState {
    watchers: Vec<(HeadwayControlV1, Ticket)>,
    objects: Quota,
    replies: Quota,
}

/// The data of a `headway_configuration_v1`: its settings, or its first mistake.
#[derive(Debug)]
pub struct DraftData {
    outputs: Mutex<Result<Vec<(String, Settings)>, String>>,
    _ticket: Option<Ticket>,
}

impl ControlState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: ControlHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, HeadwayControlV1, _>(1, Visibility::new(filter));
        let (objects, replies) = (
            Quota::new(MAX_OBJECTS_PER_CLIENT),
            Quota::new(MAX_REPLIES_PER_CLIENT),
        );
        ControlState {
            watchers: Vec::new(),
            objects,
            replies,
        }
    }

    /// Sends news to the clients that watch.
    pub fn tell(&self, news: &News) {
        for (watcher, _) in &self.watchers {
            watcher.news(
                line(&news.event),
                news.output.as_deref().map(line),
                line(&news.text),
            );
        }
    }
}

fn ask<D: ControlHandler>(
    state: &mut D,
    client: &Client,
    init: &mut DataInit<'_, D>,
    reply: New<HeadwayReplyV1>,
    query: Result<Query, String>,
) {
    let ticket = state.control_state().replies.take(client);
    let query = query.and_then(|query| {
        ticket
            .as_ref()
            .map(|_| query)
            .ok_or_else(|| headway_output_manager::Refusal::TooMany.to_string())
    });
    let reply = Reply {
        resource: Some(init.init(reply, Own)),
        _ticket: ticket,
    };
    match query {
        Ok(query) => state.query(query, reply),
        Err(reason) => reply.refused(reason),
    }
}

fn read_edid(file: &OwnedFd) -> Result<Vec<u8>, String> {
    let mut edid = vec![0; MAX_EDID_BYTES + 1];
    let length = is_in_memory(file)
        .then(|| rustix::io::pread(file, &mut edid[..], 0).ok())
        .flatten();
    edid.truncate(
        length
            .filter(|length| *length <= MAX_EDID_BYTES)
            .ok_or("the EDID must be in a memfd, and at most 32 KiB")?,
    );
    Ok(edid)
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
        let ControlState {
            watchers, objects, ..
        } = state.control_state();
        let (reply, query) = match request {
            Request::Describe { reply } => (reply, Ok(Query::Describe)),
            Request::Plug {
                reply,
                connector,
                edid,
            } => (
                reply,
                read_edid(&edid).map(|edid| Query::Plug { connector, edid }),
            ),
            Request::Unplug { reply, connector } => (reply, Ok(Query::Unplug(connector))),
            Request::WriteBack { reply, output } => (reply, Ok(Query::WriteBack(output))),
            Request::CreateConfiguration { id } => {
                let ticket = objects.take_or_disconnect(client, display);
                return drop(init.init(
                    id,
                    DraftData {
                        outputs: Mutex::new(Ok(Vec::new())),
                        _ticket: ticket,
                    },
                ));
            }
            Request::Watch if watchers.iter().all(|(watcher, _)| watcher != resource) => {
                return watchers.extend(
                    objects
                        .take_or_disconnect(client, display)
                        .map(|ticket| (resource.clone(), ticket)),
                );
            }
            _ => return,
        };
        ask(state, client, init, reply, query);
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &HeadwayControlV1, _: &Own) {
        state
            .control_state()
            .watchers
            .retain(|(watcher, _)| watcher != resource);
    }
}

impl<D: ControlHandler> Dispatch<HeadwayConfigurationV1, DraftData, D> for ControlState {
    fn request(
        state: &mut D,
        client: &Client,
        _: &HeadwayConfigurationV1,
        request: configuration::Request,
        data: &DraftData,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let mut draft = data.outputs.lock().unwrap_or_else(PoisonError::into_inner);
        let outputs = std::mem::replace(&mut *draft, Ok(Vec::new()));
        let (reply, is_test) = match request {
            configuration::Request::Set { output, key, value } => {
                return *draft = outputs.and_then(|outputs| add(outputs, output, &key, &value));
            }
            configuration::Request::Apply { reply } => (reply, false),
            configuration::Request::Test { reply } => (reply, true),
            _ => return,
        };
        ask(
            state,
            client,
            init,
            reply,
            outputs.map(|outputs| Query::Configure { outputs, is_test }),
        );
    }
}

fn add(
    mut outputs: Vec<(String, Settings)>,
    output: String,
    key: &str,
    value: &str,
) -> Result<Vec<(String, Settings)>, String> {
    let place = outputs
        .iter()
        .position(|(name, _)| name.eq_ignore_ascii_case(&output))
        .unwrap_or(outputs.len());
    if place == MAX_OUTPUTS {
        return Err(format!("a transaction names at most {MAX_OUTPUTS} outputs"));
    }
    outputs.extend((place == outputs.len()).then(|| (output, Settings::default())));
    key.parse()
        .and_then(|key| outputs[place].1.set(key, value))
        .map_err(|error| error.to_string())?;
    Ok(outputs)
}

#[doc(hidden)]
pub mod objects {
    pub use super::{
        DraftData,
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
            [HeadwayControlV1: $crate::Own, HeadwayConfigurationV1: DraftData, HeadwayReplyV1: $crate::Own]);
    };
}
