//! One client's request for one picture, through either protocol.

use super::{
    BYTES_PER_PIXEL, CaptureHandler, CaptureState, LastCapture, MAX_SESSIONS_PER_CLIENT,
    MAX_WAITING_PER_CLIENT, image_copy, is_live, objects::*,
};
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_frame_v1::Flags,
        wayland_server::{Resource, backend::ObjectId, protocol::wl_buffer::WlBuffer},
    },
    utils::{Physical, Rectangle, Size},
    wayland::shm,
};
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

#[derive(Clone, Debug)]
pub(super) struct Source {
    /// The screencopy manager or the image-copy session.
    pub owner: ObjectId,
    pub output: WeakOutput,
    pub output_size: Size<i32, Physical>,
    /// In the pixels of the output's buffer, after the output's transform.
    pub region: Rectangle<i32, Physical>,
    pub with_cursor: bool,
}

#[derive(Debug)]
pub(super) enum Frame {
    Screencopy(ZwlrScreencopyFrameV1),
    ImageCopy(ExtImageCopyCaptureFrameV1),
}

/// A client's request for a picture. Dropping it answers `failed`.
#[derive(Debug)]
pub struct Capture {
    frame: Option<Frame>,
    pub(super) source: Source,
    buffer: WlBuffer,
    waits_for_damage: bool,
    pub(super) was_delivered: Arc<AtomicBool>,
}

impl Capture {
    /// The output to capture, unless it has gone.
    pub fn output(&self) -> Option<Output> {
        self.source.output.upgrade().filter(is_live)
    }

    /// Whether the cursor belongs in the picture.
    pub fn wants_cursor(&self) -> bool {
        self.source.with_cursor
    }

    /// Copies the client's region out of the whole picture, as it is scanned out: XRGB8888, top row
    /// first, with no padding. A picture of another size than the client was told fails the capture.
    pub fn complete(mut self, pixels: &[u8], size: Size<i32, Physical>, time: Duration) {
        // Each early return drops `self`, which sends `failed`.
        let Some(output) = self.output() else {
            return;
        };
        let stride = (self.source.output_size.w * BYTES_PER_PIXEL) as usize;
        if size != self.source.output_size || pixels.len() < stride * size.h as usize {
            return;
        }
        if self.copy_region(pixels, stride).is_err() {
            return;
        }
        self.was_delivered.store(true, Relaxed);
        self.send_ready(&output, time);
    }

    fn copy_region(&self, pixels: &[u8], stride: usize) -> Result<(), shm::BufferAccessError> {
        let region = self.source.region;
        let skip = (region.loc.x * BYTES_PER_PIXEL) as usize;
        let width = (region.size.w * BYTES_PER_PIXEL) as usize;
        let rows = pixels
            .chunks_exact(stride)
            .skip(region.loc.y as usize)
            .take(region.size.h as usize);
        shm::with_buffer_contents_mut(&self.buffer, |pool, pool_size, layout| {
            let starts = (layout.offset as usize..).step_by(layout.stride as usize);
            for (row, start) in rows.zip(starts) {
                if start + width > pool_size {
                    break;
                }
                let row = &row[skip..][..width];
                // SAFETY: the check above keeps the write inside the pool. That is the client's
                // memory, so it does not overlap `row`.
                unsafe {
                    pool.add(start)
                        .copy_from_nonoverlapping(row.as_ptr(), width)
                };
            }
        })
    }

    fn send_ready(&mut self, output: &Output, time: Duration) {
        let Source {
            region,
            output_size,
            ..
        } = self.source;
        let seconds_high = (time.as_secs() >> 32) as u32;
        let seconds_low = time.as_secs() as u32;
        let nanoseconds = time.subsec_nanos();
        match self.frame.take() {
            Some(Frame::Screencopy(frame)) => {
                frame.flags(Flags::empty());
                if self.waits_for_damage {
                    frame.damage(0, 0, region.size.w as u32, region.size.h as u32);
                }
                frame.ready(seconds_high, seconds_low, nanoseconds);
            }
            Some(Frame::ImageCopy(frame)) => {
                frame.transform(output.current_transform().into());
                frame.damage(0, 0, output_size.w, output_size.h);
                frame.presentation_time(seconds_high, seconds_low, nanoseconds);
                image_copy::ready(&frame);
            }
            None => {}
        }
    }

    pub(super) fn new(
        frame: Frame,
        source: Source,
        buffer: WlBuffer,
        waits_for_damage: bool,
    ) -> Capture {
        Capture {
            frame: Some(frame),
            source,
            buffer,
            waits_for_damage,
            was_delivered: Arc::default(),
        }
    }

    pub(super) fn has_same_source(&self, last: &LastCapture) -> bool {
        self.source.owner == last.owner && self.source.output == last.output
    }

    /// When it can be served, or `None` while it waits for damage. A client that asks for one
    /// picture after another gets them no faster than the output's refresh rate.
    pub(super) fn due(&self, last_captures: &[LastCapture]) -> Option<Duration> {
        let last = last_captures
            .iter()
            .find(|last| self.has_same_source(last) && last.was_delivered.load(Relaxed));
        let Some(last) = last else {
            return Some(Duration::ZERO);
        };
        if self.waits_for_damage {
            return None;
        }
        Some(last.next_allowed)
    }

    pub(super) fn frame_id(&self) -> ObjectId {
        match &self.frame {
            Some(Frame::Screencopy(frame)) => frame.id(),
            Some(Frame::ImageCopy(frame)) => frame.id(),
            None => ObjectId::null(),
        }
    }

    /// Queues the capture, or fails it if its client has too many waiting.
    pub(super) fn submit<D: CaptureHandler>(self, state: &mut D) {
        let CaptureState {
            waiting,
            last_captures,
            ..
        } = state.capture_state();
        // A frame can outlive its manager or session, and then leaves a record that `forget` never
        // removes. So the oldest records are dropped.
        let excess = last_captures
            .len()
            .saturating_sub(4 * MAX_SESSIONS_PER_CLIENT);
        last_captures.drain(..excess);
        let own = waiting
            .iter()
            .filter(|other| other.frame_id().same_client_as(&self.frame_id()));
        if own.count() < MAX_WAITING_PER_CLIENT {
            waiting.push(self);
            state.capture_requested();
        }
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        match self.frame.take() {
            Some(Frame::Screencopy(frame)) => frame.failed(),
            Some(Frame::ImageCopy(frame)) => image_copy::fail(&frame, self.output(), &self.buffer),
            None => {}
        }
    }
}
