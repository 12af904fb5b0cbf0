//! ext-session-lock: nothing of the desktop is seen or gets input until the locker unlocks.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo, wait_until};
use wayland_client::protocol::{
    wl_keyboard::{self, WlKeyboard},
    wl_pointer::{self, WlPointer},
    wl_seat::WlSeat,
    wl_surface::WlSurface,
};
use wayland_protocols::ext::session_lock::v1::client::ext_session_lock_v1;
use wayland_protocols_wlr::layer_shell::v1::client::{
    zwlr_layer_shell_v1::{Layer, ZwlrLayerShellV1},
    zwlr_layer_surface_v1::{self, KeyboardInteractivity},
};

const SECRET: u32 = 0x00ff00;
const LOCKER: u32 = 0x0000ff;
const BLACK: u32 = 0;

/// The colour of an output, if it has only one.
fn plain_colour(demo: &Demo, output: &str) -> Option<u32> {
    let picture = demo.grim(&format!("-o {output}"));
    let colour = picture.at(0, 0);
    (picture.count(colour) == picture.pixels.len()).then_some(colour)
}

/// A demo with a window in [`SECRET`] all over `eDP-1`, and so under the pointer.
fn desktop() -> (Demo, Client, Focus) {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let focus = Focus::of(&client);
    client
        .fullscreen_window()
        .paint(&mut client, (800, 600), SECRET);
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(SECRET));
    (demo, client, focus)
}

/// Follows which of a client's surfaces have the keyboard and the pointer.
struct Focus {
    keyboard: WlKeyboard,
    pointer: WlPointer,
    holders: [Option<WlSurface>; 2],
}

impl Focus {
    fn of(client: &Client) -> Focus {
        let seat: WlSeat = client.bind();
        Focus {
            keyboard: seat.get_keyboard(&client.queue, ()),
            pointer: seat.get_pointer(&client.queue, ()),
            holders: [None, None],
        }
    }

    fn holders(&mut self, client: &mut Client) -> [Option<WlSurface>; 2] {
        assert!(client.is_served());
        for event in client.take(&self.keyboard) {
            match event {
                wl_keyboard::Event::Enter { surface, .. } => self.holders[0] = Some(surface),
                wl_keyboard::Event::Leave { .. } => self.holders[0] = None,
                _ => {}
            }
        }
        for event in client.take(&self.pointer) {
            match event {
                wl_pointer::Event::Enter { surface, .. } => self.holders[1] = Some(surface),
                wl_pointer::Event::Leave { .. } => self.holders[1] = None,
                _ => {}
            }
        }
        self.holders.clone()
    }
}

/// Maps a layer surface that is above everything and claims the keyboard.
fn open_launcher(client: &mut Client) {
    let surface = client.surface();
    let shell: ZwlrLayerShellV1 = client.bind();
    let layer =
        shell.get_layer_surface(&surface, None, Layer::Overlay, "".into(), &client.queue, ());
    layer.set_size(800, 600);
    layer.set_keyboard_interactivity(KeyboardInteractivity::Exclusive);
    surface.commit();
    layer.ack_configure(client.wait(&layer, |event| match event {
        zwlr_layer_surface_v1::Event::Configure { serial, .. } => Some(serial),
        _ => None,
    }));
    let (buffer, _) = client.buffer((800, 600), SECRET);
    client.show(&surface, &buffer);
}

#[test]
fn only_the_locker_is_seen_and_gets_input() {
    let (demo, mut client, mut focus) = desktop();
    assert!(focus.holders(&mut client).iter().all(Option::is_some));

    let mut locker = demo.connect();
    let mut lockers_focus = Focus::of(&locker);
    let lock = locker.lock();
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(BLACK));
    assert_eq!(focus.holders(&mut client), [None, None]);

    let screen = locker.lock_screen(&lock, 0);
    assert_eq!(screen.obey(&mut locker, LOCKER), (800, 600));
    let window = client.window((50, 50), SECRET);
    let seat: WlSeat = client.bind();
    client.popup_with(Some(&window.xdg), (0, 0), (20, 20), SECRET, |menu| {
        menu.grab(&seat, 0)
    });
    open_launcher(&mut client);
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(LOCKER));
    assert_eq!(plain_colour(&demo, "DP-1"), Some(BLACK));
    assert_eq!(focus.holders(&mut client), [None, None]);
    let on_screen = [Some(screen.surface.clone()), Some(screen.surface.clone())];
    assert_eq!(lockers_focus.holders(&mut locker), on_screen);

    lock.unlock_and_destroy();
    assert_eq!(lockers_focus.holders(&mut locker), [None, None]);
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(SECRET));
    assert!(focus.holders(&mut client).iter().all(Option::is_some));
}

