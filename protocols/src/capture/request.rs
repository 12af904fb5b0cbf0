//! One client's request for one picture, through either protocol.

use super::{
    Area, CaptureHandler, LastCapture, MAX_SESSIONS_PER_CLIENT,
    buffers::{BufferContents, Delivery},
    formats::BYTES_PER_PIXEL,
    image_copy,
    objects::*,
    subject::{Subject, is_live},
};
use crate::quota::Ticket;
use smithay::{
    backend::allocator::{Fourcc, dmabuf::Dmabuf},
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_frame_v1::Flags,
        wayland_server::{Client, Resource, backend::ObjectId, protocol::wl_buffer::WlBuffer},
    },
    utils::{Physical, Rectangle, Size, Transform},
    wayland::{dmabuf::get_dmabuf, shm},
};
use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

/// What a session was last sent, or a screencopy manager of one output. Clones share it.
#[derive(Clone, Debug, Default)]
pub(super) struct Progress(Arc<Mutex<Option<Delivery>>>);

impl Progress {
    fn get(&self) -> Option<Delivery> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set(&self, delivery: Delivery) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(delivery);
    }
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    /// The screencopy manager or the image-copy session.
    pub owner: ObjectId,
    pub progress: Progress,
    pub output: WeakOutput,
    pub subject: Subject,
    pub picture_size: Size<i32, Physical>,
    /// In the pixels of the output's buffer, after the output's transform.
    pub region: Area,
}

#[derive(Debug)]
pub(super) enum Frame {
    Screencopy(ZwlrScreencopyFrameV1),
    ImageCopy(ExtImageCopyCaptureFrameV1),
}

/// A client's buffer, which fits.
#[derive(Debug)]
pub(super) struct Target {
    pub buffer: WlBuffer,
    pub format: Fourcc,
    /// What the client wants written, whatever the buffer held.
    pub damage: Vec<Area>,
}

/// A client's request for a picture. Dropping it answers `failed`.
///
/// [`complete`](Self::complete) answers it with a whole picture. To copy only damage, give each new
/// picture a number that is never used again. Then [`write`](Self::write) or draw what has changed since
/// [`picture_in_buffer`](Self::picture_in_buffer), and call [`finish`](Self::finish). All areas are
/// in the pixels of the whole picture, as it is scanned out.
#[derive(Debug)]
pub struct Capture {
    frame: Option<Frame>,
    pub(super) source: Source,
    target: Target,
    waits_for_damage: bool,
    /// Whether the client has the picture that the output had when the capture was taken.
    pub(super) is_up_to_date: Arc<AtomicBool>,
    in_buffer: Option<Delivery>,
    contents: BufferContents,
    has_failed_to_write: bool,
    _ticket: Option<Ticket>,
}

impl Capture {
    /// The output to capture, unless it has gone.
    pub fn output(&self) -> Option<Output> {
        self.source.output.upgrade().filter(is_live)
    }

    /// Whether the cursor belongs in the picture.
    pub fn wants_cursor(&self) -> bool {
        self.source.subject != Subject::WithoutCursor
    }

    /// Whether the picture is the cursor's own, upright and on a transparent ground. That is asked
    /// for only after [`offer_cursors`](super::CaptureState::offer_cursors).
    pub fn wants_cursor_alone(&self) -> bool {
        self.source.subject == Subject::CursorAlone
    }

    /// Whether the client has withdrawn the request, or has gone.
    pub fn is_cancelled(&self) -> bool {
        let has_a_frame = match &self.frame {
            Some(Frame::Screencopy(frame)) => frame.is_alive(),
            Some(Frame::ImageCopy(frame)) => frame.is_alive(),
            None => false,
        };
        !has_a_frame
    }

    /// The size that the client takes the whole picture to have.
    pub fn picture_size(&self) -> Size<i32, Physical> {
        self.source.picture_size
    }

    /// The part of the picture that fills the buffer.
    pub fn region(&self) -> Rectangle<i32, Physical> {
        self.source.region
    }

    /// The buffer's format, which is one that was offered.
    pub fn format(&self) -> Fourcc {
        self.target.format
    }

    /// The buffer, unless it is in shared memory.
    pub fn dmabuf(&self) -> Option<&Dmabuf> {
        get_dmabuf(&self.target.buffer).ok()
    }

    /// Whether the client wants no picture that equals its [last](Self::last_picture).
    pub fn waits_for_damage(&self) -> bool {
        self.waits_for_damage
    }

    /// The number of the last picture that the client got of this source.
    pub fn last_picture(&self) -> Option<u64> {
        self.source.progress.get()?.picture_in(self.source.region)
    }

    /// The number of the picture that the buffer holds, apart from its [damage](Self::buffer_damage).
    pub fn picture_in_buffer(&self) -> Option<u64> {
        self.in_buffer?.picture_in(self.source.region)
    }

    /// What has to be written even if it has not changed.
    pub fn buffer_damage(&self) -> &[Rectangle<i32, Physical>] {
        &self.target.damage
    }

    /// Copies the client's region out of the whole picture, as it is scanned out: XRGB8888, top row
    /// first, with no padding. A picture of another size than the client was told fails the capture.
    pub fn complete(mut self, pixels: &[u8], size: Size<i32, Physical>, time: Duration) {
        // An early return drops `self`, which sends `failed`.
        if size != self.source.picture_size {
            return;
        }
        let whole = Rectangle::from_size(size);
        self.write(whole, pixels, (size.w * BYTES_PER_PIXEL) as usize);
        self.send_ready(&[whole], time);
    }

