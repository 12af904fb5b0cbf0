//! Virtual keyboards and pointers.

use crate::TWO_MONITORS;
use headway_tests::{TRANSFORMS, client::Client, demo::Demo};
use protocol::{
    zwp_virtual_keyboard_manager_v1::ZwpVirtualKeyboardManagerV1,
    zwp_virtual_keyboard_v1::ZwpVirtualKeyboardV1,
};
use smithay::input::keyboard::xkb;
use std::{
    fs::File,
    io::Write,
    os::{fd::AsFd, unix::fs::FileExt},
};
use wayland_client::protocol::{
    wl_keyboard::{self, WlKeyboard},
    wl_pointer::{self, Axis, ButtonState},
    wl_seat::WlSeat,
};
use wayland_protocols::ext::idle_notify::v1::client::ext_idle_notifier_v1::ExtIdleNotifierV1;
use wayland_protocols_wlr::virtual_pointer::v1::client::{
    zwlr_virtual_pointer_manager_v1::ZwlrVirtualPointerManagerV1,
    zwlr_virtual_pointer_v1::ZwlrVirtualPointerV1,
};

#[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
mod protocol {
    use interfaces::*;
    use wayland_client::{self, protocol::*};

    mod interfaces {
        use wayland_client::{backend as wayland_backend, protocol::__interfaces::*};
        wayland_scanner::generate_interfaces!("tests/demo/virtual-keyboard.xml");
    }

    wayland_scanner::generate_client_code!("tests/demo/virtual-keyboard.xml");
}

const KEY_Q: u32 = 16;
const KEY_Y: u32 = 21;
const KEY_LEFTSHIFT: u32 = 42;
const BTN_LEFT: u32 = 0x110;
const SHIFT: u32 = 1;
const LOGO: u32 = 64;
const XKB_V1: u32 = 1;

