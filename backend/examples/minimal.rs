//! A whole compositor on Headway. Run it on a TTY, with a client to start:
//!
//!     cargo run -p headway-backend --example minimal -- foot
//!
//! The newest window has the keyboard. Ctrl+Alt+Backspace quits.

use headway_backend::{
    Access, Backend, BackendHandler, Event, Options, Renderer, delegate_backend, delegate_buffers,
};
use smithay::{
    backend::{
        input::{Event as _, InputEvent, KeyState, KeyboardKeyEvent},
        libinput::LibinputInputBackend,
        renderer::{
            element::surface::WaylandSurfaceRenderElement, utils::on_commit_buffer_handler,
        },
    },
    desktop::{Space, Window},
    input::{
        Seat, SeatHandler, SeatState,
        keyboard::{FilterResult, KeyboardHandle, keysyms},
    },
    output::Output,
    reexports::{
        calloop::{EventLoop, Interest, Mode, PostAction, generic::Generic},
        wayland_server::{
            Client, Display,
            backend::ClientData,
            protocol::{wl_buffer::WlBuffer, wl_seat::WlSeat, wl_surface::WlSurface},
        },
    },
    utils::{SERIAL_COUNTER, Serial},
    wayland::{
        buffer::BufferHandler,
        compositor::{CompositorClientState, CompositorHandler, CompositorState},
        output::{OutputHandler, OutputManagerState},
        selection::{SelectionHandler, data_device::*},
        shell::xdg::{
            PopupSurface, PositionerState, ToplevelSurface, XdgShellHandler, XdgShellState,
        },
        shm::{ShmHandler, ShmState},
        socket::ListeningSocketSource,
    },
};
use std::{error::Error, process::Command, sync::Arc};

struct Minimal {
    backend: Backend<Minimal>,
    space: Space<Window>,
    keyboard: KeyboardHandle<Minimal>,
    is_running: bool,
    compositor: CompositorState,
    shell: XdgShellState,
    shm: ShmState,
    seats: SeatState<Minimal>,
    clipboard: DataDeviceState,
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut event_loop, mut display) =
        (EventLoop::<Minimal>::try_new()?, Display::<Minimal>::new()?);
    let mut handle = display.handle();
    let mut options = Options::default();
    options.access = Access::default().with_security_context(|_| Arc::new(ClientState::default()));
    let mut backend = Backend::new(event_loop.handle(), handle.clone(), options)?;
    backend.serve_buffers();

    OutputManagerState::new_with_xdg_output::<Minimal>(&handle);
    let mut seats = SeatState::new();
    let mut seat: Seat<Minimal> = seats.new_wl_seat(&handle, backend.seat_name());
    let mut minimal = Minimal {
        backend,
        space: Space::default(),
        keyboard: seat.add_keyboard(Default::default(), 400, 30)?,
        is_running: true,
        compositor: CompositorState::new::<Minimal>(&handle),
        shell: XdgShellState::new::<Minimal>(&handle),
        shm: ShmState::new::<Minimal>(&handle, []),
        seats,
        clipboard: DataDeviceState::new::<Minimal>(&handle),
    };

    let (socket, mut door) = (ListeningSocketSource::new_auto()?, handle.clone());
    println!("WAYLAND_DISPLAY={}", socket.socket_name().display());
    if let Some(client) = std::env::args_os().nth(1) {
        Command::new(client)
            .env("WAYLAND_DISPLAY", socket.socket_name())
            .spawn()?;
    }
    event_loop
        .handle()
        .insert_source(socket, move |stream, (), _| {
            let _ = door.insert_client(stream, Arc::new(ClientState::default()));
        })?;
    let requests = Generic::new(
        display.backend().poll_fd().try_clone_to_owned()?,
        Interest::READ,
        Mode::Level,
    );
    event_loop
        .handle()
        .insert_source(requests, move |_, _, minimal| {
            display
                .dispatch_clients(minimal)
                .map(|_| PostAction::Continue)
        })?;

    while minimal.is_running {
        event_loop.dispatch(None, &mut minimal)?;
        minimal.space.refresh();
        let _ = handle.flush_clients();
    }
    Ok(())
}

// Headway's part.

impl BackendHandler for Minimal {
    type Element<R: Renderer> = WaylandSurfaceRenderElement<R>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    fn output_added(&mut self, output: &Output) {
        self.output_changed(output);
    }

