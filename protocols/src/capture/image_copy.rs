//! ext-image-copy-capture, with outputs as its sources.

use super::{
    Area, Capture, CaptureHandler, CaptureState,
    cursor::CursorSession,
    formats::Constraints,
    objects::*,
    request::{Frame, Progress, Source, Target},
    subject::{Subject, live_output},
};
use crate::{Own, quota::Ticket};
use smithay::{
    output::WeakOutput,
    reexports::{
        wayland_protocols::ext::{
            image_capture_source::v1::server::ext_output_image_capture_source_manager_v1 as sources,
            image_copy_capture::v1::server::{
                ext_image_copy_capture_frame_v1::{self as frame, FailureReason},
                ext_image_copy_capture_manager_v1 as manager,
                ext_image_copy_capture_session_v1 as session,
            },
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, Resource, WEnum,
            backend::{ClientId, ObjectId},
            protocol::wl_buffer::WlBuffer,
        },
    },
    wayland::shm::fourcc_to_shm_format,
};
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, Ordering::Relaxed},
};

/// Past this many rectangles, a buffer's damage becomes their bounding box.
const MAX_RECTANGLES: usize = 32;
/// No picture reaches this far, and sums of such coordinates do not overflow.
const FAR_OUT: i32 = 1 << 16;

/// The data of an `ext_image_capture_source_v1`.
#[derive(Debug, Default)]
pub struct SourceData(WeakOutput);

/// The data of an `ext_image_copy_capture_session_v1`.
#[derive(Clone, Debug, Default)]
pub struct SessionData(Arc<SessionState>);

impl SessionData {
    pub(super) fn new(output: WeakOutput, subject: Subject) -> SessionData {
        SessionData(Arc::new(SessionState {
            output,
            subject,
            ..SessionState::default()
        }))
    }
}

#[derive(Debug, Default)]
struct SessionState {
    output: WeakOutput,
    subject: Subject,
    progress: Progress,
    has_a_frame: AtomicBool,
    has_delivered: AtomicBool,
}

impl SessionState {
    fn constraints(&self) -> Option<Constraints> {
        self.subject.constraints(self.output.upgrade())
    }
}

/// The data of an `ext_image_copy_capture_frame_v1`.
#[derive(Debug)]
pub struct FrameData {
    session_id: ObjectId,
    session: Arc<SessionState>,
    attached: Mutex<Attached>,
    is_captured: AtomicBool,
}

#[derive(Debug, Default)]
struct Attached {
    buffer: Option<WlBuffer>,
    damage: Vec<Area>,
}

impl Attached {
    fn add_damage(&mut self, rectangle: [i32; 4]) {
        let [x, y, width, height] = rectangle.map(|value| value.min(FAR_OUT));
        let mut area = Area::new((x, y).into(), (width, height).into());
        if self.damage.len() == MAX_RECTANGLES {
            area = self.damage.drain(..).fold(area, Area::merge);
        }
        self.damage.push(area);
    }
}

/// A session, and the constraints that it was last sent.
#[derive(Debug)]
pub(super) struct Session {
    resource: ExtImageCopyCaptureSessionV1,
    state: Arc<SessionState>,
    /// `None` before the first event, and `Some(None)` once the session has stopped.
    last_sent: Option<Option<Constraints>>,
    _ticket: Ticket,
}

impl Session {
    /// Sends the constraints, if they have changed.
    pub fn announce(&mut self) {
        let constraints = self.state.constraints();
        if self.last_sent.as_ref() == Some(&constraints) {
            return;
        }
        match &constraints {
            Some(constraints) => self.send(constraints),
            None => self.resource.stopped(),
        }
        self.last_sent = Some(constraints);
    }

    fn send(&self, Constraints { size, formats }: &Constraints) {
        self.resource.buffer_size(size.w as u32, size.h as u32);
        for format in formats.shm.iter().copied().filter_map(fourcc_to_shm_format) {
            self.resource.shm_format(format);
        }
        if let Some(device) = formats.device {
            self.resource.dmabuf_device(device.to_ne_bytes().into());
        }
        for code in formats.dmabuf_codes() {
            let alike = formats.dmabuf.iter().filter(|format| format.code == code);
            let modifiers = alike.flat_map(|format| u64::from(format.modifier).to_ne_bytes());
            self.resource
                .dmabuf_format(code as u32, modifiers.collect());
        }
        self.resource.done();
    }
}

