//! A small, usable Wayland compositor on Headway's public API.

mod children;
mod cli;
mod cursor;
mod globals;
mod input;
mod outputs;
mod scene;
mod shell;
mod socket;
mod state;

use clap::Parser;
use headway_backend::{Access, Backend, Cards, Options, Remember};
use smithay::reexports::{calloop::EventLoop, wayland_server::Display};
use state::Demo;
use std::{
    error::Error,
    io::{self, Write},
    process::ExitCode,
    sync::Arc,
};
use tracing_subscriber::EnvFilter;

/// A failure that ends the demo. Its text is the one line that the user sees.
type Fatal = Box<dyn Error>;

fn main() -> ExitCode {
    // libseat passes this on to logind, which would judge a session of type `tty` idle while in
    // use.
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var("XDG_SESSION_TYPE", "wayland") };
    let arguments = cli::Arguments::parse();
    start_logging();

    match run(arguments) {
        Ok(status) => status,
        Err(error) => {
            // By now the backend is dropped, so the line lands on a console that works.
            let _ = writeln!(io::stderr(), "headway-demo: {error}");
            ExitCode::FAILURE
        }
    }
}

fn start_logging() {
    let filter =
        EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("headway=info"));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_target(false)
        .without_time()
        .log_internal_errors(false)
        .init();
}

fn run(arguments: cli::Arguments) -> Result<ExitCode, Fatal> {
    if let Some(text) = arguments.document() {
        io::stdout().write_all(&text)?;
        return Ok(ExitCode::SUCCESS);
    }
    let config = arguments.config_file()?;
    // Before our socket exists, which a stale WAYLAND_DISPLAY could name.
    let desktop = arguments.outer_desktop()?;
    let mut event_loop = EventLoop::<Demo>::try_new()?;
    let display = Display::<Demo>::new()?;
    let display_handle = display.handle();
    children::watch_signals(&event_loop.handle())?;
    let socket = socket::listen(arguments.socket.as_deref(), display, &event_loop.handle())?;

    let (mut cards, simulated_because) = arguments.card.resolve()?;
    if let (Cards::Simulated(simulation), Some(desktop)) = (&cards, desktop) {
        cards = Cards::Nested(simulation.clone(), desktop);
    }
    let is_nested = matches!(cards, Cards::Nested(..));
    let mut options = Options::new(cards, arguments.renderer.into());
    options.manages_color = true;
    options.config = config;
    options.remember = Remember::InStateHome;
    options.access =
        Access::default().with_security_context(|_| Arc::new(socket::ClientState::sandboxed()));
    options.render_card = arguments.render_card;
    let backend = Backend::new(event_loop.handle(), display_handle.clone(), options)?;
    let mut children = children::Children::new(socket.clone(), arguments.command);
    // The outer desktop may keep Super+Enter to itself.
    if is_nested {
        children.start_with_a_terminal();
    }
    let mut demo = Demo::new(backend, display_handle, event_loop.handle(), children)?;

    tracing::info!("serving WAYLAND_DISPLAY={socket}");
    if is_nested {
        tracing::info!(
            "the card is simulated, and each monitor is a window; to open another, run: \
             WAYLAND_DISPLAY={socket} headwayctl sim plug CONNECTOR"
        );
    } else if let Some(cause) = simulated_because {
        let runtime_dir = std::env::var("XDG_RUNTIME_DIR").unwrap_or_default();
        tracing::info!(
            "{cause}, so the card is simulated; to see its picture, run: \
             XDG_RUNTIME_DIR={runtime_dir} WAYLAND_DISPLAY={socket} grim picture.png"
        );
    }
    loop {
        event_loop.dispatch(None, &mut demo)?;
        demo.after_dispatch();
        if let Some(outcome) = demo.outcome.take() {
            return outcome;
        }
    }
}
