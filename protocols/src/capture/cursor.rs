//! ext-image-copy-capture's cursor sessions: where the cursor is, apart from an output's picture.

use super::{CaptureHandler, CaptureState, image_copy, objects::*, subject::Subject};
use crate::quota::Ticket;
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols::ext::image_copy_capture::v1::server::ext_image_copy_capture_cursor_session_v1::{
            Error, Request,
        },
        wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource, backend::ClientId},
    },
    utils::{Physical, Point, Rectangle},
};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A cursor on an output, in the output's pixels, upright.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CursorPlace {
    /// What its picture covers.
    pub area: Rectangle<i32, Physical>,
    /// Where it points.
    pub position: Point<i32, Physical>,
}

impl CursorPlace {
    fn hotspot(self) -> Point<i32, Physical> {
        self.position - self.area.loc
    }
}

/// The data of an `ext_image_copy_capture_cursor_session_v1`.
#[derive(Debug, Default)]
pub struct CursorData {
    output: WeakOutput,
    has_made_its_session: AtomicBool,
}

impl CursorData {
    pub(super) fn new(output: WeakOutput) -> CursorData {
        CursorData {
            output,
            has_made_its_session: AtomicBool::default(),
        }
    }
}

/// A cursor session, and what it was last sent.
#[derive(Debug)]
pub(super) struct CursorSession {
    resource: ExtImageCopyCaptureCursorSessionV1,
    output: WeakOutput,
    last_sent: Option<CursorPlace>,
    /// Whether the cursor may have changed since.
    is_outdated: bool,
    _ticket: Ticket,
}

impl CursorSession {
    pub fn new(
        resource: ExtImageCopyCaptureCursorSessionV1,
        output: WeakOutput,
        ticket: Ticket,
    ) -> CursorSession {
        CursorSession {
            resource,
            output,
            last_sent: None,
            is_outdated: true,
            _ticket: ticket,
        }
    }

    /// Its output, if the cursor there has to be looked at.
    pub fn outdated_output(&self) -> Option<Output> {
        self.output.upgrade().filter(|_| self.is_outdated)
    }

    pub fn output_redrawn(&mut self, output: &Output) {
        self.is_outdated |= self.output == *output;
    }

    /// Sends what has changed, if the session is of this output.
    pub fn announce(&mut self, output: &Output, place: Option<CursorPlace>) {
        if self.output != *output {
            return;
        }
        self.is_outdated = false;
        let before = std::mem::replace(&mut self.last_sent, place);
        let Some(place) = place else {
            if before.is_some() {
                self.resource.leave();
            }
            return;
        };
        if before.is_none() {
            self.resource.enter();
        }
        if before.is_none_or(|before| before.position != place.position) {
            self.resource.position(place.position.x, place.position.y);
        }
        if before.is_none_or(|before| before.hotspot() != place.hotspot()) {
            self.resource.hotspot(place.hotspot().x, place.hotspot().y);
        }
    }
}

impl<D: CaptureHandler> Dispatch<ExtImageCopyCaptureCursorSessionV1, CursorData, D>
    for CaptureState
{
    fn request(
        state: &mut D,
        client: &Client,
        resource: &ExtImageCopyCaptureCursorSessionV1,
        request: Request,
        data: &CursorData,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let Request::GetCaptureSession { session } = request else {
            return;
        };
        let session_data = SessionData::new(data.output.clone(), Subject::CursorAlone);
        let session = init.init(session, session_data.clone());
        if data.has_made_its_session.swap(true, Relaxed) {
            resource.post_error(Error::DuplicateSession, "it has a capture session already");
            return;
        }
        let state = state.capture_state();
        image_copy::start_session(state, client, display, session, session_data);
    }

    fn destroyed(
        state: &mut D,
        _: ClientId,
        resource: &ExtImageCopyCaptureCursorSessionV1,
        _: &CursorData,
    ) {
        let sessions = &mut state.capture_state().cursor_sessions;
        sessions.retain(|session| session.resource != *resource);
    }
}
