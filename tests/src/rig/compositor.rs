//! The smallest compositor that a scenario can watch.

use super::{Bitmap, Sprite, bitmap::Shown};
use headway_backend::{Backend, BackendHandler, Event, OnGles, Renderer, delegate_backend};
use smithay::{
    backend::renderer::gles::element::PixelShaderElement,
    output::Output,
    reexports::wayland_server::{Client, protocol::wl_surface::WlSurface},
    wayland::{
        compositor::{CompositorClientState, CompositorHandler, CompositorState},
        security_context::{
            SecurityContext, SecurityContextHandler, SecurityContextListenerSource,
        },
    },
};
use std::{collections::BTreeMap, time::Duration};

/// The colour of the top left corner of every output.
pub const COLOUR: u32 = 0x00_ff_00;

pub struct Compositor {
    pub backend: Backend<Compositor>,
    pub outputs: Vec<Output>,
    /// Such as `+DP-1`, `~DP-1` and `-DP-1`, for an output that came, changed or went.
    pub changes: Vec<String>,
    pub events: Vec<Event>,
    pub frames: Vec<(String, Duration)>,
    pub is_animating: bool,
    /// Front to back, over the square in the corner.
    pub sprites: Vec<Sprite>,
    /// Front to back, over the sprites.
    pub bitmaps: Vec<Bitmap>,
    /// Over all else.
    pub shader: Option<PixelShaderElement>,
    /// The output and the time of each `frame_due` of the animation.
    pub frames_due: Vec<(String, Duration)>,
    /// Runs at the start of each handler that is about an output, with the handler's name.
    pub inside_handlers: fn(&mut Compositor, &Output, &str),
    square: Sprite,
    /// By the output's name.
    progress: BTreeMap<String, Progress>,
}

/// How far the latest [`Compositor::redraw`] has come on an output.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Requested,
    Drawn,
    Shown,
}

impl Compositor {
    pub fn new(backend: Backend<Compositor>) -> Compositor {
        Compositor {
            backend,
            outputs: Vec::new(),
            changes: Vec::new(),
            events: Vec::new(),
            frames: Vec::new(),
            is_animating: false,
            sprites: Vec::new(),
            bitmaps: Vec::new(),
            shader: None,
            frames_due: Vec::new(),
            inside_handlers: |_, _, _| {},
            square: Sprite::new((0, 0), (16, 16), COLOUR),
            progress: BTreeMap::new(),
        }
    }

    /// Asks for a frame on every output.
    pub(super) fn redraw(&mut self) {
        for output in &self.outputs {
            self.progress.insert(output.name(), Progress::Requested);
            self.backend.schedule_redraw(output);
        }
    }

    /// Whether an output shows that frame. A flip that was already pending does not count.
    pub(super) fn is_up_to_date(&self, name: &str) -> bool {
        self.progress
            .get(name)
            .is_none_or(|progress| *progress == Progress::Shown)
    }

    fn advance(&mut self, output: &Output, from: Progress, to: Progress) {
        if let Some(progress) = self.progress.get_mut(&output.name())
            && *progress == from
        {
            *progress = to;
        }
    }
}

impl BackendHandler for Compositor {
    type Element<R: Renderer> = Shown<R>;

    fn backend(&mut self) -> &mut Backend<Self> {
        &mut self.backend
    }

    fn output_added(&mut self, output: &Output) {
        (self.inside_handlers)(self, output, "output_added");
        assert!(
            self.outputs
                .iter()
                .all(|other| other.name() != output.name()),
            "two outputs share a name"
        );
        self.changes.push(format!("+{}", output.name()));
        self.outputs.push(output.clone());
    }

    fn output_changed(&mut self, output: &Output) {
        (self.inside_handlers)(self, output, "output_changed");
        self.changes.push(format!("~{}", output.name()));
    }

    fn output_removed(&mut self, output: &Output) {
        (self.inside_handlers)(self, output, "output_removed");
        self.changes.push(format!("-{}", output.name()));
        self.outputs.retain(|other| other != output);
        self.progress.remove(&output.name());
    }

    fn frame_due(&mut self, output: &Output, time: Duration) {
        (self.inside_handlers)(self, output, "frame_due");
        if self.is_animating {
            self.frames_due.push((output.name(), time));
        }
    }

    fn elements<R: Renderer>(&mut self, renderer: &mut R, output: &Output) -> Vec<Shown<R>> {
        (self.inside_handlers)(self, output, "elements");
        self.advance(output, Progress::Requested, Progress::Drawn);
        self.square.commit += usize::from(self.is_animating);
        for sprite in &mut self.sprites {
            sprite.commit += usize::from(self.is_animating && sprite.buffer.is_some());
        }
        let bitmaps = self.bitmaps.iter().map(|bitmap| bitmap.shown(renderer));
        let sprites = self.sprites.iter().chain([&self.square]).cloned();
        let shader = self.shader.clone().map(OnGles).map(Shown::Shader);
        shader
            .into_iter()
            .chain(bitmaps)
            .chain(sprites.map(Shown::Sprite))
            .collect()
    }

    fn frame_shown(&mut self, output: &Output, time: Duration) {
        (self.inside_handlers)(self, output, "frame_shown");
        self.advance(output, Progress::Drawn, Progress::Shown);
        if self.is_animating {
            self.frames.push((output.name(), time));
            self.backend.schedule_redraw(output);
        }
    }

    fn frame_delayed(&mut self, output: &Output, _: Duration) {
        if self.is_animating {
            self.backend.schedule_redraw(output);
        }
    }

    fn event(&mut self, event: Event) {
        self.events.push(event);
    }
}

/// Smithay's `wl_output` needs this, though no client makes a surface.
impl CompositorHandler for Compositor {
    fn compositor_state(&mut self) -> &mut CompositorState {
        unreachable!("there are no surfaces")
    }

    fn client_compositor_state<'a>(&self, _: &'a Client) -> &'a CompositorClientState {
        unreachable!("there are no surfaces")
    }

    fn commit(&mut self, _: &WlSurface) {}
}

delegate_backend!(Compositor);
impl smithay::wayland::output::OutputHandler for Compositor {}
smithay::delegate_output!(Compositor);

/// Only to show that a compositor can have Smithay's server beside Headway's.
impl SecurityContextHandler for Compositor {
    fn context_created(&mut self, _: SecurityContextListenerSource, _: SecurityContext) {}
}
smithay::delegate_security_context!(Compositor);
