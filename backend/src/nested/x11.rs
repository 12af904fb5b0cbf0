//! Windows on an X server. x11rb speaks the protocol itself, so no error ends the process.

use super::{
    canvas::Canvas,
    input::{AxisScroll, Scroll},
    window_system::{
        APP_ID, Failure, WindowEvent, WindowId, WindowPoint, WindowSystem, drawable, window_size,
    },
};
use rustix::event::{PollFd, PollFlags};
use smithay::backend::input::{AxisSource, Keycode};
use std::{borrow::Cow, collections::BTreeMap, ffi::OsString, ops::Range};
use x11rb::{
    COPY_DEPTH_FROM_PARENT, COPY_FROM_PARENT, NONE,
    connection::Connection,
    image::{BitsPerPixel, ColorComponent, Image, ImageOrder, PixelLayout, ScanlinePad},
    protocol::{
        Event,
        xkb::{self, ConnectionExt as _},
        xproto::{
            AtomEnum, ChangeWindowAttributesAux, ConfigureWindowAux, ConnectionExt as _,
            CreateGCAux, CreateWindowAux, Cursor, EventMask, Gcontext, NotifyDetail, NotifyMode,
            PropMode, Screen, WindowClass,
        },
    },
    rust_connection::RustConnection,
    wrapper::ConnectionExt as _,
};

const BTN_LEFT: u32 = 0x110;
const BTN_RIGHT: u32 = 0x111;
const BTN_MIDDLE: u32 = 0x112;
const BTN_SIDE: u32 = 0x113;
/// What libinput reports for a click of most wheels.
const DEGREES_PER_CLICK: f64 = 15.0;
/// How far each window is from the one before, where no window manager places them.
const CASCADE: i16 = 32;

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        WM_PROTOCOLS,
        WM_DELETE_WINDOW,
    }
}

struct Window {
    size: (u16, u16),
    /// Without the focus, a window can still get the keys while the pointer is in it.
    has_focus: bool,
}

pub(super) struct X11 {
    connection: RustConnection,
    screen: Screen,
    layout: PixelLayout,
    atoms: Atoms,
    context: Gcontext,
    blank_cursor: Cursor,
    windows: BTreeMap<u32, Window>,
}

impl X11 {
    pub fn connect(display: &OsString) -> Result<Box<dyn WindowSystem>, Failure> {
        let (connection, number) = RustConnection::connect(Some(&display.to_string_lossy()))?;
        let screen = connection.setup().roots.get(number);
        let screen = screen.ok_or("it has no such screen")?.clone();
        let layout = pixel_layout(&screen).ok_or("its screen is not in true colour")?;
        let atoms = Atoms::new(&connection)?.reply()?;
        send_no_release_on_repeat(&connection)?;
        let context = connection.generate_id()?;
        connection.create_gc(context, screen.root, &CreateGCAux::new())?;
        let blank_cursor = create_blank_cursor(&connection, screen.root)?;
        Ok(Box::new(X11 {
            connection,
            screen,
            layout,
            atoms,
            context,
            blank_cursor,
            windows: BTreeMap::new(),
        }))
    }

    fn size_for(&self, picture: (u16, u16)) -> (u16, u16) {
        let width = self.screen.width_in_pixels.into();
        let height = self.screen.height_in_pixels.into();
        window_size(picture, (width, height))
    }

