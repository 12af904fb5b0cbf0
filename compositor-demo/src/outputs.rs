//! All that the demo needs to run on Headway: the handler, and two macros.

use crate::{scene::Element, shell::layer_map, state::Demo};
use headway_backend::{
    Backend, BackendHandler, Event, Renderer, delegate_backend, delegate_buffers,
    nested::NestedInput,
};
use smithay::{
    backend::{input::InputEvent, libinput::LibinputInputBackend},
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Point},
};

impl BackendHandler for Demo {
    type Element<R: Renderer> = Element<R>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    fn output_added(&mut self, output: &Output) {
        self.output_changed(output);
    }

    fn output_changed(&mut self, output: &Output) {
        self.space.map_output(output, output.current_location());
        self.rearrange();
    }

    fn output_removed(&mut self, output: &Output) {
        let layers = std::mem::take(&mut *layer_map(output));
        for (layer, _) in layers.layers() {
            layer.layer_surface().send_close();
        }
        self.space.unmap_output(output);
        self.rearrange();
        self.refocus();
    }

    fn elements<R: Renderer>(&mut self, renderer: &mut R, output: &Output) -> Vec<Element<R>> {
        self.scene(renderer, output)
    }

    fn surfaces(&mut self, output: &Output) -> Vec<WlSurface> {
        self.surface_trees(output)
    }

    fn pointer(&mut self) -> Option<Point<f64, Logical>> {
        Some(self.input.pointer.current_location())
    }

    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        self.handle_input(event);
    }

    fn nested_input(&mut self, event: InputEvent<NestedInput>) {
        self.handle_nested_input(event);
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::Ready => {
                if let Err(error) = self.children.start_command() {
                    self.end(Err(error));
                }
            }
            Event::RendererChanged { .. } => {
                self.globals.shm.update_formats(self.backend.shm_formats());
            }
            Event::SeatLost(errno) => {
                let message =
                    format!("lost the seat: {errno}; restart seatd or D-Bus, then start again");
                self.end(Err(message.into()));
            }
            Event::DesktopLost(error) => self.end(Err(error.into())),
            _ => {}
        }
    }
}

delegate_backend!(Demo);
delegate_buffers!(Demo);
