//! Smithay's protocols, cut down to windows and a keyboard.

use crate::{
    Columns,
    frames::logical_size,
    strip::{COLUMN_WIDTH, GAP},
};
use headway_backend::{Backend, delegate_guarded};
use smithay::{
    backend::{
        input::{KeyState, KeyboardKeyEvent},
        libinput::LibinputInputBackend,
        renderer::utils::{on_commit_buffer_handler, with_renderer_surface_state},
    },
    input::{
        SeatHandler, SeatState,
        keyboard::{FilterResult, KeyboardHandle, Keysym, XkbConfig},
    },
    reexports::{
        calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic},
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
        presentation::PresentationState,
        selection::{SelectionHandler, data_device},
        shell::xdg::{
            PopupSurface, PositionerState, ToplevelSurface, XdgShellHandler, XdgShellState,
        },
        shm::{ShmHandler, ShmState},
        socket::ListeningSocketSource,
    },
};
use std::{error::Error, ffi::OsString, sync::Arc};

const CLOCK_MONOTONIC: u32 = 1;

pub struct Clients {
    compositor: CompositorState,
    shell: XdgShellState,
    shm: ShmState,
    seats: SeatState<Columns>,
    keyboard: KeyboardHandle<Columns>,
    clipboard: data_device::DataDeviceState,
}

#[derive(Default)]
struct PerClient(CompositorClientState);

impl ClientData for PerClient {}

impl Clients {
    pub fn new(
        display: &DisplayHandle,
        backend: &Backend<Columns>,
    ) -> Result<Clients, Box<dyn Error>> {
        OutputManagerState::new_with_xdg_output::<Columns>(display);
        PresentationState::new::<Columns>(display, CLOCK_MONOTONIC);
        let mut seats = SeatState::new();
        let mut seat = seats.new_wl_seat(display, backend.seat_name());
        Ok(Clients {
            compositor: CompositorState::new::<Columns>(display),
            shell: XdgShellState::new::<Columns>(display),
            shm: ShmState::new::<Columns>(display, backend.shm_formats()),
            keyboard: seat.add_keyboard(XkbConfig::default(), 400, 30)?,
            clipboard: data_device::DataDeviceState::new::<Columns>(display),
            seats,
        })
    }
}

/// Returns the socket's name.
pub fn listen(
    mut display: Display<Columns>,
    event_loop: &LoopHandle<'static, Columns>,
) -> Result<OsString, Box<dyn Error>> {
    let mut newcomers = display.handle();
    let requests = display.backend().poll_fd().try_clone_to_owned()?;
    let requests = Generic::new(requests, Interest::READ, Mode::Level);
    event_loop.insert_source(requests, move |_, _, columns| {
        display.dispatch_clients(columns)?;
        Ok(PostAction::Continue)
    })?;

    let socket = ListeningSocketSource::new_auto()?;
    let name = socket.socket_name().to_owned();
    event_loop.insert_source(socket, move |stream, (), _| {
        let _ = newcomers.insert_client(stream, Arc::new(PerClient::default()));
    })?;
    Ok(name)
}

impl Columns {
    /// Makes each window as tall as the first output, and gives the newest the keyboard.
    pub fn configure_windows(&mut self) {
        for window in self.clients.shell.toplevel_surfaces() {
            if window.is_initial_configure_sent() {
                self.configure(window);
            }
        }
        let newest = self.strip.windows().first();
        let focus = newest.map(|window| window.wl_surface().clone());
        let keyboard = self.clients.keyboard.clone();
        keyboard.set_focus(self, focus, SERIAL_COUNTER.next_serial());
    }

    fn configure(&self, window: &ToplevelSurface) {
        let screen = self.screens.first().map(logical_size).unwrap_or_default();
        let size = (COLUMN_WIDTH, (screen.h - 2 * GAP).max(1));
        window.with_pending_state(|state| state.size = Some(size.into()));
        window.send_pending_configure();
    }

    pub fn key_event(&mut self, event: &impl KeyboardKeyEvent<LibinputInputBackend>) {
        let keyboard = self.clients.keyboard.clone();
        let serial = SERIAL_COUNTER.next_serial();
        let (code, state) = (event.key_code(), event.state());
        keyboard.input(
            self,
            code,
            state,
            serial,
            event.time_msec(),
            |columns, held, key| {
                let symbol = key.modified_sym();
                if state == KeyState::Pressed
                    && held.ctrl
                    && held.alt
                    && columns.run_shortcut(symbol)
                {
                    return FilterResult::Intercept(());
                }
                FilterResult::Forward
            },
        );
    }

    /// Returns whether the key is a shortcut.
    fn run_shortcut(&mut self, key: Keysym) -> bool {
        let vt = key
            .raw()
            .wrapping_sub(Keysym::XF86_Switch_VT_1.raw())
            .wrapping_add(1);
        if key == Keysym::BackSpace {
            self.is_running = false;
        } else if (1..=12).contains(&vt) {
            let _ = self.backend.switch_vt(vt as i32);
        } else {
            return false;
        }
        true
    }
}

impl CompositorHandler for Columns {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.clients.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        let data = client.get_data::<PerClient>();
        &data.expect("`listen` gives every client this data").0
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        self.backend.wait_for_fences(surface);
    }

    fn commit(&mut self, surface: &WlSurface) {
        on_commit_buffer_handler::<Columns>(surface);
        let mut windows = self.clients.shell.toplevel_surfaces().iter();
        if let Some(window) = windows
            .find(|window| window.wl_surface() == surface)
            .cloned()
        {
            self.configure(&window);
            let has_a_picture =
                with_renderer_surface_state(surface, |state| state.buffer().is_some());
            if has_a_picture == Some(true) && !self.strip.windows().contains(&window) {
                self.strip.add(window);
                self.configure_windows();
            }
        }
        self.redraw();
    }
}

impl XdgShellHandler for Columns {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.clients.shell
    }

    /// It joins the strip with its first picture.
    fn new_toplevel(&mut self, _: ToplevelSurface) {}

    fn toplevel_destroyed(&mut self, window: ToplevelSurface) {
        self.strip.remove(&window);
        self.configure_windows();
        self.redraw();
    }

    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        popup.send_popup_done();
    }

    fn reposition_request(&mut self, _: PopupSurface, _: PositionerState, _: u32) {}

    fn grab(&mut self, _: PopupSurface, _: WlSeat, _: Serial) {}
}

impl SeatHandler for Columns {
    type KeyboardFocus = WlSurface;
    type PointerFocus = WlSurface;
    type TouchFocus = WlSurface;

    fn seat_state(&mut self) -> &mut SeatState<Columns> {
        &mut self.clients.seats
    }
}

impl BufferHandler for Columns {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl ShmHandler for Columns {
    fn shm_state(&self) -> &ShmState {
        &self.clients.shm
    }
}

impl SelectionHandler for Columns {
    type SelectionUserData = ();
}

impl data_device::DataDeviceHandler for Columns {
    fn data_device_state(&self) -> &data_device::DataDeviceState {
        &self.clients.clipboard
    }
}

impl data_device::ClientDndGrabHandler for Columns {}
impl data_device::ServerDndGrabHandler for Columns {}
impl OutputHandler for Columns {}

delegate_guarded!(Columns);
smithay::delegate_data_device!(Columns);
smithay::delegate_output!(Columns);
smithay::delegate_presentation!(Columns);
smithay::delegate_seat!(Columns);
