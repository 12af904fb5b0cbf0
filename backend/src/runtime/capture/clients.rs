//! Clients' captures and cursor sessions.

use super::{
    super::{Answer, Compositor, Runtime},
    job::{Job, Outcome, Target},
    subject::{Content, Cursor, DEEP_FORMAT, Subject},
};
use crate::render::{CardRenderer, Pixels, with_renderer};
use headway_protocols::capture::{BufferFormats, Capture, CursorPlace};
use smithay::{
    backend::allocator::Fourcc, output::Output, reexports::wayland_server::protocol::wl_shm,
};
use std::time::Duration;

impl<D> Job<D> for Capture {
    fn subject(&self) -> Option<Subject> {
        let content = if self.wants_cursor_alone() {
            Content::CursorAlone
        } else {
            Content::of_output(self.wants_cursor())
        };
        let output = self.output()?;
        let is_deep = self.format() == DEEP_FORMAT;
        Some(Subject {
            output,
            content,
            is_deep,
        })
    }

    fn target(&self) -> Option<Target> {
        Some(Target {
            picture_size: self.picture_size(),
            region: self.region(),
            dmabuf: self.dmabuf().cloned(),
            picture: self.picture_in_buffer(),
            damage: self.buffer_damage().to_vec(),
        })
    }

    fn is_cancelled(&self) -> bool {
        Capture::is_cancelled(self)
    }

    fn last_picture(&self) -> Option<u64> {
        Capture::last_picture(self)
    }

    fn waits_for_damage(&self) -> bool {
        Capture::waits_for_damage(self)
    }

    fn takes_a_fence(&self) -> bool {
        false
    }

    fn write(&mut self, pixels: Pixels<'_>) {
        Capture::write(self, pixels.area, pixels.bytes, pixels.stride);
    }

    fn keep_waiting(self: Box<Self>, runtime: &mut Runtime<D>) {
        let now = runtime.shared.now();
        runtime.protocols.capture.keep_waiting(*self, now);
    }

    fn finish(self: Box<Self>, outcome: Outcome) -> Option<Answer<D>> {
        match outcome {
            Ok((picture, frame)) => Capture::finish(*self, picture, &frame.damage, frame.time),
            // A capture that is dropped has failed.
            Err(error) => tracing::debug!("{error}"),
        }
        None
    }
}

impl<D> Runtime<D> {
    /// Asks for a turn only if one is needed, since most captures wait for a frame.
    pub fn capture_requested(&mut self) {
        let clients = &self.protocols.capture;
        if self.captures.has_cancelled_jobs() || !clients.outdated_cursors().is_empty() {
            self.wakeup.ring_by(Duration::ZERO);
        } else if let Some(time) = clients.deadline() {
            self.wakeup.ring_by(time);
        }
    }

    pub(super) fn offer_capture_formats(&mut self) {
        for output in self.outputs.lit_outputs() {
            let mut in_memory = vec![Fourcc::Xrgb8888];
            // GLES 2 has no textures of 10 bits.
            let has_ten_bits =
                |it: &CardRenderer| it.shm_formats.contains(&wl_shm::Format::Xbgr2101010);
            if self.deep_colors(&output).is_some()
                && self.renderer_of(&output).is_some_and(has_ten_bits)
            {
                in_memory.push(DEEP_FORMAT);
            }
            let mut formats = BufferFormats::in_shared_memory(in_memory);
            let dmabufs = self.capture_dmabuf_formats(&output);
            if let Some(node) = self.devices.main_renderer().and_then(|it| it.render_node)
                && !dmabufs.is_empty()
            {
                formats = formats.with_dmabufs(node.dev_id(), dmabufs);
            }
            self.protocols.capture.set_formats(&output, formats);
        }
    }

    pub(super) fn tell_of_cursor(&mut self, output: &Output, cursor: Option<Cursor>) {
        let place = cursor.map(|Cursor { area, position }| CursorPlace { area, position });
        self.protocols.capture.set_cursor(output, place);
    }
}

/// Tells the cursor sessions where the cursor has gone.
pub(super) fn update_cursors<D: Compositor>(state: &mut D) {
    for output in state.runtime().protocols.capture.outdated_cursors() {
        let subject = Subject {
            output,
            content: Content::CursorAlone,
            is_deep: false,
        };
        let renderer = state.runtime().renderer_of(&subject.output);
        let cursor = renderer.map(|it| it.shared.clone()).and_then(|renderer| {
            with_renderer!(&mut *renderer.borrow_mut(), |renderer| {
                subject
                    .scene(state, renderer, Default::default())
                    .ok()?
                    .cursor
            })
        });
        state.runtime().tell_of_cursor(&subject.output, cursor);
    }
}
