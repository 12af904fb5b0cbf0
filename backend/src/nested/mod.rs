//! Simulated monitors as windows of a Wayland or an X11 desktop.
//!
//! With [`Cards::Nested`](crate::Cards::Nested), each monitor of a [`Simulation`] has a window that
//! shows what its card scans out. Plugging a monitor in opens one, and closing it unplugs the
//! monitor. The windows' keyboard and pointer arrive at
//! [`BackendHandler::nested_input`](crate::BackendHandler::nested_input). All else is as on a TTY.
//!
//! ```no_run
//! use headway_backend::{Cards, Options, nested::Desktop, sim::*};
//!
//! // A simulated laptop inside a desktop, and the seat's cards on a TTY.
//! let mut options = Options::default();
//! options.cards = Cards::nested_or_seat()?;
//!
//! // The cards of a bug report.
//! let simulation = Simulation::new();
//! for spec in CardSpec::from_file("report.json".as_ref())? {
//!     simulation.add_card(&spec);
//! }
//! options.cards = Cards::Nested(simulation, Desktop::connect()?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Simulation`]: crate::sim::Simulation

// This folder owns the connection to the outer desktop, and the thread that serves it. It uses `base`
// and `sim`. `viewer` is that thread's loop, over one of the two kinds of `WindowSystem`.

mod canvas;
mod desktop;
mod held;
mod input;
mod viewer;
mod wayland;
mod window_system;
mod x11;

pub use desktop::Desktop;
pub use input::{AxisEvent, ButtonEvent, KeyEvent, MotionEvent, NestedDevice, NestedInput};
pub(crate) use {
    input::Input,
    viewer::{Message, NestedHandler, ScreenPoint, start},
};
