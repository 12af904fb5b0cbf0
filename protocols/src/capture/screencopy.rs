//! wlr-screencopy, versions 1 to 3.

use super::{
    BYTES_PER_PIXEL, Capture, CaptureHandler, CaptureState, Frame, Source, fits, live_output,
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
            protocol::wl_shm::Format,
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

/// The buffer's size, and the part of it that shows a rectangle of logical pixels.
fn locate(
    output: &Output,
    logical: Option<[i32; 4]>,
) -> Option<(Size<i32, Physical>, Rectangle<i32, Physical>)> {
    let size = output.current_mode()?.size;
    let Some([x, y, width, height]) = logical.map(|numbers| numbers.map(f64::from)) else {
        return Some((size, Rectangle::from_size(size)));
    };
    let (scale, transform) = (
        output.current_scale().fractional_scale(),
        output.current_transform(),
    );
    let upright = transform.transform_size(size);
    let corner = |x: f64, y: f64| {
        let clamp = |value: f64, limit: i32| ((value * scale).round() as i32).clamp(0, limit);
        (clamp(x, upright.w), clamp(y, upright.h))
    };
    let (from, to) = (corner(x, y), corner(x + width, y + height));
    (from.0 < to.0 && from.1 < to.1).then(|| {
        (
            size,
            transform
                .invert()
                .transform_rect_in(Rectangle::from_extremities(from, to), &upright),
        )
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
        let source = live_output(&output).and_then(|output| {
            let (output_size, region) = locate(&output, logical)?;
            let (reader, with_cursor) = (resource.id(), overlay_cursor != 0);
            Some(Source {
                reader,
                output: output.downgrade(),
                output_size,
                region,
                with_cursor,
            })
        });
        let size = source.as_ref().map(|source| source.region.size);
        let frame = init.init(
            frame,
            ScreencopyData {
                source,
                used: AtomicBool::new(false),
            },
        );
        let Some(size) = size else {
            return frame.failed();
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
            return frame.post_error(frame::Error::AlreadyUsed, "this frame was already copied");
        }
        let size = source.region.size;
        if !fits(&buffer, size) {
            let message = format!(
                "the buffer must be wl_shm, XRGB8888 and {}x{}",
                size.w, size.h
            );
            return frame.post_error(frame::Error::InvalidBuffer, message);
        }
        Capture::new(
            Frame::Screencopy(frame.clone()),
            source,
            buffer,
            waits_for_damage,
        )
        .submit(state);
    }

    fn destroyed(state: &mut D, _: ClientId, frame: &ZwlrScreencopyFrameV1, _: &ScreencopyData) {
        state.capture_state().forget(&frame.id());
    }
}
