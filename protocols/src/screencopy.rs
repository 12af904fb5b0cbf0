//! wlr-screencopy, versions 1 to 3, into `wl_shm` buffers.
//!
//! Call [`ScreencopyState::output_damaged`] for each new frame. After that and after
//! [`ScreencopyHandler::capture_requested`], serve what [`ScreencopyState::take_due`] returns.

use crate::Visibility;
use smithay::{
    output::{Output, WeakOutput},
    reexports::{
        wayland_protocols_wlr::screencopy::v1::server::{
            zwlr_screencopy_frame_v1::{self as frame, ZwlrScreencopyFrameV1},
            zwlr_screencopy_manager_v1::{self as manager, ZwlrScreencopyManagerV1},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource,
            backend::ClientId,
            protocol::{wl_buffer::WlBuffer, wl_shm::Format},
        },
    },
    utils::{Physical, Rectangle, Size},
    wayland::shm,
};
use std::{
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

const VERSION: u32 = 3;
const BYTES_PER_PIXEL: i32 = 4;
/// Each capture costs a copy of a screen, so one client must not queue many.
const MAX_WAITING_PER_CLIENT: usize = 32;

/// What a compositor implements to serve the protocol.
pub trait ScreencopyHandler:
    GlobalDispatch<ZwlrScreencopyManagerV1, Visibility>
    + Dispatch<ZwlrScreencopyManagerV1, ()>
    + Dispatch<ZwlrScreencopyFrameV1, FrameData>
    + 'static
{
    /// The protocol's state.
    fn screencopy_state(&mut self) -> &mut ScreencopyState;

    /// A capture has joined the queue.
    fn capture_requested(&mut self);
}

/// The captures that wait to be served.
#[derive(Debug, Default)]
pub struct ScreencopyState {
    waiting: Vec<Capture>,
    /// The managers that have copied an output since it last changed.
    up_to_date: Vec<(ZwlrScreencopyManagerV1, WeakOutput)>,
}

#[derive(Clone, Debug)]
struct Source {
    manager: ZwlrScreencopyManagerV1,
    output: WeakOutput,
    output_size: Size<i32, Physical>,
    /// In the pixels of the output's buffer, which the transform has already turned.
    region: Rectangle<i32, Physical>,
    with_cursor: bool,
}

/// The data of a `zwlr_screencopy_frame_v1`.
#[derive(Debug)]
pub struct FrameData {
    source: Option<Source>,
    used: AtomicBool,
}

/// A client's request for a picture. Dropping it answers `failed`.
#[derive(Debug)]
pub struct Capture {
    frame: Option<ZwlrScreencopyFrameV1>,
    source: Source,
    buffer: WlBuffer,
    waits_for_damage: bool,
}

impl ScreencopyState {
    /// Creates the global, for the clients that `filter` accepts.
    pub fn new<D: ScreencopyHandler>(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        display.create_global::<D, ZwlrScreencopyManagerV1, _>(VERSION, Visibility(Box::new(filter)));
        Self::default()
    }

    /// The output shows something new, or has gone.
    pub fn output_damaged(&mut self, output: &Output) {
        self.up_to_date.retain(|(_, seen)| seen != output);
    }

    /// The captures to serve now.
    pub fn take_due(&mut self) -> Vec<Capture> {
        let reader = |capture: &Capture| (capture.source.manager.clone(), capture.source.output.clone());
        let is_due =
            |capture: &mut Capture| !capture.waits_for_damage || !self.up_to_date.contains(&reader(capture));
        let due: Vec<Capture> = self.waiting.extract_if(.., is_due).collect();
        for reader in due.iter().map(reader) {
            if reader.0.is_alive() && !self.up_to_date.contains(&reader) {
                self.up_to_date.push(reader);
            }
        }
        due
    }
}

impl Capture {
    /// The output to capture, unless it has gone.
    pub fn output(&self) -> Option<Output> {
        self.source.output.upgrade()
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
        if size != output_size || pixels.len() < stride * size.h as usize {
            return;
        }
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
        let Some(frame) = self.frame.take_if(|_| copied.is_ok()) else {
            return;
        };
        if self.waits_for_damage {
            frame.damage(0, 0, region.size.w as u32, region.size.h as u32);
        }
        frame.flags(frame::Flags::empty());
        frame.ready((time.as_secs() >> 32) as u32, time.as_secs() as u32, time.subsec_nanos());
    }

    fn is_for(&self, frame: impl FnOnce(&ZwlrScreencopyFrameV1) -> bool) -> bool {
        self.frame.as_ref().is_some_and(frame)
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        self.frame.take().inspect(|frame| frame.failed());
    }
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
    let (scale, transform) = (output.current_scale().fractional_scale(), output.current_transform());
    let upright = transform.transform_size(size);
    let corner = |x: f64, y: f64| {
        let clamp = |value: f64, limit: i32| ((value * scale).round() as i32).clamp(0, limit);
        (clamp(x, upright.w), clamp(y, upright.h))
    };
    let (from, to) = (corner(x, y), corner(x + width, y + height));
    (from.0 < to.0 && from.1 < to.1).then(|| {
        (size, transform.invert().transform_rect_in(Rectangle::from_extremities(from, to), &upright))
    })
}

impl<D: ScreencopyHandler> GlobalDispatch<ZwlrScreencopyManagerV1, Visibility, D> for ScreencopyState {
    fn bind(
        _: &mut D,
        _: &DisplayHandle,
        _: &Client,
        resource: New<ZwlrScreencopyManagerV1>,
        _: &Visibility,
        init: &mut DataInit<'_, D>,
    ) {
        init.init(resource, ());
    }

    fn can_view(client: Client, visibility: &Visibility) -> bool {
        visibility.0(&client)
    }
}

impl<D: ScreencopyHandler> Dispatch<ZwlrScreencopyManagerV1, (), D> for ScreencopyState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &ZwlrScreencopyManagerV1,
        request: manager::Request,
        _: &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let (frame, overlay_cursor, output, logical) = match request {
            manager::Request::CaptureOutput { frame, overlay_cursor, output } => {
                (frame, overlay_cursor, output, None)
            }
            manager::Request::CaptureOutputRegion { frame, overlay_cursor, output, x, y, width, height } => {
                (frame, overlay_cursor, output, Some([x, y, width, height]))
            }
            _ => return,
        };
        let source = Output::from_resource(&output).and_then(|output| {
            let (output_size, region) = locate(&output, logical)?;
            let (manager, with_cursor) = (resource.clone(), overlay_cursor != 0);
            Some(Source { manager, output: output.downgrade(), output_size, region, with_cursor })
        });
        let size = source.as_ref().map(|source| source.region.size);
        let frame = init.init(frame, FrameData { source, used: AtomicBool::new(false) });
        let Some(size) = size else {
            return frame.failed();
        };
        frame.buffer(Format::Xrgb8888, size.w as u32, size.h as u32, (size.w * BYTES_PER_PIXEL) as u32);
        if frame.version() >= frame::EVT_BUFFER_DONE_SINCE {
            frame.buffer_done();
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &ZwlrScreencopyManagerV1, _: &()) {
        state.screencopy_state().up_to_date.retain(|(manager, _)| manager != resource);
    }
}