    /// Copies an area into a buffer in shared memory. `pixels` are in the buffer's format, and start
    /// at the area's top left corner. Too few of them fail the capture.
    pub fn write(&mut self, area: Rectangle<i32, Physical>, pixels: &[u8], stride: usize) {
        if !self.is_cancelled() && self.copy(area, pixels, stride).is_none() {
            self.has_failed_to_write = true;
        }
    }

    fn copy(&self, area: Area, pixels: &[u8], stride: usize) -> Option<()> {
        let Some(part) = area.intersection(self.source.region) else {
            return Some(());
        };
        let bytes = |pixels: i32| (pixels * BYTES_PER_PIXEL) as usize;
        let from = part.loc - area.loc;
        let to = part.loc - self.source.region.loc;
        let length = bytes(part.size.w);
        let copied = shm::with_buffer_contents_mut(&self.target.buffer, |pool, size, layout| {
            for row in 0..part.size.h as usize {
                let source = (from.y as usize + row) * stride + bytes(from.x);
                let source = pixels.get(source..source + length)?;
                let start = layout.offset as usize
                    + (to.y as usize + row) * layout.stride as usize
                    + bytes(to.x);
                if start + length > size {
                    return None;
                }
                // SAFETY: the check above keeps the write inside the pool. That is the client's
                // memory, so it does not overlap `source`.
                unsafe {
                    pool.add(start)
                        .copy_from_nonoverlapping(source.as_ptr(), length)
                };
            }
            Some(())
        });
        copied.ok()?
    }

    /// Tells the client that its buffer holds the picture with this number, so a GPU must be done
    /// with it. `damage` is what differs from the [last picture](Self::last_picture).
    pub fn finish(mut self, picture: u64, damage: &[Rectangle<i32, Physical>], time: Duration) {
        if self.is_cancelled() || self.has_failed_to_write {
            return;
        }
        let region = self.source.region;
        let delivery = Delivery { picture, region };
        self.source.progress.set(delivery);
        let is_screencopy = matches!(self.frame, Some(Frame::Screencopy(_)));
        self.contents
            .note(&self.target.buffer, delivery, is_screencopy);
        self.send_ready(damage, time);
    }

    /// Leaves the frame to `drop` if the capture has failed.
    fn send_ready(&mut self, damage: &[Area], time: Duration) {
        let Some(output) = self.output().filter(|_| !self.has_failed_to_write) else {
            return;
        };
        self.is_up_to_date.store(true, Relaxed);
        let region = self.source.region;
        let damage = damage
            .iter()
            .filter_map(|area| area.intersection(region))
            .map(|area| Area::new(area.loc - region.loc, area.size));
        let seconds_high = (time.as_secs() >> 32) as u32;
        let seconds_low = time.as_secs() as u32;
        let nanoseconds = time.subsec_nanos();
        match self.frame.take() {
            Some(Frame::Screencopy(frame)) => {
                frame.flags(Flags::empty());
                if self.waits_for_damage {
                    for Area { loc, size } in damage {
                        frame.damage(loc.x as u32, loc.y as u32, size.w as u32, size.h as u32);
                    }
                }
                frame.ready(seconds_high, seconds_low, nanoseconds);
            }
            Some(Frame::ImageCopy(frame)) => {
                let transform = match self.source.subject {
                    Subject::CursorAlone => Transform::Normal,
                    _ => output.current_transform(),
                };
                frame.transform(transform.into());
                for Area { loc, size } in damage {
                    frame.damage(loc.x, loc.y, size.w, size.h);
                }
                frame.presentation_time(seconds_high, seconds_low, nanoseconds);
                image_copy::ready(&frame);
            }
            None => {}
        }
    }

    pub(super) fn new(
        frame: Frame,
        source: Source,
        target: Target,
        waits_for_damage: bool,
        contents: &BufferContents,
    ) -> Capture {
        Capture {
            frame: Some(frame),
            source,
            in_buffer: contents.take(&target.buffer),
            target,
            waits_for_damage,
            is_up_to_date: Arc::default(),
            contents: contents.clone(),
            has_failed_to_write: false,
            _ticket: None,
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
            .find(|last| self.has_same_source(last) && last.is_up_to_date.load(Relaxed));
        let Some(last) = last else {
            return Some(Duration::ZERO);
        };
        if self.waits_for_damage {
            return last.was_redrawn.then_some(Duration::ZERO);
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

    /// Queues the capture, or fails it if its client has too many that are not answered.
    pub(super) fn submit<D: CaptureHandler>(mut self, state: &mut D, client: &Client) {
        let captures = state.capture_state();
        // A frame can outlive its manager or session, and then leaves a record that `forget` never
        // removes. So the oldest records are dropped.
        let records = &mut captures.last_captures;
        records.drain(..records.len().saturating_sub(4 * MAX_SESSIONS_PER_CLIENT));
        self._ticket = captures.capture_quota.take(client);
        if self._ticket.is_some() {
            captures.waiting.push(self);
        }
        state.capture_requested();
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        match self.frame.take() {
            Some(Frame::Screencopy(frame)) => frame.failed(),
            Some(Frame::ImageCopy(frame)) => image_copy::fail(&frame, &self.target.buffer),
            None => {}
        }
    }
}
