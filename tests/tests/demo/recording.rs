//! Captures that follow one another: their damage, the cursor, fences, locks and colours.

use crate::{TWO_MONITORS, gles, remote_input::pointer};
use headway_tests::{
    client::{Client, ShmBuffer},
    color::{assert_near, codes, srgb_in_hdr10},
    demo::Demo,
    scenarios::hdr_monitor,
    wait_until,
};
use std::fs;
use wayland_client::protocol::{wl_pointer, wl_seat::WlSeat, wl_shm::Format};
use wayland_protocols::ext::image_copy_capture::v1::client::{
    ext_image_copy_capture_frame_v1::ExtImageCopyCaptureFrameV1 as Frame,
    ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1, Options},
};
use wayland_protocols_wlr::screencopy::v1::client::{
    zwlr_screencopy_frame_v1::{self as screencopy, ZwlrScreencopyFrameV1},
    zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
};

const SCREEN: (i32, i32) = (800, 600);
const RED: u32 = 0xff0000;
const BLUE: u32 = 0x0000ff;
const MARK: u32 = 0x123456;

fn screen_buffer(client: &Client) -> ShmBuffer {
    client.shm_buffer(SCREEN, Format::Xrgb8888)
}

/// A capture by another client takes the demo past any frame of this one that is due.
#[track_caller]
fn expect_to_wait(demo: &Demo, client: &mut Client, frame: &Frame) {
    assert!(client.is_served());
    demo.grim("-o DP-1");
    assert!(client.is_served());
    assert!(client.take(frame).is_empty());
}

fn each_buffer_gets_what_it_lacks(demo: &Demo) {
    demo.run("headwayctl set eDP-1 transform=flipped-90")
        .unwrap();
    let mut client = demo.connect();
    let window = client.window((60, 40), RED);
    let popups =
        [1, 2, 3, 4, 5, 6, 7].map(|step| client.popup(&window.xdg, (step * -20, -50), (10, 5), 0));
    let session = client.capture_session(0, Options::empty());
    let buffers = [(); 3].map(|()| screen_buffer(&client));
    let damage = client.capture(&session, &buffers[0].buffer);
    assert_eq!(damage.unwrap(), [[0, 0, 800, 600]]);

    // Each frame changes another popup, so a buffer lacks those of the frames that it sat out.
    for (step, popup) in (1..).zip(&popups) {
        let colour = 0xff00 + step;
        popup.paint(&mut client, (10, 5), colour);
        let buffer = &buffers[step as usize % 3];
        let damage = client.capture(&session, &buffer.buffer).unwrap();
        let picture = buffer.picture();
        assert_eq!(picture, demo.grim("-o eDP-1").transformed(5));
        let (x, y, width, height) = picture.area_of(colour).unwrap();
        assert_eq!(damage, [[x, y, width, height].map(|it| it as i32)]);
    }

    let buffer = &buffers[1];
    buffer.set((1, 1), MARK);
    buffer.set((790, 590), MARK);
    let frame = session.create_frame(&client.queue, ());
    frame.attach_buffer(&buffer.buffer);
    for _ in 0..40 {
        frame.damage_buffer(780, 580, i32::MAX, i32::MAX);
    }
    frame.capture();
    expect_to_wait(demo, &mut client, &frame);
    window.paint(&mut client, (60, 40), BLUE);
    client.end_capture(frame).unwrap();
    assert_eq!(buffer.picture().area_of(MARK), Some((1, 1, 1, 1)));
    assert_eq!(buffer.picture().count(BLUE), 60 * 40);

    // Another session has written to it since.
    let painting = client.capture_session(0, Options::PaintCursors);
    client.capture(&painting, &buffer.buffer).unwrap();
    assert_eq!(buffer.picture().count(MARK), 0);
}

#[test]
fn each_buffer_gets_what_it_lacks_with_pixman() {
    each_buffer_gets_what_it_lacks(&Demo::on(TWO_MONITORS));
}

