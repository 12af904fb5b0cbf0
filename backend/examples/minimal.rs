//! A whole compositor on Headway. Run it on a TTY, with a client to start:
//!
//!     cargo run -p headway-backend --example minimal -- foot
//!
//! The newest window has the keyboard. Ctrl+Alt+Backspace quits.
//!
//! Headway replaces the DRM backend that a Smithay compositor would write for itself. It owns the
//! seat, the cards, the renderers and libinput; it handles hotplug, chooses modes, and schedules
//! frames. In return a compositor does four things:
//!
//! 1. It creates a `Backend` on its event loop, and keeps it in its state.
//! 2. It implements `BackendHandler`, to hear of outputs and to say what they show.
//! 3. It calls `schedule_redraw` whenever what an output shows may have changed.
//! 4. It lets the backend handle GPU buffers: `serve_buffers`, `wait_for_fences` and
//!    `delegate_buffers!`.
//!
//! The file goes from start-up to Headway's handler, the window layout, and Smithay's handlers.
//! It leaves out the pointer and popups; `headway-demo` has those.

use headway_backend::{
    Access, Backend, BackendHandler, Event, Options, Renderer, delegate_backend, delegate_buffers,
    delegate_guarded,
};
use smithay::{
    backend::{
        input::{Event as _, InputBackend, InputEvent, KeyState, KeyboardKeyEvent},
        libinput::LibinputInputBackend,
        renderer::{
            element::surface::WaylandSurfaceRenderElement, utils::on_commit_buffer_handler,
        },
    },
    desktop::{Space, Window},
    input::{
        Seat, SeatHandler, SeatState,
        keyboard::{FilterResult, KeyboardHandle, Keysym, ModifiersState, XkbConfig, keysyms},
    },
    output::Output,
    reexports::{
        calloop::{EventLoop, Interest, LoopHandle, Mode, PostAction, generic::Generic},
        wayland_server::{
            Client, Display, DisplayHandle,
            backend::ClientData,
            protocol::{wl_buffer::WlBuffer, wl_seat::WlSeat, wl_surface::WlSurface},
        },
    },
    utils::{SERIAL_COUNTER, Serial},
    wayland::{
        buffer::BufferHandler,
        compositor::{CompositorClientState, CompositorHandler, CompositorState},
        output::{OutputHandler, OutputManagerState},
        selection::{
            SelectionHandler,
            data_device::{
                ClientDndGrabHandler, DataDeviceHandler, DataDeviceState, ServerDndGrabHandler,
            },
        },
        shell::xdg::{
            PopupSurface, PositionerState, ToplevelSurface, XdgShellHandler, XdgShellState,
        },
        shm::{ShmHandler, ShmState},
        socket::ListeningSocketSource,
    },
};
use std::{error::Error, ffi::OsString, process::Command, sync::Arc};

const REPEAT_DELAY_MS: i32 = 400;
const REPEATS_PER_SECOND: i32 = 30;

struct Minimal {
    /// Headway's state. Its event sources reach it through `BackendHandler::backend`.
    backend: Backend<Minimal>,
    space: Space<Window>,
    keyboard: KeyboardHandle<Minimal>,
    is_running: bool,

    // Smithay's state for each protocol.
    compositor: CompositorState,
    shell: XdgShellState,
    shm: ShmState,
    seats: SeatState<Minimal>,
    clipboard: DataDeviceState,
}

// Start-up.

fn main() -> Result<(), Box<dyn Error>> {
    // Without this, logind takes a session from a TTY to be idle while it is in use.
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var("XDG_SESSION_TYPE", "wayland") };

    let mut event_loop = EventLoop::<Minimal>::try_new()?;
    let display = Display::<Minimal>::new()?;
    let mut display_handle = display.handle();

    // The defaults drive every card of the seat, with GLES if there is a GPU and pixman if not.
    let mut options = Options::default();
    options.manages_color = true;
    // With this feature, a run inside another desktop gets simulated monitors in windows.
    #[cfg(feature = "nested")]
    {
        options.cards = headway_backend::Cards::nested_or_seat()?;
    }
    // Headway serves wp-security-context, so that it can keep sandboxed clients from configuring
    // or capturing outputs. It accepts those clients itself, and so needs our data for each.
    options.access = Access::default().with_security_context(|_| Arc::new(ClientState::default()));

    // This takes the seat and its cards, and adds Headway's sources to the event loop. There are
    // no outputs yet: they come through `output_added` once the loop runs.
    let mut backend = Backend::new(event_loop.handle(), display_handle.clone(), options)?;
    // Headway serves linux-dmabuf and linux-drm-syncobj, as it knows what the cards can take.
    backend.serve_buffers();

    let mut minimal = Minimal::new(backend, &display_handle)?;
    let socket_name = serve_clients(display, &event_loop.handle())?;
    println!("WAYLAND_DISPLAY={}", socket_name.display());
    if let Some(client) = std::env::args_os().nth(1) {
        Command::new(client)
            .env("WAYLAND_DISPLAY", &socket_name)
            .spawn()?;
    }

    // Nothing is drawn here. Headway draws from its own sources, in time for each vblank.
    while minimal.is_running {
        event_loop.dispatch(None, &mut minimal)?;
        minimal.space.refresh();
        let _ = display_handle.flush_clients();
    }
    Ok(())
}

