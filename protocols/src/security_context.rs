//! wp-security-context, through which a sandbox marks the clients inside it.
//!
//! Smithay's server is not used: a descriptor that is no listening socket makes it fail the event loop.

use crate::{Own, Visibility};
use objects::*;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use smithay::reexports::{
    calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic},
    wayland_protocols::wp::security_context::v1::server::{
        wp_security_context_manager_v1 as manager,
        wp_security_context_v1::{Error, Request},
    },
    wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, Resource,
        backend::{ClientData, ClientId},
    },
};
use std::{
    collections::HashMap,
    fmt,
    io::ErrorKind,
    os::{fd::OwnedFd, unix::net::UnixListener},
    rc::Rc,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// Each listener holds two descriptors, and outlives the client that made it.
const MAX_LISTENERS: usize = 256;

/// What a sandbox says about the clients inside it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sandbox {
    /// The sandbox's engine, such as `org.flatpak`.
    pub engine: Option<String>,
    /// The application.
    pub app_id: Option<String>,
    /// Its running instance.
    pub instance_id: Option<String>,
}

/// The clients that are known to be sandboxed. Clones are handles to the same list.
#[derive(Clone, Debug, Default)]
pub struct Sandboxes(Arc<Mutex<HashMap<ClientId, Sandbox>>>);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_readable(listener: &UnixListener) -> bool {
    poll(
        &mut [PollFd::new(listener, PollFlags::IN)],
        Some(&Timespec::default()),
    ) == Ok(1)
}

impl Sandboxes {
    /// The sandbox that a client is in.
    pub fn of(&self, client: &Client) -> Option<Sandbox> {
        lock(&self.0).get(&client.id()).cloned()
    }

    /// Marks a client, before its first request is dispatched.
    pub fn add(&self, display: &DisplayHandle, client: &Client, sandbox: Sandbox) {
        let mut clients = lock(&self.0);
        clients.retain(|id, _| display.backend_handle().get_client_data(id.clone()).is_ok());
        clients.insert(client.id(), sandbox);
    }
}

/// What a compositor implements to serve the protocol.
pub trait SecurityContextHandler:
    GlobalDispatch<WpSecurityContextManagerV1, Visibility>
    + Dispatch<WpSecurityContextManagerV1, Own>
    + Dispatch<WpSecurityContextV1, ContextData>
    + 'static
{
    /// The protocol's state, if it is served.
    fn security_context_state(&mut self) -> Option<&mut SecurityContextState>;
}

/// A socket to accept clients on, until the other descriptor hangs up.
#[derive(Debug)]
struct Context {
    listener: UnixListener,
    hangup: OwnedFd,
    sandbox: Sandbox,
}

/// The data of a `wp_security_context_v1`, until it is committed.
#[derive(Debug)]
#[doc(hidden)]
pub struct ContextData(Mutex<Option<Context>>);

/// Accepts the clients of sandboxes.
pub struct SecurityContextState {
    listen: Box<dyn Fn(Context) -> Option<()>>,
}

impl fmt::Debug for SecurityContextState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecurityContextState")
    }
}

