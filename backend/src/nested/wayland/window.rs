//! One toplevel: its size, its buffers and, if the desktop draws none, its decorations.

use super::{Globals, State};
use crate::nested::{
    canvas::Canvas,
    window_system::{APP_ID, Failure, SMALLEST_SIDE, drawable, window_size},
};
use smithay_client_toolkit::{
    compositor::FrameCallbackData,
    reexports::{
        client::{
            Proxy,
            protocol::{wl_seat::WlSeat, wl_shm::Format, wl_surface::WlSurface},
        },
        csd_frame::{DecorationsFrame, FrameAction, FrameClick, ResizeEdge},
        protocols::xdg::shell::client::xdg_toplevel::ResizeEdge as XdgEdge,
    },
    seat::pointer::{BTN_LEFT, BTN_RIGHT, CursorIcon},
    shell::{
        WaylandSurface,
        xdg::{
            XdgSurface,
            fallback_frame::FallbackFrame,
            window::{self as toolkit, DecorationMode, WindowConfigure, WindowDecorations},
        },
    },
    shm::slot::SlotPool,
};
use std::{num::NonZeroU32, ops::Range, time::Duration};

pub(super) struct Window {
    /// Before `toplevel`, so that its subsurfaces go first.
    decorations: Option<FallbackFrame<State>>,
    /// The size and the scale that the decorations were last drawn for.
    decorated_for: Option<((u16, u16), u16)>,
    toplevel: toolkit::Window,
    pool: SlotPool,
    /// The logical size of the picture's surface.
    size: (u16, u16),
    /// What it goes back to when the desktop leaves its size open.
    floating_size: (u16, u16),
    /// Whether the desktop has fixed its size.
    is_constrained: bool,
    scale: i32,
    is_configured: bool,
    awaits_frame_callback: bool,
    hides_cursor: bool,
}

impl Window {
    pub fn new(
        globals: &Globals,
        title: &str,
        picture: (u16, u16),
        desktop: (u32, u32),
    ) -> Result<Window, Failure> {
        let surface = globals.compositor.create_surface(&globals.queue);
        let decorations = WindowDecorations::RequestServer;
        let toplevel = globals
            .shell
            .create_window(surface, decorations, &globals.queue);
        toplevel.set_title(title);
        toplevel.set_app_id(APP_ID);
        toplevel.set_min_size(Some((SMALLEST_SIDE.into(), SMALLEST_SIDE.into())));
        toplevel.commit();
        let size = window_size(picture, desktop);
        Ok(Window {
            decorations: None,
            decorated_for: None,
            toplevel,
            pool: SlotPool::new(1, &globals.shm)?,
            size,
            floating_size: size,
            is_constrained: false,
            scale: 1,
            is_configured: false,
            awaits_frame_callback: false,
            hides_cursor: false,
        })
    }

    pub fn surface(&self) -> &WlSurface {
        self.toplevel.wl_surface()
    }

    pub fn size(&self) -> (u16, u16) {
        self.size
    }

    pub fn hides_cursor(&self) -> bool {
        self.hides_cursor
    }

    pub fn set_hides_cursor(&mut self, hides_cursor: bool) {
        self.hides_cursor = hides_cursor;
    }

    pub fn suit(&mut self, picture: (u16, u16), desktop: (u32, u32)) {
        self.floating_size = window_size(picture, desktop);
        if !self.is_constrained {
            self.size = self.floating_size;
        }
    }

    pub fn set_scale(&mut self, scale: i32) {
        if self.surface().version() >= 3 {
            self.scale = scale.max(1);
        }
    }

    /// The answer to it is the next picture, which waits for no frame callback.
    pub fn configure(&mut self, globals: &Globals, configure: &WindowConfigure) {
        if configure.decoration_mode == DecorationMode::Server || configure.is_fullscreen() {
            self.decorations = None;
            self.decorated_for = None;
        } else if self.decorations.is_none()
            && let Some(subcompositor) = globals.subcompositor.clone()
        {
            let queue = globals.queue.clone();
            self.decorations =
                FallbackFrame::new(&self.toplevel, &globals.shm, subcompositor, queue).ok();
        }
        let mut borders = (0, 0);
        if let Some(decorations) = &mut self.decorations {
            decorations.update_state(configure.state);
            decorations.update_wm_capabilities(configure.capabilities);
            borders = decorations.add_borders(0, 0);
        }
        let side = |asked: Option<NonZeroU32>, border: u32, own: u16| {
            asked.map_or(own, |asked| drawable(asked.get().saturating_sub(border)))
        };
        self.size = (
            side(configure.new_size.0, borders.0, self.floating_size.0),
            side(configure.new_size.1, borders.1, self.floating_size.1),
        );
        self.is_constrained =
            configure.is_maximized() || configure.is_fullscreen() || configure.is_tiled();
        if !self.is_constrained {
            self.floating_size = self.size;
        }
        self.is_configured = true;
        self.awaits_frame_callback = false;
    }

    pub fn frame_done(&mut self) {
        self.awaits_frame_callback = false;
    }

