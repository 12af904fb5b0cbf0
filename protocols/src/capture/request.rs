//! One client's request for one picture, through either protocol.

use super::{
    BYTES_PER_PIXEL, CaptureHandler, CaptureState, MAX_SESSIONS_PER_CLIENT, MAX_WAITING_PER_CLIENT,
    Reading, image_copy, is_live, objects::*,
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
    /// The manager or the session.
    pub reader: ObjectId,
    pub output: WeakOutput,
    pub output_size: Size<i32, Physical>,
    /// In the pixels of the output's buffer, which the transform has already turned.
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
        let Source {
            region,
            output_size,
            ..
        } = self.source;
        let stride = (output_size.w * BYTES_PER_PIXEL) as usize;
        let Some(output) = self
            .output()
            .filter(|_| size == output_size && pixels.len() >= stride * size.h as usize)
        else {
            return;
        };
        let (skip, width) = (
            (region.loc.x * BYTES_PER_PIXEL) as usize,
            (region.size.w * BYTES_PER_PIXEL) as usize,
        );
        let rows = pixels
            .chunks_exact(stride)
            .skip(region.loc.y as usize)
            .take(region.size.h as usize);
        let copied = shm::with_buffer_contents_mut(&self.buffer, |pool, pool_size, layout| {
            let starts = (layout.offset as usize..).step_by(layout.stride as usize);
            for (row, start) in rows
                .zip(starts)
                .filter(|(_, start)| start + width <= pool_size)
            {
                // SAFETY: the filter keeps the write inside the pool, which is not our own memory.
                unsafe {
                    pool.add(start)
                        .copy_from_nonoverlapping(row[skip..][..width].as_ptr(), width)
                };
            }
        });
        let (high, low, nanoseconds) = (
            (time.as_secs() >> 32) as u32,
            time.as_secs() as u32,
            time.subsec_nanos(),
        );
        self.was_delivered.store(copied.is_ok(), Relaxed);
        match self.frame.take_if(|_| copied.is_ok()) {
            Some(Frame::Screencopy(frame)) => {
                frame.flags(Flags::empty());
                if self.waits_for_damage {
                    frame.damage(0, 0, region.size.w as u32, region.size.h as u32);
                }
                frame.ready(high, low, nanoseconds);
            }
            Some(Frame::ImageCopy(frame)) => {
                frame.transform(output.current_transform().into());
                frame.damage(0, 0, size.w, size.h);
                frame.presentation_time(high, low, nanoseconds);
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

    pub(super) fn is_like(&self, reading: &Reading) -> bool {
        (&self.source.reader, &self.source.output) == (&reading.reader, &reading.output)
    }

    /// When it can be served, unless it waits for damage. A reader that asks for one picture after
    /// another gets them no faster than the output could show them.
    pub(super) fn due(&self, up_to_date: &[Reading]) -> Option<Duration> {
        match up_to_date
            .iter()
            .find(|reading| self.is_like(reading) && reading.was_delivered.load(Relaxed))
        {
            Some(reading) => (!self.waits_for_damage).then_some(reading.rests_until),
            None => Some(Duration::ZERO),
        }
    }

    pub(super) fn frame_id(&self) -> ObjectId {
        match &self.frame {
            Some(Frame::Screencopy(frame)) => frame.id(),
            Some(Frame::ImageCopy(frame)) => frame.id(),
            None => ObjectId::null(),
        }
    }

    pub(super) fn submit<D: CaptureHandler>(self, state: &mut D) {
        let CaptureState {
            waiting,
            up_to_date,
            ..
        } = state.capture_state();
        // A frame can outlive its manager or session, and must not leave a record for it.
        up_to_date.drain(..up_to_date.len().saturating_sub(4 * MAX_SESSIONS_PER_CLIENT));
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
