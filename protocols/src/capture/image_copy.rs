//! ext-image-copy-capture, with outputs as its sources.

use super::{
    Capture, CaptureHandler, CaptureState, Frame, Source, buffer_fits, is_live, live_output,
    objects::*,
};
use crate::{Own, quota::Ticket};
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols::ext::{
            image_capture_source::v1::server::ext_output_image_capture_source_manager_v1 as sources,
            image_copy_capture::v1::server::{
                ext_image_copy_capture_cursor_session_v1 as cursor,
                ext_image_copy_capture_frame_v1::{self as frame, FailureReason},
                ext_image_copy_capture_manager_v1 as manager,
                ext_image_copy_capture_session_v1 as session,
            },
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, Resource, WEnum,
            backend::{ClientId, ObjectId},
            protocol::{wl_buffer::WlBuffer, wl_shm::Format},
        },
    },
    utils::{Physical, Rectangle, Size},
};
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, Ordering::Relaxed},
};

/// The data of an `ext_image_capture_source_v1`.
#[derive(Debug, Default)]
pub struct SourceData(WeakOutput);

/// The data of an `ext_image_copy_capture_session_v1`.
#[derive(Clone, Debug, Default)]
pub struct SessionData(Arc<SessionState>);

#[derive(Debug, Default)]
struct SessionState {
    output: WeakOutput,
    with_cursor: bool,
    has_a_frame: AtomicBool,
    has_delivered: AtomicBool,
}

/// The data of an `ext_image_copy_capture_cursor_session_v1`: whether it has made its session.
#[derive(Debug, Default)]
pub struct CursorData(AtomicBool);

/// The data of an `ext_image_copy_capture_frame_v1`.
#[derive(Debug)]
pub struct FrameData {
    session_id: ObjectId,
    session: Arc<SessionState>,
    buffer: Mutex<Option<WlBuffer>>,
    is_captured: AtomicBool,
}

/// A session, and the buffer size that it was last sent.
#[derive(Debug)]
pub(super) struct Session {
    resource: ExtImageCopyCaptureSessionV1,
    output: WeakOutput,
    /// `None` before the first event, and `Some(None)` once the session has stopped.
    last_sent: Option<Option<Size<i32, Physical>>>,
    _ticket: Ticket,
}

fn mode_size(output: Option<Output>) -> Option<Size<i32, Physical>> {
    Some(output.filter(is_live)?.current_mode()?.size)
}

impl Session {
    /// Sends the constraints, if they have changed.
    pub fn announce(&mut self) {
        let size = mode_size(self.output.upgrade());
        if self.last_sent == Some(size) {
            return;
        }
        self.last_sent = Some(size);
        match size {
            Some(size) => {
                self.resource.buffer_size(size.w as u32, size.h as u32);
                self.resource.shm_format(Format::Xrgb8888);
                self.resource.done();
            }
            None => self.resource.stopped(),
        }
    }
}

pub(super) fn ready(frame: &ExtImageCopyCaptureFrameV1) {
    if let Some(data) = frame.data::<FrameData>() {
        data.session.has_delivered.store(true, Relaxed);
    }
    frame.ready();
}

pub(super) fn fail(frame: &ExtImageCopyCaptureFrameV1, output: Option<Output>, buffer: &WlBuffer) {
    frame.failed(match mode_size(output) {
        None => FailureReason::Stopped,
        Some(size) if !buffer_fits(buffer, size) => FailureReason::BufferConstraints,
        Some(_) => FailureReason::Unknown,
    });
}

global!(
    CaptureState,
    CaptureHandler,
    ExtOutputImageCaptureSourceManagerV1
);
global!(CaptureState, CaptureHandler, ExtImageCopyCaptureManagerV1);
inert!(CaptureState, CaptureHandler, ExtImageCaptureSourceV1: SourceData);

impl<D: CaptureHandler> Dispatch<ExtOutputImageCaptureSourceManagerV1, Own, D> for CaptureState {
    fn request(
        _: &mut D,
        _: &Client,
        _: &ExtOutputImageCaptureSourceManagerV1,
        request: sources::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        if let sources::Request::CreateSource { source, output } = request {
            let output = live_output(&output).map(|output| output.downgrade());
            init.init(source, SourceData(output.unwrap_or_default()));
        }
    }
}

