//! A Wayland client for what no stock client does on demand. It records every event.

pub mod color;
mod lock;
pub mod player;
mod recorder;
mod window;

pub use lock::LockScreen;
pub use recorder::{Constraints, ShmBuffer};
pub use window::Window;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::{
    any::Any,
    fs::File,
    io::{ErrorKind, Write},
    os::{fd::AsFd, unix::net::UnixStream},
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle,
    backend::{ObjectData, ObjectId, WaylandError},
    protocol::{
        wl_buffer::WlBuffer,
        wl_data_offer::WlDataOffer,
        wl_registry::{self, WlRegistry},
        wl_shm::{Format, WlShm},
    },
};
use wayland_protocols::wp::{
    drm_lease::v1::client::wp_drm_lease_connector_v1::WpDrmLeaseConnectorV1,
    primary_selection::zv1::client::zwp_primary_selection_offer_v1::ZwpPrimarySelectionOfferV1,
};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_head_v1::ZwlrOutputHeadV1, zwlr_output_mode_v1::ZwlrOutputModeV1,
};

#[derive(Default)]
pub struct Inbox(Vec<(ObjectId, Box<dyn Any>)>);

impl<I: Proxy<Event: 'static> + 'static> Dispatch<I, ()> for Inbox {
    fn event(
        inbox: &mut Inbox,
        proxy: &I,
        event: I::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Inbox>,
    ) {
        inbox.0.push((proxy.id(), Box::new(event)));
    }

    fn event_created_child(_: u16, queue: &QueueHandle<Inbox>) -> Arc<dyn ObjectData> {
        match I::interface().name {
            "zwlr_output_manager_v1" => queue.make_data::<ZwlrOutputHeadV1, ()>(()),
            "zwlr_output_head_v1" => queue.make_data::<ZwlrOutputModeV1, ()>(()),
            "wp_drm_lease_device_v1" => queue.make_data::<WpDrmLeaseConnectorV1, ()>(()),
            "wl_data_device" => queue.make_data::<WlDataOffer, ()>(()),
            "zwp_primary_selection_device_v1" => {
                queue.make_data::<ZwpPrimarySelectionOfferV1, ()>(())
            }
            _ => queue.make_data::<WlBuffer, ()>(()),
        }
    }
}

pub struct Client {
    pub connection: Connection,
    pub queue: QueueHandle<Inbox>,
    /// Name, interface and version of each global that was there at the start.
    pub globals: Vec<(u32, String, u32)>,
    pub registry: WlRegistry,
    events: EventQueue<Inbox>,
    inbox: Inbox,
}

impl Client {
    pub fn connect(socket: &Path) -> Client {
        // The file is there a moment before the compositor listens.
        let stream = crate::eventually("the compositor listens", || {
            UnixStream::connect(socket).ok()
        });
        Client::on(stream)
    }

    pub fn on(stream: UnixStream) -> Client {
        let connection = Connection::from_socket(stream).unwrap();
        let events = connection.new_event_queue();
        let queue = events.handle();
        let inbox = Inbox::default();
        let registry = connection.display().get_registry(&queue, ());
        let mut client = Client {
            connection,
            queue,
            globals: Vec::new(),
            registry: registry.clone(),
            events,
            inbox,
        };
        assert!(client.is_served());
        for event in client.take(&registry) {
            if let wl_registry::Event::Global {
                name,
                interface,
                version,
            } = event
            {
                client.globals.push((name, interface, version));
            }
        }
        client
    }

    /// Binds the `index`-th global of a kind, at `version` or below.
    pub fn bind_nth<I: Proxy<Event: 'static> + 'static>(&self, index: usize, version: u32) -> I {
        let mut globals = self
            .globals
            .iter()
            .filter(|(_, interface, _)| interface == I::interface().name);
        let (name, _, offered) = globals
            .nth(index)
            .unwrap_or_else(|| panic!("no {}", I::interface().name));
        self.registry.bind(
            *name,
            version.min(*offered).min(I::interface().version),
            &self.queue,
            (),
        )
    }

    pub fn bind<I: Proxy<Event: 'static> + 'static>(&self) -> I {
        self.bind_nth(0, u32::MAX)
    }