impl Minimal {
    fn new(backend: Backend<Minimal>, display: &DisplayHandle) -> Result<Minimal, Box<dyn Error>> {
        // Headway creates each `wl_output` global. xdg-output is up to the compositor.
        OutputManagerState::new_with_xdg_output::<Minimal>(display);

        let mut seats = SeatState::new();
        let mut seat: Seat<Minimal> = seats.new_wl_seat(display, backend.seat_name());
        let keyboard =
            seat.add_keyboard(XkbConfig::default(), REPEAT_DELAY_MS, REPEATS_PER_SECOND)?;

        Ok(Minimal {
            backend,
            space: Space::default(),
            keyboard,
            is_running: true,
            compositor: CompositorState::new::<Minimal>(display),
            shell: XdgShellState::new::<Minimal>(display),
            shm: ShmState::new::<Minimal>(display, []),
            seats,
            clipboard: DataDeviceState::new::<Minimal>(display),
        })
    }
}

/// Opens a Wayland socket and serves its clients from the event loop. Returns the socket's name.
fn serve_clients(
    mut display: Display<Minimal>,
    event_loop: &LoopHandle<'static, Minimal>,
) -> Result<OsString, Box<dyn Error>> {
    let socket = ListeningSocketSource::new_auto()?;
    let socket_name = socket.socket_name().to_owned();
    let mut display_handle = display.handle();
    event_loop.insert_source(socket, move |stream, (), _| {
        let _ = display_handle.insert_client(stream, Arc::new(ClientState::default()));
    })?;

    let poll_fd = display.backend().poll_fd().try_clone_to_owned()?;
    let requests = Generic::new(poll_fd, Interest::READ, Mode::Level);
    event_loop.insert_source(requests, move |_, _, minimal| {
        display.dispatch_clients(minimal)?;
        Ok(PostAction::Continue)
    })?;
    Ok(socket_name)
}

// Headway's handler.

impl BackendHandler for Minimal {
    /// Headway picks the renderer at run time, so the element type is generic over it.
    type Element<R: Renderer> = WaylandSurfaceRenderElement<R>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    /// A monitor was turned on. Its `Output` already has a mode, a position and a global.
    fn output_added(&mut self, output: &Output) {
        self.output_changed(output);
    }

    /// The mode, position, scale or transform changed, perhaps through `wlr-randr`. Headway owns
    /// these, and the compositor follows. To change them, call `Backend::apply`.
    fn output_changed(&mut self, output: &Output) {
        self.space.map_output(output, output.current_location());
        self.arrange();
    }

    /// A monitor was unplugged or disabled. If it returns, it is a new `Output`.
    fn output_removed(&mut self, output: &Output) {
        self.space.unmap_output(output);
        self.arrange();
    }

    /// What an output shows, front to back. Headway asks when a scheduled redraw is due, and then
    /// tracks damage, assigns planes, renders and flips.
    fn elements<R: Renderer>(
        &mut self,
        renderer: &mut R,
        output: &Output,
    ) -> Vec<Self::Element<R>> {
        let area = self.space.output_geometry(output).unwrap_or_default();
        let scale = output.current_scale().fractional_scale();
        self.space
            .render_elements_for_region(renderer, &area, scale, 1.0)
    }

    /// The root of every surface tree that may be on the output. Headway sends them frame
    /// callbacks, feedback and their preferred scale; a client left out would stop animating.
    fn surfaces(&mut self, _: &Output) -> Vec<WlSurface> {
        let toplevels = self.shell.toplevel_surfaces();
        toplevels
            .iter()
            .map(|toplevel| toplevel.wl_surface().clone())
            .collect()
    }

    /// Headway runs libinput, since it has the seat. What the events mean is up to the compositor.
    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        self.handle_input(event);
    }

    /// Inside another desktop, input comes from the monitors' windows.
    #[cfg(feature = "nested")]
    fn nested_input(&mut self, event: InputEvent<headway_backend::nested::NestedInput>) {
        self.handle_input(event);
    }

    /// Only these two need an answer: the monitors and the input devices have gone for good.
    /// Headway deals with VT switches and faults itself, and merely reports them here.
    fn event(&mut self, event: Event) {
        if let Event::SeatLost(_) | Event::DesktopLost(_) = event {
            self.is_running = false;
        }
    }
}

// Routes Headway's protocols to the backend: output management, power, gamma, capture and others.
delegate_backend!(Minimal);
// The same for the protocols that `serve_buffers` turns on.
delegate_buffers!(Minimal);

// Shortcuts and window layout.

impl Minimal {
    fn handle_input<B: InputBackend>(&mut self, event: InputEvent<B>) {
        let InputEvent::Keyboard { event } = event else {
            return;
        };
        let keyboard = self.keyboard.clone();
        keyboard.input(
            self,
            event.key_code(),
            event.state(),
            SERIAL_COUNTER.next_serial(),
            event.time_msec(),
            |minimal, modifiers, key| match event.state() {
                KeyState::Pressed => minimal.key_pressed(modifiers, key.modified_sym()),
                KeyState::Released => FilterResult::Forward,
            },
        );
    }

