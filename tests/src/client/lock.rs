//! A screen locker in one colour.

use super::Client;
use wayland_client::protocol::{wl_output::WlOutput, wl_surface::WlSurface};
use wayland_protocols::ext::session_lock::v1::client::{
    ext_session_lock_manager_v1::ExtSessionLockManagerV1,
    ext_session_lock_surface_v1::{self, ExtSessionLockSurfaceV1},
    ext_session_lock_v1::ExtSessionLockV1,
};

pub struct LockScreen {
    pub surface: WlSurface,
    pub role: ExtSessionLockSurfaceV1,
}

impl Client {
    pub fn ask_for_lock(&self) -> ExtSessionLockV1 {
        self.bind::<ExtSessionLockManagerV1>().lock(&self.queue, ())
    }

    /// Locks the session, and waits until the compositor says that it is locked.
    #[track_caller]
    pub fn lock(&mut self) -> ExtSessionLockV1 {
        let lock = self.ask_for_lock();
        assert_eq!(self.next(&lock), "Locked");
        lock
    }

    /// A lock surface for the `output`-th output, with no buffer yet.
    pub fn lock_screen(&self, lock: &ExtSessionLockV1, output: usize) -> LockScreen {
        let surface = self.surface();
        let output: WlOutput = self.bind_nth(output, u32::MAX);
        let role = lock.get_lock_surface(&surface, &output, &self.queue, ());
        LockScreen { surface, role }
    }
}

impl LockScreen {
    /// Waits for a configure, takes on its size, and returns that.
    pub fn obey(&self, client: &mut Client, colour: u32) -> (i32, i32) {
        let (serial, size) = client.wait(&self.role, |event| match event {
            ext_session_lock_surface_v1::Event::Configure {
                serial,
                width,
                height,
            } => Some((serial, (width as i32, height as i32))),
            _ => None,
        });
        self.role.ack_configure(serial);
        let (buffer, _) = client.buffer(size, colour);
        client.show(&self.surface, &buffer);
        size
    }
}
