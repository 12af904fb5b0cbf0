//! ext-session-lock.

use super::{Verdict, Violation};
use smithay::{
    reexports::{
        wayland_protocols::ext::session_lock::v1::server::ext_session_lock_v1::{
            Error, ExtSessionLockV1, Request,
        },
        wayland_server::Resource,
    },
    wayland::session_lock::SessionLockState,
};

/// When a lock that was never granted asks to unlock, Smithay raises the error and unlocks too. So
/// any client could end another's lock.
pub(super) fn check_lock(lock: &ExtSessionLockV1, request: Request) -> Verdict<ExtSessionLockV1> {
    if matches!(request, Request::UnlockAndDestroy) && is_ungranted(lock) {
        return Err(Violation::new(
            Error::InvalidUnlock,
            "this lock was never granted",
        ));
    }
    Ok(request)
}

/// Smithay shows the flag that `SessionLocker::lock` sets only through `Debug`.
fn is_ungranted(lock: &ExtSessionLockV1) -> bool {
    lock.data::<SessionLockState>()
        .is_some_and(|state| format!("{state:?}").contains("lock_status: false"))
}