fn file_of(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn keyboard_with_no_keymap(client: &Client) -> ZwpVirtualKeyboardV1 {
    let manager: ZwpVirtualKeyboardManagerV1 = client.bind();
    manager.create_virtual_keyboard(&client.bind(), &client.queue, ())
}

fn keyboard(client: &Client, symbols: &str) -> ZwpVirtualKeyboardV1 {
    let keymap = format!(
        "xkb_keymap {{ xkb_keycodes {{ include \"evdev\" }}; xkb_types {{ include \"complete\" }};
         xkb_compat {{ include \"complete\" }}; xkb_symbols {{ include \"pc+{symbols}\" }}; }};\0"
    );
    let keyboard = keyboard_with_no_keymap(client);
    let file = file_of(keymap.as_bytes());
    keyboard.keymap(XKB_V1, file.as_fd(), keymap.len() as u32);
    keyboard
}

fn tap(keyboard: &ZwpVirtualKeyboardV1, key: u32) {
    keyboard.key(0, key, 1);
    keyboard.key(0, key, 0);
}

/// On the first output.
pub fn pointer(client: &Client) -> ZwlrVirtualPointerV1 {
    let manager: ZwlrVirtualPointerManagerV1 = client.bind();
    manager.create_virtual_pointer_with_output(None, Some(&client.bind()), &client.queue, ())
}

/// A client that reads keys as a terminal does.
struct Reader {
    client: Client,
    keyboard: WlKeyboard,
    state: Option<xkb::State>,
}

impl Reader {
    fn new(demo: &Demo) -> Reader {
        let client = demo.connect();
        let keyboard = client.bind::<WlSeat>().get_keyboard(&client.queue, ());
        Reader {
            client,
            keyboard,
            state: None,
        }
    }

    /// The keys that have come, such as `+a -a`.
    fn keys(&mut self) -> String {
        assert!(self.client.is_served());
        let mut keys = Vec::new();
        for event in self.client.take(&self.keyboard) {
            match (event, &mut self.state) {
                (wl_keyboard::Event::Keymap { fd, size, .. }, state) => {
                    let mut text = vec![0; size as usize - 1];
                    File::from(fd).read_exact_at(&mut text, 0).unwrap();
                    let text = String::from_utf8(text).unwrap();
                    let context = xkb::Context::new(0);
                    let keymap = xkb::Keymap::new_from_string(&context, text, XKB_V1, 0);
                    *state = Some(xkb::State::new(&keymap.unwrap()));
                }
                (
                    wl_keyboard::Event::Modifiers {
                        mods_depressed,
                        mods_latched,
                        mods_locked,
                        group,
                        ..
                    },
                    Some(state),
                ) => {
                    state.update_mask(mods_depressed, mods_latched, mods_locked, 0, 0, group);
                }
                (wl_keyboard::Event::Key { key, state, .. }, Some(xkb)) => {
                    let name = xkb::keysym_get_name(xkb.key_get_one_sym((key + 8).into()));
                    let sign = if u32::from(state) == 1 { '+' } else { '-' };
                    keys.push(format!("{sign}{name}"));
                }
                _ => {}
            }
        }
        keys.join(" ")
    }
}

#[test]
fn each_keyboard_types_in_its_own_keymap_layout_and_modifiers() {
    let demo = Demo::on(TWO_MONITORS);
    let mut reader = Reader::new(&demo);
    reader.client.window((50, 50), 0xff0000);
    let mut remote = demo.connect();
    let german = keyboard(&remote, "de");
    let two_layouts = keyboard(&remote, "us+ru:2");
    let mut expect = |keys: &str| {
        assert!(remote.is_served());
        assert_eq!(reader.keys(), keys);
    };

    tap(&german, KEY_Y);
    german.modifiers(SHIFT, 0, 0, 0);
    tap(&two_layouts, KEY_Y);
    tap(&german, KEY_Y);
    expect("+z -z +y -y +Z -Z");

    two_layouts.modifiers(SHIFT, 0, 0, 1);
    tap(&two_layouts, KEY_Y);
    expect("+Cyrillic_EN -Cyrillic_EN");

    // Only `modifiers` changes them.
    two_layouts.modifiers(0, 0, 0, 0);
    two_layouts.key(0, KEY_LEFTSHIFT, 1);
    tap(&two_layouts, KEY_Y);
    two_layouts.key(0, KEY_LEFTSHIFT, 0);
    expect("+Shift_L +y -y -Shift_L");

    // Neither a code that overflows, nor a release with no press, reaches the window.
    tap(&german, u32::MAX);
    german.key(0, KEY_Q, 0);
    german.modifiers(u32::MAX, u32::MAX, u32::MAX, u32::MAX);
    expect("");
}

#[test]
fn keys_run_shortcuts_end_idleness_and_reach_only_the_locker_of_a_locked_session() {
    let demo = Demo::on(TWO_MONITORS);
    let mut reader = Reader::new(&demo);
    let window = reader.client.window((50, 50), 0xff0000);
    let mut remote = demo.connect();
    let keyboard = keyboard(&remote, "us");
    let notifier: ExtIdleNotifierV1 = remote.bind();
    let idleness = notifier.get_idle_notification(0, &remote.bind(), &remote.queue, ());
    assert_eq!(remote.next(&idleness), "Idled");

    keyboard.modifiers(LOGO, 0, 0, 0);
    tap(&keyboard, KEY_Q);
    assert_eq!(remote.next(&idleness), "Resumed");
    assert!(remote.is_served());
    assert_eq!(reader.keys(), "");
    let is_asked_to_close =
        |reader: &mut Reader| format!("{:?}", reader.client.take(&window.role)).contains("Close");
    assert!(is_asked_to_close(&mut reader));

    let mut locker = Reader::new(&demo);
    let lock = locker.client.lock();
    let screen = locker.client.lock_screen(&lock, 0);
    screen.obey(&mut locker.client, 0x0000ff);
    tap(&keyboard, KEY_Q);
    assert!(remote.is_served());
    assert_eq!(locker.keys(), "+q -q");
    assert_eq!(reader.keys(), "");
    assert!(!is_asked_to_close(&mut reader));
}

#[test]
fn what_a_client_holds_is_released_when_it_goes() {
    let demo = Demo::on(TWO_MONITORS);
    let mut reader = Reader::new(&demo);
    let seat: WlSeat = reader.client.bind();
    let seen = seat.get_pointer(&reader.client.queue, ());
    reader.client.window((200, 200), 0xff0000);
    let mut remote = demo.connect();
    let german = keyboard(&remote, "de");
    german.modifiers(SHIFT, 0, 0, 0);
    german.key(0, KEY_Y, 1);
    let pointer = pointer(&remote);
    pointer.motion_absolute(0, 1, 1, 2, 2);
    pointer.button(0, BTN_LEFT, ButtonState::Pressed);
    assert!(remote.is_served());
    drop((remote, german, pointer));

    reader.client.wait(&seen, |event| match event {
        wl_pointer::Event::Button { state, .. } => (u32::from(state) == 0).then_some(()),
        _ => None,
    });
    assert_eq!(reader.keys(), "+Z -Z");
    let state = reader.state.unwrap();
    assert_eq!(state.key_get_utf8((KEY_Y + 8).into()), "y");
}

#[test]
fn a_bad_keymap_costs_only_its_client() {
    let demo = Demo::on(TWO_MONITORS);
    let (pipe, _writer) = std::io::pipe().unwrap();
    let pipe = File::from(std::os::fd::OwnedFd::from(pipe));
    let cases = [
        (0, file_of(b"x"), 1),
        (XKB_V1, file_of(b""), 0),
        (XKB_V1, file_of(b"xkb_keymap {"), 12),
        (XKB_V1, file_of(b"\xff\xfe"), 2),
        (XKB_V1, file_of(b"short"), 100_000),
        (XKB_V1, file_of(b"short"), u32::MAX),
        (XKB_V1, pipe, 100),
    ];
    for (format, file, size) in cases {
        let mut client = demo.connect();
        keyboard_with_no_keymap(&client).keymap(format, file.as_fd(), size);
        assert_eq!(
            client.error(),
            Some(("zwp_virtual_keyboard_v1".into(), 0)),
            "{size}"
        );
    }
    let mut client = demo.connect();
    tap(&keyboard_with_no_keymap(&client), KEY_Q);
    assert_eq!(client.error(), Some(("zwp_virtual_keyboard_v1".into(), 0)));
    assert!(demo.connect().is_served());
}

#[test]
fn a_pointer_finds_the_pixel_of_a_capture_under_every_transform_and_scrolls() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let seen = client.bind::<WlSeat>().get_pointer(&client.queue, ());
    let window = client.window((60, 40), 0xff0000);
    let popup = client.popup(&window.xdg, (-200, -150), (30, 10), 0x00ff00);
    let pointer = pointer(&client);
    for (transform, name) in (0..).zip(TRANSFORMS) {
        demo.run(&format!("headwayctl set eDP-1 transform={name}"))
            .unwrap();
        pointer.motion_absolute(0, u32::MAX, 0, 1, 1);
        pointer.motion_absolute(0, 1, 1, 0, 0);
        assert!(client.is_served());
        client.take(&seen);
        let captured = demo.grim("-o eDP-1").transformed(transform);
        let (x, y, width, height) = captured.area_of(0x00ff00).unwrap();
        pointer.motion_absolute(0, (x + width / 2) as u32, (y + height / 2) as u32, 800, 600);
        assert!(client.is_served());
        let entered = client
            .take(&seen)
            .into_iter()
            .find_map(|event| match event {
                wl_pointer::Event::Enter {
                    surface,
                    surface_x,
                    surface_y,
                    ..
                } => Some((surface, surface_x.round(), surface_y.round())),
                _ => None,
            });
        assert_eq!(entered, Some((popup.surface.clone(), 15.0, 5.0)), "{name}");
    }

    pointer.axis_source(wl_pointer::AxisSource::Wheel);
    pointer.axis_discrete(7, Axis::VerticalScroll, 15.0, 1);
    pointer.frame();
    assert!(client.is_served());
    let events = format!("{:?}", client.take(&seen));
    assert!(
        events.contains("value120: 120") && events.contains("value: 15.0"),
        "{events}"
    );
}
