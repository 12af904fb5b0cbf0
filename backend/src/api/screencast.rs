//! Draws an output into buffers of the compositor's own.

use super::{Backend, BackendHandler};
use crate::{
    base::Error,
    runtime::{Screencast, ScreencastBuffer, ScreencastFrame},
};
use smithay::{backend::allocator::Format, output::Output};

/// Screencasts.
impl<D: BackendHandler> Backend<D> {
    /// The dmabuf formats that an output can be drawn in, best first. There are none unless a GPU
    /// renders. They can change with [`Event::RendererChanged`](crate::Event::RendererChanged).
    pub fn screencast_formats(&mut self, output: &Output) -> Vec<Format> {
        self.runtime().capture_dmabuf_formats(output)
    }

    /// Calls `done` once the output differs from the screencast's last frame, or has gone. Before
    /// the first frame that is at once. The wait causes no wakeup. `done` is called at most once, from
    /// the event loop.
    pub fn when_damaged(&mut self, screencast: &Screencast, done: impl FnOnce(&mut D) + 'static) {
        self.runtime().when_damaged(screencast, Box::new(done));
    }

    /// Brings a buffer up to what the output shows, with [`elements`](BackendHandler::elements) for
    /// [`DrawPurpose::Capture`](crate::DrawPurpose::Capture). `done` is called at most once, from the
    /// event loop: for a dmabuf when the GPU has been given the work, and for memory when the pixels
    /// are there.
    ///
    /// It gets an error if the output has gone, or the buffer does not fit it.
    pub fn draw_screencast(
        &mut self,
        screencast: &Screencast,
        buffer: &ScreencastBuffer,
        done: impl FnOnce(&mut D, Result<ScreencastFrame, Error>) + 'static,
    ) {
        self.runtime()
            .draw_screencast(screencast, buffer, Box::new(done));
    }
}
