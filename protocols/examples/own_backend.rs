//! wlr-output-management over a backend that is not Headway's: a remote desktop with one screen,
//! which can take any size.
//!
//!     cargo run -p headway-protocols --example own_backend
//!     WAYLAND_DISPLAY=remote wlr-randr --output Remote-1 --custom-mode 1600x900

use headway_protocols::{
    delegate_output_management,
    model::{Head, HeadId, HeadState, Mode, Scale, Settings},
    output_management::{Configuration, OutputManagementHandler, OutputManagementState},
};
use smithay::{
    reexports::{
        calloop::{EventLoop, Interest, Mode as Trigger, PostAction, generic::Generic},
        wayland_server::Display,
    },
    wayland::socket::ListeningSocketSource,
};
use std::{error::Error, sync::Arc};

struct Remote {
    screen: Head,
    outputs: OutputManagementState,
}

impl Remote {
    /// The state that these settings would give the screen, or `None` if it cannot have them.
    fn resolve(&self, settings: &Settings) -> Option<HeadState> {
        // The only screen cannot be turned off, and has no variable refresh rate.
        if settings.enabled == Some(false) || settings.vrr == Some(true) {
            return None;
        }
        let mut lit = self.screen.lit?;
        if let Some(mode) = settings.mode {
            lit.mode = self.screen.resolve(mode)?;
        }
        if let Some(scale) = settings.scale {
            lit.scale = Scale::new(scale)?;
        }
        if let Some(position) = settings.position {
            lit.position = position;
        }
        if let Some(transform) = settings.transform {
            lit.transform = transform;
        }
        Some(lit)
    }

    /// Tells clients what has changed about the screen.
    fn announce(&mut self) {
        self.outputs
            .update::<Self>(std::slice::from_ref(&self.screen));
    }
}

impl OutputManagementHandler for Remote {
    fn output_management_state(&mut self) -> &mut OutputManagementState {
        &mut self.outputs
    }

    fn configure(&mut self, configuration: Configuration) {
        // There is one change for each head, and this backend has one head.
        let change = configuration.changes().first();
        let Some(lit) = change.and_then(|change| self.resolve(&change.settings)) else {
            configuration.failed();
            return;
        };
        if !configuration.is_test() {
            println!("the screen is now {}", lit.mode);
            self.screen.lit = Some(lit);
            self.announce();
        }
        configuration.succeeded();
    }
}

delegate_output_management!(Remote);

fn main() -> Result<(), Box<dyn Error>> {
    let mut event_loop = EventLoop::<Remote>::try_new()?;
    let mut display = Display::<Remote>::new()?;
    let mut display_handle = display.handle();

    let mode = Mode::cvt(1920, 1080, 60_000).ok_or("there is no such mode")?;
    let mut screen = Head::new(HeadId(1), "Remote-1");
    screen.modes = vec![mode];
    screen.preferred = Some(mode);
    screen.lit = Some(HeadState::new(mode));

    let mut remote = Remote {
        screen,
        outputs: OutputManagementState::new::<Remote>(&display_handle, |_client| true),
    };
    remote.announce();

    // Accept clients.
    let loop_handle = event_loop.handle();
    let socket = ListeningSocketSource::with_name("remote")?;
    let mut socket_handle = display.handle();
    loop_handle.insert_source(socket, move |stream, (), _| {
        // A client that cannot be added is disconnected.
        let _ = socket_handle.insert_client(stream, Arc::new(()));
    })?;

    // Dispatch their requests.
    let poll_fd = display.backend().poll_fd().try_clone_to_owned()?;
    let requests = Generic::new(poll_fd, Interest::READ, Trigger::Level);
    loop_handle.insert_source(requests, move |_, _, remote| {
        display.dispatch_clients(remote)?;
        Ok(PostAction::Continue)
    })?;

    event_loop.run(None, &mut remote, |_| {
        let _ = display_handle.flush_clients();
    })?;
    Ok(())
}
