//! Simulated monitors as windows: what an outer desktop sees of them, and how they come and go.

use crate::TWO_MONITORS;
use headway_tests::{
    demo::{self, Demo, is_background},
    eventually,
    picture::Picture,
    process, wait_until,
    xvfb::Xvfb,
};
use rustix::process::Signal;
use std::{fs, os::unix::fs::PermissionsExt, time::Duration};

const RED: u32 = 0xff0000;
const GREEN: u32 = 0x00ff00;

/// A card with one monitor, and an empty connector.
pub fn one_monitor(mode: &str) -> String {
    format!("crtcs = 2\n[[port]]\ntype = 'eDP'\nmodes = ['{mode}@60']\n[[port]]\ntype = 'DP'\n")
}

#[track_caller]
fn wait_for_area(look: impl Fn() -> Picture, colour: u32, size: Option<(usize, usize)>) {
    wait_until(&format!("{colour:06x} covers {size:?}"), || {
        look().area_of(colour).map(|area| (area.2, area.3)) == size
    });
}

/// `look` gives the outer desktop, which is 1280x1000.
fn the_window_follows_its_monitor(inner: &Demo, look: impl Fn() -> Picture) {
    let mut client = inner.connect();
    let window = client.fullscreen_window();
    window.paint(&mut client, (2560, 1440), RED);
    // 2560x1440 is too large for the desktop.
    wait_for_area(&look, RED, Some((1024, 576)));

    inner.run("headwayctl set eDP-1 mode=640x480").unwrap();
    window.obey(&mut client, GREEN);
    wait_for_area(&look, GREEN, Some((640, 480)));

    inner.run("headwayctl set eDP-1 power=off").unwrap();
    wait_for_area(&look, 0, Some((640, 480)));
    inner.run("headwayctl set eDP-1 power=on").unwrap();
    wait_for_area(&look, GREEN, Some((640, 480)));

    window.paint(&mut client, (640, 480), RED);
    wait_for_area(&look, RED, Some((640, 480)));
    inner.run("headwayctl sim unplug eDP-1").unwrap();
    wait_for_area(&look, RED, None);
    inner.run("headwayctl sim plug eDP-1").unwrap();
    wait_for_area(&look, RED, Some((640, 480)));
}

/// The voluntary context switches of all the demo's threads.
fn wakeups(demo: &Demo) -> u64 {
    let mut sum = 0;
    for thread in fs::read_dir(format!("/proc/{}/task", demo.process.id())).unwrap() {
        let status = fs::read_to_string(thread.unwrap().path().join("status")).unwrap_or_default();
        for line in status.lines().filter(|line| line.contains("ctxt_switches")) {
            sum += line.rsplit('\t').next().unwrap().parse::<u64>().unwrap();
        }
    }
    sum
}

fn it_comes_to_rest(inner: &Demo) {
    wait_until("nothing wakes the demo", || {
        let before = wakeups(inner);
        std::thread::sleep(Duration::from_millis(1100));
        wakeups(inner) == before
    });
}

/// Far more is drawn than a socket holds.
fn it_goes_on_while_the_desktop_hangs(inner: &Demo) {
    let mut client = inner.connect();
    let window = client.window((600, 400), RED);
    for colour in [GREEN, RED, GREEN] {
        let callback = window.surface.frame(&client.queue, ());
        window.paint(&mut client, (600, 400), colour);
        client.wait(&callback, Some);
    }
    inner.run("headwayctl sim plug DP-1").unwrap();
    assert_eq!(inner.info("DP-1")["enabled"], true);
}

fn it_ends_with_a_clear_line(mut inner: Demo, (variable, desktop): (&str, String)) {
    let status = process::wait(&mut inner.process);
    let log = inner.log();
    let wanted = format!("headway-demo: the outer desktop at {variable}={desktop} has gone");
    assert_eq!(status.code(), Some(1), "{log}");
    assert!(log.lines().last().unwrap().starts_with(&wanted), "{log}");
    assert!(!log.contains("panic"), "{log}");
}

