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
    io::{self, ErrorKind},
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

/// A socket to accept clients on, until `close_fd` hangs up.
#[derive(Debug)]
struct Context {
    listener: UnixListener,
    close_fd: OwnedFd,
    sandbox: Sandbox,
}

/// The data of a `wp_security_context_v1`, until it is committed.
#[derive(Debug)]
#[doc(hidden)]
pub struct ContextData(Mutex<Option<Context>>);

/// Accepts the clients of sandboxes.
pub struct SecurityContextState {
    /// Adds a committed context to the event loop, and returns whether that worked.
    listen: Box<dyn Fn(Context) -> bool>,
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

        let acceptor = Rc::new(Acceptor {
            display: display.clone(),
            sandboxes,
            client_data: Box::new(client_data),
        });
        let event_loop = event_loop.downgrade();
        let listen = move |context| match event_loop.upgrade() {
            Some(event_loop) => listen(&event_loop, &acceptor, context),
            None => false,
        };
        SecurityContextState {
            listen: Box::new(listen),
        }
    }
}

type MakeClientData = dyn Fn(&Sandbox) -> Arc<dyn ClientData>;

/// Turns connections into sandboxed clients. Each listener holds one reference to it.
struct Acceptor {
    display: DisplayHandle,
    sandboxes: Sandboxes,
    client_data: Box<MakeClientData>,
}

impl Acceptor {
    fn accept_all(&self, listener: &UnixListener, sandbox: &Sandbox) {
        // The sandbox shares the socket and may have made it blocking again, so poll first.
        while is_readable(listener) {
            match self.accept(listener, sandbox) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // The source is edge-triggered, so a lasting error costs only one wakeup for each
                // new connection.
                Err(_) => break,
            }
        }
    }

    fn accept(&self, listener: &UnixListener, sandbox: &Sandbox) -> io::Result<()> {
        let (stream, _) = listener.accept()?;
        let mut display = self.display.clone();
        let client = display.insert_client(stream, (self.client_data)(sandbox))?;
        self.sandboxes.add(&display, &client, sandbox.clone());
        Ok(())
    }
}

/// Accepts clients on a context's socket until its `close_fd` hangs up. Returns false if it cannot.
fn listen<D: 'static>(
    event_loop: &LoopHandle<'static, D>,
    acceptor: &Rc<Acceptor>,
    context: Context,
) -> bool {
    let Context {
        listener,
        close_fd,
        sandbox,
    } = context;
    if Rc::strong_count(acceptor) > MAX_LISTENERS || listener.set_nonblocking(true).is_err() {
        return false;
    }

    let acceptor = acceptor.clone();
    let source = Generic::new(listener, Interest::READ, Mode::Edge);
    let inserted = event_loop.insert_source(source, move |_, listener, _| {
        acceptor.accept_all(listener, &sandbox);
        Ok(PostAction::Continue)
    });
    let Ok(listener_token) = inserted else {
        return false;
    };

    let weak_loop = event_loop.downgrade();
    let source = Generic::new(close_fd, Interest::EMPTY, Mode::Level);
    let inserted = event_loop.insert_source(source, move |_, _, _| {
        if let Some(event_loop) = weak_loop.upgrade() {
            event_loop.remove(listener_token);
        }
        Ok(PostAction::Remove)
    });
    if inserted.is_err() {
        event_loop.remove(listener_token);
        return false;
    }
    true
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
            close_fd,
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
        if matches!(request, Request::Destroy) {
            return;
        }
        let mut pending = lock(&data.0);
        let Some(context) = pending.as_mut() else {
            resource.post_error(Error::AlreadyUsed, "this context is committed");
            return;
        };
        let sandbox = &mut context.sandbox;
        match request {
            Request::SetSandboxEngine { name } => set_once(resource, &mut sandbox.engine, name),
            Request::SetAppId { app_id } => set_once(resource, &mut sandbox.app_id, app_id),
            Request::SetInstanceId { instance_id } => {
                set_once(resource, &mut sandbox.instance_id, instance_id);
            }
            Request::Commit => {
                if let Some(context) = pending.take() {
                    commit(state, resource, context);
                }
            }
            _ => {}
        }
    }
}

fn commit<D: SecurityContextHandler>(
    state: &mut D,
    resource: &WpSecurityContextV1,
    context: Context,
) {
    let is_listening = match state.security_context_state() {
        Some(state) => (state.listen)(context),
        None => false,
    };
    if !is_listening {
        resource.post_error(
            Error::InvalidMetadata,
            "close_fd cannot be polled, or there are too many contexts",
        );
    }
}

fn set_once(resource: &WpSecurityContextV1, field: &mut Option<String>, value: String) {
    if field.replace(value).is_some() {
        resource.post_error(Error::AlreadySet, "this is already set");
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
