//! Pictures of outputs, into `wl_shm` buffers: ext-image-copy-capture and wlr-screencopy.
//!
//! Tell the state when an output has a new frame, changes or goes. After that and after
//! [`CaptureHandler::capture_requested`], serve what [`CaptureState::take_due`] returns.

mod image_copy;
mod screencopy;

use crate::{Visibility, quota::Quota};
use objects::*;
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_frame_v1::Flags,
        wayland_server::{
            Client, Dispatch, DisplayHandle, GlobalDispatch, Resource,
            backend::ObjectId,
            protocol::{wl_buffer::WlBuffer, wl_output::WlOutput, wl_shm::Format},
        },
    },
    utils::{Physical, Rectangle, Size},
    wayland::shm,
};
use std::time::Duration;

const BYTES_PER_PIXEL: i32 = 4;
/// Each capture costs a copy of a screen, so one client must not queue many.
const MAX_WAITING_PER_CLIENT: usize = 32;
const MAX_SESSIONS_PER_CLIENT: usize = 256;

/// What a compositor implements to serve the protocols.
pub trait CaptureHandler:
    GlobalDispatch<ZwlrScreencopyManagerV1, Visibility>
    + GlobalDispatch<ExtImageCopyCaptureManagerV1, Visibility>
    + GlobalDispatch<ExtOutputImageCaptureSourceManagerV1, Visibility>
    + Dispatch<ZwlrScreencopyManagerV1, ()>
    + Dispatch<ZwlrScreencopyFrameV1, ScreencopyData>
    + Dispatch<ExtOutputImageCaptureSourceManagerV1, ()>
    + Dispatch<ExtImageCaptureSourceV1, SourceData>
    + Dispatch<ExtImageCopyCaptureManagerV1, ()>
    + Dispatch<ExtImageCopyCaptureSessionV1, SessionData>
    + Dispatch<ExtImageCopyCaptureCursorSessionV1, CursorData>
    + Dispatch<ExtImageCopyCaptureFrameV1, FrameData>
    + 'static
{
    /// The protocols' state.
    fn capture_state(&mut self) -> &mut CaptureState;

    /// A capture has joined the queue.
    fn capture_requested(&mut self);
}

/// The sessions, and the captures that wait to be served.
#[derive(Debug)]
pub struct CaptureState {
    waiting: Vec<Capture>,
    /// The managers and sessions that have copied an output since it last changed.
    up_to_date: Vec<(ObjectId, WeakOutput)>,
    sessions: Vec<image_copy::Session>,
    quota: Quota,
}

#[derive(Clone, Debug)]
struct Source {
    /// The manager or the session.
    reader: ObjectId,
    output: WeakOutput,
    output_size: Size<i32, Physical>,
    /// In the pixels of the output's buffer, which the transform has already turned.
    region: Rectangle<i32, Physical>,
    with_cursor: bool,
}

#[derive(Debug)]
enum Frame {
    Screencopy(ZwlrScreencopyFrameV1),
    ImageCopy(ExtImageCopyCaptureFrameV1),
}

/// A client's request for a picture. Dropping it answers `failed`.
#[derive(Debug)]
pub struct Capture {
    frame: Option<Frame>,
    source: Source,
    buffer: WlBuffer,
    waits_for_damage: bool,
}

/// Marks an output whose `wl_output` objects outlive it.
struct Gone;

fn is_live(output: &Output) -> bool {
    output.user_data().get::<Gone>().is_none()
}

fn live_output(resource: &WlOutput) -> Option<Output> {
    Output::from_resource(resource).filter(is_live)
}

fn fits(buffer: &WlBuffer, size: Size<i32, Physical>) -> bool {
    let fits = shm::with_buffer_contents(buffer, |_, _, layout| {
        matches!(layout.format, Format::Xrgb8888)
            && (layout.width, layout.height) == (size.w, size.h)
            && layout.stride >= size.w * BYTES_PER_PIXEL
    });
    fits.unwrap_or(false)
}

impl CaptureState {
    /// Creates the globals, for the clients that `filter` accepts.
    pub fn new<D: CaptureHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        let visibility = Visibility::new(filter);
        display.create_global::<D, ZwlrScreencopyManagerV1, _>(screencopy::VERSION, visibility.clone());
        display.create_global::<D, ExtOutputImageCaptureSourceManagerV1, _>(1, visibility.clone());
        display.create_global::<D, ExtImageCopyCaptureManagerV1, _>(1, visibility);
        let quota = Quota::new(MAX_SESSIONS_PER_CLIENT);
        CaptureState { waiting: Vec::new(), up_to_date: Vec::new(), sessions: Vec::new(), quota }
    }

    /// The output shows something new.
    pub fn output_damaged(&mut self, output: &Output) {
        self.up_to_date.retain(|(_, seen)| seen != output);
    }

    /// The output's mode or transform has changed.
    pub fn output_changed(&mut self, output: &Output) {
        self.output_damaged(output);
        self.sessions.iter_mut().for_each(image_copy::Session::announce);
    }

    /// The output has gone for good.
    pub fn output_removed(&mut self, output: &Output) {
        output.user_data().insert_if_missing_threadsafe(|| Gone);
        self.output_changed(output);
    }

    /// The captures to serve now.
    pub fn take_due(&mut self) -> Vec<Capture> {
        if self.waiting.is_empty() {
            return Vec::new();
        }
        let reader = |capture: &Capture| (capture.source.reader.clone(), capture.source.output.clone());
        let is_due =
            |capture: &mut Capture| !capture.waits_for_damage || !self.up_to_date.contains(&reader(capture));
        let due: Vec<Capture> = self.waiting.extract_if(.., is_due).collect();
        for reader in due.iter().map(reader) {
            if !self.up_to_date.contains(&reader) {
                self.up_to_date.push(reader);
            }
        }
        due
    }

    /// A frame, a manager or a session was destroyed.
    fn forget(&mut self, object: &ObjectId) {
        self.waiting.retain(|capture| capture.frame_id() != *object);
        self.up_to_date.retain(|(reader, _)| reader != object);
    }
}

