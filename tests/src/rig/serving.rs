//! Wayland clients on a rig, for what a protocol does while the card is being handled.

use super::Rig;
use smithay::reexports::wayland_server::{Client, DisplayHandle};
use std::{
    os::unix::net::UnixListener,
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

/// In real time, since the job runs in real time.
const LIMIT: Duration = Duration::from_secs(300);

impl Rig {
    /// Runs `job` on a thread, with the path of a socket, and serves its clients until it ends.
    /// `welcome` sees each new one, and `meanwhile` has a turn about every millisecond of the rig's time.
    pub fn serve<T: Send>(
        &mut self,
        mut welcome: impl FnMut(&DisplayHandle, &Client),
        mut meanwhile: impl FnMut(&mut Rig),
        job: impl FnOnce(&Path) -> T + Send,
    ) -> T {
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("rig");
        let listener = UnixListener::bind(&socket).unwrap();
        let mut display = self.display.handle();
        listener.set_nonblocking(true).unwrap();
        let deadline = Instant::now() + LIMIT;
        thread::scope(|scope| {
            let job = scope.spawn(|| job(&socket));
            while !job.is_finished() {
                // The scope still joins the job, whose own waits time out once nobody serves it.
                assert!(Instant::now() < deadline, "timed out serving clients");
                if let Ok((stream, _)) = listener.accept() {
                    let client = display.insert_client(stream, Arc::new(())).unwrap();
                    welcome(&display, &client);
                }
                self.display
                    .dispatch_clients(self.compositor.as_mut().unwrap())
                    .unwrap();
                meanwhile(self);
                self.run(Duration::from_millis(1));
                display.flush_clients().unwrap();
                thread::sleep(Duration::from_micros(100));
            }
            job.join().unwrap()
        })
    }
}
