//! Checks on clients' requests, made before Smithay sees them.
//!
//! On some requests Smithay would panic, loop for ever, overflow the stack, unlock the session or
//! disconnect an innocent client. On others it raises no protocol error where one is due. The macros
//! in `delegate` pass each request through [`admit`]. No guard needs a `Backend`, so they also
//! protect a compositor while it runs nested.

mod delegate;
mod layer_shell;
mod role_objects;
mod session_lock;
mod shm;
mod subsurfaces;
mod xdg_shell;

pub use session_lock::lock_of;

use smithay::reexports::wayland_server::{DataInit, Resource};
use std::any::Any;

/// How deeply subsurfaces and popups may nest. Smithay walks their trees by recursion.
const MAX_DEPTH: usize = 64;

/// Why Smithay is not to see a request.
enum Refusal {
    /// A protocol error, for the object that the request was sent to.
    Error { code: u32, message: &'static str },
    /// The request is legal and has no effect. It must not be one that creates an object.
    Ignored,
}

impl Refusal {
    fn error(code: impl Into<u32>, message: &'static str) -> Refusal {
        Refusal::Error {
            code: code.into(),
            message,
        }
    }
}

/// The request that Smithay is to handle, or why it must not.
type Verdict<I> = Result<<I as Resource>::Request, Refusal>;

/// Returns the request if Smithay may see it. Requests of an interface with no guard all pass.
pub fn admit<I: Resource + 'static, D: 'static>(
    resource: &I,
    request: I::Request,
    init: &mut DataInit<'_, D>,
) -> Option<I::Request> {
    let mut pending = Pending {
        resource,
        request: Some(request),
    };
    pending.guard(shm::check_pool);
    pending.guard(subsurfaces::check_subcompositor);
    pending.guard(subsurfaces::check_subsurface);
    pending.guard(|base, request| xdg_shell::check_wm_base(base, request, init));
    pending.guard(xdg_shell::check_xdg_surface);
    pending.guard(|shell, request| layer_shell::watch_shell(shell, request, init));
    pending.guard(layer_shell::watch_surface);
    pending.guard(|lock, request| session_lock::check_lock(lock, request, init));
    pending.guard(session_lock::watch_surface);
    pending.request
}

/// A request on its way past the guards.
struct Pending<'a, I: Resource> {
    resource: &'a I,
    /// `None` once it is refused.
    request: Option<I::Request>,
}

impl<I: Resource + 'static> Pending<'_, I> {
    /// Applies `guard` if it is for this request's interface.
    fn guard<G: Resource + 'static>(&mut self, guard: impl FnOnce(&G, G::Request) -> Verdict<G>) {
        let resource: &dyn Any = self.resource;
        let slot: &mut dyn Any = &mut self.request;
        if let Some(resource) = resource.downcast_ref::<G>()
            && let Some(slot) = slot.downcast_mut::<Option<G::Request>>()
            && let Some(request) = slot.take()
        {
            match guard(resource, request) {
                Ok(request) => *slot = Some(request),
                Err(Refusal::Error { code, message }) => resource.post_error(code, message),
                Err(Refusal::Ignored) => {}
            }
        }
    }
}
