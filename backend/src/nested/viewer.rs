//! The thread that keeps a window for each monitor. Only it waits for the outer desktop.

use super::{
    AxisEvent, ButtonEvent, Desktop, Input, KeyEvent, NestedDevice,
    canvas::{Canvas, Fit},
    desktop::Connected,
    held::Held,
    input,
    window_system::{Failure, WindowEvent, WindowId, WindowPoint, WindowSystem},
};
use crate::{
    base::{Error, Sources},
    sim::{Scanout, Screen, ScreenId, Simulation},
};
use rustix::{
    event::{PollFd, PollFlags, poll},
    io::Errno,
};
use smithay::{backend::input::Keycode, reexports::calloop::channel};
use std::{
    collections::BTreeMap,
    os::fd::OwnedFd,
    panic::{self, AssertUnwindSafe},
    sync::{Arc, Weak},
    thread,
};

/// A report can have thousands of monitors. Those past this many get no window.
const MOST_WINDOWS: usize = 32;

/// What the thread tells the event loop.
pub(crate) enum Message {
    Input(Input),
    /// Only the event loop knows the layout.
    Motion(ScreenPoint),
    Lost(Error),
}

/// Where the pointer is on a monitor.
pub(crate) struct ScreenPoint {
    pub time: u64,
    pub screen: ScreenId,
    /// In the pixels of its mode. It can be outside.
    pub pixel: (f64, f64),
    pub is_dragging: bool,
}

/// The event loop's state, as the windows call into it.
pub(crate) trait NestedHandler: Sized + 'static {
    fn nested_message(&mut self, message: Message);
}

/// Ends the thread when it is dropped. It does not wait, since the desktop may hang.
struct Lifeline {
    token: Option<Arc<()>>,
    bell: Arc<OwnedFd>,
}

impl Drop for Lifeline {
    fn drop(&mut self) {
        self.token = None;
        let _ = rustix::io::write(&self.bell, &1u64.to_ne_bytes());
    }
}

/// Shows the simulation's monitors for as long as `sources` lives.
pub(crate) fn start<D: NestedHandler>(
    simulation: &Simulation,
    desktop: &Desktop,
    sources: &mut Sources<D>,
) -> Result<(), Error> {
    let Connected { name, system } = desktop.take()?;
    let bell = simulation.watch_screens()?;
    let token = Arc::new(());
    let (messages, inbox) = channel::channel();
    let mut viewer = Viewer {
        simulation: simulation.clone(),
        system,
        windows: BTreeMap::new(),
        keys: Held::new(),
        buttons: Held::new(),
        messages,
        bell: bell.clone(),
        lifeline: Arc::downgrade(&token),
        next_canvas: Canvas::default(),
        scratch: Canvas::default(),
    };
    let lifeline = Lifeline {
        token: Some(token),
        bell,
    };
    sources.insert(inbox, move |event, (), state: &mut D| {
        let _owned_by_this_source = &lifeline;
        if let channel::Event::Msg(message) = event {
            state.nested_message(message);
        }
    })?;
    thread::Builder::new()
        .name("headway-windows".into())
        .spawn(move || viewer.serve(name))
        .map_err(Error::system("start a thread"))?;
    Ok(())
}

struct Window {
    screen: ScreenId,
    name: String,
    scanout: Option<Scanout>,
    /// The size of the latest mode.
    picture: (u16, u16),
    /// What the desktop has.
    canvas: Canvas,
    is_stale: bool,
    /// Where the pointer entered, until it moves or clicks. Otherwise a window that opens under it
    /// would draw the compositor's pointer, and its next client, to a monitor that may be covered.
    entry: Option<WindowPoint>,
}

struct Viewer {
    simulation: Simulation,
    system: Box<dyn WindowSystem>,
    windows: BTreeMap<WindowId, Window>,
    keys: Held<Keycode>,
    buttons: Held<u32>,
    messages: channel::Sender<Message>,
    /// It is readable when the screens may have changed, or the lifeline is cut.
    bell: Arc<OwnedFd>,
    lifeline: Weak<()>,
    next_canvas: Canvas,
    scratch: Canvas,
}

