//! wlr-output-management over a backend that is not Headway's: a remote desktop with one screen,
//! which can take any size.
//!
//!     cargo run -p headway-protocols --example own_backend
//!     WAYLAND_DISPLAY=remote wlr-randr --output Remote-1 --custom-mode 1600x900

use headway_protocols::{
    delegate_output_management,
    model::{Head, HeadId, Lit, Mode, Scale, Settings},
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
    /// What the screen would show with these settings, unless it cannot have them.
    fn judge(&self, settings: &Settings) -> Option<Lit> {
        let mut lit = self
            .screen
            .lit
            .filter(|_| settings.enabled != Some(false) && settings.vrr != Some(true))?;
        if let Some(mode) = settings.mode {
            lit.mode = self.screen.resolve(mode)?;
        }
        lit.scale = settings.scale.map_or(Some(lit.scale), Scale::new)?;
        lit.position = settings.position.unwrap_or(lit.position);
        lit.transform = settings.transform.unwrap_or(lit.transform);
        Some(lit)
    }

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
        let Some(lit) = configuration
            .changes()
            .first()
            .and_then(|change| self.judge(&change.settings))
        else {
            return configuration.failed();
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
    let (mut event_loop, mut display) =
        (EventLoop::<Remote>::try_new()?, Display::<Remote>::new()?);
    let (mut handle, mut door) = (display.handle(), display.handle());
    let mode = Mode::cvt(1920, 1080, 60_000).ok_or("there is no such mode")?;
    let mut screen = Head::new(HeadId(1), "Remote-1");
    (screen.modes, screen.preferred, screen.lit) = (vec![mode], Some(mode), Some(Lit::new(mode)));
    let mut remote = Remote {
        screen,
        outputs: OutputManagementState::new::<Remote>(&handle, |_client| true),
    };
    remote.announce();

    let socket = ListeningSocketSource::with_name("remote")?;
    event_loop
        .handle()
        .insert_source(socket, move |stream, (), _| {
            drop(door.insert_client(stream, Arc::new(())))
        })?;
    let requests = Generic::new(
        display.backend().poll_fd().try_clone_to_owned()?,
        Interest::READ,
        Trigger::Level,
    );
    event_loop
        .handle()
        .insert_source(requests, move |_, _, remote| {
            display
                .dispatch_clients(remote)
                .map(|_| PostAction::Continue)
        })?;
    Ok(event_loop.run(None, &mut remote, |_| drop(handle.flush_clients()))?)
}