impl<D: ScreencopyHandler> Dispatch<ZwlrScreencopyFrameV1, FrameData, D> for ScreencopyState {
    fn request(
        state: &mut D,
        _: &Client,
        frame: &ZwlrScreencopyFrameV1,
        request: frame::Request,
        data: &FrameData,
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
        let fits = shm::with_buffer_contents(&buffer, |_, _, layout| {
            matches!(layout.format, Format::Xrgb8888)
                && (layout.width, layout.height) == (size.w, size.h)
                && layout.stride >= size.w * BYTES_PER_PIXEL
        });
        if !fits.unwrap_or(false) {
            let message = format!("the buffer must be wl_shm, XRGB8888 and {}x{}", size.w, size.h);
            return frame.post_error(frame::Error::InvalidBuffer, message);
        }

        let waiting = &mut state.screencopy_state().waiting;
        let own =
            waiting.iter().filter(|capture| capture.is_for(|other| other.id().same_client_as(&frame.id())));
        if own.count() >= MAX_WAITING_PER_CLIENT {
            return frame.failed();
        }
        waiting.push(Capture { frame: Some(frame.clone()), source, buffer, waits_for_damage });
        state.capture_requested();
    }

    fn destroyed(state: &mut D, _: ClientId, frame: &ZwlrScreencopyFrameV1, _: &FrameData) {
        state.screencopy_state().waiting.retain(|capture| !capture.is_for(|other| other == frame));
    }
}

/// Hands wlr-screencopy's requests to [`ScreencopyState`].
#[macro_export]
macro_rules! delegate_screencopy {
    ($state:ty) => {
        const _: () = {
            use $crate::screencopy::{FrameData, ScreencopyState as Server};
            use $crate::wayland_protocols_wlr::screencopy::v1::server::{
                zwlr_screencopy_frame_v1::ZwlrScreencopyFrameV1,
                zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
            };
            use $crate::wayland_server::{delegate_dispatch, delegate_global_dispatch};
    delegate_global_dispatch!($state: [ZwlrScreencopyManagerV1: $crate::Visibility] => Server);
    delegate_dispatch!($state: [ZwlrScreencopyManagerV1: ()] => Server);
    delegate_dispatch!($state: [ZwlrScreencopyFrameV1: FrameData] => Server);
        };
    };
}