#[test]
fn each_buffer_gets_what_it_lacks_with_gles_2_and_3() {
    for environment in [&[("MESA_GLES_VERSION_OVERRIDE", "2.0")][..], &[]] {
        let folder = tempfile::tempdir().unwrap();
        each_buffer_gets_what_it_lacks(&gles::start(folder.path(), TWO_MONITORS, environment));
    }
}

fn damage_of(client: &mut Client, frame: ZwlrScreencopyFrameV1) -> Option<Vec<(u32, u32)>> {
    let mut sizes = Vec::new();
    let is_ready = client.wait(&frame, |event| match event {
        screencopy::Event::Damage { width, height, .. } => {
            sizes.push((width, height));
            None
        }
        screencopy::Event::Ready { .. } => Some(true),
        screencopy::Event::Failed => Some(false),
        _ => None,
    });
    is_ready.then_some(sizes)
}

#[test]
fn screencopy_writes_only_damage_unless_the_copy_is_plain_or_the_buffer_was_cleared() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.window((60, 40), RED);
    let manager: ZwlrScreencopyManagerV1 = client.bind();
    let buffer = screen_buffer(&client);
    let mut copy = |colour: u32, with_damage: bool| {
        window.paint(&mut client, (60, 40), colour);
        let frame = manager.capture_output(0, &client.bind(), &client.queue, ());
        if with_damage {
            frame.copy_with_damage(&buffer.buffer);
        } else {
            frame.copy(&buffer.buffer);
        }
        let damage = damage_of(&mut client, frame).unwrap();
        assert_eq!(buffer.picture().count(colour), 60 * 40);
        damage
    };
    assert_eq!(copy(RED, true), [(800, 600)]);
    buffer.set((1, 1), MARK);
    assert_eq!(copy(BLUE, true), [(60, 40)]);
    assert_eq!(buffer.picture().count(MARK), 1);
    copy(RED, false);
    assert_eq!(buffer.picture().count(MARK), 0);

    buffer.file.set_len(0).unwrap();
    buffer.file.set_len(800 * 600 * 4).unwrap();
    assert_eq!(copy(BLUE, true), [(60, 40)]);
    assert_eq!(buffer.picture(), demo.grim("-o eDP-1"));
}

#[test]
fn a_cursor_session_follows_the_cursor_and_an_outputs_session_does_not() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let seat_pointer = client.bind::<WlSeat>().get_pointer(&client.queue, ());
    client.window((200, 200), RED);
    let manager: ExtImageCopyCaptureManagerV1 = client.bind();
    let source = client.capture_source(0);
    let cursor = manager.create_pointer_cursor_session(&source, &seat_pointer, &client.queue, ());
    let session = cursor.get_capture_session(&client.queue, ());
    let hidden = client.constraints(&session);
    assert_eq!((hidden.size, hidden.shm), ((1, 1), vec![Format::Argb8888]));
    let without = client.capture_session(0, Options::empty());
    let screen = screen_buffer(&client);
    client.capture(&without, &screen.buffer).unwrap();
    let waiting = client.begin_capture(&without, &screen.buffer);

    let pointer = pointer(&client);
    pointer.motion_absolute(0, 400, 300, 800, 600);
    assert_eq!(client.next(&cursor), "Enter");
    assert_eq!(client.next(&cursor), "Position { x: 400, y: 300 }");
    assert!(client.next(&cursor).starts_with("Hotspot"));
    client.constraints(&session);

    let serial = client.wait(&seat_pointer, |event| match event {
        wl_pointer::Event::Enter { serial, .. } => Some(serial),
        _ => None,
    });
    let image = client.shm_buffer((13, 9), Format::Argb8888);
    image.set((2, 1), 0x80_400000);
    let surface = client.surface();
    client.show(&surface, &image.buffer);
    seat_pointer.set_cursor(serial, Some(&surface), 11, 7);
    assert_eq!(client.next(&cursor), "Hotspot { x: 11, y: 7 }");
    assert_eq!(client.constraints(&session).size, (13, 9));
    let copy = client.shm_buffer((13, 9), Format::Argb8888);
    copy.set((0, 0), MARK);
    client.capture(&session, &copy.buffer).unwrap();
    assert_eq!(copy.pixels(), image.pixels());

    let next = client.begin_capture(&session, &copy.buffer);
    pointer.motion(0, 5.0, -5.0);
    assert_eq!(client.next(&cursor), "Position { x: 405, y: 295 }");
    expect_to_wait(&demo, &mut client, &next);
    image.set((3, 1), 0xff_00ff00);
    client.show(&surface, &image.buffer);
    client.end_capture(next).unwrap();
    assert_eq!(copy.pixels(), image.pixels());
    assert_eq!(
        demo.grim("-c -o eDP-1").area_of(0x00ff00),
        Some((397, 289, 1, 1))
    );

    pointer.motion(0, 700.0, 0.0);
    assert_eq!(client.next(&cursor), "Leave");
    expect_to_wait(&demo, &mut client, &waiting);
}

