//! Headway's handler: the outputs and their layout, the shader, and the frames.

use crate::{Columns, strip::GAP};
use headway_backend::{
    Backend, BackendHandler, Event, OnGles, Renderer, delegate_backend, delegate_buffers,
};
use smithay::{
    backend::{
        input::InputEvent,
        libinput::LibinputInputBackend,
        renderer::{
            element::{
                Kind, render_elements,
                surface::{WaylandSurfaceRenderElement, render_elements_from_surface_tree},
            },
            gles::{GlesPixelProgram, GlesRenderer, element::PixelShaderElement},
        },
    },
    output::Output,
    reexports::wayland_server::{
        DisplayHandle, backend::GlobalId, protocol::wl_surface::WlSurface,
    },
    utils::{Logical, Point, Rectangle, Size},
};
use std::time::Duration;

/// From blue on the left to red on the right.
const BACKDROP_SHADER: &str = "
precision mediump float;
varying vec2 v_coords;
uniform float alpha;

void main() {
    gl_FragColor = vec4(0.5 * v_coords.x, 0.125, 0.5 - 0.5 * v_coords.x, 1.0) * alpha;
}
";

render_elements! {
    pub GlesElement<=GlesRenderer>;
    Window = WaylandSurfaceRenderElement<GlesRenderer>,
    Backdrop = PixelShaderElement,
}

struct Screen {
    output: Output,
    global: GlobalId,
    /// Kept from frame to frame, so that it counts as unchanged.
    backdrop: Option<PixelShaderElement>,
}

/// From the top down.
pub struct Screens {
    display: DisplayHandle,
    lit: Vec<Screen>,
    shader: Option<GlesPixelProgram>,
}

impl Screens {
    pub fn new(display: DisplayHandle) -> Screens {
        Screens {
            display,
            lit: Vec::new(),
            shader: None,
        }
    }

    /// The one that has the windows.
    pub fn first(&self) -> Option<&Output> {
        self.lit.first().map(|screen| &screen.output)
    }

    /// With `LayoutOwner::Compositor`, what is set on an `Output` counts from the next frame on.
    fn arrange(&mut self) {
        let mut top = 0;
        for screen in &mut self.lit {
            let size = logical_size(&screen.output);
            screen
                .output
                .change_current_state(None, None, None, Some((0, top).into()));
            top += size.h;
            let area = Rectangle::from_size(size);
            screen.backdrop = self.shader.clone().map(|shader| {
                PixelShaderElement::new(
                    shader,
                    area,
                    Some(vec![area]),
                    1.0,
                    Vec::new(),
                    Kind::Unspecified,
                )
            });
        }
    }
}

pub fn logical_size(output: &Output) -> Size<i32, Logical> {
    let mode_size = output.current_mode().map(|mode| mode.size);
    let upright = output
        .current_transform()
        .transform_size(mode_size.unwrap_or_default());
    let scale = output.current_scale().fractional_scale();
    upright.to_f64().to_logical(scale).to_i32_ceil()
}

impl Columns {
    pub fn redraw(&mut self) {
        for screen in &self.screens.lit {
            self.backend.schedule_redraw(&screen.output);
        }
    }

    fn rearrange(&mut self) {
        self.screens.arrange();
        self.configure_windows();
        self.redraw();
    }

    /// A shader belongs to one renderer, so each new renderer needs its own.
    fn compile_the_shader(&mut self) {
        let compile =
            |gles: &mut GlesRenderer| gles.compile_custom_pixel_shader(BACKDROP_SHADER, &[]);
        self.screens.shader = None;
        match self.backend.with_gles(compile) {
            Ok(Ok(shader)) => self.screens.shader = Some(shader),
            Ok(Err(error)) => eprintln!("cannot compile the shader: {error}"),
            Err(error) => eprintln!("{error}"),
        }
        self.rearrange();
    }
}

impl BackendHandler for Columns {
    /// `OnGles` spares the elements from being generic.
    type Element<R: Renderer> = OnGles<GlesElement>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    /// The `wl_output` global comes with the layout, and so is ours too.
    fn output_added(&mut self, output: &Output) {
        self.screens.lit.push(Screen {
            output: output.clone(),
            global: output.create_global::<Columns>(&self.screens.display),
            backdrop: None,
        });
        self.rearrange();
    }

    fn output_changed(&mut self, _: &Output) {
        self.rearrange();
    }

    fn output_removed(&mut self, output: &Output) {
        let screens = &mut self.screens;
        for gone in screens
            .lit
            .extract_if(.., |screen| screen.output == *output)
        {
            // It stays, hidden: a client that binds a removed global is disconnected.
            screens.display.disable_global::<Columns>(gone.global);
        }
        self.rearrange();
    }

    /// Asking for the next frame here keeps the animation going, at one frame a refresh.
    fn frame_due(&mut self, output: &Output, time: Duration) {
        if self.screens.first() == Some(output) {
            self.strip.advance_to(time);
            if self.strip.is_moving() {
                self.backend.schedule_redraw(output);
            }
        }
    }

    fn elements<R: Renderer>(
        &mut self,
        renderer: &mut R,
        output: &Output,
    ) -> Vec<OnGles<GlesElement>> {
        let Some(gles) = renderer.as_gles() else {
            return Vec::new();
        };
        let scale = output.current_scale().fractional_scale();
        let mut elements: Vec<GlesElement> = Vec::new();
        if self.screens.first() == Some(output) {
            for (window, left) in self.strip.columns() {
                let corner = Point::<f64, Logical>::from((left, f64::from(GAP)));
                let corner = corner.to_physical_precise_round(scale);
                let root = window.wl_surface();
                elements.extend(render_elements_from_surface_tree(
                    gles,
                    root,
                    corner,
                    scale,
                    1.0,
                    Kind::Unspecified,
                ));
            }
        }
        for screen in self
            .screens
            .lit
            .iter()
            .filter(|screen| screen.output == *output)
        {
            elements.extend(screen.backdrop.clone().map(GlesElement::Backdrop));
        }
        elements.into_iter().map(OnGles).collect()
    }

    fn surfaces(&mut self, _: &Output) -> Vec<WlSurface> {
        let windows = self.strip.windows().iter();
        windows.map(|window| window.wl_surface().clone()).collect()
    }

    fn input(&mut self, event: InputEvent<LibinputInputBackend>) {
        if let InputEvent::Keyboard { event } = event {
            self.key_event(&event);
        }
    }

    fn event(&mut self, event: Event) {
        match event {
            Event::RendererChanged { .. } => self.compile_the_shader(),
            Event::SeatLost(_) => self.is_running = false,
            _ => {}
        }
    }
}

delegate_backend!(Columns);
delegate_buffers!(Columns);
