//! Finding the outer desktop, and connecting to it.

use super::{wayland::Wayland, window_system::WindowSystem, x11::X11};
use crate::base::Error;
use std::{
    env,
    ffi::OsString,
    fmt,
    sync::{Arc, Mutex, PoisonError, mpsc},
    thread,
    time::Duration,
};

const TIME_TO_ANSWER: Duration = Duration::from_secs(20);

/// A connection, and the setting that led to it.
pub(super) struct Connected {
    pub name: String,
    pub system: Box<dyn WindowSystem>,
}

/// A connection to the desktop that this process runs in. It serves one backend.
#[derive(Clone)]
pub struct Desktop(Arc<Mutex<Option<Connected>>>);

impl Desktop {
    /// Whether `WAYLAND_DISPLAY` or `DISPLAY` names a desktop.
    pub fn is_named() -> bool {
        variable("WAYLAND_DISPLAY").is_some() || variable("DISPLAY").is_some()
    }

    /// Connects to `WAYLAND_DISPLAY`, or failing that to `DISPLAY`. Call it before you create your
    /// own socket or change these variables.
    ///
    /// # Errors
    /// [`Error::NoDesktop`] if neither can be used, or there is no answer within 20 seconds.
    pub fn connect() -> Result<Desktop, Error> {
        let wayland = variable("WAYLAND_DISPLAY");
        let x11 = variable("DISPLAY");
        // Neither library has a timeout.
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new()
            .name("headway-connect".into())
            .spawn(move || sender.send(connect_to_either(wayland, x11)).is_ok())
            .map_err(Error::system("start a thread"))?;
        let connected = receiver
            .recv_timeout(TIME_TO_ANSWER)
            .unwrap_or_else(|_| Err("it does not answer".into()))
            .map_err(|cause| Error::NoDesktop { cause })?;
        Ok(Desktop(Arc::new(Mutex::new(Some(connected)))))
    }

    pub(super) fn take(&self) -> Result<Connected, Error> {
        let mut connected = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        connected.take().ok_or_else(|| Error::NoDesktop {
            cause: "another backend has taken this connection".into(),
        })
    }
}

impl fmt::Debug for Desktop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Desktop")
    }
}

fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

fn connect_to_either(
    wayland: Option<OsString>,
    x11: Option<OsString>,
) -> Result<Connected, String> {
    let mut failures = Vec::new();
    let candidates = [
        ("WAYLAND_DISPLAY", wayland, Wayland::connect as fn(&_) -> _),
        ("DISPLAY", x11, X11::connect),
    ];
    for (variable, value, connect) in candidates {
        let Some(value) = value else {
            continue;
        };
        let name = format!("{variable}={}", value.to_string_lossy().escape_debug());
        match connect(&value) {
            Ok(system) => return Ok(Connected { name, system }),
            // An X server ends its refusal with a line break.
            Err(error) => failures.push(format!("{name}: {}", error.to_string().trim())),
        }
    }
    if failures.is_empty() {
        return Err("neither WAYLAND_DISPLAY nor DISPLAY is set".into());
    }
    Err(failures.join(", and "))
}
