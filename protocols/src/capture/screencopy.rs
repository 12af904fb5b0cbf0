//! wlr-screencopy, versions 1 to 3.

use super::{
    Capture, CaptureHandler, CaptureState,
    formats::{BYTES_PER_PIXEL, Constraints},
    request::{Frame, Source, Target},
    subject::{Subject, live_output},
};
use crate::Own;
use smithay::{
    output::Output,
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::{
            zwlr_screencopy_frame_v1::{self as frame, ZwlrScreencopyFrameV1},
            zwlr_screencopy_manager_v1::{self as manager, ZwlrScreencopyManagerV1},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, Resource, backend::ClientId,
            protocol::wl_output::WlOutput,
        },
    },
    utils::{Physical, Rectangle, Size},
    wayland::shm::fourcc_to_shm_format,
};
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) const VERSION: u32 = 3;

/// The data of a `zwlr_screencopy_frame_v1`.
#[derive(Debug)]
pub struct ScreencopyData {
    offer: Option<(Source, Constraints)>,
    used: AtomicBool,
}

/// The part of an output's buffer that shows a rectangle of logical pixels, unless that is empty.
fn buffer_region(
    output: &Output,
    buffer_size: Size<i32, Physical>,
    logical: [i32; 4],
) -> Option<Rectangle<i32, Physical>> {
    let [x, y, width, height] = logical.map(f64::from);
    let scale = output.current_scale().fractional_scale();
    let transform = output.current_transform();
    let upright = transform.transform_size(buffer_size);
    let to_physical = |value: f64, limit: i32| ((value * scale).round() as i32).clamp(0, limit);
    let left = to_physical(x, upright.w);
    let top = to_physical(y, upright.h);
    let right = to_physical(x + width, upright.w);
    let bottom = to_physical(y + height, upright.h);
    if left >= right || top >= bottom {
        return None;
    }
    let region = Rectangle::from_extremities((left, top), (right, bottom));
    Some(transform.invert().transform_rect_in(region, &upright))
}

/// What a frame captures, and into what: the `logical` x, y, width and height, or else the whole output.
fn offer(
    state: &mut CaptureState,
    manager: &ZwlrScreencopyManagerV1,
    output: &WlOutput,
    logical: Option<[i32; 4]>,
    subject: Subject,
) -> Option<(Source, Constraints)> {
    let output = live_output(output)?;
    let Constraints { size, mut formats } = subject.constraints(Some(output.clone()))?;
    let region = match logical {
        Some(logical) => buffer_region(&output, size, logical)?,
        None => Rectangle::from_size(size),
    };
    // Clients answer each format with a copy, so there is one of each kind.
    formats.shm.truncate(1);
    formats.dmabuf.truncate(1);
    let source = Source {
        owner: manager.id(),
        progress: state.progress_of(manager.id(), &output),
        output: output.downgrade(),
        subject,
        picture_size: size,
        region,
    };
    let size = region.size;
    Some((source, Constraints { size, formats }))
}

fn announce(frame: &ZwlrScreencopyFrameV1, Constraints { size, formats }: &Constraints) {
    let width = size.w as u32;
    let height = size.h as u32;
    if let Some(format) = formats.shm.first().copied().and_then(fourcc_to_shm_format) {
        frame.buffer(format, width, height, width * BYTES_PER_PIXEL as u32);
    }
    if frame.version() >= frame::EVT_BUFFER_DONE_SINCE {
        if let Some(format) = formats.dmabuf.first() {
            frame.linux_dmabuf(format.code as u32, width, height);
        }
        frame.buffer_done();
    }
}

global!(CaptureState, CaptureHandler, ZwlrScreencopyManagerV1);

impl<D: CaptureHandler> Dispatch<ZwlrScreencopyManagerV1, Own, D> for CaptureState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ZwlrScreencopyManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let (frame, overlay_cursor, output, logical) = match request {
            manager::Request::CaptureOutput {
                frame,
                overlay_cursor,
                output,
            } => (frame, overlay_cursor, output, None),
            manager::Request::CaptureOutputRegion {
                frame,
                overlay_cursor,
                output,
                x,
                y,
                width,
                height,
            } => (frame, overlay_cursor, output, Some([x, y, width, height])),
            _ => return,
        };
        let subject = Subject::of_output(overlay_cursor != 0);
        let data = ScreencopyData {
            offer: offer(state.capture_state(), resource, &output, logical, subject),
            used: AtomicBool::new(false),
        };
        let frame = init.init(frame, data);
        match frame
            .data()
            .and_then(|data: &ScreencopyData| data.offer.as_ref())
        {
            Some((_, constraints)) => announce(&frame, constraints),
            None => frame.failed(),
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &ZwlrScreencopyManagerV1, _: &Own) {
        state.capture_state().forget(&resource.id());
    }
}

impl<D: CaptureHandler> Dispatch<ZwlrScreencopyFrameV1, ScreencopyData, D> for CaptureState {
    fn request(
        state: &mut D,
        client: &Client,
        frame: &ZwlrScreencopyFrameV1,
        request: frame::Request,
        data: &ScreencopyData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let (buffer, waits_for_damage) = match request {
            frame::Request::Copy { buffer } => (buffer, false),
            frame::Request::CopyWithDamage { buffer } => (buffer, true),
            _ => return,
        };
        let Some((source, constraints)) = &data.offer else {
            return;
        };
        if data.used.swap(true, Ordering::Relaxed) {
            frame.post_error(frame::Error::AlreadyUsed, "this frame was already copied");
            return;
        }
        let Some(format) = constraints.format_of(&buffer) else {
            let Size { w, h, .. } = constraints.size;
            let message = format!("the buffer must be {w}x{h}, in a format that was offered");
            frame.post_error(frame::Error::InvalidBuffer, message);
            return;
        };
        // A plain copy writes the whole buffer.
        let damage = Vec::from_iter((!waits_for_damage).then_some(source.region));
        let target = Target {
            buffer,
            format,
            damage,
        };
        let frame = Frame::Screencopy(frame.clone());
        let contents = &state.capture_state().contents;
        Capture::new(frame, source.clone(), target, waits_for_damage, contents)
            .submit(state, client);
    }

    fn destroyed(state: &mut D, _: ClientId, frame: &ZwlrScreencopyFrameV1, _: &ScreencopyData) {
        state.capture_state().forget(&frame.id());
    }
}
