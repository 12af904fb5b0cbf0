//! ext-session-lock.

use super::{Refusal, Verdict, role_objects};
use smithay::{
    reexports::{
        wayland_protocols::ext::session_lock::v1::server::{
            ext_session_lock_surface_v1::ExtSessionLockSurfaceV1,
            ext_session_lock_v1::{Error, ExtSessionLockV1, Request},
        },
        wayland_server::{
            DataInit, Resource, Weak,
            protocol::wl_surface::{self, WlSurface},
        },
    },
    wayland::{
        compositor::with_states,
        session_lock::{LockSurface, SessionLockState},
    },
};
use std::sync::{Mutex, PoisonError};

/// In a lock surface's data map: the lock that it was made for.
#[derive(Default)]
struct Owner(Mutex<Option<Weak<ExtSessionLockV1>>>);

/// The lock that a lock surface was made for, or `None` once either has been destroyed.
///
/// Smithay passes on the surfaces of a refused lock too, so show a surface only while this is the
/// lock that was granted. It needs the [guards](crate::delegate_guarded) for `session_lock`.
pub fn lock_of(surface: &LockSurface) -> Option<ExtSessionLockV1> {
    if !surface.alive() || has_lost_role_object(surface.wl_surface()) {
        return None;
    }
    with_states(surface.wl_surface(), |states| {
        let owner = states.data_map.get::<Owner>()?.0.lock().ok()?;
        owner.as_ref()?.upgrade().ok()
    })
}

pub(super) fn check_lock<D: 'static>(
    lock: &ExtSessionLockV1,
    request: Request,
    init: &mut DataInit<'_, D>,
) -> Verdict<ExtSessionLockV1> {
    match request {
        // Smithay raises this error and unlocks too, so any client could end another's lock.
        Request::UnlockAndDestroy if is_ungranted(lock) => Err(Refusal::error(
            Error::InvalidUnlock,
            "this lock was never granted",
        )),
        Request::GetLockSurface {
            id,
            surface,
            output,
        } => {
            with_states(&surface, |states| {
                let owner = states.data_map.get_or_insert_threadsafe(Owner::default);
                *owner.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(lock.downgrade());
            });
            Ok(Request::GetLockSurface {
                id: role_objects::record(&surface, id, init),
                surface,
                output,
            })
        }
        other => Ok(other),
    }
}

/// Smithay shows the flag that `SessionLocker::lock` sets only through `Debug`.
fn is_ungranted(lock: &ExtSessionLockV1) -> bool {
    lock.data::<SessionLockState>()
        .is_some_and(|state| format!("{state:?}").contains("lock_status: false"))
}

/// Smithay goes on checking commits after the role object has gone. It would disconnect a locker
/// that clears the surface of an unplugged monitor.
pub(super) fn watch_surface(
    surface: &WlSurface,
    request: wl_surface::Request,
) -> Verdict<WlSurface> {
    if matches!(request, wl_surface::Request::Commit) && has_lost_role_object(surface) {
        return Err(Refusal::Ignored);
    }
    Ok(request)
}

fn has_lost_role_object(surface: &WlSurface) -> bool {
    role_objects::are_all_destroyed::<ExtSessionLockSurfaceV1>(surface)
}
