//! The test's window: fullscreen colour bars, with a square that crosses them.

mod buffers;
mod events;
mod shell;

pub use buffers::Modifier;
pub use shell::Shell;

use super::{
    subject::PATIENCE,
    verdict::{Checked, Stop},
};
use crate::compositor::Compositor;
use buffers::Buffer;
use headway_output_manager::report::{Output, Stats, SurfaceStats};
use std::{
    mem,
    time::{Duration, Instant},
};
use wayland_client::protocol::{
    wl_output::Transform, wl_subsurface::WlSubsurface, wl_surface::WlSurface,
};
use wayland_protocols::{
    wp::viewporter::client::wp_viewport::WpViewport,
    xdg::shell::client::{xdg_surface::XdgSurface, xdg_toplevel::XdgToplevel},
};

/// In logical pixels. Scales have steps of 1/120, so this is a whole number of pixels at each.
const SQUARE_SIDE: i32 = 120;
const SQUARE_STEP: i32 = 4;
/// However slow the machine is.
const MIN_FRAMES: usize = 10;

/// Which part of the window is a dmabuf, and so can have a plane.
#[derive(Clone, Copy)]
pub enum Content {
    Composed,
    /// The bars, with no square over them.
    Fullscreen(Modifier),
    Square(Modifier),
}

/// What the compositor said of an animation.
pub struct Playback {
    /// When each frame was shown.
    pub times: Vec<Duration>,
    pub follows_vblanks: bool,
    /// Whether it was given up because no more frames were shown.
    pub has_stalled: bool,
    /// In the output's pixels.
    window_size: (i32, i32),
    square_size: (i32, i32),
}

impl Playback {
    pub fn find_window<'a>(&self, stats: &'a Stats) -> Option<&'a SurfaceStats> {
        find_by_size(stats, self.window_size)
    }

    pub fn find_square<'a>(&self, stats: &'a Stats) -> Option<&'a SurfaceStats> {
        find_by_size(stats, self.square_size)
    }
}

/// Compositors round a fractional scale in different ways.
fn find_by_size(stats: &Stats, (width, height): (i32, i32)) -> Option<&SurfaceStats> {
    let mut surfaces = stats.surfaces.iter();
    surfaces.find(|it| it.size.0.abs_diff(width) <= 1 && it.size.1.abs_diff(height) <= 1)
}

/// A surface whose buffers match the output pixel for pixel, as a plane needs them to.
struct Layer {
    surface: WlSurface,
    viewport: WpViewport,
    buffers: Vec<Buffer>,
    /// In the output's pixels, upright.
    size: (i32, i32),
}

impl Layer {
    fn new(shell: &Shell) -> Layer {
        let surface = shell.compositor.create_surface(&shell.handle, ());
        Layer {
            viewport: shell.viewporter.get_viewport(&surface, &shell.handle, ()),
            surface,
            buffers: Vec::new(),
            size: (0, 0),
        }
    }

    /// With no modifier it gets one buffer in shared memory, and otherwise two dmabufs.
    fn fill(
        &mut self,
        shell: &mut Shell,
        (output, transform): (&Output, Transform),
        (width, height): (i32, i32),
        modifier: Option<Modifier>,
    ) -> Checked<()> {
        let in_pixels = |length| (f64::from(length) * output.scale.unwrap_or(1.0)).round() as i32;
        self.size = (in_pixels(width), in_pixels(height));
        let is_sideways = u32::from(transform) % 2 == 1;
        let size = if is_sideways {
            (self.size.1, self.size.0)
        } else {
            self.size
        };
        if let Some(modifier) = modifier {
            for _ in 0..2 {
                let buffer = Buffer::dmabuf(shell, &output.card, size, modifier)?;
                self.buffers.push(buffer);
            }
        } else {
            self.buffers.push(Buffer::shared(shell, size)?);
        }
        self.surface.set_buffer_transform(transform);
        self.viewport.set_destination(width, height);
        Ok(())
    }

