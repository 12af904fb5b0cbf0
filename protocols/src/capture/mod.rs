//! Pictures of outputs and their cursors: ext-image-copy-capture and wlr-screencopy.
//!
//! Tell the state when an output has a new frame, changes or goes. After that, after
//! [`CaptureHandler::capture_requested`], and at [`CaptureState::deadline`], serve what
//! [`CaptureState::take_due`] returns. Clients are offered XRGB8888 in shared memory, until
//! [`CaptureState::set_formats`] and [`CaptureState::offer_cursors`] add more.

mod buffers;
mod cursor;
mod formats;
mod image_copy;
mod request;
mod screencopy;
mod subject;

pub use cursor::CursorPlace;
pub use formats::BufferFormats;
pub use request::Capture;

use crate::{Own, Visibility, quota::Quota};
use buffers::BufferContents;
use cursor::CursorSession;
use objects::*;
use request::Progress;
use smithay::{
    output::{Output, WeakOutput},
    reexports::wayland_server::{
        Client, Dispatch, DisplayHandle, GlobalDispatch, backend::ObjectId,
    },
    utils::{Physical, Rectangle},
};
use std::{
    collections::HashMap,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};
use subject::facts;

type Area = Rectangle<i32, Physical>;

/// Each capture costs a copy of a screen, so one client must not queue many.
const MAX_CAPTURES_PER_CLIENT: usize = 32;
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

    /// A client has asked for a capture, or for a cursor session.
    fn capture_requested(&mut self);
}

/// The sessions, and the captures that wait to be served.
#[derive(Debug)]
pub struct CaptureState {
    waiting: Vec<Capture>,
    last_captures: Vec<LastCapture>,
    sessions: Vec<image_copy::Session>,
    cursor_sessions: Vec<CursorSession>,
    offers_cursors: bool,
    /// For each screencopy manager.
    progress: HashMap<ObjectId, Vec<(WeakOutput, Progress)>>,
    contents: BufferContents,
    session_quota: Quota,
    capture_quota: Quota,
}

/// The last capture of an output by one manager or session. It is kept until the output is damaged.
#[derive(Debug)]
struct LastCapture {
    /// The screencopy manager or the image-copy session.
    owner: ObjectId,
    output: WeakOutput,
    /// One refresh period after the capture, when the same picture may be captured again.
    next_allowed: Duration,
    /// Whether the client has that picture.
    is_up_to_date: Arc<AtomicBool>,
    /// Whether a frame has since found the screen unchanged.
    was_redrawn: bool,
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
        CaptureState {
            waiting: Vec::new(),
            last_captures: Vec::new(),
            sessions: Vec::new(),
            cursor_sessions: Vec::new(),
            offers_cursors: false,
            progress: HashMap::new(),
            contents: BufferContents::default(),
            session_quota: Quota::new(MAX_SESSIONS_PER_CLIENT),
            capture_quota: Quota::new(MAX_CAPTURES_PER_CLIENT),
        }
    }

    /// Says which buffers an output can be captured into.
    pub fn set_formats(&mut self, output: &Output, formats: BufferFormats) {
        if facts(output).formats != formats {
            facts(output).formats = formats;
            self.output_changed(output);
        }
    }

    /// Serves cursor sessions, which otherwise stop at once. Before each [`take_due`](Self::take_due),
    /// call [`set_cursor`](Self::set_cursor) for each of the [`outdated_cursors`](Self::outdated_cursors).
    pub fn offer_cursors(&mut self) {
        self.offers_cursors = true;
    }

    /// The outputs whose cursor a client follows, and may have changed.
    pub fn outdated_cursors(&self) -> Vec<Output> {
        let mut outputs = Vec::new();
        for session in &self.cursor_sessions {
            outputs.extend(session.outdated_output().filter(|it| !outputs.contains(it)));
        }
        outputs
    }

    /// Says where an output shows the cursor, if it does. With none, a capture of the cursor keeps its
    /// size and is to be transparent.
    pub fn set_cursor(&mut self, output: &Output, place: Option<CursorPlace>) {
        let size = place.map(|place| place.area.size);
        if size.is_some() && facts(output).cursor_size != size {
            facts(output).cursor_size = size;
            self.announce_constraints();
        }
        for session in &mut self.cursor_sessions {
            session.announce(output, place);
        }
    }

    /// The output shows something new.
    pub fn output_damaged(&mut self, output: &Output) {
        self.last_captures.retain(|last| last.output != *output);
        self.output_redrawn(output);
    }

    /// The output shows the same, but a capture may not, as when it leaves a window out. For a
    /// compositor that tracks the damage of captures, and calls [`keep_waiting`](Self::keep_waiting).
    pub fn output_redrawn(&mut self, output: &Output) {
        for last in &mut self.last_captures {
            last.was_redrawn |= last.output == *output;
        }
        for session in &mut self.cursor_sessions {
            session.output_redrawn(output);
        }
    }

    /// The output's mode or transform has changed.
    pub fn output_changed(&mut self, output: &Output) {
        self.output_damaged(output);
        self.announce_constraints();
    }

    /// The output has gone for good.
    pub fn output_removed(&mut self, output: &Output) {
        facts(output).is_gone = true;
        self.output_changed(output);
        self.set_cursor(output, None);
    }

    fn announce_constraints(&mut self) {
        for session in &mut self.sessions {
            session.announce();
        }
    }

    /// Whether a capture of an output waits.
    pub fn is_awaited(&self, output: &Output) -> bool {
        self.waiting.iter().any(|it| it.source.output == *output)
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
            self.record(capture, capture.is_up_to_date.clone(), now);
        }
        due
    }

    /// Takes back a capture that [waits for damage](Capture::waits_for_damage) and has none. It is due
    /// again after the output's next frame.
    pub fn keep_waiting(&mut self, capture: Capture, now: Duration) {
        self.record(&capture, Arc::new(AtomicBool::new(true)), now);
        if !capture.is_cancelled() {
            self.waiting.push(capture);
        }
    }

    fn record(&mut self, capture: &Capture, is_up_to_date: Arc<AtomicBool>, now: Duration) {
        self.last_captures
            .retain(|last| !capture.has_same_source(last));
        self.last_captures.push(LastCapture {
            owner: capture.source.owner.clone(),
            output: capture.source.output.clone(),
            next_allowed: now.saturating_add(refresh_period(capture.output())),
            is_up_to_date,
            was_redrawn: false,
        });
    }

    /// What a screencopy manager was last sent of an output.
    fn progress_of(&mut self, manager: ObjectId, output: &Output) -> Progress {
        let known = self.progress.entry(manager).or_default();
        if let Some((_, progress)) = known.iter().find(|(other, _)| other == output) {
            return progress.clone();
        }
        known.retain(|(other, _)| other.upgrade().is_some());
        let progress = Progress::default();
        known.push((output.downgrade(), progress.clone()));
        progress
    }

    /// A frame, a manager or a session was destroyed.
    fn forget(&mut self, object: &ObjectId) {
        self.waiting.retain(|capture| capture.frame_id() != *object);
        self.last_captures.retain(|last| last.owner != *object);
        self.progress.remove(object);
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::{
        cursor::CursorData,
        image_copy::{FrameData, SessionData, SourceData},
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
