//! ext-idle-notify and idle-inhibit. Every timeout is zero, so no test waits for the clock.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo};
use wayland_client::protocol::{wl_seat::WlSeat, wl_surface::WlSurface};
use wayland_protocols::{
    ext::idle_notify::v1::client::{
        ext_idle_notification_v1::ExtIdleNotificationV1, ext_idle_notifier_v1::ExtIdleNotifierV1,
    },
    wp::idle_inhibit::zv1::client::{
        zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1,
        zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1,
    },
};

/// A client such as swayidle.
struct Watcher {
    client: Client,
    notification: ExtIdleNotificationV1,
}

impl Watcher {
    /// Returns once the session is idle.
    fn new(demo: &Demo) -> Watcher {
        let client = demo.connect();
        let seat: WlSeat = client.bind();
        let notifier: ExtIdleNotifierV1 = client.bind();
        let notification = notifier.get_idle_notification(0, &seat, &client.queue, ());
        let mut watcher = Watcher {
            client,
            notification,
        };
        watcher.expect("Idled");
        watcher
    }

    #[track_caller]
    fn expect(&mut self, event: &str) {
        assert_eq!(self.client.next(&self.notification), event);
    }

    /// A capture takes the demo through a frame, and so past any timer that is due.
    #[track_caller]
    fn expect_nothing(&mut self, demo: &Demo) {
        demo.grim("");
        assert!(self.client.is_served());
        assert!(self.client.take(&self.notification).is_empty());
    }
}

fn inhibit(client: &mut Client, surface: &WlSurface) -> ZwpIdleInhibitorV1 {
    let manager: ZwpIdleInhibitManagerV1 = client.bind();
    let inhibitor = manager.create_inhibitor(surface, &client.queue, ());
    assert!(client.is_served());
    inhibitor
}

#[test]
fn idleness_returns_with_the_last_inhibitor_or_its_client() {
    let demo = Demo::on(TWO_MONITORS);
    let mut watcher = Watcher::new(&demo);
    let mut player = demo.connect();
    let window = player.window((50, 50), 0xff0000);
    let inhibitors = [(); 2].map(|()| inhibit(&mut player, &window.surface));
    watcher.expect("Resumed");
    inhibitors[0].destroy();
    assert!(player.is_served());
    watcher.expect_nothing(&demo);
    inhibitors[1].destroy();
    assert!(player.is_served());
    watcher.expect("Idled");

    inhibit(&mut player, &window.surface);
    watcher.expect("Resumed");
    drop(player);
    watcher.expect("Idled");
}

#[test]
fn an_inhibitor_counts_only_while_its_surface_is_seen() {
    let demo = Demo::on(TWO_MONITORS);
    let mut watcher = Watcher::new(&demo);
    let mut player = demo.connect();
    let window = player.empty_window();
    inhibit(&mut player, &window.surface);
    watcher.expect_nothing(&demo);
    window.paint(&mut player, (50, 50), 0xff0000);
    watcher.expect("Resumed");

    let mut other = demo.connect();
    other
        .fullscreen_window()
        .paint(&mut other, (800, 600), 0x00ff00);
    watcher.expect("Idled");
    drop(other);
    watcher.expect("Resumed");

    let mut locker = demo.connect();
    let lock = locker.lock();
    watcher.expect("Idled");
    lock.unlock_and_destroy();
    assert!(locker.is_served());
    watcher.expect("Resumed");

    window.surface.attach(None, 0, 0);
    window.surface.commit();
    assert!(player.is_served());
    watcher.expect("Idled");
}
