//! The toolkit's callbacks for surfaces, outputs and globals.

use super::State;
use crate::nested::window_system::WindowEvent;
use smithay_client_toolkit::{
    compositor::CompositorHandler,
    output::{OutputHandler, OutputState},
    reexports::client::{
        Connection, QueueHandle,
        protocol::{
            wl_output::{Transform, WlOutput},
            wl_surface::WlSurface,
        },
    },
    registry::{ProvidesRegistryState, RegistryState},
    registry_handlers,
    seat::SeatState,
    shell::{
        WaylandSurface,
        xdg::window::{Window, WindowConfigure, WindowHandler},
    },
    shm::{Shm, ShmHandler},
};

pub(super) type Queue = QueueHandle<State>;

impl WindowHandler for State {
    fn request_close(&mut self, _: &Connection, _: &Queue, toplevel: &Window) {
        self.report(toplevel.wl_surface(), WindowEvent::Closed);
    }

    fn configure(
        &mut self,
        _: &Connection,
        _: &Queue,
        toplevel: &Window,
        configure: WindowConfigure,
        _: u32,
    ) {
        for window in self.windows.values_mut() {
            if window.surface() == toplevel.wl_surface() {
                window.configure(&self.globals, &configure);
            }
        }
        self.report(toplevel.wl_surface(), WindowEvent::Exposed);
    }
}

impl CompositorHandler for State {
    fn frame(&mut self, _: &Connection, _: &Queue, surface: &WlSurface, _: u32) {
        if let Some((_, window)) = self.window_of(surface) {
            window.frame_done();
        }
        self.report(surface, WindowEvent::Ready);
    }

    fn scale_factor_changed(&mut self, _: &Connection, _: &Queue, surface: &WlSurface, scale: i32) {
        if let Some((_, window)) = self.window_of(surface) {
            window.set_scale(scale);
        }
        self.report(surface, WindowEvent::Ready);
    }

    fn transform_changed(&mut self, _: &Connection, _: &Queue, _: &WlSurface, _: Transform) {}

    fn surface_enter(&mut self, _: &Connection, _: &Queue, _: &WlSurface, _: &WlOutput) {}

    fn surface_leave(&mut self, _: &Connection, _: &Queue, _: &WlSurface, _: &WlOutput) {}
}

impl OutputHandler for State {
    fn output_state(&mut self) -> &mut OutputState {
        &mut self.outputs
    }

    fn new_output(&mut self, _: &Connection, _: &Queue, _: WlOutput) {}

    fn update_output(&mut self, _: &Connection, _: &Queue, _: WlOutput) {}

    fn output_destroyed(&mut self, _: &Connection, _: &Queue, _: WlOutput) {}
}

impl ShmHandler for State {
    fn shm_state(&mut self) -> &mut Shm {
        &mut self.globals.shm
    }
}

impl ProvidesRegistryState for State {
    fn registry(&mut self) -> &mut RegistryState {
        &mut self.registry
    }

    registry_handlers![OutputState, SeatState];
}

smithay_client_toolkit::delegate_registry!(State);
smithay_client_toolkit::delegate_dispatch2!(State);