    fn translate(&mut self, event: Event) -> Option<(u32, WindowEvent)> {
        Some(match event {
            Event::Expose(event) => (event.window, WindowEvent::Exposed),
            Event::ConfigureNotify(event) => {
                let size = (drawable(event.width.into()), drawable(event.height.into()));
                self.windows.get_mut(&event.window)?.size = size;
                (event.window, WindowEvent::Ready)
            }
            Event::ClientMessage(event)
                if event.type_ == self.atoms.WM_PROTOCOLS
                    && event.data.as_data32()[0] == self.atoms.WM_DELETE_WINDOW =>
            {
                (event.window, WindowEvent::Closed)
            }
            Event::DestroyNotify(event) => {
                self.windows.remove(&event.window)?;
                (event.window, WindowEvent::Closed)
            }
            Event::UnmapNotify(event) => (event.window, WindowEvent::PointerLeft),
            Event::FocusIn(event) => {
                let has_focus = event.detail != NotifyDetail::POINTER;
                self.windows.get_mut(&event.event)?.has_focus = has_focus;
                return None;
            }
            Event::FocusOut(event) => {
                self.windows.get_mut(&event.event)?.has_focus = false;
                (event.event, WindowEvent::KeyboardLeft)
            }
            Event::LeaveNotify(event) if event.mode == NotifyMode::GRAB => {
                (event.event, WindowEvent::PointerLeft)
            }
            Event::LeaveNotify(event) if !self.windows.get(&event.event)?.has_focus => {
                (event.event, WindowEvent::KeyboardLeft)
            }
            Event::EnterNotify(event) => {
                let point = self.point(event.event, event.event_x, event.event_y)?;
                (event.event, WindowEvent::Entered(point))
            }
            Event::MotionNotify(event) => {
                let point = self.point(event.event, event.event_x, event.event_y)?;
                (event.event, WindowEvent::Motion(point))
            }
            Event::ButtonPress(event) => (event.event, button(event.detail, true)?),
            Event::ButtonRelease(event) => (event.event, button(event.detail, false)?),
            Event::KeyPress(event) => (event.event, key(event.detail, true)?),
            Event::KeyRelease(event) => (event.event, key(event.detail, false)?),
            // A request can cross the destruction of its window.
            Event::Error(error) => {
                tracing::debug!("the X server refused a request: {error:?}");
                return None;
            }
            _ => return None,
        })
    }

    fn point(&self, window: u32, x: i16, y: i16) -> Option<WindowPoint> {
        let point = (x.into(), y.into());
        let size = self.windows.get(&window)?.size;
        Some(WindowPoint { point, size })
    }
}

impl WindowSystem for X11 {
    fn open(&mut self, title: &str, picture: (u16, u16)) -> Result<WindowId, Failure> {
        let connection = &self.connection;
        let size = self.size_for(picture);
        let offset = CASCADE * self.windows.len() as i16;
        let events = EventMask::EXPOSURE
            | EventMask::STRUCTURE_NOTIFY
            | EventMask::FOCUS_CHANGE
            | EventMask::KEY_PRESS
            | EventMask::KEY_RELEASE
            | EventMask::BUTTON_PRESS
            | EventMask::BUTTON_RELEASE
            | EventMask::POINTER_MOTION
            | EventMask::ENTER_WINDOW
            | EventMask::LEAVE_WINDOW;
        let id = connection.generate_id()?;
        connection.create_window(
            COPY_DEPTH_FROM_PARENT,
            id,
            self.screen.root,
            offset,
            offset,
            size.0,
            size.1,
            0,
            WindowClass::INPUT_OUTPUT,
            COPY_FROM_PARENT,
            &CreateWindowAux::new().event_mask(events),
        )?;
        let class = format!("{APP_ID}\0{APP_ID}\0");
        for (property, text) in [(AtomEnum::WM_NAME, title), (AtomEnum::WM_CLASS, &class)] {
            let text = text.as_bytes();
            connection.change_property8(PropMode::REPLACE, id, property, AtomEnum::STRING, text)?;
        }
        connection.change_property32(
            PropMode::REPLACE,
            id,
            self.atoms.WM_PROTOCOLS,
            AtomEnum::ATOM,
            &[self.atoms.WM_DELETE_WINDOW],
        )?;
        connection.map_window(id)?;
        let has_focus = false;
        self.windows.insert(id, Window { size, has_focus });
        Ok(WindowId(id))
    }

    fn close(&mut self, window: WindowId) -> Result<(), Failure> {
        if self.windows.remove(&window.0).is_some() {
            self.connection.destroy_window(window.0)?;
        }
        Ok(())
    }

    fn resize(&mut self, window: WindowId, picture: (u16, u16)) -> Result<(), Failure> {
        let (width, height) = self.size_for(picture);
        let size = ConfigureWindowAux::new()
            .width(u32::from(width))
            .height(u32::from(height));
        self.connection.configure_window(window.0, &size)?;
        Ok(())
    }

    fn hide_cursor(&mut self, window: WindowId, is_hidden: bool) -> Result<(), Failure> {
        let cursor = if is_hidden { self.blank_cursor } else { NONE };
        let change = ChangeWindowAttributesAux::new().cursor(cursor);
        self.connection
            .change_window_attributes(window.0, &change)?;
        Ok(())
    }

    fn room(&self, window: WindowId) -> Option<(u16, u16)> {
        Some(self.windows.get(&window.0)?.size)
    }

