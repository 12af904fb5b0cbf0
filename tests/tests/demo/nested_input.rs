//! The keyboard and the pointer of the monitors' windows. xdotool drives an X server. For Wayland, a
//! demo stands between that and the one under test.

use crate::{TWO_MONITORS, nested::one_monitor};
use headway_tests::{
    client::{Client, Window},
    demo::Demo,
    eventually,
    picture::Area,
    scenarios::tile,
    wait_until,
    xvfb::Xvfb,
};
use std::os::unix::fs::FileExt;
use wayland_client::{
    WEnum,
    protocol::{
        wl_keyboard::{self, KeyState, WlKeyboard},
        wl_output::WlOutput,
        wl_pointer::{self, Axis, ButtonState, WlPointer},
        wl_seat::WlSeat,
    },
};

const KEY_A: u32 = 30;
const KEY_B: u32 = 48;
const KEY_SHIFT: u32 = 42;
const BTN_LEFT: u32 = 0x110;
const BTN_RIGHT: u32 = 0x111;
/// No cursor has this colour.
const BROWN: u32 = 0x775533;
/// The middle of a square of 20 by 20 in a target's surface.
const MARK: (i32, i32) = (70, 40);

/// A fullscreen client with a mark, by which a test aims.
struct Target {
    client: Client,
    window: Window,
    keyboard: WlKeyboard,
    pointer: WlPointer,
    colour: u32,
}

impl Target {
    /// On the output with this index.
    fn new(demo: &Demo, output: usize) -> Target {
        let mut client = demo.connect();
        let seat: WlSeat = client.bind();
        let window = client.empty_window();
        let output: WlOutput = client.bind_nth(output, 4);
        window.role.set_fullscreen(Some(&output));
        Target {
            keyboard: seat.get_keyboard(&client.queue, ()),
            pointer: seat.get_pointer(&client.queue, ()),
            client,
            window,
            colour: 0xff0000,
        }
    }

    /// Draws the mark in a new colour, and returns where the X server shows it.
    fn find_mark(&mut self, outer: &Xvfb) -> (usize, usize) {
        self.colour += 1;
        let size = self.window.obey(&mut self.client, BROWN);
        let (buffer, file) = self.client.buffer(size, BROWN);
        for y in MARK.1 - 10..MARK.1 + 10 {
            let offset = (y * size.0 + MARK.0 - 10) * 4;
            let row = self.colour.to_le_bytes().repeat(20);
            file.write_all_at(&row, offset as u64).unwrap();
        }
        self.client.show(&self.window.surface, &buffer);
        let (left, top, width, height) = eventually("the whole mark is seen", || {
            let area = outer.picture().area_of(self.colour);
            area.filter(|area| area.2.abs_diff(area.3) <= 1)
        });
        (left + width / 2, top + height / 2)
    }

    /// Clicks at a point of the X server's screen, which has to be on the mark.
    #[track_caller]
    fn expect_hit(&mut self, outer: &Xvfb, (x, y): (usize, usize), case: &str) {
        outer.xdotool(&format!(
            "mousemove {x} {} mousemove {x} {y} click 1",
            y + 1
        ));
        self.expect_click_on_the_mark(case);
    }

    #[track_caller]
    fn expect_click_on_the_mark(&mut self, case: &str) {
        let mut place = (0.0, 0.0);
        self.client.wait(&self.pointer, |event| match event {
            wl_pointer::Event::Enter {
                surface_x,
                surface_y,
                ..
            }
            | wl_pointer::Event::Motion {
                surface_x,
                surface_y,
                ..
            } => {
                place = (surface_x, surface_y);
                None
            }
            wl_pointer::Event::Button { .. } => Some(()),
            _ => None,
        });
        assert_eq!(self.next_button(), (BTN_LEFT, false));
        let miss = (place.0 - f64::from(MARK.0)).hypot(place.1 - f64::from(MARK.1));
        assert!(miss < 4.0, "{case}: the click is at {place:?}");
    }

    #[track_caller]
    fn next_key(&mut self) -> (u32, bool) {
        self.client.wait(&self.keyboard, |event| match event {
            wl_keyboard::Event::Key { key, state, .. } => {
                Some((key, state == WEnum::Value(KeyState::Pressed)))
            }
            _ => None,
        })
    }

    #[track_caller]
    fn next_button(&mut self) -> (u32, bool) {
        self.client.wait(&self.pointer, |event| match event {
            wl_pointer::Event::Button { button, state, .. } => {
                Some((button, state == WEnum::Value(ButtonState::Pressed)))
            }
            _ => None,
        })
    }