impl Viewer {
    fn serve(&mut self, desktop: String) {
        let device = NestedDevice;
        self.send(Input::DeviceAdded { device });
        // The libraries panic on some messages that no sound desktop sends.
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| self.run()));
        let cause = match outcome {
            Ok(Ok(())) => return,
            Ok(Err(failure)) => failure.to_string(),
            Err(_) => "the thread that serves it panicked".into(),
        };
        for id in std::mem::take(&mut self.windows).into_keys() {
            self.release_keys(id);
            self.release_buttons(id);
        }
        self.send(Input::DeviceRemoved { device });
        let _ = self
            .messages
            .send(Message::Lost(Error::DesktopLost { desktop, cause }));
    }

    fn run(&mut self) -> Result<(), Failure> {
        self.follow_screens()?;
        while self.lifeline.strong_count() > 0 {
            self.draw()?;
            let events = self.system.exchange()?;
            if events.is_empty() {
                self.wait()?;
            }
            for (id, event) in events {
                self.handle(id, event)?;
            }
            if rustix::io::read(&self.bell, &mut [0; 8]).is_ok() {
                self.follow_screens()?;
            }
        }
        Ok(())
    }

    fn wait(&self) -> Result<(), Errno> {
        let bell = PollFd::new(&self.bell, PollFlags::IN);
        match poll(&mut [bell, self.system.poll_fd()], None) {
            Ok(_) | Err(Errno::INTR) => Ok(()),
            Err(errno) => Err(errno),
        }
    }

    fn follow_screens(&mut self) -> Result<(), Failure> {
        let mut screens = self.simulation.screens();
        screens.truncate(MOST_WINDOWS);
        let mut unplugged = Vec::new();
        for (&id, window) in &self.windows {
            if screens.iter().all(|screen| screen.id != window.screen) {
                unplugged.push(id);
            }
        }
        for id in unplugged {
            self.close(id)?;
        }
        // A desktop puts the latest window on top, and that should be the first monitor's.
        for screen in screens.into_iter().rev() {
            let mut windows = self.windows.iter();
            let id = match windows.find(|(_, window)| window.screen == screen.id) {
                Some((&id, _)) => id,
                None => self.open(&screen)?,
            };
            self.set_scanout(id, screen.scanout)?;
        }
        Ok(())
    }

    fn open(&mut self, screen: &Screen) -> Result<WindowId, Failure> {
        let name = format!("{} on {}", screen.name, screen.id.card.display());
        let picture = screen.preferred_size;
        let id = self.system.open(&format!("{name} - Headway"), picture)?;
        let window = Window {
            screen: screen.id.clone(),
            name,
            scanout: None,
            picture,
            canvas: Canvas::default(),
            is_stale: true,
            entry: None,
        };
        self.windows.insert(id, window);
        Ok(id)
    }

    fn close(&mut self, id: WindowId) -> Result<(), Failure> {
        self.release_keys(id);
        self.release_buttons(id);
        self.windows.remove(&id);
        self.system.close(id)
    }

    fn set_scanout(&mut self, id: WindowId, scanout: Option<Scanout>) -> Result<(), Failure> {
        let Some(window) = self.windows.get_mut(&id) else {
            return Ok(());
        };
        if window.scanout == scanout {
            return Ok(());
        }
        if let Some(size) = scanout.as_ref().map(Scanout::size)
            && size != window.picture
        {
            window.picture = size;
            self.system.resize(id, size)?;
        }
        // A lit monitor shows the compositor's own cursor.
        if window.scanout.is_some() != scanout.is_some() {
            self.system.hide_cursor(id, scanout.is_some())?;
        }
        window.scanout = scanout;
        window.is_stale = true;
        Ok(())
    }

    /// The compositor may already be drawing into a buffer that is read here. But then a newer commit
    /// has rung the bell, and the window is drawn again.
    fn draw(&mut self) -> Result<(), Failure> {
        for (&id, window) in &mut self.windows {
            let Some(size) = self.system.room(id) else {
                continue;
            };
            if !window.is_stale && window.canvas.size() == size {
                continue;
            }
            window.is_stale = false;
            let canvas = &mut self.next_canvas;
            canvas.draw(size, window.scanout.as_ref(), &mut self.scratch);
            if let Some(rows) = canvas.changed_rows(&window.canvas) {
                self.system.show(id, canvas, rows)?;
                std::mem::swap(canvas, &mut window.canvas);
            }
        }
        Ok(())
    }

    fn handle(&mut self, id: WindowId, event: WindowEvent) -> Result<(), Failure> {
        let Some(window) = self.windows.get_mut(&id) else {
            return Ok(());
        };
        match event {
            WindowEvent::Ready => {}
            WindowEvent::Exposed => window.canvas = Canvas::default(),
            WindowEvent::Closed => {
                tracing::info!("{} is unplugged, as its window was closed", window.name);
                self.simulation.unplug_screen(&window.screen);
                self.close(id)?;
            }
            WindowEvent::Entered(point) => window.entry = Some(point),
            WindowEvent::Motion(point) => self.move_pointer(id, Some(point)),
            WindowEvent::Button { code, is_down } => {
                self.move_pointer(id, None);
                if self.buttons.set(id, code, is_down) {
                    let event = ButtonEvent::new(code, is_down);
                    self.send(Input::PointerButton { event });
                }
            }
            WindowEvent::Key { code, is_down } => {
                if self.keys.set(id, code, is_down) {
                    let event = KeyEvent::new(code, is_down);
                    self.send(Input::Keyboard { event });
                }
            }
            WindowEvent::Scroll(scroll) => {
                self.move_pointer(id, None);
                let event = AxisEvent::new(scroll);
                self.send(Input::PointerAxis { event });
            }
            WindowEvent::KeyboardLeft => self.release_keys(id),
            WindowEvent::PointerLeft => self.release_buttons(id),
        }
        Ok(())
    }

    /// To a point, or else to where it has entered and not yet moved from.
    fn move_pointer(&mut self, id: WindowId, to: Option<WindowPoint>) {
        let Some(window) = self.windows.get_mut(&id) else {
            return;
        };
        let Some(WindowPoint { point, size }) = to.or(window.entry.take()) else {
            return;
        };
        let _ = self.messages.send(Message::Motion(ScreenPoint {
            time: input::now(),
            screen: window.screen.clone(),
            pixel: Fit::new(window.picture, size).point_at(point),
            is_dragging: !self.buttons.is_empty(),
        }));
    }

    fn release_keys(&mut self, id: WindowId) {
        for code in self.keys.release(id) {
            let event = KeyEvent::new(code, false);
            self.send(Input::Keyboard { event });
        }
    }

    fn release_buttons(&mut self, id: WindowId) {
        for code in self.buttons.release(id) {
            let event = ButtonEvent::new(code, false);
            self.send(Input::PointerButton { event });
        }
    }

    fn send(&self, input: Input) {
        let _ = self.messages.send(Message::Input(input));
    }
}
