//! ext-session-lock. While the session is locked, only the locker is shown and gets input.

use crate::state::Demo;
use headway_backend::lock_of;
use smithay::{
    backend::renderer::Color32F,
    input::pointer::CursorImageStatus,
    output::Output,
    reexports::{
        wayland_protocols::ext::session_lock::v1::server::ext_session_lock_v1::ExtSessionLockV1,
        wayland_server::{
            Resource,
            protocol::{wl_output::WlOutput, wl_surface::WlSurface},
        },
    },
    utils::SERIAL_COUNTER,
    wayland::session_lock::{
        LockSurface, SessionLockHandler, SessionLockManagerState, SessionLocker,
    },
};

/// Tells the user that the locker has gone, and that no password will help until another runs.
const ABANDONED: Color32F = Color32F::new(0.5, 0.0, 0.0, 1.0);

/// A locked session. It outlives a locker that goes without unlocking.
pub struct Lock {
    /// `None` once the locker has gone.
    holder: Option<ExtSessionLockV1>,
    /// At most one for each output.
    surfaces: Vec<(Output, LockSurface)>,
}

impl Lock {
    pub fn surface_on(&self, output: &Output) -> Option<&WlSurface> {
        let (_, surface) = self.surfaces.iter().find(|(other, _)| other == output)?;
        Some(surface.wl_surface())
    }

    /// The colour behind the lock surfaces, and of an output that has none.
    pub fn background(&self) -> Color32F {
        match self.holder {
            Some(_) => Color32F::BLACK,
            None => ABANDONED,
        }
    }

    /// The first of `wanted` that is a lock surface, or else any lock surface.
    pub(super) fn choose_focus(&self, wanted: [Option<WlSurface>; 2]) -> Option<WlSurface> {
        let mut surfaces = self
            .surfaces
            .iter()
            .map(|(_, surface)| surface.wl_surface());
        for wanted in wanted.into_iter().flatten() {
            if surfaces.clone().any(|surface| *surface == wanted) {
                return Some(wanted);
            }
        }
        surfaces.next().cloned()
    }

    fn is_held(&self) -> bool {
        self.holder.as_ref().is_some_and(Resource::is_alive)
    }

    fn owns(&self, surface: &LockSurface) -> bool {
        self.holder.is_some() && lock_of(surface) == self.holder
    }
}

impl SessionLockHandler for Demo {
    fn lock_state(&mut self) -> &mut SessionLockManagerState {
        &mut self.globals.session_lock
    }

    fn lock(&mut self, locker: SessionLocker) {
        // Dropping the locker refuses it.
        if self.lock.as_ref().is_some_and(Lock::is_held) {
            return;
        }
        self.lock = Some(Lock {
            holder: Some(locker.ext_session_lock().clone()),
            surfaces: Vec::new(),
        });
        self.take_input_from_desktop();
        // The locker may suspend the machine as soon as it is told, so the desktop must be gone.
        self.backend.when_shown(move |_| locker.lock());
    }

    fn unlock(&mut self) {
        self.lock = None;
        self.refocus();
    }

    fn new_surface(&mut self, surface: LockSurface, output: WlOutput) {
        if let Some(lock) = &mut self.lock
            && lock.owns(&surface)
            && let Some(output) = Output::from_resource(&output)
        {
            output.enter(surface.wl_surface());
            lock.surfaces.retain(|(other, _)| *other != output);
            lock.surfaces.push((output, surface));
            self.arrange_lock_surfaces();
            self.refocus();
        }
    }
}

impl Demo {
    /// Ends every grab, since a grab would keep sending input to its client.
    fn take_input_from_desktop(&mut self) {
        self.close_menus_unless(|_| false);
        self.end_drag();
        self.cancel_touches();
        // A drag and drop leaves its target first, so that the end of its grab drops nothing.
        self.refresh_pointer();
        let pointer = self.input.pointer.clone();
        pointer.unset_grab(self, SERIAL_COUNTER.next_serial(), self.input.time);
        self.refocus();
        self.cursor.status = CursorImageStatus::default_named();
    }

    /// Gives each lock surface the size of its output.
    pub(super) fn arrange_lock_surfaces(&self) {
        let Some(lock) = &self.lock else {
            return;
        };
        for (output, surface) in &lock.surfaces {
            if let Some(area) = self.space.output_geometry(output) {
                let size = (area.size.w.unsigned_abs(), area.size.h.unsigned_abs());
                surface.with_pending_state(|state| state.size = Some(size.into()));
                surface.send_configure();
            }
        }
    }

    /// Forgets a locker, a lock surface or an output that has gone. Smithay reports neither of the
    /// first two.
    pub fn prune_lock(&mut self) {
        let Some(lock) = &mut self.lock else {
            return;
        };
        let is_abandoned = lock.holder.take_if(|holder| !holder.is_alive()).is_some();
        if is_abandoned {
            tracing::warn!(
                "the locker has gone; the session stays locked until another unlocks it"
            );
        }
        let count = lock.surfaces.len();
        lock.surfaces.retain(|(output, surface)| {
            lock_of(surface).is_some() && self.space.output_geometry(output).is_some()
        });
        if is_abandoned || lock.surfaces.len() != count {
            self.refocus();
        }
    }
}

headway_backend::delegate_guarded!(Demo: session_lock);