impl Capture {
    /// The output to capture, unless it has gone.
    pub fn output(&self) -> Option<Output> {
        self.source.output.upgrade().filter(is_live)
    }

    /// Whether the cursor belongs in the picture.
    pub fn with_cursor(&self) -> bool {
        self.source.with_cursor
    }

    /// Copies the client's region out of the whole picture, as it is scanned out: XRGB8888, top row
    /// first, with no padding. A picture of another size than the client was told fails the capture.
    pub fn complete(mut self, pixels: &[u8], size: Size<i32, Physical>, time: Duration) {
        let Source { region, output_size, .. } = self.source;
        let stride = (size.w * BYTES_PER_PIXEL) as usize;
        let Some(output) =
            self.output().filter(|_| size == output_size && pixels.len() >= stride * size.h as usize)
        else {
            return;
        };
        let (skip, width) =
            ((region.loc.x * BYTES_PER_PIXEL) as usize, (region.size.w * BYTES_PER_PIXEL) as usize);
        let rows = pixels.chunks_exact(stride).skip(region.loc.y as usize).take(region.size.h as usize);
        let copied = shm::with_buffer_contents_mut(&self.buffer, |pool, pool_size, layout| {
            let starts = (layout.offset as usize..).step_by(layout.stride as usize);
            for (row, start) in rows.zip(starts).filter(|(_, start)| start + width <= pool_size) {
                // SAFETY: the filter keeps the write inside the pool, which is not our own memory.
                unsafe { pool.add(start).copy_from_nonoverlapping(row[skip..][..width].as_ptr(), width) };
            }
        });
        let (high, low, nanoseconds) =
            ((time.as_secs() >> 32) as u32, time.as_secs() as u32, time.subsec_nanos());
        match self.frame.take_if(|_| copied.is_ok()) {
            Some(Frame::Screencopy(frame)) => {
                if self.waits_for_damage {
                    frame.damage(0, 0, region.size.w as u32, region.size.h as u32);
                }
                frame.flags(Flags::empty());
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

    fn frame_id(&self) -> ObjectId {
        match &self.frame {
            Some(Frame::Screencopy(frame)) => frame.id(),
            Some(Frame::ImageCopy(frame)) => frame.id(),
            None => ObjectId::null(),
        }
    }

    fn submit<D: CaptureHandler>(self, state: &mut D) {
        let CaptureState { waiting, up_to_date, .. } = state.capture_state();
        // A frame can outlive its manager or session, and must not leave a record for it.
        up_to_date.drain(..up_to_date.len().saturating_sub(4 * MAX_SESSIONS_PER_CLIENT));
        let own = waiting.iter().filter(|other| other.frame_id().same_client_as(&self.frame_id()));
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

#[doc(hidden)]
pub mod objects {
    pub use super::{
        image_copy::{CursorData, FrameData, SessionData, SourceData},
        screencopy::ScreencopyData,
    };
    pub use smithay::reexports::{
        wayland_protocols::ext::{
            image_capture_source::v1::server::{
                ext_image_capture_source_v1::ExtImageCaptureSourceV1,
                ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1,
            },
            image_copy_capture::v1::server::{
                ext_image_copy_capture_cursor_session_v1::ExtImageCopyCaptureCursorSessionV1,
                ext_image_copy_capture_frame_v1::ExtImageCopyCaptureFrameV1,
                ext_image_copy_capture_manager_v1::ExtImageCopyCaptureManagerV1,
                ext_image_copy_capture_session_v1::ExtImageCopyCaptureSessionV1,
            },
        },
        wayland_protocols_wlr::screencopy::v1::server::{
            zwlr_screencopy_frame_v1::ZwlrScreencopyFrameV1,
            zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
        },
    };
}

/// Hands the capture protocols' requests to [`CaptureState`].
#[macro_export]
macro_rules! delegate_capture {
    ($state:ty) => {
        $crate::__delegate!($state, capture, CaptureState, [
            ZwlrScreencopyManagerV1: $crate::Visibility,
            ExtImageCopyCaptureManagerV1: $crate::Visibility,
            ExtOutputImageCaptureSourceManagerV1: $crate::Visibility
        ], [
            ZwlrScreencopyManagerV1: (),
            ZwlrScreencopyFrameV1: ScreencopyData,
            ExtOutputImageCaptureSourceManagerV1: (),
            ExtImageCaptureSourceV1: SourceData,
            ExtImageCopyCaptureManagerV1: (),
            ExtImageCopyCaptureSessionV1: SessionData,
            ExtImageCopyCaptureCursorSessionV1: CursorData,
            ExtImageCopyCaptureFrameV1: FrameData
        ]);
    };
}