#[test]
fn an_open_menu_loses_its_grab() {
    let (demo, mut client, mut focus) = desktop();
    let window = client.window((50, 50), SECRET);
    let seat: WlSeat = client.bind();
    let menu = client.popup_with(Some(&window.xdg), (0, 0), (20, 20), SECRET, |menu| {
        menu.grab(&seat, 0)
    });
    assert_eq!(focus.holders(&mut client)[0], Some(menu.surface));
    let mut locker = demo.connect();
    locker.lock();
    assert_eq!(focus.holders(&mut client), [None, None]);
}

#[test]
fn the_lock_outlives_its_locker_until_another_unlocks() {
    let (demo, mut client, mut focus) = desktop();
    let mut locker = demo.connect();
    let lock = locker.lock();
    locker.lock_screen(&lock, 0).obey(&mut locker, LOCKER);
    drop(locker);
    wait_until("the demo has missed the locker", || {
        demo.log().contains("the locker has gone")
    });
    for output in ["eDP-1", "DP-1"] {
        assert!(matches!(
            plain_colour(&demo, output),
            Some(0x7f0000 | 0x800000)
        ));
    }
    assert_eq!(focus.holders(&mut client), [None, None]);

    let mut next = demo.connect();
    let lock = next.lock();
    next.lock_screen(&lock, 0).obey(&mut next, LOCKER);
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(LOCKER));
    lock.unlock_and_destroy();
    assert!(next.is_served());
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(SECRET));
}

#[test]
fn a_refused_locker_can_neither_draw_nor_unlock() {
    let (demo, _client, _) = desktop();
    let mut locker = demo.connect();
    let lock = locker.lock();
    locker.lock_screen(&lock, 0).obey(&mut locker, LOCKER);

    let mut second = demo.connect();
    let mut focus = Focus::of(&second);
    let refused = second.ask_for_lock();
    assert_eq!(second.next(&refused), "Finished");
    let screen = second.lock_screen(&refused, 0);
    assert_eq!(focus.holders(&mut second), [None, None]);
    assert!(second.take(&screen.role).is_empty());

    refused.unlock_and_destroy();
    let (_, code) = second.error().unwrap();
    assert_eq!(code, ext_session_lock_v1::Error::InvalidUnlock as u32);
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(LOCKER));
}

#[test]
fn the_lock_follows_the_outputs() {
    let (demo, _client, _) = desktop();
    let mut locker = demo.connect();
    let lock = locker.lock();
    let screens = [0, 1].map(|output| locker.lock_screen(&lock, output));
    for screen in &screens {
        screen.obey(&mut locker, LOCKER);
    }
    demo.run("headwayctl set eDP-1 scale=2").unwrap();
    assert_eq!(screens[0].obey(&mut locker, LOCKER), (400, 300));
    // Upscaling blends the outermost pixels.
    assert_eq!(demo.grim("-o eDP-1").at(795, 595), LOCKER);

    // The window moves to the other output, and the keyboard to the other lock surface.
    let mut focus = Focus::of(&locker);
    demo.run("headwayctl set eDP-1 enabled=off").unwrap();
    assert_eq!(plain_colour(&demo, "DP-1"), Some(LOCKER));
    assert_eq!(
        focus.holders(&mut locker)[0].as_ref(),
        Some(&screens[1].surface)
    );
    demo.run("headwayctl set eDP-1 enabled=on").unwrap();
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(BLACK));
}

#[test]
fn a_destroyed_lock_surface_leaves_black_and_may_be_cleared() {
    let (demo, _client, _) = desktop();
    let mut locker = demo.connect();
    let lock = locker.lock();
    let screen = locker.lock_screen(&lock, 0);
    screen.obey(&mut locker, LOCKER);
    screen.role.destroy();
    screen.surface.attach(None, 0, 0);
    screen.surface.commit();
    assert!(locker.is_served());
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(BLACK));
}

#[test]
fn sleeping_outputs_do_not_hold_up_the_lock() {
    let (demo, _client, _) = desktop();
    demo.run("headwayctl set eDP-1 power=off && headwayctl set DP-1 power=off")
        .unwrap();
    let mut locker = demo.connect();
    locker.lock();
    demo.run("headwayctl set eDP-1 power=on").unwrap();
    assert_eq!(plain_colour(&demo, "eDP-1"), Some(BLACK));
}

#[test]
fn a_monitor_that_is_plugged_in_shows_no_desktop() {
    let (demo, _client, _) = desktop();
    let mut locker = demo.connect();
    let lock = locker.lock();
    locker.lock_screen(&lock, 0).obey(&mut locker, LOCKER);
    // With every other monitor gone, the window has to move to the new one.
    demo.run(
        "headwayctl sim unplug DP-1 && headwayctl sim unplug eDP-1 && headwayctl sim plug DP-1",
    )
    .unwrap();
    assert_eq!(plain_colour(&demo, "DP-1"), Some(BLACK));
    lock.unlock_and_destroy();
    assert!(locker.is_served());
    assert_eq!(demo.grim("-o DP-1").count(SECRET), 640 * 480);
}
