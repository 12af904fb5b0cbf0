//! A compositor in niri's manner: GLES only, with a shader, a layout and animations of its own.
//! Run it on a TTY, or with the feature `sim` on a simulated card:
//!
//!     cargo run -p headway-backend --example columns -- foot
//!     cargo run -p headway-backend --example columns --features sim -- --sim foot
//!
//! Monitors stand one above the other. Windows are columns on the first, and slide in from the right.
//! Ctrl+Alt+Backspace quits. Read `minimal.rs` first, and then `frames.rs` here, which has all that
//! concerns Headway.

mod clients;
mod frames;
mod strip;

use clients::Clients;
use headway_backend::{Backend, LayoutOwner, Options, Remember, RendererKind};
use smithay::reexports::{calloop::EventLoop, wayland_server::Display};
use std::{error::Error, process::Command};

struct Columns {
    backend: Backend<Columns>,
    clients: Clients,
    screens: frames::Screens,
    strip: strip::Strip,
    is_running: bool,
}

fn main() -> Result<(), Box<dyn Error>> {
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var("XDG_SESSION_TYPE", "wayland") };
    let mut arguments = std::env::args_os().skip(1).peekable();

    let mut options = Options::default();
    options.renderer = RendererKind::Gles;
    options.layout = LayoutOwner::Compositor;
    options.remember = Remember::Never;
    if arguments.next_if_eq("--sim").is_some() {
        options.cards = simulated_laptop()?;
    }

    let mut event_loop = EventLoop::<Columns>::try_new()?;
    let display = Display::<Columns>::new()?;
    let mut display_handle = display.handle();
    let mut backend = Backend::new(event_loop.handle(), display.handle(), options)?;
    backend.serve_buffers();

    let mut columns = Columns {
        clients: Clients::new(&display_handle, &backend)?,
        screens: frames::Screens::new(display.handle()),
        strip: strip::Strip::default(),
        backend,
        is_running: true,
    };
    let socket = clients::listen(display, &event_loop.handle())?;
    println!("WAYLAND_DISPLAY={}", socket.display());
    if let Some(program) = arguments.next() {
        let mut client = Command::new(program);
        client
            .args(arguments)
            .env("WAYLAND_DISPLAY", socket)
            .spawn()?;
    }

    while columns.is_running {
        event_loop.dispatch(None, &mut columns)?;
        let _ = display_handle.flush_clients();
    }
    Ok(())
}

#[cfg(feature = "sim")]
fn simulated_laptop() -> Result<headway_backend::Cards, &'static str> {
    let simulation = headway_backend::sim::Simulation::new();
    simulation.add_card(&headway_backend::sim::CardSpec::laptop());
    Ok(headway_backend::Cards::Simulated(simulation))
}

#[cfg(not(feature = "sim"))]
fn simulated_laptop() -> Result<headway_backend::Cards, &'static str> {
    Err("--sim needs the feature sim")
}