    #[track_caller]
    fn next_scroll(&mut self) -> (WEnum<Axis>, i32) {
        self.client.wait(&self.pointer, |event| match event {
            wl_pointer::Event::AxisValue120 { axis, value120 } => Some((axis, value120)),
            _ => None,
        })
    }

    /// Leaves Shift down.
    fn expect_keys_buttons_and_scrolling(&mut self, outer: &Xvfb) {
        outer.xdotool("key a click 3 click 5 click 6 keydown Shift_L");
        assert_eq!(self.next_key(), (KEY_A, true));
        assert_eq!(self.next_key(), (KEY_A, false));
        assert_eq!(self.next_button(), (BTN_RIGHT, true));
        assert_eq!(self.next_button(), (BTN_RIGHT, false));
        assert_eq!(
            self.next_scroll(),
            (WEnum::Value(Axis::VerticalScroll), 120)
        );
        assert_eq!(
            self.next_scroll(),
            (WEnum::Value(Axis::HorizontalScroll), -120)
        );
        assert_eq!(self.next_key(), (KEY_SHIFT, true));
    }
}

/// eDP-1's window is at the top left, and DP-1's below it at a smaller size and another shape.
fn two_windows(outer: &Xvfb) -> Demo {
    let inner = Demo::nested(TWO_MONITORS, outer.display());
    let [panel, monitor] = ["eDP-1", "DP-1"].map(|name| outer.window(name));
    outer.xdotool(&format!(
        "windowmove {panel} 0 0 windowmove {monitor} 0 620 windowsize {monitor} 700 360"
    ));
    inner
}

#[test]
fn on_x11_input_reaches_a_client_and_nothing_stays_down() {
    let outer = Xvfb::start();
    let inner = two_windows(&outer);
    let mut target = Target::new(&inner, 0);
    let mark = target.find_mark(&outer);
    target.expect_hit(&outer, mark, "eDP-1");

    // With no window manager, the keys follow the pointer.
    target.expect_keys_buttons_and_scrolling(&outer);
    outer.xdotool("mousemove 1200 900");
    assert_eq!(target.next_key(), (KEY_SHIFT, false));

    // The server repeats a key after 660 ms. That must not show as releases.
    let [panel, monitor] = ["eDP-1", "DP-1"].map(|name| outer.window(name));
    outer.xdotool(&format!(
        "keyup Shift_L windowfocus --sync {panel} keydown a sleep 0.8 key b windowfocus {monitor}"
    ));
    let keys = [(); 4].map(|()| target.next_key());
    assert_eq!(
        keys,
        [(KEY_A, true), (KEY_B, true), (KEY_B, false), (KEY_A, false)]
    );

    outer.xdotool("keyup a mousemove 300 300 mousedown 1");
    assert_eq!(target.next_button(), (BTN_LEFT, true));
    inner.run("headwayctl sim unplug eDP-1").unwrap();
    assert_eq!(target.next_button(), (BTN_LEFT, false));
}

#[test]
fn the_pointer_lands_where_it_points_whatever_the_layout() {
    let outer = Xvfb::start();
    let inner = two_windows(&outer);
    let mut target = Target::new(&inner, 1);
    let transforms = "normal 90 180 270 flipped flipped-90 flipped-180 flipped-270";
    for (transform, scale) in transforms.split(' ').zip([1.0, 1.25, 2.0].iter().cycle()) {
        let case = format!("DP-1 position=-900,70 transform={transform} scale={scale}");
        inner.run(&format!("headwayctl set {case}")).unwrap();
        let mark = target.find_mark(&outer);
        assert!(mark.1 >= 620, "{case}: the mark is in the wrong window");
        target.expect_hit(&outer, mark, &case);
    }
}

#[test]
fn a_window_that_comes_under_the_pointer_gets_it_only_with_a_click() {
    let outer = Xvfb::start();
    let inner = two_windows(&outer);
    let mut target = Target::new(&inner, 1);
    let (x, y) = target.find_mark(&outer);
    let monitor = outer.window("DP-1");
    outer.xdotool(&format!(
        "mousemove {} {y} windowmove {monitor} 700 620 key a",
        x + 700
    ));
    assert_eq!(target.next_key(), (KEY_A, true));
    assert_eq!(target.client.take(&target.pointer).len(), 0);
    outer.xdotool("click 1");
    target.expect_click_on_the_mark("with no motion");
}