pub(super) fn start_session(
    state: &mut CaptureState,
    client: &Client,
    display: &DisplayHandle,
    resource: ExtImageCopyCaptureSessionV1,
    data: SessionData,
) {
    if let Some(ticket) = state.session_quota.take_or_disconnect(client, display) {
        let mut session = Session {
            resource,
            state: data.0,
            last_sent: None,
            _ticket: ticket,
        };
        session.announce();
        state.sessions.push(session);
    }
}

pub(super) fn ready(frame: &ExtImageCopyCaptureFrameV1) {
    if let Some(data) = frame.data::<FrameData>() {
        data.session.has_delivered.store(true, Relaxed);
    }
    frame.ready();
}

pub(super) fn fail(frame: &ExtImageCopyCaptureFrameV1, buffer: &WlBuffer) {
    let data = frame.data::<FrameData>();
    frame.failed(match data.and_then(|data| data.session.constraints()) {
        None => FailureReason::Stopped,
        Some(wanted) if wanted.format_of(buffer).is_none() => FailureReason::BufferConstraints,
        Some(_) => FailureReason::Unknown,
    });
}

fn output_of(source: &ExtImageCaptureSourceV1) -> WeakOutput {
    let data = source.data::<SourceData>();
    data.map(|data| data.0.clone()).unwrap_or_default()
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
                let with_cursor = options == WEnum::Value(manager::Options::PaintCursors);
                let data = SessionData::new(output_of(&source), Subject::of_output(with_cursor));
                let session = init.init(session, data.clone());
                if with_cursor || options == WEnum::Value(manager::Options::empty()) {
                    start_session(state.capture_state(), client, display, session, data);
                } else {
                    resource.post_error(
                        manager::Error::InvalidOption,
                        "the only option is paint_cursors",
                    );
                }
            }
            manager::Request::CreatePointerCursorSession {
                session, source, ..
            } => {
                let captures = state.capture_state();
                if !captures.offers_cursors {
                    init.init(session, CursorData::default());
                    return;
                }
                let output = output_of(&source);
                let session = init.init(session, CursorData::new(output.clone()));
                if let Some(ticket) = captures.session_quota.take_or_disconnect(client, display) {
                    let session = CursorSession::new(session, output, ticket);
                    captures.cursor_sessions.push(session);
                    state.capture_requested();
                }
            }
            _ => {}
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
                attached: Mutex::default(),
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
        client: &Client,
        resource: &ExtImageCopyCaptureFrameV1,
        request: frame::Request,
        data: &FrameData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let attached = || data.attached.lock().unwrap_or_else(PoisonError::into_inner);
        match request {
            frame::Request::Destroy => {}
            _ if data.is_captured.load(Relaxed) => {
                resource.post_error(
                    frame::Error::AlreadyCaptured,
                    "this frame was already captured",
                );
            }
            frame::Request::AttachBuffer { buffer } => attached().buffer = Some(buffer),
            frame::Request::DamageBuffer {
                x: x @ 0..,
                y: y @ 0..,
                width: width @ 1..,
                height: height @ 1..,
            } => attached().add_damage([x, y, width, height]),
            frame::Request::DamageBuffer { .. } => {
                resource.post_error(
                    frame::Error::InvalidBufferDamage,
                    "the damage is negative or empty",
                );
            }
            _ => {
                data.is_captured.store(true, Relaxed);
                let Attached { buffer, damage } = std::mem::take(&mut *attached());
                match buffer {
                    Some(buffer) => capture(state, client, resource, data, buffer, damage),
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
    client: &Client,
    frame: &ExtImageCopyCaptureFrameV1,
    data: &FrameData,
    buffer: WlBuffer,
    damage: Vec<Area>,
) {
    let session = &data.session;
    let constraints = session.constraints();
    let format = constraints.as_ref().and_then(|it| it.format_of(&buffer));
    let (Some(Constraints { size, .. }), Some(format)) = (constraints, format) else {
        fail(frame, &buffer);
        return;
    };
    let source = Source {
        owner: data.session_id.clone(),
        progress: session.progress.clone(),
        output: session.output.clone(),
        subject: session.subject,
        picture_size: size,
        region: Area::from_size(size),
    };
    let target = Target {
        buffer,
        format,
        damage,
    };
    // Only a session's first picture is sent without waiting for damage.
    let waits_for_damage = session.has_delivered.load(Relaxed);
    let frame = Frame::ImageCopy(frame.clone());
    let contents = &state.capture_state().contents;
    Capture::new(frame, source, target, waits_for_damage, contents).submit(state, client);
}
