//! A compositor with surfaces, two outputs and the colour servers, on a thread of its own.

use headway_backend::headway_protocols::{
    color::{ColorHandler, ColorState, OutputColor},
    delegate_color,
};
use headway_output_manager::{ColorDescription, SurfaceColor};
use headway_tests::client::Client;
use smithay::{
    backend::{
        allocator::{Format, Fourcc, Modifier, dmabuf::Dmabuf},
        renderer::utils::on_commit_buffer_handler,
    },
    output::{Output, PhysicalProperties, Subpixel},
    reexports::{
        calloop::{EventLoop, Interest, Mode, PostAction, channel, generic::Generic},
        wayland_server::{
            self, Display, DisplayHandle,
            backend::ClientData,
            protocol::{wl_buffer::WlBuffer, wl_surface::WlSurface},
        },
    },
    wayland::{
        buffer::BufferHandler,
        compositor::{self, CompositorClientState, CompositorHandler, CompositorState},
        dmabuf::{DmabufGlobal, DmabufHandler, DmabufState, ImportNotifier},
        output::OutputHandler,
        shm::{ShmHandler, ShmState},
    },
};
use std::{
    os::unix::net::UnixStream,
    sync::{Arc, Mutex, mpsc},
    thread,
};

type Job = Box<dyn FnOnce(&mut Compositor) + Send>;
type MainOutput = Mutex<Option<Output>>;

/// The compositor ends when this is dropped.
pub struct Server(channel::Sender<Job>);

pub struct Compositor {
    pub display: DisplayHandle,
    /// In the order of their creation.
    pub surfaces: Vec<WlSurface>,
    outputs: [Output; 2],
    color: ColorState,
    reported: Vec<SurfaceColor>,
    compositor: CompositorState,
    shm: ShmState,
    dmabuf: DmabufState,
}

#[derive(Default)]
struct ClientState(CompositorClientState);

impl ClientData for ClientState {}

impl Server {
    /// Both outputs are sRGB.
    pub fn start() -> Server {
        let (jobs, inbox) = channel::channel();
        thread::spawn(move || serve(inbox));
        let server = Server(jobs);
        server.describe_outputs(&[ColorDescription::SRGB, ColorDescription::SRGB]);
        server
    }

    pub fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Compositor) -> T + Send + 'static,
    ) -> T {
        let (sender, result) = mpsc::channel();
        let job: Job = Box::new(move |compositor| sender.send(job(compositor)).unwrap());
        self.0.send(job).unwrap();
        result.recv().unwrap()
    }

    pub fn connect(&self) -> Client {
        let (near, far) = UnixStream::pair().unwrap();
        self.run(|compositor| {
            let data = Arc::new(ClientState::default());
            compositor.display.insert_client(far, data).unwrap();
        });
        Client::on(near)
    }

    /// The outputs for which there is no description have gone.
    pub fn describe_outputs(&self, descriptions: &[ColorDescription]) {
        let descriptions = descriptions.to_vec();
        self.run(|compositor| {
            let pairs = compositor.outputs.iter().zip(descriptions);
            let colors = pairs.map(|(output, description)| OutputColor {
                output: output.clone(),
                current: description.clone(),
                fullscreen: description,
            });
            compositor.color.update_outputs(colors);
        });
    }

    /// Puts the first surface on an output, or hides it.
    pub fn place(&self, output: Option<usize>) {
        self.run(move |compositor| {
            compositor::with_states(&compositor.surfaces[0], |states| {
                let main = states
                    .data_map
                    .get_or_insert_threadsafe(MainOutput::default);
                *main.lock().unwrap() = output.map(|index| compositor.outputs[index].clone());
            });
            compositor.color.update_surfaces();
        });
    }

    /// What the compositor has been told of surfaces since the last call, up to this client's
    /// latest request.
    #[track_caller]
    pub fn reported(&self, client: &mut Client) -> Vec<SurfaceColor> {
        assert_eq!(client.error(), None);
        self.run(|compositor| std::mem::take(&mut compositor.reported))
    }
}

fn serve(inbox: channel::Channel<Job>) {
    let mut event_loop = EventLoop::<Compositor>::try_new().unwrap();
    let sources = event_loop.handle();
    let mut display = Display::<Compositor>::new().unwrap();
    let handle = display.handle();
    let color = ColorState::new(&sources, |surface| {
        compositor::with_states(surface, |states| {
            states.data_map.get::<MainOutput>()?.lock().unwrap().clone()
        })
    });
    color.offer_management::<Compositor>(&handle);
    color.offer_representation::<Compositor>(&handle);
    let mut dmabuf = DmabufState::new();
    let nv12 = Format {
        code: Fourcc::Nv12,
        modifier: Modifier::Linear,
    };
    dmabuf.create_global::<Compositor>(&handle, [nv12]);
    let mut compositor = Compositor {
        outputs: ["A", "B"].map(|name| add_output(&handle, name)),
        surfaces: Vec::new(),
        color,
        reported: Vec::new(),
        compositor: CompositorState::new::<Compositor>(&handle),
        shm: ShmState::new::<Compositor>(&handle, []),
        dmabuf,
        display: handle,
    };

    let requests = display.backend().poll_fd().try_clone_to_owned().unwrap();
    let requests = Generic::new(requests, Interest::READ, Mode::Level);
    let dispatch = move |_, _: &mut _, compositor: &mut Compositor| {
        display.dispatch_clients(compositor)?;
        Ok(PostAction::Continue)
    };
    sources.insert_source(requests, dispatch).unwrap();
    let signal = event_loop.get_signal();
    let work = move |event, (): &mut (), compositor: &mut Compositor| match event {
        channel::Event::<Job>::Msg(job) => job(compositor),
        channel::Event::Closed => signal.stop(),
    };
    sources.insert_source(inbox, work).unwrap();
    let flush = |compositor: &mut Compositor| compositor.display.flush_clients().unwrap();
    event_loop.run(None, &mut compositor, flush).unwrap();
}

fn add_output(display: &DisplayHandle, name: &str) -> Output {
    let properties = PhysicalProperties {
        size: (0, 0).into(),
        subpixel: Subpixel::Unknown,
        make: String::new(),
        model: String::new(),
    };
    let output = Output::new(name.into(), properties);
    output.create_global::<Compositor>(display);
    output
}

impl ColorHandler for Compositor {
    fn color_state(&mut self) -> &mut ColorState {
        &mut self.color
    }

    fn set_surface_color(&mut self, _: &WlSurface, color: SurfaceColor) {
        self.reported.push(color);
    }
}

impl CompositorHandler for Compositor {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.compositor
    }

    fn client_compositor_state<'a>(
        &self,
        client: &'a wayland_server::Client,
    ) -> &'a CompositorClientState {
        &client.get_data::<ClientState>().unwrap().0
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        self.surfaces.push(surface.clone());
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Compositor>(surface);
    }
}

impl ShmHandler for Compositor {
    fn shm_state(&self) -> &ShmState {
        &self.shm
    }
}

impl DmabufHandler for Compositor {
    fn dmabuf_state(&mut self) -> &mut DmabufState {
        &mut self.dmabuf
    }

    fn dmabuf_imported(&mut self, _: &DmabufGlobal, _: Dmabuf, notifier: ImportNotifier) {
        notifier.successful::<Compositor>().unwrap();
    }
}

impl BufferHandler for Compositor {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl OutputHandler for Compositor {}

delegate_color!(Compositor);
smithay::delegate_compositor!(Compositor);
smithay::delegate_dmabuf!(Compositor);
smithay::delegate_output!(Compositor);
smithay::delegate_shm!(Compositor);