#[test]
fn a_capture_that_waits_shows_the_lock_even_of_an_output_that_sleeps() {
    for power in ["on", "off"] {
        let demo = Demo::on(TWO_MONITORS);
        let mut client = demo.connect();
        client.window((60, 40), RED);
        demo.run(&format!("headwayctl set eDP-1 power={power}"))
            .unwrap();
        let session = client.capture_session(0, Options::empty());
        let buffer = screen_buffer(&client);
        client.capture(&session, &buffer.buffer).unwrap();
        assert_eq!(buffer.picture().count(RED), 60 * 40);
        let frame = client.begin_capture(&session, &buffer.buffer);
        expect_to_wait(&demo, &mut client, &frame);
        let mut locker = demo.connect();
        locker.lock();
        client.end_capture(frame).unwrap();
        assert_eq!(buffer.picture().count(0), 800 * 600);
    }
}

#[test]
fn a_read_back_waits_for_its_fence_holds_nobody_up_and_is_drawn_again_for_a_lock() {
    let folder = tempfile::tempdir().unwrap();
    let (demo, shim) = gles::start_behind_a_shim(folder.path());
    let mut client = demo.connect();
    client.window((60, 40), RED);
    let session = client.capture_session(0, Options::empty());
    let buffer = screen_buffer(&client);
    shim.set("slow-fences", true);
    let frame = client.begin_capture(&session, &buffer.buffer);
    assert!(client.is_served());
    demo.run("headwayctl info").unwrap();
    let mut locker = demo.connect();
    locker.lock();
    assert!(client.is_served());
    assert!(client.take(&frame).is_empty());

    buffer.set((1, 1), MARK);
    shim.set("slow-fences", false);
    client.end_capture(frame).unwrap();
    assert_eq!(buffer.picture().count(0), 800 * 600);
}

#[test]
fn a_capture_that_waits_on_an_idle_output_leaves_no_timer_running() {
    let folder = tempfile::tempdir().unwrap();
    let demo = gles::start(folder.path(), TWO_MONITORS, &[]);
    let mut client = demo.connect();
    let session = client.capture_session(0, Options::empty());
    let buffer = screen_buffer(&client);
    client.capture(&session, &buffer.buffer).unwrap();
    let frame = client.begin_capture(&session, &buffer.buffer);
    expect_to_wait(&demo, &mut client, &frame);
    wait_until("no timer is set", || {
        let mut timers = Vec::new();
        for file in fs::read_dir(format!("/proc/{}/fdinfo", demo.process.id())).unwrap() {
            let info = fs::read_to_string(file.unwrap().path()).unwrap_or_default();
            let value = info.lines().find(|line| line.starts_with("it_value"));
            timers.extend(value.map(str::to_owned));
        }
        !timers.is_empty() && timers.iter().all(|value| value == "it_value: (0, 0)")
    });
}