impl SecurityContextState {
    /// Creates the global, for the clients that are in no sandbox. Each client that comes through a
    /// context gets `client_data`, and is added to `sandboxes`.
    pub fn new<D: SecurityContextHandler>(
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
        sandboxes: Sandboxes,
        client_data: impl Fn(&Sandbox) -> Arc<dyn ClientData> + 'static,
    ) -> Self {
        let known = sandboxes.clone();
        let visibility = Visibility::new(move |client| known.of(client).is_none());
        display.create_global::<D, WpSecurityContextManagerV1, _>(1, visibility);

        let (display, event_loop, client_data) = (
            display.clone(),
            event_loop.downgrade(),
            Rc::new(client_data),
        );
        let listen = move |Context {
                               listener,
                               hangup,
                               sandbox,
                           }| {
            let handle = event_loop
                .upgrade()
                .filter(|_| Rc::strong_count(&client_data) <= MAX_LISTENERS)?;
            listener.set_nonblocking(true).ok()?;
            let (mut display, sandboxes, client_data) =
                (display.clone(), sandboxes.clone(), client_data.clone());
            let accepting = handle.insert_source(
                Generic::new(listener, Interest::READ, Mode::Edge),
                move |_, listener, _| {
                    // The sandbox shares the socket, and may have made it blocking again.
                    while is_readable(listener) {
                        match listener.accept().and_then(|(stream, _)| {
                            display.insert_client(stream, client_data(&sandbox))
                        }) {
                            Ok(client) => sandboxes.add(&display, &client, sandbox.clone()),
                            Err(error) if error.kind() == ErrorKind::Interrupted => {}
                            // With an edge, a lasting error costs one wakeup for each new connection.
                            Err(_) => break,
                        }
                    }
                    Ok(PostAction::Continue)
                },
            );
            let (accepting, event_loop) = (accepting.ok()?, event_loop.clone());
            let closing = handle.insert_source(
                Generic::new(hangup, Interest::EMPTY, Mode::Level),
                move |_, _, _| {
                    event_loop
                        .upgrade()
                        .inspect(|handle| handle.remove(accepting));
                    Ok(PostAction::Remove)
                },
            );
            closing
                .inspect_err(|_| handle.remove(accepting))
                .ok()
                .map(drop)
        };
        SecurityContextState {
            listen: Box::new(listen),
        }
    }
}

global!(
    SecurityContextState,
    SecurityContextHandler,
    WpSecurityContextManagerV1
);

impl<D: SecurityContextHandler> Dispatch<WpSecurityContextManagerV1, Own, D>
    for SecurityContextState
{
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpSecurityContextManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        use rustix::net::{AddressFamily, sockopt};
        let manager::Request::CreateListener {
            id,
            listen_fd,
            close_fd,
        } = request
        else {
            return;
        };
        let listens = sockopt::socket_acceptconn(&listen_fd) == Ok(true)
            && sockopt::socket_domain(&listen_fd) == Ok(AddressFamily::UNIX);
        let context = Context {
            listener: listen_fd.into(),
            hangup: close_fd,
            sandbox: Sandbox::default(),
        };
        init.init(id, ContextData(Mutex::new(Some(context))));
        if !listens {
            resource.post_error(
                manager::Error::InvalidListenFd,
                "listen_fd is no listening Unix socket",
            );
        }
    }
}

impl<D: SecurityContextHandler> Dispatch<WpSecurityContextV1, ContextData, D>
    for SecurityContextState
{
    fn request(
        state: &mut D,
        _: &Client,
        resource: &WpSecurityContextV1,
        request: Request,
        data: &ContextData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let mut context = lock(&data.0);
        let (field, value) = match (request, &mut *context) {
            (Request::Destroy, _) => return,
            (_, None) => {
                return resource.post_error(Error::AlreadyUsed, "this context is committed");
            }
            (Request::SetSandboxEngine { name }, Some(context)) => {
                (&mut context.sandbox.engine, name)
            }
            (Request::SetAppId { app_id }, Some(context)) => (&mut context.sandbox.app_id, app_id),
            (Request::SetInstanceId { instance_id }, Some(context)) => {
                (&mut context.sandbox.instance_id, instance_id)
            }
            (_, context) => {
                let listening = context
                    .take()
                    .zip(state.security_context_state())
                    .and_then(|(context, state)| (state.listen)(context));
                if listening.is_none() {
                    resource.post_error(
                        Error::InvalidMetadata,
                        "close_fd cannot be polled, or there are too many contexts",
                    );
                }
                return;
            }
        };
        if field.replace(value).is_some() {
            resource.post_error(Error::AlreadySet, "this is already set");
        }
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::ContextData;
    pub use smithay::reexports::wayland_protocols::wp::security_context::v1::server::{
        wp_security_context_manager_v1::WpSecurityContextManagerV1,
        wp_security_context_v1::WpSecurityContextV1,
    };
}

/// Hands wp-security-context's requests to [`SecurityContextState`].
#[macro_export]
macro_rules! delegate_security_context {
    ($state:ty) => {
        $crate::__delegate!($state, security_context, SecurityContextState,
            [WpSecurityContextManagerV1: $crate::Visibility],
            [WpSecurityContextManagerV1: $crate::Own, WpSecurityContextV1: ContextData]);
    };
}
