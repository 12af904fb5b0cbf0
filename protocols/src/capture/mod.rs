//! Pictures of outputs, into `wl_shm` buffers: ext-image-copy-capture and wlr-screencopy.
//!
//! Tell the state when an output has a new frame, changes or goes. After that, after
//! [`CaptureHandler::capture_requested`], and at [`CaptureState::deadline`], serve what
//! [`CaptureState::take_due`] returns.

mod image_copy;
mod request;
mod screencopy;

pub use request::Capture;

use crate::{Own, Visibility, quota::Quota};
use objects::*;
use request::{Frame, Source};
use smithay::{
    output::{Output, WeakOutput},
    reexports::wayland_server::{
        Client, Dispatch, DisplayHandle, GlobalDispatch,
        backend::ObjectId,
        protocol::{wl_buffer::WlBuffer, wl_output::WlOutput, wl_shm::Format},
    },
    utils::{Physical, Size},
    wayland::shm,
};
use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

const BYTES_PER_PIXEL: i32 = 4;
/// Each capture costs a copy of a screen, so one client must not queue many.
const MAX_WAITING_PER_CLIENT: usize = 32;
const MAX_SESSIONS_PER_CLIENT: usize = 256;

/// What a compositor implements to serve the protocols.
pub trait CaptureHandler:
    GlobalDispatch<ZwlrScreencopyManagerV1, Visibility>
    + GlobalDispatch<ExtImageCopyCaptureManagerV1, Visibility>
    + GlobalDispatch<ExtOutputImageCaptureSourceManagerV1, Visibility>
    + Dispatch<ZwlrScreencopyManagerV1, Own>
    + Dispatch<ZwlrScreencopyFrameV1, ScreencopyData>
    + Dispatch<ExtOutputImageCaptureSourceManagerV1, Own>
    + Dispatch<ExtImageCaptureSourceV1, SourceData>
    + Dispatch<ExtImageCopyCaptureManagerV1, Own>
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
    last_captures: Vec<LastCapture>,
    sessions: Vec<image_copy::Session>,
    quota: Quota,
}

/// The last capture of an output by one manager or session. It is kept until the output is damaged.
#[derive(Debug)]
struct LastCapture {
    /// The screencopy manager or the image-copy session.
    owner: ObjectId,
    output: WeakOutput,
    /// One refresh period after the capture, when the same picture may be captured again.
    next_allowed: Duration,
    /// Whether the picture reached the client.
    was_delivered: Arc<AtomicBool>,
}

/// Marks an output whose `wl_output` objects outlive it.
struct Gone;

fn is_live(output: &Output) -> bool {
    output.user_data().get::<Gone>().is_none()
}

fn live_output(resource: &WlOutput) -> Option<Output> {
    Output::from_resource(resource).filter(is_live)
}

fn buffer_fits(buffer: &WlBuffer, size: Size<i32, Physical>) -> bool {
    let fits = shm::with_buffer_contents(buffer, |_, _, layout| {
        matches!(layout.format, Format::Xrgb8888)
            && layout.width == size.w
            && layout.height == size.h
            && layout.stride >= size.w * BYTES_PER_PIXEL
    });
    fits.unwrap_or(false)
}

/// Assumes 60 Hz if the rate is not known.
fn refresh_period(output: Option<Output>) -> Duration {
    let millihertz = match output.and_then(|output| output.current_mode()) {
        Some(mode) if mode.refresh > 0 => mode.refresh as u32,
        _ => 60_000,
    };
    Duration::from_secs(1000) / millihertz
}

impl CaptureState {
    /// Creates the globals, for the clients that `filter` accepts.
    pub fn new<D: CaptureHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        let for_screencopy = Visibility::new(filter);
        let for_image_copy = for_screencopy.clone();
        CaptureState::with_filters::<D>(
            display,
            move |client| for_screencopy.allows(client),
            move |client| for_image_copy.allows(client),
        )
    }

    /// The same, with one filter for wlr-screencopy and one for ext-image-copy-capture.
    pub fn with_filters<D: CaptureHandler>(
        display: &DisplayHandle,
        screencopy: impl Fn(&Client) -> bool + Send + Sync + 'static,
        image_copy: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrScreencopyManagerV1, _>(
            screencopy::VERSION,
            Visibility::new(screencopy),
        );
        let visibility = Visibility::new(image_copy);
        display.create_global::<D, ExtOutputImageCaptureSourceManagerV1, _>(1, visibility.clone());
        display.create_global::<D, ExtImageCopyCaptureManagerV1, _>(1, visibility);
        let quota = Quota::new(MAX_SESSIONS_PER_CLIENT);
        CaptureState {
            waiting: Vec::new(),
            last_captures: Vec::new(),
            sessions: Vec::new(),
            quota,
        }
    }

    /// The output shows something new.
    pub fn output_damaged(&mut self, output: &Output) {
        self.last_captures.retain(|last| last.output != *output);
    }

    /// The output's mode or transform has changed.
    pub fn output_changed(&mut self, output: &Output) {
        self.output_damaged(output);
        for session in &mut self.sessions {
            session.announce();
        }
    }

    /// The output has gone for good.
    pub fn output_removed(&mut self, output: &Output) {
        output.user_data().insert_if_missing_threadsafe(|| Gone);
        self.output_changed(output);
    }

    /// When the next capture is due, if nothing changes until then.
    pub fn deadline(&self) -> Option<Duration> {
        self.waiting
            .iter()
            .filter_map(|capture| capture.due(&self.last_captures))
            .min()
    }

    /// The captures to serve at `now`, which is on a monotonic clock.
    pub fn take_due(&mut self, now: Duration) -> Vec<Capture> {
        let is_due = |capture: &mut Capture| {
            capture
                .due(&self.last_captures)
                .is_some_and(|time| time <= now)
        };
        let due: Vec<Capture> = self.waiting.extract_if(.., is_due).collect();
        for capture in &due {
            let period = refresh_period(capture.output());
            self.last_captures
                .retain(|last| !capture.has_same_source(last));
            self.last_captures.push(LastCapture {
                owner: capture.source.owner.clone(),
                output: capture.source.output.clone(),
                next_allowed: now.saturating_add(period),
                was_delivered: capture.was_delivered.clone(),
            });
        }
        due
    }

    /// A frame, a manager or a session was destroyed.
    fn forget(&mut self, object: &ObjectId) {
        self.waiting.retain(|capture| capture.frame_id() != *object);
        self.last_captures.retain(|last| last.owner != *object);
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
            ZwlrScreencopyManagerV1: $crate::Own,
            ZwlrScreencopyFrameV1: ScreencopyData,
            ExtOutputImageCaptureSourceManagerV1: $crate::Own,
            ExtImageCaptureSourceV1: SourceData,
            ExtImageCopyCaptureManagerV1: $crate::Own,
            ExtImageCopyCaptureSessionV1: SessionData,
            ExtImageCopyCaptureCursorSessionV1: CursorData,
            ExtImageCopyCaptureFrameV1: FrameData
        ]);
    };
}