    /// Waits for an object's next event, and returns it as text.
    #[track_caller]
    pub fn next<I: Proxy<Event: std::fmt::Debug + 'static>>(&mut self, proxy: &I) -> String {
        self.wait(proxy, |event| Some(format!("{event:?}")))
    }

    /// Whether a roundtrip comes back.
    pub fn is_served(&mut self) -> bool {
        let callback = self.connection.display().sync(&self.queue, ());
        self.try_wait(&callback, Some).is_some()
    }

    /// The interface and the code of the protocol error, if the requests so far have caused one.
    pub fn error(&mut self) -> Option<(String, u32)> {
        self.is_served();
        self.connection
            .protocol_error()
            .map(|error| (error.object_interface, error.code))
    }

    /// The events that have come for an object.
    pub fn take<I: Proxy<Event: 'static>>(&mut self, proxy: &I) -> Vec<I::Event> {
        let events = self.inbox.0.extract_if(.., |(id, _)| *id == proxy.id());
        events
            .map(|(_, event)| *event.downcast().unwrap())
            .collect()
    }

    /// Uses up an object's events until `pick` takes one.
    #[track_caller]
    pub fn wait<I: Proxy<Event: 'static>, T>(
        &mut self,
        proxy: &I,
        pick: impl FnMut(I::Event) -> Option<T>,
    ) -> T {
        let picked = self.try_wait(proxy, pick);
        picked.unwrap_or_else(|| {
            panic!(
                "the connection ended: {:?}",
                self.connection.protocol_error()
            )
        })
    }

    #[track_caller]
    fn try_wait<I: Proxy<Event: 'static>, T>(
        &mut self,
        proxy: &I,
        mut pick: impl FnMut(I::Event) -> Option<T>,
    ) -> Option<T> {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            self.events.dispatch_pending(&mut self.inbox).ok()?;
            while let Some(index) = self.inbox.0.iter().position(|(id, _)| *id == proxy.id()) {
                let (_, event) = self.inbox.0.remove(index);
                if let Some(picked) = pick(*event.downcast().unwrap()) {
                    return Some(picked);
                }
            }
            assert!(
                Instant::now() < deadline,
                "timed out waiting for an event of {}",
                proxy.id()
            );
            if !self.read_events() {
                return None;
            }
        }
    }

    /// Waits up to a second for events. Returns whether the connection is still there.
    fn read_events(&mut self) -> bool {
        // If the server has hung up, its error is still to be read.
        let _ = self.events.flush();
        let Some(reading) = self.events.prepare_read() else {
            return true;
        };
        let mut socket = [PollFd::from_borrowed_fd(
            reading.connection_fd(),
            PollFlags::IN,
        )];
        let second = Timespec {
            tv_sec: 1,
            tv_nsec: 0,
        };
        if poll(&mut socket, Some(&second)).unwrap() == 0 {
            return true;
        }
        match reading.read() {
            Ok(_) => true,
            Err(WaylandError::Io(error)) => error.kind() == ErrorKind::WouldBlock,
            Err(WaylandError::Protocol(_)) => false,
        }
    }

    /// A buffer in one colour, and the file behind it.
    pub fn buffer(&self, size: (i32, i32), colour: u32) -> (WlBuffer, File) {
        let pixels = colour.to_le_bytes().repeat((size.0 * size.1) as usize);
        self.buffer_of(size, Format::Xrgb8888, &pixels)
    }

    /// A buffer in one colour of 10 bits a channel.
    pub fn ten_bit_buffer(&self, size: (i32, i32), colour: [u16; 3]) -> WlBuffer {
        let pixels = color::ten_bit_pixel(colour).repeat((size.0 * size.1) as usize);
        self.buffer_of(size, Format::Xbgr2101010, &pixels).0
    }

    /// A buffer with these rows, and the file behind it.
    pub fn buffer_of(
        &self,
        (width, height): (i32, i32),
        format: Format,
        pixels: &[u8],
    ) -> (WlBuffer, File) {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(pixels).unwrap();
        let length = pixels.len() as i32;
        let pool = self
            .bind::<WlShm>()
            .create_pool(file.as_fd(), length, &self.queue, ());
        let stride = length / height;
        let buffer = pool.create_buffer(0, width, height, stride, format, &self.queue, ());
        (buffer, file)
    }
}
