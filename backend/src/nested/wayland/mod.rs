//! Windows on a Wayland compositor.

mod handlers;
mod seat;
mod window;

use super::{
    canvas::Canvas,
    window_system::{Failure, WindowEvent, WindowId, WindowSystem},
};
use rustix::event::{PollFd, PollFlags};
use seat::Seat;
use smithay_client_toolkit::{
    compositor::CompositorState,
    output::OutputState,
    reexports::client::{
        Connection, EventQueue, QueueHandle, backend::WaylandError, globals::registry_queue_init,
        protocol::wl_surface::WlSurface,
    },
    registry::RegistryState,
    seat::SeatState,
    shell::xdg::XdgShell,
    shm::Shm,
    subcompositor::SubcompositorState,
};
use std::{
    collections::BTreeMap, env, ffi::OsString, io::ErrorKind, ops::Range,
    os::unix::net::UnixStream, path::PathBuf, sync::Arc,
};
use window::Window;

/// The size that is assumed of a desktop with no output.
const USUAL_DESKTOP: (u32, u32) = (1920, 1080);

pub(super) struct Wayland {
    queue: EventQueue<State>,
    state: State,
    has_unsent_requests: bool,
}

/// What windows are made with.
struct Globals {
    queue: QueueHandle<State>,
    compositor: CompositorState,
    /// Without it there are no decorations of our own.
    subcompositor: Option<Arc<SubcompositorState>>,
    shell: XdgShell,
    shm: Shm,
}

/// What the toolkit dispatches to.
struct State {
    connection: Connection,
    globals: Globals,
    registry: RegistryState,
    outputs: OutputState,
    seat_state: SeatState,
    seats: Vec<Seat>,
    windows: BTreeMap<WindowId, Window>,
    last_id: WindowId,
    events: Vec<(WindowId, WindowEvent)>,
}

impl Wayland {
    pub fn connect(display: &OsString) -> Result<Box<dyn WindowSystem>, Failure> {
        let folder = PathBuf::from(env::var_os("XDG_RUNTIME_DIR").unwrap_or_default());
        let socket = folder.join(display);
        if !socket.is_absolute() {
            return Err("XDG_RUNTIME_DIR is not set to an absolute path".into());
        }
        let connection = Connection::from_socket(UnixStream::connect(socket)?)?;
        let (list, mut queue) = registry_queue_init(&connection)?;
        let handle = queue.handle();
        let compositor =
            CompositorState::bind(&list, &handle).map_err(|_| "it has no wl_compositor")?;
        let subcompositor =
            SubcompositorState::bind(compositor.wl_compositor().clone(), &list, &handle);
        let mut state = State {
            connection,
            registry: RegistryState::new(&list),
            outputs: OutputState::new(&list, &handle),
            seat_state: SeatState::new(&list, &handle),
            globals: Globals {
                compositor,
                subcompositor: subcompositor.ok().map(Arc::new),
                shell: XdgShell::bind(&list, &handle).map_err(|_| "it has no xdg-shell")?,
                shm: Shm::bind(&list, &handle).map_err(|_| "it has no wl_shm")?,
                queue: handle,
            },
            seats: Vec::new(),
            windows: BTreeMap::new(),
            last_id: WindowId(0),
            events: Vec::new(),
        };
        // The first windows need the sizes of the outputs.
        queue.roundtrip(&mut state)?;
        Ok(Box::new(Wayland {
            queue,
            state,
            has_unsent_requests: false,
        }))
    }
}

impl State {
    /// The window whose picture is on this surface.
    fn window_of(&mut self, surface: &WlSurface) -> Option<(WindowId, &mut Window)> {
        let mut windows = self.windows.iter_mut();
        let (id, window) = windows.find(|(_, window)| window.surface() == surface)?;
        Some((*id, window))
    }

    /// Tells the viewer of an event, if the surface is a window's.
    fn report(&mut self, surface: &WlSurface, event: WindowEvent) {
        if let Some((id, _)) = self.window_of(surface) {
            self.events.push((id, event));
        }
    }

    /// The logical size of the smallest output, since a window can open on any.
    fn smallest_output(&self) -> (u32, u32) {
        let mut sizes = Vec::new();
        for output in self.outputs.outputs() {
            let Some(info) = self.outputs.info(&output) else {
                continue;
            };
            let scale = info.scale_factor.max(1);
            let mode = info.modes.iter().find(|mode| mode.current);
            let of_mode = mode.map(|mode| (mode.dimensions.0 / scale, mode.dimensions.1 / scale));
            if let Some((width @ 1.., height @ 1..)) = info.logical_size.or(of_mode) {
                sizes.push((width.unsigned_abs(), height.unsigned_abs()));
            }
        }
        let area = |size: &(u32, u32)| u64::from(size.0) * u64::from(size.1);
        sizes.into_iter().min_by_key(area).unwrap_or(USUAL_DESKTOP)
    }
}

impl WindowSystem for Wayland {
    fn open(&mut self, title: &str, picture: (u16, u16)) -> Result<WindowId, Failure> {
        let state = &mut self.state;
        let window = Window::new(&state.globals, title, picture, state.smallest_output())?;
        state.last_id.0 += 1;
        state.windows.insert(state.last_id, window);
        Ok(state.last_id)
    }

    fn close(&mut self, window: WindowId) -> Result<(), Failure> {
        self.state.windows.remove(&window);
        Ok(())
    }

    fn resize(&mut self, window: WindowId, picture: (u16, u16)) -> Result<(), Failure> {
        let desktop = self.state.smallest_output();
        if let Some(window) = self.state.windows.get_mut(&window) {
            window.suit(picture, desktop);
        }
        Ok(())
    }

    fn hide_cursor(&mut self, id: WindowId, is_hidden: bool) -> Result<(), Failure> {
        if let Some(window) = self.state.windows.get_mut(&id) {
            window.set_hides_cursor(is_hidden);
            self.state.update_cursors_over(id);
        }
        Ok(())
    }

    fn room(&self, window: WindowId) -> Option<(u16, u16)> {
        self.state.windows.get(&window)?.room()
    }

    fn show(&mut self, window: WindowId, canvas: &Canvas, rows: Range<u16>) -> Result<(), Failure> {
        match self.state.windows.get_mut(&window) {
            Some(window) => window.show(&self.state.globals, canvas, rows),
            None => Ok(()),
        }
    }

    fn exchange(&mut self) -> Result<Vec<(WindowId, WindowEvent)>, Failure> {
        if let Some(reader) = self.queue.prepare_read() {
            would_block(reader.read())?;
        }
        self.queue.dispatch_pending(&mut self.state)?;
        self.has_unsent_requests = would_block(self.queue.flush())?;
        Ok(std::mem::take(&mut self.state.events))
    }

    fn poll_fd(&self) -> PollFd<'_> {
        let mut flags = PollFlags::IN;
        flags.set(PollFlags::OUT, self.has_unsent_requests);
        PollFd::new(&self.queue, flags)
    }
}

fn would_block<T>(outcome: Result<T, WaylandError>) -> Result<bool, Failure> {
    match outcome {
        Ok(_) => Ok(false),
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(true),
        Err(WaylandError::Io(error)) => Err(error.into()),
        Err(error) => Err(error.into()),
    }
}
