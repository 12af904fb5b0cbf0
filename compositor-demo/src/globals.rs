//! The Wayland globals that Smithay serves for us.

use crate::{socket::ClientState, state::Demo};
use smithay::{
    backend::renderer::utils::on_commit_buffer_handler,
    input::{Seat, SeatState},
    reexports::wayland_protocols::xdg::shell::server::xdg_toplevel::WmCapabilities,
    reexports::wayland_server::{
        Client, DisplayHandle,
        protocol::{
            wl_buffer::WlBuffer, wl_data_source::WlDataSource, wl_shm, wl_surface::WlSurface,
        },
    },
    utils::{Clock, Monotonic, Point},
    wayland::{
        buffer::BufferHandler,
        compositor::{CompositorClientState, CompositorHandler, CompositorState, with_states},
        cursor_shape::CursorShapeManagerState,
        fractional_scale::{
            FractionalScaleHandler, FractionalScaleManagerState, with_fractional_scale,
        },
        output::{OutputHandler, OutputManagerState},
        presentation::PresentationState,
        selection::{
            SelectionHandler,
            data_device::{
                ClientDndGrabHandler, DataDeviceHandler, DataDeviceState, ServerDndGrabHandler,
            },
            primary_selection::{PrimarySelectionHandler, PrimarySelectionState},
        },
        session_lock::SessionLockManagerState,
        shell::{wlr_layer::WlrLayerShellState, xdg::XdgShellState},
        shm::{ShmHandler, ShmState},
        tablet_manager::TabletSeatHandler,
        viewporter::ViewporterState,
    },
};

pub struct Globals {
    pub seat: SeatState<Demo>,
    pub xdg_shell: XdgShellState,
    pub layer_shell: WlrLayerShellState,
    pub session_lock: SessionLockManagerState,
    compositor: CompositorState,
    pub shm: ShmState,
    data_device: DataDeviceState,
    primary_selection: PrimarySelectionState,
}

impl Globals {
    pub fn new(display: &DisplayHandle, shm_formats: Vec<wl_shm::Format>) -> Globals {
        OutputManagerState::new_with_xdg_output::<Demo>(display);
        PresentationState::new::<Demo>(display, Clock::<Monotonic>::new().id() as u32);
        ViewporterState::new::<Demo>(display);
        FractionalScaleManagerState::new::<Demo>(display);
        CursorShapeManagerState::new::<Demo>(display);

        Globals {
            seat: SeatState::new(),
            xdg_shell: XdgShellState::new_with_capabilities::<Demo>(
                display,
                [WmCapabilities::Maximize, WmCapabilities::Fullscreen],
            ),
            layer_shell: WlrLayerShellState::new::<Demo>(display),
            session_lock: SessionLockManagerState::new::<Demo, _>(display, is_outside_sandbox),
            compositor: CompositorState::new_v6::<Demo>(display),
            shm: ShmState::new::<Demo>(display, shm_formats),
            data_device: DataDeviceState::new::<Demo>(display),
            primary_selection: PrimarySelectionState::new::<Demo>(display),
        }
    }
}

fn is_outside_sandbox(client: &Client) -> bool {
    client
        .get_data::<ClientState>()
        .is_some_and(|state| !state.is_sandboxed)
}

impl CompositorHandler for Demo {
    fn compositor_state(&mut self) -> &mut CompositorState {
        &mut self.globals.compositor
    }

    fn client_compositor_state<'a>(&self, client: &'a Client) -> &'a CompositorClientState {
        &client
            .get_data::<ClientState>()
            .expect("the socket gives every client this data")
            .compositor
    }

    fn new_surface(&mut self, surface: &WlSurface) {
        self.backend.wait_for_fences(surface);
    }

    fn commit(&mut self, surface: &WlSurface) {
        self.cursor.surface_committed(surface);
        on_commit_buffer_handler::<Demo>(surface);
        self.surface_committed(surface);
    }

    fn destroyed(&mut self, surface: &WlSurface) {
        self.lift_fingers_from(surface);
        self.redraw();
    }
}

impl BufferHandler for Demo {
    fn buffer_destroyed(&mut self, _: &WlBuffer) {}
}

impl ShmHandler for Demo {
    fn shm_state(&self) -> &ShmState {
        &self.globals.shm
    }
}

impl FractionalScaleHandler for Demo {
    /// A first guess, so that the first buffer is sharp. The backend corrects it when it draws.
    fn new_fractional_scale(&mut self, surface: WlSurface) {
        let Some(output) = self.current_output() else {
            return;
        };
        let scale = output.current_scale().fractional_scale();
        with_states(&surface, |states| {
            with_fractional_scale(states, |state| state.set_preferred_scale(scale));
        });
    }
}

impl SelectionHandler for Demo {
    type SelectionUserData = ();
}

impl DataDeviceHandler for Demo {
    fn data_device_state(&self) -> &DataDeviceState {
        &self.globals.data_device
    }
}

impl PrimarySelectionHandler for Demo {
    fn primary_selection_state(&self) -> &PrimarySelectionState {
        &self.globals.primary_selection
    }
}

impl ClientDndGrabHandler for Demo {
    fn started(&mut self, _: Option<WlDataSource>, icon: Option<WlSurface>, _: Seat<Self>) {
        // Smithay lets any client start a drag if it guesses the serial of a click.
        if self.lock.is_none() {
            self.cursor.dragged_icon = icon.map(|icon| (icon, Point::default()));
        }
    }

    fn dropped(&mut self, _: Option<WlSurface>, _: bool, _: Seat<Self>) {
        self.cursor.dragged_icon = None;
        self.redraw();
    }
}

impl ServerDndGrabHandler for Demo {}
impl OutputHandler for Demo {}
impl TabletSeatHandler for Demo {}

headway_backend::delegate_guarded!(Demo);
smithay::delegate_cursor_shape!(Demo);
smithay::delegate_data_device!(Demo);
smithay::delegate_fractional_scale!(Demo);
smithay::delegate_output!(Demo);
smithay::delegate_presentation!(Demo);
smithay::delegate_primary_selection!(Demo);
smithay::delegate_viewporter!(Demo);
