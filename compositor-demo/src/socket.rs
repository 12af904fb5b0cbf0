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
use std::{env, path::PathBuf, rc::Rc, sync::Arc, time::Duration};

const PAUSE_WITHOUT_DESCRIPTORS: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct ClientState {
    pub compositor: CompositorClientState,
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
    serve(display, handle).map(|()| name)
}

pub fn serve(mut display: Display<Demo>, handle: &LoopHandle<'static, Demo>) -> Result<(), Fatal> {
    let ready = display.backend().poll_fd().try_clone_to_owned()?;
    let requests = Generic::new(ready, Interest::READ, Mode::Level);
    let dispatch = move |_, _: &mut _, demo: &mut Demo| {
        display.dispatch_clients(demo).map(|_| PostAction::Continue)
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
    let cure = "set it to a folder that only you can use, such as /run/user/$(id -u)";
    bound.map_err(|error| match error {
        BindError::RuntimeDirNotSet => {
            format!("XDG_RUNTIME_DIR is not set to an absolute path; {cure}")
        }
        BindError::PermissionDenied => {
            format!(
                "cannot create a socket in XDG_RUNTIME_DIR ({}); {cure}",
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
    let (again, weak) = (socket.clone(), handle.downgrade());
    let accepted = handle.insert_source(
        Generic::new(socket, Interest::READ, Mode::Level),
        move |_, socket, demo| {
            let joined = socket.accept().and_then(|stream| {
                stream
                    .map(|stream| {
                        demo.display
                            .insert_client(stream, Arc::new(ClientState::default()))
                    })
                    .transpose()
            });
            let (Err(error), Some(handle)) = (joined, weak.upgrade()) else {
                return Ok(PostAction::Continue);
            };
            // Out of descriptors, the socket stays readable: rest, rather than spin or exit.
            tracing::warn!("cannot accept a client: {error}");
            let (socket, weak) = (again.clone(), weak.clone());
            let _ = handle.insert_source(
                Timer::from_duration(PAUSE_WITHOUT_DESCRIPTORS),
                move |_, (), _| {
                    weak.upgrade()
                        .inspect(|handle| accept_clients(socket.clone(), handle));
                    TimeoutAction::Drop
                },
            );
            Ok(PostAction::Remove)
        },
    );
    if let Err(failure) = accepted {
        tracing::error!("cannot listen for clients: {}", failure.error);
    }
}