    fn key_pressed(&mut self, modifiers: &ModifiersState, key: Keysym) -> FilterResult<()> {
        match key.raw() {
            keysyms::KEY_BackSpace if modifiers.ctrl && modifiers.alt => {
                self.is_running = false;
                FilterResult::Intercept(())
            }
            // The kernel does not act on Ctrl+Alt+Fn while a compositor has the seat.
            symbol @ keysyms::KEY_XF86Switch_VT_1..=keysyms::KEY_XF86Switch_VT_12 => {
                let vt = symbol - keysyms::KEY_XF86Switch_VT_1 + 1;
                let _ = self.backend.switch_vt(vt as i32);
                FilterResult::Intercept(())
            }
            _ => FilterResult::Forward,
        }
    }

    /// Gives the windows to the outputs in turn. Each window fills its output.
    fn arrange(&mut self) {
        let areas: Vec<_> = self
            .space
            .outputs()
            .filter_map(|output| self.space.output_geometry(output))
            .collect();
        let windows: Vec<Window> = self.space.elements().cloned().collect();
        for (window, area) in windows.into_iter().zip(areas.iter().cycle()) {
            if let Some(toplevel) = window.toplevel() {
                toplevel.with_pending_state(|state| state.size = Some(area.size));
                // The initial configure must wait for the client's first commit.
                if toplevel.is_initial_configure_sent() {
                    toplevel.send_configure();
                }
            }
            self.space.map_element(window, area.loc, false);
        }
        self.focus_newest_window();
        self.redraw();
    }

    /// Only a window that has a picture gets the focus. Some clients cannot take it before that.
    fn focus_newest_window(&mut self) {
        let newest = self
            .space
            .elements()
            .rfind(|window| !window.bbox().is_empty());
        let newest = newest.and_then(Window::toplevel);
        let focus = newest.map(|toplevel| toplevel.wl_surface().clone());
        let keyboard = self.keyboard.clone();
        keyboard.set_focus(self, focus, SERIAL_COUNTER.next_serial());
    }

    /// Headway draws nothing unless asked. Asking too often is harmless: an output whose picture
    /// has not changed is not flipped.
    fn redraw(&mut self) {
        for output in self.space.outputs() {
            self.backend.schedule_redraw(output);
        }
    }
}

// Smithay's handlers. Only `new_surface` and `commit` have anything to do with Headway.

#[derive(Default)]
struct ClientState {
    compositor: CompositorClientState,
}

impl ClientData for ClientState {}

impl CompositorHandler for Minimal {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        &client
            .get_data::<ClientState>()
            .expect("every client is given this data")
            .compositor
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        // Holds each commit back until the client's GPU has finished the buffer, so that a slow
        // client cannot stall an output.
        self.backend.wait_for_fences(surface);
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Self>(surface);
        for window in self.space.elements() {
            window.on_commit();
        }
        for toplevel in self.shell.toplevel_surfaces() {
            if toplevel.wl_surface() == surface && !toplevel.is_initial_configure_sent() {
                toplevel.send_configure();
            }
        }
        self.focus_newest_window();
        // Headway does not watch commits for damage, so it must be told that there may be some.
        self.redraw();
    }
}

impl XdgShellHandler for Minimal {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.shell
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        let window = Window::new_wayland_window(toplevel);
        self.space.map_element(window, (0, 0), true);
        self.arrange();
    }

    fn toplevel_destroyed(&mut self, _: ToplevelSurface) {
        self.space.refresh();
        self.arrange();
    }

    /// Popups are not supported, so each is dismissed at once.
    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        popup.send_popup_done();
    }

    fn grab(&mut self, _: PopupSurface, _: WlSeat, _: Serial) {}

    fn reposition_request(&mut self, _: PopupSurface, _: PositionerState, _: u32) {}
}

impl SeatHandler for Minimal {
    type KeyboardFocus = WlSurface;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Self> {
        &mut self.seats
    }
}

impl ShmHandler for Minimal {
    fn shm_state(&self) -> &ShmState {
        &self.shm
    }
}

impl BufferHandler for Minimal {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl DataDeviceHandler for Minimal {
    fn data_device_state(&self) -> &DataDeviceState {
        &self.clipboard
    }
}

impl SelectionHandler for Minimal {
    type SelectionUserData = ();
}

impl ClientDndGrabHandler for Minimal {}
impl ServerDndGrabHandler for Minimal {}
impl OutputHandler for Minimal {}

// In place of Smithay's `delegate_compositor!`, `delegate_shm!` and `delegate_xdg_shell!`. It turns
// the requests on which Smithay would panic or hang into protocol errors.
delegate_guarded!(Minimal);
smithay::delegate_data_device!(Minimal);
// Headway's `wl_output` globals need this one.
smithay::delegate_output!(Minimal);
smithay::delegate_seat!(Minimal);
