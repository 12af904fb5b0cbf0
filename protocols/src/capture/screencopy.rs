//! wlr-screencopy, versions 1 to 3.

use super::{
    BYTES_PER_PIXEL, Capture, CaptureHandler, CaptureState, Frame, Source, buffer_fits, live_output,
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
            Client, DataInit, Dispatch, DisplayHandle, Resource,
            backend::ClientId,
            protocol::{wl_output::WlOutput, wl_shm::Format},
        },
    },
    utils::{Physical, Rectangle, Size},
};
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) const VERSION: u32 = 3;

/// The data of a `zwlr_screencopy_frame_v1`.
#[derive(Debug)]
pub struct ScreencopyData {
    source: Option<Source>,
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

/// What a frame captures: the `logical` x, y, width and height, or else the whole output.
fn source_of(
    manager: &ZwlrScreencopyManagerV1,
    output: &WlOutput,
    logical: Option<[i32; 4]>,
    with_cursor: bool,
) -> Option<Source> {
    let output = live_output(output)?;
    let output_size = output.current_mode()?.size;
    let region = match logical {
        Some(logical) => buffer_region(&output, output_size, logical)?,
        None => Rectangle::from_size(output_size),
    };
    Some(Source {
        owner: manager.id(),
        output: output.downgrade(),
        output_size,
        region,
        with_cursor,
    })
}

global!(CaptureState, CaptureHandler, ZwlrScreencopyManagerV1);

impl<D: CaptureHandler> Dispatch<ZwlrScreencopyManagerV1, Own, D> for CaptureState {
    fn request(
        _: &mut D,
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
        let source = source_of(resource, &output, logical, overlay_cursor != 0);
        let size = source.as_ref().map(|source| source.region.size);
        let data = ScreencopyData {
            source,
            used: AtomicBool::new(false),
        };
        let frame = init.init(frame, data);
        let Some(size) = size else {
            frame.failed();
            return;
        };
        frame.buffer(
            Format::Xrgb8888,
            size.w as u32,
            size.h as u32,
            (size.w * BYTES_PER_PIXEL) as u32,
        );
        if frame.version() >= frame::EVT_BUFFER_DONE_SINCE {
            frame.buffer_done();
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &ZwlrScreencopyManagerV1, _: &Own) {
        state.capture_state().forget(&resource.id());
    }
}

impl<D: CaptureHandler> Dispatch<ZwlrScreencopyFrameV1, ScreencopyData, D> for CaptureState {
    fn request(
        state: &mut D,
        _: &Client,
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
        let Some(source) = data.source.clone() else {
            return;
        };
        if data.used.swap(true, Ordering::Relaxed) {
            frame.post_error(frame::Error::AlreadyUsed, "this frame was already copied");
            return;
        }
        let size = source.region.size;
        if !buffer_fits(&buffer, size) {
            let message = format!(
                "the buffer must be wl_shm, XRGB8888 and {}x{}",
                size.w, size.h
            );
            frame.post_error(frame::Error::InvalidBuffer, message);
            return;
        }
        let frame = Frame::Screencopy(frame.clone());
        Capture::new(frame, source, buffer, waits_for_damage).submit(state);
    }

    fn destroyed(state: &mut D, _: ClientId, frame: &ZwlrScreencopyFrameV1, _: &ScreencopyData) {
        state.capture_state().forget(&frame.id());
    }
}