#[test]
fn a_wrong_buffer_or_too_many_captures_cost_only_their_client() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let session = client.capture_session(0, Options::empty());
    for (size, format) in [
        ((800, 601), Format::Xrgb8888),
        (SCREEN, Format::Xbgr2101010),
    ] {
        let buffer = client.shm_buffer(size, format);
        let outcome = client.capture(&session, &buffer.buffer);
        assert_eq!(outcome.unwrap_err(), "BufferConstraints");
    }

    let window = client.window((60, 40), BLUE);
    let mut truncating = demo.connect();
    let buffer = screen_buffer(&truncating);
    assert!(truncating.is_served());
    buffer.file.set_len(0).unwrap();
    truncating.begin_capture(
        &truncating.capture_session(0, Options::empty()),
        &buffer.buffer,
    );
    wait_until("it is disconnected", || !truncating.is_served());

    let mut greedy = demo.connect();
    let buffer = screen_buffer(&greedy);
    let manager: ZwlrScreencopyManagerV1 = greedy.bind();
    let ask = |client: &Client| {
        let frame = manager.capture_output(0, &client.bind(), &client.queue, ());
        frame.copy_with_damage(&buffer.buffer);
        frame
    };
    let first = ask(&greedy);
    damage_of(&mut greedy, first).unwrap();
    let waiting = [(); 32].map(|()| ask(&greedy));
    let one_more = ask(&greedy);
    assert_eq!(damage_of(&mut greedy, one_more), None);

    window.paint(&mut client, (60, 40), RED);
    let own = screen_buffer(&client);
    client.capture(&session, &own.buffer).unwrap();
    assert_eq!(own.picture().count(RED), 60 * 40);
    for frame in waiting {
        assert_eq!(damage_of(&mut greedy, frame).unwrap(), [(60, 40)]);
    }
}

#[test]
fn an_hdr_output_is_captured_in_srgb_and_in_its_own_signal_on_request() {
    const ORANGE: u32 = 0xe08020;
    let folder = tempfile::tempdir().unwrap();
    let card = "crtcs = 1\n[[port]]\ntype = \"DP\"\nmodes = [\"640x480@60\"]";
    for demo in [Demo::on(card), gles::start(folder.path(), card, &[])] {
        let edid = demo.folder.path().join("hdr.bin");
        fs::write(edid, hdr_monitor(1).edid).unwrap();
        demo.run("headwayctl sim unplug DP-1 && headwayctl sim plug DP-1 --edid hdr.bin")
            .unwrap();
        wait_until("it takes HDR", || {
            demo.run("headwayctl set DP-1 hdr=on --test").is_ok()
        });
        let mut client = demo.connect();
        client.window((60, 40), ORANGE);
        let session = client.capture_session(0, Options::empty());
        let sdr = client.constraints(&session);
        assert_eq!(sdr.shm, [Format::Xrgb8888]);
        let before = demo.grim("");

        demo.run("headwayctl set DP-1 hdr=on").unwrap();
        let hdr = client.constraints(&session);
        assert_eq!(hdr.shm, [Format::Xrgb8888, Format::Xbgr2101010]);
        assert_eq!(demo.grim(""), before);
        let deep = client.shm_buffer(hdr.size, Format::Xbgr2101010);
        client.capture(&session, &deep.buffer).unwrap();
        let (x, y, ..) = before.area_of(ORANGE).unwrap();
        let mut signal = srgb_in_hdr10(codes(ORANGE, 8).map(|code| f64::from(code) / 255.0));
        signal.reverse();
        assert_near(deep.pixels()[y * before.width + x], 10, signal, "orange");

        let frame = client.begin_capture(&session, &deep.buffer);
        demo.run("headwayctl set DP-1 hdr=off").unwrap();
        assert_eq!(client.end_capture(frame).unwrap_err(), "BufferConstraints");
    }
}
