//! The client of `headway_control_v1`: requests to the compositor, and its replies.

use crate::{
    connection,
    failure::{Failure, Outcome},
    files,
    protocol::{
        headway_configuration_v1::HeadwayConfigurationV1,
        headway_control_v1::{self, HeadwayControlV1},
        headway_reply_v1::{Event as Reply, HeadwayReplyV1},
    },
};
use headway_output_manager::{
    Key,
    report::{EventRecord, Report},
};
use std::{collections::VecDeque, fs::File, mem, time::Duration};
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop,
    protocol::{
        wl_callback::{self, WlCallback},
        wl_registry::{self, WlRegistry},
    },
};

/// A request can wait behind a slow probe and several modesets.
pub const TIMEOUT: Duration = Duration::from_secs(60);
/// A name and a value of this length still fit into one Wayland message.
pub const MAX_WORD_BYTES: usize = 1024;
const MAX_REPORT_BYTES: u64 = 64 << 20;
/// The first version of the protocol with `apply_on_trial`.
const TRIAL_VERSION: u32 = 2;
/// The first with virtual outputs, and the latest.
const VIRTUAL_VERSION: u32 = 3;

/// An output's name, a key and its value.
pub type Setting<'a> = (&'a str, Key, &'a str);
/// The compositor's answer to a transaction. A refusal gives its reason.
pub type Answer = Result<(), String>;

pub struct Compositor {
    pub connection: Connection,
    pub registry: WlRegistry,
    pub control: HeadwayControlV1,
    pub handle: QueueHandle<Inbox>,
    queue: EventQueue<Inbox>,
    inbox: Inbox,
    timeout: Duration,
}

/// The events that have arrived.
#[derive(Default)]
pub struct Inbox {
    globals: Vec<Global>,
    is_synced: bool,
    reply: Option<Reply>,
    news: VecDeque<EventRecord>,
}

struct Global {
    name: u32,
    interface: String,
    version: u32,
}

impl Inbox {
    /// Whether a `wl_display.sync` has been answered since the last call.
    fn take_synced(&mut self) -> bool {
        mem::take(&mut self.is_synced)
    }

    fn globals_of<I: Proxy>(&self, version: u32) -> impl Iterator<Item = u32> {
        self.globals
            .iter()
            .filter(move |global| {
                global.interface == I::interface().name && global.version >= version
            })
            .map(|global| global.name)
    }
}

impl Compositor {
    pub fn connect() -> Outcome<Compositor> {
        Compositor::connect_within(TIMEOUT)
    }

    /// `timeout` is how long each answer may take.
    pub fn connect_within(timeout: Duration) -> Outcome<Compositor> {
        let connection = connection::connect()?;
        let mut queue = connection.new_event_queue();
        let mut inbox = Inbox::default();
        let handle = queue.handle();
        let registry = connection.display().get_registry(&handle, ());
        connection.display().sync(&handle, ());
        connection::wait_until(&mut queue, &mut inbox, timeout, Inbox::take_synced)?;
        let name = inbox.globals_of::<HeadwayControlV1>(1).next().ok_or_else(|| {
            Failure::new(
                "the compositor does not offer headway_control_v1, so it does not use Headway or this client \
                 is sandboxed; run this outside any sandbox, in a compositor such as headway-demo",
            )
        })?;
        let offered = inbox.globals.iter().find(|global| global.name == name);
        let version = offered.map_or(1, |global| global.version.min(VIRTUAL_VERSION));
        let control = registry.bind(name, version, &handle, ());
        Ok(Compositor {
            connection,
            registry,
            control,
            handle,
            queue,
            inbox,
            timeout,
        })
    }

    /// The names of the globals that have this interface in at least this version.
    pub fn globals_of<I: Proxy>(&self, version: u32) -> impl Iterator<Item = u32> {
        self.inbox.globals_of::<I>(version)
    }

    /// Waits until the compositor has read all requests.
    pub fn sync(&mut self) -> Outcome {
        self.connection.display().sync(&self.handle, ());
        connection::wait_until(
            &mut self.queue,
            &mut self.inbox,
            self.timeout,
            Inbox::take_synced,
        )
    }

    fn next_reply(&mut self) -> Outcome<Reply> {
        connection::wait(
            &mut self.queue,
            &mut self.inbox,
            Some(self.timeout),
            |inbox| inbox.reply.take(),
        )
    }