#[test]
fn a_mirror_points_into_its_source() {
    let outer = Xvfb::start();
    let inner = two_windows(&outer);
    inner
        .run("headwayctl set DP-1 mirror=eDP-1 transform=90")
        .unwrap();
    outer.xdotool(&format!("windowunmap --sync {}", outer.window("eDP-1")));
    let mut target = Target::new(&inner, 0);
    let mark = target.find_mark(&outer);
    target.expect_hit(&outer, mark, "the mirror");
}

#[test]
fn each_tile_has_a_window_and_points_into_its_own_part() {
    let outer = Xvfb::start();
    let card = "crtcs = 2\n[[port]]\ntype = 'DP'\n[[port]]\ntype = 'DP'\n";
    let inner = Demo::nested(card, outer.display());
    for (connector, column) in [("DP-1", 0), ("DP-2", 1)] {
        std::fs::write(inner.folder.path().join("edid"), tile(column).edid).unwrap();
        let plug = format!("headwayctl sim plug {connector} --edid edid");
        inner.run(&plug).unwrap();
    }
    wait_until("both tiles are lit", || {
        inner.info("DP-1")["mode"]["width"] == 1280
    });
    // The right tile's window goes to the left, and upside down it has the mark.
    let [left, right] = ["DP-1", "DP-2"].map(|name| outer.window(name));
    outer.xdotool(&format!("windowmove {right} 0 0 windowmove {left} 640 0"));
    inner.run("headwayctl set DP-1 transform=180").unwrap();
    let mut target = Target::new(&inner, 0);
    let mark = target.find_mark(&outer);
    assert!(mark.0 < 640, "the mark is at {mark:?}");
    target.expect_hit(&outer, mark, "the right tile");
}

#[test]
fn the_cursor_plane_is_seen_and_a_drag_crosses_to_the_next_monitor() {
    let outer = Xvfb::start();
    let inner = two_windows(&outer);
    let mut target = Target::new(&inner, 0);
    target.find_mark(&outer);
    outer.xdotool("mousemove 400 300");
    wait_until("the cursor is under the pointer", || {
        let around = outer.picture().crop((350, 250, 100, 100));
        let cursor = around.area_where(|_, pixel| pixel != BROWN);
        cursor.is_some_and(|(x, y, ..)| x.abs_diff(50) < 8 && y.abs_diff(50) < 8)
    });
    assert!(
        inner
            .run("headwayctl stats")
            .unwrap()
            .contains("on the cursor plane")
    );

    // DP-1 lies to the right in the layout, and ends at 480.
    outer.xdotool("mousedown 1 mousemove 900 100 mousemove 900 550");
    assert_eq!(target.next_button(), (BTN_LEFT, true));
    let places = [(); 2].map(|()| {
        target.client.wait(&target.pointer, |event| match event {
            wl_pointer::Event::Motion {
                surface_x,
                surface_y,
                ..
            } => Some((surface_x as i32, surface_y as i32)),
            _ => None,
        })
    });
    assert_eq!(places, [(900, 100), (799, 550)]);
}

#[test]
fn on_wayland_input_reaches_a_client_and_the_decorations_work() {
    let outer = Xvfb::start();
    let middle = Demo::nested(&one_monitor("1000x700"), outer.display());
    let inner = Demo::nested(&one_monitor("320x240"), middle.display());
    let mut target = Target::new(&inner, 0);
    let mark = target.find_mark(&outer);
    target.expect_hit(&outer, mark, "Wayland");

    target.expect_keys_buttons_and_scrolling(&outer);
    let mut rival = middle.connect();
    rival.window((10, 10), 0x00ff00);
    assert_eq!(target.next_key(), (KEY_SHIFT, false));
    outer.xdotool("keyup Shift_L");
    drop(rival);

    // The demo draws no decorations, so the window has its own. Its title bar is above the picture.
    let picture = || outer.picture().area_of(BROWN);
    let is_whole = |area: &Area| (area.2, area.3) == (320, 240);
    let (left, top, ..) = eventually("the window is seen", || picture().filter(is_whole));
    outer.xdotool(&format!("mousemove {} {} mousedown 1", left + 50, top - 12));
    // The drag begins only when the window has asked for it.
    let mut step = 0;
    wait_until("the window moves", || {
        step += 1;
        outer.xdotool(&format!("mousemove {} {}", left + 50 + step % 2, top - 12));
        picture().is_some_and(|area| is_whole(&area) && area.0 != left)
    });
    outer.xdotool("mouseup 1");

    outer.xdotool(&format!(
        "mousemove {} {} click 1",
        left + 320 - 12,
        top - 12
    ));
    wait_until("the monitor is unplugged", || {
        inner.info("eDP-1")["status"] == "disconnected" && picture().is_none()
    });
}