impl<D: CaptureHandler> Dispatch<ExtImageCopyCaptureManagerV1, Own, D> for CaptureState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &ExtImageCopyCaptureManagerV1,
        request: manager::Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        match request {
            manager::Request::CreateSession {
                session,
                source,
                options,
            } => {
                let output = source
                    .data::<SourceData>()
                    .map(|source| source.0.clone())
                    .unwrap_or_default();
                let with_cursor = options == WEnum::Value(manager::Options::PaintCursors);
                let data = SessionState {
                    output: output.clone(),
                    with_cursor,
                    ..SessionState::default()
                };
                let session = init.init(session, SessionData(Arc::new(data)));
                let state = state.capture_state();
                if !with_cursor && options != WEnum::Value(manager::Options::empty()) {
                    resource.post_error(
                        manager::Error::InvalidOption,
                        "the only option is paint_cursors",
                    );
                } else if let Some(ticket) = state.quota.take_or_disconnect(client, display) {
                    let mut session = Session {
                        resource: session,
                        output,
                        last_sent: None,
                        _ticket: ticket,
                    };
                    session.announce();
                    state.sessions.push(session);
                }
            }
            manager::Request::CreatePointerCursorSession { session, .. } => {
                init.init(session, CursorData::default());
            }
            _ => {}
        }
    }
}

/// The cursor is only ever painted into an output's picture, so a session for it alone stops at once.
impl<D: CaptureHandler> Dispatch<ExtImageCopyCaptureCursorSessionV1, CursorData, D>
    for CaptureState
{
    fn request(
        _: &mut D,
        _: &Client,
        resource: &ExtImageCopyCaptureCursorSessionV1,
        request: cursor::Request,
        data: &CursorData,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        if let cursor::Request::GetCaptureSession { session } = request {
            init.init(session, SessionData::default()).stopped();
            if data.0.swap(true, Relaxed) {
                resource.post_error(
                    cursor::Error::DuplicateSession,
                    "it has a capture session already",
                );
            }
        }
    }
}

impl<D: CaptureHandler> Dispatch<ExtImageCopyCaptureSessionV1, SessionData, D> for CaptureState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &ExtImageCopyCaptureSessionV1,
        request: session::Request,
        data: &SessionData,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        if let session::Request::CreateFrame { frame } = request {
            let frame_data = FrameData {
                session_id: resource.id(),
                session: data.0.clone(),
                buffer: Mutex::default(),
                is_captured: AtomicBool::default(),
            };
            init.init(frame, frame_data);
            if data.0.has_a_frame.swap(true, Relaxed) {
                resource.post_error(
                    session::Error::DuplicateFrame,
                    "destroy the last frame first",
                );
            }
        }
    }

    fn destroyed(
        state: &mut D,
        _: ClientId,
        resource: &ExtImageCopyCaptureSessionV1,
        _: &SessionData,
    ) {
        let state = state.capture_state();
        state
            .sessions
            .retain(|session| session.resource != *resource);
        state.forget(&resource.id());
    }
}

impl<D: CaptureHandler> Dispatch<ExtImageCopyCaptureFrameV1, FrameData, D> for CaptureState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ExtImageCopyCaptureFrameV1,
        request: frame::Request,
        data: &FrameData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let attached = || data.buffer.lock().unwrap_or_else(PoisonError::into_inner);
        match request {
            frame::Request::Destroy => {}
            _ if data.is_captured.load(Relaxed) => {
                resource.post_error(
                    frame::Error::AlreadyCaptured,
                    "this frame was already captured",
                );
            }
            frame::Request::AttachBuffer { buffer } => *attached() = Some(buffer),
            frame::Request::DamageBuffer {
                x: 0..,
                y: 0..,
                width: 1..,
                height: 1..,
            } => {}
            frame::Request::DamageBuffer { .. } => {
                resource.post_error(
                    frame::Error::InvalidBufferDamage,
                    "the damage is negative or empty",
                );
            }
            _ => {
                data.is_captured.store(true, Relaxed);
                let buffer = attached().take();
                match buffer {
                    Some(buffer) => capture(state, resource, data, buffer),
                    None => resource.post_error(frame::Error::NoBuffer, "attach a buffer first"),
                }
            }
        }
    }

    fn destroyed(
        state: &mut D,
        _: ClientId,
        resource: &ExtImageCopyCaptureFrameV1,
        data: &FrameData,
    ) {
        data.session.has_a_frame.store(false, Relaxed);
        state.capture_state().forget(&resource.id());
    }
}

fn capture<D: CaptureHandler>(
    state: &mut D,
    frame: &ExtImageCopyCaptureFrameV1,
    data: &FrameData,
    buffer: WlBuffer,
) {
    let session = &data.session;
    let output = session.output.upgrade();
    let Some(size) = mode_size(output.clone()).filter(|size| buffer_fits(&buffer, *size)) else {
        fail(frame, output, &buffer);
        return;
    };
    let source = Source {
        owner: data.session_id.clone(),
        output: session.output.clone(),
        output_size: size,
        region: Rectangle::from_size(size),
        with_cursor: session.with_cursor,
    };
    // Only a session's first picture is sent without waiting for damage.
    let waits_for_damage = session.has_delivered.load(Relaxed);
    let frame = Frame::ImageCopy(frame.clone());
    Capture::new(frame, source, buffer, waits_for_damage).submit(state);
}
