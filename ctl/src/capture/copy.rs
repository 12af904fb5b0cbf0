//! One frame through ext-image-copy-capture.

use super::image::{self, Image};
use crate::{
    compositor::{Compositor, TIMEOUT},
    connection,
    failure::{Failure, Outcome},
    files,
};
use std::os::fd::AsFd;
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle, WEnum, delegate_noop,
    protocol::{
        wl_buffer::WlBuffer,
        wl_callback::{self, WlCallback},
        wl_output::{self, WlOutput},
        wl_shm::{Format, WlShm},
        wl_shm_pool::WlShmPool,
    },
};
use wayland_protocols::ext::{
    image_capture_source::v1::client::{
        ext_image_capture_source_v1::ExtImageCaptureSourceV1 as Source,
        ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1 as Sources,
    },
    image_copy_capture::v1::client::{
        ext_image_copy_capture_frame_v1::{
            self as frame, ExtImageCopyCaptureFrameV1 as Frame, FailureReason,
        },
        ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1 as Manager, Options},
        ext_image_copy_capture_session_v1::{
            self as session, ExtImageCopyCaptureSessionV1 as Session,
        },
    },
};

const MAX_ATTEMPTS: usize = 5;
/// The first version of `wl_output` with the `name` event.
const OUTPUT_VERSION: u32 = 4;

#[derive(Default)]
struct State {
    outputs: Vec<(String, WlOutput)>,
    is_synced: bool,
    pending_size: (u32, u32),
    size: Option<(u32, u32)>,
    is_stopped: bool,
    transform: u32,
    outcome: Option<Result<(), WEnum<FailureReason>>>,
}

struct Capture<'a> {
    compositor: &'a Compositor,
    name: &'a str,
    queue: EventQueue<State>,
    state: State,
}

pub fn capture(compositor: &Compositor, name: &str, with_cursor: bool) -> Outcome<Image> {
    let queue = compositor.connection.new_event_queue();
    let handle = queue.handle();
    let mut capture = Capture {
        compositor,
        name,
        queue,
        state: State::default(),
    };
    let manager: Manager = capture.bind()?;
    let sources: Sources = capture.bind()?;
    let shm: WlShm = capture.bind()?;
    let source = sources.create_source(&capture.output()?, &handle, ());
    let options = if with_cursor {
        Options::PaintCursors
    } else {
        Options::empty()
    };
    let session = manager.create_session(&source, options, &handle, ());
    for _ in 0..MAX_ATTEMPTS {
        if let Some(image) = capture.attempt(&session, &shm)? {
            return Ok(image);
        }
    }
    Err(Failure::new(format!(
        "the size of {name} keeps changing; try again once it has settled"
    )))
}

impl Capture<'_> {
    fn bind<I: Proxy + 'static>(&self) -> Outcome<I>
    where
        State: Dispatch<I, ()>,
    {
        let global = self.compositor.globals_of::<I>(1).next().ok_or_else(|| {
            let interface = I::interface().name;
            Failure::new(format!(
                "the compositor does not offer {interface}; have it allow this client to capture"
            ))
        })?;
        let handle = self.queue.handle();
        Ok(self.compositor.registry.bind(global, 1, &handle, ()))
    }

    fn stopped(&self) -> Failure {
        Failure::new(format!(
            "{0} went away before it was captured; run: headwayctl why {0}",
            self.name
        ))
    }

    /// Waits until `is_done` returns true, and fails if the session stops first.
    fn wait_until(&mut self, is_done: impl Fn(&State) -> bool) -> Outcome {
        connection::wait_until(&mut self.queue, &mut self.state, TIMEOUT, |state| {
            is_done(state) || state.is_stopped
        })?;
        if !is_done(&self.state) {
            return Err(self.stopped());
        }
        Ok(())
    }

    fn sync(&mut self) -> Outcome {
        self.state.is_synced = false;
        let display = self.compositor.connection.display();
        display.sync(&self.queue.handle(), ());
        self.wait_until(|state| state.is_synced)
    }

    fn output(&mut self) -> Outcome<WlOutput> {
        let handle = self.queue.handle();
        let registry = &self.compositor.registry;
        for global in self.compositor.globals_of::<WlOutput>(OUTPUT_VERSION) {
            registry.bind::<WlOutput, _, _>(global, OUTPUT_VERSION, &handle, ());
        }
        self.sync()?;
        for (name, output) in &self.state.outputs {
            if name == self.name {
                return Ok(output.clone());
            }
        }
        Err(self.stopped())
    }

    /// Gives `None` if the output changed its size meanwhile.
    fn attempt(&mut self, session: &Session, shm: &WlShm) -> Outcome<Option<Image>> {
        self.wait_until(|state| state.size.is_some())?;
        let size = self.state.size.unwrap_or_default();
        let length = image::byte_length(size)?;
        let width = size.0 as i32;
        let height = size.1 as i32;
        let handle = self.queue.handle();
        let file = files::shared(&[], length as usize)?;
        let pool = shm.create_pool(file.as_fd(), length, &handle, ());
        let buffer = pool.create_buffer(0, width, height, width * 4, Format::Xrgb8888, &handle, ());
        let frame = session.create_frame(&handle, ());
        frame.attach_buffer(&buffer);
        frame.damage_buffer(0, 0, width, height);
        frame.capture();
        self.wait_until(|state| state.outcome.is_some())?;
        frame.destroy();
        buffer.destroy();
        pool.destroy();
        match self.state.outcome.take() {
            Some(Ok(())) => Image::read(&file, size, self.state.transform).map(Some),
            Some(Err(WEnum::Value(FailureReason::BufferConstraints))) => {
                // The new size can come after the failure.
                self.sync()?;
                Ok(None)
            }
            Some(Err(WEnum::Value(FailureReason::Stopped))) => Err(self.stopped()),
            _ => Err(Failure::new(format!(
                "the compositor could not capture {}; see its log",
                self.name
            ))),
        }
    }
}

impl Dispatch<WlOutput, ()> for State {
    fn event(
        state: &mut Self,
        output: &WlOutput,
        event: wl_output::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_output::Event::Name { name } = event {
            state.outputs.push((name, output.clone()));
        }
    }
}

impl Dispatch<WlCallback, ()> for State {
    fn event(
        state: &mut Self,
        _: &WlCallback,
        _: wl_callback::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        state.is_synced = true;
    }
}

impl Dispatch<Session, ()> for State {
    fn event(
        state: &mut Self,
        _: &Session,
        event: session::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            session::Event::BufferSize { width, height } => state.pending_size = (width, height),
            session::Event::Done => state.size = Some(state.pending_size),
            session::Event::Stopped => state.is_stopped = true,
            _ => {}
        }
    }
}

impl Dispatch<Frame, ()> for State {
    fn event(
        state: &mut Self,
        _: &Frame,
        event: frame::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            frame::Event::Transform { transform } => state.transform = transform.into(),
            frame::Event::Ready => state.outcome = Some(Ok(())),
            frame::Event::Failed { reason } => state.outcome = Some(Err(reason)),
            _ => {}
        }
    }
}

delegate_noop!(State: Manager);
delegate_noop!(State: Sources);
delegate_noop!(State: Source);
delegate_noop!(State: WlShmPool);
delegate_noop!(State: ignore WlShm);
delegate_noop!(State: ignore WlBuffer);