const LARGE_MONITOR: &str = r#"
crtcs = 2
[[port]]
type = "eDP"
modes = ["2560x1440@60", "640x480@60"]
[[port]]
type = "DP"
"#;

#[test]
fn on_x11_a_window_shows_its_monitor_until_the_server_goes() {
    let outer = Xvfb::start();
    let inner = Demo::nested(LARGE_MONITOR, outer.display());
    the_window_follows_its_monitor(&inner, || outer.picture());
    it_comes_to_rest(&inner);
    outer.signal(Signal::STOP);
    it_goes_on_while_the_desktop_hangs(&inner);
    let display = outer.display();
    drop(outer);
    it_ends_with_a_clear_line(inner, display);
}

#[test]
fn on_wayland_a_window_shows_its_monitor_until_the_compositor_goes() {
    let outer = Demo::on(&one_monitor("1280x1000"));
    let inner = Demo::nested(LARGE_MONITOR, outer.display());
    the_window_follows_its_monitor(&inner, || outer.grim(""));
    it_comes_to_rest(&inner);
    outer.signal(Signal::STOP);
    it_goes_on_while_the_desktop_hangs(&inner);
    outer.signal(Signal::KILL);
    it_ends_with_a_clear_line(inner, outer.display());
}

#[test]
fn a_dark_monitor_is_black_and_closing_its_window_unplugs_it() {
    let outer = Xvfb::start();
    let inner = Demo::nested(TWO_MONITORS, outer.display());
    let is_unplugged =
        |name: &str| inner.info(name)["status"] == "disconnected" && outer.find(name).is_none();
    outer.xdotool(&format!(
        "windowmove {} 0 0 windowraise {0}",
        outer.window("DP-1")
    ));
    inner.run("headwayctl set DP-1 enabled=off").unwrap();
    wait_for_area(|| outer.picture(), 0, Some((640, 480)));
    inner.run("headwayctl set DP-1 enabled=on").unwrap();

    outer.ask_to_close(outer.window("DP-1"));
    wait_until("DP-1 has gone", || is_unplugged("DP-1"));
    assert_eq!(inner.info("eDP-1")["enabled"], true);

    // This destroys it without asking.
    outer.xdotool(&format!("windowclose {}", outer.window("eDP-1")));
    wait_until("eDP-1 has gone", || is_unplugged("eDP-1"));

    inner.run("headwayctl sim plug DP-1").unwrap();
    wait_until("the same monitor is back", || {
        outer.picture().area_where(|_, pixel| is_background(pixel)) == Some((0, 0, 640, 480))
    });
}

#[test]
fn auto_opens_windows_and_a_terminal_and_sim_opens_neither() {
    let outer = Xvfb::start();
    let folder = tempfile::tempdir().unwrap();
    let terminal = folder.path().join("terminal");
    let script = "#!/bin/sh\necho \"$WAYLAND_DISPLAY ${DISPLAY-none}\" >new && mv new seen\n";
    fs::write(&terminal, script).unwrap();
    fs::set_permissions(&terminal, fs::Permissions::from_mode(0o755)).unwrap();
    let (variable, display) = outer.display();
    let command = || {
        let mut command = demo::command(folder.path());
        command.current_dir(folder.path());
        command.env(variable, &display).env("TERMINAL", &terminal);
        command
    };

    let search = "! DISPLAY=$0 xdotool search --name Headway";
    let headless =
        process::output(command().args(["--card=sim", "--", "sh", "-c", search, &display]));
    assert!(headless.status.success());
    assert!(!String::from_utf8_lossy(&headless.stderr).contains("window"));

    // X11 stands in for a Wayland desktop that has gone.
    let mut auto = command();
    auto.env("WAYLAND_DISPLAY", "gone").arg("--socket=inner");
    let mut auto = auto.stderr(std::process::Stdio::null()).spawn().unwrap();
    outer.window("eDP-1");
    outer.window("HDMI-A-1");
    let seen = eventually("the terminal runs", || {
        fs::read_to_string(folder.path().join("seen")).ok()
    });
    assert_eq!(seen, "inner none\n");
    drop(outer);
    assert_eq!(process::wait(&mut auto).code(), Some(1));
}