    /// The desktop's scale, unless the buffer would be too large to draw.
    fn buffer_scale(&self) -> u16 {
        let longest = self.size.0.max(self.size.1);
        drawable(self.scale.unsigned_abs()).min(drawable(u32::MAX) / longest)
    }

    pub fn room(&self) -> Option<(u16, u16)> {
        let scale = self.buffer_scale();
        let is_ready = self.is_configured && !self.awaits_frame_callback;
        is_ready.then(|| (self.size.0 * scale, self.size.1 * scale))
    }

    pub fn show(
        &mut self,
        globals: &Globals,
        canvas: &Canvas,
        rows: Range<u16>,
    ) -> Result<(), Failure> {
        let bytes = canvas.bytes(0..canvas.size().1);
        let width = i32::from(canvas.size().0);
        let height = i32::from(canvas.size().1);
        // The toolkit keeps the buffer until the desktop releases it, and then reuses its memory.
        let (buffer, memory) =
            self.pool
                .create_buffer(width, height, width * 4, Format::Xrgb8888)?;
        memory[..bytes.len()].copy_from_slice(bytes);

        self.lay_out();
        let surface = self.surface();
        let scale = self.buffer_scale();
        if surface.version() >= 3 {
            surface.set_buffer_scale(scale.into());
        }
        buffer.attach_to(surface)?;
        let top = i32::from(rows.start / scale);
        let bottom = i32::from(rows.end.div_ceil(scale));
        surface.damage(0, top, self.size.0.into(), bottom - top);
        surface.frame(&globals.queue, FrameCallbackData(surface.clone()));
        surface.commit();
        self.awaits_frame_callback = true;
        Ok(())
    }

    /// Fits the decorations and the window's geometry to its size.
    fn lay_out(&mut self) {
        let scale = self.buffer_scale();
        let mut corner = (0, 0);
        let mut size = (u32::from(self.size.0), u32::from(self.size.1));
        if let Some(decorations) = &mut self.decorations
            && let Some(width) = NonZeroU32::new(size.0)
            && let Some(height) = NonZeroU32::new(size.1)
        {
            if decorations.is_dirty() || self.decorated_for != Some((self.size, scale)) {
                self.decorated_for = Some((self.size, scale));
                // This also ties the parts to the picture's commit. Apart from it, their pool would
                // grow between their commits, which crashes weston's pixman renderer.
                decorations.resize(width, height);
                decorations.set_scaling_factor(scale.into());
                decorations.draw();
            }
            corner = decorations.location();
            size = decorations.add_borders(size.0, size.1);
        }
        self.toplevel.xdg_surface().set_window_geometry(
            corner.0,
            corner.1,
            size.0 as i32,
            size.1 as i32,
        );
    }

    /// They are drawn with the next picture.
    pub fn has_stale_decorations(&self) -> bool {
        self.decorations.as_ref().is_some_and(|it| it.is_dirty())
    }

    /// Returns the cursor for a point, if the surface is one of the decorations.
    pub fn hover_decorations(
        &mut self,
        surface: &WlSurface,
        (x, y): (f64, f64),
    ) -> Option<CursorIcon> {
        let decorations = self.decorations.as_mut()?;
        decorations.click_point_moved(Duration::ZERO, &surface.id(), x, y)
    }

    pub fn leave_decorations(&mut self) {
        if let Some(decorations) = &mut self.decorations {
            decorations.click_point_left();
        }
    }

    /// Does what a click at the hovered point asks for. Returns whether that is to close the window.
    pub fn click_decorations(
        &mut self,
        seat: &WlSeat,
        serial: u32,
        button: u32,
        is_down: bool,
    ) -> bool {
        let click = match button {
            BTN_LEFT => FrameClick::Normal,
            BTN_RIGHT if is_down => FrameClick::Alternate,
            _ => return false,
        };
        let Some(decorations) = &mut self.decorations else {
            return false;
        };
        let toplevel = &self.toplevel;
        match decorations.on_click(Duration::ZERO, click, is_down) {
            Some(FrameAction::Close) => return true,
            Some(FrameAction::Minimize) => toplevel.set_minimized(),
            Some(FrameAction::Maximize) => toplevel.set_maximized(),
            Some(FrameAction::UnMaximize) => toplevel.unset_maximized(),
            Some(FrameAction::ShowMenu(x, y)) => toplevel.show_window_menu(seat, serial, (x, y)),
            Some(FrameAction::Move) => toplevel.move_(seat, serial),
            Some(FrameAction::Resize(edge)) => toplevel.resize(seat, serial, xdg_edge(edge)),
            _ => {}
        }
        false
    }
}

fn xdg_edge(edge: ResizeEdge) -> XdgEdge {
    match edge {
        ResizeEdge::Top => XdgEdge::Top,
        ResizeEdge::Bottom => XdgEdge::Bottom,
        ResizeEdge::Left => XdgEdge::Left,
        ResizeEdge::Right => XdgEdge::Right,
        ResizeEdge::TopLeft => XdgEdge::TopLeft,
        ResizeEdge::TopRight => XdgEdge::TopRight,
        ResizeEdge::BottomLeft => XdgEdge::BottomLeft,
        ResizeEdge::BottomRight => XdgEdge::BottomRight,
        _ => XdgEdge::None,
    }
}