    fn output_changed(&mut self, output: &Output) {
        self.space.map_output(output, output.current_location());
        self.arrange();
    }

    fn output_removed(&mut self, output: &Output) {
        self.space.unmap_output(output);
        self.arrange();
    }

    fn elements<R: Renderer>(
        &mut self,
        renderer: &mut R,
        output: &Output,
    ) -> Vec<Self::Element<R>> {
        let area = self.space.output_geometry(output).unwrap_or_default();
        self.space.render_elements_for_region(
            renderer,
            &area,
            output.current_scale().fractional_scale(),
            1.0,
        )
    }

    fn surfaces(&mut self, _: &Output) -> Vec<WlSurface> {
        self.shell
            .toplevel_surfaces()
            .iter()
            .map(|toplevel| toplevel.wl_surface().clone())
            .collect()
    }

    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        let InputEvent::Keyboard { event } = event else {
            return;
        };
        let (keyboard, serial) = (self.keyboard.clone(), SERIAL_COUNTER.next_serial());
        keyboard.input(
            self,
            event.key_code(),
            event.state(),
            serial,
            event.time_msec(),
            |minimal, held, key| {
                match key.modified_sym().raw() {
                    _ if event.state() == KeyState::Released => return FilterResult::Forward,
                    keysyms::KEY_BackSpace if held.ctrl && held.alt => minimal.is_running = false,
                    vt @ keysyms::KEY_XF86Switch_VT_1..=keysyms::KEY_XF86Switch_VT_12 => {
                        let _ = minimal
                            .backend
                            .switch_vt((vt - keysyms::KEY_XF86Switch_VT_1 + 1) as i32);
                    }
                    _ => return FilterResult::Forward,
                }
                FilterResult::Intercept(())
            },
        );
    }

    fn event(&mut self, event: Event) {
        self.is_running &= !matches!(event, Event::SeatLost(_));
    }
}

delegate_backend!(Minimal);
delegate_buffers!(Minimal);

impl Minimal {
    /// Deals the windows out to the outputs, each of which they fill.
    fn arrange(&mut self) {
        let areas: Vec<_> = self
            .space
            .outputs()
            .filter_map(|output| self.space.output_geometry(output))
            .collect();
        let windows: Vec<Window> = self.space.elements().cloned().collect();
        for (window, area) in windows.into_iter().zip(areas.iter().cycle()) {
            window.toplevel().inspect(|toplevel| {
                toplevel.with_pending_state(|state| state.size = Some(area.size))
            });
            window
                .toplevel()
                .filter(|toplevel| toplevel.is_initial_configure_sent())
                .map(ToplevelSurface::send_configure);
            self.space.map_element(window, area.loc, false);
        }
        let newest = self
            .shell
            .toplevel_surfaces()
            .last()
            .map(|toplevel| toplevel.wl_surface().clone());
        self.keyboard
            .clone()
            .set_focus(self, newest, SERIAL_COUNTER.next_serial());
        self.redraw();
    }

    fn redraw(&mut self) {
        self.space
            .outputs()
            .for_each(|output| self.backend.schedule_redraw(output));
    }
}

// Smithay's part, as in any compositor.

#[derive(Default)]
struct ClientState(CompositorClientState);

impl ClientData for ClientState {}

impl CompositorHandler for Minimal {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        &client
            .get_data::<ClientState>()
            .expect("every client is given this data")
            .0
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        self.backend.wait_for_fences(surface);
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Self>(surface);
        self.space.elements().for_each(Window::on_commit);
        let toplevel = self
            .shell
            .toplevel_surfaces()
            .iter()
            .find(|toplevel| toplevel.wl_surface() == surface);
        toplevel
            .filter(|toplevel| !toplevel.is_initial_configure_sent())
            .map(ToplevelSurface::send_configure);
        self.redraw();
    }
}

impl XdgShellHandler for Minimal {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.shell
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        self.space
            .map_element(Window::new_wayland_window(toplevel), (0, 0), true);
        self.arrange();
    }

    fn toplevel_destroyed(&mut self, _: ToplevelSurface) {
        self.space.refresh();
        self.arrange();
    }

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

smithay::delegate_compositor!(Minimal);
smithay::delegate_data_device!(Minimal);
smithay::delegate_output!(Minimal);
smithay::delegate_seat!(Minimal);
smithay::delegate_shm!(Minimal);
smithay::delegate_xdg_shell!(Minimal);