    /// Waits for the reply to the last request. A refusal is an error.
    pub fn wait_for_reply(&mut self) -> Outcome<Reply> {
        match self.next_reply()? {
            Reply::Refused { reason } => Err(Failure::Failed(reason)),
            reply => Ok(reply),
        }
    }

    /// Waits for the last request to succeed.
    pub fn wait_for_done(&mut self) -> Outcome {
        self.wait_for_answer()?.map_err(Failure::Failed)
    }

    fn wait_for_answer(&mut self) -> Outcome<Answer> {
        match self.next_reply()? {
            Reply::Done => Ok(Ok(())),
            Reply::Refused { reason } => Ok(Err(reason)),
            _ => Err(bad_reply("it is of the wrong kind")),
        }
    }

    fn configuration(&self, settings: &[Setting]) -> HeadwayConfigurationV1 {
        let configuration = self.control.create_configuration(&self.handle, ());
        for &(output, key, value) in settings {
            configuration.set(output.into(), key.name().into(), value.into());
        }
        configuration
    }

    /// Asks whether a few settings would work.
    pub fn test(&mut self, settings: &[Setting]) -> Outcome<Answer> {
        self.configuration(settings).test(&self.handle, ());
        self.wait_for_answer()
    }

    pub fn has_trials(&self) -> bool {
        self.control.version() >= TRIAL_VERSION
    }

    pub fn has_virtual_outputs(&self) -> bool {
        self.control.version() >= VIRTUAL_VERSION
    }

    /// Applies a few settings until the next call, or until the connection ends.
    pub fn put_on_trial(&mut self, settings: &[Setting]) -> Outcome<Answer> {
        self.configuration(settings)
            .apply_on_trial(&self.handle, ());
        self.wait_for_answer()
    }

    pub fn describe(&mut self) -> Outcome<Report> {
        self.control.describe(&self.handle, ());
        let Reply::Data { file } = self.wait_for_reply()? else {
            return Err(bad_reply("it is no report"));
        };
        let file = File::from(file);
        let length = file
            .metadata()
            .map_err(|error| bad_reply(&error.to_string()))?
            .len();
        let json = files::read_shared(&file, length.min(MAX_REPORT_BYTES) as usize)?;
        serde_json::from_slice(&json).map_err(|error| bad_reply(&error.to_string()))
    }

    /// The events of a `watch` that have arrived.
    pub fn take_events(&mut self) -> Vec<EventRecord> {
        self.inbox.news.drain(..).collect()
    }

    /// Waits for the next event of a `watch`, however long it takes.
    pub fn next_event(&mut self) -> Outcome<EventRecord> {
        connection::wait(&mut self.queue, &mut self.inbox, None, |inbox| {
            inbox.news.pop_front()
        })
    }
}

/// For an answer that the protocol does not allow.
pub fn bad_reply(cause: &str) -> Failure {
    Failure::new(format!(
        "cannot use the compositor's answer: {cause}; use the headwayctl that came with it"
    ))
}

impl Dispatch<WlRegistry, ()> for Inbox {
    fn event(
        inbox: &mut Self,
        _: &WlRegistry,
        event: wl_registry::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_registry::Event::Global {
                name,
                interface,
                version,
            } => {
                inbox.globals.push(Global {
                    name,
                    interface,
                    version,
                });
            }
            wl_registry::Event::GlobalRemove { name } => {
                inbox.globals.retain(|global| global.name != name)
            }
            _ => {}
        }
    }
}

impl Dispatch<WlCallback, ()> for Inbox {
    fn event(
        inbox: &mut Self,
        _: &WlCallback,
        _: wl_callback::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        inbox.is_synced = true;
    }
}

impl Dispatch<HeadwayControlV1, ()> for Inbox {
    fn event(
        inbox: &mut Self,
        _: &HeadwayControlV1,
        event: headway_control_v1::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let headway_control_v1::Event::News {
            event,
            output,
            text,
        } = event;
        inbox
            .news
            .push_back(EventRecord::new(&event, output.as_deref(), text));
    }
}

impl Dispatch<HeadwayReplyV1, ()> for Inbox {
    fn event(
        inbox: &mut Self,
        object: &HeadwayReplyV1,
        reply: Reply,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        object.destroy();
        inbox.reply = Some(reply);
    }
}

delegate_noop!(Inbox: HeadwayConfigurationV1);
