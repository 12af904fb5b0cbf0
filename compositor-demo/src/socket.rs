//! The Wayland socket, and the clients that come through it.

use crate::{Fatal, state::Demo};
use smithay::{
    reexports::{
        calloop::{
            Interest, LoopHandle, Mode, PostAction,
            generic::Generic,
            timer::{TimeoutAction, Timer},
        },
        wayland_server::{
            BindError, Display, ListeningSocket,
            backend::{ClientData, ClientId, DisconnectReason},
        },
    },
    wayland::compositor::CompositorClientState,
};
use std::{env, io, path::PathBuf, rc::Rc, sync::Arc, time::Duration};

const ACCEPT_RETRY_DELAY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct ClientState {
    pub compositor: CompositorClientState,
    pub is_sandboxed: bool,
}

impl ClientState {
    pub fn sandboxed() -> ClientState {
        ClientState {
            is_sandboxed: true,
            ..ClientState::default()
        }
    }
}

impl ClientData for ClientState {
    fn disconnected(&self, _: ClientId, reason: DisconnectReason) {
        if let DisconnectReason::ProtocolError(error) = reason {
            tracing::warn!(
                "a client broke the protocol and was disconnected: {}",
                error.to_string().escape_debug()
            );
        }
    }
}

/// Starts serving, and returns the socket's name.
pub fn listen(
    name: Option<&str>,
    display: Display<Demo>,
    handle: &LoopHandle<'static, Demo>,
) -> Result<String, Fatal> {
    let socket = bind(name)?;
    let name = socket
        .socket_name()
        .map(|name| name.to_string_lossy().into_owned())
        .unwrap_or_default();
    accept_clients(Rc::new(socket), handle);
    serve(display, handle)?;
    Ok(name)
}

/// Dispatches clients' requests from the event loop.
pub fn serve(mut display: Display<Demo>, handle: &LoopHandle<'static, Demo>) -> Result<(), Fatal> {
    let ready = display.backend().poll_fd().try_clone_to_owned()?;
    let requests = Generic::new(ready, Interest::READ, Mode::Level);
    let dispatch = move |_, _: &mut _, demo: &mut Demo| {
        display.dispatch_clients(demo)?;
        Ok(PostAction::Continue)
    };
    handle
        .insert_source(requests, dispatch)
        .map_err(|failure| failure.error)?;
    Ok(())
}

fn bind(name: Option<&str>) -> Result<ListeningSocket, String> {
    let folder = PathBuf::from(env::var_os("XDG_RUNTIME_DIR").unwrap_or_default());
    let bound = match name {
        Some(name) => ListeningSocket::bind(name),
        None => ListeningSocket::bind_auto("wayland", 1..33),
    };
    let advice = "set it to a folder that only you can use, such as /run/user/$(id -u)";
    bound.map_err(|error| match error {
        BindError::RuntimeDirNotSet => {
            format!("XDG_RUNTIME_DIR is not set to an absolute path; {advice}")
        }
        BindError::PermissionDenied => {
            format!(
                "cannot create a socket in XDG_RUNTIME_DIR ({}); {advice}",
                folder.display()
            )
        }
        BindError::AlreadyInUse => {
            format!(
                "the socket {} is in use by another compositor; choose another with --socket",
                name.unwrap_or("wayland-N")
            )
        }
        BindError::Io(error) => {
            format!(
                "cannot create the socket in {}: {error}; choose another with --socket",
                folder.display()
            )
        }
    })
}

fn accept_clients(socket: Rc<ListeningSocket>, handle: &LoopHandle<'static, Demo>) {
    let source = Generic::new(socket.clone(), Interest::READ, Mode::Level);
    let weak_handle = handle.downgrade();
    let inserted = handle.insert_source(source, move |_, _, demo| {
        if let Err(error) = accept_client(&socket, demo)
            && let Some(handle) = weak_handle.upgrade()
        {
            // When descriptors run out, the socket stays readable. Pause, rather than spin or exit.
            tracing::warn!("cannot accept a client: {error}");
            accept_clients_later(socket.clone(), &handle);
            return Ok(PostAction::Remove);
        }
        Ok(PostAction::Continue)
    });
    if let Err(failure) = inserted {
        tracing::error!("cannot listen for clients: {}", failure.error);
    }
}

fn accept_clients_later(socket: Rc<ListeningSocket>, handle: &LoopHandle<'static, Demo>) {
    let timer = Timer::from_duration(ACCEPT_RETRY_DELAY);
    let weak_handle = handle.downgrade();
    let _ = handle.insert_source(timer, move |_, (), _| {
        if let Some(handle) = weak_handle.upgrade() {
            accept_clients(socket.clone(), &handle);
        }
        TimeoutAction::Drop
    });
}

fn accept_client(socket: &ListeningSocket, demo: &mut Demo) -> io::Result<()> {
    if let Some(stream) = socket.accept()? {
        let state = Arc::new(ClientState::default());
        demo.display.insert_client(stream, state)?;
    }
    Ok(())
}