    fn commit(&self, frame: usize) {
        if (frame == 0 || self.buffers.len() > 1)
            && let Some(buffer) = self.buffers.iter().cycle().nth(frame % 2)
        {
            buffer.attach_to(&self.surface);
        }
        self.surface.commit();
    }
}

impl Drop for Layer {
    fn drop(&mut self) {
        self.viewport.destroy();
        self.surface.destroy();
    }
}

pub struct Window {
    bars: Layer,
    square: Layer,
    subsurface: WlSubsurface,
    xdg: XdgSurface,
    toplevel: XdgToplevel,
    logical_size: (i32, i32),
}

impl Window {
    pub fn open(
        shell: &mut Shell,
        compositor: &Compositor,
        output: &Output,
        content: Content,
    ) -> Checked<Window> {
        let (wl_output, transform) = shell.find_output(compositor, &output.name)?;
        let handle = &shell.handle;
        let bars = Layer::new(shell);
        let square = Layer::new(shell);
        let xdg = shell.wm_base.get_xdg_surface(&bars.surface, handle, ());
        let subcompositor = &shell.subcompositor;
        let mut window = Window {
            subsurface: subcompositor.get_subsurface(&square.surface, &bars.surface, handle, ()),
            toplevel: xdg.get_toplevel(handle, ()),
            xdg,
            bars,
            square,
            logical_size: output.logical_size.unwrap_or_default(),
        };
        window.toplevel.set_title("Headway self-test".into());
        window.toplevel.set_app_id("headwayctl".into());
        window.toplevel.set_fullscreen(Some(&wl_output));
        window.bars.surface.commit();
        shell.events.is_configured = false;
        if !shell.wait(PATIENCE, |events| events.is_configured)? {
            return Err(Stop::Skip(
                "the compositor gives the test's window no place".into(),
            ));
        }

        let screen = (output, transform);
        let (of_the_bars, of_the_square) = match content {
            Content::Composed => (None, None),
            Content::Fullscreen(modifier) => (Some(modifier), None),
            Content::Square(modifier) => (None, Some(modifier)),
        };
        let size = window.logical_size;
        window.bars.fill(shell, screen, size, of_the_bars)?;
        if of_the_bars.is_none() {
            let size = (SQUARE_SIDE, SQUARE_SIDE);
            window.square.fill(shell, screen, size, of_the_square)?;
        }
        Ok(window)
    }

    /// Draws a frame for each frame callback, until it has been on the screen for `time`.
    pub fn play(&mut self, shell: &mut Shell, time: Duration) -> Checked<Playback> {
        shell.events.times.clear();
        let mut first_shown = None;
        let mut last_shown = Instant::now();
        let mut has_stalled = false;
        for frame in 0.. {
            let shown = shell.events.times.len();
            self.draw(shell, frame);
            let is_called = shell.wait(PATIENCE, |events| mem::take(&mut events.may_draw))?;
            if shell.events.times.len() > shown {
                last_shown = Instant::now();
                let start = first_shown.get_or_insert(last_shown);
                if start.elapsed() >= time && shell.events.times.len() >= MIN_FRAMES {
                    break;
                }
            } else if !is_called || last_shown.elapsed() >= PATIENCE {
                has_stalled = true;
                break;
            }
        }
        Ok(Playback {
            times: mem::take(&mut shell.events.times),
            follows_vblanks: shell.events.follows_vblanks,
            has_stalled,
            window_size: self.bars.size,
            square_size: self.square.size,
        })
    }

    fn draw(&self, shell: &Shell, frame: usize) {
        let (width, height) = self.logical_size;
        let steps = ((width - SQUARE_SIDE) / SQUARE_STEP).max(2);
        let x = (frame % steps as usize) as i32 * SQUARE_STEP;
        self.subsurface.set_position(x, (height - SQUARE_SIDE) / 2);
        self.square.commit(frame);
        self.bars
            .surface
            .frame(&shell.handle, events::Callback::Frame);
        shell
            .presentation
            .feedback(&self.bars.surface, &shell.handle, ());
        self.bars.commit(frame);
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.subsurface.destroy();
        self.toplevel.destroy();
        self.xdg.destroy();
    }
}