    fn show(&mut self, window: WindowId, canvas: &Canvas, rows: Range<u16>) -> Result<(), Failure> {
        let byte_order = if cfg!(target_endian = "little") {
            ImageOrder::LsbFirst
        } else {
            ImageOrder::MsbFirst
        };
        let top = rows.start as i16;
        let image = Image::new(
            canvas.size().0,
            rows.end - rows.start,
            ScanlinePad::Pad32,
            24,
            BitsPerPixel::B32,
            byte_order,
            Cow::Borrowed(canvas.bytes(rows)),
        )?;
        let [red, green, blue] = [16, 8, 0].map(|shift| ColorComponent::new(8, shift));
        let xrgb8888 = PixelLayout::new(red?, green?, blue?);
        let image = image.reencode(xrgb8888, self.layout, self.connection.setup())?;
        image.put(&self.connection, window.0, self.context, 0, top)?;
        Ok(())
    }

    fn exchange(&mut self) -> Result<Vec<(WindowId, WindowEvent)>, Failure> {
        // In this order, because writing can read events too.
        self.connection.flush()?;
        let mut events = Vec::new();
        while let Some(event) = self.connection.poll_for_event()? {
            if let Some((window, event)) = self.translate(event) {
                events.push((WindowId(window), event));
            }
        }
        Ok(events)
    }

    fn poll_fd(&self) -> PollFd<'_> {
        PollFd::new(self.connection.stream(), PollFlags::IN)
    }
}

fn pixel_layout(screen: &Screen) -> Option<PixelLayout> {
    let depths = screen.allowed_depths.iter();
    let mut visuals = depths.flat_map(|depth| &depth.visuals);
    let visual = visuals.find(|visual| visual.visual_id == screen.root_visual)?;
    let layout = PixelLayout::from_visual_type(*visual).ok()?;
    (layout.depth() == screen.root_depth).then_some(layout)
}

/// A held key then repeats only its press, which is dropped. Wayland clients repeat keys themselves.
fn send_no_release_on_repeat(connection: &RustConnection) -> Result<(), Failure> {
    connection.xkb_use_extension(1, 0)?.reply()?;
    let keyboard = xkb::ID::USE_CORE_KBD.into();
    let flag = xkb::PerClientFlag::DETECTABLE_AUTO_REPEAT;
    let none = xkb::BoolCtrl::default();
    connection
        .xkb_per_client_flags(keyboard, flag, flag, none, none, none)?
        .reply()?;
    Ok(())
}

fn create_blank_cursor(connection: &RustConnection, root: u32) -> Result<Cursor, Failure> {
    let mask = connection.generate_id()?;
    connection.create_pixmap(1, mask, root, 1, 1)?;
    // A new pixmap holds anything.
    let context = connection.generate_id()?;
    connection.create_gc(context, mask, &CreateGCAux::new().foreground(0))?;
    connection.poly_point(Default::default(), mask, context, &[Default::default()])?;
    let cursor = connection.generate_id()?;
    connection.create_cursor(cursor, mask, mask, 0, 0, 0, 0, 0, 0, 0, 0)?;
    connection.free_gc(context)?;
    connection.free_pixmap(mask)?;
    Ok(cursor)
}

/// On Linux, X's key codes are xkbcommon's: those of evdev, plus 8.
fn key(code: u8, is_down: bool) -> Option<WindowEvent> {
    let code = (code >= 8).then(|| Keycode::new(code.into()))?;
    Some(WindowEvent::Key { code, is_down })
}

/// Buttons 4 to 7 are the clicks of the wheel: up, down, left and right.
fn button(number: u8, is_down: bool) -> Option<WindowEvent> {
    let code = match number {
        1 => BTN_LEFT,
        2 => BTN_MIDDLE,
        3 => BTN_RIGHT,
        4..=7 if is_down => return Some(WindowEvent::Scroll(wheel_click(number))),
        8..=12 => BTN_SIDE + u32::from(number - 8),
        _ => return None,
    };
    Some(WindowEvent::Button { code, is_down })
}

fn wheel_click(button: u8) -> Scroll {
    let along = |backwards: u8, forwards: u8| {
        let clicks = i32::from(button == forwards) - i32::from(button == backwards);
        AxisScroll {
            amount: (clicks != 0).then(|| f64::from(clicks) * DEGREES_PER_CLICK),
            v120: clicks * 120,
            is_inverted: false,
        }
    };
    Scroll {
        source: AxisSource::Wheel,
        vertical: along(4, 5),
        horizontal: along(6, 7),
    }
}
